"""Where the table lies among titles, headers and footers, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral

import numpy as np

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.files.grid import CellGrid, Kind
from smallarea_geo.inputs.values.ages import parse_age

# Titles, headers and footers are sought only this far from each end, to keep long files quick.
_TOP_ROWS = 300
_REMARK = re.compile(
    r"# |(sources?|notes?|fontes?|notas?|fuente|quelle) ?:|copyright|©"
    r"|(generated|exported|printed|created|downloaded)(:| (by|on|at|from|with)\b)",
    re.IGNORECASE,
)
# An area's name may start like this too, so these mark only rows that hold no count.
_FOOTNOTE = re.compile(r"[#*†‡^~]|//|---|```|page \d|\(?\d+ rows", re.IGNORECASE)


@dataclass(frozen=True)
class TableLayout:
    """The grid's rows and columns that hold data, their names, and the prose around them."""

    rows: Ints
    columns: Ints
    names: list[str]
    remarks: list[str]


def find_layout(grid: CellGrid, header_row: int | Sequence[int] | None) -> TableLayout:
    """Find the header, and the rows of data below it."""
    if not len(grid.codes):
        raise InputError(f"{grid.name} is empty.")
    kinds = grid.kinds[grid.codes]
    if grid.lines[0] == 0:  # names were supplied
        header_row = 0
    header = _find_header(grid, kinds) if header_row is None else _given_header(grid, header_row)
    numeric = _numeric_columns(kinds[header[-1] + 1 :][:_TOP_ROWS])
    if header_row is None:
        _check_is_header(grid, kinds, header[-1], numeric)
    rows = _below_header(grid, kinds, header)
    if second := _second_table(grid, kinds, rows, header, numeric):
        start = f"A second table starts in row {grid.lines[second]} of {grid.name}"
        if header_row is None:
            choices = f"header_row={grid.lines[header[-1]]} or header_row={grid.lines[second]}"
            raise InputError(f"{start}. Choose one, with {choices}.")
        note("second-table", f"{start}, and was left out.")
        rows = rows[rows < second]
    rows = rows[~_are_remarks(grid, kinds, rows, header, numeric)]
    if not len(rows):
        raise InputError(f"{grid.name} has no rows below its header.")
    if header_row is None and _describes_columns(kinds, rows, numeric):
        note(
            "second-header",
            f"Row {grid.lines[rows[0]]} of {grid.name} was read as a second header.",
            Gravity.ROUTINE,
        )
        rows = rows[1:]
    named = (kinds[header] != Kind.EMPTY).any(axis=0)
    _check_row_lengths(grid, kinds, rows, named)
    columns = np.flatnonzero(named | (kinds[rows] != Kind.EMPTY).any(axis=0))
    around = np.setdiff1d(np.arange(len(kinds)), np.r_[header, rows], assume_unique=True)
    remarks = [*(grid.sentence(row) for row in around[:_TOP_ROWS]), *grid.remarks]
    return TableLayout(rows, columns, _names(grid, header, columns), remarks)


def _check_is_header(grid: CellGrid, kinds: Ints, row: int, numeric: Bools) -> None:
    """Numbers can name columns, as years and ages do, but those run in order."""
    texts = grid.texts(row)
    names = [text for text, is_numeric in zip(texts, numeric, strict=True) if is_numeric]
    found = f"{grid.name} seems to have no header: row {grid.lines[row]} starts with {texts[0]!r}."
    fix = "Add a row of column names, or give read_table header_row= (0 for no header)."
    is_odd = bool(names) and (kinds[row, numeric] == Kind.NUMBER).all() and not _in_series(names)
    if kinds[row, 0] == Kind.NUMBER or (is_odd and grid.delimiter == " "):
        raise InputError(f"{found} {fix}")
    if is_odd:
        note("header-of-numbers", f"{found} It was taken for one. {fix}", Gravity.MISLEADING)


def _in_series(names: list[str]) -> bool:
    if all(re.fullmatch(r"(19|20)\d\d(\d\d)?", name) for name in names):
        return True
    ages = [parse_age(name) for name in names]
    # Two small counts are in order half of the time.
    return len(ages) > 2 and all(a and b and (a < b or b == ages[0]) for a, b in pairwise(ages))


def _numeric_columns(kinds: Ints) -> Bools:
    """The columns with some numbers, and no more words than a header and titles explain."""
    kinds = kinds[(kinds == Kind.NUMBER).any(axis=1) | (kinds == Kind.SIGN).any(axis=1)]
    return (kinds == Kind.NUMBER).sum(axis=0) > (kinds == Kind.WORDS).sum(axis=0)


