"""A page of the atlas: the rate and significance maps, the age curves and two smoothed maps."""

import re
import textwrap
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from smallarea_geo._arrays import Floats, Texts
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.draw import add_title, draw_map, new_figure, plain
from smallarea_geo.outputs.maps.projection import Sheet, lay_out
from smallarea_geo.outputs.maps.theme import Theme
from smallarea_geo.outputs.rows import ResultRows, read_part
from smallarea_geo.outputs.views import themes_of
from smallarea_geo.outputs.views.atlas import tied_ages
from smallarea_geo.results.find import Result, parse_info

# Paul Tol's "muted" scheme, which colour-blind readers can tell apart, and black.
_LINE_COLOURS = (
    *("#332288", "#CC6677", "#117733", "#88CCEE", "#882255"),
    *("#DDCC77", "#44AA99", "#AA4499", "#999933", "#000000"),
)
_NAMED_AT_EACH_END = 3  # of more regions than there are colours
_CURVE_SUFFIXES = ("ages", "curve", "curlo", "curhi")
_WIDTH = 12.0
_SMALL_FONT = 8


@dataclass(frozen=True)
class Curve:
    """A region's rates by age, with their limits."""

    region: str
    ages: Floats
    rate: Floats
    low: Floats
    high: Floats


def draw_page(layer: gpd.GeoDataFrame, result: Result) -> Figure:
    """The whole page, from the result's columns alone. It maps the first two smoothed ages."""
    part, sheet = read_part(layer, result), lay_out(layer)
    themes = themes_of(part)
    smoothed = [suffix for suffix in themes if re.fullmatch(r"a\d+", suffix)][:2]
    west, south, east, north = sheet.bounds
    shape = float(np.clip((north - south) / (east - west), 0.3, 0.75)) if east > west else 0.6
    heights = [0.72 * _WIDTH * shape, 2.8, *([0.31 * _WIDTH * shape] if smoothed else [])]
    figure = new_figure(_WIDTH, sum(heights) + 0.7 * len(heights))
    # Each panel is laid out on its own, so that one's legend takes no room from the others.
    cells = figure.add_gridspec(len(heights), 2, height_ratios=[size + 0.7 for size in heights])

    regions = (
        part.values["reg"].replace("", None).to_numpy(object) if "reg" in part.values else None
    )
    borders = regions if regions is not None and len(set(regions) - {None}) > 1 else None
    _draw_beside_legend(figure.add_subfigure(cells[0, :]), sheet, themes["rate"], 10, borders)
    for suffix, cell in zip(["class", *smoothed], [(1, 0), (2, 0), (2, 1)], strict=False):
        _draw_beside_legend(figure.add_subfigure(cells[cell]), sheet, themes[suffix], _SMALL_FONT)
    _draw_curves(figure.add_subfigure(cells[1, 1]), part)
    if note := tied_ages(part):
        figure.supxlabel(note, x=0.01, ha="left", size=_SMALL_FONT + 1, color=colours.INK)
    return figure


def _draw_beside_legend(
    panel: SubFigure, sheet: Sheet, theme: Theme, font_size: float, borders: Texts | None = None
) -> None:
    """Keep room for the legend by hand: the layout engine misjudges it beside a fixed shape."""
    inches, legend_inches = panel.bbox.width / panel.dpi, 0.26 * font_size
    cells = panel.add_gridspec(1, 2, width_ratios=[inches - legend_inches, legend_inches])
    ax = panel.add_subplot(cells[0], anchor="NW")
    draw_map(ax, sheet, theme, borders=borders, font_size=font_size)
    if (legend := ax.get_legend()) is not None:
        legend.set_in_layout(False)


