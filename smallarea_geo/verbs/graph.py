"""The neighbours that the spatial model uses."""

from typing import TYPE_CHECKING

import geopandas as gpd

from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import warns_once
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.sources import check_layer
from smallarea_geo.spatial.links import network, note_added_links
from smallarea_geo.spatial.neighbours import note_islands

if TYPE_CHECKING:
    from smallarea_geo.spatial.links import Graph


@warns_once
def graph(gdf: gpd.GeoDataFrame) -> "Graph":
    """The neighbours that ``spatial=True`` uses, as a libpysal Graph on the layer's index.

    Polygons are linked if they touch, and points to the six nearest. Each island or detached
    part is then tied to the nearest area outside it, and the warning names those links. Draw
    the graph with ``.plot(gdf)``, or change it and give it to a model as ``graph=``.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina().set_index("NAME")
    >>> sorted(counties.sa.graph().neighbors["Ashe"])
    ['Alleghany', 'Watauga', 'Wilkes']
    """
    check_layer(gdf)
    if not gdf.index.is_unique:
        raise InputError(
            "A graph names areas by the layer's index, which repeats "
            f"{name_some(gdf.index[gdf.index.duplicated()].unique())}. Keep one row for each "
            "area, and give it its own label with gdf.set_index(...) or gdf.reset_index()."
        )
    linked, labels = network(gdf), area_labels(gdf)
    note_added_links(linked, labels)
    note_islands(linked.links, labels)
    return linked.as_graph(gdf.index)