def _given_header(grid: CellGrid, header_row: int | Sequence[int]) -> list[int]:
    lines = list(header_row) if isinstance(header_row, list | tuple) else [header_row]
    if not lines or not all(isinstance(line, Integral) and line in grid.lines for line in lines):
        raise InputError(
            f"header_row={header_row!r} is not a row of {grid.name} with something in it. "
            "Count from 1, as a spreadsheet does; for two header rows give both, as in (3, 4); "
            "for none, give 0."
        )
    return np.flatnonzero(np.isin(grid.lines, lines)).tolist()


def _find_header(grid: CellGrid, kinds: Ints) -> list[int]:
    """The first row that spans the table, with the row of group headings above it, if any."""
    kinds = kinds[:_TOP_ROWS]
    filled = kinds != Kind.EMPTY
    wide = filled.sum(axis=1) > 1
    if not wide.any():
        return [0]
    # The corner above the row labels is often left blank, so the first column is not required.
    needed = np.flatnonzero(filled[wide].mean(axis=0) > 0.5)[1:]
    numeric = _numeric_columns(kinds)
    worded = (kinds[:, numeric] == Kind.WORDS).any(axis=1) & wide
    worded &= ~(kinds[:, numeric] == Kind.NUMBER).any(axis=1)
    spans = filled[:, needed].all(axis=1) & (wide | (len(needed) == 1))
    row = next((row for row in np.flatnonzero(spans).tolist() if not _is_caption(grid, row)), 0)
    if row and not worded[row] and _is_header_with_gaps(filled, worded, needed, row - 1):
        row -= 1
    while row + 2 < len(kinds) and worded[row + 1] and _gives_way(grid, filled, worded, row):
        row += 1
    return [row - 1, row] if row and _has_headings(grid, filled, needed, row) else [row]


def _is_caption(grid: CellGrid, row: int) -> bool:
    texts = [text for text in grid.texts(row) if text]
    # A caption is a label and a value or two. A wider row may be a header that starts alike.
    return len(texts) < 4 and (texts[0].endswith(":") or texts[0].startswith("# "))


def _is_header_with_gaps(filled: Bools, worded: Bools, needed: Ints, row: int) -> bool:
    """Does it name most columns, alone or together with the row above?"""
    if worded[row] and filled[row, needed].mean() > 0.5 and filled[row, needed[-1]]:
        return True
    return bool(row and filled[row].sum() > 1 and filled[row - 1 : row + 1, needed].any(0).all())


def _gives_way(grid: CellGrid, filled: Bools, worded: Bools, row: int) -> bool:
    """Is this row a title or a row of headings, rather than the header of what follows?"""
    texts = [text for text in grid.texts(row) if text]
    fuller_below = filled[row + 1].sum() > len(texts)
    gap_below = grid.lines[row + 1] > grid.lines[row] + 1
    return not worded[row] or fuller_below or gap_below or len(set(texts)) < len(texts)


def _has_headings(grid: CellGrid, filled: Bools, needed: Ints, row: int) -> bool:
    """Do names in this row repeat or lack, and does the row above tell them apart?"""
    texts = [text for text in grid.texts(row) if text]
    unnamed = filled[row - 1] & ~filled[row] & filled[row + 1 :].any(axis=0)
    unclear = len(set(texts)) < len(texts) or unnamed.any()
    return bool(unclear and filled[row - 1, needed].any() and not _is_caption(grid, row - 1))


def _describes_columns(kinds: Ints, rows: Ints, numeric: Bools) -> bool:
    """Is the first row a row of units or of descriptions?"""
    first = kinds[rows[0]]
    if len(rows) < 2 or (first == Kind.NUMBER).any() or Kind.WORDS not in first[numeric]:
        return False
    unlabelled = Kind.WORDS not in first[~numeric]
    return unlabelled or (numeric.sum() > 1 and (first[numeric] == Kind.WORDS).all())


def _below_header(grid: CellGrid, kinds: Ints, header: list[int]) -> Ints:
    """The rows below the header, without its repeats and without rules made of dashes."""
    rows = np.arange(header[-1] + 1, len(kinds))
    for row in header:
        same = grid.cells[grid.codes[row]]
        first = np.flatnonzero(kinds[row])[0]
        maybe = rows[(grid.cells == same[first])[grid.codes[rows, first]]]
        rows = np.setdiff1d(rows, maybe[(grid.cells[grid.codes[maybe]] == same).all(axis=1)], True)
    is_rule = np.array([isinstance(cell, str) and not cell.strip("-=_") for cell in grid.cells])
    return rows[~is_rule[grid.codes[rows]].all(axis=1)]


