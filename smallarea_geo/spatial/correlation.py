"""The areas' correlation matrix: whole, as a product with a thin matrix, or as random draws."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from smallarea_geo._arrays import Floats
from smallarea_geo.spatial.tree_product import TreeProduct
from smallarea_geo.spatial.variogram import Variogram

# In areas. The matrix is kept while it is 8 MB at most, and the exact product's time is quadratic.
_KEPT_UP_TO, _EXACT_UP_TO = 1_000, 4_000
_BLOCK = 256
_WAVES = 200  # more bring each single call's correlation nearer the model's, at a cost in time


def correlation_matrix(points: Floats, variogram: Variogram) -> Floats:
    """The whole matrix. A row with no place is correlated with no other."""
    matrix = np.empty((len(points), len(points)))
    for start in range(0, len(points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        matrix[rows] = np.nan_to_num(variogram.correlation(cdist(points[rows], points)))
    np.fill_diagonal(matrix, 1)
    return matrix


def correlation_product(points: Floats, variogram: Variogram) -> Callable[[Floats], Floats]:
    """A function that multiplies by the correlation matrix, which a large map never holds."""
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not variogram.partial_sill or not len(placed):
        return lambda values: values
    if len(points) <= _KEPT_UP_TO:
        return correlation_matrix(points, variogram).__matmul__
    located = points[placed]

    def in_blocks(values: Floats) -> Floats:
        blocks = np.array_split(located, len(located) // _BLOCK + 1)
        return np.vstack([variogram.correlation(cdist(each, located)) @ values for each in blocks])

    spatial = in_blocks if len(placed) <= _EXACT_UP_TO else TreeProduct(located, variogram)

    def product(values: Floats) -> Floats:
        result = values.copy()
        # An area's correlation with itself is 1: the nugget's share adds to the spatial one.
        result[placed] *= variogram.nugget / variogram.sill
        result[placed] += spatial(values[placed])
        return result

    return product


def correlated_normals(
    points: Floats, variogram: Variogram, columns: int, random: np.random.Generator
) -> Floats:
    """Standard normal values whose rows have the variogram's correlation; columns are apart.

    They are sums of plane waves drawn from the model's spectrum, which is linear in the areas
    and needs no factor of the matrix. Over repeated calls the correlation is exact.
    """
    values = random.standard_normal((len(points), columns))
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    share = variogram.partial_sill / variogram.sill
    if not share or not len(placed):
        return values
    # Bochner's theorem: the decay at h is the mean of cos(ω · h) over the spectrum, and
    # a cos(ω · x) + b sin(ω · x) has the covariance cos(ω · h) for standard normal a and b.
    frequencies = _frequencies(variogram, random) / variogram.range
    amplitudes = random.standard_normal((2, _WAVES, columns)) * np.sqrt(share / _WAVES)
    centre = points[placed].mean(axis=0)
    for rows in np.array_split(placed, len(placed) // 4096 + 1):
        phase = ((points[rows] - centre) @ frequencies.T).astype(np.float32)
        waves = np.cos(phase) @ amplitudes[0] + np.sin(phase) @ amplitudes[1]
        values[rows] = np.sqrt(1 - share) * values[rows] + waves
    return values


def _frequencies(variogram: Variogram, random: np.random.Generator) -> Floats:
    """Draws from the Fourier transform of the model's decay in three dimensions, at range 1."""
    normal = random.standard_normal((_WAVES, 3))
    if variogram.model == "gaussian":
        return np.sqrt(2) * normal
    if variogram.model == "exponential":  # a Cauchy vector
        return normal / np.abs(random.standard_normal((_WAVES, 1)))
    if variogram.smoothness is not None:  # Matérn's: a Student vector, which must stay finite
        squares = random.chisquare(2 * variogram.smoothness, (_WAVES, 1))
        return normal / np.sqrt(np.maximum(squares, 1e-20))
    length = np.interp(random.random((_WAVES, 1)), *_spherical_spectrum())
    return normal / np.linalg.norm(normal, axis=1, keepdims=True) * length


@cache
def _spherical_spectrum() -> tuple[Floats, Floats]:
    """Cumulative probability and frequency. The model is the overlap of two balls of radius ½."""
    # With h half the frequency, a ball's transform is (sin h − h cos h) / h³. The overlap squares
    # it, and the shell adds h². The tail falls as 1 / h², so under 0.1% lies beyond h = 4,000.
    half = (np.arange(200_000) + 0.5) * 0.02
    density = (np.sin(half) - half * np.cos(half)) ** 2 / half**4
    return np.cumsum(density) / density.sum(), 2 * (half + 0.01)
