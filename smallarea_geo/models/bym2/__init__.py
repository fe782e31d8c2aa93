"""The solver for the spatial model.

In order: `sparse` algebra; the `prior`; `laplace` for given variances; `fit`, which integrates
over them.
"""

__all__ = ["fit"]
