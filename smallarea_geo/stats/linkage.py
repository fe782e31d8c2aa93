"""Average-linkage clustering of areas by the patients who travel between them."""

import heapq
from typing import Any

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._parallel import progress


def flow_similarity(flows: Any) -> Any:
    """The stays between two areas, both ways, over the smaller one's residents' stays; up to 1.

    `flows` is a sparse matrix from residence (rows) to hospital. Its first columns are the same
    areas as its rows; any further columns are places outside the map.
    """
    size = flows.shape[0]
    totals = np.asarray(flows.sum(axis=1)).ravel()
    inside = flows.tocsr()[:, :size]
    both_ways = (inside + inside.T).tocoo()
    smaller = np.minimum(totals[both_ways.row], totals[both_ways.col])
    both_ways.data = np.minimum(both_ways.data / smaller, 1.0) * (both_ways.row != both_ways.col)
    both_ways.eliminate_zeros()
    return both_ways.tocsr()


def average_linkage(similarity: Any, clusters: int, touching: Any = None) -> Ints:
    """Join the two clusters with the highest mean similarity until `clusters` are left.

    This is average linkage on the distance 1 − similarity. It keeps only the pairs with some
    flow, where SciPy's needs every pair (29 GB for 85,000 areas), and it can require that the
    two touch. Clusters with no flow between them are never joined, so more may be left.
    Returns, for each area, the position of an area that stands for its cluster.
    """
    from scipy.cluster.hierarchy import DisjointSet

    size = similarity.shape[0]
    forest = _Clusters(similarity, touching)
    joined = DisjointSet(range(size))
    for _ in progress(range(size - clusters), "Joining areas"):
        pair = forest.pop_closest()
        if pair is None:
            break
        forest.join(*pair)
        joined.merge(*pair)
    return np.array([joined[area] for area in range(size)])


def neighbour_lists(matrix: Any) -> list[dict[int, float]]:
    """Each row of a sparse matrix as a mapping from column to value."""
    rows = matrix.tocsr()
    columns, values = rows.indices.tolist(), rows.data.tolist()
    bounds = zip(rows.indptr[:-1], rows.indptr[1:], strict=True)
    return [dict(zip(columns[start:end], values[start:end], strict=True)) for start, end in bounds]


def pool_neighbours(lists: list[dict[int, float]], kept: int, absorbed: int) -> None:
    """Hand the links of `absorbed` over to `kept`, adding up those that they share."""
    lists[kept].pop(absorbed, None)
    for other, value in lists[absorbed].items():
        if other not in (kept, absorbed):
            del lists[other][absorbed]
            lists[kept][other] = lists[other][kept] = lists[kept].get(other, 0.0) + value
    lists[absorbed] = {}


class _Clusters:
    """Clusters with the summed similarity between each two, and a queue of the closest pairs."""

    def __init__(self, similarity: Any, touching: Any) -> None:
        self.sums = neighbour_lists(similarity)
        self.borders = None if touching is None else neighbour_lists(touching)
        self.sizes = [1] * len(self.sums)
        self.queue = [
            self._entry(one, other)
            for one, linked in enumerate(self.sums)
            for other in linked
            if one < other and self._may_join(one, other)
        ]
        heapq.heapify(self.queue)

    def _may_join(self, one: int, other: int) -> bool:
        return other in self.sums[one] and (self.borders is None or other in self.borders[one])

    def _entry(self, one: int, other: int) -> tuple[float, int, int]:
        mean = self.sums[one][other] / (self.sizes[one] * self.sizes[other])
        return -mean, min(one, other), max(one, other)

    def pop_closest(self) -> tuple[int, int] | None:
        """The closest pair, the one with more links first, or None if no pair may be joined."""
        while self.queue:
            queued = heapq.heappop(self.queue)
            _, one, other = queued
            if not self._may_join(one, other):
                continue
            if (current := self._entry(one, other)) == queued:
                return (
                    (one, other) if len(self.sums[one]) >= len(self.sums[other]) else (other, one)
                )
            heapq.heappush(self.queue, current)
        return None

    def join(self, kept: int, absorbed: int) -> None:
        """Make one cluster of two.

        Only the absorbed cluster's partners can come closer. The rest move away, and are queued
        afresh when their old entry comes up.
        """
        partners = {*self.sums[absorbed], *(self.borders[absorbed] if self.borders else ())}
        pool_neighbours(self.sums, kept, absorbed)
        if self.borders is not None:
            pool_neighbours(self.borders, kept, absorbed)
        self.sizes[kept] += self.sizes[absorbed]
        for other in partners:
            if self._may_join(kept, other):
                heapq.heappush(self.queue, self._entry(kept, other))


def containment(flows: Any, cluster: Ints) -> tuple[Floats, Floats, Floats]:
    """Three shares of stays for each area, all with the stays inside its cluster on top.

    They are of its own residents' stays, of its cluster's residents' stays, and of the stays in
    its cluster's hospitals (NaN if there are none).
    """
    size, trips = len(cluster), flows.tocoo()
    home = cluster[trips.row]
    treated_in = np.append(cluster, np.full(flows.shape[1] - size, size))[trips.col]
    local = np.bincount(trips.row, trips.data * (home == treated_in), size)
    residents = np.bincount(trips.row, trips.data, size)
    kept = np.bincount(cluster, local, size)[cluster]
    treated = np.bincount(treated_in, trips.data, size + 1)[cluster]
    return (
        local / residents,
        kept / np.bincount(cluster, residents, size)[cluster],
        kept / np.where(treated > 0, treated, np.nan),
    )
