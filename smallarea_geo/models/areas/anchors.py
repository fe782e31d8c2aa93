"""One trend of all ages, which sets the level of each area's age-specific trends.

An area that is rising at one age is usually rising at the others. Each band's own counts say little
of that, so their trends are all shrunk too far, and all in the same direction. But an adjusted rate
is the ratio of all cases to those expected, times a factor that depends on how the bands differ.
The ratio is drawn from one model of all the counts, and the factor from the bands.

A case counts for as much as it does in the measure, which keeps that factor near 1: years of life
lost follow the trends of the young, whose deaths are few.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.areas.components import (
    Anchor,
    AreaModel,
    Covariates,
    build_problem,
    solve,
)
from smallarea_geo.models.areas.structures import Structure
from smallarea_geo.models.likelihoods import Binomial, CountLikelihood, Likelihood, Poisson
from smallarea_geo.models.nested.posterior import MixedSolution


class _Counts(NamedTuple):
    """Observations, each in a `slot`: its cell times the number of areas, plus its area.

    `worth` is what one case adds to the measure, and `dispersion` a count's variance over its mean.
    """

    low: Floats
    high: Floats
    expected: Floats
    worth: Floats
    dispersion: Floats
    slot: Ints


def anchor_trends(
    components: Sequence[AreaModel], shape: Callable[[Likelihood, Ints], Structure]
) -> Anchor:
    """The model of each area's cases over those that the bands' fixed effects would give it.

    `shape` gives its structure from the observations and their cells.
    """
    first = components[0]
    areas, weights = first.problem.areas, first.weights / first.weights.sum()
    parts, usual = zip(*map(_band_counts, components), strict=True)
    counts = _Counts(*map(np.concatenate, zip(*parts, strict=True)))
    assert isinstance(first.problem.likelihood, CountLikelihood)
    pooled, slot, weight = _pooled(counts, first.problem.likelihood.omitted)
    cell, area = np.divmod(slot, areas)
    structure = shape(pooled, cell)
    none = Covariates(np.zeros((areas, 0)), (), np.zeros(0), np.zeros(0))
    problem = build_problem(structure, pooled, area, cell, first.problem.parent, none)
    model = AreaModel("", structure, none, weights, weights, *solve(problem, structure))
    # Cases over expected is Σ share · rate / usual rate over the bands: these are its weights.
    shares = (_shares(components, weight * counts.expected) / np.stack(usual, 1)).astype(np.float32)
    return Anchor(model, shares, 1.0 if isinstance(first.problem.likelihood, Binomial) else np.inf)


def _band_counts(band: AreaModel) -> tuple[_Counts, Floats]:
    """A band's observations, and the rate that its fixed effects give each cell and area."""
    problem, counts, cells = band.problem, band.problem.likelihood, len(band.weights)
    assert isinstance(counts, CountLikelihood) and isinstance(band.solution, MixedSolution)
    assert problem.cell is not None
    coefficients = band.solution.centre.mode.coefficients[None]
    rates = counts.inverse_link(band.fixed_part(coefficients, np.arange(cells))[0])
    rates = np.broadcast_to(rates, (cells, problem.areas))
    rate = rates[problem.cell, problem.area]
    worth = np.full(len(rate), band.weights.sum() / counts.size.sum())
    dispersion = 1 - rate if isinstance(counts, Binomial) else np.ones(len(rate))
    slot = problem.cell * problem.areas + problem.area
    observations = _Counts(counts.low, counts.high, counts.size * rate, worth, dispersion, slot)
    return observations, rates


def _pooled(counts: _Counts, omitted: tuple[float, float] | None) -> tuple[Poisson, Ints, Floats]:
    """The counts that are fitted, their slots, and the weight that each observation has in them.

    Exact counts in one slot are added up, unless each was selected for its size. The sum is scaled
    so that its variance equals its mean, as a Poisson count's does (Fay and Feuer 1997).
    """
    apart = (counts.low < counts.high) | (omitted is not None)
    exact = _Counts._make(each[~apart] for each in counts)
    slots, member = np.unique(exact.slot, return_inverse=True)
    mean = exact.worth * exact.expected
    scale = np.bincount(member, mean) / np.bincount(member, mean * exact.worth * exact.dispersion)
    weight = np.ones(len(apart))
    weight[~apart] = exact.worth * scale[member]
    low, high, size = (
        np.append(np.bincount(member, (weight * values)[~apart]), values[apart]).astype(float)
        for values in (counts.low, counts.high, counts.expected)
    )
    return Poisson(low, high, size, omitted), np.append(slots, counts.slot[apart]), weight


def _shares(components: Sequence[AreaModel], expected: Floats) -> Floats:
    """Each band's share of each area's expected cases, as (cells, bands, areas).

    A time between the periods takes those of the nearest. An area that has none then takes those
    of all its periods, or else those of the whole map.
    """
    first, ends = components[0], np.cumsum([len(each.problem.area) for each in components])
    shape, totals = (len(first.weights), first.problem.areas), []
    for band, values in zip(components, np.split(expected, ends[:-1]), strict=True):
        slot = np.ravel_multi_index((band.problem.cell, band.problem.area), shape)  # type: ignore[arg-type]
        totals.append(np.bincount(slot, values, shape[0] * shape[1]).reshape(shape))
    then = np.stack(totals, axis=1).astype(float)
    ever = then.sum(axis=0)
    ever = np.where(ever.any(axis=0), ever, ever.sum(axis=1, keepdims=True))
    then[first.weights.argmax()] = then[first.observed_weights.argmax()]
    shares = np.where(then.any(axis=1, keepdims=True), then, ever)
    return shares / shares.sum(axis=1, keepdims=True)
