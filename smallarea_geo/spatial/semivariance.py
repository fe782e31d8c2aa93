"""The empirical semivariogram, with scikit-gstat's robust estimators."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import VariogramEstimator
from smallarea_geo.spatial.centroids import OBLIQUE

_ALL_PAIRS_UP_TO = 3_500  # areas, which make 6 million pairs: 49 MB an array
_SAMPLED_PAIRS, _BLOCK = 3_000_000, 30_000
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


@dataclass(frozen=True)
class _Pairs:
    """Both rows and the distance of each pair, and the largest distance on the map."""

    first: Ints
    second: Ints
    distances: Floats
    largest: float

    def within(self, cutoff: float) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The pairs nearer than this, in blocks that stay in the cache."""
        for start in range(0, len(self.distances), _BLOCK):
            near = start + np.flatnonzero(self.distances[start : start + _BLOCK] < cutoff)
            first, second = (rows[near].astype(np.intp) for rows in (self.first, self.second))
            yield first, second, self.distances[near]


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
    found = _all_pairs(points) if len(points) <= _ALL_PAIRS_UP_TO else _sampled_pairs(points, seed)
    # The margin keeps the pairs of a regular grid off the class edges, where rounding decides.
    cutoff = found.largest / 2 * (1 + 1e-7)
    if lags is None:
        near = np.count_nonzero(found.distances < cutoff)
        lags = int(np.clip(near // _PAIRS_PER_LAG, _FEWEST_LAGS, _MOST_LAGS))
    sums, kept = np.zeros((4, lags)), []
    for first, second, distances in found.within(cutoff):
        lag = np.minimum(distances / (cutoff / lags), lags - 1).astype(np.intp)
        differences = np.abs(values[first] - values[second])
        sums[:3] += [np.bincount(lag, each, lags) for each in (None, distances, differences**2)]
        if variances is not None:
            sums[3] += np.bincount(lag, variances[first] + variances[second], lags)
        if estimator != "matheron":  # half the mean square is not worth two seconds of imports
            kept.append((lag.astype(np.min_scalar_type(lags)), differences))
    pairs = sums[0, sums[0] > 0].astype(int)
    distance, squares, sampling = sums[1:, sums[0] > 0] / pairs
    semivariance = squares / 2
    if kept:
        lag, differences = map(np.concatenate, zip(*kept, strict=True))
        by_lag = np.split(differences[np.argsort(lag, kind="stable")], np.cumsum(pairs))
        semivariance = _robust_estimates(estimator, by_lag[:-1])
    return Lags(distance, semivariance, pairs, cutoff, None if variances is None else sampling / 2)


def _robust_estimates(estimator: VariogramEstimator, classes: list[Floats]) -> Floats:
    from skgstat import estimators

    # The plain function spares half a second of compiling, and is as quick on whole arrays.
    compiled = getattr(estimators, estimator)
    return np.array(list(map(getattr(compiled, "py_func", compiled), classes)))


def _all_pairs(points: Floats) -> _Pairs:
    distances, rows = pdist(points), np.arange(len(points), dtype=np.int16)
    # The order of `pdist`, in a quarter of the memory that `np.triu_indices` takes.
    second = np.concatenate([rows[row + 1 :] for row in range(len(rows))])
    return _Pairs(np.repeat(rows, rows[::-1]), second, distances, float(distances.max()))


def _sampled_pairs(points: Floats, seed: int) -> _Pairs:
    # Sorted by place, so that the sample does not depend on the order of the rows.
    order = np.argsort(points @ OBLIQUE, kind="stable")
    random = np.random.default_rng(seed)
    first = random.integers(len(points), size=_SAMPLED_PAIRS)
    second = (first + random.integers(1, len(points), size=_SAMPLED_PAIRS)) % len(points)
    first, second = order[first], order[second]
    distances = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points.T))
    extremes = [np.argmax(points @ way) for way in random.normal(size=(_DIRECTIONS, 3))]
    largest = max(pdist(points[np.unique(extremes)]).max(initial=0), distances.max())
    return _Pairs(first, second, distances, float(largest))
