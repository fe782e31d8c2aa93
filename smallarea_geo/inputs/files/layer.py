"""`read_layer`: a boundary file in any format that GDAL reads, to a GeoDataFrame."""

import os
import re
import sqlite3
import warnings
import zipfile
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any

import geopandas as gpd
import pandas as pd
import pyogrio
import pyproj
from pyogrio.errors import DataLayerError, DataSourceError
from shapely.errors import GEOSException

from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo.inputs.files import geojson, paths
from smallarea_geo.inputs.files.paths import members_of, pick_name
from smallarea_geo.inputs.files.text import check_encoding, note_legacy_text
from smallarea_geo.results.spec import OVERLAY_MARK

_IN_ARCHIVES = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".kml", ".gml", ".tab", ".mif")


@dataclass(frozen=True)
class _Layer:
    """Where GDAL finds a layer, and what the user would call it. Bytes are the file itself."""

    path: Path
    source: str | bytes
    name: str
    title: str
    has_geometry: bool


@warns_once
def read_layer(
    path: str | os.PathLike[str],
    layer: str | int | None = None,
    *,
    encoding: str | None = None,
    crs: Any = None,
) -> gpd.GeoDataFrame:
    """Read a boundary layer: any format that GDAL reads, zipped or not, or GeoParquet.

    Parameters
    ----------
    path
        A file, a folder or a zip archive.
    layer
        A layer's name, or its position from 0. Needed only if several layers have geometry.
    encoding
        The text's encoding, if the file does not declare it or declares it wrongly. By default
        UTF-8 is tried first, and then Windows-1252, with a warning.
    crs
        The coordinate system of a file that has none, such as ``4269`` or ``"EPSG:27700"``.

    Examples
    --------
    >>> import libpysal
    >>> import smallarea_geo as sa
    >>> counties = sa.read_layer(libpysal.examples.get_path("sids2.shp"), crs="NAD27")
    >>> len(counties), counties.crs.name
    (100, 'NAD27')
    """
    path = paths.existing_path(path)
    check_encoding(encoding)
    paths.check_size(path.name, path.stat().st_size, paths.LAYER_BYTES)
    if path.suffix.lower() in (".parquet", ".geoparquet"):
        frame = _read_geoparquet(path)
    else:
        layers = _list_layers(path)
        maps = [found for found in layers if found.has_geometry]
        if layer is None:  # `to_file` may have put a result's outlines beside its areas
            names = {found.name for found in maps}
            maps = [found for found in maps if found.name.rpartition(OVERLAY_MARK)[0] not in names]
        frame = _read(_choose(path, maps or layers, layer, "layer"), encoding)
    if not isinstance(frame, gpd.GeoDataFrame):
        raise InputError(f"{path.name} has no geometry. Read it with read_table, as data=.")
    if len(frame.columns) == 1 and path.suffix.lower() == ".shp":
        note("no-attributes", f"{path.name} has no attributes: is its .dbf file missing?")
    if len(frame) and frame.geometry.isna().all():
        note("no-geometry", f"No row of {path.name} has a geometry, so it cannot be mapped.")
    return _with_crs(path.name, frame, crs)


def read_attributes(path: Path, sheet: str | int | None, encoding: str | None) -> pd.DataFrame:
    """The attribute table of a GIS file."""
    check_encoding(encoding)
    paths.check_size(path.name, path.stat().st_size, paths.LAYER_BYTES)
    layers = _list_layers(path)
    if sheet is None:
        layers = [found for found in layers if not found.has_geometry] or layers
    return _read(_choose(path, layers, sheet, "sheet"), encoding, read_geometry=False)


def _read_geoparquet(path: Path) -> gpd.GeoDataFrame:
    try:
        return gpd.read_parquet(path)
    except (ValueError, OSError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path.name} cannot be read as GeoParquet: {reason}") from None


def _list_layers(path: Path) -> list[_Layer]:
    """Every layer in the file, or in the files of an archive, except QGIS's table of styles."""
    layers, failure = [], "it holds no layer"
    _undo_killed_write(path)
    sources = _sources(path)
    for place, member in sources.items():
        try:
            source = geojson.recoded(path, member) or place
            listed = pyogrio.list_layers(source)
        except (DataSourceError, OSError, RuntimeError, zipfile.BadZipFile) as error:
            failure = str(error).split(";")[0].rstrip(".")
            continue
        for name, geometry in listed:
            if name != "layer_styles":
                name = PurePosixPath(member).stem if isinstance(source, bytes) else name
                layers.append(_Layer(path, source, name, member, geometry is not None))
    if not layers:
        advice = "Download or save it again."
        if path.suffix.lower() in (".shp", ".shx", ".dbf", ".zip", ""):
            advice = "A shapefile needs its .shp, .shx and .dbf files together, each of them whole."
        raise InputError(f"{path.name} cannot be read as a layer: {failure}. {advice}")
    return layers


def _undo_killed_write(path: Path) -> None:
    """GDAL opens a GeoPackage read-only, and so cannot roll back a write that was cut off.

    SQLite does that on the first reading, and leaves alone a write that is still going on.
    """
    if path.suffix.lower() == ".gpkg" and Path(f"{path.resolve()}-journal").exists():
        with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
            database.execute("SELECT count(*) FROM sqlite_master").fetchone()


