"""From counts by age and period, some suppressed or absent, to one series for each area.

An age-adjusted rate is a weighted sum of counts, and has the mean and variance of one Poisson count
over some exposure. Those two are the series. A suppressed count adds the slope and curvature of its
range's likelihood near the area's own smooth trend, so no other area's trend is lent to it.
"""

from typing import NamedTuple

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.models.joinpoint.series import Series
from smallarea_geo.models.likelihoods import Poisson
from smallarea_geo.models.offsets import part_rates
from smallarea_geo.stats.intervals import divide

# Standard deviations on the log scale, for the smooth trend alone: of an age's rate about the
# map's pattern, of an area's level, and of the first and second differences between periods.
_AGE_SD, _LEVEL_SD, _STEP_SD, _BEND_SD = 0.5, 3.0, 0.5, 0.1
_MOST_STEPS, _SETTLED = 25, 1e-3
_ADDED_CASES = 0.5  # over a whole series, so that a segment with no cases has a finite slope


class Counted(NamedTuple):
    """The series; each period's rate; the share of it that was filled in; each area's cases.

    Only cases that are shown count, and no more than they are worth once weighted by age.
    """

    series: Series
    rates: Floats
    filled: Floats
    cases: Floats


class _Cells(NamedTuple):
    """Each count's position in an array of areas by bands by periods."""

    place: Ints
    shape: tuple[int, int, int]

    def total(self, values: Floats) -> Floats:
        sums = np.bincount(self.place, values, np.prod(self.shape))
        return np.asarray(sums, dtype=float).reshape(self.shape)


def count_series(
    counts: Poisson, area: Ints, band: Ints, period: Ints, weights: Floats, time: Floats
) -> Counted:
    """The series of each area's rate, adjusted with these weights of the bands."""
    shape = (int(area.max()) + 1, len(weights), len(time))
    cells = _Cells(np.ravel_multi_index((area, band, period), shape), shape)
    usual = part_rates(counts, area, band, np.zeros(len(weights), dtype=int))
    log_rate = _smooth_rates(counts, cells, np.log(usual), time)
    terms, rate = counts.evaluate(log_rate.ravel()[cells.place]), np.exp(log_rate)
    people, score, information = map(cells.total, (counts.size, terms.score, terms.weight))

    weights = (weights * (np.bincount(band, minlength=len(weights)) > 0))[:, None]
    unit, adjusted = divide(weights, people), (weights * rate).sum(axis=1)
    mean = unit * people * rate
    scale = divide(mean.sum(axis=1), (unit * mean).sum(axis=1))
    expected = scale * (unit * information).sum(axis=1)
    # Suppression shifts the weight between ages, and this keeps the variance equal to the mean.
    variance = scale**2 * (unit**2 * information).sum(axis=1)
    factor = divide(expected.sum(axis=1), variance.sum(axis=1))[:, None]
    cases = factor * np.maximum(expected + scale * (unit * score).sum(axis=1), 0)
    exposure = factor * expected / adjusted

    exact = counts.low == counts.high
    shown = cells.total(np.where(exact, counts.low, 0))
    hidden = cells.total(np.where(exact, 0, counts.size * rate.ravel()[cells.place] + terms.score))
    absent = weights * rate * (people == 0)
    filled = (unit * np.maximum(hidden, 0) + absent).sum(axis=1)
    rates = (unit * shown).sum(axis=1) + filled
    series = _with_added_cases(time, np.where(exposure > 0, cases, 0), exposure)
    total = np.minimum(cases.sum(axis=1), shown.sum(axis=(1, 2)))
    return Counted(series, rates, divide(filled, rates), total)


def _with_added_cases(time: Floats, cases: Floats, exposure: Floats) -> Series:
    """The added cases come with exposure at the series' own mean rate, which they leave alone."""
    added = _ADDED_CASES * divide(exposure, exposure.sum(axis=1, keepdims=True))
    growth = 1 + divide(_ADDED_CASES, np.maximum(cases.sum(axis=1, keepdims=True), _ADDED_CASES))
    return Series(time, cases + added, exposure * growth, counted=True)


def _smooth_rates(counts: Poisson, cells: _Cells, usual: Floats, time: Floats) -> Floats:
    """Each cell's log rate as the map's for its age, plus the area's age effect and its trend."""
    areas, bands, periods = cells.shape
    steps = np.diff(np.eye(periods), axis=0) / (np.diff(time) / np.median(np.diff(time)))[:, None]
    bends = np.diff(steps, axis=0)
    penalty = steps.T @ steps / _STEP_SD**2 + bends.T @ bends / _BEND_SD**2
    penalty += 1 / (periods * _LEVEL_SD) ** 2
    age, trend = np.zeros((areas, bands)), np.zeros((areas, periods))
    active = np.arange(areas)
    area = cells.place // (bands * periods)
    for sweep in range(_MOST_STEPS):
        rows = np.flatnonzero(np.isin(area, active, kind="table"))
        some, part = (
            counts if sweep == 0 else counts.take(rows),
            _Cells(cells.place[rows], cells.shape),
        )
        terms = some.evaluate(((usual + age)[..., None] + trend[:, None]).ravel()[part.place])
        score, weight = (part.total(each)[active] for each in (terms.score, terms.weight))
        of_age, of_trend = _newton_step(score, weight, age[active], trend[active], penalty)
        length = np.abs(of_age[..., None] + of_trend[:, None]).max(axis=(1, 2))
        # The likelihood of a range is flat on top, so steps must shrink or they may cycle.
        share = 1 / np.maximum(length / (1.5 * 0.88**sweep), 1)[:, None]
        age[active] += share * of_age
        trend[active] += share * of_trend
        if not len(active := active[length > _SETTLED]):
            break
    return (usual + age)[..., None] + trend[:, None]


def _newton_step(
    score: Floats, weight: Floats, age: Floats, trend: Floats, penalty: Floats
) -> tuple[Floats, Floats]:
    """The step of both effects at once. The ages' block is diagonal, and is eliminated first."""
    age_score, age_weight = score.sum(axis=2) - age / _AGE_SD**2, weight.sum(axis=2) + _AGE_SD**-2
    shares = (weight / age_weight[..., None]).swapaxes(1, 2)
    curvature = penalty + weight.sum(axis=1)[..., None] * np.eye(len(penalty)) - shares @ weight
    slope = (score.sum(axis=1) - trend @ penalty)[..., None] - shares @ age_score[..., None]
    of_trend = np.linalg.solve(curvature, slope)
    return (age_score - (weight @ of_trend)[..., 0]) / age_weight, of_trend[..., 0]
