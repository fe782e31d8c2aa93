"""Laying out the figure of ``plot()``: a map or chart for each panel, and their shared title."""

import math
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from smallarea_geo._choices import PlotKind
from smallarea_geo._errors import InputError
from smallarea_geo._options import get_column
from smallarea_geo.outputs.charts import series
from smallarea_geo.outputs.charts.caterpillar import MOST_NAMED, draw_caterpillar
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.draw import add_legend, draw_map, new_figure, plain, wrap_subtitle
from smallarea_geo.outputs.maps.projection import Sheet, lay_out
from smallarea_geo.outputs.maps.theme import Theme, scale_words
from smallarea_geo.outputs.rows import Panel, ResultRows
from smallarea_geo.outputs.views import scale_of
from smallarea_geo.results.find import Result

_LEGEND_INCHES = 2.7


def with_by(title: str, panel: Panel) -> str:
    """A title followed by the panel's ``by`` value, if it has one."""
    return f"{title}: {panel.label}" if panel.by else title


def draw_maps(
    layer: gpd.GeoDataFrame,
    theme: Theme,
    panels: Sequence[Panel],
    borders: str | None,
    title: str | None,
    ax: Axes | None,
) -> Axes | Figure:
    """A map for each panel, beside one legend."""
    sheet = lay_out(layer)
    regions = None if borders is None else get_column(layer, borders, "borders").to_numpy(object)
    if len(panels) == 1:
        theme = replace(theme, title=title or with_by(theme.title, panels[0]))
        if ax is None:
            width, height = _map_inches(sheet, 7.3, 6.5)
            ax = new_figure(width + _LEGEND_INCHES, max(height, 2.4) + 0.7).add_subplot()
            # The subtitle is wrapped before the layout runs, so it must know the map's width.
            ax.set_position((0, 0, width / (width + _LEGEND_INCHES), 1))
            ax.set_in_layout(True)
            ax.set_anchor("NW")  # if centred, the layout leaves too little room for the title
            draw_map(ax, sheet, theme, rows=panels[0].rows, borders=regions, legend=None)
            add_legend(ax.figure, theme, panels[0].rows)  # type: ignore[arg-type]
        else:
            draw_map(ax, sheet, theme, rows=panels[0].rows, borders=regions)
        return ax
    width, height = _map_inches(sheet, 1, 1)
    across = int(np.clip(round(math.sqrt(len(panels) * 1.3 * height / width)), 1, len(panels)))
    width, height = _map_inches(sheet, min(9 / across, 6), 4.5)
    figure, axes = _grid(len(panels), across, width, height + 0.35, _LEGEND_INCHES)
    for panel, panel_ax in zip(panels, axes, strict=True):
        draw_map(panel_ax, sheet, theme, rows=panel.rows, borders=regions, legend=None, title="")
        panel_ax.set_title(plain(panel.label), size=10, color=colours.INK)
    add_legend(figure, theme, np.any([panel.rows for panel in panels], axis=0))
    _add_figure_title(figure, title or theme.title, theme.subtitle)
    return figure


def _map_inches(sheet: Sheet, widest: float, tallest: float) -> tuple[float, float]:
    west, south, east, north = sheet.bounds
    shape = float(np.clip((north - south) / (east - west), 0.2, 1.6)) if east > west else 1.0
    width = min(widest, tallest / shape)
    return width, width * shape


def _grid(
    size: int, across: int, width: float, height: float, beside: float = 0
) -> tuple[Figure, list[Axes]]:
    down = -(-size // across)
    figure = new_figure(across * width + beside, max(down * height, 2.4) + 0.6)
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(size)]