def _sources(path: Path) -> dict[str, str]:
    """GDAL's path to each data set, with its place in the archive."""
    if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
        return {str(path): path.name}
    with zipfile.ZipFile(path) as archive:
        paths.check_unpacked_size(path.name, archive, paths.LAYER_BYTES)
        names = members_of(archive)
    members = [name for name in names if name.lower().endswith(_IN_ARCHIVES)]
    folders = {str(PurePosixPath(name).parent) for name in names}
    members += sorted(folder for folder in folders if folder.lower().endswith(".gdb"))
    return {f"/vsizip/{{{path.resolve()}}}/{name}": name for name in members} or {
        str(path): path.name
    }


def _choose(path: Path, layers: list[_Layer], wanted: str | int | None, option: str) -> _Layer:
    names = [layer.name for layer in layers]
    if len(set(names)) < len(names):
        names = [f"{layer.title}/{layer.name}" for layer in layers]
    if wanted is None and len(layers) > 1:
        raise InputError(
            f"{path.name} has {len(layers)} layers: {name_some(map(repr, names), 15)}. "
            f"Choose one with {option}=."
        )
    return layers[pick_name(path.name, names, 0 if wanted is None else wanted, option)]


def _read(layer: _Layer, encoding: str | None, **options: bool) -> pd.DataFrame:
    """Read one layer. GDAL's own remarks, such as an unclosed ring, join the notes."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            frame = _decoded(layer, encoding, options)
            _restore_types(layer, encoding, frame)
    except UnicodeDecodeError:
        raise InputError(
            f"The text in {layer.title} is not {encoding or 'UTF-8'}. Give the right encoding=, "
            "such as 'cp1252'."
        ) from None
    except (DataSourceError, DataLayerError, GEOSException) as error:
        raise InputError(f"{layer.title} is damaged or incomplete: {error}") from None
    remarks = [str(item.message) for item in caught if item.category is RuntimeWarning]
    if remarks:
        note("gdal-remark", f"GDAL reports: {remarks[-1]}")
    if geojson.is_geojson(layer.title):
        source = layer.source
        content = (
            source if isinstance(source, bytes) else geojson.content_of(layer.path, layer.title)
        )
        geojson.check_features(layer.title, content, frame)
    return frame


def _decoded(layer: _Layer, encoding: str | None, options: dict[str, bool]) -> pd.DataFrame:
    def read(encoding: str | None) -> pd.DataFrame:
        return pyogrio.read_dataframe(layer.source, layer=layer.name, encoding=encoding, **options)

    if isinstance(layer.source, bytes):
        return pyogrio.read_dataframe(layer.source, **options)
    if encoding:
        return read(encoding)
    # Many shapefiles hold UTF-8 without saying so, and other text is hardly ever valid as UTF-8.
    with suppress(UnicodeDecodeError):
        return read("UTF-8")
    # GDAL reports UTF-8 where it converts from a code page that the file declares.
    with suppress(UnicodeDecodeError):
        if pyogrio.read_info(layer.source, layer=layer.name)["encoding"] == "UTF-8":
            frame = read(None)
            if not re.search("[\x80-\x9f]", _words(frame)):
                return frame
    frame = read("cp1252")
    note_legacy_text(layer.title, _words(frame))
    return frame


def _restore_types(layer: _Layer, encoding: str | None, frame: pd.DataFrame) -> None:
    """Give back the integers and booleans that pyogrio makes floats of if any is null."""
    holed = [name for name in frame if frame[name].dtype.kind == "f" and frame[name].isna().any()]
    if not any((frame[name].dropna() % 1 == 0).all() for name in holed):
        return
    name = None if isinstance(layer.source, bytes) else layer.name
    try:
        info = pyogrio.read_info(layer.source, layer=name, encoding=encoding)
    except UnicodeDecodeError:
        info = pyogrio.read_info(layer.source, layer=name, encoding=(encoding := "cp1252"))
    # By position, since the names may have been decoded otherwise.
    for column, field, stored in zip(frame, info["fields"], info["dtypes"], strict=False):
        if column not in holed or not stored.startswith(("int", "bool")):
            continue
        if frame[column].abs().max() >= 2**53:  # a float has lost the last digits
            only = {"columns": [field], "read_geometry": False, "encoding": encoding}
            exact = pyogrio.read_arrow(layer.source, layer=name, **only)[1][field]
            frame[column] = pd.array(exact.to_pylist(), dtype="Int64")
        else:
            frame[column] = frame[column].astype("boolean" if stored == "bool" else "Int64")


def _words(frame: pd.DataFrame) -> str:
    columns = [frame[name] for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
    return " ".join(map(str, chain(frame.columns, *(column.unique() for column in columns))))


def _with_crs(name: str, frame: gpd.GeoDataFrame, crs: Any) -> gpd.GeoDataFrame:
    if crs is None:
        if frame.crs is None:
            note("no-crs", f"{name} has no coordinate system. If you know it, give crs=.")
        return frame
    try:
        given = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"crs={crs!r} is not known. Give an EPSG code, such as 4326.") from None
    if frame.crs is not None and not frame.crs.equals(given, ignore_axis_order=True):
        note(
            "crs-relabelled",
            f"{name} declares {frame.crs.name}; crs= relabelled it as {given.name} without moving "
            "any point. To reproject, leave out crs= and call to_crs.",
            Gravity.MISLEADING,
        )
    return frame.set_crs(given, allow_override=True)
