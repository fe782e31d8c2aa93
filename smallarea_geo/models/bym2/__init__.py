"""The solver for the spatial model.

In order: `sparse` algebra; the `prior`; `laplace` for given variances; `ages`, which lets the
pattern differ between cells; `fit`, which integrates over the variances. `trends` gives the
nested model spatial terms, and `trend_fit` finds their variances.
"""

__all__ = ["fit", "laplace", "trend_fit"]
