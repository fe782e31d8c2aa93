"""A table's cells of counts before they are read, and the account of those that are left out."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._options import find_column, get_column, name_words
from smallarea_geo.inputs.counts.subtotals import as_numbers, codes_in
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.classes import is_sex
from smallarea_geo.inputs.values.joined_keys import Key
from smallarea_geo.inputs.values.numbers import CountRanges, read_count_ranges

USED = "used"
_AGE = "age"  # what the ages are called where they run across the columns


@dataclass(frozen=True, eq=False)
class Roles:
    """Which of a table's columns hold what.

    Attributes
    ----------
    cases, population
        One column; several that each hold an age, sex or period; or none.
    ages, across
        For several columns: the age of each, and its other labels as a row for each.
    per_row
        There is no column of cases, since each row is one case.
    listed
        The columns whose values the user listed in ``where=``, and so means to add up.
    chosen
        The classes that ``where=`` chose, in words, such as ``sex female``.
    bands
        If ``where=`` chose ages: each label's band, as it reads among all the column's labels.
    noun, exposure
        What messages call the table, and the option that named the `population`.
    """

    key: Key = ()
    cases: tuple[Hashable, ...] = ()
    population: tuple[Hashable, ...] = ()
    age: Hashable | None = None
    time: Hashable | None = None
    ages: Sequence[object] | None = None
    across: pd.DataFrame = field(default_factory=pd.DataFrame)
    per_row: bool = False
    listed: tuple[Hashable, ...] = ()
    chosen: tuple[str, ...] = ()
    bands: Mapping[object, AgeBand | None] | None = None
    noun: str = "table"
    exposure: str = "population"

    @property
    def width(self) -> int:
        """How many counts each row holds."""
        return max(len(self.cases), len(self.population), 1)

    @property
    def has_cases(self) -> bool:
        """Does the table give cases, as counts or as rows?"""
        return bool(self.cases) or self.per_row


class Ledger:
    """Why each cell of a table was left out. Every stage of a reading writes in the same one."""

    def __init__(self, width: int, rows: int) -> None:
        self.reasons = {USED: 0}
        self.reason = np.zeros((width, rows), dtype=np.int16)

    def record(self, column: Ints, row: Ints, reason: str) -> None:
        """Note that these cells were left out."""
        self.reason[column, row] = self.reasons.setdefault(reason, len(self.reasons))


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells that are still in use: each one's `row`, and its `column` among those of counts."""

    source: Source
    roles: Roles
    ledger: Ledger
    row: Ints
    column: Ints

    @classmethod
    def of(cls, source: Source, roles: Roles) -> "Cells":
        """All of a table's cells, less the rows that its publisher says are no counts."""
        size = len(source.frame)
        column, row = np.divmod(np.arange(roles.width * size), size)
        cells = cls(source, roles, Ledger(roles.width, size), row, column)
        for reason, rows in source.left_out.items():
            cells = cells.leave_out(rows.to_numpy(dtype=bool)[cells.row], reason)
        return cells

    def leave_out(self, which: Bools, reason: str | None) -> "Cells":
        """The other cells, with these in the account. A step after the account gives None."""
        if not which.any():
            return self
        if reason is not None:
            self.ledger.record(self.column[which], self.row[which], reason)
        return replace(self, row=self.row[~which], column=self.column[~which])

    @property
    def lists_cases(self) -> bool:
        """Is each row other cases, so that none is a copy or a total?"""
        return self.roles.per_row or self.source.lists_cases

    def count_rows(self, which: Bools) -> int:
        """How many of the table's rows these cells are in."""
        return len(codes_in(self.row[which]))

    def _own_name(self, name: Hashable) -> Hashable | None:
        """The column that a name means. Time, age and sex are found whatever they are called."""
        frames, roles = (self.roles.across, self.source.frame), self.roles
        for frame in frames if isinstance(name, Hashable) else ():
            if (found := find_column(frame, name)) is not None:
                return found
        if name_words(name) == "sex":
            return next(
                (
                    n
                    for frame in frames
                    for n in frame
                    if is_sex(n) and n not in self.source.ignored
                ),
                None,
            )
        ages = roles.age if roles.ages is None else _AGE
        known = {
            "time": roles.time,
            "year": roles.time,
            "age": ages,
            "key": next(iter(roles.key), None),
        }
        return known.get(name_words(name))

    def has(self, name: Hashable) -> bool:
        """Is there a column of labels with this name?"""
        return self._own_name(name) is not None

    def resolve(self, names: Iterable[Hashable]) -> list[Hashable]:
        """These names as the table spells them."""
        return [name if (own := self._own_name(name)) is None else own for name in names]

    def label(self, name: Hashable, option: str) -> pd.Series:
        """Each cell's value in a column, indexed by the rows as the user knows them."""
        frame, roles, (name,) = self.source.frame, self.roles, self.resolve([name])
        across = roles.across
        if roles.ages is not None and name == _AGE and name not in frame:
            across = pd.DataFrame({_AGE: roles.ages})
        if isinstance(name, Hashable) and name in across:
            return across[name].iloc[self.column].set_axis(frame.index[self.row])
        return get_column(frame, name, option, roles.noun).iloc[self.row]

    def counts(self, names: Sequence[Hashable], option: str) -> CountRanges:
        """Each cell's count in these columns of cases or of people; unknown if there are none."""
        if not names:
            return CountRanges.of(np.full(len(self.row), np.nan))
        frame, noun = self.source.frame, self.roles.noun
        rows = np.split(self.row, np.searchsorted(self.column, range(1, len(names))))
        return CountRanges.concatenate(
            read_count_ranges(get_column(frame, name, option, noun).iloc[these], option)
            for name, these in zip(names, rows, strict=True)
        )

    def ages(self) -> pd.Series:
        """Each cell's label of age. In a row for each case, a person aged 45.7 is 45."""
        ages = self.label(_AGE if self.roles.age is None else self.roles.age, "age")
        if self.roles.per_row and pd.api.types.is_numeric_dtype(ages):
            return pd.Series(np.floor(ages.to_numpy(dtype=float, na_value=np.nan)), name=ages.name)
        return ages

    def labels(self, names: Iterable[Hashable], option: str = "by") -> pd.DataFrame:
        """These columns for each cell, under the names that were given."""
        columns = {name: self.label(name, option).array for name in names}
        return pd.DataFrame(columns, index=self.source.frame.index[self.row])

    def other_columns(self, apart: Iterable[Hashable] = ()) -> list[Hashable]:
        """The columns that have no role and are not kept `apart`: rows are summed over these."""
        roles, frame = self.roles, self.source.frame
        named = [*roles.key, *roles.cases, *roles.population, roles.age, *apart]
        taken = set(self.resolve(name for name in named if name is not None))
        names = [*frame.columns.drop_duplicates(keep=False), *roles.across.columns]
        return [
            name
            for name in names
            if name not in taken | self.source.ignored
            and (name not in frame or frame[name].dtype.name != "geometry")
        ]

    def account(self) -> pd.DataFrame:
        """Rows, cases and people by reason, for the whole table.

        A row with several counts is used if any of them is, and otherwise has its last reason.
        Cases and people are the sums of the cells that hold a number.
        """
        reason, size = self.ledger.reason, len(self.ledger.reasons)
        of_row = np.where((reason == 0).any(axis=0), 0, reason.max(axis=0))
        cases = self._numbers(self.roles.cases) + self.roles.per_row
        table = {
            "rows": np.bincount(of_row, minlength=size),
            "cases": np.bincount(reason.ravel(), cases.ravel(), size),
            "population": np.bincount(
                reason.ravel(), self._numbers(self.roles.population).ravel(), size
            ),
        }
        return pd.DataFrame(table, index=pd.Index(list(self.ledger.reasons), name="reason"))

    def _numbers(self, names: Sequence[Hashable]) -> Floats:
        values = np.zeros(self.ledger.reason.shape)
        for place, name in enumerate(names):
            values[place] = as_numbers(get_column(self.source.frame, name, "cases"))
        return np.where(np.isfinite(values), values, 0)
