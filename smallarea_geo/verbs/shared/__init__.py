"""What several verbs use.

`docstrings` documents the shared options, `counts` loops over the groups of a verb on counts, and
`ratios` sets up a reference and a variogram. `merging` and `region_names` are steps of `regions`.
"""

__all__ = ["counts", "docstrings", "estimates", "merging", "ratios", "region_names"]
