"""Bytes to a frame.

In order: `paths` finds the bytes; `text` or `workbooks` splits them into a `grid` of cells, which
`seer` may decode; `layout` finds the table in it; `footnotes` says what its signs mean;
`column_types` types the columns. `table` runs those stages. `layer` reads boundaries, and
`geojson` checks them.
"""

__all__ = ["layer", "table"]
