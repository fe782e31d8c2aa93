"""Which areas are neighbours: from their shapes, their places, or a user's libpysal graph."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints, Texts
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo.spatial.centroids import (
    LONGITUDE_LATITUDE,
    centroid_points,
    geometry_of,
    has_geometry,
    is_planar,
)

# Two areas touch if the gap between them is under this share of the smaller one's width.
SLIVER = 0.005
# The average number of neighbours in a map of polygons.
NEAREST = 6
# Distances within this factor are tied: a change of CRS moves them by less.
SAME_DISTANCE = 1 + 1e-6

_FEWEST_LINKS = 60  # with fewer, a mean distance is too noisy to accuse a graph
_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def adjacency(gdf: gpd.GeoDataFrame, graph: Any = None) -> sparse.csr_array:
    """The symmetric matrix of zeros and ones that says which rows are neighbours, by position.

    Polygons are neighbours if they share a point (queen contiguity) or nearly do. Points and
    lines take the nearest areas, with all ties. A row with no geometry has no neighbours.

    A libpysal `graph` is matched to the layer's index by its ids, and may hold further areas.
    Any weight other than zero, in either direction, makes a link.
    """
    ends = _geometric_links(geometry_of(gdf)) if graph is None else _graph_links(gdf, graph)
    return symmetric(ends, len(gdf))


def symmetric(ends: Ints, size: int) -> sparse.csr_array:
    """The matrix with a one, both ways, for each column of `ends` that joins two areas."""
    ends = ends[:, ends[0] != ends[1]].astype(np.int32)
    rows, columns = np.hstack([ends, ends[::-1]])
    matrix = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    matrix.sum_duplicates()
    matrix.data[:] = 1.0
    return matrix


def note_islands(neighbours: sparse.csr_array, labels: Texts) -> None:
    """Name the areas with no neighbours, if there are any."""
    islands = np.diff(neighbours.indptr) == 0
    if not islands.any():
        return
    note(
        "islands",
        f"{count_of(int(islands.sum()), 'area')} with no neighbours "
        f"({name_some(sorted(labels[islands]))}). A spatial model draws such an area toward the "
        "mean of the whole map: give it a shape, or a link in graph=.",
    )


def note_stale_graph(gdf: gpd.GeoDataFrame, graph: Any, neighbours: sparse.csr_array) -> None:
    """A note if a user's graph links areas no nearer than chance would.

    Ids that are row numbers still match after the layer is sorted or merged, but wrongly.
    """
    if graph is None or neighbours.nnz < _FEWEST_LINKS or not has_geometry(gdf):
        return
    places = centroid_points(gdf.geometry)
    first, second = neighbours.nonzero()
    linked, any_two = (
        np.nansum(np.linalg.norm(places[first] - places[others], axis=1))
        for others in (second, np.random.default_rng(0).permutation(second))
    )
    # Scrambled ids give a ratio near 1. The margin is for chance; a wider one would accuse sound
    # graphs of long links.
    if linked <= 0.8 * any_two:
        return
    note(
        "graph-stale",
        "The areas that graph= links are about as far apart as any two. If the layer was sorted, "
        "merged or renumbered after the graph was built, build it again.",
        Gravity.MISLEADING,
    )


def _geometric_links(geometry: gpd.GeoSeries) -> Ints:
    shapes = np.asarray(geometry.array)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    polygonal = np.isin(shapely.get_type_id(shapes), _POLYGONAL)
    # Repairing or clipping a polygon often leaves it in a collection, with stray lines.
    polygonal[~polygonal] = shapely.get_dimensions(shapes[~polygonal]) == 2
    polygons, others = np.flatnonzero(present & polygonal), np.flatnonzero(present & ~polygonal)
    links: list[Ints] = [np.empty((2, 0), dtype=np.int64)]
    if len(polygons):
        links.append(polygons[_touching(_flatten(geometry.iloc[polygons]))])
    if len(others):
        links.append(_nearest(centroid_points(geometry), others))
    return np.hstack(links)


def _flatten(geometry: gpd.GeoSeries) -> np.ndarray:
    """The shapes in a plane that depends on their place on the Earth, and not on their CRS."""
    shapes = np.asarray(geometry.array)
    points = shapely.get_coordinates(shapes)
    on_earth = not is_planar(geometry)
    if on_earth and geometry.crs is not None:
        from pyproj import Transformer

        to_degrees = Transformer.from_crs(geometry.crs, LONGITUDE_LATITUDE, always_xy=True)
        degrees = np.column_stack(to_degrees.transform(*points.T))
        on_earth = bool(np.isfinite(degrees).all())
        points = degrees if on_earth else points
    flat = _stereographic(points) if on_earth else points
    return shapely.set_coordinates(shapely.force_2d(shapes), flat)


def _stereographic(degrees: Floats) -> Floats:
    """Project about the map's own centre: angles are kept, and the antimeridian is no seam."""
    longitude, latitude = np.radians(degrees).T
    across = np.cos(latitude)
    x, y, z = across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)
    meridian = np.arctan2(y.mean(), x.mean())
    parallel = np.arctan2(z.mean(), np.hypot(x.mean(), y.mean()))
    x, east = (x * np.cos(meridian) + y * np.sin(meridian), across * np.sin(longitude - meridian))
    up = x * np.cos(parallel) + z * np.sin(parallel)
    if up.min() < -0.9:  # a world map: a shape around the antipode would turn inside out
        return degrees
    north = z * np.cos(parallel) - x * np.sin(parallel)
    return np.column_stack([east, north]) / (1 + up[:, None])


