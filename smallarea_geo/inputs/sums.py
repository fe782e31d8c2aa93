"""Guards for rows that are about to be added up: totals, repeated populations and gaps."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo.inputs.records import Records
from smallarea_geo.inputs.totals import rows_counted_once

_MOSTLY = 0.8


def _slots(records: Records) -> Ints:
    return records.unit * (records.cell.max() + 1) + records.cell


def are_summed(records: Records) -> bool:
    """Do any records share a unit and a cell?"""
    return bool(np.bincount(_slots(records)).max() > 1)


def drop_totals(
    records: Records, table: pd.DataFrame, used: Collection[object]
) -> tuple[Records, list[str]]:
    """Where a column that is summed over has totals beside their parts, count only one of them."""
    kept, notes = rows_counted_once(table.iloc[records.source], _slots(records), used)
    return records.take(kept), notes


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
