"""Adding counts up to common bands without ever taking a suppressed count for zero."""

from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._choices import Missing
from smallarea_geo._errors import count_of
from smallarea_geo._notes import note
from smallarea_geo.inputs.join.bands import ALL_AGES, is_covered
from smallarea_geo.inputs.join.summed_columns import SummedColumn, absent_rows
from smallarea_geo.inputs.join.tables import JoinTable
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.numbers import ABSENT_MARK, write_range


@dataclass(frozen=True)
class Sums:
    """One table's totals by unit (rows) and common band (columns).

    `rows` of the table were added up, and a complete table would have `lacking` more.
    `cell` is what one of those rows held.
    """

    low: Floats
    high: Floats
    rows: Floats
    lacking: Floats
    cell: Texts


def add_up(
    side: JoinTable,
    summed: list[SummedColumn],
    unit_of_row: Ints,
    peers: Ints,
    bands: list[AgeBand],
) -> Sums:
    """Sum a table's counts by unit and common band. Units that are `peers` need the same rows."""
    units = len(peers)
    belongs = np.array([[own.overlaps(band) for band in bands] for own in side.bands])
    unit = unit_of_row[side.row]
    used = (unit >= 0) & (belongs.sum(axis=1) > 0)[side.band] & ~side.counts.absent
    unit, band = unit[used], side.band[used]
    slot = unit * len(bands) + belongs.argmax(axis=1)[band]

    def total(values: Floats) -> np.ndarray:
        return np.bincount(slot, values[used], units * len(bands)).reshape(units, len(bands))

    rows = np.bincount(unit * len(side.bands) + band, minlength=units * len(side.bands))
    rows = rows.reshape(units, len(side.bands))
    # A unit with two rows (sexes, say) in one band and one in another lacks a row.
    expected = np.maximum(rows.max(axis=1, keepdims=True), 1)
    absent = absent_rows(summed, side.row[used], unit, band, peers, len(side.bands))
    lacking = np.maximum(expected - rows, absent) @ belongs + expected * _has_gap(side, bands)
    cell = np.empty(units * len(bands), dtype=object)
    cell[slot] = side.cell[used]
    low, high = total(side.counts.low), total(side.counts.high)
    return Sums(low, high, rows @ belongs, lacking, cell.reshape(low.shape))


def _has_gap(side: JoinTable, bands: list[AgeBand]) -> Bools:
    """Which common bands hold ages, between the table's first and last, that it never lists?"""
    first, last = side.bands[0].start, side.bands[-1].stop
    inner = [AgeBand(max(band.start, first), min(band.stop, last)) for band in bands]
    return np.array([bands != ALL_AGES and not is_covered(band, side.bands) for band in inner])


def case_cells(sums: Sums, missing: Missing, suppressed: tuple[float, float]) -> Floats | Texts:
    """The column of cases: numbers, bounds such as ``12-21``, ``Absent`` or null."""
    low, high = sums.low, sums.high
    if missing == "impute":
        low, high = low + sums.lacking * suppressed[0], high + sums.lacking * suppressed[1]
    elif missing == "flag":
        high = np.where((sums.lacking > 0) | (sums.rows == 0), np.inf, high)
        if partly := int(((sums.lacking > 0) & (sums.rows > 0)).sum()):
            note(
                "counts-partly-absent",
                f"Unknown, as only some of their rows are in the table: {count_of(partly, 'count')}"
                ". If no row means no cases, give join_counts missing='zero'; if it means a "
                "suppressed count, missing='impute'.",
            )
    bounded = (low < high) & np.isfinite(high)
    absent = (sums.rows == 0) & (missing == "flag")
    numbers = _exact(low, high)
    if not (bounded.any() or absent.any()):
        return numbers.ravel()
    cells = numbers.astype(object)
    whole = low == np.floor(high)
    cells[whole & (low == high)] = low[whole & (low == high)].astype(int)
    cells[bounded] = list(map(write_range, np.floor(low[bounded]), np.ceil(high[bounded])))
    unmerged = bounded & (sums.rows == 1) & (sums.low == low) & (sums.high == high)
    cells[unmerged] = sums.cell[unmerged]
    cells[absent] = ABSENT_MARK
    return cells.ravel()


def population_cells(sums: Sums, of_unit: Ints) -> Floats:
    """The column of populations, null where any part is absent, suppressed or unknown."""
    people = _exact(sums.low, np.where(sums.lacking > 0, np.inf, sums.high))
    if unknown := int(np.isnan(people).sum()):
        note(
            "populations-unknown",
            f"Unknown, as rows are absent or hold no number: {count_of(unknown, 'population')}. "
            "Where nobody lives, give a row with 0.",
        )
    return people[of_unit].ravel()


def _exact(low: Floats, high: Floats) -> Floats:
    """The counts that are known, as integers if all are known and whole."""
    numbers = np.where(low == high, low, np.nan)
    return numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers
