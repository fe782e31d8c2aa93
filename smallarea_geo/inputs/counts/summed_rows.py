"""Guards for rows that are about to be added up: totals, repeated populations and gaps."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo._errors import InputError, count_of
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts.records import Records
from smallarea_geo.inputs.counts.totals import rows_counted_once
from smallarea_geo.inputs.values.ages import read_ages
from smallarea_geo.inputs.values.periods import is_time

_MOSTLY = 0.8
_AGE_COLUMN = re.compile(r"(?<![a-z])(age|idade|edad|faixa)", re.IGNORECASE)


def _slots(records: Records) -> Ints:
    return records.unit * (records.cell.max() + 1) + records.cell


def are_summed(records: Records) -> bool:
    """Do any records share a unit and a cell?"""
    return bool(np.bincount(_slots(records)).max() > 1)


def drop_totals(records: Records, table: pd.DataFrame, used: Collection[object]) -> Records:
    """Where a column that is summed over has totals beside their parts, count only one of them."""
    return records.take(rows_counted_once(table.iloc[records.source], _slots(records), used))


def summed_labels(records: Records, table: pd.DataFrame, used: Collection[object]) -> pd.DataFrame:
    """Each record's values in the columns that class the rows of one cell, as a year or sex does.

    Such a column has about as many values as a cell has rows, since all the areas share them.
    """
    slots, labels = _slots(records), {}
    most_rows = np.bincount(slots).max()
    for name, column in table.items():
        if name in used or column.dtype.name == "geometry":
            continue
        codes, values = pd.factorize(column.iloc[records.source].astype(str), use_na_sentinel=False)
        if 1 < len(values) <= 2 * most_rows + 1:
            pairs = len(pd.unique(slots * len(values) + codes))
            if pairs > len(pd.unique(slots)) and pairs >= 1.5 * len(values):
                labels[name] = column.iloc[records.source].array
    return pd.DataFrame(labels, index=range(len(slots)))


def note_repeated_population(records: Records) -> None:
    """A note if the rows of a cell mostly share one population, as rows by cause do."""
    records = records.take(records.population > 0)
    if not len(records.unit):
        return
    frame = pd.DataFrame({"slot": _slots(records), "population": records.population})
    summed = frame["slot"].duplicated(keep=False)
    if not summed.any() or frame[summed].duplicated(keep=False).mean() < _MOSTLY:
        return
    note(
        "population-repeated",
        "Rows that were added up have the same population. If they are causes or diagnoses, "
        "the population was counted once for each and the rates are too low: use by= with that "
        "column, or add up the cases yourself and keep one population. If they are years, all "
        "is well.",
        Gravity.MISLEADING,
    )


def note_several_periods(labels: pd.DataFrame, population: object) -> None:
    """A note if the cases of several years are to be divided by one population."""
    if times := list(filter(is_time, labels.columns)):
        name = times[0]
        note(
            "periods-over-one-population",
            f"The cases of {labels[name].nunique()} values of {name!r} were added up and divided "
            f"by the layer's {population!r}, which must then be person-years. Otherwise use "
            f"by={name!r}.",
            Gravity.MISLEADING,
        )


def keep_ages_apart(records: Records, labels: pd.DataFrame, unit_by: Ints) -> Records:
    """If a crude rate sums over a column of ages, mark each record's age and add those absent.

    An export that withholds small counts keeps only a small area's oldest people, whose rate
    may be many times the area's.
    """
    age = _age_numbers(labels)
    if age is None:
        return records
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


def _age_numbers(labels: pd.DataFrame) -> Ints | None:
    """Each row's age band, numbered from 1 with 0 for none, if some column holds ages."""
    for name in filter(lambda name: _AGE_COLUMN.search(str(name)), labels.columns):
        codes, values = pd.factorize(labels[name], use_na_sentinel=False)
        try:
            bands = read_ages(list(values))
        except InputError:
            continue
        ordered = sorted({band for band in bands if band is not None})
        return np.array([0 if band is None else ordered.index(band) + 1 for band in bands])[codes]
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
