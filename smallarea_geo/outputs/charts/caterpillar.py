"""The caterpillar plot: every area's estimate and interval, in order."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from smallarea_geo._arrays import Floats
from smallarea_geo._errors import InputError
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.draw import add_title, plain
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.views import Scale
from smallarea_geo.results.spec import HIGHER, LOWER

MOST_NAMED = 120  # each name takes a line, so more would make the figure too tall to read
_LOG_TICKS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3))
_PALE = "#c8c8c8"
_VERDICT_LOOKS = {
    HIGHER: ("Higher", colours.VERDICTS[HIGHER]),
    "": ("Not clearly different", colours.MUTED),
    LOWER: ("Lower", colours.VERDICTS[LOWER]),
}


def in_order(part: ResultRows, suffix: str) -> pd.DataFrame:
    """The rows that have a value, lowest first."""
    rows = part.values.dropna(subset=suffix).sort_values([suffix, "area"])
    if rows.empty:
        raise InputError(f"No area has a result in {part.result.name(suffix)!r}: nothing to plot.")
    return rows


def axis_range(rows: pd.DataFrame, scale: Scale) -> tuple[float, float]:
    """A range that holds every estimate. A few very long intervals may run off its ends."""
    forward, back = (np.log, np.exp) if scale.is_ratio else (np.asarray, np.asarray)

    def usable(*suffixes: str) -> Floats:
        values = np.append(rows[list(suffixes)].to_numpy(), scale.reference)
        return forward(values[np.isfinite(values) & ((values > 0) | (not scale.is_ratio))])

    centres, limits = usable(scale.value), usable(scale.value, *scale.limits or ())
    if not len(centres):
        return 0.0, 1.0
    usual_low, usual_high = np.quantile(limits, [0.08, 0.92])
    reach = (0.25 if scale.is_ratio else 0.75) * (usual_high - usual_low)
    low = min(centres.min(), max(limits.min(), usual_low - reach))
    high = max(centres.max(), min(limits.max(), usual_high + reach))
    margin = 0.04 * (high - low) or 0.5
    return float(back(low - margin)), float(back(high + margin))


def format_axis(axis: Axis, scale: Scale, ends: tuple[float, float], ticks: int = 8) -> None:
    """Set the scale, the range and plain numbers for ticks."""
    name = axis.axis_name  # type: ignore[attr-defined]
    axis.axes.set(**{f"{name}scale": "log" if scale.is_ratio else "linear", f"{name}lim": ends})
    if scale.is_ratio and ends[1] / ends[0] > 3:
        decades = np.log10(ends[1] / ends[0])
        fitting = (steps for steps in _LOG_TICKS if len(steps) * decades <= ticks + 2)
        axis.set_major_locator(LogLocator(subs=next(fitting, (1,))))
    else:
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=scale.is_whole))
    axis.set_minor_locator(NullLocator())
    factor, sign = (100, "%") if scale.is_share else (1, "")
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{factor * value:,.10g}{sign}"))
    axis.grid(color="#e8e8e8", linewidth=0.6)
    axis.axes.set_axisbelow(True)


def _verdicts(rows: pd.DataFrame, low: str, high: str, scale: Scale) -> np.ndarray:
    if "class" in rows and not scale.verdicts:
        return rows["class"].where(rows["class"].isin([HIGHER, LOWER]), "").to_numpy(dtype=object)
    higher, lower = rows[low] > scale.reference, rows[high] < scale.reference
    return np.where(higher, HIGHER, np.where(lower, LOWER, ""))


def draw_caterpillar(ax: Axes, part: ResultRows, scale: Scale, title: str | None = None) -> None:
    """Draw named rows for up to `MOST_NAMED` areas, and unnamed columns for more."""
    rows = in_order(part, scale.value)
    named, ends = len(rows) <= MOST_NAMED, axis_range(rows, scale)
    value_axis = ax.xaxis if named else ax.yaxis
    format_axis(value_axis, scale, ends)
    value_axis.set_label_text(plain(scale.axis), size=9)
    if not np.isnan(scale.reference):
        (ax.axvline if named else ax.axhline)(scale.reference, color=colours.INK, linewidth=0.7)
    handles = _draw_intervals(ax, rows, scale, ends, named)
    if named:
        ax.set_yticks(np.arange(1, len(rows) + 1), [plain(name) for name in rows["area"]])
        ax.set_ylim(0.3, len(rows) + 0.7)
        ax.tick_params(axis="y", length=0, labelsize=8 if len(rows) <= 60 else 7)
    else:
        ax.set_xlim(-0.005 * len(rows), 1.005 * len(rows))
        ax.set_xlabel("Areas, from the lowest to the highest", size=9)
    ax.tick_params(axis="x" if named else "both", labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
    if handles:
        below = ax.transAxes + ScaledTranslation(0, -0.42, ax.figure.dpi_scale_trans)
        place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        ax.legend(handles=handles, loc="upper center", ncols=3, fontsize=8, frameon=False, **place)
    missing = len(part.values) - len(rows)
    subtitle = f"Estimates with {part.level} intervals".replace("  ", " ")
    subtitle += f"; {missing:,} without a result left out" if missing else ""
    add_title(ax, title or part.title, part.subtitled(subtitle))


def _draw_intervals(
    ax: Axes, rows: pd.DataFrame, scale: Scale, ends: tuple[float, float], named: bool
) -> list[Line2D]:
    """Draw the lines and dots, and return the legend's entries."""
    assert scale.limits is not None
    places, verdicts = np.arange(1, len(rows) + 1), _verdicts(rows, *scale.limits, scale)
    width = 1.3 if named else float(np.clip(300 / len(rows), 0.1, 1.2))
    lines, handles = (ax.hlines if named else ax.vlines), []
    # Thousands of vector marks make a PDF or SVG large and slow.
    quick: dict[str, Any] = {"rasterized": len(rows) > 5000}

    def clipped(suffix: str) -> Floats:
        return rows[suffix].clip(*ends).to_numpy()

    if "lo_ns" in rows and not rows["lo_ns"].equals(rows["lo"]):
        lines(
            places,
            clipped("lo_ns"),
            clipped("hi_ns"),
            _PALE,
            lw=3 * width if named else width,
            **quick,
        )
        handles.append(Line2D([], [], color=_PALE, lw=4, label="Without spatial correlation"))
    judged = "class" in rows or not np.isnan(scale.reference)
    for place, (verdict, (label, colour)) in enumerate(_VERDICT_LOOKS.items()):
        words = scale.verdicts[place] if scale.verdicts else label
        chosen = verdicts == verdict
        low, high = (clipped(suffix)[chosen] for suffix in scale.limits)
        lines(places[chosen], low, high, colour, lw=width, zorder=2 + bool(verdict), **quick)
        if judged and chosen.any():
            handles.append(Line2D([], [], color=colour, lw=1.5, label=words))
    # A log axis has no place for zero.
    zero = (rows[scale.value] <= 0).to_numpy() & scale.is_ratio
    dots: dict[str, Any] = {"color": colours.INK, "ls": "", "markersize": 3.5 if named else 1.2}
    for chosen, marker in ((~zero, "o"), (zero, "<" if named else "v")):
        pair = (clipped(scale.value)[chosen], places[chosen])
        ax.plot(
            *pair[:: 1 if named else -1], marker=marker, zorder=4, clip_on=False, **dots, **quick
        )[0].set_in_layout(False)
    if zero.any():
        handles.append(
            Line2D(
                [], [], marker="<" if named else "v", label="No cases", **{**dots, "markersize": 4}
            )
        )
    return handles
