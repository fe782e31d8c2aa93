"""The solver for the spatial model.

In order: `sparse` algebra; the `prior`; `laplace` for given variances; `ages`, which lets the
pattern differ between cells; `fit`, which integrates over the variances.
"""

__all__ = ["fit", "laplace"]
