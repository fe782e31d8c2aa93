"""GeoParquet, GeoJSON and CSV: formats that hold one table and no style."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from smallarea_geo._notes import Gravity, note
from smallarea_geo.outputs.formats.export import Export, check_whole, note_columns
from smallarea_geo.outputs.formats.staging import staged
from smallarea_geo.outputs.maps.projection import known_crs

# What a spreadsheet would run, other than a signed number or a lone sign.
_FORMULA = re.compile(r"[\t\r]|\s*(?:[=@]|[+-](?![\d.,]*$))")


def write_parquet(export: Export, target: Path) -> None:
    """Write GeoParquet, which keeps the types, the index and every geometry column."""
    export.fit_names()
    table = export.table
    changed = [name for name in export.fields() if not _fits_parquet(table[name])]
    for name in changed:
        table[name] = _as_words(table[name])
    levels = [pd.Series(table.index.get_level_values(n)) for n in range(table.index.nlevels)]
    if unfit := [n for n, level in enumerate(levels) if not _fits_parquet(level)]:
        changed += [levels[n].name or "index" for n in unfit]
        levels = [_as_words(level) if n in unfit else level for n, level in enumerate(levels)]
        table.index = pd.MultiIndex.from_arrays(levels) if levels[1:] else pd.Index(levels[0])
    note_columns(
        "written-as-text", changed, "Values of a type that the format lacks were written as text in"
    )
    table.attrs = {}
    with staged(target) as temporary:
        table.to_parquet(temporary)


def _fits_parquet(column: pd.Series) -> bool:
    """Found by trying, since Arrow has types that Parquet lacks, such as classes of intervals."""
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuM"
    if is_plain or column.dtype in ("float64", "geometry"):
        return True
    try:
        pq.write_table(
            pa.table({"trial": pa.array(column, from_pandas=True)}), pa.MockOutputStream()
        )
    except (pa.ArrowException, OverflowError, TypeError):
        return False
    return True


def _as_words(column: pd.Series) -> pd.Series:
    """The values as text. Classes keep their order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        words = [str(each) for each in column.cat.categories]
        if len(set(words)) == len(words):
            return column.cat.rename_categories(words)
    return column.astype(object).map(str, na_action="ignore")


def write_geojson(export: Export, target: Path) -> None:
    """Write GeoJSON by RFC 7946: in degrees, outer rings anticlockwise, cut at the antimeridian."""
    export.fit_names(fold=str.lower)
    export.plain_types()
    export.drop_infinities()
    # GDAL would otherwise turn text such as "[3]" into a list.
    options = {"AUTODETECT_JSON_STRINGS": "NO"}
    if (crs := known_crs(export.table.geometry)) is not None:
        export.table = export.table.set_crs(crs, allow_override=True).to_crs(4326)
        # Its usual 7 decimals would move the points, and could collapse a sliver.
        options |= {"RFC7946": "YES", "COORDINATE_PRECISION": "15"}
    elif len(export.table):
        note(
            "no-crs",
            "The layer has no CRS, and readers of GeoJSON will take its coordinates for "
            "longitude and latitude: give it one with set_crs().",
            Gravity.MISLEADING,
        )
    with staged(target) as temporary:
        export.write_with_gdal(temporary, "GeoJSON", layer=target.stem, layer_options=options)
        with temporary.open("rb") as file:
            file.seek(max(temporary.stat().st_size - 8, 0))
            check_whole(target, file.read().split()[-2:] == [b"]", b"}"])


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
