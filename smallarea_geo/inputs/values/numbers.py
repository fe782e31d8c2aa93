"""What a cell holds: a number, a count suppressed within a range, an absent row, or nothing."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._errors import InputError, name_some
from smallarea_geo.inputs.values.text import (
    fold,
    is_dash,
    is_suppressed,
    is_unknown,
    parse_bounds,
    parse_number,
)

ABSENT_MARK = "Absent"  # written where a source had no row for a cell

_POINTED = re.compile(r"[1-9]\d{0,2}\.\d{3}")

_Bounds = tuple[float, float]


@dataclass(frozen=True)
class CountRanges:
    """Each count lies from `low` to `high`: equal if given, 0 to infinity if null or absent."""

    low: Floats
    high: Floats
    absent: Bools


def _number(text: str) -> _Bounds | None:
    number = 0.0 if is_dash(text) else parse_number(text)
    if number is None and is_unknown(text):
        number = math.nan
    if number is None and fold(text).lstrip("+-") in ("inf", "infinity"):
        number = math.inf
    return None if number is None else (number, number)


def _count(text: str, suppressed: _Bounds) -> _Bounds | None:
    if fold(text) == ABSENT_MARK.casefold():
        return math.nan, 0.0
    if is_suppressed(text):
        return suppressed
    if bounds := parse_bounds(text):
        # "<5" says nothing of zero; suppressed= may.
        is_below = not text.strip()[0].isdigit()
        return (min(suppressed[0], bounds[1]), bounds[1]) if is_below else bounds
    return _number(text)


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


def read_count_ranges(series: pd.Series, option: str, suppressed: _Bounds = (0, 9)) -> CountRanges:
    """A column of counts. ``Suppressed`` and ``*`` lie within `suppressed`; ``<5`` is below 5."""
    low, high = _read(series, option, lambda text: _count(text, suppressed)).T
    _refuse_infinite(series, low, option)
    fix = "If that is a code for a withheld or unknown count, write 'Suppressed' or leave it empty."
    refuse_rows(series, low < 0, option, "negative values", fix)
    null = np.isnan(low)
    return CountRanges(np.where(null, 0, low), np.where(null, np.inf, high), null & (high == 0))


def check_suppressed(suppressed: tuple[float, float]) -> None:
    """Refuse anything but two whole numbers in order."""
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
