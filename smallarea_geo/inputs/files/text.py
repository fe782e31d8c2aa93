"""Delimited text: its encoding, its delimiter and its rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from smallarea_geo._errors import InputError
from smallarea_geo._notes import note
from smallarea_geo.inputs.files import spaced
from smallarea_geo.inputs.files.grid import CellGrid, build_grid

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Decoding with "surrogateescape" turns an undecodable byte b into the character U+DC00 + b.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_DELIMITERS = "\t;|,"
_NUMERIC = re.compile(r"\s*[-+]?\d[\d.,\s]*")
# A cell that holds a tab, or the end of one grouped number and the start of the next.
_MISSPLIT = re.compile(r"\t|^\d{3};\d{1,3}$")
_SAMPLE_ROWS = 200  # enough for the table to outnumber its titles, and quick for each delimiter


def read_text(name: str, content: bytes, encoding: str | None, delimiter: str | None) -> CellGrid:
    """The cells of a text file."""
    text = decode(name, content, encoding)
    _check_is_table(name, text[:4096])
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*(?=[\r\n])', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if delimiter is None:
        delimiter = _find_delimiter(name, text[:1_000_000])
    elif not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"delimiter={delimiter!r} must be one character, such as ';' or '\\t'.")
    if delimiter == " ":
        return build_grid(name, spaced.rows(text), delimiter)
    return build_grid(name, _rows(name, text, delimiter), delimiter)


def decode(name: str, content: bytes, encoding: str | None) -> str:
    """Text from bytes. Only a legacy code page has to be guessed, and the guess is reported."""
    check_encoding(encoding)
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content[:2000])
    try:
        return content.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"Line {line} of {name} is not {known} text. Give the right encoding=, such as "
                "'cp1252', or save the file again as CSV UTF-8."
            ) from None
    # A few stray bytes in a UTF-8 file must not spoil the letters that are right.
    text = content.decode("utf-8", errors="surrogateescape")
    sample = re.findall(r"[^\x00-\x7f]", text[:1_000_000])
    if 2 * sum(ord(letter) in _STRAY_BYTES for letter in sample) > len(sample):
        text = content.decode("ascii", errors="surrogateescape")
    first = re.search(r"[\udc80-\udcff]", text)
    text = text.translate(_STRAY_BYTES)
    note_legacy_text(name, text, first.start() if first else 0)
    return text


def check_encoding(encoding: str | None) -> None:
    """Refuse the name of an encoding that does not exist."""
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None


def note_legacy_text(name: str, text: str, start: int = 0) -> None:
    """Say that a code page was assumed, with a word by which the reader can check it."""
    letter = re.compile(r"[^\x00-\x7f]").search(text, start)
    at = letter.start() if letter else 0
    before, after = re.split(r"\W", text[max(at - 20, 0) : at])[-1], text[at + 1 : at + 20]
    word = before + text[at : at + 1] + re.split(r"\W", after)[0]
    note(
        "encoding-guessed",
        f"{name} is not UTF-8 and was read as Windows-1252, which gives "
        f"{word!r}. If that is misspelt, give encoding= to sa.read_table, such as 'cp1250'.",
    )


def _unmarked_utf16(start: bytes) -> str | None:
    """Latin letters and digits in UTF-16 have a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    # Over half of one set are zeros, and hardly any of the other, which rules out binary files.
    if max(even, odd) > len(start) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _check_is_table(name: str, start: str) -> None:
    if re.match(r"\s*(<[!?]?(html|doctype|xml|table)|%PDF|\{\s*\"|\[\s*\{)", start, re.IGNORECASE):
        found = "a web page, PDF, XML or JSON"
    elif len(set(re.findall("[\x00-\x08]", start))) > 2:
        found = "not text"
    else:
        return
    raise InputError(
        f"{name} is {found}. Save the table as CSV, xlsx or Parquet; for a map, use read_layer."
    )


def _find_delimiter(name: str, sample: str) -> str:
    """The delimiter that splits most rows alike and sets the most numbers apart.

    Commas and semicolons also occur inside names, numbers and footnotes, often in every row.
    """
    table = re.split(r'[\r\n]"?---', sample)[0]
    regular = {mark: _regular_rows(table, mark) for mark in _DELIMITERS}
    enough = max(0.6 * max(map(len, regular.values())), 1)

    def score(mark: str) -> tuple[int, int]:
        cells = [
            cell for row in regular[mark] if not any(map(_MISSPLIT.search, row)) for cell in row
        ]
        numbers = sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)
        return numbers, len(regular[mark]) if not numbers else 0

    best = max((mark for mark in regular if len(regular[mark]) > enough), key=score, default=None)
    if best is None:
        spaced.refuse_fixed_width(name, table)
    # Commas inside quoted names split a spaced table's rows alike, but set no number apart.
    if (best is None or (best == "," and not score(best)[0])) and spaced.is_table(table):
        return " "
    return best or ","


def _regular_rows(sample: str, delimiter: str) -> list[list[str]]:
    """Those of the first rows that have the commonest number of cells, if that is two or more."""
    try:
        rows = [row for row in islice(_reader(sample, delimiter), _SAMPLE_ROWS) if len(row) > 1]
    except csv.Error:
        return []
    widths = Counter(map(len, rows))
    width = max(widths, key=widths.__getitem__, default=0)
    return [row for row in rows if len(row) == width]


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _rows(name: str, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = _reader(text, delimiter)
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallowed_rows(row, delimiter):
                raise csv.Error
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Line {line} of {name} opens a quotation mark that is not closed. Close or remove it."
        ) from None


def _swallowed_rows(row: list[str], delimiter: str) -> bool:
    """Does a cell that spans lines hold what look like further rows of numbers?"""
    mark = re.escape(delimiter)
    return any(re.search(rf"[\r\n].*{mark}\d+(?:{mark}|\r|$)", cell, re.MULTILINE) for cell in row)
