"""Drawing one map, with its title and legend, on a matplotlib Axes."""

import textwrap
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend_handler import HandlerTuple
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from smallarea_geo._arrays import Bools, Texts
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.outlines import label_point, merged_shape
from smallarea_geo.outputs.maps.projection import Sheet
from smallarea_geo.outputs.maps.theme import NO_DATA_LABEL, Theme

# Slanting lines lie closer than level ones of the same count.
_HATCHES = {45: "/" * 5, 135: "\\" * 5, 0: "-" * 4, 90: "|" * 4}
_TAG_SHARE = 0.02  # of the map's longer side: a shape with this much room can hold its number
_LETTER_WIDTH = 0.57  # on average, as a share of the font's size
_SHAPES_PER_PATH = 2000  # the renderer refuses one path of millions of vertices


def plain(text: object) -> str:
    """Text that matplotlib shows as it is, and does not read as a formula."""
    return str(text).replace("$", r"\$")


def new_figure(width: float, height: float) -> Figure:
    """A pyplot figure of this size in inches, whose parts keep clear of each other."""
    import matplotlib.pyplot as plt

    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
    return plt.figure(figsize=(width, height), layout=layout, facecolor="white")


def draw_map(
    ax: Axes,
    sheet: Sheet,
    theme: Theme,
    *,
    rows: Bools | None = None,
    legend: Literal["right", "below"] | None = "right",
    title: str | None = None,
    borders: Texts | None = None,
    font_size: float = 9,
) -> None:
    """Draw the theme for the rows in the mask `rows`, by default all.

    `title` replaces the theme's title and subtitle. `borders` gives each row's region, and the
    regions are outlined.
    """
    rows = np.ones(sheet.size, bool) if rows is None else np.asarray(rows, bool)
    codes, shown = theme.codes(sheet.size), int(rows.sum())
    fills = [colours.NO_DATA, *(shade.colour for shade in theme.shades)]
    for code, fill in enumerate(fills, start=-1):
        width, edge = colours.edge_width(shown), colours.edge_colour(fill, shown)
        fill_areas(ax, sheet, rows & (codes == code), fill, width, shown, edge)
    for angle, hatch in theme.hatches.items():
        _hatch_areas(ax, sheet, rows & hatch.rule.rows, angle, shown)
    if borders is not None:
        _outline_regions(ax, sheet, rows, borders)
    if theme.outlines is not None:
        _outline_marked(ax, sheet, np.where(rows, theme.outlines, None), font_size)  # type: ignore[call-overload]
    frame_map(ax, sheet)
    for name, (west, south, east, _) in sheet.insets:
        ax.annotate(
            name,
            ((west + east) / 2, south),
            (0, -2),
            textcoords="offset points",
            ha="center",
            va="top",
            size=0.75 * font_size,
            color=colours.MUTED,
        )
    if title is None:
        add_title(ax, theme.title, theme.subtitle, font_size)
    elif title:
        add_title(ax, title, "", font_size)
    if legend is not None:
        add_legend(ax, theme, rows, legend, font_size)


def frame_map(ax: Axes, sheet: Sheet) -> None:
    """Show the whole sheet, undistorted and without axes."""
    west, south, east, north = sheet.bounds
    has_points = (shapely.get_dimensions(sheet.shapes) == 0).any()
    margin = (0.04 if has_points else 0.01) * max(east - west, north - south) or 1.0
    ax.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
    ax.set_aspect("equal")
    ax.set_axis_off()


def _polygon_paths(polygons: np.ndarray) -> list[Path]:
    """Many polygons to a path, which is far quicker to draw than a path each."""
    paths = []
    for start in range(0, len(polygons), _SHAPES_PER_PATH):
        # A hole is left empty only if it winds against its shell, which normalising ensures.
        rings = shapely.get_rings(shapely.normalize(polygons[start : start + _SHAPES_PER_PATH]))
        sizes = shapely.get_num_coordinates(rings)
        ends = np.cumsum(sizes)
        steps = np.full(ends[-1], Path.LINETO, Path.code_type)
        steps[ends - sizes], steps[ends - 1] = Path.MOVETO, Path.CLOSEPOLY
        paths.append(Path(shapely.get_coordinates(rings), steps))
    return paths


def _split(sheet: Sheet, rows: Bools) -> tuple[np.ndarray, np.ndarray]:
    """The rows' polygons, and the coordinates of their points."""
    shapes = sheet.shapes[rows[sheet.owners]]
    is_point = shapely.get_dimensions(shapes) == 0
    return shapes[~is_point], shapely.get_coordinates(shapes[is_point])


def _marker_area(areas: int) -> float:
    return float(np.clip(12_000 / max(areas, 1), 1.5, 60))


def fill_areas(
    ax: Axes,
    sheet: Sheet,
    rows: Bools,
    fill: str,
    edge: float,
    among: int,
    outline: str = colours.EDGE,
) -> None:
    """Paint the rows one colour. Points are sized for a map of `among` areas."""
    polygons, points = _split(sheet, rows)
    # With no outline, a hairline in the fill's colour closes the seams between neighbours.
    style: dict[str, Any] = {
        "edgecolors": outline if edge else fill,
        "linewidths": edge or 0.1,
    }
    if len(polygons):
        paths = PathCollection(
            _polygon_paths(polygons), facecolors=fill, joinstyle="round", **style
        )
        ax.add_collection(paths, autolim=False)
    if len(points):
        ax.scatter(points[:, 0], points[:, 1], s=_marker_area(among), color=fill, zorder=2, **style)


def _hatching(angle: int, colour: str, width: float) -> dict[str, Any]:
    lines = {"hatch": _HATCHES[angle], "hatch_linewidth": width, "edgecolor": colour}
    return {**lines, "fill": False, "lw": 0}


