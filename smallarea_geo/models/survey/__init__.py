"""Survey estimators.

In order: `data` holds the units and `design` their weights, strata and clusters; `weighting` brings
the weights into a model; `direct`, `fixed_effects`, `spread` and `estimators` estimate;
`simulation` makes populations to try them on.
"""

__all__ = ["data", "design", "direct", "estimators", "fixed_effects", "simulation", "weighting"]
