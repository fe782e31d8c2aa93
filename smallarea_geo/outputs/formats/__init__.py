"""The files that ``to_file`` writes.

In order: `export` prepares the table; `qml` turns its themes into QGIS styles; `geopackage`,
`shapefile`, `portable` and `workbook` write it; `database` and `sheets` fit it into a GeoPackage or
workbook that exists; `staging` moves the finished file into place.
"""

__all__ = ["export", "geopackage", "portable", "shapefile", "staging", "workbook"]
