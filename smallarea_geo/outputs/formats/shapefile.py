"""Shapefile: short names, one style beside it, and numbers kept whole in its text table."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import note
from smallarea_geo.outputs.formats.export import Export, check_whole, note_columns
from smallarea_geo.outputs.formats.staging import staged
from smallarea_geo.results.find import NAME_LENGTH, fit_infos

_TEXT_BYTES = 254  # the format's limit
# An old projection, style or spatial index would be applied to the new shapes.
_COMPANIONS = (".prj", ".qpj", ".cpg", ".qml", ".qix", ".sbn", ".sbx")


def write_shapefile(export: Export, target: Path) -> None:
    """Write the ``.shp`` with its ``.shx``, ``.dbf``, ``.prj``, ``.cpg`` and ``.qml``."""
    _check_one_kind(export)
    export.fit_names(_fit_name, str.lower)
    export.plain_types()
    styles = export.styles(every=False)
    export.drop_infinities()
    _fit_settings(export)
    _fit_values(export)
    _note_nulls(export)
    numbers = _set_aside_numbers(export)
    with staged(target, stale=_COMPANIONS) as temporary:
        export.write_with_gdal(temporary, "ESRI Shapefile", encoding="UTF-8")
        check_whole(target, _is_whole(temporary, export))
        _write_numbers(temporary.with_suffix(".dbf"), numbers)
        if styles:
            temporary.with_suffix(".qml").write_text(styles[0].qml, encoding="utf-8")


def _check_one_kind(export: Export) -> None:
    shapes = export.table.geometry
    kinds = set(shapes[~shapely.is_empty(shapes.to_numpy())].geom_type.dropna())
    if len({kind.removeprefix("Multi") for kind in kinds}) > 1 or "GeometryCollection" in kinds:
        raise InputError(
            f"A shapefile holds one simple kind of shape, and the layer has "
            f"{name_some(sorted(kinds))}. Write a GeoPackage (.gpkg) instead."
        )


def _cut(text: str, size: int) -> str:
    """Cut to a number of bytes, never in the middle of a letter."""
    return text.encode()[:size].decode(errors="ignore")


def _fit_name(name: str, ending: str) -> str:
    return _cut(name.replace(":", "_"), NAME_LENGTH - len(ending)).rstrip() + ending


def _fit_settings(export: Export) -> None:
    """Leave whole settings out of a long `info`: cut short, ``per=100000`` would still be read."""
    for name in (each.name("info") for each in export.results if each.name("info") in each.columns):
        texts = export.table[name].dropna().unique().tolist()
        if any(len(str(text).encode()) > _TEXT_BYTES for text in texts):
            fitted, dropped = fit_infos(texts, _TEXT_BYTES)
            export.table[name] = export.table[name].map(dict(zip(texts, fitted, strict=True)).get)
            words = f"To fit {_TEXT_BYTES} bytes, {name!r} lost settings that a GeoPackage keeps:"
            note_columns("settings-left-out", dropped, words)


def _fit_values(export: Export) -> None:
    cut = []
    for name in export.fields():
        column = export.table[name]
        if column.dtype.kind == "b":  # older programs read a logical field as the text T or F
            export.table[name] = column.astype("Int32")
        elif column.dtype.kind == "M":  # a date field would drop the time of day
            export.table[name] = column.map(pd.Timestamp.isoformat, na_action="ignore").astype(
                object
            )
        elif pd.api.types.infer_dtype(column) == "string":
            long = [text for text in column.dropna().unique() if len(text.encode()) > _TEXT_BYTES]
            if long:
                export.table[name] = column.map(lambda t: _cut(t, _TEXT_BYTES), na_action="ignore")
                cut.append(name)
    note_columns(
        "text-cut", cut, f"Text over {_TEXT_BYTES} bytes, which a GeoPackage keeps, was cut in"
    )


def _note_nulls(export: Export) -> None:
    table = export.table
    numbers = (name for name in export.fields() if table[name].dtype.kind in "iuf")
    if not (holed := [name for name in numbers if table[name].isna().any()]):
        return
    flags = [each.name("flag") for each in export.results if set(each.columns) & set(holed)]
    advice = f"leave out the areas by {name_some(map(repr, flags))}, or " if flags else ""
    note(
        "nulls-read-as-zero",
        f"ArcGIS reads a shapefile's null numbers as 0, so an area that is withheld or has no "
        f"result would map as the lowest in {name_some(map(repr, holed))}. QGIS reads them "
        f"rightly. For ArcGIS, {advice}write a GeoPackage (.gpkg).",
    )


def _is_whole(path: Path, export: Export) -> bool:
    """Is each part as long as its header and the number of rows say?"""
    rows, sizes, heads = len(export.table), {}, {}
    for ending in (".shp", ".shx", ".dbf"):
        sizes[ending] = path.with_suffix(ending).stat().st_size
        with path.with_suffix(ending).open("rb") as file:
            heads[ending] = file.read(32).ljust(32)
    (words,) = struct.unpack(">24xI4x", heads[".shp"])
    records, start, record = struct.unpack("<4xIHH20x", heads[".dbf"])
    projection, encoding = path.with_suffix(".prj"), path.with_suffix(".cpg")
    return (
        (sizes[".shp"], sizes[".shx"], records) == (2 * words, 100 + 8 * rows, rows)
        and sizes[".dbf"] >= start + rows * record
        and (not projection.exists() or _brackets_close(projection.read_bytes()))
        and encoding.exists()
        and encoding.read_bytes() == b"UTF-8"
    )


def _brackets_close(text: bytes) -> bool:
    return text.count(b"[") == text.count(b"]") > 0


def _set_aside_numbers(export: Export) -> dict[int, Floats]:
    """Take out, by field number, the values that GDAL's 8 digits and 15 decimals would damage."""
    aside = {}
    for position, name in enumerate(export.fields()):
        if export.table[name].dtype.kind == "f":
            values = export.table[name].to_numpy(float, na_value=np.nan)
            awkward = (values != 0) & ((np.abs(values) < 0.01) | (np.abs(values) >= 1e7))
            export.table[name] = np.where(awkward, 0.0, values)
            if awkward.any():
                aside[position] = np.where(awkward, values, np.nan)
    return aside


def _write_numbers(path: Path, numbers: dict[int, Floats]) -> None:
    """Put those values into the table, with an exponent where needed, so that 1e-20 is not 0.

    A dBASE table holds numbers as text in records of fixed width. Its header gives the widths,
    and GDAL's 24 characters hold any double exactly.
    """
    with path.open("r+b") as file:
        start, record = struct.unpack("<8xHH20x", file.read(32))
        widths = list(file.read(start - 33)[16::32])
        for position, values in numbers.items():
            offset = start + 1 + sum(widths[:position])  # a record starts with a deletion mark
            for row in np.flatnonzero(~np.isnan(values)):
                file.seek(offset + int(row) * record)
                file.write(repr(float(values[row])).rjust(widths[position]).encode())
