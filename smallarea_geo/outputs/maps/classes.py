"""Ways to sort a column's values into coloured classes with legend words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import MAX_PREC, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from itertools import pairwise, product

import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.rules import Rule, above, at_most, between, equals
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT

PERCENTILES = (10, 20, 40, 60, 80, 90)  # those of the NCHS Atlas of United States Mortality
VERDICT_LABELS = {HIGHER: "Higher", NOT_DIFFERENT: "Not clearly different", LOWER: "Lower"}
_TRIFLING = 0.1  # of an interval's width, which is under half a standard error
_RATIO_STEPS = (
    (1.02, 1.05, 1.1),
    (1.05, 1.1, 1.25),
    (1.1, 1.25, 1.5),
    (1.1, 1.5, 2.0),
    (1.25, 2.0, 4.0),
)


@dataclass(frozen=True)
class Shade:
    """One class of a map. Classes with the same `line` share a line of a drawn legend."""

    label: str
    colour: str
    rule: Rule
    line: str = ""


def cut_at(
    part: ResultRows,
    suffix: str,
    breaks: Sequence[float],
    labels: Sequence[str],
    fills: Sequence[str],
) -> list[Shade]:
    """A class between each two breaks and beyond both ends, listed from the highest down."""
    ranges = pairwise([-math.inf, *breaks, math.inf])
    return [
        Shade(label, fill, between(part, suffix, low, high))
        for (low, high), label, fill in zip(ranges, labels, fills, strict=True)
    ][::-1]


def by_category(
    part: ResultRows, suffix: str, labels: Mapping[str, str], fills: Mapping[str, str]
) -> list[Shade]:
    """A class for each text value."""
    return [Shade(labels[key], fill, equals(part, suffix, key)) for key, fill in fills.items()]


def by_ratio(part: ResultRows, suffix: str) -> list[Shade]:
    """Seven classes that mirror each other about 1 on the log scale, as wide as the data need."""
    steps = _ratio_steps(part.values[suffix].to_numpy(), 0.8)
    breaks = [*(round(1 / step, 2) for step in reversed(steps)), *steps]
    gaps = [f"{abs(ratio - 1):.0%}" for ratio in breaks]
    labels = [
        f"Under {breaks[0]:g}: over {gaps[0]} lower",
        *(f"{breaks[i]:g} to {breaks[i + 1]:g}: {gaps[i + 1]}–{gaps[i]} lower" for i in (0, 1)),
        f"{breaks[2]:g} to {breaks[3]:g}: within {gaps[3]}",
        *(f"{breaks[i]:g} to {breaks[i + 1]:g}: {gaps[i]}–{gaps[i + 1]} higher" for i in (3, 4)),
        f"{breaks[5]:g} or more: at least {gaps[5]} higher",
    ]
    return cut_at(part, suffix, breaks, labels, colours.DIVERGING)


def _ratio_steps(values: Floats, share: float) -> tuple[float, float, float]:
    """The narrowest steps that hold this share of the ratios."""
    distances = np.abs(np.log(values[(values > 0) & np.isfinite(values)]))
    usual = math.exp(np.quantile(distances, share)) if len(distances) else 1.5
    return next((steps for steps in _RATIO_STEPS if usual <= steps[-1]), _RATIO_STEPS[-1])


def ratio_verdicts(part: ResultRows) -> dict[str, Rule]:
    """Where a ratio's limits lie: above 1, around it, or below it."""
    return {
        HIGHER: above(part, "lo", 1),
        NOT_DIFFERENT: at_most(part, "lo", 1) & between(part, "hi", 1),
        LOWER: between(part, "hi", high=1),
    }


