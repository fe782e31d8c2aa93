"""What several verbs use.

`docstrings` documents the shared options, `counts` loops over the groups of a verb on counts,
`estimates` reads estimates as they were given, and `ratios` sets up a reference and a variogram.
"""

__all__ = ["counts", "docstrings", "estimates", "ratios"]
