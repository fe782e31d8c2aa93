"""Joining areas' shapes into regions, measuring them, and merging small ones into a neighbour."""

import heapq
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._parallel import progress
from smallarea_geo.spatial.centroids import LONGITUDE_LATITUDE, OBLIQUE, is_planar, km_per_unit
from smallarea_geo.stats.linkage import neighbour_lists, pool_neighbours
from smallarea_geo.stats.zones import PASS, grow_zones

_EQUAL_AREA = "+proj=cea +ellps=WGS84 +units=km"


def repaired(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """The shapes with invalid polygons mended, less the stray lines that mending leaves."""
    mended = np.array(shapes.to_numpy())
    for row in np.flatnonzero(~shapely.is_valid(mended) & ~shapely.is_missing(mended)):
        parts = shapely.get_parts(shapely.make_valid(mended[row]))
        dimensions = shapely.get_dimensions(parts)
        mended[row] = shapely.union_all(parts[dimensions == dimensions.max(initial=0)])
    return gpd.GeoSeries(mended, crs=shapes.crs)


def dissolve(shapes: gpd.GeoSeries, members: list[Ints]) -> gpd.GeoSeries:
    """The union of each set of valid shapes; null if none of them has any geometry."""
    array = shapes.to_numpy()
    unions = [shapely.union_all(array[rows]) for rows in progress(members, "Dissolving")]
    return gpd.GeoSeries([None if one.is_empty else one for one in unions], crs=shapes.crs)


def square_km(shapes: gpd.GeoSeries) -> Floats:
    """Each shape's area on the Earth, whatever its CRS; zero where there is none."""
    if is_planar(shapes):
        return np.nan_to_num(shapely.area(shapes.to_numpy())) * km_per_unit(shapes) ** 2
    placed = shapes if shapes.crs is not None else shapes.set_crs(LONGITUDE_LATITUDE)
    parts, owner = shapely.get_parts(placed.to_crs(_EQUAL_AREA).to_numpy(), return_index=True)
    west, _, east, _ = shapely.bounds(parts).T
    # A part that spans half the world was torn at the antimeridian: move that seam away.
    if (torn := east - west > 20_000).any():
        torn_parts = gpd.GeoSeries(parts[torn], crs=_EQUAL_AREA)
        parts[torn] = torn_parts.to_crs(f"{_EQUAL_AREA} +lon_0=180").to_numpy()
    return np.bincount(owner, shapely.area(parts), len(shapes)).astype(float)


def most_regions(region: Ints, sizes: Floats, points: Floats, touching: Any, parent: Ints) -> Ints:
    """Each area's region, once the given ones are joined into as many as can reach a size of 1.

    The arguments are those of `merge_small`, and no region crosses the border of a `parent`.
    A joined region takes the number of its largest part.
    """
    totals, borders, point_sums, areas = _by_region(region, sizes, points, touching)
    centres = point_sums / np.maximum(areas, 1)[:, None]
    parents, final = np.zeros(len(totals), dtype=int), np.arange(len(totals))
    parents[region] = parent

    order = np.lexsort((*totals.T, _sweep(centres), parents))
    order = order[areas[order] > 0]
    groups = np.split(order, np.flatnonzero(np.diff(parents[order])) + 1) if len(order) else []
    for rows in progress(groups, "Merging"):
        links = borders[rows][:, rows]
        neighbours = [sorted(set(row) - {own}) for own, row in enumerate(neighbour_lists(links))]
        zone = grow_zones(totals[rows], centres[rows], neighbours)
        zone = merge_small(zone, totals[rows], centres[rows], links)
        by_size = np.argsort(-totals[rows].min(axis=1), kind="stable")
        _, largest = np.unique(zone[by_size], return_index=True)
        final[rows] = rows[by_size[largest]][np.unique(zone, return_inverse=True)[1]]
    return final[region]


def _by_region(
    region: Ints, sizes: Floats, points: Floats, touching: Any
) -> tuple[Floats, Any, Floats, Floats]:
    """The regions' sizes, which of them touch, and the sum and number of their areas' centres."""
    from scipy.sparse import csr_array

    placed = np.flatnonzero(~np.isnan(points[:, 0]))
    totals = np.column_stack([np.bincount(region, column) for column in sizes.T]).astype(float)
    member = csr_array((np.ones(len(placed)), (region[placed], placed)), (len(totals), len(region)))
    links = csr_array(member @ touching @ member.T)
    return totals, links, member @ np.nan_to_num(points), member.sum(axis=1)


def _sweep(points: Floats) -> Floats:
    """An order that depends on place alone."""
    return (points @ OBLIQUE).round(3)


def merge_small(region: Ints, sizes: Floats, points: Floats, touching: Any) -> Ints:
    """Each area's region, once every region has reached a size of 1.

    `sizes` has a row for each area and a column for each minimum, as a share of that minimum.
    The smallest region goes first. It joins the region with the nearest centre among those that
    it touches, or among all if it is an island. A region with no geometry stays as it is.
    """
    totals, links, point_sums, areas = _by_region(region, sizes, points, touching)
    borders = neighbour_lists(links)

    queue = [(size, small) for small, size in enumerate(totals.min(axis=1).tolist()) if size < PASS]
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
        if totals[host].min() < PASS:
            heapq.heappush(queue, (totals[host].min(), host))

    final = np.arange(len(totals))
    for small, host in reversed(merges):
        final[small] = final[host]
    return final[region]
