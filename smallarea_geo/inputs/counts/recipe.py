"""What `read_counts` understood, from which a verb can read the tables again."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._choices import Missing
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, Note, note
from smallarea_geo._options import get_column
from smallarea_geo.inputs.counts.additivity import Sum, find_sums
from smallarea_geo.inputs.counts.area_keys import key_column
from smallarea_geo.inputs.counts.cells import USED, Cells, Roles
from smallarea_geo.inputs.counts.entries import (
    AGES_UNPEOPLED,
    Entries,
    read_entries,
    unpeopled_ages,
)
from smallarea_geo.inputs.counts.outside_rates import OutsideRates
from smallarea_geo.inputs.counts.subtotals import codes_in
from smallarea_geo.inputs.counts.suppression import Range
from smallarea_geo.inputs.counts.where import Where, choose
from smallarea_geo.inputs.join.pairing import pair_tables
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.joined_keys import Key
from smallarea_geo.inputs.values.keys import look_up


@dataclass(frozen=True, eq=False)
class Side:
    """One table, the roles of its columns, and every way that it has to tell areas apart."""

    source: Source
    roles: Roles
    keys: tuple[Key, ...]


@dataclass(frozen=True, eq=False)
class Reading:
    """The entries, the account of the rest, what a verb would sum over, and what was noted."""

    entries: Entries
    account: pd.DataFrame
    sums: Sequence[Sum]
    notes: Sequence[Note] = ()


@dataclass(frozen=True, eq=False)
class Recipe:
    """One table, or cases and then populations, with the options of `read_counts`."""

    sides: tuple[Side, ...]
    where: Where
    missing: Missing
    suppressed: Range | None

    def read(self, apart: Sequence[Hashable] = (), rates: OutsideRates | None = None) -> Reading:
        """Read the tables with these columns apart. `rates` turn people into expected cases."""

        def entries_of(cells: Cells, kept: Sequence[Hashable]) -> Entries:
            expects = rates is not None and bool(cells.roles.population)
            classes = list(rates.classes) if rates is not None and expects else []
            area = pd.factorize(get_column(cells.source.frame, cells.roles.key[0], "key"))[0]
            cells = cells.leave_out(area[cells.row] < 0, "no key")
            if not len(cells.row):
                raise InputError(
                    "No row of the table is left that has a key. Check key= and where=."
                )
            entries = read_entries(
                cells, area, [*kept, *classes], self.suppressed, to_join=len(tables) > 1
            )
            entries = _without_unpeopled_ages(entries)
            return rates.expect(entries) if rates is not None and expects else entries

        tables = [choose(Cells.of(side.source, side.roles), self.where) for side in self.sides]
        if len(tables) == 1:
            entries, summed = entries_of(tables[0], apart), list[Hashable]()
        else:
            chosen = any(tables[1].resolve([name]) == [tables[1].roles.time] for name in self.where)
            entries, summed = pair_tables(
                tables[0], tables[1], apart, self.missing, entries_of, chosen
            )
        _note_unknown_periods(entries)
        sums = [*find_sums(entries, apart), *(Sum(name, 0, joined=True) for name in summed)]
        return Reading(entries, _account(tables), sums)

    def area_names(self, entries: Entries) -> pd.DataFrame:
        """A row for each of the entries' areas, in their order, with each column that names it."""
        own = entries.cells.roles.key[0]
        keys = pd.Series(entries.cells.label(own, "key").array).groupby(entries.area).first()
        names = pd.DataFrame({own: keys})
        for side in self.sides:
            frame, key = side.source.frame, side.roles.key[0]
            rows = frame.drop_duplicates(key).dropna(subset=[key])
            found = look_up(list(map(str, rows[key].tolist())), list(map(str, keys.tolist())))[0]
            for column in (key_column(rows, way) for way in side.keys):
                if column.name not in names:
                    names[column.name] = np.array([*column, None], dtype=object)[found]
        return names


def _without_unpeopled_ages(entries: Entries) -> Entries:
    which, ages = unpeopled_ages(entries)
    if which.any():
        note(
            AGES_UNPEOPLED,
            f"Left out, having no population: ages {ages}. The results are for the other ages "
            "only. For all ages, export the table with wider age bands, such as 85+.",
            Gravity.MISLEADING,
        )
    return entries.leave_out(which, "no population at its age")


def _note_unknown_periods(entries: Entries) -> None:
    """One period with blanks, often the latest, takes the result from every area that has one."""
    codes, labels, _ = entries.periods()
    unknown = np.isinf(entries.cases.high) & ~entries.cases.absent & (entries.people.high > 0)
    if 0 < len(gappy := codes_in(codes[unknown])) < len(labels):
        note(
            "periods-with-blanks",
            f"Some counts of {name_some(labels[each] for each in gappy)} are not available, so "
            "their areas get no rate. To keep those areas, choose other periods with where=.",
        )


def _account(tables: Sequence[Cells]) -> pd.DataFrame:
    account = pd.concat([cells.account() for cells in tables]).groupby("reason", sort=False).sum()
    account = account[account.any(axis=1) | (account.index == USED)]
    whole = [name for name in account if (account[name] % 1 == 0).all()]
    return account.astype(dict.fromkeys(whole, "int64"))
