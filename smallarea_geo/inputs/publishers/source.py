"""A table with all that its file and its publisher say of it: what every reading starts from."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from smallarea_geo.inputs.values.headers import Across


@dataclass(frozen=True)
class Stated:
    """What a file or a publisher says of small counts. The counts that are shown may narrow it.

    Attributes
    ----------
    bounds
        The least and greatest count that is withheld.
    known_from
        Where that is said, to follow "from": ``the file's footnotes``, ``CDC WONDER's rule``.
    """

    bounds: tuple[int, int]
    known_from: str


@dataclass(frozen=True)
class Source:
    """One table. Whatever is left at its default is for the general reader to work out.

    Attributes
    ----------
    frame
        Every row that was read, totals too, indexed by the row numbers that the user sees. The
        columns keep the names that `read_table` gives them, with codes of ages, years and sexes
        decoded in place. Columns may be added.
    name, publisher
        The file's name, or None for a frame; and who published it, if that was recognised.
    keys
        The ways to tell the areas apart, best first. Each is one column, or several to join.
    cases, population, value
        The columns of each; `value` is one that holds either, such as ``VALUE``.
    across
        In place of those: the columns that each hold one age, sex or period.
    holds
        What `value` or `across` holds, if the file says.
    age, time
        The columns of age labels and of periods.
    period
        The period that the whole table covers, such as ``1999-2010``, if it has no such column.
    ignored
        Columns that class nothing: a code beside its label, a rate, a margin of error, a status.
    left_out
        Rows that are not counts to add up, by reason: ``{"total of other rows": mask}``.
    stated
        The range of a suppressed count.
    absent
        What it means that a row is not there: no cases, or a count in that range.
    lists_cases
        Its format says that all rows add up, even those that are alike in every column.
    refusal
        Why the table holds no counts, and what to do, for a reading that names no column itself.
    coded_time
        The refusal is about codes in `time`, and so ends when one of them is chosen.
    """

    frame: pd.DataFrame
    name: str | None = None
    publisher: str | None = None
    keys: tuple[tuple[Hashable, ...], ...] = ()
    cases: Hashable | None = None
    population: Hashable | None = None
    value: Hashable | None = None
    across: Mapping[Hashable, Across] = field(default_factory=dict)
    holds: Literal["cases", "population"] | None = None
    age: Hashable | None = None
    time: Hashable | None = None
    period: str | None = None
    ignored: frozenset[Hashable] = frozenset()
    left_out: Mapping[str, pd.Series] = field(default_factory=dict)
    stated: Stated | None = None
    absent: Literal["zero", "suppressed"] | None = None
    lists_cases: bool = False
    refusal: str | None = None
    coded_time: bool = False
