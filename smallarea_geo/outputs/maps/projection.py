"""Laying a layer out on a flat sheet: a projection that suits it, and insets for the US."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer

from smallarea_geo._arrays import Bools, Floats, Ints
from smallarea_geo._errors import InputError
from smallarea_geo.spatial.centroids import LONGITUDE_LATITUDE, has_geometry, is_planar

Box = tuple[float, float, float, float]  # west, south, east, north


@dataclass(frozen=True)
class Sheet:
    """Single polygons and points ready to draw, and the row that each belongs to."""

    shapes: np.ndarray
    owners: Ints
    size: int
    insets: tuple[tuple[str, Box], ...] = ()

    @property
    def bounds(self) -> Box:
        """The extent of all that is drawn."""
        return tuple(shapely.total_bounds(self.shapes))


@dataclass(frozen=True)
class _Inset:
    """Land inside `region` (longitudes 0 to 360) is drawn with `centre` at `place`, in km."""

    name: str
    region: Box
    centre: tuple[float, float]
    place: tuple[float, float]
    scale: float


# Places are in the projection of the contiguous states, EPSG:5070.
_CONTIGUOUS: Box = (234.5, 24.0, 293.5, 49.6)
_INSETS = (
    _Inset("Alaska", (172, 51, 230.2, 72), (-152, 62), (-1750, 560), 0.35),
    _Inset("Hawaii", (199, 18.5, 205.5, 22.6), (-157.4, 20.6), (-840, 300), 1.0),
    _Inset("Puerto Rico", (292, 17.5, 295.6, 18.7), (-66.3, 18.2), (700, 300), 2.5),
    _Inset("Guam and Marianas", (144, 13, 146.5, 15.5), (145.2, 14.3), (2150, 850), 1.5),
    _Inset("American Samoa", (189, -14.8, 190.7, -14), (-170.1, -14.3), (2150, 350), 2.5),
)
# Remote islets of Hawaii, the Marianas and Samoa would stretch an inset to nothing.
_ISLETS: tuple[Box, ...] = ((181, 22, 199, 29), (144, 15.5, 146.5, 21), (188, -15, 192, -11))


def has_shapes(layer: pd.DataFrame) -> bool:
    """Does any row have a geometry?"""
    if not has_geometry(layer):
        return False
    return not (shapely.is_missing(layer.geometry) | shapely.is_empty(layer.geometry)).all()


def require_shapes(layer: pd.DataFrame) -> gpd.GeoSeries:
    """The layer's geometry, or an error that says how to get one."""
    if not has_shapes(layer):
        raise InputError(
            "No row has a geometry, so there is nothing to map. Merge the table onto the "
            "boundaries first, such as boundaries.merge(table, on='id')."
        )
    return layer.geometry


def known_crs(shapes: gpd.GeoSeries) -> CRS | None:
    """The CRS, or the guess that the verbs make; None where the shapes have no place on Earth."""
    return None if is_planar(shapes) else shapes.crs or CRS(LONGITUDE_LATITUDE)


def single_shapes(geometry: gpd.GeoSeries) -> tuple[np.ndarray, Ints]:
    """Single polygons and points, and each one's row. A line is drawn as a point on it."""
    shapes, owners = shapely.get_parts(geometry.to_numpy(), return_index=True)
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes, nested = shapely.get_parts(shapes, return_index=True)
        owners = owners[nested]
    # Repairing a polygon can leave stray lines and points beside it, which are not areas.
    polygons = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)
    keep = polygons | ~(np.isin(owners, owners[polygons]) | shapely.is_empty(shapes))
    shapes, owners = shapely.force_2d(shapes[keep]), owners[keep]
    lines = shapely.get_dimensions(shapes) == 1
    shapes[lines] = shapely.point_on_surface(shapes[lines])
    return shapes, owners


def lay_out(layer: gpd.GeoDataFrame) -> Sheet:
    """Project the layer for drawing.

    A layer in a projected CRS keeps it, unless that is a world Mercator. Others get an equal-area
    projection centred on the data. A map of the US has its outlying parts inset.
    """
    geometry = require_shapes(layer)
    shapes, owners = single_shapes(geometry)
    crs = known_crs(geometry)
    if crs is None:
        return Sheet(shapes, owners, len(layer))
    longitude, latitude = _transform(_first_points(shapes), crs, 4326).T
    if not np.isfinite(longitude + latitude).all() or np.abs(latitude).max() > 90:
        return Sheet(shapes, owners, len(layer))  # the CRS is not that of the coordinates
    if _is_united_states(longitude, latitude):
        return _with_insets(Sheet(shapes, owners, len(layer)), crs, longitude, latitude)
    if crs.is_geographic or _is_world_mercator(crs):
        shapes = project(shapes, crs, _equal_area(longitude, latitude))
    return Sheet(shapes, owners, len(layer))


