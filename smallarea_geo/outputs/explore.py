"""``explore()``: an interactive map with tooltips, in the colours of ``plot()``."""

import json
import os
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from smallarea_geo.outputs.formats.staging import as_target, staged
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.projection import (
    known_crs,
    longitude_span,
    project,
    require_shapes,
    single_shapes,
)
from smallarea_geo.outputs.maps.theme import NO_DATA_LABEL, Theme
from smallarea_geo.outputs.rows import Panel, ResultRows, read_part, split_panels
from smallarea_geo.outputs.summary import chosen_results
from smallarea_geo.outputs.text.description import cell_texts
from smallarea_geo.outputs.views import pick_theme, themes_of
from smallarea_geo.results.find import pick_result
from smallarea_geo.results.flags import WITHHELD

if TYPE_CHECKING:
    import folium

_MOST_VERTICES = 1_000_000  # past this, outlines give up detail to keep the page's size down


def explore(
    gdf: gpd.GeoDataFrame,
    result: str | None = None,
    *,
    label: str | None = None,
    tiles: str | None = "OpenStreetMap",
    path: str | os.PathLike[str] | None = None,
) -> "folium.Map":
    """An interactive map: point at an area for its numbers, and pick any map from a list.

    A result with a row for each period has a slider, and one scale for all its periods.

    It needs folium (``pip install "smallarea-geo[explore]"``). The page holds its own data, and
    loads Leaflet and the background from the web.

    Parameters
    ----------
    gdf
        A layer that a verb returned, also filtered or read back from a file.
    result
        A stem, a verb or a result's column. By default the list has every result, and the last
        one added is shown first.
    label
        The column that names the areas. By default, the likeliest one.
    tiles
        The background, as folium names it, or None for none.
    path
        Save the page to this HTML file.

    Returns
    -------
    folium.Map
        It shows itself in a notebook.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> ratios = sa.datasets.north_carolina().sa.smr("SID74", "BIR74")
    >>> type(ratios.sa.explore()).__name__
    'Map'
    """
    try:
        import folium
    except ImportError as error:
        message = 'explore() needs folium: pip install "smallarea-geo[explore]"'
        raise ImportError(message) from error

    target = None if path is None else as_target(path)
    on_earth = known_crs(require_shapes(gdf)) is not None
    data = {**_shapes(gdf), **_maps(gdf, result, label)}
    data["opacity"] = 0.85 if on_earth and tiles else 1
    web_map = folium.Map(
        tiles=tiles if on_earth else None,
        crs="EPSG3857" if on_earth else "Simple",
        prefer_canvas=True,
        zoomSnap=0.25,
    )
    # Of the libraries that folium loads, this page needs only Leaflet.
    web_map.default_js = [link for link in web_map.default_js if link[0] == "leaflet"]
    web_map.default_css = [link for link in web_map.default_css if link[0] == "leaflet_css"]
    web_map.add_child(_script(web_map.get_name(), data))
    if target is not None:
        with staged(target) as temporary:
            web_map.save(str(temporary))
    return web_map


def _shapes(layer: gpd.GeoDataFrame) -> dict[str, Any]:
    """Each shape as its rings of [north, east], or as one point, with the place that owns it.

    Rows with the same geometry, as an area's periods are, share one place.
    """
    places = pd.factorize(shapely.to_wkb(layer.geometry.to_numpy()), use_na_sentinel=False)[0]
    shapes, owners = single_shapes(layer.geometry.iloc[np.unique(places, return_index=True)[1]])
    crs = known_crs(layer.geometry)
    if crs is not None:
        shapes = project(shapes, crs, 4326)
    points = shapely.get_coordinates(shapes)
    if crs is None:  # a plane, brought to the size of Leaflet's first tile
        points = (points - points.min(axis=0)) * 256 / (np.ptp(points, axis=0).max() or 1)
    else:  # keep both sides of the antimeridian together
        west, width = longitude_span(points[:, 0])
        # A map of nearly the whole world keeps its usual seam.
        if width < 330:
            points[:, 0] = (points[:, 0] - west + 1) % 360 + west - 1
            points[:, 0] -= 360 * (points[:, 0].mean() > 180)
    shapes = shapely.set_coordinates(shapes.copy(), points[:, ::-1])
    if len(points) > _MOST_VERTICES:
        shapes = shapely.simplify(shapes, np.sqrt(shapely.area(shapes)) / 100)
    rings, parents = shapely.get_rings(shapes, return_index=True)
    corners = shapely.get_coordinates(rings).round(5).tolist()
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    drawn: list[list[Any]] = [[] for _ in shapes]
    for parent, start, end in zip(parents, [0, *ends], ends, strict=False):
        drawn[parent].append(corners[start : end - 1])
    for position in np.flatnonzero(shapely.get_dimensions(shapes) == 0):
        drawn[position] = shapely.get_coordinates(shapes[position])[0].round(5).tolist()
    return {"shapes": drawn, "owners": owners.tolist(), "places": places.tolist()}


