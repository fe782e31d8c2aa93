"""The empirical semivariogram: the one adapter to scikit-gstat."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from smallarea_geo._arrays import Floats, Ints

_ALL_PAIRS_UP_TO = 3_500  # areas, which make 6 million pairs: 49 MB an array
_SAMPLED_PAIRS = 3_000_000
_DIRECTIONS = 200  # a sample misses the widest pair, so it is sought among the outermost points
# More classes show the shape better, and fewer pairs make each noisier. The model has 3 parameters.
_MOST_LAGS, _FEWEST_LAGS, _PAIRS_PER_LAG = 15, 5, 30


@dataclass(frozen=True)
class Lags:
    """Distance classes out to `cutoff`: their mean distance, semivariance and number of pairs."""

    distance: Floats
    semivariance: Floats
    pairs: Ints
    cutoff: float


def empirical_semivariogram(points: Floats, values: Floats, lags: int | None, seed: int) -> Lags:
    """Matheron's estimate in even classes, to half the largest distance.

    scikit-gstat's own `Variogram` holds several arrays over all pairs, 1.6 GB at 6,000 points,
    so its binning and its estimator are given the pairs from here: a sample on a large map.
    """
    from skgstat import binning, estimators

    distances, differences, largest = _pairs(points, values, seed)
    # The margin keeps the pairs of a regular grid off the class edges, where rounding decides.
    cutoff = largest / 2 * (1 + 1e-7)
    near = np.flatnonzero(distances < cutoff)
    distances, differences = distances[near], differences[near]
    if lags is None:
        lags = int(np.clip(len(distances) // _PAIRS_PER_LAG, _FEWEST_LAGS, _MOST_LAGS))
    edges = binning.even_width_lags(np.array([largest]), lags, cutoff)[0]
    lag = np.minimum(distances / edges[0], lags - 1).astype(np.min_scalar_type(lags))
    pairs = np.bincount(lag, minlength=lags)
    filled = np.flatnonzero(pairs)
    # The plain function spares half a second of compiling, and is as quick on whole arrays.
    matheron = getattr(estimators.matheron, "py_func", estimators.matheron)
    by_lag = np.split(differences[np.argsort(lag, kind="stable")], np.cumsum(pairs))
    return Lags(
        distance=np.bincount(lag, distances, lags)[filled] / pairs[filled],
        semivariance=np.array([matheron(by_lag[each]) for each in filled]),
        pairs=pairs[filled],
        cutoff=cutoff,
    )


def _pairs(points: Floats, values: Floats, seed: int) -> tuple[Floats, Floats, float]:
    """Distances and differences of all pairs or a sample of them, and the largest distance."""
    if len(points) <= _ALL_PAIRS_UP_TO:
        distances = pdist(points)
        return distances, pdist(values[:, None], "cityblock"), float(distances.max())
    # Sorted by place, so that the sample does not depend on the order of the rows.
    order = np.argsort(points @ np.sqrt([2.0, 3.0, 7.0]), kind="stable")
    points, values = points[order], values[order]
    random = np.random.default_rng(seed)
    first = random.integers(len(points), size=_SAMPLED_PAIRS)
    second = (first + random.integers(1, len(points), size=_SAMPLED_PAIRS)) % len(points)
    distances = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points.T))
    extremes = [np.argmax(points @ way) for way in random.normal(size=(_DIRECTIONS, 3))]
    largest = max(pdist(points[np.unique(extremes)]).max(initial=0), distances.max())
    return distances, np.abs(values[first] - values[second]), float(largest)
