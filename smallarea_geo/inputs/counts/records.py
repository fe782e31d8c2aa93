"""A record for each count, tied to a unit of the layer and to a cell of age and stratum."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import get_column
from smallarea_geo.inputs.counts.entries import Entries
from smallarea_geo.inputs.counts.subtotals import crossed, of_one_type
from smallarea_geo.inputs.values.totals import is_total


@dataclass(frozen=True)
class Records:
    """One entry for each count.

    `source` is its position among the entries (or -1 if it is absent), `unit` its place in the
    layer (see `Placement`), and `cell` numbers its age band and stratum. The count lies from
    `low` to `high`; `population` is NaN where unknown. `age` is 0, unless a crude rate sums over
    ages: then it numbers them from 1. Where a cell sums unlike rows that are to be imputed, `kind`
    numbers their labels, and `lot` their people: the same labels without the period.
    """

    source: Ints
    unit: Ints
    cell: Ints
    age: Ints
    low: Floats
    high: Floats
    absent: Bools
    population: Floats
    kind: Ints
    lot: Ints

    @classmethod
    def of(cls, entries: Entries, unit: Ints, unknown: Bools) -> "Records":
        """The entries that have a unit, in a cell for each band. Some may be taken as `unknown`."""
        cases, people = entries.cases, np.where(unknown, np.nan, entries.population)
        low, high = np.where(unknown, 0, cases.low), np.where(unknown, np.inf, cases.high)
        source, none = np.arange(len(unit)), np.zeros(len(unit), dtype=int)
        return cls(
            source, unit, entries.band, none, low, high, cases.absent, people, none, none
        ).take(unit >= 0)

    @classmethod
    def lacking(cls, unit: Ints, cell: Ints, age: Ints | int = 0) -> "Records":
        """Records for rows that the table does not have."""
        age, low, high, absent, people = (
            np.full(len(unit), value) for value in (age, 0.0, np.inf, True, np.nan)
        )
        none = np.zeros(len(unit), dtype=int)
        return cls(none - 1, unit, cell, age, low, high, absent, people, none, none)

    @property
    def listed(self) -> Bools:
        """The records of the units that have any row in the table."""
        return (np.bincount(self.unit, ~self.absent) > 0)[self.unit]

    @property
    def has_gap(self) -> Bools:
        """The absent records of units that have other rows."""
        return self.absent & self.listed

    def pools(self, unit_by: Ints) -> Ints:
        """Number the sets of records that share a rate: one ``by`` value, cell, age and kind."""
        return crossed(crossed(crossed(unit_by[self.unit], self.cell), self.age), self.kind)

    def take(self, kept: Ints | Bools) -> "Records":
        """Only these records."""
        if kept.dtype == bool and kept.all():
            return self
        return Records(*(getattr(self, field.name)[kept] for field in fields(self)))

    def extend(self, other: "Records") -> "Records":
        """These records and then the others."""
        if not len(other.unit):
            return self
        names = (field.name for field in fields(self))
        return Records(*(np.append(getattr(self, name), getattr(other, name)) for name in names))


def drop_total_strata(records: Records, strata: pd.DataFrame) -> Records:
    """Leave out a stratum such as ``Both sexes``, whose people are those of the others again.

    One with no more people than another, such as an outcome ``All causes``, is no such sum.
    """
    for _, labels_of_entries in strata.items():
        column = labels_of_entries.iloc[records.source]
        codes, labels = pd.factorize(column, use_na_sentinel=False)
        people = np.bincount(codes, np.nan_to_num(records.population))
        total = np.array([is_total(label) for label in labels])
        total &= people > 1.001 * people[~total].max(initial=0) if not total.all() else False
        if total.any():
            records = records.take(~total[codes])
            note(
                "total-stratum",
                f"Left out, as a total of the other strata: {name_some(labels[total])}.",
                Gravity.ROUTINE,
            )
    return records


def split_strata(records: Records, strata: pd.DataFrame) -> tuple[Records, Ints, pd.DataFrame]:
    """Number the cells by stratum and band. Returns each cell's band and stratum as well."""
    bands = records.cell.max() + 1
    stratum, values = distinct_rows(strata, records.source, list(strata), "strata", "table")
    cell, used = pd.factorize(stratum * bands + records.cell, sort=True)
    cell_strata = values.iloc[used // bands].reset_index(drop=True)
    return replace(records, cell=cell), used % bands, cell_strata


def distinct_rows(
    table: pd.DataFrame, rows: Ints, names: Sequence[str], option: str, where: str
) -> tuple[Ints, pd.DataFrame]:
    """Number these rows by their values in some columns. Returns the values, in order, too."""
    if not names:
        return np.zeros(len(rows), dtype=int), pd.DataFrame(index=range(1))
    columns = {name: get_column(table, name, option, where).iloc[rows] for name in names}
    for name, column in columns.items():
        if column.isna().any():
            raise InputError(
                f"Column {name!r} ({option}=) is empty in rows "
                f"{name_some(column.index[column.isna()].unique())}. Fill them in, or drop them "
                "if they are totals."
            )
    frame = pd.DataFrame({name: of_one_type(column).array for name, column in columns.items()})
    codes = frame.groupby(list(columns), sort=True, observed=True).ngroup().to_numpy()
    first = np.unique(codes, return_index=True)[1]
    return codes, frame.iloc[first].reset_index(drop=True)