def _add_figure_title(figure: Figure, title: str, subtitle: str) -> None:
    lines = wrap_subtitle(subtitle, figure.get_figwidth()) or [""]
    subtitle = "\n".join(lines)
    # The title's empty lines keep the layout clear of the subtitle.
    heading = figure.suptitle(
        plain(title) + "\n" * len(lines),
        x=0.01,
        ha="left",
        size=11.7,
        weight="bold",
        color=colours.INK,
    )
    below = heading.get_transform() + ScaledTranslation(0, -0.27, figure.dpi_scale_trans)
    figure.text(0.01, 1, plain(subtitle), transform=below, va="top", size=9, color=colours.MUTED)


def draw_atlas_page(layer: gpd.GeoDataFrame, result: Result, title: str) -> Figure:
    """The page, under a title if there is one."""
    from smallarea_geo.outputs.charts.atlas_page import draw_page

    figure = draw_page(layer, result)
    if title:
        figure.suptitle(plain(title), x=0.01, ha="left", size=16, weight="bold", color=colours.INK)
    return figure


def draw_charts(
    layer: gpd.GeoDataFrame,
    part: ResultRows,
    which: str | None,
    kind: PlotKind,
    panels: Sequence[Panel],
    title: str | None,
    ax: Axes | None,
) -> Axes | Figure:
    """A caterpillar, funnel or sensitivity plot for each panel."""
    if kind == "caterpillar" and not part.limits:
        raise InputError(
            f"A caterpillar plot needs intervals, and {part.result.verb} gives none. "
            "Use kind='map', or plot another result."
        )
    areas = max(int(panel.rows[part.known.index].sum()) for panel in panels)
    named = kind == "caterpillar" and areas <= MOST_NAMED
    height = 1.3 + areas * (0.16 if areas <= 60 else 0.125) if named else 4.2
    across = min(len(panels), 2 if len(panels) == 4 else 3)
    width = 7.5 if across == 1 else 5.5
    axes = [ax] if ax is not None else _grid(len(panels), across, width, height)[1]
    for panel, panel_ax in zip(panels, axes, strict=True):
        if kind == "caterpillar":
            rows = replace(part, values=part.values[panel.rows])
            heading = with_by(title or part.title, panel)
            draw_caterpillar(panel_ax, rows, scale_of(rows, which), heading)
            continue
        draw = getattr(import_module(f"smallarea_geo.outputs.charts.{kind}"), f"draw_{kind}")
        draw(layer[panel.rows], part.result, panel_ax)
        _retitle(panel_ax, title, panel)
    return axes[0] if len(axes) == 1 else axes[0].figure  # type: ignore[return-value]


def draw_series(
    part: ResultRows, panels: Sequence[Panel], title: str | None, ax: Axes | None
) -> Axes | Figure:
    """A panel for each row of the layer."""
    by = {row: panel for panel in panels for row in np.flatnonzero(panel.rows)}
    rows = series.rows_to_draw(replace(part, values=part.values.iloc[sorted(by)]))
    if ax is not None and len(rows) > 1:
        raise InputError(f"ax= holds one series, and the layer has {len(rows)}. Filter it first.")
    across = min(len(rows), 2 if len(rows) == 4 else 3)
    width, height = (7.5, 3.9) if across == 1 else (4.4, 3.1)
    axes = [ax] if ax is not None else _grid(len(rows), across, width, height)[1]
    for position, each in zip(rows.index, axes, strict=True):
        row = rows.loc[position]
        name = with_by(title if title and len(axes) == 1 else row["area"], by[position])
        series.draw_series(each, part, row, name, alone=len(axes) == 1)
    if len(axes) == 1:
        return axes[0]
    figure: Figure = axes[0].figure  # type: ignore[assignment]
    series.add_shared_legend(axes)
    _add_figure_title(figure, title or part.title, part.subtitled(scale_words(part)))
    return figure


def _retitle(ax: Axes, title: str | None, panel: Panel) -> None:
    """Change the words of the title, and keep its look, which ``set_title`` would reset."""
    old = ax.get_title("left")
    for text in ax.get_children():
        if isinstance(text, Text) and old and text.get_text() == old:
            text.set_text((plain(title) if title else old) + plain(with_by("", panel)))
