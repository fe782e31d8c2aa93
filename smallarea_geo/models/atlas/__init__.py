"""The atlas's model.

In order: `splines` chooses the curve, `age_curves` fits each region, and `dispersion` measures
what is left.
"""

__all__ = ["age_curves", "dispersion", "splines"]