def _maps(layer: gpd.GeoDataFrame, which: str | None, label: str | None) -> dict[str, Any]:
    """Every map on offer, the tooltips of each result, and which map comes first."""
    maps: list[dict[str, Any]] = []
    tooltips, first, shown = {}, 0, pick_result(layer, which)
    for result in chosen_results(layer, which):
        part, panels = read_part(layer, result, label), split_panels(layer, result)
        tooltips[result.stem] = _tooltips(part)
        themes = {theme.title: theme for theme in themes_of(part).values()}
        if result == shown:
            first, picked = len(maps), pick_theme(part, which)
            themes = {picked.title: picked, **themes}
        maps += [_map(theme, panel, result.stem) for theme in themes.values() for panel in panels]
    return {"maps": maps, "first": first, "tooltips": tooltips, "names": list(part.values["area"])}


def _map(theme: Theme, panel: Panel, stem: str) -> dict[str, Any]:
    size = len(panel.rows)
    codes = theme.codes(size)[panel.rows]
    classes = [[shade.label, shade.colour] for shade in theme.shades]
    if (codes < 0).any():
        codes = np.where(codes < 0, len(classes), codes)
        classes.append([NO_DATA_LABEL, colours.NO_DATA])
    rows = np.flatnonzero(panel.rows)
    hatches = [
        [hatch.label, angle, rows[hatch.rule.rows[rows]].tolist()]
        for angle, hatch in theme.hatches.items()
        if hatch.rule.rows[rows].any()
    ]
    group = panel.label if panel.moment is None else panel.moment.series
    return {
        "title": f"{theme.title}: {group}" if group else theme.title,
        "period": "" if panel.moment is None else panel.moment.period,
        "subtitle": theme.subtitle,
        "stem": stem,
        "heading": theme.legend_title if not any(shade.line for shade in theme.shades) else "",
        "classes": [[label, fill, colours.edge_colour(fill, len(rows))] for label, fill in classes],
        "rows": rows.tolist(),
        "codes": codes.tolist(),
        "hatches": hatches,
        "weight": 1.5 * colours.edge_width(len(rows)),
    }


def _tooltips(part: ResultRows) -> list[tuple[str, list[str]]]:
    """A label and every row's text, for each of the result's columns that describes the area."""
    lines, uppers = [], {column.upper for column in part.result.columns.values()}
    for column in part.result.columns.values():
        suffix, label = column.suffix, column.label
        if suffix in uppers or column.whole_map or not column.tooltip:
            continue
        texts = cell_texts(part, part.values, suffix)
        if column.upper:
            highs = cell_texts(part, part.values, column.upper)
            known = part.values[suffix].notna()
            texts = [
                f"{a} to {b}" if ok else "" for a, b, ok in zip(texts, highs, known, strict=True)
            ]
            label = ", ".join(filter(None, (f"{part.level} interval".strip(), column.remark)))
        for row in np.flatnonzero(part.withheld & part.values[suffix].isna().to_numpy()):
            texts[row] = WITHHELD if suffix == part.estimate else ""
        lines.append((label, texts))
    return lines


def _script(map_name: str, data: dict[str, Any]) -> Any:
    """An element that adds the drawing code and its data to the page, after the map."""
    from branca.element import Element

    code = files("smallarea_geo.outputs").joinpath("explore.js").read_text(encoding="utf-8")
    # With "<" escaped, no name can end the script or open a comment.
    payload = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")

    class Verbatim(Element):
        """Text that is not read as a template, as folium's own elements are."""

        def render(self, **_: Any) -> str:
            return f"\n({code})({map_name}, {payload});\n"

    class Script(Element):
        def render(self, **_: Any) -> str:
            self.get_root().script.add_child(Verbatim(), name=self.get_name())  # type: ignore[attr-defined]
            return ""

    return Script()
