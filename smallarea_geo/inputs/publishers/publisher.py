"""The one interface of a publisher, and the steps that several of them share."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools
from smallarea_geo.inputs.files.grid import CellGrid
from smallarea_geo.inputs.files.table import TableFile
from smallarea_geo.inputs.publishers.source import Source
from smallarea_geo.inputs.values.ages import parse_age
from smallarea_geo.inputs.values.nested_ages import finest_bands

TOTAL_ROW = "total of other rows"
NO_COUNT = "rate, share or other measure"


@dataclass(frozen=True)
class Page:
    """A table with the words around it. A frame that the user passed has none, and no name."""

    frame: pd.DataFrame
    name: str | None = None
    remarks: Sequence[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The names of the columns that are named by text."""
        return [name for name in self.frame.columns if isinstance(name, str)]

    def having(self, *names: str) -> list[str]:
        """Those of the names that are columns, in the order given."""
        return [name for name in names if name in self.frame.columns]

    def first(self, *names: str) -> str | None:
        """The first of the names that is a column."""
        return next(iter(self.having(*names)), None)


@dataclass(frozen=True)
class Publisher:
    """What is particular to one publisher.

    Attributes
    ----------
    recognises
        Is the table theirs, by its columns' names and the remarks around it?
    describe
        What the table's columns and rows are. It never changes the frame that it is given.
    read
        The cells, or the table, of a file that the general reader would misread; else None.
    decimal, signs
        Their decimal mark, and what their signs mean, in lower case.
    tidy
        The table as `read_table` gives it, where cells hold more than one thing.
    caution
        Notes what will be lost when the frame is parted from its file.
    """

    name: str | None
    recognises: Callable[[Sequence[str], Sequence[str]], bool]
    describe: Callable[[Page], Source]
    read: Callable[[TableFile], CellGrid | pd.DataFrame | None] = lambda file: None
    decimal: str | None = None
    signs: Mapping[str, object] = field(default_factory=dict)
    tidy: Callable[[pd.DataFrame], pd.DataFrame] = lambda frame: frame
    caution: Callable[[Page], None] = lambda page: None


def recoded(column: pd.Series, decode: Callable[[Any], object]) -> pd.Series:
    """The column with each distinct value decoded once. Nulls stay null."""
    position, values = pd.factorize(column)
    decoded = pd.Series([*map(decode, values.tolist()), *[None] * int((position < 0).any())])
    return pd.Series(decoded.array.take(position), column.index, name=column.name)


def rows_where(column: pd.Series, test: Callable[[str], object]) -> Bools:
    """Which rows have a value whose text passes the test."""
    position, values = pd.factorize(column)
    return np.array([*(bool(test(str(value))) for value in values.tolist()), False])[position]


def unless_all(rows: Bools) -> Bools:
    """The rows, or none if they are the whole table: then they are what the user asked for."""
    return rows & ~rows.all()


def others(frame: pd.DataFrame, *used: Hashable) -> frozenset[Hashable]:
    """All the other columns."""
    return frozenset(frame.columns).difference(used)


def leaving_out(source: Source, reasons: Mapping[str, Bools]) -> Source:
    """The source with more rows left out, each under the first reason that it has."""
    left_out = {reason: rows.to_numpy() for reason, rows in source.left_out.items()}
    for reason, rows in reasons.items():
        for taken in left_out.values():
            rows = rows & ~taken
        if rows.any():
            left_out[reason] = rows | left_out.get(reason, False)
    index = source.frame.index
    return replace(source, left_out={why: pd.Series(rows, index) for why, rows in left_out.items()})


def surplus_ages(column: pd.Series) -> dict[str, Bools]:
    """The rows of a column of ages that are no age, or that repeat the people of finer bands."""
    bands = {str(label): parse_age(label) for label in column.dropna().unique()}
    finest = finest_bands(band for band in bands.values() if band)
    if not finest:
        return {}

    def is_measure(label: str) -> bool:
        return any(word in label.lower() for word in ("median", "average", "mean"))

    def is_surplus(label: str) -> bool:
        return bands[label] not in (*finest, None)

    return {
        NO_COUNT: rows_where(column, is_measure),
        "age group that overlaps finer ones": rows_where(column, is_surplus),
    }
