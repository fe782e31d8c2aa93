"""The gaps among rows that are added up: ages that a crude rate lacks, and uneven sums."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo._errors import InputError, count_of
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts import gaps
from smallarea_geo.inputs.counts.entries import Entries
from smallarea_geo.inputs.counts.records import Records
from smallarea_geo.inputs.counts.subtotals import crossed, one_row_of
from smallarea_geo.inputs.values.ages import AgeBand, read_ages
from smallarea_geo.inputs.values.classes import is_age
from smallarea_geo.inputs.values.periods import is_time, years_held

_MOSTLY = 0.9  # not 1, as suppression and absent rows spoil the pattern in some cells

SEVERAL_PERIODS = "periods-over-one-population"


def _slots(records: Records) -> Ints:
    return records.unit * (records.cell.max() + 1) + records.cell


def are_summed(records: Records) -> bool:
    """Do any records share a unit and a cell?"""
    return bool(np.bincount(_slots(records)).max() > 1)


def summed_labels(records: Records, table: pd.DataFrame) -> pd.DataFrame:
    """Each record's values in the columns that class the rows of one cell, as a year or sex does.

    Such a column has about as many values as a cell has rows, since all the areas share them.
    """
    slots, labels = _slots(records), {}
    most_rows = np.bincount(slots).max()
    for name, column in table.items():
        codes, values = pd.factorize(column.iloc[records.source].astype(str), use_na_sentinel=False)
        if 1 < len(values) <= 2 * most_rows + 1:
            pairs = len(pd.unique(slots * len(values) + codes))
            if pairs > len(pd.unique(slots)) and pairs >= 1.5 * len(values):
                labels[name] = column.iloc[records.source].array
    return pd.DataFrame(labels, index=range(len(slots)))


def keep_ages_apart(records: Records, labels: pd.DataFrame, unit_by: Ints) -> Records:
    """If a crude rate sums over a column of ages, mark each record's age and add those absent.

    An export that withholds small counts keeps only a small area's oldest people, whose rate
    may be many times the area's.
    """
    if (found := find_ages(labels)) is None:
        return records
    age = found[0]
    # People of no stated age have no population, so only a count that is given can join in.
    lost = (age == 0) & (records.low < records.high)
    population = np.where(age == 0, np.nan_to_num(records.population), records.population)
    records = replace(records, age=age, population=population).take(~lost)

    shape = (len(unit_by), records.cell.max() + 1, age.max() + 1)
    present, usual = np.zeros(shape, bool), np.zeros((unit_by.max() + 1, *shape[1:]), bool)
    present[records.unit, records.cell, records.age] = True
    usual[unit_by[records.unit], records.cell, records.age] = records.age > 0
    absent = usual[unit_by] & ~present & present.any(axis=2, keepdims=True)
    if lost.any():
        rows = count_of(int(lost.sum()), "row")
        note(
            "age-not-stated",
            f"Left out, with no stated age and no known count: {rows}.",
            Gravity.ROUTINE,
        )
    return records.extend(Records.lacking(*np.nonzero(absent)))


def find_ages(labels: pd.DataFrame) -> tuple[Ints, list[AgeBand]] | None:
    """If some column holds ages: each row's band, from 1 with 0 for none; and the bands."""
    for name in filter(is_age, labels.columns):
        codes, values = pd.factorize(labels[name], use_na_sentinel=False)
        try:
            bands = read_ages(list(values))
        except InputError:
            continue
        ordered = sorted({band for band in bands if band is not None})
        return np.array([0 if band is None else ordered.index(band) + 1 for band in bands])[
            codes
        ], ordered
    return None


def uneven_units(records: Records, units: int, shared_labels: bool) -> Bools:
    """The units in which some rows must be absent, as a cell sums fewer rows than others.

    The others are the unit's own cells and, if the rows have `shared_labels`, most units' cells.
    """
    records = records.take((records.source >= 0) & (records.age >= min(records.age.max(), 1)))
    ages = records.age.max() + 1
    cells = (records.cell.max() + 1) * ages
    rows = np.bincount(_slots(records) * ages + records.age, minlength=units * cells)
    rows = rows.reshape(units, cells)
    usual = rows.max(axis=1, keepdims=True)
    if shared_labels:
        sizes = np.bincount(usual[usual > 0])
        if 2 * sizes[-1] >= sizes.sum():
            usual = np.full_like(usual, len(sizes) - 1)
    return ((rows > 0) & (rows < usual)).any(axis=1)


