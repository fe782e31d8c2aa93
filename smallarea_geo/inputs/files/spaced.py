"""Text whose cells are set apart by spaces, as R and many older programs write it."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice

from smallarea_geo._errors import InputError
from smallarea_geo.inputs.values.text import parse_number

_SAMPLE_ROWS = 200
_CELL = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')
_GAP = re.compile(r"\s{2,}")
_PACKED = re.compile(r"\d{10}")


def _by_spaces(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('\\"', '"') for quoted, bare in _CELL.findall(line)]


def _by_gaps(line: str) -> list[str]:
    """Columns that are lined up, so that a name may have a space in it."""
    return _GAP.split(line.strip())


def _sample(text: str) -> list[str]:
    lines = (line.rstrip("\n") for line in io.StringIO(text, newline=None))
    return list(islice((line for line in lines if line.strip()), _SAMPLE_ROWS))


def _regular(lines: list[str], split: Callable[[str], list[str]]) -> list[list[str]]:
    """The rows of the commonest length, among those with a number after their first cell."""
    rows = [row for row in map(split, lines) if any(parse_number(c) is not None for c in row[1:])]
    widths = Counter(map(len, rows))
    return [row for row in rows if len(row) == max(widths, key=widths.__getitem__)]


def _splitter(lines: list[str]) -> Callable[[str], list[str]]:
    """Single spaces part cells, unless wider gaps give more rows of one length."""

    def alike(split: Callable[[str], list[str]]) -> int:
        rows = _regular(lines, split)
        return sum(len(split(line)) == len(rows[0]) for line in lines) if rows else 0

    return max((_by_spaces, _by_gaps), key=alike)


def is_table(text: str) -> bool:
    """Do spaces split most lines alike, setting numbers apart?

    A single column of names such as ``Tract 12`` does that too, but not its header.
    """
    lines = _sample(text)
    split = _splitter(lines)
    regular = _regular(lines, split)
    return 2 * len(regular) >= len(lines) > 1 and any(len(split(line)) > 1 for line in lines[:1])


def rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells.

    R writes no name over its row names. They are left out where they only number the rows.
    """
    lines = _sample(text)
    split = _splitter(lines)
    header, *body = [split(line) for line in lines] or [[]]
    has_row_names = bool(body) and all(len(row) == len(header) + 1 for row in body)
    are_numbered = has_row_names and all(
        row[0] == str(number) for number, row in enumerate(body, 1)
    )
    is_header = True
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if line.strip():
            cells = ["", *split(line)] if is_header and has_row_names else split(line)
            yield number, cells[are_numbered:]
            is_header = False


def refuse_fixed_width(name: str, text: str) -> None:
    """Refuse records of one length whose numbers run into each other."""
    lines = _sample(text)
    if len(lines) > 1 and len(set(map(len, lines))) == 1 and all(map(_PACKED.search, lines)):
        raise InputError(
            f"{name} is fixed-width text ({lines[0][:40]!r}), and does not say where its columns "
            "end. Load it with pandas.read_fwf and its publisher's layout, and pass the frame."
        )