def _hatch_areas(ax: Axes, sheet: Sheet, rows: Bools, angle: int, among: int) -> None:
    polygons, points = _split(sheet, rows)
    paths, size = _polygon_paths(polygons), _marker_area(among)
    for colour, width in colours.HATCH_STROKES:
        for path in paths:
            patch = PathPatch(path, zorder=1.5, **_hatching(angle, colour, width))
            ax.add_artist(patch).set_in_layout(False)
        if len(points):
            end = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
            slash = Path([-end, end])
            stroke = {"linewidths": width * np.sqrt(size) / 4, "edgecolors": colour}
            ax.scatter(points[:, 0], points[:, 1], s=size, marker=slash, zorder=3, **stroke)  # type: ignore[arg-type]


def _outline_regions(ax: Axes, sheet: Sheet, rows: Bools, regions: Texts) -> None:
    codes = pd.factorize(np.asarray(regions, dtype=object))[0]
    for code in np.unique(codes[rows & (codes >= 0)]):
        if len(polygons := _split(sheet, rows & (codes == code))[0]):
            _outline(ax, sheet, merged_shape(polygons), 0.5)


def _outline(ax: Axes, sheet: Sheet, shape: shapely.Geometry, width: float) -> None:
    west, south, east, north = sheet.bounds
    rings = shapely.polygons(shapely.get_rings(shapely.get_parts(shape)))
    # Gaps between neighbours become holes, which are not borders.
    rings = rings[shapely.area(rings) > 1e-6 * (east - west) * (north - south)]
    lines = {"facecolors": "none", "edgecolors": colours.INK, "linewidths": width, "zorder": 2.5}
    paths = PathCollection(_polygon_paths(rings), joinstyle="round", **lines)  # type: ignore[arg-type]
    ax.add_collection(paths, autolim=False)


def _outline_marked(ax: Axes, sheet: Sheet, marks: Texts, font_size: float) -> None:
    codes, distinct = pd.factorize(marks)
    room = _TAG_SHARE * np.ptp(shapely.total_bounds(sheet.shapes).reshape(2, 2), axis=0).max()
    tag = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": colours.INK, "lw": 0.6}
    for code, (_, label) in enumerate(distinct):
        members = sheet.shapes[(codes == code)[sheet.owners]]
        shape = merged_shape(members)
        if not shape.is_empty:
            _outline(ax, sheet, shape, 1.4)
            x, y = label_point(shape, room if shapely.area(members).any() else np.inf)
            text = ax.text(x, y, label, size=0.8 * font_size, ha="center", va="center", bbox=tag)
            text.set_in_layout(False)


def wrap_subtitle(subtitle: str, inches: float, font_size: float = 9) -> list[str]:
    """Lines that fit this width. A longer one would make the layout shrink the map."""
    return textwrap.wrap(subtitle, max(int(inches * 72 / (_LETTER_WIDTH * font_size)), 30))


def add_title(ax: Axes, title: str, subtitle: str, font_size: float = 9) -> None:
    """A bold title above the left edge, with a quieter line under it."""
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    lines = wrap_subtitle(subtitle, inches, font_size)
    pad = 5 + 1.35 * font_size * len(lines)
    style: dict[str, Any] = {"size": 1.3 * font_size, "weight": "bold", "color": colours.INK}
    ax.set_title(plain(title), loc="left", pad=pad, **style)
    if lines:
        where: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        text = plain("\n".join(lines))
        ax.annotate(text, (0, 1), (0, 3), va="bottom", size=font_size, color=colours.MUTED, **where)


def legend_entries(theme: Theme, rows: Bools) -> dict[str, Any]:
    """Each line of the legend with its swatches. Grey and hatching appear only where used."""

    def swatch(fill: str) -> Patch:
        return Patch(facecolor=fill, edgecolor=colours.EDGE, linewidth=0.4)

    entries: dict[str, Any] = {}
    for shade in theme.shades:
        line = shade.line or shade.label
        entries[line] = (*entries.get(line, ()), swatch(shade.colour))
    if (theme.codes(len(rows))[rows] < 0).any():
        entries[NO_DATA_LABEL] = (swatch(colours.NO_DATA),)
    for angle, hatch in theme.hatches.items():
        if hatch.rule.rows[rows].any():
            lines = _hatching(angle, *colours.HATCH_STROKES[-1])
            entries[textwrap.fill(hatch.label, 28)] = (Patch(**{**lines, "lw": 0.4}),)
    return entries


def add_legend(
    owner: Axes | Figure,
    theme: Theme,
    rows: Bools,
    side: Literal["right", "below"] = "right",
    font_size: float = 9,
) -> None:
    """The legend in words, beside one map or beside a whole figure of them."""
    entries = legend_entries(theme, rows)
    places: dict[str, dict[str, Any]] = {
        "right": {"loc": "center left", "bbox_to_anchor": (1.01, 0.5)},
        "below": {"loc": "upper center", "bbox_to_anchor": (0.5, -0.04), "ncols": 2},
    }
    widest = max((len(swatches) for swatches in entries.values()), default=1)
    owner.legend(
        list(entries.values()),
        [plain(label) for label in entries],
        handler_map={tuple: HandlerTuple(ndivide=None, pad=0)},
        title=theme.legend_title or None,
        alignment="left",
        fontsize=font_size,
        title_fontsize=font_size,
        labelcolor=colours.INK,
        frameon=False,
        handlelength=1.8 if widest == 1 else 1.5 * widest,
        handleheight=1.2,
        labelspacing=0.35,
        **({"loc": "outside right center"} if isinstance(owner, Figure) else places[side]),
    )
