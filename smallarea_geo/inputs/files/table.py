"""A file with the options for reading it, and the stages that any table goes through."""

import io
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real

import pandas as pd

from smallarea_geo._choices import DecimalMark
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import check_choice
from smallarea_geo.inputs.files import footnotes, packages, paths
from smallarea_geo.inputs.files.column_types import build_frame
from smallarea_geo.inputs.files.grid import CellGrid, as_text
from smallarea_geo.inputs.files.layer import read_attributes
from smallarea_geo.inputs.files.layout import TableLayout
from smallarea_geo.inputs.files.text import read_text
from smallarea_geo.inputs.files.workbooks import is_workbook, read_workbook
from smallarea_geo.inputs.values.text import fold, is_suppressed, parse_bounds

_GIS_TABLES = (".gpkg", ".dbf", ".shp", ".geojson", ".gdb", ".fgb", ".sqlite")


class TableFile:
    """A path with the options of `read_table`. Its bytes and cells are read when first wanted."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        sheet: str | int | None = None,
        header_row: int | Sequence[int] | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: DecimalMark | None = None,
        signs: Mapping[str, str | float | None] | None = None,
    ) -> None:
        self.path, self.signs = paths.existing_path(path), _checked_signs(signs)
        if decimal is not None:
            check_choice("decimal", decimal, DecimalMark)
        self.name, self.sheet, self.header_row = self.path.name, sheet, header_row
        self.encoding, self.delimiter, self.decimal = encoding, delimiter, decimal

    @cached_property
    def content(self) -> bytes:
        """The table's bytes, unpacked."""
        return paths.read_content(self.path)

    @cached_property
    def grid(self) -> CellGrid:
        """The cells of a workbook or of text."""
        if is_workbook(self.content):
            return read_workbook(self.name, self.content, self.sheet)
        if self.sheet is not None:
            raise InputError(f"{self.name} is text and has no sheets. Leave out sheet=.")
        return read_text(self.name, self.content, self.encoding, self.delimiter)

    def stored_frame(self) -> pd.DataFrame | None:
        """The table, if the format stores names and types of its own."""
        table = self._read_stored()
        if table is not None and self.signs:
            note(
                "signs-unused",
                f"signs= applies to text and workbooks, so {self.name} was read as it is stored. "
                "Change its cells with the frame's replace().",
                Gravity.MISLEADING,
            )
        return table

    def _read_stored(self) -> pd.DataFrame | None:
        if self.path.suffix.lower() in _GIS_TABLES:
            return read_attributes(self.path, self.sheet, self.encoding)
        if self.content.startswith(b"PAR1"):
            return _read_parquet(self.name, self.content)
        return packages.read_package(self.name, self.content, self.encoding)

    def typed_frame(
        self, grid: CellGrid, layout: TableLayout, decimal: str | None, signs: Mapping[str, object]
    ) -> pd.DataFrame:
        """The typed table. The user's options override the `decimal` and `signs` that are known."""
        known = {**signs, **self.signs}
        legend = {} if "-" in known else footnotes.signs_in(layout.remarks)
        table = build_frame(grid, layout, self.decimal, legend | known, decimal)
        if legend:
            footnotes.note_legend(grid, layout.rows, legend["-"])
        return footnotes.with_stated_bounds(self.name, table, layout.remarks)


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


def _read_parquet(name: str, content: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        shape = pyarrow.parquet.read_metadata(io.BytesIO(content))
        paths.check_cells(name, shape.num_rows, shape.num_columns)
        table = pd.read_parquet(io.BytesIO(content))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} is damaged or incomplete ({error}). Save it again.") from None
    return table.reset_index(drop=not any(table.index.names))
