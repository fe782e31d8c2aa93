"""Choosing each series' joinpoints, and intervals that allow for the choice.

Every placing of every number of joinpoints is weighed by its fit. The error of the chosen curve is
the weighted mean of each rival's own variance and its squared distance from that curve, so it grows
where the data leave the joinpoints in doubt.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo.models.joinpoint.permutation import choose_by_permutation
from smallarea_geo.models.joinpoint.search import periods_needed, placings, search
from smallarea_geo.models.joinpoint.series import Series, design, fit_at, least_squares

_USUAL_MOST = 3  # a fourth joinpoint multiplies the work of a long series by five
_RIVALS = 24  # placings of each number of joinpoints, drawn in proportion to their weights
_CELLS = 400_000  # in one batch's largest array, which then stays near the processor's cache
_LEAST_SCATTER = 1e-12  # below this, a misfit is rounding error


@dataclass(frozen=True)
class Choice:
    """How the number of joinpoints is settled: `fixed`, or chosen up to `most`.

    `as_nci` leaves the weighted BIC without its correction for short series.
    """

    fixed: int | None = None
    most: int | None = None
    permute: bool = False
    seed: int = 0
    as_nci: bool = False

    @property
    def periods_needed(self) -> int:
        """A shorter series has no fit."""
        return periods_needed(self.fixed or 0)

    def limit(self, periods: Ints) -> Ints:
        """The most joinpoints that series of these lengths may have."""
        if self.fixed is not None:
            return np.full_like(periods, self.fixed)
        if self.most is None:
            return np.minimum((periods - 2) // 5, _USUAL_MOST)
        return np.minimum((periods - 2) // 3, self.most)

    def batch_size(self, periods: int) -> int:
        """How many series to fit at once."""
        most = int(self.limit(np.array(periods)))
        widest = max(len(placings(periods, most)), periods * max(periods, _RIVALS * (most + 2)))
        return 1 if self.permute else max(_CELLS // widest, 1)


class Change(NamedTuple):
    """A change in percent for each unit of time, its limits, and its p-value against none."""

    value: Floats
    low: Floats
    high: Floats
    p: Floats


def percent_change(slope: Floats, se: Floats, freedom: Floats | Ints, level: float) -> Change:
    """From a slope of the log rate and its standard error, by Student's t."""
    reach = special.stdtrit(freedom, (1 + level) / 2) * se
    p = 2 * special.stdtr(freedom, -np.abs(slope) / np.maximum(se, 1e-150))
    value, low, high = (100 * np.expm1(np.minimum(slope + each, 50)) for each in (0, -reach, reach))
    return Change(value, low, high, p)


@dataclass(frozen=True)
class Trends:
    """Each series' log rates, their mean squared errors and products, and its joinpoints.

    `first` and `last` are the positions of its outer periods with data.
    """

    time: Floats
    curve: Floats
    error: Floats
    freedom: Ints
    joins: Bools
    first: Ints
    last: Ints

    @property
    def last_start(self) -> Ints:
        """Where each series' last segment starts."""
        return np.maximum((self.joins * np.arange(len(self.time))).max(axis=1), self.first)

    def change(self, start: Ints, end: Ints, level: float) -> Change:
        """Each series' average change between two of its periods."""
        rows, span = np.arange(len(self.curve)), self.time[end] - self.time[start]
        variance = self.error[rows, end, end] + self.error[rows, start, start]
        se = np.sqrt(np.maximum(variance - 2 * self.error[rows, start, end], 0))
        slope = (self.curve[rows, end] - self.curve[rows, start]) / span
        return percent_change(slope, se / span, self.freedom, level)

    def band(self, level: float) -> Floats:
        """The factor by which each period's limits lie below and above its fitted rate."""
        se = np.sqrt(np.diagonal(self.error, axis1=1, axis2=2))
        return np.exp(np.minimum(special.stdtrit(self.freedom, (1 + level) / 2)[:, None] * se, 50))


class _Model(NamedTuple):
    """Each series' best fit with one number of joinpoints, and the scores of all its placings."""

    places: Ints
    curve: Floats
    deviance: Floats
    squares: Floats


def fit_trends(series: Series, choice: Choice) -> Trends:
    """Fit series that each have at least `choice.periods_needed` periods."""
    seen, rows = series.seen, np.arange(len(series.size))
    periods = seen.sum(axis=1)
    limit, models = choice.limit(periods), list[_Model]()
    for number in range(limit.max() + 1):
        models.append(_best(series, number, models[-1].curve if models else series.level()))
    criteria = np.array([_weighted_bic(series, model, choice.as_nci) for model in models])
    numbers = np.arange(len(models))[:, None]
    criteria[(numbers > limit) | (numbers < (choice.fixed or 0))] = np.inf
    chosen = criteria.argmin(axis=0)
    curves = np.array([model.curve for model in models])
    if choice.permute and choice.fixed is None:
        for row in rows:
            own = list(curves[: limit[row] + 1, row, None])
            chosen[row] = choose_by_permutation(series.take(np.array([row])), own, choice.seed)
    curve, freedom = curves[chosen, rows], periods - 2 * chosen - 2
    dispersion = _dispersion(series, curve, freedom)
    error, joins = np.zeros((*seen.shape, seen.shape[1])), np.zeros_like(seen)
    shares = special.softmax(-criteria / 2, axis=0)
    for number, (model, share) in enumerate(zip(models, shares, strict=True)):
        joins[rows[chosen == number, None], model.places[chosen == number]] = True
        if len(some := np.flatnonzero(share > 1e-9)):
            rival = _Model._make(each[some] for each in model)
            squared = _squared_error(series.take(some), rival, curve[some], dispersion[some])
            error[some] += share[some, None, None] * squared
    last = seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    return Trends(series.time, curve, error, freedom, joins, seen.argmax(axis=1), last)


