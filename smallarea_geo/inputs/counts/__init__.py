"""A frame to arrays of areas by cells.

In order: `placement` ties each row to the layer; `records` reads its count, age and stratum;
`totals`, `subtotals` and `summed_rows` guard the rows that are added up; `gaps` applies
``missing=``; `standards` merges the bands; `tabulate` fills the `arrays`. `read` runs those
stages.
"""

__all__ = [
    "arrays",
    "gaps",
    "placement",
    "read",
    "records",
    "standards",
    "subtotals",
    "summed_rows",
    "tabulate",
    "totals",
]
