"""Space and time together: a fitted model of trends gains BYM2 priors on the level and the slope.

The variances are found in two stages. Those of the bends are the nested fit's. Then what each
area's data say of its level, with its other terms integrated out, is fitted as a BYM2 map, and so
is what they say of its slope. The effects and coefficients are then fitted again, all together.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError
from smallarea_geo.models.bym2.fit import SpatialSolution, fit_bym2
from smallarea_geo.models.bym2.prior import PARENT, SPATIAL, UNSTRUCTURED
from smallarea_geo.models.bym2.trends import FieldIndex
from smallarea_geo.models.likelihoods import Normal
from smallarea_geo.models.nested.blocks import Factor
from smallarea_geo.models.nested.laplace import Mode, PackedMode
from smallarea_geo.models.nested.posterior import MixedSolution, SettledSolution
from smallarea_geo.models.nested.refit import refit
from smallarea_geo.models.problem import Problem, Solution, Spread

_FIELDS = 2  # the first two columns of the effects: the level and the slope
# Sets of variances for the draws, for maps of up to so many areas. Each costs a refit.
_SCENARIOS_BY_SIZE = ((500, 12), (np.inf, 0))


def add_neighbours(nested: Solution, neighbours: sparse.csr_array) -> SettledSolution:
    """The solution in which neighbours are alike. `nested` must have independent terms."""
    assert isinstance(nested, MixedSolution)
    centre, effects = nested.centre, nested.levels[0]
    mode, problem = centre.mode.unpack(), centre.mode.layout.problem
    # At most 1 in size, so that one prior suits a level and a slope in any unit of time.
    spans = np.abs(effects.design[:, :_FIELDS]).max(axis=0)
    directions = effects.design[:, :_FIELDS] / spans
    maps = [
        fit_bym2(_evidence(mode, term, directions[:, term]), neighbours) for term in range(_FIELDS)
    ]
    # The scenarios are part of the fit, so they do not follow the seed of the draws.
    rng = np.random.default_rng(0)
    count = next(count for most, count in _SCENARIOS_BY_SIZE if problem.areas <= most)
    usual = (centre.scenarios(1, rng) or [list(mode.roots)])[0]
    others = (centre.scenarios(count, rng) if count else []) or [usual] * count
    scales = np.array([each.some_scales(count, rng) for each in maps])
    scenarios = [_roots(roots, directions, scales[:, k]) for k, roots in enumerate(others)]

    roots = _roots(usual, directions, np.array([each.scales for each in maps]))
    index = FieldIndex(problem, neighbours, _FIELDS)
    found = refit(index, mode.coefficients, roots, mode.tangent.predictor)
    if found is None:
        raise InputError(
            "The model of space and time could not be fitted. Leave out spatial=, or pool periods "
            "or age bands so that each has more cases."
        )
    spreads = _spreads(nested.spreads, maps, effects.terms, spans)
    converged = nested.converged and all(each.converged for each in maps)
    return SettledSolution(
        PackedMode.of(found[0]), found[1], nested.levels, spreads, converged, scenarios
    )


def _evidence(mode: Mode, term: int, direction: Floats) -> Problem:
    """Each area's own estimate of one term, its parent's part included, as a normal observation."""
    layout, weight = mode.layout, mode.factor.weight
    # The score where the area's own effects, and its parent's along this term, are zero.
    removed = mode.roots[0] @ (mode.roots[0].T @ mode.score)
    for root in mode.roots[1:]:
        totals = root[:, term] @ layout.nesting.total(mode.score)
        removed += np.outer(root[:, term], layout.nesting.spread(totals))
    pull = mode.score + weight * removed
    rest = Factor(weight, np.delete(mode.roots[0], term, axis=1), None, layout.nesting)
    score = layout.by_area(direction @ (pull - weight * rest.solve(pull)))
    information = layout.by_area(rest.information(direction[None], of_parents=False)[0])
    area = np.flatnonzero(information > 1e-8)
    ones = np.ones(len(area))
    seen = Normal(score[area] / information[area], information[area] ** -0.5, ones)
    problem = layout.problem
    return Problem(seen, ones[:, None], area, problem.areas, parent=problem.parent)


def _roots(nested: Sequence[Floats], directions: Floats, scales: Floats) -> list[Floats]:
    """The nested roots with the fields' sds, given as (fields, BYM2 terms), and the fields' own."""
    roots = [root.copy() for root in nested]
    for root, term in zip(roots, (UNSTRUCTURED, PARENT), strict=False):
        root[:, :_FIELDS] = directions * scales[:, term]
    return [*roots, directions * scales[:, SPATIAL]]


def _spreads(
    nested: Sequence[Spread], maps: Sequence[SpatialSolution], terms: Sequence[str], spans: Floats
) -> list[Spread]:
    """The nested terms, with each field's whole sd and its two parts in place of its own."""
    found: dict[tuple[str, str], list[Spread]] = {}
    for term, solution, span in zip(terms, maps, spans, strict=False):
        for each in solution.spreads:
            part = each.term if term == terms[0] else f"{term}, {each.term}"
            name = term if each.term == "intercept" else part
            found.setdefault((each.level, term), []).append(
                Spread(each.level, name, each.sd / span)
            )
    return [new for old in nested for new in found.get((old.level, old.term), [old])]
