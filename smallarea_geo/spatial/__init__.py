"""Where areas are and which touch: the only importer of libpysal, esda and scikit-gstat.

`centroids` comes first. From it follow `neighbours`, then `links`, `moran` and `regions`; and
`semivariance`, then `variogram`, then `correlation` with its `tree_product`, and `gstat`.
"""

__all__ = [
    "centroids",
    "correlation",
    "gstat",
    "links",
    "moran",
    "neighbours",
    "regions",
    "variogram",
]
