"""A distance kernel's matrix times a thin matrix, in time nearly linear in the points.

The points are halved again and again into a balanced tree. Seen from far enough away, the kernel
is smooth over a node, so the node's points can be replaced by a few of them (its skeleton) that
reproduce every polynomial of low degree. Distant nodes interact through their skeletons, and only
neighbouring leaves point by point. This is a kernel-independent fast multipole method.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.spatial.distance import cdist

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.spatial.variogram import Variogram

_LEAF = 100
_DEGREE = 6
_RANK_TOLERANCE = 1e-7
_SEPARATION = 1.5  # distance between two nodes' centres over the sum of their radii
_NEGLIGIBLE = 1e-10
_KINK_RADIUS = 0.3  # in ranges: how small nodes must be where the spherical model levels off
_POWERS = np.array([p for p in product(range(_DEGREE + 1), repeat=3) if sum(p) <= _DEGREE])


@dataclass(frozen=True)
class _Node:
    """A run of the sorted points. `spread` interpolates from its skeleton to its candidates.

    The candidates are a leaf's own points, or else the skeletons of the two children.
    """

    members: slice
    centre: Floats
    radius: float
    skeleton: Floats
    spread: Floats


class TreeProduct:
    """Multiplies by ``variogram.correlation(distances)``, the diagonal included.

    Node k has the children 2k and 2k + 1, and the root is 1.
    """

    def __init__(self, points: Floats, variogram: Variogram) -> None:
        self._variogram = variogram
        self._first_leaf = 2 ** max(int(np.ceil(np.log2(len(points) / _LEAF))), 0)
        self._order = np.arange(len(points))
        self._nodes: dict[int, _Node] = {}
        self._grow(points, 1, 0, len(points))
        self._points = points[self._order]
        self._far, self._near = self._pair_up()

    def __call__(self, values: Floats) -> Floats:
        values = values[self._order]
        nodes, result = self._nodes, np.zeros_like(values)
        outgoing: dict[int, Floats] = {}
        for number in sorted(nodes, reverse=True):
            node = nodes[number]
            if number >= self._first_leaf:
                outgoing[number] = node.spread.T @ values[node.members]
            else:
                children = np.vstack([outgoing[2 * number], outgoing[2 * number + 1]])
                outgoing[number] = node.spread.T @ children

        incoming = {1: np.zeros_like(outgoing[1])}
        for number in sorted(nodes):
            node, field = nodes[number], incoming.pop(number)
            if far := self._far.get(number):
                sources = np.vstack([nodes[other].skeleton for other in far])
                strengths = np.vstack([outgoing[other] for other in far])
                field = field + self._kernel(node.skeleton, sources) @ strengths
            field = node.spread @ field
            if number < self._first_leaf:
                cut = len(nodes[2 * number].skeleton)
                incoming[2 * number], incoming[2 * number + 1] = field[:cut], field[cut:]
            else:
                result[self._order[node.members]] = field + self._nearby(number, values)
        return result

    def _kernel(self, targets: Floats, sources: Floats) -> Floats:
        return self._variogram.correlation(cdist(targets, sources))

    def _nearby(self, leaf: int, values: Floats) -> Floats:
        rows = np.r_[tuple(self._nodes[other].members for other in self._near[leaf])]
        targets = self._points[self._nodes[leaf].members]
        return self._kernel(targets, self._points[rows]) @ values[rows]

    def _grow(self, points: Floats, number: int, start: int, stop: int) -> _Node:
        members = points[self._order[start:stop]]
        low, high = members.min(axis=0), members.max(axis=0)
        centre = (low + high) / 2
        radius = float(np.linalg.norm(members - centre, axis=1).max())
        candidates = members
        if number < self._first_leaf:
            along = np.argsort(members[:, np.argmax(high - low)], kind="stable")
            self._order[start:stop] = self._order[start:stop][along]
            middle = (start + stop) // 2
            left = self._grow(points, 2 * number, start, middle)
            right = self._grow(points, 2 * number + 1, middle, stop)
            candidates = np.vstack([left.skeleton, right.skeleton])
        chosen, spread = _skeleton((candidates - centre) / (radius or 1))
        self._nodes[number] = _Node(slice(start, stop), centre, radius, candidates[chosen], spread)
        return self._nodes[number]

    def _pair_up(self) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
        """For each node, those that act on it through skeletons, and point by point."""
        nodes = [self._nodes[max(number, 1)] for number in range(2 * self._first_leaf)]
        centres = np.array([node.centre for node in nodes])
        radii = np.array([node.radius for node in nodes])
        reach = self._variogram.range
        far_pairs, near_pairs, pairs = [], [], np.array([[1, 1]])
        while len(pairs):
            distance = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
            size = radii[pairs].sum(axis=1)
            matters = self._variogram.correlation(np.maximum(distance - size, 0)) > _NEGLIGIBLE
            matters |= pairs[:, 0] == pairs[:, 1]
            far = (distance >= _SEPARATION * size) & (pairs[:, 0] != pairs[:, 1])
            if self._variogram.model == "spherical":
                far &= (distance + size <= reach) | (size <= 2 * _KINK_RADIUS * reach)
            leaves = pairs >= self._first_leaf
            far_pairs.append(pairs[matters & far])
            near_pairs.append(pairs[matters & ~far & leaves.all(axis=1)])
            open_pairs = matters & ~far & ~leaves.all(axis=1)
            pairs = _split_larger(pairs[open_pairs], np.where(leaves, -1, radii[pairs])[open_pairs])
        return _by_target(far_pairs), _by_target(near_pairs)


def _skeleton(points: Floats) -> tuple[Ints, Floats]:
    """Choose points that determine the polynomials at all of them, and say how."""
    powers = points[:, :, None] ** np.arange(_DEGREE + 1)
    terms = np.prod([powers[:, axis, _POWERS[:, axis]] for axis in range(3)], axis=0)
    upper, pivots = qr(terms.T, mode="r", pivoting=True, check_finite=False)
    sizes = np.abs(np.diag(upper))
    rank = int((sizes > _RANK_TOLERANCE * sizes[0]).sum())
    spread = np.empty((len(points), rank))
    spread[pivots] = solve_triangular(upper[:rank, :rank], upper[:rank], check_finite=False).T
    return pivots[:rank], spread


def _split_larger(pairs: Ints, radii: Floats) -> Ints:
    """Replace the larger node of each pair by its two children."""
    larger = np.eye(2, dtype=int)[np.argmax(radii, axis=1)]
    first = pairs * (1 + larger)
    return np.vstack([first, first + larger])


def _by_target(pairs: list[Ints]) -> dict[int, list[int]]:
    sources: dict[int, list[int]] = {}
    for target, source in np.vstack(pairs).tolist():
        sources.setdefault(target, []).append(source)
    return sources
