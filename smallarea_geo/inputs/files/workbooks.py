"""Workbooks: which sheet holds the table, and its cells."""

import io
import re
import zipfile
import zlib
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import note
from smallarea_geo.inputs.files import paths
from smallarea_geo.inputs.files.grid import CellGrid, Kind, as_text, build_grid
from smallarea_geo.inputs.files.paths import pick_name

_SAMPLE_ROWS = 300  # enough to get past the titles without converting every sheet whole
_YEAR = re.compile(r"(19|20)\d\d")
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def is_workbook(content: bytes) -> bool:
    """Do the bytes start as a zipped or an old binary workbook does?"""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(name: str, content: bytes, sheet: str | int | None) -> CellGrid:
    """The cells of the sheet asked for, or of the only visible one that holds numbers."""
    try:
        if content.startswith(b"PK"):
            _inspect_sheets(name, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is None:
            chosen = _only_table(name, book)
        else:
            chosen = book.get_sheet_by_name(
                book.sheet_names[pick_name(name, book.sheet_names, sheet, "sheet")]
            )
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{name} cannot be read as a workbook ({error}). If it has a password, save a copy "
            "without; otherwise download or save it again."
        ) from None
    return _grid(name, chosen)


def _only_table(name: str, book: Any) -> Any:
    sheets = [
        book.get_sheet_by_name(each.name)
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
    ]
    filled = [sheet for sheet in sheets if sheet.height]
    tables = [sheet for sheet in filled if _holds_numbers(_grid(name, sheet, _SAMPLE_ROWS))]
    tables = tables or filled
    if not tables:
        raise InputError(f"{name} is empty.")
    if len(tables) > 1:
        titles = name_some((repr(sheet.name) for sheet in tables), 15)
        raise InputError(
            f"{name} has tables on {len(tables)} sheets: {titles}. Read one with sheet= in "
            "sa.read_table."
        )
    return tables[0]


def _holds_numbers(grid: CellGrid) -> bool:
    """Has some column numbers, other than years, in three rows or in all below the first?"""
    enough = max(min(3, len(grid.codes) - 1), 1)
    for codes in grid.codes.T:
        numbers = grid.cells[codes[grid.kinds[codes] == Kind.NUMBER]]
        if len(numbers) >= enough and not all(_YEAR.fullmatch(as_text(each)) for each in numbers):
            return True
    return False


def _grid(name: str, sheet: Any, most_rows: int | None = None) -> CellGrid:
    paths.check_cells(name, sheet.total_height, sheet.total_width)
    rows = sheet.to_python(skip_empty_area=False, nrows=most_rows)
    merged = sheet.merged_cell_ranges or []
    # A label merged down several rows belongs to each of them. A number does not.
    for (top, left), (bottom, right) in merged:
        if left == right and bottom < len(rows) and left < len(rows[top]):
            label = rows[top][left]
            if isinstance(label, str) or left == 0:
                for row in rows[top : bottom + 1]:
                    row[left] = label
    for row in rows:
        if bool in map(type, row):  # True would be taken for the number 1
            row[:] = [str(cell) if isinstance(cell, bool) else cell for cell in row]
    return build_grid(name, enumerate(rows, 1))


def _inspect_sheets(name: str, content: bytes) -> None:
    """Look in an xlsx file for what its reader would pass over, or run out of memory on."""
    uncalculated = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                xml = archive.read(member)
                _check_extent(name, xml)
                uncalculated += len(_UNCALCULATED.findall(xml))
    if uncalculated:
        note(
            "formulas-uncalculated",
            f"{name} has {count_of(uncalculated, 'formula')} with no saved result, read as empty. "
            "Open and save it in a spreadsheet program.",
        )


def _check_extent(name: str, xml: bytes) -> None:
    """The declared extent includes cells that are only formatted, so a large one is verified."""
    declared = _EXTENT.search(xml[:4096])
    if declared and int(declared[2]) * _column_number(declared[1]) <= paths.TABLE_CELLS:
        return
    letters, last_row = set(), 0
    for cell in _FILLED.finditer(xml):
        letters.add(cell[1])
        last_row = int(cell[2])
    paths.check_cells(name, last_row, max(map(_column_number, letters), default=0))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
