"""Guards for rows that are about to be added up: totals, repeated populations and gaps."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo._errors import name_some
from smallarea_geo.inputs.records import Records

_TOTAL = re.compile(
    r"(sub|grand )?totals?|all|both|persons|overall|both (sexes|genders)|males? and females?"
    r"|all (ages|races|sexes|genders|persons|people|years|causes|sites|ethnicities|origins)\b.*"
)
_MOSTLY = 0.8


def _slots(records: Records) -> Ints:
    return records.unit * (records.cell.max() + 1) + records.cell


def are_summed(records: Records) -> bool:
    """Do any records share a unit and a cell?"""
    return bool(np.bincount(_slots(records)).max() > 1)


def drop_totals(
    records: Records, table: pd.DataFrame, used: Collection[object]
) -> tuple[Records, list[str]]:
    """Where a column that is summed over has totals beside their parts, count only one of them.

    A cell that has exactly one kind of total keeps it, since it includes suppressed parts.
    """
    notes = []
    for position, name in enumerate(table.columns):
        column = table.iloc[:, position]
        if name in used or pd.api.types.is_numeric_dtype(column) or column.dtype.name == "geometry":
            continue
        codes, labels = pd.factorize(column.astype(str))
        totals = [i for i, text in enumerate(labels) if _TOTAL.fullmatch(text.casefold().strip())]
        is_total = np.isin(codes[records.source], totals)
        slots = _slots(records)
        has_total = np.bincount(slots, is_total)[slots] > 0
        doubled = has_total & ~is_total
        if doubled.any():
            # A mark such as "Total" in a notes column may cover only some of a cell's rows.
            whole = len(totals) == 1 and has_total.all() and column.notna().all()
            has_parts = np.bincount(slots, ~is_total)[slots] > 0
            records = records.take(is_total if whole else ~(is_total & has_parts))
            shown = name_some(repr(labels[code]) for code in totals)
            notes.append(
                f"Column {name!r} has totals ({shown}) beside their parts, so only the "
                f"{'totals' if whole else 'parts'} were counted. Filter the table, or use by=, "
                "to choose."
            )
    return records, notes


def repeated_population(records: Records) -> list[str]:
    """A note if the rows of a cell mostly share one population, as rows by cause do."""
    records = records.take(records.population > 0)
    if not len(records.unit):
        return []
    frame = pd.DataFrame({"slot": _slots(records), "population": records.population})
    summed = frame["slot"].duplicated(keep=False)
    if not summed.any() or frame[summed].duplicated(keep=False).mean() < _MOSTLY:
        return []
    return [
        "Rows that were added up have the same population. If they are causes or diagnoses, "
        "the population was counted once for each and the rates are too low: use by= with that "
        "column, or add up the cases yourself and keep one population. If they are years, all "
        "is well."
    ]


def uneven_units(records: Records, units: int) -> Bools:
    """The units whose cells are sums of different numbers of rows, so that some must be absent."""
    cells = records.cell.max() + 1
    rows = np.bincount(_slots(records), minlength=units * cells).reshape(units, cells)
    return ((rows > 0) & (rows < rows.max(axis=1, keepdims=True))).any(axis=1)
