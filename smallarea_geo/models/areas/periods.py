"""Trends that bend: a level for each period, and a random walk for each area.

The predictor of an area in a period is the period's own level, plus the area's level, slope, random
walk and noise, plus the same four of its parent. None of them depends on the time that is wanted,
so one fit describes every period.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.models.areas.components import AreaModel
from smallarea_geo.models.areas.structures import Structure
from smallarea_geo.models.likelihoods import CountLikelihood, Likelihood
from smallarea_geo.models.problem import Effects

# A walk keeps its slowest waves: these, and one more for every so many periods. The quicker ones
# cannot be told from noise, which costs far less. Up to 7 periods, nothing is left out.
_WAVES, _PERIODS_A_WAVE = 6, 12
_MISSED_CASES = 5.0  # a period has none by chance under 1% of the time, if this many are due


def flexible(
    elapsed: Floats, names: Sequence[str], slope_name: str, likelihood: Likelihood, cell: Ints
) -> Structure:
    """The structure for observations in these cells.

    `names` label the periods. A further time at the end of `elapsed` has no observations.
    """
    periods = len(names)
    knots = np.flatnonzero(_has_own_level(elapsed[:periods], likelihood, cell))
    knots = knots[np.argsort(elapsed[knots])]
    fixed = _joined(elapsed[knots], elapsed, extend=True)
    terms = tuple(f"{slope_name} {names[knot]}" for knot in knots.tolist())
    effects = _effects(elapsed, periods, slope_name)
    return Structure(fixed, len(knots), terms, np.eye(len(knots)), effects, knots=elapsed[knots])


def _has_own_level(times: Floats, likelihood: Likelihood, cell: Ints) -> Bools:
    """The periods whose data can fix a level. The others lie on the line between those."""
    seen = np.bincount(cell, minlength=len(times)) > 0
    if not isinstance(likelihood, CountLikelihood):
        return seen
    counts = (likelihood.low, likelihood.high, likelihood.size)
    least, most, size = (np.bincount(cell, each, len(times)) for each in counts)
    own = (least > 0) | (size * least.sum() / size.sum() - most > _MISSED_CASES)
    return own if own.sum() > 1 else np.isin(times, [times[seen].min(), times[seen].max()])


def _joined(knots: Floats, times: Floats, extend: bool) -> Floats:
    """The weights that join values at sorted `knots` by straight lines, one row for each time.

    Beyond the ends they stay level, or with `extend` go on at the mean slope of the whole span.
    """
    weights = np.column_stack([np.interp(times, knots, unit) for unit in np.eye(len(knots))])
    if extend and len(knots) > 1:
        beyond = (times - times.clip(knots[0], knots[-1])) / np.ptp(knots)
        weights[:, -1] += beyond
        weights[:, 0] -= beyond
    return weights


def _walk_variance(weights: Floats, knots: Floats, time: float) -> float:
    """The variance of a unit random walk at a time, about a weighted sum of it at the knots."""
    contrast, times = np.append(weights, -1), np.append(knots, time)
    # A contrast of a walk has the variance −½ Σ c c' |t − t'|.
    return max(float(-contrast @ np.abs(times - times[:, None]) @ contrast / 2), 0.0)


def walk_covariance(times: Floats) -> Floats:
    """Of a random walk with unit variance in unit time, about its own mean."""
    centring = np.eye(len(times)) - 1 / len(times)
    return -centring @ np.abs(times - times[:, None]) @ centring / 2


def _effects(elapsed: Floats, periods: int, slope_name: str) -> Effects:
    """Four independent terms. The level is that of the middle of the periods."""
    times, cells = elapsed[:periods], len(elapsed)
    order = np.argsort(times)
    values, vectors = np.linalg.eigh(walk_covariance(times[order]))
    kept = min(periods - 1, _WAVES + periods // _PERIODS_A_WAVE)
    # The noise takes over the quicker waves, and as much of each slower one.
    waves = vectors[:, -kept:] * np.sqrt((values[-kept:] - values[-kept - 1]).clip(0))
    weights = _joined(times[order], elapsed, extend=False)
    walk = weights @ waves
    if cells > periods:
        onward = np.sqrt(_walk_variance(weights[-1], times[order], elapsed[-1]))
        walk = np.column_stack([walk, onward * np.eye(cells)[-1]])
    design = np.column_stack([np.ones(cells), elapsed - times.mean(), walk, np.eye(cells)])
    term = np.repeat(np.arange(4), [1, 1, walk.shape[1], cells])
    return Effects(design, ("intercept", slope_name, "walk", "noise"), term=term)


def unseen_sd(bands: Sequence[AreaModel]) -> float:
    """How far the whole map may be, at time 0, from the line through its levels in the periods.

    The levels are taken for a random walk with drift. Its variance is estimated from their steps,
    so the sd is widened until normal 95% limits are those of Student's t.
    """
    knots, levels = _map_levels(bands)
    if len(knots) < 3:
        return 0.0
    gaps, freedom = np.diff(knots), len(knots) - 2
    steps = np.diff(levels) - gaps * (levels[-1] - levels[0]) / np.ptp(knots)
    variance = np.sum(steps**2 / gaps) / freedom
    variance *= _walk_variance(_joined(knots, np.zeros(1), extend=True)[0], knots, 0.0)
    return float(np.sqrt(variance) * special.stdtrit(freedom, 0.975) / special.ndtri(0.975))


def _map_levels(bands: Sequence[AreaModel]) -> tuple[Floats, Floats]:
    """The times of the bands' levels, and their mean, weighed by their part of the measure."""
    own = [each.structure.knots for each in bands if each.structure.knots is not None]
    knots, levels, parts = np.unique(np.concatenate(own)), [], []
    for each, times in zip(bands, own, strict=True):
        level = _joined(times, knots, extend=True) @ each.solution.coefficients[: len(times)]
        levels.append(level)
        parts.append(
            each.weights.sum() * np.abs(each.problem.likelihood.inverse_link(level)).mean()
        )
    return knots, np.average(levels, axis=0, weights=parts)
