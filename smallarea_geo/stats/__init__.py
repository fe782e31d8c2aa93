"""Intervals, tests, ranks and smoothers that need no fitted model. Arrays in, arrays out.

`intervals` comes first; `ratios` and `variation` build on it, and `coverage` on `ratios`. The rest
stand alone.
"""

__all__ = [
    "contrast",
    "coverage",
    "disclosure",
    "headbang",
    "imputation",
    "inequality",
    "intervals",
    "life_table",
    "linkage",
    "multiple",
    "normals",
    "precision",
    "rank_index",
    "rank_sets",
    "ranking",
    "ratios",
    "scan",
    "variation",
    "zones",
]
