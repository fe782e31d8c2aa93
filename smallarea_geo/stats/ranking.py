"""Ranks and their certainty from posterior draws, taken a chunk at a time.

Nothing here holds all the draws, so memory does not grow with their number beyond the two tails.
"""

from typing import NamedTuple

import numpy as np

from smallarea_geo._arrays import Floats, Ints, Texts

MEDIUM_CERTAINTY, HIGH_CERTAINTY = 0.5, 0.75
_AREAS_AT_ONCE = 200


class RunningInterval:
    """Each area's mean and equal-tailed interval over `draws` draws.

    The limits are exact order statistics: only the draws that can still be in a tail are kept.
    """

    def __init__(self, areas: int, draws: int, level: float) -> None:
        self._draws, self._sum = draws, np.zeros(areas)
        # The k-th of n draws has k / (n + 1) below it. The 1e-9 keeps a whole k from rounding down.
        self._tail = max(1, int((draws + 1) * (1 - level) / 2 + 1e-9))
        # More room for new draws means fewer sorts, and more memory.
        room = max(2 * self._tail, 300)
        self._new = np.empty((min(draws, room), areas), np.float32)
        self._tails = np.empty((areas, 0), np.float32)
        self._filled = 0

    def add(self, chunk: Floats | Ints) -> None:
        """Take in draws of shape (draws, areas)."""
        self._sum += chunk.sum(axis=0, dtype=float)
        while len(chunk):
            if self._filled == len(self._new):
                self._keep_tails()
            room = len(self._new) - self._filled
            part, chunk = chunk[:room], chunk[room:]
            self._new[self._filled : self._filled + len(part)] = part
            self._filled += len(part)

    def _keep_tails(self) -> None:
        tail, old = self._tail, self._tails
        if not old.size:
            self._tails = np.empty((len(old), 2 * tail), np.float32)
        # A few areas at a time, so that turning the draws round and sorting them stay in the cache.
        room = np.empty((_AREAS_AT_ONCE, old.shape[1] + self._filled), np.float32)
        for start in range(0, len(old), _AREAS_AT_ONCE):
            areas, draws = slice(start, start + _AREAS_AT_ONCE), room[: len(old) - start]
            draws[:, : old.shape[1]] = old[areas]
            draws[:, old.shape[1] :] = self._new[: self._filled, areas].T
            draws.sort(axis=1)
            self._tails[areas, :tail], self._tails[areas, tail:] = draws[:, :tail], draws[:, -tail:]
        self._filled = 0

    def mean(self) -> Floats:
        return self._sum / self._draws

    def limits(self) -> tuple[Floats, Floats]:
        self._keep_tails()
        low, high = self._tails[:, self._tail - 1 : self._tail + 1].T.astype(float)
        return low, high


class Ranks(NamedTuple):
    """Each area's rank with its limits, its quantile group, and the probability of that group."""

    rank: Ints
    low: Floats
    high: Floats
    group: Ints
    probability: Floats


class RunningRanks:
    """The ranks of the posterior mean ranks, which minimise the squared error of the ranks."""

    def __init__(self, areas: int, draws: int, level: float, quantiles: int, seed: int) -> None:
        self._draws, self._interval = draws, RunningInterval(areas, draws, level)
        self._rng = np.random.default_rng(seed)
        self._places = np.arange(1, areas + 1, dtype=np.int32)
        self._group_of_place = quantile_groups(self._places, areas, quantiles)
        self._counts = np.zeros((areas, quantiles), dtype=np.int64)

    def add(self, chunk: Floats) -> None:
        """Take in draws of shape (draws, areas). The lowest value gets rank 1."""
        # Shuffled, so that ties do not always fall the same way and pass for certainty.
        shuffle = self._rng.permutation(len(self._places))
        ranks = np.empty(chunk.shape, dtype=np.int32)
        for row, order in zip(ranks, np.argsort(chunk.take(shuffle, axis=1), axis=1), strict=True):
            row[shuffle[order]] = self._places
        self._interval.add(ranks)
        slots = self._group_of_place.take(ranks - 1)
        slots += np.arange(-1, self._counts.size - 1, self._counts.shape[1])
        counts = np.bincount(slots.ravel(), minlength=self._counts.size)
        self._counts += counts.reshape(self._counts.shape)

    def result(self) -> Ranks:
        rank = np.empty_like(self._places)
        rank[np.argsort(self._interval.mean(), kind="stable")] = self._places
        low, high = self._interval.limits()
        group = self._group_of_place[rank - 1]
        probability = self._counts[self._places - 1, group - 1] / self._draws
        # Someone has to come first, even when no area is first in more than a few draws.
        return Ranks(rank, np.minimum(low, rank), np.maximum(high, rank), group, probability)


def quantile_groups(ranks: Ints, areas: int, quantiles: int) -> Ints:
    """The group, from 1, of each rank.

    >>> quantile_groups(np.arange(1, 11), areas=10, quantiles=4).tolist()
    [1, 1, 2, 2, 2, 3, 3, 4, 4, 4]
    """
    return -(-ranks.astype(np.int64) * quantiles // areas)


def certainty(probability: Floats) -> Texts:
    """The three classes of Athens, Remington and Gangnon (2015).

    >>> certainty(np.array([0.49, 0.5, 0.75])).tolist()
    ['low', 'medium', 'high']
    """
    classes = np.array(["low", "medium", "high"], dtype=object)
    return classes[np.digitize(probability, [MEDIUM_CERTAINTY, HIGH_CERTAINTY])]
