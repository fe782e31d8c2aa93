"""From a table's cells to its entries: each count once, with its area, age band and people.

Every table of counts is read by `read_entries`, whichever call it was given to.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.counts.age_bands import read_bands
from smallarea_geo.inputs.counts.cells import Cells
from smallarea_geo.inputs.counts.subtotals import crossed, one_row_of
from smallarea_geo.inputs.counts.suppression import (
    Range,
    Suppression,
    find_suppression,
    note_suppression,
)
from smallarea_geo.inputs.counts.totals import rows_counted_once
from smallarea_geo.inputs.values.ages import AgeBand, age_words
from smallarea_geo.inputs.values.classes import is_row_number
from smallarea_geo.inputs.values.numbers import CountRanges
from smallarea_geo.inputs.values.periods import Period, period_words, read_periods

GAVE_WAY = "a total and its parts, counted once"
AGES_UNPEOPLED = "ages-without-population"
# Two rows that agree on so many cases and people are hardly two rows; records of one case do agree.
_TELLING_COPY = 20


@dataclass(frozen=True, eq=False)
class Entries:
    """Counts as they were read, one for each of the `cells`.

    `area` numbers each one's key and `band` is its position in `bands`. A table with no cases, or
    no people, has them as unknown. With `single_years`, an age that has no row has no cases.
    """

    cells: Cells
    area: Ints
    band: Ints
    bands: Sequence[AgeBand]
    cases: CountRanges
    people: CountRanges
    suppression: Suppression
    single_years: bool = False

    @property
    def population(self) -> Floats:
        """Each entry's people; NaN where they are suppressed or unknown."""
        return self.people.exact

    @property
    def has_ages(self) -> bool:
        """Are the counts by age, or for some ages only?"""
        return list(self.bands) != [AgeBand(0)]

    def leave_out(self, which: Bools, reason: str | None) -> "Entries":
        """The other entries, with these entered in the account under this reason."""
        if not which.any():
            return self
        kept = ~which
        used, band = np.unique(self.band[kept], return_inverse=True)
        return replace(
            self,
            cells=self.cells.leave_out(which, reason),
            area=self.area[kept],
            band=band,
            bands=[self.bands[each] for each in used],
            cases=self.cases.take(kept),
            people=self.people.take(kept),
        )

    def slots(self, apart: Sequence[Hashable]) -> Ints:
        """Number the sets of entries that are added up: one area, age and value of `apart`."""
        slot = crossed(self.area, self.band)
        for name in apart:
            codes = pd.factorize(self.cells.label(name, "by"), use_na_sentinel=False)[0]
            slot = crossed(slot, codes)
        return slot

    def periods(self) -> tuple[Ints, list[object], list[Period | None]]:
        """Each entry's position among the labels of time, those labels, and what each covers."""
        time, labels = self.cells.roles.time, list[object]([self.cells.source.period])
        codes = np.zeros(len(self.area), dtype=np.intp)
        if time is not None:
            codes, distinct = pd.factorize(self.cells.label(time, "time"), use_na_sentinel=False)
            labels = list(distinct)
        return codes, labels, read_periods(labels)

    def period_words(self) -> str | None:
        """The years that the counts are from, if the table says."""
        return period_words(filter(None, self.periods()[2]))

    def with_ages_pooled(self) -> "Entries":
        """The same entries in one band, with their ages as one more column that is summed over."""
        roles, span = self.cells.roles, AgeBand(self.bands[0].start, self.bands[-1].stop)
        across = roles.across if roles.ages is None else roles.across.assign(age=list(roles.ages))
        cells = replace(self.cells, roles=replace(roles, age=None, ages=None, across=across))
        return replace(self, cells=cells, band=np.zeros_like(self.band), bands=[span])


def read_entries(
    cells: Cells,
    area: Ints,
    apart: Sequence[Hashable],
    suppressed: Range | None,
    *,
    to_join: bool = False,
) -> Entries:
    """Read the counts, and leave out what would be counted twice or is of no use.

    `area` numbers the key of each of the table's rows. The columns `apart` are not summed over.
    A table that is `to_join` to another may be by single years of age with gaps between them.
    """
    roles = cells.roles
    cases = cells.counts(roles.cases, "cases")
    if roles.per_row:
        cases = CountRanges.of(np.ones(len(cells.row)))
    people = cells.counts(roles.population, roles.exposure)
    band, bands, single_years, total = read_bands(cells, cases, people, to_join)
    cells = cells.leave_out(total, "total over all ages").leave_out(
        band[~total] < 0, "age not stated"
    )
    cases, people, band = cases.take(band >= 0), people.take(band >= 0), band[band >= 0]

    peopled = people.high > 0
    rule = find_suppression(cases, peopled, suppressed, cells.source)
    note_suppression(rule, cases, peopled)
    entries = Entries(
        cells, area[cells.row], band, bands, cases.within(rule.bounds), people, rule, single_years
    )
    if len(entries.area) > entries.slots(apart).max() + 1 and not cells.lists_cases:
        entries = _without_copies(_without_totals(entries, apart), apart)
    return entries if roles.time is None else _whole_periods(entries, apart)


