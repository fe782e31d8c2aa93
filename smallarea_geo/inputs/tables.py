"""`read_table`: a file of counts, as it was downloaded or saved, to a tidy DataFrame."""

import io
import os
from collections.abc import Mapping, Sequence

import pandas as pd

from smallarea_geo._errors import warn
from smallarea_geo.inputs.reading import limits
from smallarea_geo.inputs.reading.columns import build_frame
from smallarea_geo.inputs.reading.layout import find_layout
from smallarea_geo.inputs.reading.text import read_text


def read_table(path: str | os.PathLike[str], **options: object) -> pd.DataFrame:
    """Read a table of counts."""
    table, notes = load_table(path, **options)
    if notes:
        warn(" ".join(notes))
    return table


def load_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header_row: int | Sequence[int] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    signs: Mapping[str, object] | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the sentences that `read_table` would warn with."""
    path = limits.existing_path(path)
    content, notes = path.read_bytes(), []
    if content.startswith(b"PAR1"):
        return pd.read_parquet(io.BytesIO(content)), notes
    if content.startswith(b"PK"):
        from smallarea_geo.inputs.reading.workbooks import read_workbook

        grid = read_workbook(path.name, content, sheet)
    else:
        grid = read_text(path.name, content, encoding, delimiter, notes)
    layout = find_layout(grid, header_row, notes)
    table = build_frame(grid, layout, decimal, signs or {}, notes)
    if table.columns[0] == "Notes":
        table = table[table["Notes"] != "Total"].drop(columns="Notes").reset_index(drop=True)
    return table, notes
