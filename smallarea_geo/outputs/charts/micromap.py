"""The linked micromap: a sorted dot plot, with a small map for every five areas.

The layout follows Figure 6 of Zhu, Pickle and Pearson (2016).
"""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from smallarea_geo._errors import InputError, suggest
from smallarea_geo._options import get_column
from smallarea_geo.outputs.charts.caterpillar import MOST_NAMED, axis_range, format_axis, in_order
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.draw import fill_areas, frame_map, new_figure, plain
from smallarea_geo.outputs.maps.projection import Sheet, lay_out
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.views import Scale
from smallarea_geo.results.find import find_results

_PER_MAP = len(colours.LINKS)
_ENDS_SHOWN = 25
_ROW_INCHES = 0.16
_SEEN, _UNSEEN = "#cfcfcf", "#f6f6f6"


def draw_micromap(
    layer: gpd.GeoDataFrame,
    part: ResultRows,
    scale: Scale,
    columns: Sequence[str] = (),
    sort: str | None = None,
    title: str | None = None,
) -> Figure:
    """Maps, names, a dot plot for each of `columns`, then the estimates with their intervals."""
    part, scales = _add_columns(layer, part, scale, columns, sort)
    key = scales[sort] if sort else scale
    ordered = in_order(part, key.value)[::-1]
    subtitle = f"{key.label}, from high to low"
    if len(ordered) > MOST_NAMED:
        subtitle += f": the first and last {_ENDS_SHOWN} of {len(ordered):,} areas"
        ordered = pd.concat([ordered.head(_ENDS_SHOWN), ordered.tail(_ENDS_SHOWN)])
    subtitle = part.subtitled(subtitle) + ". Grey areas were shown higher up."
    if scale.limits:
        subtitle += f" Lines are {part.level} intervals.".replace("  ", " ")
    blocks = [ordered.iloc[rows] for rows in _five_at_a_time(len(ordered))]
    panels, sheet = [*scales.values(), scale], replace(lay_out(layer), insets=())

    figure, axes = _make_grid(sheet, blocks, len(panels))
    seen = np.zeros(len(layer), bool)
    for block, (map_ax, name_ax, *dot_axes) in zip(blocks, axes, strict=True):
        _draw_small_map(map_ax, sheet, seen, block.index.to_numpy())
        seen[block.index] = True
        _draw_names(name_ax, block)
        for ax, panel in zip(dot_axes, panels, strict=True):
            _draw_dots(ax, block, panel, axis_range(ordered, panel))
    for top, bottom, panel in zip(axes[0, 2:], axes[-1, 2:], panels, strict=True):
        top.set_title(plain(panel.axis.replace(", ", ",\n", 1)), size=8.5)
        bottom.tick_params(labelbottom=True)
    _add_heading(figure, title or part.title, subtitle)
    return figure


def _add_columns(
    layer: pd.DataFrame, part: ResultRows, scale: Scale, columns: Sequence[str], sort: str | None
) -> tuple[ResultRows, dict[str, Scale]]:
    """The part with the further columns to plot, and a scale for each by the user's name for it."""
    values, scales = part.values.copy(), {}
    if "lo_ns" in values and not values["lo_ns"].equals(values["lo"]):
        lengths = (values["hi"] - values["lo"]) / (values["hi_ns"] - values["lo_ns"])
        values["reduction"] = 1 - lengths
        words = "Shortening of the interval", "from spatial correlation"
        scales["reduction"] = Scale("reduction", None, *words, is_share=True, reference=0.0)
    labels = {name: c.label for found in find_results(layer) for name, c in found.columns.items()}
    for name in [*columns, *([sort] if sort and sort not in scales else [])]:
        column = get_column(layer, name, "sort" if name == sort else "columns")
        if not pd.api.types.is_numeric_dtype(column):
            numbers = layer.select_dtypes("number").columns
            raise InputError(f"The column {name!r} does not hold numbers. {suggest(name, numbers)}")
        values[f"layer {name}"] = column.to_numpy(float, na_value=np.nan)
        scales[name] = Scale(f"layer {name}", None, labels.get(name, str(name)))
    values.loc[values[scale.value].isna(), [panel.value for panel in scales.values()]] = np.nan
    return replace(part, values=values), scales