def _without_totals(entries: Entries, apart: Sequence[Hashable]) -> Entries:
    """Where a column that is summed over has totals beside their parts, count only one of them."""
    labels = entries.cells.labels(entries.cells.other_columns(apart))
    counts = pd.DataFrame({"cases": entries.cases.exact, "people": entries.population})
    return entries.leave_out(~rows_counted_once(labels, counts, entries.slots(apart)), GAVE_WAY)


def _without_copies(entries: Entries, apart: Sequence[Hashable]) -> Entries:
    """Leave out rows that are printed twice.

    If any rows with the same labels differ in their counts, the table has lost a column that told
    them apart, and then equal ones may be chance.
    """
    cells, same = entries.cells, entries.slots(apart)
    same = crossed(same, cells.column)
    names = [name for name in cells.other_columns(apart) if not is_row_number(name)]
    for _, column in cells.labels(names).items():
        if same.max() + 1 == len(same):
            return entries
        same = crossed(same, pd.factorize(column.astype(str), use_na_sentinel=False)[0])
    first = np.zeros(same.max() + 1, dtype=int)
    first[same[::-1]] = np.arange(len(same))[::-1]
    copy = first[same] != np.arange(len(same))
    values = np.column_stack([entries.cases.low, entries.cases.high, entries.people.low])
    if not copy.any() or (values != values[first[same]]).any():
        return entries
    held = np.bincount(cells.row[copy], (entries.cases.low + entries.people.low)[copy])
    if held.max() < _TELLING_COPY:
        return entries
    rows = one_row_of(np.unique(cells.row[copy], return_inverse=True)[1])
    keys = cells.labels(cells.roles.key)[copy].iloc[rows]
    named = (f"{' '.join(map(str, key))} in row {row}" for row, *key in keys.itertuples())
    note(
        "rows-repeated",
        f"Left out, as exact copies of earlier rows: {count_of(len(rows), 'row')} "
        f"({name_some(named, 3)}). If they are other cases, add a column that tells them apart.",
    )
    return entries.leave_out(copy, "printed twice")


def _whole_periods(entries: Entries, apart: Sequence[Hashable]) -> Entries:
    """Leave out the periods whose cases and people do not go together, unless no other is left."""
    codes, labels, periods = entries.periods()
    time, roles = entries.cells.roles.time, entries.cells.roles
    partial = np.array([bool(period and period.partial) for period in periods])
    if partial.all():
        note(
            "only-partial-periods",
            f"{name_some(map(repr, labels))} is only part of a period, so against a whole "
            "year's people its rates are too low.",
            Gravity.MISLEADING,
        )
    unpeopled = np.bincount(codes, entries.people.low > 0) == 0
    unpeopled &= bool(roles.cases and roles.population) and time not in entries.cells.resolve(apart)
    reasons = {
        "only part of a year": (partial, "its cases are those of part of a year"),
        "no population for its period": (unpeopled, "it has no population"),
    }
    for reason, (which, words) in reasons.items():
        if which.any() and not (partial | unpeopled).all():
            named = name_some(repr(labels[each]) for each in np.flatnonzero(which))
            note("period-left-out", f"Left out, as {words}: {named} in {time!r}.")
            entries, codes = entries.leave_out(which[codes], reason), codes[~which[codes]]
    if not len(entries.area):
        raise InputError("No row of the table holds a count that can be used.")
    return entries


def unpeopled_ages(entries: Entries) -> tuple[Bools, str | None]:
    """The entries of the ages whose people are nowhere given, while others' are; and those ages."""
    lacking = np.bincount(entries.band, np.isfinite(entries.people.high)) == 0
    lacking &= not lacking.all()
    return lacking[entries.band], age_words(
        [entries.bands[b] for b in np.flatnonzero(lacking).tolist()]
    )
