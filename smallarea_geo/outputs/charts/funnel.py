"""The funnel plot: observed over expected against expected, inside the limits of chance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError, count_of
from smallarea_geo.outputs.maps.colours import EDGE, INK, MUTED, VERDICTS
from smallarea_geo.outputs.maps.draw import add_title, plain
from smallarea_geo.outputs.rows import ResultRows, read_part, split_parts
from smallarea_geo.outputs.text import numbers
from smallarea_geo.results.find import Result
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT

_MOST_NAMED = 6  # more names would hide the points
_OUTER = 0.002  # the customary "three sigma" limits


def draw_funnel(layer: pd.DataFrame, result: Result, ax: Axes) -> None:
    """Draw a result that has expected cases. The limits allow for its MAF, if it has one."""
    whole = read_part(layer, result)
    points = _points(whole)
    expected = np.geomspace(points["exp"].min() / 1.3, points["exp"].max() * 1.3, 200)
    tests, total = _map_size(layer, whole)
    expected = expected[expected < total]
    alpha = whole.significance_level
    outer = (alpha / tests, f"Limits for {tests:,} areas at once") if tests else None
    inner = (alpha, f"{numbers.percent(1 - alpha)} limits for one area")
    for (chance, label), style in zip(
        (inner, outer or (_OUTER, "99.8% limits")), "-:", strict=True
    ):
        low, high = funnel_limits(expected, _dispersion(whole), chance, total)
        ax.plot(expected, high, style, color=MUTED, linewidth=1.1, label=label)
        ax.plot(expected, low, style, color=MUTED, linewidth=1.1)
    ax.axhline(1, color=INK, linewidth=0.6)
    _draw_points(ax, points)
    ax.set_xscale("log")
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if np.ptp(np.log(expected)) < 7 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    # The limits of the smallest areas can be far wider than any ratio: they may run off the top.
    shown = np.r_[points["ratio"], np.nan_to_num([high[len(high) // 2], low[len(low) // 2]])]
    spare = 0.12 * max(np.ptp(shown), 0.01)
    top, bottom = shown.max() + spare, shown.min() - spare
    ax.set(ylim=(max(bottom, -0.02 * top), top), xlim=(expected[0], expected[-1]))
    _name_outliers(ax, points)
    ax.set(xlabel="Expected cases", ylabel="Observed over expected")
    maf = whole.whole("maf")
    allowance = f"The limits allow for a MAF of {numbers.number(maf)}" if abs(maf - 1) > 0 else ""
    imputed = len(whole.known) - len(points)
    omission = f"Not shown, having imputed counts: {count_of(imputed, 'area')}" if imputed else ""
    subtitle = ". ".join(filter(None, (whole.subtitled(""), allowance, omission)))
    add_title(ax, whole.titled("Variation against chance"), subtitle)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize=9, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.13))


def funnel_limits(
    expected: Floats, dispersion: float, chance: float, total: float = np.inf
) -> tuple[Floats, Floats]:
    """The ratios that an area passes with probability `chance`, half on each side.

    The count's variance is `dispersion` times its mean. Its quantiles are interpolated between
    whole counts so that the curves are smooth, and a whole count lies outside them just when
    its exact tail is under `chance` / 2. They are drawn in for an area that holds much of the
    map's `total`, since it helps to set what is expected of it.
    """
    from scipy import stats

    if dispersion > 1:
        counts = stats.nbinom(expected / (dispersion - 1), 1 / dispersion)
    elif dispersion < 1:
        people = np.ceil(expected / (1 - dispersion))
        counts = stats.binom(people, expected / people)
    else:
        counts = stats.poisson(expected)
    tail = chance / 2
    first, last = counts.ppf(tail), counts.isf(tail)
    low = first - (counts.cdf(first) - tail) / counts.pmf(first)
    high = last + (counts.sf(last - 1) - tail) / counts.pmf(last)
    narrowing = np.sqrt(1 - expected / total)
    lower, upper = (1 + (limit / expected - 1) * narrowing for limit in (low, high))
    return np.where(low > 0, lower, np.nan), upper


def _points(whole: ResultRows) -> pd.DataFrame:
    rows = whole.known.copy()
    if whole.verb.scale == "ratio":
        side = np.select([rows["lo"] > 1, rows["hi"] < 1], [HIGHER, LOWER], NOT_DIFFERENT)
        rows = rows.assign(ratio=rows["value"], verdict=side)
    else:
        rows = rows.assign(ratio=rows.get("obs", np.nan) / rows["exp"], verdict=rows["class"])
    rows = rows[rows["ratio"].notna() & (rows["exp"] > 0)]
    if rows.empty:
        raise InputError(
            "There is no funnel to draw: no area has a result and a count that may be shown. "
            "Imputed counts never are."
        )
    return rows


def _dispersion(whole: ResultRows) -> float:
    if whole.settings.get("family") == "binomial":
        return 1 - float(whole.settings.get("share", 0))
    return float(np.nan_to_num(whole.whole("maf"), nan=1.0))


def _map_size(layer: pd.DataFrame, whole: ResultRows) -> tuple[int, float]:
    """The areas tested together and their cases: 0 and infinity where no one figure serves."""
    parts = [part for part in split_parts(layer, whole) if len(part.known)]
    if "df" not in whole.values or len(parts) != 1:
        return 0, np.inf
    tests, known = int(parts[0].whole("df")) + 1, parts[0].known
    return tests, float(known["exp"].sum()) if len(known) == tests else np.inf


def _draw_points(ax: Axes, points: pd.DataFrame) -> None:
    size = float(np.clip(300 / np.sqrt(len(points)), 3, 36))
    for verdict in (NOT_DIFFERENT, HIGHER, LOWER):
        rows = points[points["verdict"] == verdict]
        if len(rows):
            ax.scatter(
                rows["exp"],
                rows["ratio"],
                s=size,
                color=VERDICTS[verdict],
                edgecolor=EDGE,
                linewidth=0.5,
                label=f"{verdict.capitalize()} ({len(rows):,})",
                zorder=3,
            )


def _name_outliers(ax: Axes, points: pd.DataFrame) -> None:
    """Name the clearest few, passing over any whose name would lie on another."""
    named: list[Floats] = []
    outliers = points[points["verdict"] != NOT_DIFFERENT]
    for _, row in outliers.nsmallest(_MOST_NAMED, "p").iterrows():
        place = (row["exp"], row["ratio"])
        spot = (ax.transScale + ax.transLimits).transform(place)
        # About the width and height of a name, as shares of the axes.
        if all((np.abs(spot - other) > (0.14, 0.04)).any() for other in named):
            named.append(spot)
            ax.annotate(plain(row["area"]), place, (4, 3), textcoords="offset points", fontsize=8)
