"""The gradient of inequality: each group's value against its place among the people."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter
from matplotlib.typing import ColorType

from smallarea_geo._errors import InputError
from smallarea_geo.outputs.maps.colours import INK, MUTED, SEQUENTIAL
from smallarea_geo.outputs.maps.draw import add_title, plain
from smallarea_geo.outputs.maps.theme import capitalised
from smallarea_geo.outputs.rows import ResultRows, read_part, split_parts
from smallarea_geo.outputs.views.inequality import (
    ends,
    fitted_line,
    group_rows,
    index_words,
    measure,
)
from smallarea_geo.results.find import Result

_MOST_NAMED = 8  # more lines cannot be told apart by colour
_MOST_BARS = 100  # more intervals would hide the points


def draw_gradient(layer: pd.DataFrame, result: Result, ax: Axes) -> None:
    """Draw the groups and their line, once for each set of areas that was analysed."""
    whole = read_part(layer, result)
    parts = [part for part in split_parts(layer, whole) if len(part.known)]
    if not parts:
        raise InputError(f"There is no gradient to draw: see the column {result.name('flag')}.")
    places, is_alone = np.linspace(0, 1, 101), len(parts) == 1
    for part in parts:
        colour = SEQUENTIAL[4] if is_alone else MUTED if len(parts) > _MOST_NAMED else None
        label = "Fitted line" if is_alone else plain(part.group) if colour is None else None
        (line,) = ax.plot(places, fitted_line(part, places), color=colour, label=label)
        if len(parts) <= _MOST_NAMED:
            _draw_groups(ax, part, INK if is_alone else line.get_color(), is_alone)
    first, last = ends(whole)
    ax.set_xlim(0, 1)
    ax.set_xlabel(plain(f"Share of people, from the {first} to the {last}"), size=9)
    ax.set_ylabel(
        plain(f"Rate {whole.unit}" if whole.unit else capitalised(measure(whole))), size=9
    )
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
    subtitle = capitalised(measure(whole))
    if is_alone:
        slope, relative = (index_words(parts[0], suffix) for suffix in ("value", "rii"))
        subtitle = f"Slope index {slope}, relative index {relative}. {subtitle}"
    add_title(ax, whole.titled("Gradient of inequality"), whole.subtitled(subtitle))
    if len(parts) <= _MOST_NAMED:
        ax.legend(
            frameon=False, fontsize=9, ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.14)
        )


def _draw_groups(ax: Axes, part: ResultRows, colour: ColorType, is_alone: bool) -> None:
    rows, label = group_rows(part), "Groups"
    has_bars = len(rows) <= _MOST_BARS
    if has_bars:
        ax.vlines(rows["place"], rows["ratelo"], rows["ratehi"], color=colour, linewidth=1)
        label += f", with {part.level} intervals".replace("  ", " ")
    ax.scatter(
        rows["place"], rows["rate"], s=24 if has_bars else 3, color=colour, linewidth=0,
        label=label if is_alone else None, rasterized=not has_bars,
    )  # fmt: skip
