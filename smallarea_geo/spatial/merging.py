"""Merging regions that are too small into a neighbour."""

import heapq
from typing import Any

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.stats.linkage import neighbour_lists, pool_neighbours


def merge_small(region: Ints, sizes: Floats, points: Floats, touching: Any) -> Ints:
    """Each area's region, once every region has reached a size of 1.

    `sizes` has a row for each area and a column for each minimum, as a share of that minimum.
    The smallest region goes first. It joins the region with the nearest centre among those that
    it touches, or among all if it is an island. A region with no geometry stays as it is.
    """
    from scipy.sparse import csr_array

    placed = np.flatnonzero(~np.isnan(points[:, 0]))
    totals = np.column_stack([np.bincount(region, column) for column in sizes.T])
    member = csr_array((np.ones(len(placed)), (region[placed], placed)), (len(totals), len(region)))
    borders = neighbour_lists(member @ touching @ member.T)
    point_sums, areas = member @ np.nan_to_num(points), member.sum(axis=1)

    queue = [(size, small) for small, size in enumerate(totals.min(axis=1).tolist()) if size < 1]
    heapq.heapify(queue)
    merges = []
    while queue:
        size, small = heapq.heappop(queue)
        if not areas[small] or size != totals[small].min():  # absorbed or grown since it was queued
            continue
        others = np.array(sorted(set(borders[small]) - {small}) or np.flatnonzero(areas))
        others = others[others != small]
        if not len(others):
            break
        offsets = point_sums[others] / areas[others, None] - point_sums[small] / areas[small]
        # To the metre, so that a tie is broken alike in every CRS.
        host = int(others[np.linalg.norm(offsets, axis=1).round(3).argmin()])
        pool_neighbours(borders, host, small)
        for summed in (totals, point_sums, areas):
            summed[host] += summed[small]
        areas[small] = 0
        merges.append((small, host))
        if totals[host].min() < 1:
            heapq.heappush(queue, (totals[host].min(), host))

    final = np.arange(len(totals))
    for small, host in reversed(merges):
        final[small] = final[host]
    return final[region]
