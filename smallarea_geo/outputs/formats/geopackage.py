"""GeoPackage: one layer among any others, with its styles and its methods."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from smallarea_geo._errors import InputError
from smallarea_geo.outputs.formats.database import change_database, not_a_geopackage
from smallarea_geo.outputs.formats.export import Export, note_stale_overlays
from smallarea_geo.outputs.formats.qml import Style
from smallarea_geo.outputs.formats.staging import until_undisturbed

_RESERVED = ("gpkg", "sqlite_", "rtree_", "layer_styles")
# The table in which QGIS looks for a layer's styles.
_STYLE_TABLE = """
CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT, f_table_schema TEXT,
    f_table_name TEXT, f_geometry_column TEXT, styleName TEXT, styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT, ui TEXT, update_time DATETIME)
"""
_ADD_STYLE = """
INSERT INTO layer_styles (
    f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML,
    styleSLD, useAsDefault, description, owner, update_time)
VALUES ('', '', ?, ?, ?, ?, '', ?, ?, '', strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))
"""


def write_geopackage(export: Export, target: Path) -> None:
    """Add or replace one layer."""
    name = target.stem if export.name is None else export.name
    if not name or name.lower().startswith(_RESERVED):
        raise InputError(f"A GeoPackage cannot hold a layer called {name!r}. Give another layer=.")
    export.fit_names(fold=str.lower)
    export.plain_types()
    layers = {name: export, **export.overlays(name)}

    def change(path: Path) -> None:
        order = _layer_names(path, target) if path.exists() else []
        note_stale_overlays(name, layers, order)
        for each, layer in layers.items():
            _write_layer(layer, each, path)
        with closing(sqlite3.connect(path)) as database:
            with database:
                _restore_order(database, [*order, name.lower()])
            if name.lower() in order:  # the old rows could still be read in the freed pages
                database.execute("VACUUM")

    until_undisturbed(target, lambda: change_database(target, change))


def _write_layer(export: Export, name: str, path: Path) -> None:
    """Write a layer and its styles into the working copy, which no other program sees."""
    methods = export.methods()
    options = {
        # GDAL would take a user's column of either name for its own.
        "FID": _free_name("fid", export),
        "GEOMETRY_NAME": _free_name("geom", export),
        "DESCRIPTION": " ".join(methods.values()),
        "OVERWRITE": "YES",
    }
    metadata = {f"method_{stem}": text for stem, text in methods.items()}
    export.write_with_gdal(
        path,
        "GPKG",
        layer=name,
        layer_options=options,
        layer_metadata=metadata or None,
        promote_to_multi=_mixes_single_and_multi(export),
        dataset_options={"VERSION": "1.2"},  # older QGIS warns about later versions
    )
    with closing(sqlite3.connect(path)) as database, database:
        _check_whole(database, name, options["GEOMETRY_NAME"], len(export.table))
        _replace_styles(database, name, options["GEOMETRY_NAME"], export.styles())


def _check_whole(database: sqlite3.Connection, layer: str, geometry: str, rows: int) -> None:
    """GDAL commits the rows and builds their index as it closes, and may fail there in silence."""
    quoted = layer.replace('"', '""')
    (written,) = database.execute(f'SELECT count(*) FROM "{quoted}"').fetchone()
    index = (f"rtree_{layer}_{geometry}_insert",)
    indexed = database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", index).fetchone()
    if written != rows or not indexed:
        raise sqlite3.OperationalError("the layer was cut short. Is the disk full?")


def _free_name(name: str, export: Export) -> str:
    taken = {field.lower() for field in export.fields()}
    while name in taken:
        name += "_"
    return name


def _mixes_single_and_multi(export: Export) -> bool:
    kinds = set(export.table.geometry.geom_type.dropna())
    return any(f"Multi{kind}" in kinds for kind in kinds)


def _layer_names(copy: Path, target: Path) -> list[str]:
    """The names of the existing layers, in order."""
    with closing(sqlite3.connect(copy)) as database:
        try:
            rows = database.execute("SELECT table_name FROM gpkg_contents ORDER BY rowid")
        except sqlite3.DatabaseError as error:
            raise not_a_geopackage(target, error) from error
        return [name.lower() for (name,) in rows]


def _replace_styles(
    database: sqlite3.Connection, layer: str, geometry: str, styles: Sequence[Style]
) -> None:
    """Drop the layer's old styles and add the new ones, of which the first is the default."""
    if styles:
        database.execute(_STYLE_TABLE)
        database.execute(
            "INSERT OR IGNORE INTO gpkg_contents (table_name, data_type, identifier) "
            "VALUES ('layer_styles', 'attributes', 'layer_styles')"
        )
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'layer_styles'").fetchone():
        database.execute("DELETE FROM layer_styles WHERE lower(f_table_name) = lower(?)", (layer,))
        for style in styles:
            is_default = style is styles[0]
            row = (layer, geometry, style.name, style.qml, is_default, style.description)
            database.execute(_ADD_STYLE, row)


def _restore_order(database: sqlite3.Connection, order: list[str]) -> None:
    """Keep a rewritten layer in its place: a reader that names no layer gets the first."""
    for table in ("gpkg_contents", "gpkg_geometry_columns"):
        rows = database.execute(f"SELECT rowid, table_name FROM {table}").fetchall()
        last = max(rowid for rowid, _ in rows)
        for rowid, name in rows:
            known = name.lower() in order and name != "layer_styles"
            place = order.index(name.lower()) if known else len(order) + rowid
            database.execute(
                f"UPDATE {table} SET rowid = ? WHERE rowid = ?", (last + 1 + place, rowid)
            )
