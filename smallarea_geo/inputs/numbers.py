"""What a cell holds: a number, a count suppressed within a range, an absent row, or nothing."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._errors import InputError, name_some

ABSENT_MARK = "Absent"  # written where a source had no row for a cell

_NULL = re.compile(r"|na|n/a|nan|null|none|<na>|\.|missing|not (applicable|available)")
_SUPPRESSED = re.compile(r"suppressed|supp\.?|\*+|\^|~")
_BELOW = re.compile(r"(<=?|≤) ?(\d+)")
_RANGE = re.compile(r"(\d+) ?[-–] ?(\d+)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")

_Bounds = tuple[float, float]


@dataclass(frozen=True)
class CountRanges:
    """Each count lies from `low` to `high`: equal if given, 0 to infinity if null or absent."""

    low: Floats
    high: Floats
    absent: Bools


def _plain(value: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(value)).casefold().split())


def _number(text: str) -> _Bounds | None:
    if _NULL.fullmatch(text):
        return math.nan, math.nan
    if _NUMBER.fullmatch(text) or _THOUSANDS.fullmatch(text):
        value = float(text.replace(",", ""))
        return value, value
    return None


def _count(text: str, suppressed: _Bounds) -> _Bounds | None:
    if text == ABSENT_MARK.casefold():
        return math.nan, 0.0
    if _SUPPRESSED.fullmatch(text):
        return suppressed
    if match := _BELOW.fullmatch(text):
        high = int(match[2]) - (match[1] == "<")
        return (min(suppressed[0], high), high) if high >= 0 else None
    if match := _RANGE.fullmatch(text):
        return (int(match[1]), int(match[2])) if int(match[1]) <= int(match[2]) else None
    return _number(text)


def _read(series: pd.Series, option: str, parse: Callable[[str], _Bounds | None]) -> Floats:
    """Two bounds for each cell. Text is parsed once for each distinct value."""
    if pd.api.types.is_numeric_dtype(series):
        values = series.to_numpy(dtype=float, na_value=np.nan)
        return np.column_stack([values, values])
    codes, distinct = pd.factorize(series)
    parsed = [parse(_plain(value)) for value in distinct]
    unread = [code for code, bounds in enumerate(parsed) if bounds is None]
    refuse_rows(
        series,
        np.isin(codes, unread),
        option,
        "text where a number belongs",
        "Correct it, or leave the cell empty if the value is unknown.",
    )
    return np.array([*parsed, (math.nan, math.nan)], dtype=float)[codes]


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
