"""Links that tie islands and detached parts to the rest of a map, for the spatial model.

Left alone, such a part is centred on the mean of the whole map, however far from it the areas
around lie, and its intervals miss.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import count_of, name_some
from smallarea_geo._notes import note
from smallarea_geo.spatial.centroids import centroid_points, has_geometry
from smallarea_geo.spatial.neighbours import SAME_DISTANCE, adjacency, symmetric

if TYPE_CHECKING:
    from libpysal.graph import Graph as Graph


class Network(NamedTuple):
    """The links that were `found` in the shapes or in a given graph, and those `added` to them."""

    found: sparse.csr_array
    added: sparse.csr_array

    @property
    def links(self) -> sparse.csr_array:
        return sparse.csr_array(self.found + self.added)

    @property
    def parts(self) -> Ints:
        """Each area's connected part, without the added links."""
        return _parts(self.found)

    @property
    def tied(self) -> Bools:
        """The areas that have an added link, outside the mainland."""
        return (np.diff(self.added.indptr) > 0) & ~_mainland(self.parts)

    def as_graph(self, index: pd.Index) -> "Graph":
        """All the links, as a libpysal Graph with these ids."""
        from libpysal.graph import Graph

        return Graph.from_sparse(self.links, ids=index.to_flat_index())


def network(gdf: gpd.GeoDataFrame, graph: Any = None, kept: Ints | None = None) -> Network:
    """The neighbours of the `kept` rows (default all), with every part tied to the nearest other.

    The parts of a given `graph` stay apart. With or without one, a part that falls to pieces
    because rows are left out is tied together again.
    """
    found = adjacency(gdf, graph)
    added = _ties(gdf, found, np.zeros(len(gdf), int) if graph is None else _parts(found))
    if kept is None:
        return Network(found, added)
    wholes = _parts(found + added)[kept]
    found, added = found[kept][:, kept], added[kept][:, kept]
    return Network(found, added + _ties(gdf.iloc[kept], found + added, wholes))


def note_added_links(linked: Network, labels: Texts) -> None:
    """Name the links that were added, if there are any."""
    pairs = np.column_stack(sparse.triu(linked.added).nonzero())
    if not len(pairs):
        return
    names = sorted(" to ".join(sorted(map(str, labels[pair]))) for pair in pairs)
    note(
        "links-added",
        f"Islands and detached parts were tied to the nearest area, by "
        f"{count_of(len(pairs), 'link')} ({name_some(names, most=3)}). gdf.sa.graph() shows the "
        "links; to choose others, give graph=.",
    )


def _parts(links: sparse.csr_array) -> Ints:
    return connected_components(links, directed=False)[1]


def _mainland(parts: Ints) -> Bools:
    """The part that holds most of the areas, if one does."""
    return np.bincount(parts)[parts] > len(parts) / 2


def _ties(gdf: gpd.GeoDataFrame, links: sparse.csr_array, wholes: Ints) -> sparse.csr_array:
    """The shortest links between centroids that leave each of the `wholes` in one part."""
    parts, ends = _parts(links), [np.empty((2, 0), dtype=np.int64)]
    pieces = np.bincount(wholes[np.unique(parts, return_index=True)[1]])
    if (pieces > 1).any() and has_geometry(gdf):
        places = centroid_points(gdf.geometry)
        for whole in np.flatnonzero(pieces > 1):
            rows = np.flatnonzero((wholes == whole) & np.isfinite(places).all(axis=1))
            ends.append(rows[_spanning_links(places[rows], parts[rows])])
    return symmetric(np.hstack(ends), len(gdf))


def _spanning_links(places: Floats, parts: Ints) -> Ints:
    """Borůvka's spanning tree: each part takes its shortest link out, until one part is left."""
    ends: list[Ints] = [np.empty((2, 0), dtype=np.int64)]
    parts = np.unique(parts, return_inverse=True)[1]
    while parts.any():
        ends.append(_shortest_links(places, parts))
        parts = _parts(symmetric(parts[ends[-1]], parts.max() + 1))[parts]
    return np.hstack(ends)


def _shortest_links(places: Floats, parts: Ints) -> Ints:
    """Each part's shortest link to another. Keeping ties makes row order moot."""
    from scipy.spatial import KDTree

    asking, distance = ~_mainland(parts), np.full(len(parts), np.inf)
    # Two parts differ in some bit of their numbers, so two trees for each bit serve all parts.
    for bit in range(int(parts.max()).bit_length()):
        odd = (parts >> bit) % 2 == 1
        for side in (odd, ~odd):
            nearest = KDTree(places[~side]).query(places[side & asking])[0]
            distance[side & asking] = np.minimum(distance[side & asking], nearest)
    reach = np.full(parts.max() + 1, np.inf)
    np.minimum.at(reach, parts, distance * SAME_DISTANCE)
    starts = np.flatnonzero(asking & (distance <= reach[parts]))
    near = KDTree(places).query_ball_point(places[starts], reach[parts[starts]])
    ends = np.array([np.repeat(starts, list(map(len, near))), np.concatenate(near)])
    return ends[:, parts[ends[0]] != parts[ends[1]]]