def by_ratio_and_verdict(part: ResultRows) -> list[Shade]:
    """Three sizes of ratio under each verdict. Only those whose limits exclude 1 are strong."""
    verdicts, values = ratio_verdicts(part), part.values["value"].to_numpy()
    clear = verdicts[HIGHER].rows | verdicts[LOWER].rows
    # The wildest ratios are noise, and would stretch the scale until real ones looked alike.
    _, near, far = _ratio_steps(values[clear] if clear.any() else values, 2 / 3)
    below, far_below = round(1 / near, 2), round(1 / far, 2)
    sizes = {
        HIGHER: ((near, far), (f"1 to {near:g}", f"{near:g} to {far:g}", f"{far:g} or more")),
        NOT_DIFFERENT: (
            (below, near),
            (f"under {below:g}", f"{below:g} to {near:g}", f"{near:g} or more"),
        ),
        LOWER: (
            (far_below, below),
            (f"under {far_below:g}", f"{far_below:g} to {below:g}", f"{below:g} to 1"),
        ),
    }
    return [
        Shade(f"{VERDICT_LABELS[key]}: {size.label}", size.colour, verdicts[key] & size.rule)
        for key, (breaks, labels) in sizes.items()
        for size in cut_at(part, "value", breaks, labels, colours.RATIOS[key])
    ]


def by_percentile(part: ResultRows, suffix: str, as_percent: bool = False) -> list[Shade]:
    """Seven classes cut at `PERCENTILES`, or fewer where ties would leave some empty."""
    values = part.values[suffix].to_numpy()
    values = np.sort(values[np.isfinite(values)])
    if not len(values):
        return []
    printed = [] if is_flat(part, suffix) else _percentile_breaks(values)
    if not printed:
        middle = float(np.median(values))
        label = numbers.percent(middle) if as_percent else numbers.number(middle)
        label = label if _are_equal(values) else f"All about {label}"
        return cut_at(part, suffix, [], [label], colours.SEQUENTIAL[:1])
    breaks = [float(value) for value in printed]
    words = [f"{value.scaleb(2):,f}%" if as_percent else f"{value:,f}" for value in printed]
    inner = [f"{low} to {high}" for low, high in pairwise(words)]
    labels = [f"Under {words[0]}", *inner, f"{words[-1]} or more"]
    below = np.searchsorted(values, breaks) / len(values)
    # Ties, or a small map, can put the ends far from a tenth.
    if abs(below[0] - 0.1) < 0.025:
        labels[0] += " (lowest tenth)"
    if abs(below[-1] - 0.9) < 0.025:
        labels[-1] += " (highest tenth)"
    return cut_at(part, suffix, breaks, labels, colours.ramp(colours.SEQUENTIAL, len(labels)))


def is_flat(part: ResultRows, suffix: str) -> bool:
    """Do the values differ by rounding error, or by next to nothing beside their own intervals?

    A map of that would show a false pattern.
    """
    rows = part.values[np.isfinite(part.values[suffix])]
    values, stem = rows[suffix].to_numpy(), "" if suffix == "value" else suffix
    if f"{stem}lo" in rows and f"{stem}hi" in rows:
        narrowest = (rows[f"{stem}hi"] - rows[f"{stem}lo"]).min()
        if np.ptp(values) < _TRIFLING * narrowest:
            return True
    return _are_equal(values)


def _are_equal(values: Floats) -> bool:
    # 1e-7 is about the precision of a 32-bit float.
    return bool(np.ptp(values) <= 1e-7 * np.abs(values).max())


def _percentile_breaks(ordered: Floats) -> list[Decimal]:
    """The breaks as the legend prints them. Areas are sorted by these, so the legend is true."""
    exact = np.percentile(ordered, PERCENTILES)
    # Where a tenth or more share the lowest value, often zero, they make a class of their own.
    exact[exact <= ordered[0]] = ordered[ordered > ordered[0]][0]
    by_place = {}
    for value in exact:
        rounded = _shorten(float(value), ordered)
        by_place[int(np.searchsorted(ordered, float(rounded)))] = rounded
    return [by_place[place] for place in sorted(by_place) if 0 < place < len(ordered)]


def _shorten(value: float, ordered: Floats) -> Decimal:
    """Round to three digits, or to as many as keep nearly every area on its own side."""
    # One area in 200, or one from 50 areas up: short legends against exact percentiles.
    may_move = max(len(ordered) // 200, len(ordered) >= 50)
    exact, place = Decimal(repr(value)), np.searchsorted(ordered, value)
    for digits, rounding in product(range(3, 18), (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)):
        last = Decimal(1).scaleb(min(exact.adjusted() - digits + 1, 0) if value else 0)
        rounded = exact.quantize(last, rounding, Context(prec=MAX_PREC))
        if abs(np.searchsorted(ordered, float(rounded)) - place) <= may_move:
            return rounded
    return exact
