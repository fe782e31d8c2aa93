"""One trend for all ages, which sets the level of age-specific trends.

An area that is rising at one age is usually rising at the others. Each band's own counts say
little of that, so their trends are all shrunk too far, and all in the same direction. But an
adjusted rate is the ratio of all cases to those expected, times a factor that depends on how the
bands differ. The ratio is drawn from one model of all the counts, and the factor from the bands.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.components import Anchor, Component, Covariates, build_problem, solve
from smallarea_geo.models.likelihoods import Poisson
from smallarea_geo.models.posterior import MixedSolution


def anchor_trends(components: Sequence[Component]) -> Anchor:
    """The model of each area's cases over those that the bands' fixed effects would give it."""
    first = components[0]
    cells, areas = len(first.weights), first.problem.areas
    wanted = int(first.weights.argmax())
    parts, shares, usual = [], [], []
    for each in components:
        problem, counts = each.problem, each.problem.likelihood
        assert isinstance(counts, Poisson) and isinstance(each.solution, MixedSolution)
        coefficients = each.solution.centre.mode.coefficients[None]
        rates = Poisson.inverse_link(each.fixed_part(coefficients, np.arange(cells))[0])
        rates = np.broadcast_to(rates, (cells, areas))
        expected = counts.size * rates[problem.cell, problem.area]
        parts.append((counts.low, counts.high, expected, problem.cell * areas + problem.area))  # type: ignore[operator]
        shares.append(np.bincount(problem.area, expected, areas))
        usual.append(rates[wanted])
        withheld = counts.withheld
    low, high, expected, slot = map(np.concatenate, zip(*parts, strict=True))
    pooled, slot = _pooled(Poisson(low, high, expected, withheld), slot)
    none = Covariates(np.zeros((areas, 0)), (), np.zeros(0), np.zeros(0))
    cell, area = np.divmod(slot, areas)
    problem = build_problem(first.structure, pooled, area, cell, first.problem.parent, none)
    weights = np.eye(cells)[wanted]
    model = Component("", first.structure, none, weights, weights, *solve(problem, first.structure))
    return Anchor(model, _normalised(np.array(shares)) / np.array(usual))


def _pooled(counts: Poisson, slot: Ints) -> tuple[Poisson, Ints]:
    """Exact counts in one slot are added up, unless each was selected for its size."""
    apart = (counts.low < counts.high) | (counts.withheld is not None)
    slots, member = np.unique(slot[~apart], return_inverse=True)
    arrays = {
        name: np.append(np.bincount(member, values[~apart], len(slots)), values[apart])
        for name, values in (("low", counts.low), ("high", counts.high), ("size", counts.size))
    }
    return replace(counts, **arrays), np.append(slots, slot[apart])  # type: ignore[arg-type]


def _normalised(expected: Floats) -> Floats:
    """Each band's share of each area's expected cases; the whole map's if the area has none."""
    expected = np.where(expected.any(axis=0), expected, expected.sum(axis=1, keepdims=True))
    return expected / expected.sum(axis=0)
