"""One shape for a set of areas."""

import numpy as np
import shapely
from shapely.ops import polylabel


def merged_shape(shapes: np.ndarray) -> shapely.Geometry:
    """The union of the polygons; or, if there are only points or lines, their hull."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
    polygons = parts[shapely.get_dimensions(parts) == 2]
    if len(polygons):
        return shapely.union_all(polygons)
    # The hull of one or two points has no inside, and a layer should hold one kind of shape.
    hull = shapely.convex_hull(shapely.union_all(parts))
    magnitude = np.abs(shapely.get_coordinates(hull)).max(initial=1)
    return shapely.buffer(hull, max(0.02 * shapely.length(hull), 1e-5 * magnitude))


def label_point(shape: shapely.Geometry, room: float) -> tuple[float, float]:
    """Deep inside the shape if it has that much `room`; else on its edge, so as not to hide it."""
    parts = shapely.get_parts(shape)
    largest = parts[shapely.area(parts).argmax()]
    if largest.area > room**2:
        middle = polylabel(largest, room / 4)
        if largest.boundary.distance(middle) >= room:
            return middle.x, middle.y
    corners = shapely.get_coordinates(largest)
    return tuple(corners[corners[:, 1].argmax()])
