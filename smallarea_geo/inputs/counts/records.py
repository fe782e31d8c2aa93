"""The three forms of counts, brought to one: a record for each count, tied to a layer's row."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names, get_column
from smallarea_geo.inputs.values.ages import AgeBand, is_all_ages, is_bare_age, read_ages
from smallarea_geo.inputs.values.numbers import read_count_ranges
from smallarea_geo.inputs.values.totals import is_total

_PARTS = ("low", "high", "absent")
_FEW_BANDS = 5


@dataclass(frozen=True)
class Records:
    """One entry for each count.

    `source` is its row in the table (or -1 if the table had none), `unit` its place in the
    layer (see `Placement`), and `cell` numbers its age band and stratum. The count lies from
    `low` to `high`; `population` is NaN where unknown. `age` is 0, unless a crude rate sums over
    ages: then it numbers them from 1.
    """

    source: Ints
    unit: Ints
    cell: Ints
    age: Ints
    low: Floats
    high: Floats
    absent: Bools
    population: Floats

    @classmethod
    def lacking(cls, unit: Ints, cell: Ints, age: Ints | int = 0) -> "Records":
        """Records for rows that the table does not have."""
        age, low, high, absent, people = (
            np.full(len(unit), value) for value in (age, 0.0, np.inf, True, np.nan)
        )
        return cls(np.full(len(unit), -1), unit, cell, age, low, high, absent, people)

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


def read_records(
    table: pd.DataFrame,
    units: Ints,
    cases: str | Sequence[str],
    population: str | Sequence[str] | None,
    suppressed: tuple[float, float],
    where: str,
    exposure: str,
) -> tuple[Records, Ints]:
    """The records of the table's rows that have a unit, and each one's place in `cases`.

    They are all in one cell as yet. `exposure` is the option that named the `population` columns.
    """
    rows = np.flatnonzero(units >= 0)
    case_names = as_names(cases)
    population_names = as_names(population)
    if population is not None and len(population_names) != len(case_names):
        raise InputError(
            f"cases= names {count_of(len(case_names), 'column')} but {exposure}= names "
            f"{len(population_names)}. Give one of each for every age band."
        )
    if not case_names:
        raise InputError("cases= names no column. Give the column that holds the counts.")

    def stack(names: Sequence[str], option: str) -> list[np.ndarray]:
        columns = (get_column(table, name, option, where).iloc[rows] for name in names)
        read = [read_count_ranges(column, option, suppressed) for column in columns]
        return [np.concatenate([getattr(each, part) for each in read]) for part in _PARTS]

    low, high, absent = stack(case_names, "cases")
    people = np.full(len(low), np.nan)
    if population_names:
        least, most, _ = stack(population_names, exposure)
        people = np.where(least == most, least, np.nan)
    source = np.tile(rows, len(case_names))
    none = np.zeros(len(source), dtype=int)
    records = Records(source, units[source], none, none, low, high, absent, people)
    return records, np.repeat(np.arange(len(case_names)), len(rows))


def split_ages(
    records: Records,
    column: Ints,
    table: pd.DataFrame,
    age: str | Sequence[object] | None,
    where: str,
) -> tuple[Records, list[AgeBand]]:
    """The records with an age, whose `cell` is now their band's position; and the bands."""
    codes, labels = _age_labels(table, records.source, age, column, where)
    bands = read_ages(labels) if age is not None else [AgeBand(0)]
    ordered = sorted({band for band in bands if band is not None})
    band = np.array([-1 if band is None else ordered.index(band) for band in bands])[codes]
    _note_unstated_ages(labels, bands, codes)
    _note_open_band(labels, bands)
    return replace(records, cell=band).take(band >= 0), ordered


def _age_labels(
    table: pd.DataFrame, rows: Ints, age: str | Sequence[object] | None, column: Ints, where: str
) -> tuple[Ints, list[object]]:
    """Each record's position among the distinct age labels, and those labels."""
    columns = int(column.max(initial=0)) + 1
    if isinstance(age, str) and columns == 1:
        ages = get_column(table, age, "age", where).iloc[rows]
        codes, labels = pd.factorize(ages, use_na_sentinel=False)
        return codes, list(labels)
    if age is None:
        if columns > 1:
            raise InputError(
                f"cases= names {columns} columns, one for each age band, so age= must label "
                "them, such as age=['0-39', '40+']. To pool columns, add them up first."
            )
        return np.zeros(len(rows), dtype=int), [None]
    given: list[object] = list(age) if pd.api.types.is_list_like(age) else [age]
    if len(given) != columns:
        raise InputError(
            f"age= has {count_of(len(given), 'label')} for {count_of(columns, 'column')} of "
            "cases. Give one label for each column, or the name of a long table's age column."
        )
    return column, given


def _note_unstated_ages(
    labels: Sequence[object], bands: Sequence[AgeBand | None], codes: Ints
) -> None:
    unstated = [
        code
        for code, (label, band) in enumerate(zip(labels, bands, strict=True))
        if band is None and not is_all_ages(label)
    ]
    if not unstated:
        return
    rows = count_of(int(np.isin(codes, unstated).sum()), "row")
    shown = name_some(repr(labels[code]) for code in unstated)
    note(
        "age-not-stated", f"Left out, as the age is not stated: {rows} ({shown}).", Gravity.ROUTINE
    )


def _note_open_band(labels: Sequence[object], bands: Sequence[AgeBand | None]) -> None:
    """Fine lower bounds that stop early have usually been filtered, and the last is not open."""
    if len(labels) <= _FEW_BANDS:
        return
    for label, band in zip(labels, bands, strict=True):
        if band and np.isinf(band.stop) and band.start < 75 and is_bare_age(label):
            note(
                "last-band-read-as-open",
                f"The ages were read as lower bounds, so the last band is {band.label}. If older "
                "people were left out, write it with its end, such as "
                f"'{band.start:g}-{band.start + 4:g}'.",
                Gravity.MISLEADING,
            )


def drop_total_strata(
    records: Records, table: pd.DataFrame, strata: Sequence[str], where: str
) -> Records:
    """Leave out a stratum such as ``Both sexes``, whose people are those of the others again.

    One with no more people than another, such as an outcome ``All causes``, is no such sum.
    """
    for name in strata:
        column = get_column(table, name, "strata", where).iloc[records.source]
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


def split_strata(
    records: Records, table: pd.DataFrame, strata: Sequence[str], where: str
) -> tuple[Records, Ints, pd.DataFrame]:
    """Number the cells by stratum and band. Returns each cell's band and stratum as well."""
    bands = records.cell.max() + 1
    stratum, values = distinct_rows(table, records.source, strata, "strata", where)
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
    frame = pd.DataFrame({name: column.array for name, column in columns.items()})
    codes = frame.groupby(list(columns), sort=True, observed=True).ngroup().to_numpy()
    first = np.unique(codes, return_index=True)[1]
    return codes, frame.iloc[first].reset_index(drop=True)
