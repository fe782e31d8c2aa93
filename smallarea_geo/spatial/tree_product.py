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

# These trade time against error; docs/validation.md has the error that they give. A skeleton has
# up to 84 points at degree 6 in three dimensions, so a much smaller leaf would save nothing.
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
        nodes, values = self._nodes, values[self._order]
        leaves = range(self._first_leaf, 2 * self._first_leaf)
        own = {leaf: values[nodes[leaf].members] for leaf in leaves}
        outgoing: dict[int, Floats] = {}
        for number in sorted(nodes, reverse=True):
            below = own.get(number)
            if below is None:
                below = np.concatenate([outgoing[2 * number], outgoing[2 * number + 1]])
            outgoing[number] = nodes[number].spread.T @ below

        far = self._exchange(self._far, {n: node.skeleton for n, node in nodes.items()}, outgoing)
        near = self._exchange(self._near, {n: self._points[nodes[n].members] for n in leaves}, own)
        result = np.empty_like(values)
        for number in sorted(nodes):
            field = nodes[number].spread @ far[number]
            if number in leaves:
                result[self._order[nodes[number].members]] = field + near[number]
            else:
                cut = len(far[2 * number])
                far[2 * number] += field[:cut]
                far[2 * number + 1] += field[cut:]
        return result

    def _exchange(
        self, pairs: dict[int, list[int]], points: dict[int, Floats], values: dict[int, Floats]
    ) -> dict[int, Floats]:
        """What each node gets from its partners. One block of the kernel serves both ways."""
        received = {number: np.zeros_like(each) for number, each in values.items()}
        for number, partners in pairs.items():
            others = np.concatenate([points[partner] for partner in partners])
            block = self._variogram.correlation(cdist(points[number], others))
            received[number] += block @ np.concatenate([values[partner] for partner in partners])
            returned, start = block.T @ values[number], 0
            for partner in partners:
                stop = start + len(points[partner])
                if partner != number:
                    received[partner] += returned[start:stop]
                start = stop
        return received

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
        """The pairs of nodes that meet through skeletons, and point by point; each pair once."""
        nodes = [self._nodes[max(number, 1)] for number in range(2 * self._first_leaf)]
        centres = np.array([node.centre for node in nodes])
        radii = np.array([node.radius for node in nodes])
        reach = self._variogram.range
        far_pairs, near_pairs, pairs = [], [], np.array([[1, 1]])
        while len(pairs):
            distance = np.linalg.norm(centres[pairs[:, 0]] - centres[pairs[:, 1]], axis=1)
            size = radii[pairs].sum(axis=1)
            matters = self._variogram.correlation(np.maximum(distance - size, 0)) > _NEGLIGIBLE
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
    x, y, z = (np.vander(axis, _DEGREE + 1, increasing=True) for axis in points.T)
    terms = x[:, _POWERS[:, 0]] * y[:, _POWERS[:, 1]] * z[:, _POWERS[:, 2]]
    # An interpolative decomposition: pivoted QR picks the points, and R₁₁⁻¹R gives all in terms of
    # those. Points on a surface have fewer independent polynomials, so the rank is cut.
    upper, pivots = qr(terms.T, mode="r", pivoting=True, check_finite=False)
    sizes = np.abs(np.diag(upper))
    rank = int((sizes > _RANK_TOLERANCE * sizes[0]).sum())
    spread = np.empty((len(points), rank))
    spread[pivots] = solve_triangular(upper[:rank, :rank], upper[:rank], check_finite=False).T
    return pivots[:rank], spread


def _split_larger(pairs: Ints, radii: Floats) -> Ints:
    """Replace the larger node of each pair by its two children; a node paired with itself, both."""
    alone = pairs[:, 0] == pairs[:, 1]
    larger = np.eye(2, dtype=int)[np.argmax(radii[~alone], axis=1)]
    first, left = pairs[~alone] * (1 + larger), 2 * pairs[alone]
    return np.vstack([first, first + larger, left, left + 1, left + np.array([0, 1])])


def _by_target(pairs: list[Ints]) -> dict[int, list[int]]:
    sources: dict[int, list[int]] = {}
    for target, source in zip(*np.vstack(pairs).T.tolist(), strict=True):
        sources.setdefault(target, []).append(source)
    return sources
