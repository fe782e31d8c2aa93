"""Periods as people write them: years, spans of years, months, weeks and dates."""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, product
from numbers import Real

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._errors import InputError
from smallarea_geo._options import name_words
from smallarea_geo.inputs.values.age_dates import MONTHS
from smallarea_geo.inputs.values.text import fold, parse_number

_TIME_NAME = re.compile(
    r"\b(years?|yr|time|periods?|periodo|date|month|quarter|week|ano|anno|anio|annee|stichtag)\b"
    r"|year|jahr|jaar"
)
_NOT_TIME_NAME = re.compile(
    r"\bage|birth|born|\b[dy]ob\b|person|updat|vintage|extract|releas|\blost|\blife|\d"
    r"|\bpop|\bdeaths|\bcases"
)
_YEAR = r"((?:18|19|20|21)\d\d)"
_ANY_YEAR = re.compile(rf"(?<!\d){_YEAR}(?:0000)?(?!\d)")
_RUN = re.compile(rf"{_YEAR}(?: ?- ?{_YEAR})?")
_YEAR_LIST = re.compile(rf"{_RUN.pattern}(?:(?: ?[,;&+] ?|,? and ){_RUN.pattern})+")
_FINANCIAL_SPAN = re.compile(rf"{_YEAR}/(?:\d\d){{1,2}} ?(?:-|to) ?(?:\d\d){{1,2}}/(?:\d\d)?(\d\d)")
_PAIR = re.compile(rf"(?<![\d/-]){_YEAR} ?(-|/|to|_) ?(\d{{4}}|\d\d)(?![\d/-])")
_ISO_DATE = re.compile(rf"{_YEAR}[-/]?(\d\d)[-/]?(\d\d)(?:[ t].*)?")
_DOTTED_DATE = re.compile(rf"(\d\d?)\.(\d\d?)\.{_YEAR}")
_PART = re.compile(rf"{_YEAR}[ -]?([qmw])(\d\d?)")
_NAMED_MONTH = re.compile(rf"({'|'.join(MONTHS)})[a-z]*\W+{_YEAR}")
_PARTIAL = re.compile(r"partial|incomplete|to date|\bytd\b|so far|parcial")
# Counts are seldom pooled over more years, and a month such as 2020-03 would span 83.
_LONGEST_SPAN = 20


@dataclass(frozen=True, order=True)
class Period:
    """What a label covers.

    Attributes
    ----------
    first, last
        The calendar years that it touches.
    time
        Where it lies on a trend's axis: a year is its own number, a span its middle year, and a
        day or a month its start in decimal years.
    years
        How many years of cases it holds; None for a day, week, month or quarter.
    partial
        Its label says that it is not yet complete.
    skipped
        The years between the first and the last that a list of years leaves out.
    """

    first: int
    last: int
    time: float
    years: int | None
    partial: bool = False
    skipped: tuple[int, ...] = ()

    @property
    def calendar(self) -> tuple[int, ...]:
        """The calendar years that it touches."""
        return tuple(year for year in range(self.first, self.last + 1) if year not in self.skipped)

    @property
    def starts(self) -> tuple[int, ...]:
        """The calendar year in which each of its years starts; at least one."""
        return self.calendar[: self.years or 1]

    def shares_a_year(self, other: "Period") -> bool:
        """Financial years that follow each other touch one calendar year, and yet share none."""
        if self.starts != self.calendar and other.starts != other.calendar:
            return not set(self.starts).isdisjoint(other.starts)
        return not set(self.calendar).isdisjoint(other.calendar)


def is_time(name: object) -> bool:
    """Does this column's name speak of when its counts happened?"""
    words = name_words(name)
    return bool(_TIME_NAME.search(words)) and not _NOT_TIME_NAME.search(words)


def is_run_of_years(name: object, labels: Sequence[object]) -> bool:
    """Are these distinct labels consecutive years, under a name that does not say otherwise?

    >>> is_run_of_years("FY", [2018, 2019, 2020]), is_run_of_years("born", [1950, 1951])
    (True, False)
    """
    if len(labels) < 2 or not all(re.fullmatch(_YEAR, _as_text(label)) for label in labels):
        return False
    texts = [_as_text(label) for label in labels]
    is_other = re.search(r"age|birth|born|[dy]ob|person|vintage|cohort", name_words(name))
    return int(max(texts)) - int(min(texts)) < len(texts) and not is_other


