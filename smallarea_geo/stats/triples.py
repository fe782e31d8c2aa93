"""The nearly straight triples of areas along which head-banging compares values."""

from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._parallel import progress

# Lengths this close, as a share of the neighbourhood's radius, are tied. Ties go to the earlier
# point, so that a regular grid gives the same triples in every CRS.
_TIE = 1e-6
_SPARE_NEIGHBORS = 8  # looked up beyond the count, to see every tie for the last place
_PAIRS_PER_BLOCK = 400_000
# A trend is carried at most this many times as far as it was seen. Otherwise a remote island
# would be judged by the slope between two areas of the mainland.
_LONGEST_REACH = 2.0


@dataclass(frozen=True)
class Triples:
    """Each area's triples, as arrays of areas by triples.

    One end is the area `first`. The other is the area `second`, or, where `reach` is above
    zero, a point beyond the map's edge with the value ``first + reach × (first − second)``.
    `used` is false for the padding of an area that has fewer triples.
    """

    first: Ints
    second: Ints
    reach: Floats
    used: Bools


def default_neighbors(areas: int) -> int:
    """The square root of the number of areas, kept from 6 to 30.

    >>> [default_neighbors(areas) for areas in (51, 100, 805, 3141)]
    [7, 10, 28, 30]
    """
    return int(np.clip(round(areas**0.5), 6, 30))


def find_triples(
    points: Floats,
    neighbors: int | None = None,
    triples: int | None = None,
    angle: float = 135.0,
    edge: bool = True,
) -> Triples:
    """For each point, the pairs of near points that lie most nearly in line with it."""
    neighbors = min(neighbors or default_neighbors(len(points)), len(points) - 1)
    if neighbors < 2:
        nobody = np.zeros((len(points), 1), dtype=np.int32)
        return Triples(nobody, nobody, nobody.astype(float), nobody.astype(bool))
    from scipy.spatial import KDTree

    tree = KDTree(points)
    most = min(triples or 2 * neighbors // 3, neighbors * (neighbors - 1) // 2)
    step = max(1, 2 * _PAIRS_PER_BLOCK // neighbors**2)
    blocks = []
    for start in progress(range(0, len(points), step), "Finding triples"):
        rows = np.arange(start, min(start + step, len(points)))
        looked_up = min(neighbors + 1 + _SPARE_NEIGHBORS, len(points))
        distance, found = tree.query(points[rows], looked_up)
        near = _nearest(distance, found, rows, neighbors)
        blocks.append(_block_triples(points[near] - points[rows, None], near, most, angle, edge))
    return Triples(*map(np.concatenate, zip(*blocks, strict=True)))


def _nearest(distance: Floats, found: Ints, rows: Ints, neighbors: int) -> Ints:
    """The nearest other points, nearest first."""
    radius = np.maximum(distance[:, [neighbors]], np.finfo(float).eps)
    steps = np.where(found == rows[:, None], np.inf, np.rint(distance / radius / _TIE))
    order = np.lexsort((found, steps))[:, :neighbors]
    return np.take_along_axis(found, order, axis=1).astype(np.int32)


def _block_triples(
    offsets: Floats, near: Ints, most: int, angle: float, edge: bool
) -> tuple[Ints, Ints, Floats, Bools]:
    """The triples of some centres, from the offsets of their neighbours."""
    radius = np.linalg.norm(offsets[:, -1], axis=1)
    offsets = offsets / np.where(radius > 0, radius, 1.0)[:, None, None]
    inner, outer = np.triu_indices(near.shape[1], 1)
    squares = (offsets**2).sum(axis=2)
    sides = (
        squares[:, inner],
        squares[:, outer],
        (offsets @ offsets.transpose(0, 2, 1))[:, inner, outer],
    )
    miss = _miss(*sides)
    allowed = _straight(*sides, angle)
    reach = np.zeros(allowed.shape)
    if edge:
        stranded = ~allowed.any(axis=1)
        near_end, far_end, dot = (side[stranded] for side in sides)
        allowed[stranded], reach[stranded] = _extrapolated(near_end, far_end, dot, angle)
    chosen = _closest(miss, allowed, most)
    return (
        np.take_along_axis(near, inner[chosen], axis=1),
        np.take_along_axis(near, outer[chosen], axis=1),
        np.take_along_axis(reach, chosen, axis=1),
        np.take_along_axis(allowed, chosen, axis=1),
    )


# The next three take a pair's squared distances from the centre and their offsets' dot product.


def _miss(inner: Floats, outer: Floats, dot: Floats) -> Floats:
    """The distance from the centre to the line through the pair."""
    base = np.maximum(inner + outer - 2 * dot, _TIE**2)
    return np.sqrt(np.maximum(inner * outer - dot**2, 0) / base)


def _straight(inner: Floats, outer: Floats, dot: Floats, angle: float) -> Bools:
    """Is the angle at the centre over `angle`?"""
    widest = np.cos(np.radians(angle)) - _TIE
    return (dot < widest * np.sqrt(inner * outer)) & (inner > _TIE**2)


def _extrapolated(inner: Floats, outer: Floats, dot: Floats, angle: float) -> tuple[Bools, Floats]:
    """Which pairs point at the centre, and how far their line runs on to the made-up end.

    That end is as far from the centre as the inner point is. The triangle that the three form
    is isosceles, so its angle at the centre is over `angle` when the pair's line points within
    half of 180° − `angle` of the centre.
    """
    base = np.maximum(inner + outer - 2 * dot, _TIE**2)
    along = dot - inner
    narrowest = np.cos(np.radians(180 - angle) / 2) + _TIE
    aimed = (along > narrowest * np.sqrt(inner * base)) & (inner > _TIE**2)
    allowed = aimed & (inner <= (_LONGEST_REACH**2 + _TIE) * base)
    return allowed, np.where(allowed, 2 * along / base, 0.0)


def _closest(miss: Floats, allowed: Bools, most: int) -> Ints:
    """The positions of the allowed pairs that pass closest to the centre, then any others."""
    pairs = miss.shape[1]
    steps = np.rint(np.where(allowed, miss, 2.0) / _TIE).astype(np.int64)
    return np.partition(steps * pairs + np.arange(pairs), most - 1, axis=1)[:, :most] % pairs
