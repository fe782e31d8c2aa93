"""Where each area is: equal-area centroids as Earth-centred coordinates, in km."""

from collections.abc import Sequence
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import note

EARTH_RADIUS = 6371.0088  # km, the mean radius of the WGS 84 ellipsoid
LONGITUDE_LATITUDE = "EPSG:4326"
# The direction along which places are put in order: oblique, so that a grid's rows do not tie.
OBLIQUE = np.sqrt([2.0, 3.0, 7.0])

Centroids: TypeAlias = gpd.GeoSeries | gpd.GeoDataFrame | str


def has_geometry(layer: pd.DataFrame) -> bool:
    """Has the layer an active geometry? A plain DataFrame has none."""
    return getattr(layer, "active_geometry_name", None) in layer.columns


def geometry_of(layer: pd.DataFrame) -> gpd.GeoSeries:
    """The layer's active geometry, or an error that says how to get one."""
    if not has_geometry(layer):
        raise InputError(
            "This needs the areas' shapes, but the layer has no geometry. Start from the "
            "boundary layer, and give the table as data= with on=."
        )
    return layer.geometry


def looks_geographic(shapes: gpd.GeoSeries) -> bool:
    """Could these coordinates be longitude and latitude?"""
    west, south, east, north = shapely.total_bounds(shapes.to_numpy())
    return bool(west >= -360 and east <= 360 and south >= -90 and north <= 90)


def is_planar(shapes: gpd.GeoSeries) -> bool:
    """Is there no way to place these shapes on the Earth?"""
    return not looks_geographic(shapes) if shapes.crs is None else shapes.crs.geodetic_crs is None


def km_per_unit(shapes: gpd.GeoSeries) -> float:
    """The length of a planar layer's unit; a metre if it declares none."""
    return (shapes.crs.axis_info[0].unit_conversion_factor if shapes.crs else 1.0) / 1000


def shapes_to_locate(layer: pd.DataFrame, centroids: Centroids | None = None) -> gpd.GeoSeries:
    """The layer's own shapes, or the user's points lined up with its rows."""
    if centroids is None:
        return geometry_of(layer)
    points = layer.get(centroids) if isinstance(centroids, str) else centroids
    if isinstance(points, gpd.GeoDataFrame):
        points = geometry_of(points)
    if not isinstance(points, gpd.GeoSeries):
        raise InputError(
            "centroids= takes a GeoSeries of points on the layer's index, or the name of a "
            "geometry column. Make one with gpd.GeoSeries.from_xy(x, y, crs=...)."
        )
    if not points.index.equals(layer.index):
        lacking = layer.index.difference(points.index)
        if len(lacking) or not points.index.is_unique:
            problem = f"lacks rows {name_some(lacking)}" if len(lacking) else "repeats labels"
            raise InputError(f"The index of centroids= {problem}. Give it the layer's index.")
        points = points.loc[layer.index]
    return points if points.crs is not None else points.set_crs(getattr(layer, "crs", None))


def locate(layer: pd.DataFrame, centroids: Centroids | None = None) -> Floats:
    """Each row's centroid as three coordinates in km; NaN where it has no geometry."""
    shapes = shapes_to_locate(layer, centroids)
    if shapes.crs is None:
        reading = "longitude and latitude" if looks_geographic(shapes) else "planar, in metres"
        note(
            "no-crs",
            f"The layer has no CRS, so it was read as {reading}. Set one with gdf.set_crs().",
        )
    return centroid_points(shapes)


def place_keys(layer: pd.DataFrame) -> Floats:
    """A number for each row that depends on its place alone, to break ties between rows."""
    if not has_geometry(layer):
        return np.zeros((len(layer), 1))
    return np.nan_to_num(centroid_points(layer.geometry) @ OBLIQUE[:, None])


def centroid_points(shapes: gpd.GeoSeries) -> Floats:
    """The shapes' centroids in km: Earth-centred, or on a plane if they have no place on Earth."""
    if is_planar(shapes):
        return planar_points(shapes)
    if shapes.crs is not None:
        if shapes.crs.is_geographic and not looks_geographic(shapes) and shapes.notna().any():
            raise InputError(
                f"The layer's CRS ({shapes.crs.name}) is in degrees, but its coordinates are not. "
                "Declare the true CRS with gdf.set_crs(..., allow_override=True)."
            )
        shapes = shapes.to_crs(LONGITUDE_LATITUDE)
    return EARTH_RADIUS * _spherical_centroids(shapely.force_2d(shapes.to_numpy()))


def planar_points(shapes: gpd.GeoSeries) -> Floats:
    """The centroids in km on the plane of the shapes' own coordinates, with a third of zero."""
    flat = _planar_centroids(np.array(shapes.to_numpy())) * km_per_unit(shapes)
    return np.column_stack([flat, flat[:, 0] * 0])


def _planar_centroids(shapes: np.ndarray) -> Floats:
    # A ring that crosses itself has areas of both signs, which throw its centroid far off.
    broken = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken])
    coordinates, rows = shapely.get_coordinates(shapely.centroid(shapes), return_index=True)
    centres = np.full((len(shapes), 2), np.nan)
    centres[rows] = coordinates
    return centres


def _spherical_centroids(shapes: np.ndarray) -> Floats:
    """Unit vectors to the centroids, each taken in a Lambert equal-area projection of its own.

    No projection has a seam near its own shape, so the antimeridian and the poles need no care.
    """
    degrees, row = shapely.get_coordinates(shapes, return_index=True)
    unplaced = np.unique(row[~np.isfinite(degrees).all(axis=1)])
    vertices = _unit_vectors(np.nan_to_num(degrees, posinf=0, neginf=0))
    sums = np.column_stack([np.bincount(row, axis, len(shapes)) for axis in vertices.T])
    up, east, north = _local_axes(sums.astype(float))

    def along(axis: Floats) -> Floats:
        return np.einsum("ij,ij->i", vertices, axis[row])

    # Lambert's azimuthal scale is √(2 / (1 + cos c)), at the angle c from the centre.
    scale = np.sqrt(2 / np.maximum(1 + along(up), 1e-12))
    projected = np.column_stack([along(east) * scale, along(north) * scale])
    x, y = _planar_centroids(shapely.set_coordinates(shapes.copy(), projected)).T[:, :, None]
    # Its inverse: at the radius ρ, cos c = 1 − ρ² / 2 and sin c / ρ = √(1 − ρ² / 4).
    squared = x**2 + y**2
    centres = (1 - squared / 2) * up + np.sqrt(1 - squared / 4) * (x * east + y * north)
    centres[unplaced] = np.nan
    return centres


def _unit_vectors(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def to_degrees(points: Floats) -> Floats:
    """Longitude and latitude of Earth-centred points."""
    x, y, z = points.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def _local_axes(directions: Floats) -> Sequence[Floats]:
    degrees = to_degrees(directions)
    up = _unit_vectors(degrees)
    east = _unit_vectors(np.column_stack([degrees[:, 0] + 90, np.zeros(len(degrees))]))
    return up, east, np.cross(up, east)
