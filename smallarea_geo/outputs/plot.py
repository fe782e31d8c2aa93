"""``plot()``: the right map or chart for a result."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

import geopandas as gpd
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from smallarea_geo._choices import PlotKind
from smallarea_geo._errors import InputError, name_some, suggest
from smallarea_geo._options import as_names, check_choice
from smallarea_geo.outputs.charts.micromap import draw_micromap
from smallarea_geo.outputs.figures import (
    draw_atlas_page,
    draw_charts,
    draw_maps,
    draw_series,
    with_by,
)
from smallarea_geo.outputs.formats.staging import as_target, staged
from smallarea_geo.outputs.rows import Panel, read_part, split_panels
from smallarea_geo.outputs.views import pick_theme, scale_of
from smallarea_geo.results import VERBS
from smallarea_geo.results.find import Result, find_results, pick_result

MOST_PANELS = 36  # more would be too small to read, and slow to draw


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
    target = None if path is None else picture_target(path)
    part, panels = read_part(gdf, chosen, label), _pick_panels(gdf, chosen, by)
    if kind is None:
        is_page = "page" in part.verb.charts and result not in chosen.columns and len(panels) == 1
        kind = "page" if is_page and ax is None and borders is None else "map"
    _check_options(kind, panels, ax, borders=borders, columns=columns, sort=sort)

    drawn: Axes | Figure
    if kind == "map":
        drawn = draw_maps(gdf, pick_theme(part, result), panels, borders, title, ax)
    elif kind in ("page", "micromap"):
        layer = gdf[panels[0].rows]
        drawn = (
            draw_atlas_page(layer, chosen, with_by(title, panels[0]) if title else panels[0].label)
            if kind == "page"
            else draw_micromap(
                layer,
                read_part(layer, chosen, label),
                scale_of(part, result),
                as_names(columns),
                sort,
                title or with_by(part.title, panels[0]),
            )
        )
    elif kind == "series":
        drawn = draw_series(part, panels, title, ax)
    else:
        drawn = draw_charts(gdf, part, result, kind, panels, title, ax)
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
        return any(f" {value}, " in f" {words}, " for words in (panel.by, panel.label))

    chosen = [panel for panel in panels if all(matches(panel, v) for v in as_names(by))]
    if not chosen:
        labels = [panel.label for panel in panels]
        raise InputError(f"by={by!r} is not in the result. {suggest(by, labels)}")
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
            f"The result has {len(panels):,} by= values ({name_some(p.label for p in panels)}), "
            f"and this plot has room for {most}. Filter the layer, or pick one: "
            f"by={panels[0].label!r}."
        )


def picture_target(path: str | os.PathLike[str]) -> Path:
    """The picture that `plot` would save. Call it before long work, to fail early."""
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
