"""The atlas's robust estimate of how much more counts vary than Poisson counts would."""

from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Floats

LARGEST_RESIDUAL = 5.0  # the atlas's own limit, in Poisson sds


@dataclass(frozen=True)
class Dispersion:
    """The estimate, its degrees of freedom, the share left out, and its value with those in."""

    value: float
    freedom: float
    left_out: float
    with_all: float


def robust_dispersion(observed: Floats, expected: Floats, leverage: Floats) -> Dispersion:
    """Σ (observed − expected)² / expected over its degrees of freedom, without residuals past 5.

    A count's leverage is the share of a parameter that the fit spends on it. The leverages add
    up to the number of parameters, with each area's shrunken effect counted in part.

    >>> found = robust_dispersion(np.array([120.0, 90, 400]), np.full(3, 100.0), np.zeros(3))
    >>> found.value, found.freedom
    (2.5, 2.0)
    """
    squares, freedom = (observed - expected) ** 2 / expected, 1 - leverage
    kept = squares <= LARGEST_RESIDUAL**2
    if not (left := float(freedom[kept].sum())) > 0:
        return Dispersion(np.nan, 0.0, float(len(kept) > 0), np.nan)
    value, with_all = squares[kept].sum() / left, squares.sum() / freedom.sum()
    return Dispersion(float(value), left, float(1 - kept.mean()), float(with_all))
