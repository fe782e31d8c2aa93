"""A sheet or text file as a rectangle of cells, with each distinct cell examined once."""

import datetime
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import count

import numpy as np

from smallarea_geo._arrays import Ints, Texts
from smallarea_geo.inputs.files.paths import check_cells
from smallarea_geo.inputs.values.numbers import ABSENT_MARK
from smallarea_geo.inputs.values.text import (
    clean_text,
    is_dash,
    is_suppressed,
    is_unknown,
    parse_bounds,
    parse_number,
)


class Kind(IntEnum):
    """What a cell looks like, before its column is known."""

    EMPTY = 0
    NUMBER = 1
    SIGN = 2  # stands for a number: a dash, NA, Suppressed, <5
    WORDS = 3


@dataclass(frozen=True)
class CellGrid:
    """The rows that are not empty.

    `codes` has one entry a cell, which points into `cells` (clean text, or a float where a
    workbook holds a number) and `kinds`. `lines` are the row numbers that the user sees.
    `remarks` and `labels` (of columns, by name) are what was set aside as no part of the table.
    """

    name: str
    codes: Ints
    cells: Texts
    kinds: Ints
    lines: Ints
    delimiter: str | None = None
    remarks: tuple[str, ...] = ()
    labels: Mapping[str, str] = field(default_factory=dict)

    def texts(self, row: int) -> list[str]:
        """The cells of one row, as text."""
        return [as_text(cell) for cell in self.cells[self.codes[row]]]

    def sentence(self, row: int) -> str:
        """One row as a line of prose."""
        return " ".join(filter(None, self.texts(row)))

    def without(self, rows: Ints | Sequence[int]) -> "CellGrid":
        """The grid less these rows."""
        codes, lines = np.delete(self.codes, rows, axis=0), np.delete(self.lines, rows)
        return replace(self, codes=codes, lines=lines)

    def with_header(self, names: Sequence[str]) -> "CellGrid":
        """The grid under a row of names, which the file lacks and which is numbered 0."""
        return replace(
            self,
            codes=np.vstack([len(self.cells) + np.arange(len(names)), self.codes]),
            cells=np.array([*self.cells, *names], dtype=object),
            kinds=np.r_[self.kinds, np.full(len(names), Kind.WORDS)],
            lines=np.r_[0, self.lines],
        )


def build_grid(
    name: str, rows: Iterable[tuple[int, Sequence[object]]], delimiter: str | None = None
) -> CellGrid:
    """Gather numbered rows of any length into a grid."""
    code_of: Mapping[object, int] = defaultdict(count(1).__next__, {"": 0})
    flat, lengths, lines = array("i"), array("i"), array("i")
    for line, row in rows:
        flat.extend(map(code_of.__getitem__, row))
        lengths.append(len(row))
        lines.append(line)
    width = max(lengths, default=0)
    check_cells(name, len(lengths), width)
    cells = np.array([_tidy(cell) for cell in code_of], dtype=object)
    kinds = np.array([_kind(cell) for cell in cells], dtype=np.int8)
    codes = np.zeros((len(lengths), width), dtype=np.int32)
    codes[np.arange(width) < np.asarray(lengths)[:, None]] = flat
    filled = kinds[codes] != Kind.EMPTY
    kept = filled.any(axis=1)
    codes = codes[kept][:, filled.any(axis=0)]
    return CellGrid(name, codes, cells, kinds, np.asarray(lines)[kept], delimiter)


def as_text(cell: object) -> str:
    """A cell as a label: a workbook's 1001.0 is ``1001``."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _tidy(cell: object) -> str | float:
    if isinstance(cell, str):
        return clean_text(cell)
    if isinstance(cell, int | float):
        return float(cell)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell)


def _kind(cell: str | float) -> Kind:
    if isinstance(cell, float) or cell.isdecimal():
        return Kind.NUMBER
    if not cell:
        return Kind.EMPTY
    if parse_number(cell) is not None or parse_number(cell, ",") is not None:
        return Kind.NUMBER
    if cell == ABSENT_MARK:
        return Kind.SIGN
    signs = is_dash, is_unknown, is_suppressed, parse_bounds
    return Kind.SIGN if any(is_sign(cell) for is_sign in signs) else Kind.WORDS
