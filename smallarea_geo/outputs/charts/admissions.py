"""Observed numbers of admissions per person against those of the fitted distributions."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from smallarea_geo.outputs.maps.colours import LINKS, NO_DATA
from smallarea_geo.outputs.maps.draw import add_title, new_figure
from smallarea_geo.outputs.text import numbers

_LINES = {
    "poisson": ("Poisson", "o", LINKS[0]),
    "poisson_bernoulli": ("Poisson–Bernoulli", "s", LINKS[2]),
    "negative_binomial": ("Negative binomial", "^", LINKS[4]),
}


def draw_admissions(table: pd.DataFrame, maf: float, ax: Axes | None) -> Axes:
    """Draw what ``Admissions.expected`` gives, on a log scale so that the tail shows."""
    if ax is None:
        ax = new_figure(7, 4.5).add_subplot()
    ax.bar(table.index, table["observed"], color=NO_DATA, label="Observed")
    for column, (label, marker, colour) in _LINES.items():
        if table[column].notna().any():
            ax.plot(table[column], marker=marker, markersize=4, color=colour, label=label)
    seen = table["observed"][table["observed"] > 0]
    ax.set(yscale="log", ylim=(min(seen.min(), 1) / 10, 2 * seen.max()))
    ax.set(xlabel="Admissions of one person", ylabel="People")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    add_title(ax, "Admissions per person", f"Observed and expected; MAF {numbers.number(maf)}")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=9)
    return ax
