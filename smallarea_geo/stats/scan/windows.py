"""The sets of areas that a scan tries: circles, or connected sets of near neighbours."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from smallarea_geo._arrays import Floats, Ints

MOST_FLEXIBLE = 20  # areas: each one more doubles the number of shapes
_LEVELS = 2.0**36  # of distance, across the map
_TIE = int(_LEVELS * 1e-8)  # distances this close differ by a projection's rounding alone
_TREE_SHARE = 16  # a tree beats sorting all areas where under one in so many is wanted


class Walks(NamedTuple):
    """The windows of some centres, as `loops` describes them."""

    starts: Ints
    areas: Ints
    moves: Ints


@dataclass(frozen=True)
class Windows:
    """All windows within these limits. With `links` they are flexible, and otherwise circles.

    A window holds at most `most_share` of the areas' `size`, and lies among the `most_areas`
    nearest to its centre, within the distance `reach`. They are listed on demand, since a large
    map's would not fit in memory.
    """

    points: Floats
    size: Floats
    most_share: float
    most_areas: int
    reach: float = np.inf
    links: sparse.csr_array | None = None

    @cached_property
    def _scale(self) -> float:
        extent = 2 * np.linalg.norm(self.points - self.points.mean(axis=0), axis=1).max()
        return _LEVELS / (float(extent) or 1.0)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    @property
    def _most_size(self) -> float:
        return self.most_share * float(self.size.sum()) * (1 + 1e-12)

    def walks(self, centres: Ints) -> Walks:
        """The windows of these centres."""
        if self.links is None:
            return self._circles(centres, self._most_size)
        starts, areas, _ = self._circles(centres, np.inf)
        nearest = np.split(areas[: starts[-1]], starts[1:-1])
        steps = [self._connected(*each) for each in zip(centres, nearest, strict=True)]
        starts = np.cumsum([0, *(len(moves) for _, moves in steps)], dtype=np.int64)
        return Walks(starts, *map(np.concatenate, zip(*steps, strict=True)))

    def members(self, centre: int, step: int) -> Ints:
        """The areas that are in a centre's window at this step of its walk."""
        _, areas, moves = self.walks(np.array([centre]))
        distinct, place = np.unique(areas[: step + 1], return_inverse=True)
        return distinct[np.bincount(place, np.where(moves[: step + 1] < 0, -1, 1)) > 0]

    def _sorted_keys(self, centres: Ints) -> Ints:
        """Each centre's nearest areas, one more than it may hold, to show a tie at its edge."""
        from smallarea_geo.stats.scan.loops import INDEX_BITS

        points, wanted = self.points[centres], self.most_areas
        if np.isfinite(self.reach):
            reach = self.reach + 2 * _TIE / self._scale
            within = self._tree.query_ball_point(points, reach, return_length=True)
            wanted = min(wanted, within.max())
        if _TREE_SHARE * wanted < len(self.points):
            distances, areas = self._tree.query(points, wanted + 1)
        else:
            distances, areas = cdist(points, self.points), np.arange(len(self.points))
        # One integer for both, since sorting values is several times quicker than an argsort.
        distances *= self._scale
        keys = distances.astype(np.int64)
        keys <<= INDEX_BITS
        keys |= areas
        keys.sort(axis=1)
        return keys

    def _circles(self, centres: Ints, most_size: float) -> Walks:
        from smallarea_geo.stats.scan.loops import walk_circles

        keys = self._sorted_keys(centres)
        room = len(centres) * min(keys.shape[1], self.most_areas)
        starts = np.zeros(len(centres) + 1, np.int64)
        walks = Walks(starts, np.empty(room, np.int32), np.empty(room, np.int8))
        reach = int(min(self.reach * self._scale, 2 * _LEVELS)) + _TIE
        walk_circles(keys, self.size, most_size, self.most_areas, reach, _TIE, *walks)
        return walks

    def _connected(self, centre: int, nearest: Ints) -> tuple[Ints, Ints]:
        from smallarea_geo.stats.scan.loops import walk_connected

        assert self.links is not None
        near = np.append(centre, nearest[nearest != centre]).astype(np.int64)
        bits = {area: 1 << place for place, area in enumerate(near.tolist())}
        ends, others = self.links.indptr, self.links.indices
        links = np.array(
            [sum(bits.get(n, 0) for n in others[ends[a] : ends[a + 1]].tolist()) for a in bits],
            dtype=np.int64,
        )
        areas, moves = np.empty(1 << len(near), np.int32), np.empty(1 << len(near), np.int8)
        stack = np.zeros((len(near) + 1, 3), np.int64)
        steps = walk_connected(near, links, self.size, self._most_size, stack, areas, moves)
        return areas[:steps].copy(), moves[:steps].copy()


def time_spans(periods: int, longest: int, prospective: bool) -> Ints:
    """Each run of periods as its first and the one after its last, the shortest first.

    >>> time_spans(3, 2, prospective=True).tolist()
    [[2, 3], [1, 3]]
    """
    runs = []
    for length in range(1, min(longest, periods) + 1):
        first = np.arange(periods - length if prospective else 0, periods - length + 1)
        runs.append(np.column_stack([first, first + length]))
    return np.concatenate(runs).astype(np.int64)
