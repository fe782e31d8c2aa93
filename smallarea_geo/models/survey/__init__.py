"""Survey estimators.

In order: `data` holds the units and `design` their weights; `fixed_effects` and `estimators`
estimate; `simulation` makes populations to try them on.
"""

__all__ = ["data", "design", "estimators", "fixed_effects", "simulation"]
