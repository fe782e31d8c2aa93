"""The points from which distances between areas are measured."""

import geopandas as gpd
import numpy as np

from smallarea_geo._notes import warns_once
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.spatial.centroids import (
    LONGITUDE_LATITUDE,
    geometry_of,
    is_planar,
    km_per_unit,
    locate,
    to_degrees,
)


@warns_once
def centroids(gdf: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Each area's centre of area on the globe, as points on the layer's index and in its CRS.

    Unlike ``gdf.centroid`` the points do not depend on the CRS, and are right for an area that
    crosses the antimeridian. An area with no geometry gets none.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> ashe = sa.datasets.north_carolina().sa.centroids().iloc[0]
    >>> round(ashe.x, 2), round(ashe.y, 2)
    (-81.5, 36.43)
    """
    check_layer(gdf)
    shapes, points = geometry_of(gdf), locate(gdf)
    planar = is_planar(shapes)
    x, y = (points[:, :2] / km_per_unit(shapes) if planar else to_degrees(points)).T
    crs = shapes.crs if planar or shapes.crs is None else LONGITUDE_LATITUDE
    centres = gpd.GeoSeries.from_xy(x, y, crs=crs, name="centroid").where(~np.isnan(x), None)
    return (centres if crs is shapes.crs else centres.to_crs(shapes.crs)).set_axis(gdf.index)
