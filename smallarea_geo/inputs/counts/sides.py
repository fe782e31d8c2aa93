"""``between=``: the rows of the two groups that a contrast compares."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, collect, note
from smallarea_geo._options import as_names
from smallarea_geo.inputs.counts.cells import Cells, Roles
from smallarea_geo.inputs.counts.rows import Rows
from smallarea_geo.inputs.counts.stated import Counts
from smallarea_geo.inputs.counts.where import matching
from smallarea_geo.inputs.sources import Table, as_source
from smallarea_geo.inputs.values.classes import divides_people, is_cause
from smallarea_geo.inputs.values.periods import is_time, overlapping, period_words, read_periods
from smallarea_geo.inputs.values.totals import is_total
from smallarea_geo.results.find import shortened

_INFO_LETTERS = 30  # of each name, so that `info` fits a shapefile's 254


@dataclass(frozen=True)
class Sides:
    """A column of the table, and its values in the group of interest and in the base."""

    column: str
    value: object
    base: object

    @classmethod
    def of(cls, between: object) -> "Sides":
        """Check what the user gave."""
        parts = as_names(between) if isinstance(between, tuple | list) else []
        if len(parts) != 3 or not isinstance(parts[0], str) or not all(map(as_names, parts)):
            raise InputError(
                "between= takes a column of the table, the group of interest and the group to "
                "compare it with, such as between=('sex', 'male', 'female')."
            )
        column, *sides = parts
        if totals := [each for side in sides for each in as_names(side) if is_total(each)]:
            raise InputError(
                f"{totals[0]!r} in between= is a total, and so holds the other group's cases too. "
                "Compare a group with the rest, by listing their values."
            )
        if is_cause(column) and any(len(as_names(side)) > 1 for side in sides):
            raise InputError(
                f"The values of {column!r} are of the same people, so between= cannot add them "
                "up. Give one value for each side, or sum their cases first."
            )
        return cls(*parts)

    def open(self, data: Table | Counts | None) -> Table | Counts:
        """The counts, once it is clear that both their cases and their people have the column."""
        if data is None:
            raise InputError(
                "between= names a column of a long table, so give that table as data= with its key "
                "as on=, or give a Counts."
            )
        if not isinstance(data, Counts):
            source = as_source(data)
            Cells.of(source, Roles(time=source.time)).label(self.column, "between")
            return source
        cases, *people = (Cells.of(side.source, side.roles) for side in data._recipe.sides)
        cases.label(self.column, "between")
        if people and not people[0].has(self.column):
            if divides_people(self.column):
                raise InputError(
                    f"The populations have no column {self.column!r}, so the groups' rates cannot "
                    "be told. Give a table with each group's own people."
                )
            if is_time(self.column):
                note(
                    "periods-share-people",
                    "Both periods were given the same people, so growth and ageing pass for a "
                    "change in the rate. Give the populations of each period.",
                    Gravity.MISLEADING,
                )
        return data

    def info(self, rows: Rows) -> dict[str, object]:
        """The groups in words. Those of two periods take the place of the table's whole span."""
        names = {"between": self.column, "group": self.value, "base": self.base}
        words = {key: ", ".join(map(str, as_names(each))) for key, each in names.items()}
        if self._is_time(rows):
            words |= {"period": "", **self._years_found(rows)}
        return {key: shortened(each, _INFO_LETTERS) for key, each in words.items()}

    def _years_found(self, rows: Rows) -> dict[str, str]:
        """The years of each side that asked for a span, which the table may not fill."""
        labels = rows.entries.cells.label(self.column, "between").drop_duplicates()
        found = {}
        for key, side in (("group", self.value), ("base", self.base)):
            with collect():  # said when the rows were chosen
                periods = read_periods(labels[matching(labels, side, "time")].tolist())
            asked = read_periods(as_names(side))
            if all(period and period.years for period in (*asked, *periods)):
                own, wanted = (period_words(filter(None, each)) for each in (periods, asked))
                if own and own != wanted:
                    found[key] = own
        return found

    def narrow(self, rows: Rows) -> Rows:
        """Only the two groups' records, in cells whose one stratum is true for the base.

        Each value keeps a cell for every age, so that a gap is judged before years are added up.
        """
        cells = rows.entries.cells
        if rows.from_layer or not cells.roles.has_cases:
            raise InputError(
                "A contrast needs each group's own cases and people. Give both in the table, or "
                "as sa.read_counts(cases, populations)."
            )
        if cells.resolve([self.column]) == [cells.roles.age]:
            raise InputError(f"{self.column!r} cannot be both age= and between=. Leave out age=.")
        value, labels = pd.factorize(rows.cell_strata.iloc[:, 0])
        first, base = self._find(pd.Series(labels, name=self.column), self._is_time(rows))
        chosen = first | base
        kept = chosen[value[rows.records.cell]]
        records = rows.records.take(kept)
        bands, band = np.unique(rows.cell_band[records.cell], return_inverse=True)
        cell = (np.cumsum(chosen) - 1)[value[records.cell]] * len(bands) + band
        # Ages that only other groups have are no part of this comparison.
        used = np.isin(rows.entries.band, bands)
        source = (np.cumsum(used) - 1)[records.source]
        return replace(
            rows,
            entries=rows.entries.leave_out(~used, None),
            rule=replace(rows.rule, strata_apart=True),
            records=replace(records, cell=cell, source=source),
            cell_band=np.tile(np.arange(len(bands)), chosen.sum()),
            cell_strata=pd.DataFrame({"base": np.repeat(base[chosen], len(bands))}),
            summed=None if rows.summed is None else rows.summed[kept].reset_index(drop=True),
        )

    def _is_time(self, rows: Rows) -> bool:
        cells = rows.entries.cells
        return is_time(self.column) or cells.resolve([self.column]) == [cells.roles.time]

    def _find(self, labels: pd.Series, are_periods: bool) -> tuple[Bools, Bools]:
        """Which of the column's values each group has. No case may be in both."""
        first, base = (
            matching(labels, side, "time" if are_periods else None)
            for side in (self.value, self.base)
        )
        shared = labels[first & base].tolist()
        if are_periods and not shared:
            shared = overlapping(labels[first | base].tolist())
        if shared:
            raise InputError(
                f"The groups in between= overlap ({name_some(map(repr, shared))}), so some cases "
                "would count twice. Choose groups or periods that have no cases in common."
            )
        return first, base
