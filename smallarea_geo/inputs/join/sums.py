"""Adding counts up to common bands without ever taking a suppressed count for zero."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import count_of
from smallarea_geo._notes import note
from smallarea_geo.inputs.counts.gaps import GapRule
from smallarea_geo.inputs.counts.subtotals import crossed, one_row_of
from smallarea_geo.inputs.join.areas import Units, match_units
from smallarea_geo.inputs.join.bands import ALL_AGES, common_bands
from smallarea_geo.inputs.join.summed_columns import (
    SummedColumn,
    absent_rows,
    has_years,
    note_unmatched_columns,
    summed_columns,
)
from smallarea_geo.inputs.join.tables import JoinTable
from smallarea_geo.inputs.values.ages import AgeBand, is_covered
from smallarea_geo.inputs.values.numbers import CountRanges


@dataclass(frozen=True)
class Sums:
    """One table's totals by unit (rows) and common band (columns).

    `rows` of the table were added up, and a complete table would have `lacking` more.
    `row` is one of them.
    """

    low: Floats
    high: Floats
    rows: Floats
    lacking: Floats
    row: Ints


@dataclass(frozen=True)
class Joined:
    """Cases and people for each unit and then each band, with the `sums` of the cases."""

    units: Units
    bands: list[AgeBand]
    cases: CountRanges
    population: Floats
    sums: Sums


def join_tables(
    cases: JoinTable,
    people: JoinTable,
    shared: Sequence[tuple[Hashable, Hashable]],
    cases_only: Sequence[Hashable],
    rule: GapRule,
    time: Hashable | None = None,
) -> Joined:
    """Match two tables on the `shared` columns, the key first, and add both up.

    If their periods have been matched already, `time` names that column.
    """
    complete = rule.missing == "zero"
    bands = common_bands(
        cases, people, complete, most=None if rule.absent is None else rule.absent[1]
    )
    units = match_units(cases.table, people.table, shared, cases_only, time)
    ours, theirs = summed_columns(cases, units.of_cases), summed_columns(people, units.of_people)
    dated = time is not None or has_years(people.table, [name for _, name in shared[1:]])
    note_unmatched_columns(ours, theirs, dated)

    case_peers = units.peers(len(shared) + len(cases_only) - 1)
    people_peers = units.peers(len(shared) - 1)[one_row_of(units.people)]
    sums = _add_up(cases, [] if complete else ours, units.of_cases, case_peers, bands)
    people_sums = _add_up(people, theirs, units.of_people, people_peers, bands)
    for side, unit, reason in (
        (cases, units.of_cases, "no population for its area or class"),
        (people, units.of_people, "no cases for its class"),
    ):
        side.account_for(unit < 0, reason)
        inside = np.array([any(own.overlaps(band) for band in bands) for own in side.bands])
        side.account_for(~inside[side.band], "its age is not in the other table")
    return Joined(units, bands, _cases(sums, rule), _population(people_sums, units.people), sums)


def _cases(sums: Sums, rule: GapRule) -> CountRanges:
    """The sums, with the range of each absent row added."""
    lacking, rowless = sums.lacking.ravel(), sums.rows.ravel() == 0
    low, high = sums.low.ravel(), sums.high.ravel()
    if rule.absent is not None:
        return CountRanges.of(low + lacking * rule.absent[0], high + lacking * rule.absent[1])
    if partly := int(((lacking > 0) & ~rowless).sum()):
        note(
            "counts-partly-absent",
            f"Unknown, as only some of their rows are in the table: {count_of(partly, 'count')}. "
            "If no row means no cases, read the tables with missing='zero'; if it means a "
            "suppressed count, with missing='impute' and its range in suppressed=.",
        )
    return replace(
        CountRanges.of(low, np.where((lacking > 0) | rowless, np.inf, high)), absent=rowless
    )


def _lacking_periods(period: Ints, unit: Ints, band: Ints, peers: Ints, bands: int) -> Ints:
    """By unit and band, how many fewer of the population's own periods it sums than its peers."""
    slot = unit * bands + band
    summed = np.bincount(slot[one_row_of(crossed(slot, period))], minlength=len(peers) * bands)
    needed = np.bincount(
        peers[unit[one_row_of(crossed(peers[unit], period))]], minlength=peers.max() + 1
    )
    return needed[peers, None] - summed.reshape(len(peers), bands)


def _add_up(
    side: JoinTable,
    summed: list[SummedColumn],
    unit_of_row: Ints,
    peers: Ints,
    bands: list[AgeBand],
) -> Sums:
    """Sum a table's counts by unit and common band. Units that are `peers` need the same rows."""
    units = len(peers)
    belongs = np.array([[own.overlaps(band) for band in bands] for own in side.bands])
    unit = unit_of_row
    used = (unit >= 0) & (belongs.sum(axis=1) > 0)[side.band] & ~side.counts.absent
    unit, band = unit[used], side.band[used]
    slot = unit * len(bands) + belongs.argmax(axis=1)[band]

    def total(values: Floats) -> np.ndarray:
        return np.bincount(slot, values[used], units * len(bands)).reshape(units, len(bands))

    rows = np.bincount(unit * len(side.bands) + band, minlength=units * len(side.bands))
    rows = rows.reshape(units, len(side.bands))
    # A unit with two rows (sexes, say) in one band and one in another lacks a row.
    expected = np.maximum(rows.max(axis=1, keepdims=True), 1)
    absent = absent_rows(summed, np.flatnonzero(used), unit, band, peers, len(side.bands))
    lacking = np.maximum(expected - rows, absent) @ belongs + expected * _has_gap(side, bands)
    lacking = lacking + expected * ~belongs.any(axis=0)  # ages at which no area has a row
    if side.own_period is not None:
        lacking = np.maximum(
            lacking,
            _lacking_periods(side.own_period[used], unit, band, peers, len(side.bands)) @ belongs,
        )
    row = np.zeros(units * len(bands), dtype=int)
    row[slot] = np.flatnonzero(used)
    low, high = total(side.counts.low), total(side.counts.high)
    return Sums(low, high, rows @ belongs, lacking, row.reshape(low.shape))


def _has_gap(side: JoinTable, bands: list[AgeBand]) -> Bools:
    """Which common bands hold ages, between the table's first and last, that it never lists?"""
    first, last = side.bands[0].start, side.bands[-1].stop
    inner = [AgeBand(max(band.start, first), min(band.stop, last)) for band in bands]
    return np.array([bands != ALL_AGES and not is_covered(band, side.bands) for band in inner])


def _population(sums: Sums, of_unit: Ints) -> Floats:
    """The column of populations, null where any part is absent, suppressed or unknown."""
    people = exact_counts(sums.low, np.where(sums.lacking > 0, np.inf, sums.high))
    if unknown := int(np.isnan(people).sum()):
        note(
            "populations-unknown",
            f"Unknown, as rows are absent or hold no number: {count_of(unknown, 'population')}. "
            "Where nobody lives, give a row with 0.",
        )
    return people[of_unit].ravel()


def exact_counts(low: Floats, high: Floats) -> Floats:
    """The counts that are known, as integers if all are known and whole."""
    numbers = np.where(low == high, low, np.nan)
    return numbers.astype(np.int64) if (numbers % 1 == 0).all() else numbers
