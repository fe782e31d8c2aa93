"""Weighted head-banging: a median smoother that removes spikes and keeps ridges and cliffs.

`find_triples` finds the nearly straight triples of areas along which values are compared, and
`head_bang` moves the values. The angle of 135°, the triples' limit of two thirds of the neighbours,
the 30 neighbours of a large map and the 10 passes are NCI's.
"""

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
_ROUNDING = 1e-9  # sums of weights this close count as equal, whatever their unit
_AREAS_PER_BLOCK = 10_000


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
    # The triangle's height: |a × b| / |a − b|, with |a × b|² = |a|²|b|² − (a · b)².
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
    # For offsets a (inner) and b, this is a · (b − a). The end a + t (a − b) is as far from the
    # centre as a is at t = 2 · along / base.
    along = dot - inner
    narrowest = np.cos(np.radians(180 - angle) / 2) + _TIE
    aimed = (along > narrowest * np.sqrt(inner * base)) & (inner > _TIE**2)
    allowed = aimed & (inner <= (_LONGEST_REACH**2 + _TIE) * base)
    return allowed, np.where(allowed, 2 * along / base, 0.0)


def _closest(miss: Floats, allowed: Bools, most: int) -> Ints:
    """The positions of the allowed pairs that pass closest to the centre, then any others."""
    pairs = miss.shape[1]
    # No miss exceeds the radius, 1, so 2 sorts last. The position rides along to break ties.
    steps = np.rint(np.where(allowed, miss, 2.0) / _TIE).astype(np.int64)
    return np.partition(steps * pairs + np.arange(pairs), most - 1, axis=1)[:, :most] % pairs


def head_bang(values: Floats, weights: Floats, triples: Triples, passes: int = 10) -> Floats:
    """Move each value that lies outside its screens, and is outweighed, to the nearer screen."""
    # A trace of weight keeps a median defined where all of its ends have none.
    weights = np.maximum(weights, weights.max(initial=0) * 1e-15)
    end_weights = _end_weights(weights, triples)
    support = end_weights[0].sum(axis=1) + end_weights[1].sum(axis=1)
    outweighed = support > triples.used.sum(axis=1) * weights * (1 + _ROUNDING)
    smoothed, active = values.astype(float), outweighed
    for _ in progress(range(passes), "Head-banging"):
        before, rows = smoothed.copy(), np.flatnonzero(active)
        for start in range(0, len(rows), _AREAS_PER_BLOCK):
            block = rows[start : start + _AREAS_PER_BLOCK]
            low, high = _screens(before, end_weights, triples, block)
            # Weights can put the low screen above the high one.
            smoothed[block] = np.clip(before[block], np.minimum(low, high), np.maximum(low, high))
        # A value now lies within its screens, and stays there unless one of its ends has moved.
        moved = smoothed != before
        active = outweighed & ((moved[triples.first] | moved[triples.second]) & triples.used).any(1)
    return smoothed


def _end_weights(weights: Floats, triples: Triples) -> tuple[Floats, Floats]:
    """The weights of both ends. A made-up end is as weak as the weaker area that it came from."""
    first, second = weights[triples.first] * triples.used, weights[triples.second] * triples.used
    return first, np.where(triples.reach > 0, np.minimum(first, second), second)


def _screens(
    values: Floats, end_weights: tuple[Floats, Floats], triples: Triples, rows: Ints
) -> tuple[Floats, Floats]:
    """The weighted medians of the lower ends and of the higher ends of these areas' triples."""
    first, second = values[triples.first[rows]], values[triples.second[rows]]
    reach = triples.reach[rows]
    second = np.where(reach > 0, first + reach * (first - second), second)
    first_weight, second_weight = end_weights[0][rows], end_weights[1][rows]
    # Earlier passes leave many ends equal. Neither is then the lower, so they share the weight.
    orders, shared = [first < second, first > second], (first_weight + second_weight) / 2
    lower_weight = np.select(orders, [first_weight, second_weight], shared)
    higher_weight = np.select(orders, [second_weight, first_weight], shared)
    return (
        weighted_median(np.minimum(first, second), lower_weight),
        weighted_median(np.maximum(first, second), higher_weight),
    )


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """Each row's weighted median; midway between two values if the weight splits evenly there.

    >>> weighted_median(np.array([[1.0, 2, 9], [1, 2, 9]]), np.array([[1.0, 1, 5], [1, 1, 2]]))
    array([9. , 5.5])
    """
    order = np.argsort(values, axis=1)
    running = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    half = running[:, -1:] / 2
    rows = np.arange(len(values))
    below = order[rows, (running >= half * (1 - _ROUNDING)).argmax(axis=1)]
    above = order[rows, (running > half * (1 + _ROUNDING)).argmax(axis=1)]
    return (values[rows, below] + values[rows, above]) / 2
