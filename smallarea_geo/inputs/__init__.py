"""The user's files, frames and columns in; checked arrays out.

In order: `files` turns bytes into a frame, `publishers` adds what is known of its layout (`tables`
stops there), `values` says what one cell or label means, and `counts` turns a frame into arrays.
`join` puts two tables together first, and `survey` reads a sample.
The loose modules each read one option: `sources` (``data=``), `groups` (``within=``,
``by=``), `covariates`, `crosswalk`, `regions`, `flows` and `admissions`.
"""

__all__ = [
    "admissions",
    "counts",
    "covariates",
    "crosswalk",
    "files",
    "flows",
    "groups",
    "join",
    "publishers",
    "regions",
    "sources",
    "survey",
    "tables",
    "values",
]
