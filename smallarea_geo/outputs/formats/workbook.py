"""Excel workbook: a sheet of results and a sheet that explains them, beside any others."""

import math
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from smallarea_geo._errors import InputError
from smallarea_geo._parallel import progress
from smallarea_geo.outputs.formats.export import Export, note_columns
from smallarea_geo.outputs.formats.sheets import Package, existing_workbook, put_sheets
from smallarea_geo.outputs.formats.staging import scratch, staged, state_of, until_undisturbed

# Excel's limits, less a row for the header.
_MOST_ROWS, _MOST_LETTERS = 1_048_575, 32_767
_SHEET_NAME = re.compile(r"[^\\/?*\[\]:']{1,25}")


def write_workbook(export: Export, target: Path) -> None:
    """Add or replace the sheet and its notes."""
    name = "results" if export.name is None else export.name
    if not _SHEET_NAME.fullmatch(name):
        raise InputError(
            f"layer={name!r} cannot name a sheet: use 1 to 25 letters, without \\/?*[]:'."
        )
    if len(export.table) > _MOST_ROWS:
        raise InputError(f"A sheet holds {_MOST_ROWS:,} rows at most. Write .csv or .parquet.")
    export.fit_names()
    export.plain_types()
    table = export.table[export.fields()]
    texts = (field for field in table if pd.api.types.infer_dtype(table[field]) == "string")
    long = [field for field in texts if table[field].str.len().max() > _MOST_LETTERS]
    note_columns("text-cut", long, f"Text over {_MOST_LETTERS:,} letters was cut in")
    notes = list(_note_rows(export))
    book = openpyxl.Workbook(write_only=True)
    widths = [max(len(field) + 2, 12) for field in table]
    rows = zip(*(_cells(table[field]) for field in table), strict=True)
    _fill(book, name, list(table.columns), progress(rows, target.name, len(table)), widths)
    _fill(book, f"{name} notes", ["Column", "Label", "Meaning"], notes, [12, 32, 100])
    with scratch(target) as ours:
        book.save(ours)
        until_undisturbed(target, lambda: _put_in(ours, book.sheetnames, target))


def _put_in(ours: Path, names: Sequence[str], target: Path) -> None:
    seen = state_of(target)
    existing = None if seen.is_empty else existing_workbook(target, names)
    with staged(target, seen=seen) as temporary:
        if existing is None:
            shutil.copyfile(ours, temporary)
        else:
            put_sheets(existing, Package(ours))
            existing.save(temporary)


def _note_rows(export: Export) -> Iterator[list[str]]:
    methods = export.methods()
    for result in export.results:
        for name, column in result.columns.items():
            yield [name, column.label, column.description.replace("`", "")]
        yield [result.stem, "Method and unit", methods.get(result.stem, "")]


def _cells(column: pd.Series) -> list[Any]:
    """The values as a sheet can hold them: it has no NaN, no infinity and no time zones."""
    values = column.astype(object).where(column.notna(), None).tolist()
    if column.dtype.kind == "f":
        return [str(v) if v is not None and math.isinf(v) else v for v in values]
    if column.dtype.kind in "iu":  # Excel keeps 15 digits, too few for some codes
        return [str(v) if v is not None and abs(v) >= 10**15 else v for v in values]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return [None if v is None else v.isoformat() for v in values]
    return values


def _fill(
    book: openpyxl.Workbook,
    name: str,
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    widths: Sequence[int],
) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = width

    def text(value: str, font: Font | None = None) -> Any:
        # The format's own escape for control characters, which XML cannot hold.
        escaped = ILLEGAL_CHARACTERS_RE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
        cell = WriteOnlyCell(sheet, escaped)
        cell.data_type = "s"  # not a formula or an error, whatever it starts with
        if font is not None:
            cell.font = font
        return cell

    sheet.append([text(heading, Font(bold=True)) for heading in header])
    for row in rows:
        sheet.append([text(value) if isinstance(value, str) else value for value in row])
