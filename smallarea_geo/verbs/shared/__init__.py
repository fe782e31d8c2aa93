"""What several verbs use.

`docstrings` documents the shared options, `counts` loops over the groups of a verb on counts, and
`ratios` sets up a reference and a variogram.
"""

__all__ = ["counts", "docstrings", "ratios"]