def _best(series: Series, joinpoints: int, curve: Floats) -> _Model:
    """For counts the search is only as good as the curve that it starts from, so it is repeated."""
    places = placings(len(series.time), joinpoints)
    squares = search(series, curve, places)
    best = squares.argmin(axis=1)
    curve = fit_at(series, places[best], curve)
    deviance = series.deviance(curve)
    unsettled = np.arange(len(curve) * (series.counted and joinpoints > 0))
    while len(unsettled):
        squares[unsettled] = search(series.take(unsettled), curve[unsettled], places)
        unsettled = unsettled[squares[unsettled].argmin(axis=1) != best[unsettled]]
        part, other = series.take(unsettled), squares[unsettled].argmin(axis=1)
        moved = fit_at(part, places[other], curve[unsettled])
        better = (misfit := part.deviance(moved)) < deviance[unsettled]
        unsettled = unsettled[better]
        best[unsettled], curve[unsettled] = other[better], moved[better]
        deviance[unsettled] = misfit[better]
    return _Model(
        places[best], curve, np.where(np.isinf(squares.min(1)), np.inf, deviance), squares
    )


def _weighted_bic(series: Series, model: _Model, as_nci: bool) -> Floats:
    """NCI's criterion times the number of periods, with the scatter no less than chance gives.

    The scatter is judged on the periods that a line with one bend leaves free. On all of them, a
    fifth of short flat series with overdispersion get a joinpoint.
    """
    periods, joinpoints = series.seen.sum(axis=1), model.places.shape[1]
    deviance = np.minimum(model.deviance, 1e300)
    free = periods if as_nci else np.maximum(periods - 3, 1)
    scatter = np.maximum(deviance / free, 1 if series.known_errors else _LEAST_SCATTER)
    penalty = (2 + _sharpest_bend(series, model)) * joinpoints + 2
    return free * np.log(scatter) + deviance / scatter + penalty * np.log(periods)


def _sharpest_bend(series: Series, model: _Model) -> Floats:
    """The largest share that a joinpoint explains of a line's misfit to its own two segments."""
    response, weight = series.linearised(model.curve)
    position, sharpest = np.arange(len(series.time)), np.zeros(len(weight))
    ends = np.pad(model.places, ((0, 0), (1, 1)), constant_values=(-1, len(position)))
    for i in range(model.places.shape[1]):
        near = weight * ((position > ends[:, i, None]) & (position <= ends[:, i + 2, None]))
        near += 1e-14 * weight
        columns = design(series.axis, model.places[:, i, None])
        straight, bent = (
            (near * (response - least_squares(series, each, response, near)[0]) ** 2).sum(axis=1)
            for each in (columns[..., :2], columns)
        )
        sharpest = np.maximum(sharpest, 1 - bent / np.maximum(straight, 1e-300))
    return sharpest


def _dispersion(series: Series, curve: Floats, freedom: Ints) -> Floats:
    """Pearson's estimate, but never so low that a 95% t interval is shorter than chance allows."""
    least = (special.ndtri(0.975) / special.stdtrit(freedom, 0.975)) ** 2
    pearson = (series.residuals(curve) ** 2).sum(axis=1) / freedom
    return np.maximum(pearson, least if series.known_errors else _LEAST_SCATTER)


def _squared_error(series: Series, model: _Model, chosen: Floats, dispersion: Floats) -> Floats:
    """The chosen curve's mean squared errors and products, if this model's number is right."""
    places = placings(len(series.time), model.places.shape[1])
    scatter = np.maximum(dispersion, series.known_errors)[:, None]
    so_far = special.softmax(-model.squares / (2 * scatter), axis=1).cumsum(axis=1)
    draws = _RIVALS if len(places) > 1 else 1
    drawn = np.column_stack([(so_far < (i + 0.5) / draws).sum(axis=1) for i in range(draws)])
    columns = design(series.axis, places[drawn])
    response, weight = series.linearised(model.curve)
    curves, information = least_squares(series, columns, response[:, None], weight[:, None])
    spread = columns @ (np.linalg.inv(information) * dispersion[:, None, None, None])
    left, right = (each.swapaxes(1, 2).reshape(*chosen.shape, -1) for each in (spread, columns))
    apart = curves - chosen[:, None]
    return (left @ right.swapaxes(1, 2) + apart.swapaxes(1, 2) @ apart) / draws
