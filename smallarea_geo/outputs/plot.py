"""``plot()``: the right map or chart for a result."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import get_args

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from smallarea_geo._choices import PlotKind
from smallarea_geo._errors import InputError, name_some, suggest
from smallarea_geo._options import as_names, check_choice, get_column
from smallarea_geo.outputs.charts import series
from smallarea_geo.outputs.charts.caterpillar import MOST_NAMED, draw_caterpillar
from smallarea_geo.outputs.charts.micromap import draw_micromap
from smallarea_geo.outputs.formats.staging import as_target, staged
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.draw import add_legend, draw_map, new_figure, plain, wrap_subtitle
from smallarea_geo.outputs.maps.projection import Sheet, lay_out
from smallarea_geo.outputs.maps.theme import Theme, scale_words
from smallarea_geo.outputs.rows import Panel, ResultRows, read_part, split_panels
from smallarea_geo.outputs.views import pick_theme, scale_of
from smallarea_geo.results import VERBS
from smallarea_geo.results.find import Result, find_results, pick_result

MOST_PANELS = 36  # more would be too small to read, and slow to draw
_LEGEND_INCHES = 2.7


def plot(
    gdf: gpd.GeoDataFrame,
    result: str | None = None,
    kind: PlotKind | None = None,
    *,
    by: object = None,
    label: str | None = None,
    borders: str | None = None,
    columns: str | Sequence[str] | None = None,
    sort: str | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Axes | Figure:
    """Draw a result from its columns, with a legend in words and colour-blind-safe colours.

    Ratios are red or blue by their size, and pale unless their limits exclude 1. Ranks are in four
    hues by three saturations, and rates in seven percentile classes. Areas with no result are
    grey, and those to read with care hatched.

    Parameters
    ----------
    gdf
        A layer that a verb returned, also filtered or read back from a file.
    result
        A stem (``"rr"``), a verb (``"rate_ratio"``) or one of a result's columns
        (``"rr_class"``, ``"sm_exceed"``). By default, the last result that was added.
    kind
        ``"map"`` (the default), ``"caterpillar"`` or ``"micromap"``. For ``chisq`` and ``smr``
        also ``"funnel"``, and for ``chisq`` ``"maf"`` (p against the multiple admission factor).
        For ``atlas`` the default is its ``"page"``. For ``trend``, ``"series"`` draws each row's
        rates and segments: filter the layer to 12 rows or fewer first.
        For ``inequality`` also ``"gradient"``.
    by
        The one value to draw of a result made with ``by=``. By default each gets a panel, and
        all share one legend.
    label
        The column that names the areas in a caterpillar plot or a micromap.
    borders
        A column, such as the state, whose groups of areas are outlined on a map.
    columns, sort
        For a micromap: further columns to show, and the column to sort by. A rate ratio can be
        sorted by ``"reduction"``, the share by which spatial correlation shortens its interval.
    title
        Replaces the title.
    ax
        The Axes to draw on, for a plot of one panel.
    path
        Save the figure to this file, such as ``"map.png"`` or ``"map.pdf"``.

    Returns
    -------
    matplotlib.axes.Axes or matplotlib.figure.Figure
        The Axes if there is one panel, else the Figure. Both have ``.figure``. In a notebook, end
        the line with a semicolon, or a Figure is shown twice.

    Examples
    --------
    >>> import smallarea_geo as sa
    >>> ratios = sa.datasets.north_carolina().sa.smr("SID74", "BIR74")
    >>> ratios.sa.plot().get_title(loc="left")
    'Standardised ratio'
    """
    if kind is not None:
        check_choice("kind", kind, PlotKind)
    chosen = _pick(gdf, result, kind)
    target = None if path is None else _picture_target(path)
    part, panels = read_part(gdf, chosen, label), _pick_panels(gdf, chosen, by)
    if kind is None:
        is_page = "page" in part.verb.charts and result not in chosen.columns and len(panels) == 1
        kind = "page" if is_page and ax is None and borders is None else "map"
    _check_options(kind, panels, ax, borders=borders, columns=columns, sort=sort)

    drawn: Axes | Figure
    if kind == "map":
        drawn = _maps(gdf, pick_theme(part, result), panels, borders, title, ax)
    elif kind in ("page", "micromap"):
        layer = gdf[panels[0].rows]
        drawn = (
            _page(layer, chosen, _with_by(title, panels[0]) if title else panels[0].by)
            if kind == "page"
            else draw_micromap(
                layer,
                read_part(layer, chosen, label),
                scale_of(part, result),
                as_names(columns),
                sort,
                title or _with_by(part.title, panels[0]),
            )
        )
    elif kind == "series":
        drawn = _series(part, panels, title, ax)
    else:
        drawn = _charts(gdf, part, result, kind, panels, title, ax)
    if target is not None:
        _save(drawn.get_figure(root=True), target, close=ax is None)  # type: ignore[arg-type]
    return drawn


def _pick(layer: pd.DataFrame, which: str | None, kind: PlotKind | None) -> Result:
    results = find_results(layer)
    verbs = sorted(name for name, verb in VERBS.items() if kind in verb.charts)
    if which in get_args(PlotKind) and all(which != result.stem for result in results):
        raise InputError(f"{which!r} is a kind of plot, not a result: use plot(kind={which!r}).")
    if which is None:
        which = next((result.stem for result in reversed(results) if result.verb in verbs), None)
    result = pick_result(layer, which)
    if verbs and result.verb not in verbs:
        raise InputError(
            f"kind={kind!r} draws the result of {' or '.join(verbs)}, not of {result.verb}. "
            f"Run gdf.sa.{verbs[0]}(...) first."
        )
    return result


def _pick_panels(layer: pd.DataFrame, result: Result, by: object) -> list[Panel]:
    panels = split_panels(layer, result)
    if by is None:
        return panels
    if not panels[0].by:
        raise InputError(f"by={by!r} picks one value of a result made with by=, and this is not.")

    def matches(panel: Panel, value: object) -> bool:
        return any(f" {value}{hour}, " in f" {panel.by}, " for hour in ("", " 00:00:00"))

    chosen = [panel for panel in panels if all(matches(panel, v) for v in as_names(by))]
    if not chosen:
        raise InputError(f"by={by!r} is not in the result. {suggest(by, [p.by for p in panels])}")
    return chosen


def _check_options(
    kind: PlotKind, panels: Sequence[Panel], ax: Axes | None, **options: object
) -> None:
    for option, value in options.items():
        needs = "map" if option == "borders" else "micromap"
        if value is not None and kind != needs:
            raise InputError(f"{option}= belongs to kind={needs!r}, not to kind={kind!r}.")
    whole_figure = kind in ("page", "micromap")
    if whole_figure and ax is not None:
        raise InputError(f"kind={kind!r} fills a whole figure, so it cannot take ax=.")
    most = 1 if whole_figure or ax is not None else MOST_PANELS
    if len(panels) > most:
        raise InputError(
            f"The result has {len(panels):,} by= values ({name_some(p.by for p in panels)}), and "
            f"this plot has room for {most}. Filter the layer, or pick one: by={panels[0].by!r}."
        )


def _with_by(title: str, panel: Panel) -> str:
    return f"{title}: {panel.by}" if panel.by else title


def _maps(
    layer: gpd.GeoDataFrame,
    theme: Theme,
    panels: Sequence[Panel],
    borders: str | None,
    title: str | None,
    ax: Axes | None,
) -> Axes | Figure:
    sheet = lay_out(layer)
    regions = None if borders is None else get_column(layer, borders, "borders").to_numpy(object)
    if len(panels) == 1:
        theme = replace(theme, title=title or _with_by(theme.title, panels[0]))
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
        panel_ax.set_title(plain(panel.by), size=10, color=colours.INK)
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


def _page(layer: gpd.GeoDataFrame, result: Result, title: str) -> Figure:
    from smallarea_geo.outputs.charts.atlas_page import draw_page

    figure = draw_page(layer, result)
    if title:
        figure.suptitle(plain(title), x=0.01, ha="left", size=16, weight="bold", color=colours.INK)
    return figure


def _charts(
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
            heading = _with_by(title or part.title, panel)
            draw_caterpillar(panel_ax, rows, scale_of(rows, which), heading)
            continue
        draw = getattr(import_module(f"smallarea_geo.outputs.charts.{kind}"), f"draw_{kind}")
        draw(layer[panel.rows], part.result, panel_ax)
        _retitle(panel_ax, title, panel)
    return axes[0] if len(axes) == 1 else axes[0].figure  # type: ignore[return-value]


def _series(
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
        name = _with_by(title if title and len(axes) == 1 else row["area"], by[position])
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
            text.set_text((plain(title) if title else old) + plain(_with_by("", panel)))


def _picture_target(path: str | os.PathLike[str]) -> Path:
    target, formats = as_target(path), FigureCanvasBase.get_supported_filetypes()
    if target.suffix.lower()[1:] not in formats:
        raise InputError(f"Cannot save a picture as {target.name!r}. End it in .png, .pdf or .svg.")
    return target


def _save(figure: Figure, target: Path, close: bool) -> None:
    import matplotlib.pyplot as plt

    with staged(target) as temporary:
        figure.savefig(temporary, dpi=200)
    # A script that saves many maps would otherwise keep them all in memory.
    if close and not plt.isinteractive():
        plt.close(figure)
