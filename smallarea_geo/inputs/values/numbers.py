"""What a cell holds: a number, a count suppressed within a range, an absent row, or nothing."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo.inputs.values.text import (
    fold,
    is_dash,
    is_suppressed,
    is_unknown,
    parse_bounds,
    parse_number,
)

USUAL_RANGE = (0, 9)  # of a suppressed count, where nothing tells
ABSENT_MARK = "Absent"  # written where a source had no row for a cell

_POINTED = re.compile(r"[1-9]\d{0,2}\.\d{3}")

_Bounds = tuple[float, float]


@dataclass(frozen=True)
class CountRanges:
    """Each count lies from `low` to `high`: equal if given, 0 to infinity if null or absent.

    A `signed` count is a bare mark such as ``*``, and one that is `below` is such as ``<5``. Their
    ranges depend on the rule of suppression: see `within`.
    """

    low: Floats
    high: Floats
    absent: Bools
    signed: Bools
    below: Bools

    @classmethod
    def of(cls, low: Floats, high: Floats | None = None) -> "CountRanges":
        """Counts that are exact, or lie up to `high`. NaN is unknown."""
        null, none = np.isnan(low), np.zeros(len(low), dtype=bool)
        high = np.where(null, np.inf, low if high is None else high)
        return cls(np.where(null, 0, low), high, none, none, none)

    @classmethod
    def concatenate(cls, parts: Iterable["CountRanges"]) -> "CountRanges":
        """Several columns end to end."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def exact(self) -> Floats:
        """The counts that are given, with NaN for the rest."""
        return np.where(self.low == self.high, self.low, np.nan)

    @property
    def ranged(self) -> Bools:
        """Which are known only to lie in a range."""
        return (self.low < self.high) & np.isfinite(self.high)

    def take(self, rows: Ints | Bools) -> "CountRanges":
        """These counts alone."""
        return CountRanges(*(each[rows] for each in vars(self).values()))

    def within(self, suppressed: _Bounds) -> "CountRanges":
        """The counts, with this range for the marks. ``<5`` says nothing of zero, but it may."""
        high = np.where(self.signed, suppressed[1], self.high)
        low = np.where(self.signed | self.below, np.minimum(suppressed[0], high), self.low)
        return replace(self, low=low, high=high)


def _number(text: str) -> _Bounds | None:
    number = 0.0 if is_dash(text) else parse_number(text)
    if number is None and is_unknown(text):
        number = math.nan
    if number is None and fold(text).lstrip("+-") in ("inf", "infinity"):
        number = math.inf
    return None if number is None else (number, number)


def _count(text: str) -> _Bounds | None:
    if fold(text) == ABSENT_MARK.casefold():
        return math.nan, 0.0
    return USUAL_RANGE if is_suppressed(text) else parse_bounds(text) or _number(text)


def _marks(series: pd.Series) -> tuple[Bools, Bools]:
    """Which cells are a bare mark of suppression, and which give only an upper bound."""
    if pd.api.types.is_numeric_dtype(series):
        return np.zeros(len(series), dtype=bool), np.zeros(len(series), dtype=bool)
    codes, distinct = pd.factorize(series)
    texts = [each.strip() if isinstance(each, str) else "0" for each in distinct.tolist()]
    worded = [not text[:1].isdigit() for text in texts]
    signed = [is_word and is_suppressed(text) for text, is_word in zip(texts, worded, strict=True)]
    bounds = [None if text.isdecimal() else parse_bounds(text) for text in texts]
    below = [
        bool(ends and not ends[0] and not text.startswith("0"))
        for text, ends in zip(texts, bounds, strict=True)
    ]
    return np.array([*signed, False])[codes], np.array([*below, False])[codes]


def _read(series: pd.Series, option: str, parse: Callable[[str], _Bounds | None]) -> Floats:
    """Two bounds for each cell. Text is parsed once for each distinct value."""
    if pd.api.types.is_numeric_dtype(series):
        values = series.to_numpy(dtype=float, na_value=np.nan)
        return np.column_stack([values, values])
    codes, distinct = pd.factorize(series)
    parsed = [
        (float(value),) * 2 if isinstance(value, Real) else parse(str(value))
        for value in distinct.tolist()
    ]
    unread = [code for code, bounds in enumerate(parsed) if bounds is None]
    refuse_rows(
        series,
        np.isin(codes, unread),
        option,
        "text where a number belongs",
        "Correct it, or leave the cell empty if the value is unknown. For a file's own signs or "
        "decimal commas, give read_table signs= or decimal=.",
    )
    if option in ("cases", "population"):
        _refuse_pointed_thousands(series, distinct.tolist(), option)
    return np.array([*parsed, (math.nan, math.nan)], dtype=float)[codes]


def _refuse_pointed_thousands(series: pd.Series, cells: list[object], option: str) -> None:
    """Text such as ``12.345`` is thousands of people, unless another cell shows decimals."""
    pointed = [cell for cell in cells if isinstance(cell, str) and re.search(r"\d\.\d", cell)]
    if pointed and all(_POINTED.fullmatch(cell.strip()) for cell in pointed):
        fix = "Convert the column to numbers, or give read_table decimal=',' or decimal='.'."
        found = "points that may mark thousands"
        refuse_rows(series, series.isin(pointed).to_numpy(dtype=bool), option, found, fix)


def refuse_rows(series: pd.Series, bad: Bools, option: str, found: str, fix: str) -> None:
    """Raise an error that names the bad rows and their values, if there are any."""
    if bad.any():
        rows = name_some(f"{value!r} in row {label}" for label, value in series[bad].items())
        raise InputError(f"Column {series.name!r} ({option}=) has {found}: {rows}. {fix}")


def _refuse_infinite(series: pd.Series, values: Floats, option: str) -> None:
    fix = "Look for a division by zero, and leave unknown values empty."
    refuse_rows(series, np.isinf(values), option, "infinite values", fix)


def read_numbers(series: pd.Series, option: str) -> Floats:
    """A column as floats, with NaN for null. Other text and infinite values are refused."""
    values = _read(series, option, _number)[:, 0]
    _refuse_infinite(series, values, option)
    return values


def read_count_ranges(
    series: pd.Series, option: str, suppressed: _Bounds = USUAL_RANGE
) -> CountRanges:
    """A column of counts. ``Suppressed`` and ``*`` lie within `suppressed`; ``<5`` is below 5."""
    low, high = _read(series, option, _count).T
    _refuse_infinite(series, low, option)
    fix = "If that is a code for a withheld or unknown count, write 'Suppressed' or leave it empty."
    refuse_rows(series, low < 0, option, "negative values", fix)
    null = np.isnan(low)
    ranges = CountRanges(
        np.where(null, 0, low), np.where(null, np.inf, high), null & (high == 0), *_marks(series)
    )
    return ranges.within(suppressed)


def check_suppressed(suppressed: tuple[float, float] | None) -> None:
    """Refuse anything but None, or two whole numbers in order."""
    if suppressed is None:
        return
    try:
        low, high = suppressed
        valid = 0 <= low <= high < np.inf and low == int(low) and high == int(high)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"suppressed={suppressed!r} must be the smallest and largest count that is withheld, "
            "such as suppressed=(0, 9)."
        )


def write_range(low: float, high: float) -> str:
    """A count or its bounds, as text that `read_count_ranges` reads back.

    >>> write_range(12, 21), write_range(7, 7)
    ('12-21', '7')
    """
    return f"{low:.15g}" if low == high else f"{low:.15g}-{high:.15g}"
