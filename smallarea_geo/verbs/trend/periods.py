"""What `trend` and `joinpoint` share: the axis of time, and the options on joinpoints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import Selection
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import check_choice, check_whole
from smallarea_geo.inputs.values.periods import Period, as_times, part_years, read_periods
from smallarea_geo.models.joinpoint.fit import Choice


class Axis(NamedTuple):
    """The periods that are used, in order: their positions among the labels, times and names."""

    kept: Ints
    time: Floats
    names: list[str]
    in_years: bool


def read_axis(labels: Sequence[object]) -> Axis:
    """Order the whole periods. Of spans that overlap, keep the last and those clear of it."""
    times, periods = as_times(labels, "time"), read_periods(labels)
    order = np.argsort(times, kind="stable")
    if (partial := part_years(labels)).any():
        order = order[~partial[order]]
        note(
            "partial-period",
            "Left out, as part of a year would pass for a fall: "
            f"{name_some(labels[i] for i in np.flatnonzero(partial).tolist())}.",
        )
    if len(twice := order[1:][np.diff(times[order]) == 0]):
        raise InputError(
            f"Two periods are centred on the same time ({name_some(labels[i] for i in twice)}). "
            "A series takes each period once: keep one length of period, and one area or group."
        )
    kept, names = _apart(order, periods), [period_name(label) for label in labels]
    if len(kept) < len(order):
        note(
            "periods-overlap",
            "Periods that overlap share their cases, which would make the intervals too short, so "
            f"only these were used: {name_some(names[i] for i in kept)}.",
        )
    if in_years := all(periods):
        _note_seasons(times[kept])
    else:
        note(
            "time-not-years",
            f"The times ({name_some((names[i] for i in kept), 3)}) are not years or dates, so each "
            "change is for one unit of them.",
        )
    return Axis(kept, times[kept], [names[i] for i in kept], in_years)


def _apart(order: Ints, periods: Sequence[Period | None]) -> Ints:
    kept, start = [], np.inf
    for position in order[::-1]:
        period = periods[position]
        if period is None or period.years is None:
            kept.append(position)
        elif period.time + period.years / 2 <= start:
            kept.append(position)
            start = period.time - period.years / 2
    return np.array(kept[::-1], dtype=int)


def _note_seasons(time: Floats) -> None:
    if len(time) > 1 and np.median(np.diff(time)) < 0.9:
        note(
            "seasons-not-modelled",
            "The periods are shorter than a year, and a season can pass for a trend or a "
            "joinpoint. If the outcome is seasonal, add the periods up to whole years.",
            Gravity.MISLEADING,
        )


def period_name(label: object) -> str:
    """A period as the user wrote it, with no empty decimals or time of day."""
    if isinstance(label, float):
        return f"{label:.10g}"
    if isinstance(label, pd.Timestamp | np.datetime64):
        return str(pd.Timestamp(label)).removesuffix(" 00:00:00")
    return str(label).strip()


def read_choice(joinpoints: object, most: int | None, selection: str, seed: int) -> Choice:
    """Check the options that settle the number of joinpoints."""
    check_choice("selection", selection, Selection)
    check_whole("seed", seed, 0)
    if most is not None:
        check_whole("max_joinpoints", most, 0)
    if isinstance(joinpoints, str) and joinpoints == "auto":
        return Choice(None, most, selection == "permutation", seed)
    if (
        isinstance(joinpoints, bool)
        or not isinstance(joinpoints, int | np.integer)
        or joinpoints < 0
    ):
        raise InputError(
            f"joinpoints={joinpoints!r} must be 'auto' or how many there are, such as joinpoints=1."
        )
    if most is not None or selection != "wbic":
        raise InputError(
            f"joinpoints={joinpoints} leaves nothing to choose, so leave out max_joinpoints= and "
            "selection=, or give joinpoints='auto'."
        )
    return Choice(int(joinpoints))
