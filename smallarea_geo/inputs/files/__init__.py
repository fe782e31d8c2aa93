"""Bytes to a frame, with no knowledge of any publisher.

In order: `paths` finds the bytes; `text` (with `spaced`) or `workbooks` splits them into a `grid`
of cells; `layout` finds the table in it; `footnotes` says what its signs mean; `column_types` types
the columns. `table` holds a file through those stages, and `packages` reads Stata, SAS and SPSS.
`layer` reads boundaries, and `geojson` checks them.
"""

__all__ = ["footnotes", "grid", "layer", "layout", "table", "text"]
