"""From cells to typed columns: labels and codes as text, numbers as numbers, signs kept."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Ints, Texts
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.inputs.files.footnotes import mention_suppression
from smallarea_geo.inputs.files.grid import CellGrid, Kind, as_text
from smallarea_geo.inputs.files.layout import TableLayout
from smallarea_geo.inputs.values.ages import restore_dates
from smallarea_geo.inputs.values.text import fold, is_dash, is_unknown, parse_number

_CODE_NAME = re.compile(
    r"(.*[\W_])?(id|code|zip|zipcode|postcode|tract|(fips|geoid|zcta|statefp|countyfp|tractce)\w*)"
    r"|(cod|codigo|código)([\W_].*)?",
    re.IGNORECASE,
)
# A zero in front, or more digits than a float holds, marks a code; a plus sign, an age band.
_LABEL = re.compile(r"0\d+(\.\d+)?|\d{16,}|\d+ ?\+")
_COUNT_NAME = re.compile(
    r"pop|pobla|people|persons|residents|inhabit|habitant|einwohner|denominator|numerator|cases"
    r"|casos|deaths|[oó]bitos|births|events|admissions|observed|\b(n|num|number|counts?|total)\b"
)
_MEASURE_NAME = re.compile(
    r"rat(e|io)|\b(per|exp|se|sd|ci|in|k)\b|%|pct|percent|share|prop|dens|mean|av(g|erage)"
    r"|expected|index|weight|thousand|million|000|\blog|change|growth"
)
_ENOUGH = 2000  # distinct cells to search for a second decimal mark: certainty against speed
_THOUSANDS = re.compile(r"^\d{1,3}[.,]\d{3}$")


@dataclass(frozen=True)
class _Column:
    """A column as its distinct cells; `position` says which of them each row holds."""

    name: str
    cells: Texts
    kinds: Ints
    position: Ints

    def spelt_numbers(self) -> list[str]:
        """The numbers written as text with more than digits."""
        numbers = self.cells[self.kinds == Kind.NUMBER]
        return [cell for cell in numbers if isinstance(cell, str) and not cell.isdecimal()]


def build_frame(
    grid: CellGrid,
    layout: TableLayout,
    decimal: str | None,
    signs: Mapping[str, object],
    usual: str | None = None,
) -> pd.DataFrame:
    """The typed table, indexed by the file's row numbers. `signs` says what some cells mean.

    `usual` is the decimal mark by which to read ``1.234`` if nothing in the file settles it.
    """
    columns = []
    for name, column in zip(layout.names, layout.columns, strict=True):
        position, codes = pd.factorize(grid.codes[layout.rows, column])
        columns.append(_Column(name, grid.cells[codes], grid.kinds[codes], position))
    numeric = {column.name: column for column in columns if _is_numeric(column, signs)}
    shown = {name: _marks_shown(column) for name, column in numeric.items()}
    in_file = set().union(*shown.values())
    frame = {}
    for column in columns:
        if column.name in numeric:
            mark = decimal or _decimal_mark(grid, column, shown[column.name] or in_file, usual)
            frame[column.name] = _as_numbers(column, mark, signs)
        else:
            labels = [text or None for text in _as_labels(column)]
            frame[column.name] = pd.Series(labels).array.take(column.position)
    if "-" not in signs:
        _note_doubtful_dashes(list(numeric.values()), mention_suppression(layout.remarks))
    return pd.DataFrame(frame, index=grid.lines[layout.rows])


def _as_labels(column: _Column) -> list[str]:
    written = [as_text(cell) for cell in column.cells]
    labels = restore_dates(written)
    if changed := [f"{a!r} as {b}" for a, b in zip(written, labels, strict=True) if a != b]:
        note(
            "dates-read-as-ages",
            f"A spreadsheet made dates of the ages in {column.name!r}. They were read back: "
            f"{name_some(changed, 3)}.",
            Gravity.ROUTINE,
        )
    return labels


def _is_numeric(column: _Column, signs: Mapping[str, object]) -> bool:
    texts = [cell for cell in column.cells if isinstance(cell, str)]
    if any(map(_LABEL.fullmatch, texts)):
        return False
    if _CODE_NAME.fullmatch(column.name) and not any(map(_THOUSANDS.search, texts)):
        return False
    rows = np.bincount(column.position)
    numbers = rows[column.kinds == Kind.NUMBER].sum()
    is_word = column.kinds == Kind.WORDS
    if signs:
        is_word[is_word] = [fold(cell) not in signs for cell in column.cells[is_word]]
    if numbers:
        return bool(numbers > rows[is_word].sum())
    # With no number in sight, a column of "X" or "1-4" is more likely labels than counts.
    return not is_word.any() and all(
        is_dash(cell) or not cell or fold(cell) in signs for cell in texts
    )


def _marks_shown(column: _Column) -> set[str]:
    """The decimal marks proved by numbers that read only one way, such as 12,5 or 1,234,567."""
    shown: set[str] = set()
    for position, cell in enumerate(column.spelt_numbers()):
        if shown and position > _ENOUGH:
            break
        possible = [mark for mark in ".," if parse_number(cell, mark) is not None]
        if len(possible) == 1:
            shown.add(possible[0])
    return shown


def _decimal_mark(grid: CellGrid, column: _Column, shown: set[str], usual: str | None) -> str:
    """The mark that the column, or else the file, proves; an error where 1.234 is in doubt."""
    if len(shown) == 1:
        return next(iter(shown))
    doubtful = [
        cell
        for cell in column.spelt_numbers()
        if parse_number(cell, ".") != parse_number(cell, ",")
    ]
    if not doubtful:
        return "."
    if usual and not shown and all("." in cell for cell in doubtful):
        return usual
    # Between commas a point is a decimal point, unless the column should hold whole numbers.
    beside_whole = any(isinstance(cell, str) and cell.isdecimal() for cell in column.cells)
    whole = beside_whole or _is_named_count(column.name)
    if grid.delimiter == "," and not shown and not ("." in doubtful[0] and whole):
        return "."
    raise InputError(
        f"Column {column.name!r} of {grid.name} holds {name_some(map(repr, doubtful), 3)}, and the "
        "file does not settle whether the point or the comma marks decimals. Read it with "
        "decimal='.' (1,234.5) or decimal=',' (1.234,5)."
    )


def _is_named_count(name: str) -> bool:
    words = fold(name).replace("_", " ")
    return bool(_COUNT_NAME.search(words)) and not _MEASURE_NAME.search(words)


def _as_numbers(column: _Column, decimal: str, signs: Mapping[str, object]) -> np.ndarray:
    values = [_value(cell, decimal, signs) for cell in column.cells]
    if any(isinstance(value, str) for value in values):
        values = [int(value) if _is_whole(value) else value for value in values]
        return np.array(values, dtype=object)[column.position]
    return np.array(values, np.int64 if all(map(_is_whole, values)) else float)[column.position]


def _is_whole(value: object) -> bool:
    # Past 2⁵³ a float no longer holds every whole number.
    return isinstance(value, float) and value.is_integer() and abs(value) < 2**53


def _value(cell: str | float, decimal: str, signs: Mapping[str, object]) -> float | str:
    if signs and (key := fold(as_text(cell))) in signs:
        meaning = signs[key]
        return meaning if isinstance(meaning, str) else float(np.array(meaning, dtype=float))
    if isinstance(cell, float) or cell.isdecimal():
        return float(cell)
    if (number := parse_number(cell, decimal)) is not None:
        return number
    if is_dash(cell):
        return 0.0
    if is_unknown(cell):
        return np.nan
    if decimal == "," and parse_number(cell) is not None:
        raise InputError(f"{cell!r} is not a number with decimal=','. Correct it, or the option.")
    return cell


def _note_doubtful_dashes(columns: list[_Column], suppresses: bool) -> None:
    """A table that prints 0, or that withholds counts, may well mean something else by a dash."""
    names = [
        repr(column.name)
        for column in columns
        if any(map(is_dash, column.cells[column.kinds == Kind.SIGN]))
        and (suppresses or any(cell in ("0", 0.0) for cell in column.cells))
    ]
    doubt = "the file speaks of suppression" if suppresses else "0 occurs there too"
    if names:
        note(
            "dashes-read-as-zero",
            f"Dashes in {name_some(names)} were read as zero, although {doubt}. If they "
            "mean something else, give read_table signs={'-': 'Suppressed'} or signs={'-': None}.",
            Gravity.MISLEADING,
        )
