"""What is to be estimated: the period, the outcome, and the weight of each age band."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._choices import Trend
from smallarea_geo._errors import InputError, name_some, suggest
from smallarea_geo._notes import Gravity, note
from smallarea_geo.fitting.data.counts import Measurements
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.fitting.data.period_notes import note_false_changes
from smallarea_geo.inputs.counts.years_lost import ypll_weights
from smallarea_geo.inputs.values.keys import normal_key
from smallarea_geo.inputs.values.periods import as_times, part_years

_MOST_OUTCOMES = 8  # each pair adds a correlation to estimate, at each level
_MOST_PERIODS = 250  # more suggests a column of single dates, which need grouping


@dataclass(frozen=True)
class Target:
    """The measure is Σ `band_weights` × each band's value in one period or outcome.

    `series` is that outcome, or the period nearest to the time wanted. `elapsed` is each period's
    time since then, or None without ``time=``. `info` says the same in words. `trend` is the shape
    that was asked for. With `every_period`, the rest describes the last one.
    """

    band_weights: Floats
    series: int
    elapsed: Floats | None
    info: dict[str, object]
    trend: Trend = "auto"
    every_period: bool = False

    @property
    def cell(self) -> int:
        """The model's cell that is wanted. A time with no observations follows the periods."""
        return self.series if self.elapsed is None or 0 in self.elapsed else len(self.elapsed)

    def informs(self, series: Ints) -> Bools:
        """Which of these can fix the target's level: any period, but only its own outcome."""
        return (series == self.series) | (self.elapsed is not None)


def read_target(measured: Measurements, request: FitOptions) -> Target:
    """Check ``at=``, ``target=`` and ``measure=`` against the data."""
    weights = measured.weights
    if request.measure == "ypll75":
        weights = ypll_weights(measured.bands, weights)
    names, (option, value) = measured.series_names, request.series
    if value is None:
        return Target(weights * measured.scales[0], 0, None, {})
    most = _MOST_PERIODS if option == "time" else _MOST_OUTCOMES
    if not 2 <= len(names) <= most:
        raise InputError(
            f"{option}= needs from 2 to {most} different values, but the data have {len(names)} "
            f"({name_some(names)}). Leave it out, or filter or group the table."
        )
    if option == "time":
        if request.trend == "flexible" and len(names) < 3:
            raise InputError(
                f"trend='flexible' needs at least 3 periods, but the data have 2 "
                f"({name_some(names)}). Leave it out: a straight line fits any two."
            )
        every = request.every_period
        target = _at_time(weights * measured.scales[0], names, None if every else request.at)
        _note_partial(names)
        note_false_changes(measured, np.argsort(as_times(names, "time")))
        info: dict[str, object] = {"time": request.time_name} if every else target.info
        return replace(target, info=info, trend=request.trend, every_period=every)
    keys = [normal_key(name) for name in names]
    wanted = names[0] if request.target is None else request.target
    if normal_key(wanted) not in keys:
        raise InputError(f"target={wanted!r} is not one of the outcomes. {suggest(wanted, names)}")
    series = keys.index(normal_key(wanted))
    if request.target is None:
        note(
            "first-outcome",
            f"The results are for {wanted!r}, the first outcome: choose with target=.",
        )
    return Target(weights * measured.scales[series], series, None, {"target": names[series]})


def _note_partial(names: Sequence[object]) -> None:
    """The reader of long tables of counts leaves these out, but estimates and columns keep them."""
    if partial := [name for name, is_part in zip(names, part_years(names), strict=True) if is_part]:
        note(
            "partial-period",
            f"Only part of a year is in {name_some(partial)}, which will pass for a fall unless "
            "its rate was scaled to a whole year. Leave it out.",
            Gravity.MISLEADING,
        )


def _at_time(weights: Floats, names: Sequence[object], at: object) -> Target:
    times = as_times(names, "time")
    if len(set(times)) < len(times):
        raise InputError(f"Two periods in time= ({name_some(names)}) are centred on the same time.")
    first, last = names[int(times.argmin())], names[int(times.argmax())]
    at = last if at is None else at
    elapsed = times - (
        times[list(names).index(at)] if at in list(names) else as_times([at], "at")[0]
    )
    beyond = max(elapsed.min(), -elapsed.max())
    span = f"the data run from {first} to {last}"
    # A judgement: it allows a forecast, but stops an at= in another unit than the periods.
    if beyond > 2 * np.ptp(times):
        raise InputError(f"at={at!r} is too far away to predict: {span}.")
    if beyond > 0:
        note("trend-extended", f"at={at!r} extends each area's trend: {span}.")
    shown = at.date() if isinstance(at, datetime.datetime) else at
    return Target(weights, int(np.abs(elapsed).argmin()), elapsed, {"at": shown})
