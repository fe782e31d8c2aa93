"""A series of rates with its fitted segments and their band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from smallarea_geo._errors import InputError, count_of
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.draw import add_title, new_figure
from smallarea_geo.outputs.maps.theme import scale_words
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text.changes import change_words
from smallarea_geo.outputs.views.trend import step_words, verdict_colour
from smallarea_geo.results.trend import Line, read_line

MOST_SERIES = 12
_LEGEND: dict[str, Any] = {"ncols": 5, "fontsize": 9, "frameon": False}
_MARK: dict[str, Any] = {"edgecolor": colours.INK, "linewidth": 0.7, "zorder": 3}
_TEXTS = ["times", "rates", "fit", "band"]


def rows_to_draw(part: ResultRows) -> pd.DataFrame:
    """The rows that have a series, if they are few enough to read."""
    rows = part.known
    if not set(_TEXTS) <= set(rows) or rows.empty:
        raise InputError(
            f"No area has a series in {part.result.name('fit')!r} and the columns beside it. "
            f"See {part.result.name('flag')!r}, and keep all the columns that the verb adds."
        )
    if len(rows) > MOST_SERIES:
        raise InputError(
            f"kind='series' draws up to {MOST_SERIES} areas, and the layer has "
            f"{count_of(len(rows), 'result')}. Filter it first, such as "
            f"out.nlargest(6, {part.result.stem!r}).sa.plot(kind='series')."
        )
    return rows


def draw_series(ax: Axes, part: ResultRows, row: pd.Series, title: str, alone: bool) -> None:
    """One area's series, from the texts in its row. If `alone`, it says what the rates are."""
    try:
        line = read_line(*row[_TEXTS])
    except ValueError:
        raise InputError(
            f"The series of {row['area']} was cut short or changed. A shapefile holds about 35 "
            "periods: save the result as a GeoPackage."
        ) from None
    words = change_words(row["value"], row["lo"], row["hi"], step_words(part))
    subtitle = "; ".join(filter(None, (f"{row.get('span', 'Last segment')}: {words}", row["flag"])))
    subtitle += f". {part.subtitled(scale_words(part))}" * alone
    axis = f"Rate {part.unit}" if scale_words(part) else "Estimate"
    draw_line(ax, line, row["class"], (title, subtitle, axis), part.level, alone)


def draw_line(
    ax: Axes | None, line: Line, verdict: str, words: Sequence[str], level: str, legend: bool = True
) -> Axes:
    """Draw the last segment in its verdict's colour. `words`: the title, subtitle and axis."""
    ax = ax or new_figure(7.5, 4.2).add_subplot()
    times, low, high = line.times, line.fit / line.band, line.fit * line.band
    ax.fill_between(times, low, high, color="#e3e3e3", linewidth=0, label=f"{level} band".strip())
    fine = np.union1d(times, np.linspace(times[0], times[-1], 200))
    curve = np.exp(np.interp(fine, times, np.log(line.fit)))
    last = fine >= times[line.joins].max(initial=times[0])
    ax.plot(fine, curve, color=colours.MUTED, linewidth=1.3, label="Trend")
    ax.plot(fine[last], curve[last], color=verdict_colour(verdict), linewidth=2.2)
    shown = ~np.isnan(line.rates)
    for rows, values, marker, fill, label in (
        (shown & ~line.filled, line.rates, "o", colours.INK, "Observed"),
        (line.filled, line.rates, "o", "white", "Partly filled in"),
        (line.joins, line.fit, "D", colours.LINKS[1], "Joinpoint"),
    ):
        if rows.any():
            size = 34 if marker == "D" else 15
            ax.scatter(times[rows], values[rows], size, fill, marker=marker, label=label, **_MARK)
    top = 2 * np.nanmax([line.rates, line.fit])
    if high.max() > top:  # a band without bound would flatten the series
        ax.set_ylim(0, top)
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
    ax.ticklabel_format(useOffset=False)
    ax.set_ylabel(words[2], size=9, color=colours.INK)
    ax.tick_params(labelsize=9, labelcolor=colours.INK)
    ax.spines[["top", "right"]].set_visible(False)
    add_title(ax, words[0], words[1])
    if legend:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), **_LEGEND)
    return ax


def add_shared_legend(axes: Sequence[Axes]) -> None:
    """One legend under all the panels, with every kind of mark that any has."""
    keys = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    axes[0].figure.legend(keys.values(), keys, loc="outside lower center", **_LEGEND)