def note_several_periods(entries: Entries, by: Sequence[str], column: object) -> None:
    """Say so if the table's cases or people of several years meet one `column` of the layer."""
    time, (_, labels, periods) = entries.cells.roles.time, entries.periods()
    years = sum(map(years_held, periods))
    if time in entries.cells.resolve(by):
        years = max(map(years_held, periods))
    elif all(period and period.years is None for period in periods):
        years = len({period.first for period in periods if period})
    if years > 1:
        advice = f" Otherwise use by={time!r}." if len(labels) > 1 else ""
        done = (
            f"The cases of {years} years were added up and divided by the layer's {column!r}, "
            f"which must then be person-years.{advice}"
            if entries.cells.roles.has_cases
            else f"The people of {years} years were added up, so the layer's {column!r} must be "
            "the cases of all those years. Otherwise choose the year of the people."
        )
        note(SEVERAL_PERIODS, done, Gravity.MISLEADING)


def number_kinds(records: Records, labels: pd.DataFrame) -> tuple[Ints, list[str]]:
    """Number the kinds of row by the fewest columns that tell a cell's rows apart.

    A column that follows from the count, such as a mark of suppression, must not be one of them.
    """
    codes = {name: pd.factorize(labels[name], use_na_sentinel=False)[0] for name in labels}

    def split(part: Ints, name: str) -> Ints:
        return pd.factorize(part * (codes[name].max() + 1) + codes[name])[0]

    def told_apart(part: Ints) -> int:
        return len(pd.unique(records.unit * (part.max() + 1) + part))

    def is_balanced(name: str) -> bool:
        rows = pd.crosstab([records.unit, records.cell], codes[name])
        return bool((rows.min(axis=1) == rows.max(axis=1)).mean() > _MOSTLY)

    def choose(names: list[str]) -> tuple[Ints, list[str]]:
        part, chosen = records.cell, list[str]()
        for _ in names:
            best = max(names, key=lambda name: told_apart(split(part, name)))
            if told_apart(split(part, best)) == told_apart(part):
                break
            part, chosen = split(part, best), [*chosen, best]
        return part, chosen

    part, chosen = choose(list(codes))
    if told_apart(part) > _MOSTLY * len(part):
        return part, chosen
    # Smaller areas are summed as well, so any column may seem to tell some rows apart.
    return choose(list(filter(is_balanced, codes)))


def add_absent_kinds(
    records: Records, labels: pd.DataFrame, unit_by: Ints, rule: gaps.GapRule
) -> tuple[Records, Bools]:
    """Mark each record's kind, such as its year and sex, and add the rows that a unit lacks.

    Those can then be imputed at the rate of their own kind. Also returns the units that lack rows
    too large to have been suppressed, as for a year before they existed: their sums do without.
    """
    kind, names = number_kinds(records, labels)
    lot = np.zeros(len(kind), dtype=int)
    for name in (name for name in names if not is_time(name)):
        lot = crossed(lot, pd.factorize(labels[name], use_na_sentinel=False)[0])
    shape = (len(unit_by), kind.max() + 1)
    present, usual = (
        np.zeros(shape, dtype=bool),
        np.zeros((unit_by.max() + 1, shape[1]), dtype=bool),
    )
    present[records.unit, kind] = True
    usual[unit_by[records.unit[records.population > 0]], kind[records.population > 0]] = True
    unit, lacked = np.nonzero(usual[unit_by] & ~present & present.any(axis=1, keepdims=True))
    like = one_row_of(kind)[lacked]
    added = replace(Records.lacking(unit, records.cell[like]), kind=lacked, lot=lot[like])
    records = replace(records, kind=kind, lot=lot).extend(added)
    large = records.absent & np.isinf(gaps.bound_absent(records, rule, records.pools(unit_by)).high)
    large &= records.source < 0
    return records.take(~large), np.bincount(records.unit[large], minlength=len(unit_by)) > 0
