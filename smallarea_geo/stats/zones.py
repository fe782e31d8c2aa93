"""As many connected, compact zones as can each reach a minimum: the max-p regions problem.

No quick method finds the most, so this one is greedy. Zones grow from the edge of what is still
free, which strands little, and each stops as soon as it passes. What is stranded all the same
then tries to pass by taking what its neighbours can spare.
"""

import heapq
import math
from collections.abc import Iterable
from operator import add, sub

import numpy as np

from smallarea_geo._arrays import Floats, Ints

PASS = 1 - 1e-9  # shares of a minimum that add up to it may fall short by rounding

_FREE = -1
_CHOICES = 6  # of the nearest areas, about one ring of neighbours
_WASTE = 3.0  # passing by a third too much is as bad as reaching twice as far
_MOST_TO_LEND = 60  # areas in a zone: larger ones are slow to test, and have little to spare


def grow_zones(shares: Floats, points: Floats, neighbours: list[list[int]]) -> Ints:
    """Each area's zone, named by one of its areas. An area that none could use is its own.

    `shares` has a column for each minimum, as a share of it. Ties go to the earlier area.
    """
    zones = _Zones(shares, points, neighbours)
    zones.grow_all(borrow=False)
    zones.grow_all(borrow=True)
    found = np.array(zones.zone)
    return np.where(found == _FREE, np.arange(len(found)), found)


class _Zones:
    """Plain lists, since each step touches a few numbers, for which arrays are slow."""

    def __init__(self, shares: Floats, points: Floats, neighbours: list[list[int]]) -> None:
        self.shares, self.points, self.neighbours = shares.tolist(), points.tolist(), neighbours
        self.zone = [a if min(own) >= PASS else _FREE for a, own in enumerate(self.shares)]
        self.members: dict[int, set[int]] = {}  # of the zones that were grown
        self.totals: dict[int, list[float]] = {}

    def grow_all(self, borrow: bool) -> None:
        """Start a zone at each free area in turn, first where fewest neighbours are free."""
        queue = [(self._ways_out(a), a) for a, zone in enumerate(self.zone) if zone == _FREE]
        heapq.heapify(queue)
        tried: set[int] = set()
        while queue:
            _, seed = heapq.heappop(queue)
            if self.zone[seed] != _FREE or seed in tried:
                continue
            taken = self._grow(seed, borrow)
            tried.update(taken)
            if min(self.totals[seed]) < PASS:
                for area, lender in taken.items():
                    self._move(area, lender)
                del self.members[seed], self.totals[seed]
                continue
            for area in self._around(taken):
                if self.zone[area] == _FREE:
                    heapq.heappush(queue, (self._ways_out(area), area))

    def _grow(self, seed: int, borrow: bool) -> dict[int, int]:
        """Add areas until the zone passes or is hemmed in. Returns where each one came from."""
        self.members[seed], self.totals[seed] = set(), [0.0] * len(self.shares[seed])
        taken: dict[int, int] = {}
        seen, edge = {seed}, [(0.0, seed)]
        centre, centred = self.points[seed], 1
        while min(self.totals[seed]) < PASS:
            if (area := self._choose(edge, self.totals[seed], borrow)) is None:
                break
            taken[area] = self.zone[area]
            self._move(area, seed)
            for other in self.neighbours[area]:
                if other not in seen:
                    seen.add(other)
                    heapq.heappush(edge, (self._distance(centre, other), other))
            if len(taken) > 1.2 * centred:  # not at each step, which large zones could not afford
                places = zip(*(self.points[each] for each in taken), strict=True)
                centre, centred = [sum(axis) / len(taken) for axis in places], len(taken)
                edge = sorted((self._distance(centre, other), other) for _, other in edge)
        return taken

    def _choose(
        self, edge: list[tuple[float, int]], total: list[float], borrow: bool
    ) -> int | None:
        """Take from the edge an area that is near, and wastes little if it completes the zone."""
        near: list[tuple[float, int]] = []
        while edge and len(near) < _CHOICES:
            _, area = entry = heapq.heappop(edge)
            if self.zone[area] == _FREE or (borrow and self._can_be_spared(area)):
                near.append(entry)
        if not near:
            return None

        def cost(entry: tuple[float, int]) -> float:
            waste = max(min(map(add, total, self.shares[entry[1]])) - 1, 0)
            return round(entry[0] / (near[0][0] or 1) + _WASTE * waste, 6)

        near.remove(best := min(near, key=cost))
        for entry in near:
            heapq.heappush(edge, entry)
        return best[1]

    def _can_be_spared(self, area: int) -> bool:
        """Would its zone still pass, and be in one piece? A zone keeps the area that names it."""
        zone = self.zone[area]
        if zone == area or len(self.members[zone]) > _MOST_TO_LEND:
            return False
        if min(map(sub, self.totals[zone], self.shares[area])) < PASS:
            return False
        unreached, front = self.members[zone] - {area, zone}, {zone}
        while front:
            front = self._around(front) & unreached
            unreached -= front
        return not unreached

    def _move(self, area: int, to: int) -> None:
        if (zone := self.zone[area]) != _FREE:
            self.members[zone].remove(area)
            self.totals[zone] = list(map(sub, self.totals[zone], self.shares[area]))
        if to != _FREE:
            self.members[to].add(area)
            self.totals[to] = list(map(add, self.totals[to], self.shares[area]))
        self.zone[area] = to

    def _around(self, areas: Iterable[int]) -> set[int]:
        return {other for area in areas for other in self.neighbours[area]}

    def _ways_out(self, area: int) -> int:
        return sum(self.zone[other] == _FREE for other in self.neighbours[area])

    def _distance(self, centre: list[float], area: int) -> float:
        # To the metre, so that a tie is broken alike in every CRS.
        return round(math.dist(centre, self.points[area]), 3)
