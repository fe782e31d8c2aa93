"""GeoParquet, GeoJSON and CSV: formats that hold one table and no style."""

import re
from pathlib import Path

import pandas as pd
import pyarrow as pa

from smallarea_geo._notes import Gravity, note
from smallarea_geo.outputs.formats.export import Export, note_columns
from smallarea_geo.outputs.formats.staging import staged
from smallarea_geo.outputs.maps.projection import known_crs

# What a spreadsheet would run, other than a signed number or a lone sign.
_FORMULA = re.compile(r"[\t\r]|\s*(?:[=@]|[+-](?![\d.,]*$))")


def write_parquet(export: Export, target: Path) -> None:
    """Write GeoParquet, which keeps the types, the index and every geometry column."""
    export.fit_names()
    mixed = []
    for name in export.fields():
        column = export.table[name]
        if column.dtype == object:
            try:
                pa.array(column, from_pandas=True)
            except (pa.ArrowException, OverflowError):
                export.table[name] = column.map(str, na_action="ignore")
                mixed.append(name)
    note_columns("written-as-text", mixed, "Values of mixed types were written as text in")
    export.table.attrs = {}
    with staged(target) as temporary:
        export.table.to_parquet(temporary)


def write_geojson(export: Export, target: Path) -> None:
    """Write GeoJSON, in the longitude and latitude that its readers assume."""
    export.fit_names(fold=str.lower)
    export.plain_types()
    export.drop_infinities()
    if export.table.crs is not None and known_crs(export.table.geometry) is not None:
        export.table = export.table.to_crs(4326)
    elif known_crs(export.table.geometry) is None and len(export.table):
        note(
            "no-crs",
            "The layer has no CRS, and readers of GeoJSON will take its coordinates for "
            "longitude and latitude: give it one with set_crs().",
            Gravity.MISLEADING,
        )
    with staged(target) as temporary:
        # GDAL would otherwise turn text such as "[3]" into a list.
        options = {"AUTODETECT_JSON_STRINGS": "NO"}
        export.write_with_gdal(temporary, "GeoJSON", layer=target.stem, layer_options=options)


def write_csv(export: Export, target: Path) -> None:
    """Write the table without its geometry, marked as UTF-8 so that Excel keeps the accents."""
    export.fit_names()
    export.plain_types()
    table, guarded = pd.DataFrame(export.table[export.fields()]), []
    for name in table.columns:
        is_text = pd.api.types.infer_dtype(table[name]) == "string"
        texts = table[name].dropna().unique() if is_text else ()
        risky = any(_FORMULA.match(text) for text in texts)
        if risky:
            table[name] = table[name].map(_as_text, na_action="ignore")
        if risky or _FORMULA.match(name):
            guarded.append(name)
    note_columns(
        "formula-escaped",
        guarded,
        "Text that starts like a formula got an apostrophe before it (.xlsx needs none) in",
    )
    with staged(target) as temporary:
        header = [_as_text(name) for name in table.columns]
        table.to_csv(temporary, index=False, header=header, encoding="utf-8-sig")


def _as_text(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text
