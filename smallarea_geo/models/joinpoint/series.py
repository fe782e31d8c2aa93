"""Series on one axis of time, and their fit once the joinpoints are given."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy

from smallarea_geo._arrays import Bools, Floats, Ints

_MOST_STEPS, _SETTLED = 40, 1e-7
_LEAST_MEAN = 0.1
_RIDGE = 1e-14  # of a series' whole weight: joinpoints that it has no room for stay solvable


@dataclass(frozen=True)
class Series:
    """A row for each series and a column for each time. A `size` of zero marks a gap.

    Attributes
    ----------
    value, size
        The log of an estimate and its weight; or, if `counted`, cases and their exposure.
    known_errors
        The weights are inverse variances, so the scatter is never taken as less than they say.
    autocorrelation
        That of each error with the one before it.
    """

    time: Floats
    value: Floats
    size: Floats
    counted: bool = False
    known_errors: bool = True
    autocorrelation: float = 0.0

    @property
    def seen(self) -> Bools:
        """The periods that have data."""
        return self.size > 0

    @property
    def axis(self) -> Floats:
        """Time from 0 to 1, on which the equations are well conditioned."""
        return (self.time - self.time[0]) / np.ptp(self.time)

    def take(self, rows: Ints) -> "Series":
        """Only these series."""
        return replace(self, value=self.value[rows], size=self.size[rows])

    def level(self) -> Floats:
        """A flat curve from which a fit can start."""
        if not self.counted:
            return np.zeros(self.value.shape)
        rate = self.value.sum(axis=1) / self.size.sum(axis=1)
        return np.broadcast_to(np.log(rate)[:, None], self.value.shape)

    def linearised(self, curve: Floats) -> tuple[Floats, Floats]:
        """The responses and weights whose least squares match the likelihood near this curve."""
        if not self.counted:
            return self.value, self.size
        mean = self._mean(curve)
        # In a run of zeros the mean all but vanishes, and a fraction of a case would then pass
        # for vast overdispersion. The floor leaves the likeliest curve where it is.
        weight = np.maximum(mean, np.minimum(self.value, _LEAST_MEAN))
        return curve + (self.value - mean) / np.where(self.seen, weight, 1), weight

    def whiten(self, columns: Floats, weight: Floats) -> Floats:
        """Columns (…, times, columns) scaled so that their errors are independent and alike."""
        scaled, rho = columns * np.sqrt(weight)[..., None], self.autocorrelation
        if rho:
            later = (scaled[..., 1:, :] - rho * scaled[..., :-1, :]) / np.sqrt(1 - rho**2)
            scaled = np.concatenate([scaled[..., :1, :], later], axis=-2)
        return scaled

    def residuals(self, curve: Floats) -> Floats:
        """Pearson's residuals, whitened."""
        response, weight = self.linearised(curve)
        return self.whiten((response - curve)[..., None], weight)[..., 0]

    def deviance(self, curve: Floats) -> Floats:
        """Each series' misfit: for estimates, the weighted sum of squares."""
        if not self.counted:
            return (self.residuals(curve) ** 2).sum(axis=1)
        mean = self._mean(curve)
        ratio = self.value / np.where(self.seen, mean, 1)
        return 2 * (xlogy(self.value, ratio) - self.value + mean).sum(axis=1)

    def _mean(self, curve: Floats) -> Floats:
        return self.size * np.exp(np.clip(curve, -100, 100))


def hinges(axis: Floats, places: Ints) -> Floats:
    """A column for each joinpoint: the time since it, or zero before it."""
    return np.maximum(axis[:, None] - axis[places][..., None, :], 0)


def design(axis: Floats, places: Ints) -> Floats:
    """The columns of a level, a slope, and a change of slope at each of the places."""
    line = np.column_stack([np.ones(len(axis)), axis - 0.5])
    lines = np.broadcast_to(line, (*places.shape[:-1], *line.shape))
    return np.concatenate([lines, hinges(axis, places)], axis=-1)


def least_squares(
    series: Series, columns: Floats, response: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The fitted curves, and the information of their coefficients."""
    white = series.whiten(columns, weight)
    information = white.swapaxes(-1, -2) @ white
    information += _RIDGE * weight.sum(axis=-1)[..., None, None] * np.eye(columns.shape[-1])
    score = white.swapaxes(-1, -2) @ series.whiten(response[..., None], weight)
    return (columns @ np.linalg.solve(information, score))[..., 0], information


def fit_at(series: Series, places: Ints, start: Floats) -> Floats:
    """The likeliest curves with joinpoints at these places, by iterated least squares."""
    columns, curve = design(series.axis, places), np.array(start)
    active = np.arange(len(curve))
    for _ in range(_MOST_STEPS):
        part = series.take(active)
        target = least_squares(part, columns[active], *part.linearised(curve[active]))[0]
        step = target - curve[active]
        length = np.abs(step * part.seen).max(axis=1)
        # A count far above its mean asks for a step that would overshoot by its exponential.
        curve[active] += step / np.maximum(length / 2, 1)[:, None] if series.counted else step
        active = active[length > _SETTLED]
        if not (series.counted and len(active)):
            break
    return curve
