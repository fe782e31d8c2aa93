"""The empirical semivariogram: the one adapter to scikit-gstat."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import VariogramEstimator

_ALL_PAIRS_UP_TO = 3_500  # areas, which make 6 million pairs: 49 MB an array
_SAMPLED_PAIRS = 3_000_000
_DIRECTIONS = 200  # a sample misses the widest pair, so it is sought among the outermost points
# More classes show the shape better, and fewer pairs make each noisier. The model has 3 parameters.
_MOST_LAGS, _FEWEST_LAGS, _PAIRS_PER_LAG = 15, 5, 30


@dataclass(frozen=True)
class Lags:
    """Distance classes out to `cutoff`: their mean distance, semivariance and number of pairs.

    `sampling` is the part of each semivariance that is the areas' known sampling variance.
    """

    distance: Floats
    semivariance: Floats
    pairs: Ints
    cutoff: float
    sampling: Floats | None = None


def empirical_semivariogram(
    points: Floats,
    values: Floats,
    lags: int | None,
    seed: int,
    estimator: VariogramEstimator = "matheron",
    variances: Floats | None = None,
) -> Lags:
    """The semivariance in even classes, to half the largest distance.

    scikit-gstat's own `Variogram` holds several arrays over all pairs, 1.6 GB at 6,000 points,
    so the pairs are classed here: a sample on a large map.
    """
    first, second, distances, cutoff = _near_pairs(points, seed)
    if lags is None:
        lags = int(np.clip(len(distances) // _PAIRS_PER_LAG, _FEWEST_LAGS, _MOST_LAGS))
    lag = np.minimum(distances / (cutoff / lags), lags - 1).astype(np.min_scalar_type(lags))
    pairs = np.bincount(lag, minlength=lags)
    filled = np.flatnonzero(pairs)
    differences = np.abs(values[first] - values[second])

    def means(of_pairs: Floats) -> Floats:
        return np.bincount(lag, of_pairs, lags)[filled] / pairs[filled]

    if estimator == "matheron":  # half the mean square, which is not worth two seconds of imports
        semivariance: Floats = means(differences**2) / 2
    else:
        by_lag = np.split(differences[np.argsort(lag, kind="stable")], np.cumsum(pairs))
        semivariance = _robust_estimates(estimator, [by_lag[each] for each in filled])
    return Lags(
        distance=means(distances),
        semivariance=semivariance,
        pairs=pairs[filled],
        cutoff=cutoff,
        sampling=None if variances is None else means(variances[first] + variances[second]) / 2,
    )


def _robust_estimates(estimator: VariogramEstimator, classes: list[Floats]) -> Floats:
    from skgstat import estimators

    # The plain function spares half a second of compiling, and is as quick on whole arrays.
    compiled = getattr(estimators, estimator)
    return np.array(list(map(getattr(compiled, "py_func", compiled), classes)))


def _near_pairs(points: Floats, seed: int) -> tuple[Ints, Ints, Floats, float]:
    """Both rows and the distance of the pairs within half the largest distance, and that cutoff."""
    pairs = _all_pairs(points) if len(points) <= _ALL_PAIRS_UP_TO else _sampled_pairs(points, seed)
    first, second, distances, largest = pairs
    # The margin keeps the pairs of a regular grid off the class edges, where rounding decides.
    cutoff = largest / 2 * (1 + 1e-7)
    near = distances < cutoff
    return first[near], second[near], distances[near], cutoff


def _all_pairs(points: Floats) -> tuple[Ints, Ints, Floats, float]:
    distances, rows = pdist(points), np.arange(len(points), dtype=np.int16)
    # The order of `pdist`, in a quarter of the memory that `np.triu_indices` takes.
    second = np.concatenate([rows[row + 1 :] for row in range(len(rows))])
    return np.repeat(rows, rows[::-1]), second, distances, float(distances.max())


def _sampled_pairs(points: Floats, seed: int) -> tuple[Ints, Ints, Floats, float]:
    # Sorted by place, so that the sample does not depend on the order of the rows.
    order = np.argsort(points @ np.sqrt([2.0, 3.0, 7.0]), kind="stable")
    random = np.random.default_rng(seed)
    first = random.integers(len(points), size=_SAMPLED_PAIRS)
    second = (first + random.integers(1, len(points), size=_SAMPLED_PAIRS)) % len(points)
    first, second = order[first], order[second]
    distances = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points.T))
    extremes = [np.argmax(points @ way) for way in random.normal(size=(_DIRECTIONS, 3))]
    largest = max(pdist(points[np.unique(extremes)]).max(initial=0), distances.max())
    return first, second, distances, float(largest)
