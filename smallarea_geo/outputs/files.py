"""``to_file()``: write a layer, styled where the format allows, and lose nothing silently."""

import errno
import os
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import geopandas as gpd

from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, collect, note, tell
from smallarea_geo.outputs.formats.export import Export
from smallarea_geo.outputs.formats.staging import as_target
from smallarea_geo.results.find import Result, find_results, pick_result

# Each ending's module and writer, which is imported on use: openpyxl and pyarrow are slow to load.
FORMATS = {
    ".gpkg": ("geopackage", "write_geopackage"),
    ".shp": ("shapefile", "write_shapefile"),
    ".parquet": ("portable", "write_parquet"),
    ".geoparquet": ("portable", "write_parquet"),
    ".geojson": ("portable", "write_geojson"),
    ".csv": ("portable", "write_csv"),
    ".xlsx": ("workbook", "write_workbook"),
}
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def to_file(
    gdf: gpd.GeoDataFrame,
    path: str | os.PathLike[str],
    layer: str | None = None,
    *,
    result: str | None = None,
) -> Path:
    """Write the layer in the format that the file's ending names.

    A GeoPackage (``.gpkg``) opens in QGIS already styled, with a named style for each map of
    each result, readable field names, and the methods and units in its metadata. A shapefile
    (``.shp``) gets one style in a ``.qml`` beside it. ``.parquet`` and ``.geojson`` hold no
    style, and ``.csv`` and ``.xlsx`` no geometry.

    Other layers of a GeoPackage and other sheets of a workbook stay. A write that fails leaves
    the old file whole. Whatever a format forces to change is listed in one warning.

    Parameters
    ----------
    gdf
        The layer, with or without results.
    path
        The file to write.
    layer
        The name of the GeoPackage's layer (by default the file's) or of the workbook's sheet
        (by default ``"results"``).
    result
        The stem, verb or column whose style QGIS opens with. By default, the last result added.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import tempfile
    >>> import smallarea_geo as sa
    >>> ratios = sa.datasets.north_carolina().sa.smr("SID74", "BIR74")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ratios.sa.to_file(f"{folder}/ratios.gpkg").name
    'ratios.gpkg'
    """
    target = check_target(path, layer)
    ending = target.suffix.lower()
    results, shown = find_results(gdf), None
    if results or result is not None:
        chosen = pick_result(gdf, result)
        shown = (chosen, None if result == chosen.stem else result)
    export = Export(gdf.copy(), results, layer, shown)
    if export.geometry is None and ending in (".gpkg", ".shp", ".geojson"):
        raise InputError(
            f"This table has no geometry for a {ending} file. Merge it onto the boundaries "
            "first, or write .csv, .xlsx or .parquet."
        )
    if not ending.endswith("parquet"):
        export.keep_index()
    module, writer = FORMATS[ending]
    write = getattr(import_module(f"smallarea_geo.outputs.formats.{module}"), writer)
    with collect() as notes:
        if ending in (".gpkg", ".xlsx") and target.exists():
            _note_if_protected(gdf, results)
        try:
            write(export, target)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            words = f"{error.strerror}. {target} is as it was: make room, or choose another drive."
            raise OSError(error.errno, words) from error
    tell(notes, target.name)
    return target


def _note_if_protected(layer: gpd.GeoDataFrame, results: Sequence[Result]) -> None:
    if any("protect" in result.settings(layer) for result in results):
        note(
            "protected-in-old-file",
            "The layer is protected, but the file was there already and keeps whatever else it "
            "held. To publish it, write to a new file.",
            Gravity.MISLEADING,
        )


def check_target(path: str | os.PathLike[str], layer: str | None = None) -> Path:
    """The file that `to_file` would write. Call it before long work, to fail early."""
    target = as_target(path)
    ending = target.suffix.lower()
    if ending not in FORMATS:
        raise InputError(
            f"Cannot tell the format of {target.name!r}. End its name in one of "
            f"{', '.join(FORMATS)}."
        )
    if layer is not None and (ending not in (".gpkg", ".xlsx") or not isinstance(layer, str)):
        raise InputError(
            f"layer={layer!r}: only .gpkg and .xlsx files take a layer's name, as text."
        )
    # GDAL names a shapefile's parts in lower case.
    return target.with_suffix(ending) if ending == ".shp" else target