def _first_points(shapes: np.ndarray) -> Floats:
    """A vertex of each shape. Unlike its middle, that is never on the wrong side of the Earth."""
    sizes = shapely.get_num_coordinates(shapes)
    return shapely.get_coordinates(shapes)[np.cumsum(sizes) - sizes]


def project(shapes: np.ndarray, source: CRS, target: CRS | str | int) -> np.ndarray:
    """The shapes in another CRS."""
    return shapely.transform(shapes, lambda points: _transform(points, source, target))


def _transform(points: Floats, source: CRS, target: CRS | str | int) -> Floats:
    transformer = Transformer.from_crs(source, target, always_xy=True)
    # pyproj takes an array of one number for a scalar, which numpy warns about.
    x, y = points[0] if len(points) == 1 else points.T
    return np.column_stack(transformer.transform(x, y))


def _is_world_mercator(crs: CRS) -> bool:
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    return method.startswith(("Mercator", "Popular Visualisation", "Equidistant Cylindrical"))


def longitude_span(longitude: Floats) -> tuple[float, float]:
    """The western edge and the width of the narrowest band of longitudes that holds them all."""
    ordered = np.sort(longitude % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    west = ordered[(gaps.argmax() + 1) % len(ordered)]
    return float((west + 180) % 360 - 180), float(360 - gaps.max())


def _equal_area(longitude: Floats, latitude: Floats) -> str:
    west, width = longitude_span(longitude)
    # Well past a hemisphere an azimuthal map distorts its rim badly, unless it rings a pole.
    if width > 200 and latitude.min() < 0 < latitude.max():
        return "+proj=eqearth +datum=WGS84"
    middle = (latitude.min() + latitude.max()) / 2
    if width > 200:
        middle = np.copysign(90, middle)
    return _azimuthal(west + width / 2, middle)


def _azimuthal(longitude: float, latitude: float) -> str:
    return f"+proj=laea +lon_0={longitude:.4f} +lat_0={latitude:.4f} +datum=WGS84"


def _inside(box: Box, longitude: Floats, latitude: Floats) -> Bools:
    west, south, east, north = box
    eastward = longitude % 360
    return (eastward >= west) & (eastward <= east) & (latitude >= south) & (latitude <= north)


def _is_united_states(longitude: Floats, latitude: Floats) -> bool:
    """Does the layer span the contiguous states, with outlying parts and no other land?"""
    main = _inside(_CONTIGUOUS, longitude, latitude)
    regions = [*(inset.region for inset in _INSETS), *_ISLETS]
    outlying = np.any([_inside(box, longitude, latitude) for box in regions], axis=0)
    # The contiguous states span 58° of longitude. A few of them are better drawn on their own.
    return bool(main.any() and (main | outlying).all() and np.ptp(longitude[main]) > 25)


def _with_insets(sheet: Sheet, crs: CRS, longitude: Floats, latitude: Floats) -> Sheet:
    drawn = _inside(_CONTIGUOUS, longitude, latitude)
    if drawn.all() and crs.is_projected and not _is_world_mercator(crs):
        return sheet
    shapes, insets = sheet.shapes.copy(), []
    shapes[drawn] = project(shapes[drawn], crs, 5070)
    for inset in _INSETS:
        inside = _inside(inset.region, longitude, latitude)
        if inside.any():
            flat = project(shapes[inside], crs, _azimuthal(*inset.centre))
            shapes[inside] = _move(flat, inset.scale, 1000 * np.array(inset.place))
            insets.append((inset.name, tuple(shapely.total_bounds(shapes[inside]))))
            drawn |= inside
    return Sheet(shapes[drawn], sheet.owners[drawn], sheet.size, tuple(insets))


def _move(shapes: np.ndarray, scale: float, place: Floats) -> np.ndarray:
    return shapely.transform(shapes, lambda xy: xy * scale + place)