def _touching(shapes: np.ndarray) -> Ints:
    """The pairs of polygons that touch, overlap, or are parted only by a sliver."""
    bounds = shapely.bounds(shapes)
    # A polygon that crosses itself can have no net area, hence the floor.
    width = np.maximum(np.sqrt(shapely.area(shapes)), 0.01 * np.ptp(bounds[:, ::2], axis=1))
    gap = SLIVER * width
    boxes = shapely.box(*(bounds + gap[:, None] * [-1, -1, 1, 1]).T)
    pairs = shapely.STRtree(shapes).query(boxes)
    pairs = pairs[:, pairs[0] < pairs[1]]
    touching = _share_a_vertex(shapes, pairs)
    first, second = pairs[:, ~touching]
    shapely.prepare(shapes)
    touching[~touching] = shapely.dwithin(
        shapes[first], shapes[second], np.minimum(gap[first], gap[second])
    )
    return pairs[:, touching]


def _share_a_vertex(shapes: np.ndarray, pairs: Ints) -> np.ndarray:
    """A quick test that settles most pairs in a clean layer, and spares measuring their gap."""
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    vertex = pd.factorize(points.view(np.complex128).ravel(), use_na_sentinel=False)[0]
    owns = sparse.csr_array((np.ones(len(owner), np.float32), (owner, vertex)))
    first, second = (owns @ owns.T).nonzero()
    return np.isin(pairs[0] * len(shapes) + pairs[1], first.astype(np.int64) * len(shapes) + second)


def _nearest(places: Floats, wanted: Ints) -> Ints:
    """Links from the wanted rows to their nearest areas. Keeping ties makes row order moot."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(places).all(axis=1))
    wanted = np.intersect1d(wanted, placed)
    if not len(wanted):
        return np.empty((2, 0), dtype=np.int64)
    tree = KDTree(places[placed])
    reach = tree.query(places[wanted], k=[min(NEAREST + 1, len(placed))])[0][:, 0]
    found = tree.query_ball_point(places[wanted], reach * SAME_DISTANCE)
    return np.array([np.repeat(wanted, list(map(len, found))), placed[np.concatenate(found)]])


def _graph_links(gdf: gpd.GeoDataFrame, graph: Any) -> Ints:
    # libpysal's Graph calls its ids `unique_ids`, and its older W calls them `id_order`.
    ids = getattr(graph, "unique_ids", getattr(graph, "id_order", None))
    if ids is None or not hasattr(graph, "sparse"):
        raise InputError(
            f"graph= takes a libpysal Graph, not a {type(graph).__name__}. Build one from the "
            "layer, such as libpysal.graph.Graph.build_contiguity(gdf, rook=False)."
        )
    position = _match_ids(gdf, pd.Index(ids))
    weights = sparse.csr_array(graph.sparse)[position][:, position]
    return np.array(weights.nonzero())


def _match_ids(gdf: gpd.GeoDataFrame, ids: pd.Index) -> Ints:
    """Each row's position among the graph's ids."""
    if not gdf.index.is_unique:
        repeated = gdf.index[gdf.index.duplicated()].unique()
        raise InputError(
            f"graph= is matched to the layer by its index, which repeats {name_some(repeated)}. "
            "Give each area its own label, with gdf.set_index(...), and build the graph from that."
        )
    position = ids.get_indexer(gdf.index)
    if (position >= 0).all():
        return position
    others = gdf.select_dtypes(exclude="geometry").items()
    keys = [name for name, column in others if column.isin(ids).all() and column.is_unique]
    advice = (
        f"They match the column {keys[0]!r}: use gdf.set_index({keys[0]!r})."
        if keys
        else "Build the graph from this layer."
    )
    raise InputError(
        f"graph= lacks {count_of(int((position < 0).sum()), 'area')} of the layer's index "
        f"({name_some(gdf.index[position < 0])}). Its ids are {name_some(ids, most=3)}. {advice}"
    )
