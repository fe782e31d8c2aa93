"""One of the two tables of a join: its entries, with every label of each."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import InputError, suggest
from smallarea_geo._options import find_column, get_column
from smallarea_geo.inputs.counts.cells import Cells, Roles
from smallarea_geo.inputs.counts.entries import GAVE_WAY, Entries
from smallarea_geo.inputs.counts.roles import (
    Columns,
    Kind,
    across_roles,
    found_across,
    named_across,
    time_column,
)
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.numbers import CountRanges


@dataclass(frozen=True, eq=False)
class JoinTable:
    """A row of `table` for each count, with its labels; `entry` is the one that it comes from.

    `named` are the columns that are matched or kept, and the rest are summed over. A population
    that serves several periods has a row for each, and `own_period` numbers its own.
    """

    entries: Entries
    entry: Ints
    table: pd.DataFrame
    named: Sequence[Hashable]
    counts: CountRanges
    own_period: Ints | None = None

    @classmethod
    def of(cls, entries: Entries, named: Sequence[Hashable]) -> "JoinTable":
        """The entries of a table of cases, or else of people."""
        cells = entries.cells
        table = cells.labels([*named, *cells.other_columns(named)])
        counts = entries.cases if cells.roles.has_cases else entries.people
        return cls(entries, np.arange(len(table)), table, named, counts)

    @property
    def band(self) -> Ints:
        """Each count's position in `bands`."""
        return self.entries.band[self.entry]

    @property
    def bands(self) -> list[AgeBand]:
        """The table's age bands, in order."""
        return list(self.entries.bands)

    def take(self, rows: Ints, weight: Floats | float = 1.0) -> "JoinTable":
        """These rows, with their counts multiplied."""
        counts = self.counts.take(rows)
        counts = replace(counts, low=counts.low * weight, high=counts.high * weight)
        return replace(self, entry=self.entry[rows], table=self.table.iloc[rows], counts=counts)

    def matched_on(self, name: Hashable, labels: Texts) -> "JoinTable":
        """With these labels in a column that is matched."""
        table = self.table.copy(deep=False)
        table[name] = labels
        return replace(self, table=table, named=list(dict.fromkeys([*self.named, name])))

    def account_for(self, unused: Bools, reason: str) -> None:
        """Account for the entries of which no row is used, unless that is done already."""
        rows, rows_unused = np.bincount(self.entry), np.bincount(self.entry, unused)
        lost, cells = np.flatnonzero((rows > 0) & (rows == rows_unused)), self.entries.cells
        lost = lost[cells.ledger.reason[cells.column[lost], cells.row[lost]] == 0]
        if len(lost):
            cells.ledger.record(cells.column[lost], cells.row[lost], reason)

    def parts(self, name: Hashable) -> pd.Series:
        """One column's labels in the rows that gave way to their totals."""
        cells = self.entries.cells
        column, row = np.nonzero(cells.ledger.reason == cells.ledger.reasons.get(GAVE_WAY, -1))
        return (
            replace(cells, row=row, column=column).label(name, "by")
            if cells.has(name)
            else pd.Series()
        )

    def written(self) -> Texts:
        """Each count's cell as it stands in the table."""
        cells, names = self.entries.cells, self.entries.cells.roles.cases
        columns = [get_column(cells.source.frame, n, "cases").to_numpy(dtype=object) for n in names]
        if not columns:
            return np.ones(len(self.entry), dtype=object)
        return np.array(columns)[cells.column[self.entry], cells.row[self.entry]]


def named_cells(source: Source, kind: Kind, columns: Columns | None, age: str | None) -> Cells:
    """The cells of a table of `join_counts`. With no `columns`, each row is a case."""
    noun, frame = f"table of {kind}", source.frame
    across = {}
    if columns is not None and not isinstance(columns, str):
        across = named_across(source, columns, kind)
    elif columns is not None and find_column(frame, columns) is None:
        is_long = age is not None and find_column(frame, age) is not None
        across = {} if is_long and not source.across else dict(found_across(source, kind, True))
        if kind == "cases" and not across:
            raise InputError(
                f"The {noun} has no column {columns!r}. {suggest(columns, frame.columns)} If each "
                "row is one case, give cases=None."
            )
    names = tuple(across) or (() if columns is None else (columns,))
    labels = across_roles(across)
    time = "time" if "time" in labels["across"] else time_column(source, [*names, age])
    roles = Roles(
        age=None if labels["ages"] else age, time=time, per_row=columns is None, noun=noun, **labels
    )
    return Cells.of(source, replace(roles, **{kind: names}))  # type: ignore[arg-type]