def with_parts(years: pd.Series, parts: pd.Series) -> pd.Series | None:
    """Labels such as ``2020-m3`` from years and their months, quarters or weeks; else None."""
    unit = re.search(r"\b(?:(m)onth|(q)(?:uarter|tr)|(w)eek)", name_words(parts.name))
    if unit is None:
        return None
    letter, (codes, labels) = unit[unit.lastindex or 0], pd.factorize(parts)
    texts = [_as_text(label).removeprefix("q") for label in labels]
    numbers = [str(MONTHS.index(t[:3]) + 1) if t[:3] in MONTHS else t for t in texts]
    year_codes, year_labels = pd.factorize(years)
    first = [_as_text(label) for label in year_labels]
    is_plain = all(re.fullmatch(_YEAR, text) for text in first)
    if not is_plain or not all(re.fullmatch(r"\d\d?", text) for text in numbers):
        return None
    ends = np.array([*(f"-{letter}{number}" for number in numbers), ""], dtype=object)[codes]
    joined = pd.Series(np.array([*first, ""], dtype=object)[year_codes] + ends, years.index)
    return joined.mask(year_codes < 0)


def read_periods(labels: Sequence[object]) -> list[Period | None]:
    """The period of each of a column's distinct labels, or None. They are read together.

    >>> [period.years for period in read_periods(["2003-07", "2008-12"])]
    [5, 5]
    >>> [period.years for period in read_periods(["2008-11", "2008-12"])]  # months
    [None, None]
    >>> [period.years for period in read_periods(["2018-19", "2019-20"])]  # financial years
    [1, 1]
    >>> [period.years for period in read_periods(["2015-2017, 2020", "2016/17 - 18/19"])]
    [4, 3]
    """
    texts = [_as_text(label) for label in labels]
    pairs = [found for text in texts if (found := _PAIR.search(text))]
    months, chained = _are_months(pairs), _are_chained(pairs)
    return [_read(text, months, chained) for text in texts]


def as_times(labels: Sequence[object], option: str) -> Floats:
    """A number as it is; a date, or the middle of a span such as ``1999-2001``, in years."""
    times = []
    for label, period in zip(labels, read_periods(labels), strict=True):
        number = label if isinstance(label, Real) else parse_number(str(label))
        if period is None and (number is None or not np.isfinite(float(number))):
            every = ", or at='all' for every period" if option == "at" else ""
            raise InputError(
                f"{option}= has the value {label!r}, which is not a time. Use numbers, dates, or "
                f"spans of years such as '1999-2001'{every}."
            )
        times.append(float(number) if period is None else period.time)  # type: ignore[arg-type]
    return np.array(times)


def overlapping(labels: Sequence[object]) -> list[object]:
    """A span of years and another period that shares a year with it, if there are any.

    >>> overlapping([2015, "2015-2017"]), overlapping(["2018/19", "2019/20"])
    (['2015-2017', 2015], [])
    """
    read = [
        (period, label)
        for period, label in zip(read_periods(labels), labels, strict=True)
        if period
    ]
    spans = [each for each in read if (each[0].years or 0) > 1]
    for (span, label), (other, other_label) in product(spans, read):
        if label != other_label and span.shares_a_year(other):
            return [label, other_label]
    return []


def years_held(period: Period | None) -> int:
    """How many years of counts a label stands for; at least one."""
    return len(period.starts) if period else 1


def part_years(labels: Sequence[object]) -> Bools:
    """Which are marked as unfinished, among others that are whole.

    >>> part_years(["2023", "2024 (partial)"]).tolist()
    [False, True]
    >>> part_years(["2023 to date", "2024 to date"]).tolist()
    [False, False]
    """
    partial = np.array([bool(period and period.partial) for period in read_periods(labels)], bool)
    return partial & ~partial.all()


def _as_text(label: object) -> str:
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return ""
    if isinstance(label, pd.Period) and not label.freqstr.startswith("Y"):
        label = label.start_time
    if isinstance(label, datetime.date | np.datetime64):
        return pd.Timestamp(label).isoformat().lower()
    if isinstance(label, Real):
        return f"{float(label):.15g}" if float(label).is_integer() else ""
    return fold(str(label))


def _last_year(pair: re.Match[str]) -> int:
    first, end = int(pair[1]), int(pair[3])
    return end if len(pair[3]) == 4 else first + (end - first) % 100


