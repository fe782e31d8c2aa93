"""`read_table`: a file of counts, as it was downloaded or saved, to a tidy DataFrame."""

import io
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path

import pandas as pd

from smallarea_geo._choices import DecimalMark
from smallarea_geo._errors import InputError
from smallarea_geo._notes import warns_once
from smallarea_geo._options import check_choice
from smallarea_geo.inputs.counts.totals import drop_redundant_totals
from smallarea_geo.inputs.files import footnotes, paths, seer
from smallarea_geo.inputs.files.column_types import build_frame
from smallarea_geo.inputs.files.grid import CellGrid, as_text
from smallarea_geo.inputs.files.layer import read_attributes
from smallarea_geo.inputs.files.layout import find_layout
from smallarea_geo.inputs.files.paths import read_content
from smallarea_geo.inputs.files.text import read_text
from smallarea_geo.inputs.files.workbooks import is_workbook, read_workbook
from smallarea_geo.inputs.values.text import fold, is_suppressed, parse_bounds

_GIS_TABLES = (".gpkg", ".dbf", ".shp", ".geojson", ".gdb", ".fgb", ".sqlite")


@warns_once
def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header_row: int | Sequence[int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: DecimalMark | None = None,
    signs: Mapping[str, str | float | None] | None = None,
    totals: bool = False,
) -> pd.DataFrame:
    """Read a table of counts as it was downloaded or saved.

    Reads CDC WONDER and SEER*Stat exports, delimited text, workbooks, Parquet and the attributes
    of GIS files. Titles, footers, empty rows and Total rows are left out. Codes stay text, with
    their zeros. In a column of numbers a dash is zero, a blank or ``NA`` is null, and a
    suppressed count stays as its text (``Suppressed``, ``*``, ``<5``), which the verbs understand.

    Parameters
    ----------
    path
        The file. It may be gzipped, or alone in a zip archive.
    sheet
        A sheet's name, or its position from 0. Needed only if several sheets hold numbers.
    header_row
        The header's row, counted from 1 as a spreadsheet does, or two rows. Found by default.
        Under two header rows, a name that repeats gets its heading: ``Men: Deaths``.
    encoding
        For text that is neither UTF-8 nor UTF-16. Windows-1252 is assumed, with a warning.
    delimiter
        Tab, semicolon, bar and comma are found by default.
    decimal
        ``"."`` or ``","``. Needed only if nothing in the file shows what ``1.234`` means.
    signs
        What this file's own signs mean in columns of numbers: a number, None for unknown, or a
        suppression mark, as in ``{"-1": "<5", "-": None}``.
    totals
        Keep the Total rows.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import smallarea_geo as sa
    >>> path = pathlib.Path(tempfile.mkdtemp(), "deaths.csv")
    >>> _ = path.write_text("Deaths in 2020\\nfips;deaths\\n01001;12\\n01003;<5\\nTotal;15\\n")
    >>> sa.read_table(path)
        fips deaths
    0  01001     12
    1  01003     <5
    """
    table = load_table(
        path,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        signs=signs,
        totals=totals,
    )
    return table.reset_index(drop=True)


def load_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header_row: int | Sequence[int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: DecimalMark | None = None,
    signs: Mapping[str, str | float | None] | None = None,
    totals: bool = False,
) -> pd.DataFrame:
    """The table of `read_table`, indexed by the file's row numbers.

    An error then names a row that the user can find.
    """
    path, meanings = paths.existing_path(path), _checked_signs(signs)
    if decimal is not None:
        check_choice("decimal", decimal, DecimalMark)
    if path.suffix.lower() in _GIS_TABLES:
        table = read_attributes(path, sheet, encoding)
    elif (content := read_content(path)).startswith(b"PAR1"):
        table = _read_parquet(path.name, content)
    else:
        grid = _read_grid(path, content, sheet, encoding, delimiter)
        layout = find_layout(grid, header_row)
        meanings = footnotes.signs_in(layout.remarks) | meanings
        table = build_frame(grid, layout, decimal, meanings)
        table = footnotes.with_stated_bounds(table, layout.remarks)
        footnotes.note_omitted_rows(path.name, layout.remarks)
    if not totals:
        table = drop_redundant_totals(table)
    if "Notes" in table and table["Notes"].isna().all():
        table = table.drop(columns="Notes")
    return table


def _checked_signs(signs: Mapping[str, str | float | None] | None) -> dict[str, object]:
    if signs is None:
        return {}
    if not isinstance(signs, Mapping):
        raise InputError("signs= takes a mapping, such as {'-1': '<5', '-': None}.")
    for sign, meaning in signs.items():
        is_mark = isinstance(meaning, str) and (is_suppressed(meaning) or parse_bounds(meaning))
        if not (is_mark or meaning is None or isinstance(meaning, Real)):
            raise InputError(
                f"signs= says that {sign!r} means {meaning!r}. Give a number, None for unknown, "
                "'Suppressed', or bounds such as '<5' or '1-4'."
            )
    return {fold(as_text(sign)): meaning for sign, meaning in signs.items()}


def _read_grid(
    path: Path,
    content: bytes,
    sheet: str | int | None,
    encoding: str | None,
    delimiter: str | None,
) -> CellGrid:
    if is_workbook(content):
        return read_workbook(path.name, content, sheet)
    if sheet is not None:
        raise InputError(f"{path.name} is text and has no sheets. Leave out sheet=.")
    if dictionary := seer.find_dictionary(path):
        grid = read_text(path.name, content, encoding, delimiter or dictionary.delimiter)
        return seer.with_dictionary(grid, dictionary)
    return read_text(path.name, content, encoding, delimiter)


def _read_parquet(name: str, content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        shape = pyarrow.parquet.read_metadata(io.BytesIO(content))
        paths.check_cells(name, shape.num_rows, shape.num_columns)
        table = pd.read_parquet(io.BytesIO(content))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} is damaged or incomplete ({error}). Save it again.") from None
    return table.reset_index(drop=not any(table.index.names))
