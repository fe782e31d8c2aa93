"""How the overall p-value of a test of variation depends on the multiple admission factor."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter
from scipy import special

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError
from smallarea_geo.outputs.maps.colours import INK, MUTED
from smallarea_geo.outputs.maps.draw import add_title, plain
from smallarea_geo.outputs.rows import ResultRows, read_part, split_parts
from smallarea_geo.outputs.text import numbers
from smallarea_geo.results.find import Result

_MOST_NAMED = 8  # more curves cannot be told apart by colour
_LOWEST_P = 1e-4  # a longer axis would squeeze the part near alpha, where the verdict turns


def draw_maf(layer: pd.DataFrame, result: Result, ax: Axes) -> None:
    """Draw p against the MAF, with one curve for each group of areas that was tested."""
    whole = read_part(layer, result)
    parts = [part for part in split_parts(layer, whole) if len(part.known)]
    if not parts:
        raise InputError("No area was tested, so there is no p-value to plot.")
    if whole.withheld.any():
        raise InputError(
            "The test statistic is withheld, so there is no curve. Plot it before protect()."
        )
    alpha, used = whole.significance_level, _maf_used(whole)
    largest = [part.whole("maxmaf") for part in parts]
    left, right = 0.9 * min(1, used, max(min(largest), 0.1)), 1.6 * max(*largest, used, 1.25)
    for part in parts:
        colour = INK if len(parts) == 1 else MUTED if len(parts) > _MOST_NAMED else None
        label = plain(part.group) if colour is None else None
        (line,) = ax.plot(*p_curve(part, np.linspace(left, right, 400)), color=colour, label=label)
        ax.plot(part.whole("maxmaf"), alpha, "o", color=line.get_color())
        ax.plot(used, part.whole("p_all"), "s", color=line.get_color(), fillstyle="none")
    ax.axhline(alpha, color=MUTED, linewidth=0.8, linestyle="--", label=f"p = {alpha:g}")
    ax.axvline(used, color=MUTED, linewidth=0.8, linestyle=":", label=f"MAF used: {used:.3g}")
    ax.plot([], [], "s", color=INK, fillstyle="none", label="This test")
    if len(parts) == 1:
        words = f"Significant up to a MAF of {numbers.number(largest[0])}"
        ax.annotate(words, (largest[0], alpha), (8, -14), textcoords="offset points", fontsize=9)
    ax.set(yscale="log", ylim=(min(_LOWEST_P, alpha / 10), 1.1), xlim=(left, right))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.set(xlabel="Multiple admission factor (MAF)", ylabel="p-value for the whole map")
    add_title(ax, whole.titled("Would readmissions explain the variation?"), whole.subtitled(""))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=9, loc="lower right")


def p_curve(part: ResultRows, mafs: Floats) -> tuple[Floats, Floats]:
    """MAFs and their p-values: by formula at `mafs`, or else the points that the test recorded."""
    recorded = [pair.split(":") for pair in part.settings.get("curve", "").split()]
    if not recorded:
        return mafs, special.chdtrc(part.whole("df"), part.whole("stat") * _maf_used(part) / mafs)
    points = {float(p): float(maf) for p, maf in recorded}
    points[part.significance_level] = part.whole("maxmaf")
    return np.sort(list(points.values())), np.sort(list(points))


def _maf_used(part: ResultRows) -> float:
    return float(np.nan_to_num(part.whole("maf"), nan=1.0))
