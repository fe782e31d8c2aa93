"""Joining areas' shapes into regions, and measuring them."""

import geopandas as gpd
import numpy as np
import shapely

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._parallel import progress
from smallarea_geo.spatial.centroids import LONGITUDE_LATITUDE, is_planar, km_per_unit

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