def _second_table(
    grid: CellGrid, kinds: Ints, rows: Ints, header: list[int], numeric: Bools
) -> int:
    """The row where another table starts, whose numbers would be added to the first's; or 0.

    Its header is words above numbers, after a gap or a title, or starting as the first one does.
    """
    has_numbers = (kinds[rows] == Kind.NUMBER).any(axis=1)
    worded = (kinds[rows][:, numeric] == Kind.WORDS).any(axis=1) & ~has_numbers
    for position in np.flatnonzero(worded[1:-1] & has_numbers[2:]) + 1:
        row = rows[position]
        apart = grid.lines[row] > grid.lines[row - 1] + 1 or np.count_nonzero(kinds[row - 1]) == 1
        if apart or grid.texts(row)[0] == grid.texts(header[-1])[0]:
            return int(row)
    return 0


def _are_remarks(
    grid: CellGrid, kinds: Ints, rows: Ints, header: list[int], numeric: Bools
) -> Bools:
    """Which of the rows are comments or belong to the footer."""
    named = (kinds[header] != Kind.EMPTY).any(axis=0)
    is_remark = np.zeros(len(rows), dtype=bool)
    if named.sum() == 1:
        return is_remark
    filled, values = (kinds[rows] != Kind.EMPTY).sum(axis=1), kinds[rows][:, numeric & named]
    counted = ((values == Kind.NUMBER) | (values == Kind.SIGN)).any(axis=1) | (not numeric.any())
    counted &= filled > 1
    # Only rows near the end, or with no count, can be prose.
    for each in np.flatnonzero(~counted | (np.arange(len(rows)) >= len(rows) - _TOP_ROWS)):
        complete = bool(counted[each] and numeric.any()) and Kind.EMPTY not in values[each]
        is_remark[each] = _is_remark(grid, rows[each], counted[each], complete)
    solid = np.flatnonzero(counted & ~is_remark)
    for position in range(solid[-1] + 1 if len(solid) else len(rows), len(rows)):
        row = rows[position]
        after_gap = grid.lines[row] > grid.lines[row - 1] + 1
        # Over four words a cell reads as a sentence. A lower limit would take long names for one.
        is_prose = (
            len(grid.sentence(row).split()) > 4 * filled[position] or kinds[row, ~named].any()
        )
        if is_remark[position] or after_gap or is_prose:
            is_remark[position:] = True
            break
    _note_numbers_in_remarks(grid, rows[is_remark & (values == Kind.NUMBER).any(axis=1)])
    return is_remark


def _note_numbers_in_remarks(grid: CellGrid, rows: Ints) -> None:
    if len(rows):
        found = name_some(
            (f"{grid.sentence(row)[:40]!r} in row {grid.lines[row]}" for row in rows), 3
        )
        note(
            "numbers-in-remark",
            f"Left out of {grid.name} as a remark, though it has a number where counts belong: "
            f"{found}. If that is data, relabel it and move it up among the other rows.",
        )


def _is_remark(grid: CellGrid, row: int, counted: bool, complete: bool) -> bool:
    texts = grid.texts(row)
    if texts[0].endswith(":") and not complete:
        return True
    return bool(_REMARK.match(texts[0]) or (not counted and _FOOTNOTE.match(texts[0])))


def _check_row_lengths(grid: CellGrid, kinds: Ints, rows: Ints, named: Bools) -> None:
    """In text, a cell beyond the header means that a stray delimiter has shifted its row."""
    last = np.flatnonzero(named)[-1]
    beyond = rows[(kinds[rows, last + 1 :] != Kind.EMPTY).any(axis=1)]
    if grid.delimiter and len(beyond):
        raise InputError(
            f"Line {grid.lines[beyond[0]]} of {grid.name} has more cells than the header: "
            f"{grid.delimiter.join(grid.texts(beyond[0]))[:80]!r}. Put quotation marks around "
            f"values that hold {grid.delimiter!r}, name every column, or give header_row=."
        )


def _names(grid: CellGrid, header: list[int], columns: Ints) -> list[str]:
    """Each column's own name; one that repeats gets its heading, as in ``Men: Deaths``."""
    names = [grid.texts(header[-1])[column] for column in columns]
    for row in reversed(header[:-1]):
        texts, repeats, heading = grid.texts(row), Counter(names), ""
        for position, column in enumerate(columns):
            heading = texts[column] or heading
            if not names[position]:
                names[position] = texts[column]
            elif repeats[names[position]] > 1 and heading:
                names[position] = f"{heading}: {names[position]}"
    taken: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        name = unique = name or f"column {position}"
        copy = 1
        while unique in taken:
            copy += 1
            unique = f"{name} ({copy})"
        taken[unique] = None
    return list(taken)
