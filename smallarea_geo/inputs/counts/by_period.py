"""Counts by area and period, for a verb that looks at both at once."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from smallarea_geo._arrays import Floats, Ints, Texts
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import collect, tell
from smallarea_geo._options import as_names
from smallarea_geo.inputs.counts.additivity import ROWS_ALIKE
from smallarea_geo.inputs.counts.read import Study, counts_as_data, read_study
from smallarea_geo.inputs.counts.records import distinct_rows
from smallarea_geo.inputs.counts.summed_rows import SEVERAL_PERIODS
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.inputs.values.periods import read_periods

_NOBODY = "\0no population"  # a column that no layer has
_MOST_PERIODS = 20_000


@dataclass(frozen=True)
class Timeline:
    """Evenly spaced periods from the first to the last, with their relative lengths."""

    labels: Texts
    lengths: Floats


@dataclass(frozen=True)
class CaseList:
    """Exact counts, each with its row of the layer, its period and its stratum."""

    row: Ints
    period: Ints
    stratum: Ints
    cases: Floats


@dataclass(frozen=True)
class PeriodStudy:
    """A study with its periods kept apart.

    If the table has the people, each cell of the study's counts is in one period, `cell_period`.
    Otherwise the study has only each area's totals, and the table's rows are `listed`.
    """

    study: Study
    timeline: Timeline
    cell_period: Ints | None = None
    listed: CaseList | None = None


def read_by_period(
    layer: gpd.GeoDataFrame, cases: Any, population: Any, time: str, **options: Any
) -> PeriodStudy:
    """Read as `read_study` does. With no `population` and no ``expected``, only cases are read."""
    check_layer(layer)
    cases, options["data"] = counts_as_data(cases, options["data"])
    if options["data"] is None or not isinstance(time, str):
        raise InputError(
            "time= names the column of periods in a long table, with a row for each area and "
            "period. Give that table as data= with on=, or as a Counts."
        )
    if cases is None:
        raise InputError(
            "cases= names the table's column of counts. If each row is one case, add such a "
            "column: table.assign(cases=1)."
        )
    strata, unpeopled = as_names(options["strata"]), population is None and not options["expected"]
    if unpeopled:
        strata += as_names(options["age"])
        layer = layer.assign(**{_NOBODY: 1.0})
        options |= {"expected": _NOBODY, "age": None, "strata": None}
    with collect() as notes:
        # Here an area's absent rows add nothing to its total. `_list_cases` asks if that is so.
        study = read_study(layer, cases, population, **{**options, "missing": "zero"})
    if not study.rows.from_layer:
        study = read_study(layer, cases, population, **{**options, "strata": [time, *strata]})
        period, timeline = read_timeline(study.counts.strata.iloc[:, 0], time)
        return PeriodStudy(study, timeline, cell_period=period)
    untold = [SEVERAL_PERIODS, "more-cases-than-people"]
    # In a list of cases, two rows for one area and day are two cases.
    untold += ["keys-not-in-table", "population-given-to-each", ROWS_ALIKE] * unpeopled
    tell(each for each in notes if each.code not in untold)
    listed, timeline = _list_cases(study, time, strata)
    _check_absent_rows(study, listed, len(timeline.labels), options["missing"], unpeopled)
    study = replace(study, layer=study.layer.drop(columns=_NOBODY, errors="ignore"))
    return PeriodStudy(study, timeline, listed=listed)


def _list_cases(study: Study, time: str, strata: Sequence[str]) -> tuple[CaseList, Timeline]:
    records, cells = study.rows.records, study.rows.entries.cells
    records = records.take(~records.absent)
    row = study.rows.place.unit_row[records.unit]
    if (inexact := (records.low != records.high) | (records.low % 1 != 0)).any():
        raise InputError(
            "Some counts are suppressed, blank or not whole "
            f"({name_some(dict.fromkeys(study.labels[row[inexact]]), 3)}), and with no people "
            "beside them they cannot be imputed. Use the exact counts, or give the table a "
            "population for each area and period."
        )
    period, timeline = read_timeline(cells.label(time, "time").iloc[records.source], time)
    labels = cells.labels(strata, "strata")
    stratum = distinct_rows(labels, records.source, strata, "strata", "table")[0]
    return CaseList(row, period, stratum, records.low), timeline


def _check_absent_rows(
    study: Study, listed: CaseList, periods: int, missing: str | None, unpeopled: bool
) -> None:
    """An absent row is no cases if the user or publisher says so, or in a plain list of cases."""
    entries = study.rows.entries
    is_complete = len(np.unique(listed.row * periods + listed.period)) == len(study.layer) * periods
    if is_complete or missing == "zero" or entries.cells.source.absent == "zero":
        return
    if not (unpeopled and entries.suppression.omitted in (None, (0, 0))):
        raise InputError(
            "Some areas have no row for some periods. If that means no cases, give "
            "missing='zero'. If small counts were withheld, give the table a row with its "
            "population for each area and period, so that they can be imputed."
        )


def read_timeline(column: pd.Series, name: str) -> tuple[Ints, Timeline]:
    """Each value's period, on a line that also holds the periods between them.

    >>> period, timeline = read_timeline(pd.Series(["2020-03", "2019-12", "2020-01"]), "month")
    >>> period.tolist(), timeline.labels.tolist()
    ([3, 0, 1], ['2019-12', '2020-01', '2020-02', '2020-03'])
    """
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    labels = list(distinct)
    numbers, unit = _as_numbers(labels, name)
    step = int(np.gcd.reduce(numbers - numbers.min())) or 1
    place = (numbers - numbers.min()) // step
    if not 0 < place.max() < _MOST_PERIODS:
        raise InputError(
            f"Column {name!r} (time=) spans {count_of(place.max() + 1, 'period')}, and a scan in "
            f"time takes 2 to {_MOST_PERIODS:,}. Check its first and last values, or leave out "
            "time=."
        )
    line = numbers.min() + step * np.arange(place.max() + 2)
    dates = line.astype(f"datetime64[{unit}]") if unit else line
    texts = dates[:-1].astype(str).astype(object)
    for position, label in zip(place, labels, strict=True):
        if isinstance(label, str):
            texts[position] = label
    lengths = np.diff(dates.astype("datetime64[D]") if unit else line).astype(float)
    return place[codes], Timeline(texts, lengths / lengths.mean())


def _as_numbers(labels: Sequence[object], name: str) -> tuple[Ints, str]:
    """Days (``D``) or months (``M``) since 1970; or years or plain numbers, with no unit."""
    read = read_periods(labels)
    periods = [period for period in read if period]
    lengths, unit = {period.years for period in periods}, ""
    if len(periods) < len(labels) or len(lengths) > 1:
        numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce").to_numpy(float)
        _refuse_year_codes(numbers, name)
    elif lengths != {None}:
        numbers = np.array([period.first for period in periods])
        if (np.diff(np.unique(numbers)) < (periods[0].years or 1)).any():
            raise InputError(
                f"The periods in {name!r} (time=) overlap ({name_some(labels, 3)}), so cases would "
                "count more than once and make false clusters. Keep periods with no year in "
                "common. If they are financial years, write them as '2019/20'."
            )
    else:
        numbers, unit = np.round([(period.time - 1970) * 365.2425 for period in periods]), "D"
        days = pd.DatetimeIndex(numbers.astype(np.int64).astype("datetime64[D]"))
        if days.is_month_end.all() or days.day.nunique() == 1:
            numbers, unit = days.to_numpy().astype("datetime64[M]").astype(np.int64), "M"
    # Times of one day may share a period. Other labels that do were not understood.
    are_times = all(isinstance(label, datetime.date) for label in labels)
    if (numbers % 1 != 0).any() or (len(set(numbers)) < len(labels) and not are_times):
        rows = zip(labels, numbers, read, strict=True)
        odd = [label for label, number, period in rows if number % 1 != 0 and not period]
        raise InputError(
            f"Column {name!r} (time=) cannot be put in order ({name_some(odd or labels, 3)}). Give "
            "every row a year, a span of one length, a whole number or a date such as 2020-03-15. "
            "pd.to_datetime() converts other dates."
        )
    return numbers.astype(np.int64), unit


def _refuse_year_codes(numbers: Floats, name: str) -> None:
    """As plain numbers, 202012 and 202101 would have 88 periods with no cases between them."""
    for base, most in ((100, 53), (10, 4)):
        year, part = np.divmod(numbers, base)
        if ((year >= 1900) & (year < 2100) & (part >= 1) & (part <= most)).all() and np.ptp(year):
            raise InputError(
                f"Column {name!r} (time=) seems to join a year to a month, week or quarter, as in "
                f"{numbers[0]:.0f}. Say which: write them as '2020-03', '2020-W03' or '2020Q3'."
            )
