"""Paths and the limits on what is read from them, checked before any long work starts."""

import os
import zipfile
from pathlib import Path

from smallarea_geo._errors import InputError, suggest

# Every US census tract by 18 ages and 2 sexes is 15 million cells, or 90 MB of text.
TABLE_BYTES = 1_000_000_000
LAYER_BYTES = 8_000_000_000
TABLE_CELLS = 100_000_000


def existing_path(path: str | os.PathLike[str]) -> Path:
    """The path, if something is there; else an error with the nearest names in its folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    if "://" in str(path):
        raise InputError(f"{path} is a web address. Download the file and give its path.")
    path = Path(path).expanduser()
    if not os.path.exists(path):
        beside = sorted(os.listdir(path.parent)) if os.path.isdir(path.parent) else []
        raise InputError(f"There is no file {path}. {suggest(path.name, beside) if beside else ''}")
    return path


def check_size(name: str, size: int, limit: int, state: str = "") -> None:
    """Refuse more bytes than the limit."""
    if size > limit:
        raise InputError(
            f"{name} is {size / 1e6:,.0f} MB{state}; the limit is {limit / 1e6:,.0f} MB. "
            "Export fewer rows or columns, or load it yourself and pass the frame."
        )


def check_unpacked_size(name: str, archive: zipfile.ZipFile, limit: int) -> None:
    """Refuse an archive whose members add up to more than the limit."""
    check_size(name, sum(member.file_size for member in archive.infolist()), limit, " unpacked")


def check_cells(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many cells, empty ones included."""
    if rows * columns > TABLE_CELLS:
        raise InputError(
            f"{name} spans {rows:,} rows by {columns:,} columns; the limit is {TABLE_CELLS:,} "
            "cells. Delete stray cells far from the table, or export fewer rows or columns."
        )
