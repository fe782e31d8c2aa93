"""Workbooks: which sheet holds the table, and its cells."""

import io

import openpyxl

from smallarea_geo._errors import InputError, name_some, suggest
from smallarea_geo.inputs.reading.grid import Grid, Kind, build_grid


def read_workbook(name: str, content: bytes, sheet: str | int | None) -> Grid:
    """The cells of the sheet asked for, or of the only sheet that holds a table of numbers."""
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    if isinstance(sheet, int):
        sheet = book.sheetnames[sheet]
    if sheet is not None and sheet not in book.sheetnames:
        raise InputError(f"{name} has no sheet {sheet!r}. {suggest(sheet, book.sheetnames)}")
    grids = {
        title: build_grid(name, enumerate(book[title].iter_rows(values_only=True), 1))
        for title in ([sheet] if sheet else book.sheetnames)
    }
    tables = [title for title, grid in grids.items() if _holds_numbers(grid)] or list(grids)
    if len(tables) > 1:
        raise InputError(f"{name} has several sheets: {name_some(tables, 15)}. Give sheet=.")
    return grids[tables[0]]


def _holds_numbers(grid: Grid) -> bool:
    return bool((grid.kinds[grid.codes] == Kind.NUMBER).any(axis=1).sum() * 3 > len(grid.codes))
