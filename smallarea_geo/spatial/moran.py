"""Moran's I, global and local, with row-standardised weights.

esda gives the statistics. The permutations are drawn here, because esda's p-values are one-sided,
its global test cannot be seeded, and its local ones are too coarse to adjust for many tests.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._parallel import progress

FEWEST_AREAS = 4  # the variance of I under permutation divides by n − 3

_PERMUTATIONS = 999
_NORMAL_FROM = 5_000  # areas; from here on, Moran's I under permutation is as good as normal
_LOCAL_SAMPLES = 2_000_000  # so that a p-value can be small enough to survive adjustment
_TIE = 1e-8  # in standard deviations


class LocalMoran(NamedTuple):
    """For each area: its I, its two-sided p-value, and whether it and its neighbours are high."""

    statistic: Floats
    p_value: Floats
    high: Bools
    neighbours_high: Bools


def global_moran(values: Floats, adjacency: sparse.csr_array, seed: int = 0) -> tuple[float, float]:
    """Moran's I and its two-sided permutation p-value, whatever the order of the rows.

    Rows that are NaN, and then rows with no neighbour, are left out. Both results are NaN if
    fewer than four rows remain or their values are all the same.
    """
    rows = _testable(values, adjacency)
    if not len(rows):
        return np.nan, np.nan
    scores, links = _standardise(values[rows]), adjacency[rows][:, rows]
    moran = _from_esda("Moran", scores, links)
    if len(rows) >= _NORMAL_FROM:
        return float(moran.I), float(moran.p_rand)
    shuffled = np.random.default_rng(seed).permuted(np.tile(scores, (_PERMUTATIONS, 1)), axis=1).T
    by_chance = (shuffled * (links @ shuffled) / np.diff(links.indptr)[:, None]).mean(axis=0)
    above, below = (by_chance >= moran.I - _TIE).sum(), (by_chance <= moran.I + _TIE).sum()
    return float(moran.I), float(_two_sided(above, below, _PERMUTATIONS))


def local_moran(values: Floats, adjacency: sparse.csr_array, seed: int = 0) -> LocalMoran:
    """Each area's Moran's I (Anselin 1995); NaN for the rows that `global_moran` leaves out."""
    size = len(values)
    unknown, neither = np.full(size, np.nan), np.zeros(size, dtype=bool)
    local = LocalMoran(unknown, unknown.copy(), neither, neither.copy())
    rows = _testable(values, adjacency)
    if len(rows):
        scores, links = _standardise(values[rows]), adjacency[rows][:, rows]
        above, below, samples = _count_extremes(scores, links, np.random.default_rng(seed))
        local.statistic[rows] = _from_esda("Moran_Local", scores, links).Is
        local.p_value[rows] = _two_sided(above, below, samples)
        local.high[rows], local.neighbours_high[rows] = scores > 0, above < below
    return local


def _testable(values: Floats, adjacency: sparse.csr_array) -> Ints:
    """The rows that can be tested, in an order set by their values and their neighbours'."""
    known = np.isfinite(values)
    rows = np.flatnonzero(known & (adjacency @ known.astype(float) > 0))
    if len(rows) < FEWEST_AREAS or np.ptp(values[rows]) <= 1e-12 * np.abs(values[rows]).max():
        return rows[:0]
    links = adjacency[rows][:, rows]
    # Ties in value are broken by a hash of the neighbours' keys, to four links away. Single
    # precision keeps rounding in the values from changing the order.
    keys = [np.unique(values[rows].astype(np.float32), return_inverse=True)[1] + 1.0]
    for _ in range(4):  # whole numbers, so that their sums do not depend on the order
        keys.append(links @ (keys[-1] ** 2 % 1_000_003))
    return rows[np.lexsort(keys[::-1])]


def _standardise(values: Floats) -> Floats:
    return (values - values.mean()) / values.std()


def _from_esda(statistic: str, scores: Floats, links: sparse.csr_array) -> Any:
    lists = (part.tolist() for part in np.split(links.indices, links.indptr[1:-1]))
    # Moran_Local changes the warning filters; a complete graph has a variance of zero.
    with warnings.catch_warnings(), np.errstate(divide="ignore", invalid="ignore"):
        warnings.filterwarnings("ignore", "IProgress not found")  # importing esda, in a notebook
        import esda
        from libpysal.weights import W

        weights = W(dict(enumerate(lists)), silence_warnings=True)
        return getattr(esda, statistic)(scores, weights, permutations=0)


def _two_sided(above: Any, below: Any, samples: Any) -> Any:
    return np.minimum(1, 2 * (np.minimum(above, below) + 1) / (samples + 1))


def _count_extremes(
    scores: Floats, links: sparse.csr_array, rng: np.random.Generator
) -> tuple[Ints, Ints, Ints]:
    """Random sets of neighbours that sum to at least, and at most, each area's own; and all sets.

    The scores are shuffled around a ring, where each run of k of them is a random set of k.
    All the areas with k neighbours share those runs, less the ones that hold the area itself.
    """
    size = len(scores)
    rings = int(np.clip(_LOCAL_SAMPLES // size, 20, 2_000))
    place = rng.permuted(np.tile(np.arange(size), (rings, 1)), axis=1)
    shuffled = np.empty((rings, size))
    np.put_along_axis(shuffled, place, scores[None, :], axis=1)
    running = np.cumsum(np.hstack([shuffled, shuffled]), axis=1)
    observed, degree = links @ scores, np.diff(links.indptr)
    above, below = np.zeros((2, size), dtype=np.int64)
    for length in progress(np.unique(degree), "Testing clusters"):
        areas = np.flatnonzero(degree == length)
        least, most = observed[areas] - _TIE, observed[areas] + _TIE
        sums = running[:, length : length + size] - running[:, :size]  # of the run after each place
        ordered = np.sort(sums, axis=None)
        above[areas] = ordered.size - np.searchsorted(ordered, least, side="left")
        below[areas] = np.searchsorted(ordered, most, side="right")
        for back in range(1, length + 1):
            own = np.take_along_axis(sums, place[:, areas] - back, axis=1)
            above[areas] -= (own >= least).sum(axis=0)
            below[areas] -= (own <= most).sum(axis=0)
    return above, below, rings * (size - degree.astype(np.int64))