def _read_curves(part: ResultRows) -> list[Curve]:
    """Each region's curve, from the highest to the lowest."""
    if not all(suffix in part.values for suffix in ("reg", *_CURVE_SUFFIXES)):
        return []
    rows = part.values[part.values["curve"] != ""].drop_duplicates(["reg", "curve"])
    curves = []
    for row in rows.to_dict("records"):
        within = parse_info(row["info"]).get("within")
        name = f"{within}: {row['reg']}" if within else str(row["reg"])
        numbers = (np.array(row[suffix].split(), dtype=float) for suffix in _CURVE_SUFFIXES)
        curves.append(Curve(name.removesuffix(": All areas"), *numbers))
    return sorted(curves, key=lambda curve: (-np.log(curve.rate).mean(), curve.region))


def _draw_curves(panel: SubFigure, part: ResultRows) -> None:
    """The curves, and beside them their ratios: rates span so much that regions look alike."""
    curves = _read_curves(part)
    rates_ax = panel.add_subplot(1, 2 if len(curves) > 1 else 1, 1)
    subtitle = ", ".join(filter(None, (part.unit, part.level and f"{part.level} limits")))
    add_title(rates_ax, "Regional age curves", subtitle.capitalize(), _SMALL_FONT)
    if not curves:
        rates_ax.set_axis_off()
        rates_ax.text(0.5, 0.5, "No curves", ha="center", color=colours.MUTED)
        return
    _draw_lines(rates_ax, curves)
    if len(curves) == 1:
        return
    typical = np.median([curve.rate for curve in curves], axis=0)
    ratios = [
        replace(one, rate=one.rate / typical, low=one.low / typical, high=one.high / typical)
        for one in curves
    ]
    ratios_ax = panel.add_subplot(1, 2, 2)
    _draw_lines(ratios_ax, ratios)
    add_title(ratios_ax, "", "Ratio to the median region", _SMALL_FONT)
    ratios_ax.legend(
        *zip(*((line, line.get_gid()) for line in ratios_ax.lines if line.get_gid()), strict=True),
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        fontsize=_SMALL_FONT - 1,
        frameon=False,
        handlelength=1.2,
        title=f"Highest and lowest of {len(curves):,}"
        if len(curves) > len(_LINE_COLOURS)
        else None,
        title_fontsize=_SMALL_FONT - 1,
    )


def _draw_lines(ax: Axes, curves: list[Curve]) -> None:
    named = curves
    if len(curves) > len(_LINE_COLOURS):
        named = curves[:_NAMED_AT_EACH_END] + curves[-_NAMED_AT_EACH_END:]
        for curve in curves[_NAMED_AT_EACH_END:-_NAMED_AT_EACH_END]:
            ax.plot(curve.ages, curve.rate, color=colours.NO_DATA, lw=0.5, zorder=0.5)
    for curve, colour in zip(named, _LINE_COLOURS, strict=False):
        ax.fill_between(curve.ages, curve.low, curve.high, color=colour, alpha=0.18, lw=0)
        label = plain(textwrap.fill(curve.region, 22, max_lines=2, placeholder="…"))
        ax.plot(curve.ages, curve.rate, color=colour, lw=1.1, gid=label)
    _style_axes(ax, np.array([[one.low, one.rate, one.high] for one in curves]))


def _style_axes(ax: Axes, values: Floats) -> None:
    """A log scale in plain numbers. Limits at ages with hardly a case may run off it."""
    lows, rates, highs = values.transpose(1, 0, 2)
    bottom, top = max(lows.min(), rates.min() / 2) / 1.03, min(highs.max(), rates.max() * 2) * 1.03
    ax.set(yscale="log", ylim=(bottom, top))
    steps = (1.0,) if top / bottom > 100 else (1.0, 2.0, 5.0)
    ax.yaxis.set_major_locator(
        LogLocator(subs=steps) if top / bottom > 6 else MaxNLocator(6, steps=[1, 2, 5, 10])
    )
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.set_xlabel("Age", size=_SMALL_FONT, color=colours.INK)
    ax.tick_params(labelsize=_SMALL_FONT - 1, colors=colours.MUTED)
    ax.tick_params(which="minor", left=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(colours.MUTED)
