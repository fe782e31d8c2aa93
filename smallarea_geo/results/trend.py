"""The columns of `trend`, and how a series is kept in some of them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo.results.spec import FLAG, INFO, LIMITS, Column, Verb

RISING, STABLE, FALLING = "rising", "stable", "falling"
_JOINPOINT, _FILLED = "*", "~"


def _series(suffix: str, label: str, meaning: str) -> Column:
    return Column(suffix, label, meaning, "text", tooltip=False)


VERB = Verb(
    name="trend",
    stem="tr",
    title="Trend",
    core=(
        Column("value", "Annual change, %", "Annual percent change in the last segment."),
        *LIMITS,
        Column("p", "p-value", "Two-sided, against no change; agrees with the limits.", format="p"),
        Column("class", "Verdict", "`rising`, `falling`, or `stable`: no clear change.", "text"),
        Column("avg", "Average annual change, %", "Annual percent change over the whole series."),
        Column("avglo", "Average change, lower limit", "Its lower limit.", upper="avghi"),
        Column("avghi", "Average change, upper limit", "Its upper limit."),
        Column("joins", "Joinpoints", "The periods in which the trend bends, if any.", "text"),
        FLAG,
    ),
    extra=(
        Column("span", "Last segment", "The first and last period of the last segment.", "text"),
        _series("times", "Series: times", "Each period's time, with `*` before a joinpoint."),
        Column(
            "rates",
            "Series: rates",
            "Each period's rate: `~` before it if partly filled in, and `nan` if mostly.",
            "text",
            tooltip=False,
            protection="series",
        ),
        _series("fit", "Series: fitted rates", "Each period's rate on the fitted segments."),
        _series("band", "Series: band", "Divide and multiply the fitted rate by it for limits."),
        INFO,
    ),
    charts=("series",),
    crossed_with=("rate_ratio", "smr"),
    command="whether each area's rate is rising or falling, with joinpoints",
    example=("--time", "Year"),
)


class Line(NamedTuple):
    """One series as it is drawn. `joins` marks its joinpoints, and `filled` the rates in doubt."""

    times: Floats
    joins: Bools
    rates: Floats
    filled: Bools
    fit: Floats
    band: Floats


def write_line(line: Line) -> dict[str, str]:
    """The texts by suffix. They are short, so that some 35 years fit a shapefile's field."""

    def text(values: Floats, digits: int, marked: Iterable[bool] = (), mark: str = "") -> str:
        words = [f"{value:.{digits}g}" for value in values.tolist()]
        for position in np.flatnonzero(marked):  # type: ignore[arg-type]
            words[position] = mark + words[position]
        return " ".join(words)

    return {
        "times": text(line.times, 12, line.joins, _JOINPOINT),
        "rates": text(line.rates, 4, line.filled, _FILLED),
        "fit": text(line.fit, 4),
        "band": text(line.band, 5),
    }


def read_line(times: str, rates: str, fit: str, band: str) -> Line:
    """Read what `write_line` wrote. Raises a ValueError if a text was cut short or changed."""
    rates = rates or "nan " * len(times.split())  # they are withheld from a layer to be published
    words = np.array([str(text).split() for text in (times, rates, fit, band)], dtype=str)
    numbers = np.char.lstrip(words, _JOINPOINT + _FILLED).astype(float)
    joins, filled = np.char.startswith(words[0], _JOINPOINT), np.char.startswith(words[1], _FILLED)
    return Line(numbers[0], joins, numbers[1], filled, numbers[2], numbers[3])
