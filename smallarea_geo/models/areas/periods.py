"""Trends that bend: a level for each period, and a random walk for each area.

The predictor of an area in a period is the period's own level, plus the area's level, slope, curve,
random walk and noise, plus the same five of its parent. The curve is a random walk of the slope:
real trends speed up and turn, which matters most in the last period. No term depends on the time
that is wanted, so one fit describes every period.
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
_CURVES = 2  # these hold over 95% of the variance of a curve about its own line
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
    fixed = _joined(elapsed[knots], elapsed)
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


def _joined(knots: Floats, times: Floats, steps: int | None = None) -> Floats:
    """The weights that join values at sorted `knots` by straight lines, one row for each time.

    Beyond an end they go on at the mean slope of its last `steps`: by default all, and 0 for none.
    """
    weights = np.column_stack([np.interp(times, knots, unit) for unit in np.eye(len(knots))])
    steps = len(knots) - 1 if steps is None else steps
    for end, inner in ((0, steps), (-1, -1 - steps)) if steps else ():
        beyond = ((times - knots[end]) / (knots[end] - knots[inner])).clip(0)
        weights[:, end] += beyond
        weights[:, inner] -= beyond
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
    """Independent terms. The intercept is the level in the middle of the periods."""
    times = np.sort(elapsed[:periods])
    columns = [
        np.ones((len(elapsed), 1)),
        elapsed[:, None] - times.mean(),
        _joined(times, elapsed, steps=1) @ _curves(times),
        _walk(times, elapsed),
        np.eye(len(elapsed)),
    ]
    term = np.repeat(np.arange(len(columns)), [each.shape[1] for each in columns])
    names = ("intercept", slope_name, "curve", "walk", "noise")
    return Effects(np.hstack(columns), names, term=term)


def _curves(times: Floats) -> Floats:
    """The main waves, about their own line, of a trend whose slope takes a unit random walk."""
    line = np.linalg.qr(np.column_stack([np.ones(len(times)), times]))[0]
    apart = np.eye(len(times)) - line @ line.T
    # Contrasts that no line affects have the covariance |t − t'|³ / 12, as in a cubic spline.
    values, vectors = np.linalg.eigh(apart @ np.abs(times - times[:, None]) ** 3 @ apart / 12)
    kept = min(len(times) - 2, _CURVES)
    return vectors[:, -kept:] * np.sqrt(values[-kept:].clip(0))


def _walk(times: Floats, elapsed: Floats) -> Floats:
    """The waves of a unit random walk in each cell, and the step to a time with no observations."""
    values, vectors = np.linalg.eigh(walk_covariance(times))
    kept = min(len(times) - 1, _WAVES + len(times) // _PERIODS_A_WAVE)
    # The noise takes over the quicker waves, and as much of each slower one.
    waves = vectors[:, -kept:] * np.sqrt((values[-kept:] - values[-kept - 1]).clip(0))
    weights = _joined(times, elapsed, steps=0)
    if len(elapsed) == len(times):
        return weights @ waves
    onward = np.sqrt(_walk_variance(weights[-1], times, elapsed[-1]))
    return np.column_stack([weights @ waves, onward * np.eye(len(elapsed))[-1]])


def unseen_sd(bands: Sequence[AreaModel], time: float = 0.0) -> float:
    """How far the whole map may be, at this time, from the line through its levels in the periods.

    About their drift, the levels may take a random walk or show passing noise, such as a bad
    winter: the reading that leaves more doubt is taken. As the variance comes from few steps, the
    sd is widened until normal 95% limits are those of Student's t.
    """
    knots, levels = _map_levels(bands)
    if len(knots) < 3:
        return 0.0
    gaps, freedom = np.diff(knots), len(knots) - 2
    steps = np.diff(levels) - gaps * (levels[-1] - levels[0]) / np.ptp(knots)
    weights = _joined(knots, np.array([time]))[0]
    as_walk = np.sum(steps**2 / gaps) * _walk_variance(weights, knots, time)
    as_noise = np.sum(steps**2) / 2 * (1 + weights @ weights)
    variance = max(as_walk, as_noise) / freedom
    return float(np.sqrt(variance) * special.stdtrit(freedom, 0.975) / special.ndtri(0.975))


def _map_levels(bands: Sequence[AreaModel]) -> tuple[Floats, Floats]:
    """The times of the bands' levels, and their mean, weighed by their part of the measure."""
    own = [each.structure.knots for each in bands if each.structure.knots is not None]
    knots, levels, parts = np.unique(np.concatenate(own)), [], []
    for each, times in zip(bands, own, strict=True):
        level = _joined(times, knots) @ each.solution.coefficients[: len(times)]
        levels.append(level)
        parts.append(
            each.weights.sum() * np.abs(each.problem.likelihood.inverse_link(level)).mean()
        )
    return knots, np.average(levels, axis=0, weights=parts)
