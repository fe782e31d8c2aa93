"""A variogram that the user fitted with scikit-gstat, in our parameters and in km."""

from typing import Any, Protocol, runtime_checkable

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note
from smallarea_geo.spatial.centroids import centroid_points, km_per_unit
from smallarea_geo.spatial.variogram import Variogram

# Its effective range over our range, from skgstat.models. The Matérn's has a further √smoothness.
_EFFECTIVE_RANGES = {"exponential": 3.0, "spherical": 1.0, "gaussian": 2.0, "matern": 4.0}
_UNITS = {"metres": 0.001, "km": 1.0, "feet": 0.0003048, "miles": 1.609344}
# A projection that is made for its map keeps distances to within a few percent.
_TRUE_TO_SCALE, _SAME_MAP = 0.03, 0.1


@runtime_checkable
class GstatVariogram(Protocol):
    """A ``skgstat.Variogram``, known by its members so that the library need not be loaded."""

    @property
    def coordinates(self) -> Any: ...

    def describe(self) -> dict[str, Any]: ...


def from_gstat(fitted: GstatVariogram, shapes: gpd.GeoSeries) -> Variogram:
    """The same curve, for use on these shapes."""
    if getattr(fitted, "cof", None) is None:
        raise InputError("The scikit-gstat variogram is not fitted. Call its fit(method='trf').")
    found = fitted.describe()
    model = found["params"]["model"]
    if model not in _EFFECTIVE_RANGES:
        raise InputError(
            f"The scikit-gstat variogram has the model {model!r}. Fit it with model='exponential', "
            "'spherical', 'gaussian' or 'matern'."
        )
    if found["dist_func"] != "euclidean" or hasattr(fitted, "azimuth"):
        raise InputError(
            "The scikit-gstat variogram must use straight distances in all directions: fit a "
            "plain Variogram with dist_func='euclidean'."
        )
    smoothness = float(found["smoothness"]) if model == "matern" else None
    reach = found["effective_range"] / _EFFECTIVE_RANGES[model] / np.sqrt(smoothness or 1)
    reach *= _km_per_unit(np.asarray(fitted.coordinates, dtype=float), shapes)
    # What it calls the sill is the partial sill.
    return Variogram(float(found["nugget"]), float(found["sill"]), float(reach), model, smoothness)


def _km_per_unit(coordinates: Floats, shapes: gpd.GeoSeries) -> float:
    """It keeps bare numbers, so their unit is found by laying them over the layer."""
    points = centroid_points(shapes)
    scale = _spread(points) / _spread(coordinates)
    unit = next((name for name, km in _UNITS.items() if abs(scale / km - 1) < _SAME_MAP), None)
    if unit and len(coordinates) == np.isfinite(points[:, 0]).sum():
        return _UNITS[unit]
    if _in_crs_of(coordinates, shapes):
        placed = centroid_points(gpd.GeoSeries.from_xy(*coordinates.T, crs=shapes.crs))
        # Web Mercator's metres are not those on the ground.
        measured, nominal = _spread(placed) / _spread(coordinates), km_per_unit(shapes)
        return nominal if abs(measured / nominal - 1) < _TRUE_TO_SCALE else measured
    if unit is None:
        raise InputError(
            "The scikit-gstat variogram's coordinates are in degrees, or in a unit that cannot be "
            "told from this layer. Fit it to the layer's centroids in a projected CRS, such as "
            "gdf.to_crs(gdf.estimate_utm_crs()).centroid, or use gdf.sa.variogram(column)."
        )
    note(
        "variogram-unit",
        f"The scikit-gstat variogram's distances were read as {unit}, from the map's size. If "
        "they are not, give sa.Variogram(nugget, partial_sill, range) with the range in km.",
        Gravity.ROUTINE,
    )
    return _UNITS[unit]


def _spread(points: Floats) -> float:
    """The root mean square distance from the centre, which turning the map does not change."""
    placed = points[np.isfinite(points).all(axis=1)]
    return float(np.sqrt(placed.var(axis=0).sum())) if len(placed) else np.nan


def _in_crs_of(coordinates: Floats, shapes: gpd.GeoSeries) -> bool:
    """Are these a part of the projected layer's extent, or is that a part of theirs?"""
    if coordinates.shape[1] != 2 or shapes.crs is None or shapes.crs.is_geographic:
        return False
    boxes = [
        np.array([coordinates.min(axis=0), coordinates.max(axis=0)]),
        shapes.total_bounds.reshape(2, 2),
    ]
    inner, outer = sorted(boxes, key=_spread)
    margin = _SAME_MAP * _spread(outer)
    inside = (inner >= outer[0] - margin).all() and (inner <= outer[1] + margin).all()
    # Degrees or km fall inside a layer in metres that holds its projection's origin.
    return bool(inside and _spread(inner) > _spread(outer) / 100)