def _are_months(pairs: Sequence[re.Match[str]]) -> bool:
    """Could each be a month, while some could be no span or some share their year?"""
    if not all(len(pair[3]) == 2 and 1 <= int(pair[3]) <= 12 for pair in pairs):
        return False
    lengths = [_last_year(pair) - int(pair[1]) for pair in pairs]
    shared = len({pair[1] for pair in pairs}) < len({pair[0] for pair in pairs})
    same_month = len(pairs) > 1 and len({pair[3] for pair in pairs}) == 1
    return shared or same_month or not all(0 < length <= _LONGEST_SPAN for length in lengths)


def _are_chained(pairs: Sequence[re.Match[str]]) -> bool:
    """Does each start in the year in which another ends, as financial years do?"""
    spans = sorted({(int(pair[1]), _last_year(pair)) for pair in pairs if len(pair[3]) == 2})
    return len(spans) > 1 and all(a[1] == b[0] == a[0] + 1 for a, b in pairwise(spans))


def _read(text: str, months: bool, chained: bool) -> Period | None:
    partial, pair = bool(_PARTIAL.search(text)), _PAIR.search(text)
    if several := _read_several(text):
        return several
    if day := _first_day(text, pair if months else None):
        time = 1970 + (day - datetime.date(1970, 1, 1)).days / 365.2425
        return Period(day.year, day.year, time, None, partial)
    if pair and int(pair[1]) <= _last_year(pair):
        first, last = int(pair[1]), _last_year(pair)
        financial = last == first + 1 and (pair[2] == "/" or chained)
        return Period(
            first, last, (first + last) / 2, 1 if financial else last - first + 1, partial
        )
    if len(found := _ANY_YEAR.findall(text)) == 1:
        year = int(found[0])
        # Such as 3/15/2020, whose day and month cannot be told apart.
        dated = re.fullmatch(r"\d\d?[/-]\d\d?[/-]\d{4}.*", text)
        return Period(year, year, float(year), None if dated else 1, partial)
    return None


def _read_several(text: str) -> Period | None:
    """A list of years, as an export's footer may give them, or a span of financial years."""
    if found := _FINANCIAL_SPAN.fullmatch(text):
        first = int(found[1])
        last = first + (int(found[2]) - first) % 100
        is_span = 0 < last - first <= _LONGEST_SPAN
        return Period(first, last, (first + last) / 2, last - first) if is_span else None
    runs = _RUN.findall(text) if _YEAR_LIST.fullmatch(text) else []
    years = {year for start, end in runs for year in range(int(start), int(end or start) + 1)}
    if not years:
        return None
    skipped = tuple(sorted(set(range(min(years), max(years))) - years))
    return Period(min(years), max(years), sum(years) / len(years), len(years), skipped=skipped)


def _first_day(text: str, month: re.Match[str] | None) -> datetime.date | None:
    try:
        if month:
            return datetime.date(int(month[1]), int(month[3]), 1)
        if found := _ISO_DATE.fullmatch(text):
            return datetime.date(*map(int, found.groups()))
        if found := _DOTTED_DATE.fullmatch(text):
            return datetime.date(*map(int, found.groups()[::-1]))
        if found := _NAMED_MONTH.match(text):
            return datetime.date(int(found[2]), MONTHS.index(found[1]) + 1, 1)
        if found := _PART.fullmatch(text):
            year, number = int(found[1]), int(found[3])
            if found[2] == "w":  # a week belongs to the year of its Thursday
                return datetime.date.fromisocalendar(year, number, 4)
            return datetime.date(year, 3 * number - 2 if found[2] == "q" else number, 1)
    except ValueError:
        pass
    return None


def unfinished_years(periods: Iterable[Period]) -> set[int]:
    """The first and last year, if the weeks, months or dates stop short of that year's end.

    Short means by more than the longest step between them, so yearly dates are never short.
    """
    ordered = sorted({period for period in periods if period.years is None})
    times = sorted({period.time for period in ordered})
    if len(times) < 2:
        return set()
    step = max(np.diff(times)) + 2 / 365  # decimal years drift by a day against the calendar
    first, last = ordered[0].first, ordered[-1].last
    return {
        year
        for year, gap in ((first, times[0] - first), (last, last + 1 - times[-1]))
        if gap > step
    }


def period_words(periods: Iterable[Period]) -> str | None:
    """The years that these periods touch, as runs.

    >>> period_words(read_periods([2015, 2016, 2017, 2020]))
    '2015-2017, 2020'
    """
    years = sorted({year for period in periods for year in period.calendar})
    runs = [
        [year for _, year in run] for _, run in groupby(enumerate(years), lambda n: n[1] - n[0])
    ]
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs) or None