def _five_at_a_time(size: int) -> list[np.ndarray]:
    return np.array_split(np.arange(size), -(-size // _PER_MAP))


def _make_grid(
    sheet: Sheet, blocks: Sequence[pd.DataFrame], panels: int
) -> tuple[Figure, np.ndarray]:
    """Axes at fixed places: solving a layout for a hundred of them would take seconds."""
    west, south, east, north = sheet.bounds
    block_height, top, bottom = _ROW_INCHES * _PER_MAP + 0.12, 1.05, 0.35
    map_width = float(np.clip(block_height * (east - west) / (north - south or 1), 1.0, 2.2))
    longest = max(len(name) for block in blocks for name in block["area"])
    widths = [map_width, 0.3 + 0.068 * longest, *[1.9] * (panels - 1), 2.8]
    width, height = max(1.08 * sum(widths), 7.5), top + bottom + block_height * len(blocks)
    figure = new_figure(width, height)
    figure.set_layout_engine("none")
    spacing = {"left": 0.015, "right": 0.975, "wspace": 0.1, "hspace": 0.09}
    spacing |= {"top": 1 - top / height, "bottom": bottom / height}
    axes = figure.subplots(
        len(blocks), len(widths), squeeze=False, width_ratios=widths, gridspec_kw=spacing
    )
    return figure, axes


def _add_heading(figure: Figure, title: str, subtitle: str) -> None:
    height = figure.get_figheight()
    figure.text(0.015, 1 - 0.25 / height, plain(title), size=11.7, weight="bold", color=colours.INK)
    figure.text(0.015, 1 - 0.45 / height, plain(subtitle), size=8, color=colours.MUTED, wrap=True)


def _draw_small_map(ax: Axes, sheet: Sheet, seen: np.ndarray, positions: np.ndarray) -> None:
    edge = 0.4 * colours.edge_width(sheet.size) if sheet.size <= 1000 else 0.0
    fill_areas(ax, sheet, ~seen, _UNSEEN if edge else "#ececec", edge, 50 * sheet.size)
    fill_areas(ax, sheet, seen, _SEEN, edge, 50 * sheet.size)
    for position, colour in zip(positions, colours.LINKS, strict=False):
        chosen = np.arange(sheet.size) == position
        fill_areas(ax, sheet, chosen, colour, 0.3, 1500)
        _mark_if_tiny(ax, sheet, position, colour)
    frame_map(ax, sheet)


def _mark_if_tiny(ax: Axes, sheet: Sheet, position: int, colour: str) -> None:
    """Put a dot on an area that is too small to see at this size."""
    shapes = gpd.GeoSeries(sheet.shapes[sheet.owners == position])
    west, south, east, north = sheet.bounds
    if 0 < shapes.area.sum() < 6e-4 * (east - west) * (north - south):
        middle = shapes[shapes.area.idxmax()].centroid
        ax.scatter(middle.x, middle.y, 9, colour, edgecolors=colours.INK, linewidths=0.3, zorder=3)


def _dots(ax: Axes, values: np.ndarray) -> None:
    fills = list(colours.LINKS[: len(values)])
    look = {"edgecolors": colours.INK, "linewidths": 0.4, "zorder": 3, "clip_on": False}
    ax.scatter(values, np.arange(len(values)), 24, fills, **look)  # type: ignore[arg-type]
    ax.set_ylim(len(values) - 0.35, -0.65)


def _draw_names(ax: Axes, block: pd.DataFrame) -> None:
    _dots(ax, np.zeros(len(block)))
    for row, name in enumerate(block["area"]):
        ax.annotate(plain(name), (0, row), (7, 0), textcoords="offset points", va="center", size=8)
    ax.set_xlim(-0.04, 1)
    ax.set_axis_off()


def _draw_dots(ax: Axes, block: pd.DataFrame, scale: Scale, ends: tuple[float, float]) -> None:
    format_axis(ax.xaxis, scale, ends, ticks=6 if scale.limits else 4)
    if not scale.limits and max(map(abs, ends)) >= 1e5:
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    if not np.isnan(scale.reference):
        ax.axvline(scale.reference, color=colours.INK, linewidth=0.6)
    if scale.limits:
        low, high = (block[suffix].clip(*ends) for suffix in scale.limits)
        ax.hlines(np.arange(len(block)), low, high, colours.MUTED, linewidth=1.1)
    _dots(ax, block[scale.value].clip(*ends).to_numpy())
    ax.set_yticks([])
    ax.tick_params(length=0, labelsize=7.5, labelbottom=False)
    ax.spines[:].set(color="#b5b5b5", linewidth=0.6)
