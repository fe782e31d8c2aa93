"""`trend` in words and maps."""

import numpy as np

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import (
    VERDICT_LABELS,
    Shade,
    by_category,
    cut_at,
    ratio_verdicts,
)
from smallarea_geo.outputs.maps.rules import Rule, above, at_most, between, equals
from smallarea_geo.outputs.maps.theme import Hatch, Theme, adjusted, flag_hatches
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text.changes import method_words
from smallarea_geo.outputs.text.description import (
    Description,
    area_table,
    extremes,
    range_sentence,
)
from smallarea_geo.outputs.views import Scale, View
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT
from smallarea_geo.results.trend import FALLING, RISING, STABLE

_LABELS = {RISING: "Rising", STABLE: "No clear change", FALLING: "Falling"}
_LOOKS = {RISING: HIGHER, STABLE: NOT_DIFFERENT, FALLING: LOWER}
_STEPS = ((0.5, 1), (1, 2), (2, 5), (5, 10), (10, 25), (25, 50))  # in percent
_CRUDE = "The rates are not age-adjusted, so an ageing population can make them rise by itself."


def step_words(part: ResultRows) -> str:
    """The time that a change is for."""
    return "a unit of time" if part.settings.get("step") else "a year"


def verdict_colour(verdict: str) -> str:
    """The colour of a line with this verdict."""
    return colours.VERDICTS[_LOOKS[verdict]] if verdict in (RISING, FALLING) else colours.INK


def describe(part: ResultRows) -> Description:
    """How many areas are rising or falling, and how many trends bend."""
    rows, step = part.known, step_words(part)
    counts = {verdict: int((rows["class"] == verdict).sum()) for verdict in _LABELS}
    bent = int((rows["joins"] != "").sum())
    columns: dict[str, str | tuple[str, str]] = {
        f"Change, % {step}": "value",
        f"{part.level} interval".strip(): ("lo", "hi"),
        **({"Last segment": "span"} if "span" in rows else {}),
        "Verdict": "class",
    }
    clear = rows[rows["class"].isin([RISING, FALLING])]
    is_crude = bool(part.unit) and not (part.settings.get("standard") or part.scope.limited_ages)
    chosen = part.settings.get("joinpoints")
    return Description(
        sentences=[
            f"In its last segment the {adjusted(part, 'rate')} is rising in {counts[RISING]:,} of "
            f"{count_of(len(rows), 'area')} and falling in {counts[FALLING]:,}, with no clear "
            f"change in {counts[STABLE]:,}.",
            f"The trend bends in {count_of(bent, 'area')}.",
            range_sentence(part, "avg", "Average changes over the whole series", f"percent {step}"),
        ],
        table=area_table(part, extremes(clear if len(clear) else rows, "value"), columns),
        figures={
            **{_LABELS[verdict]: f"{number:,}" for verdict, number in counts.items()},
            "With a joinpoint": f"{bent:,}",
        },
        cautions=[
            *[_CRUDE] * is_crude,
            "Each area is judged alone, so among many a few will rise or fall by chance.",
            "'stable' means no clear change: with few cases, even a large one may not show.",
            "Last segments differ in length, so compare areas by their average change.",
        ],
        method=method_words(chosen) if chosen else [],
    )


def _verdicts(part: ResultRows, low: str, high: str) -> dict[str, Rule]:
    return {
        RISING: above(part, low, 0),
        STABLE: at_most(part, low, 0) & between(part, high, 0),
        FALLING: between(part, high, high=0),
    }


def _by_change(part: ResultRows, suffix: str, low: str, high: str) -> list[Shade]:
    """Three sizes of a clear rise or fall. A change that may be chance has no colour."""
    verdicts, sizes = _verdicts(part, low, high), part.values[suffix].abs().to_numpy()
    clear = sizes[verdicts[RISING].rows | verdicts[FALLING].rows]
    usual = np.quantile(clear, 0.8) if len(clear) else 2
    near, far = next((steps for steps in _STEPS if usual <= steps[1]), _STEPS[-1])
    labels = [f"under {near:g}%", f"{near:g}% to {far:g}%", f"over {far:g}%"]

    def shades(verdict: str, breaks: tuple[float, float], words: list[str]) -> list[Shade]:
        return [
            Shade(f"{_LABELS[verdict]}: {size.label}", size.colour, verdicts[verdict] & size.rule)
            for size in cut_at(part, suffix, breaks, words, colours.RATIOS[_LOOKS[verdict]])
        ]

    return [
        *shades(RISING, (near, far), labels),
        Shade(_LABELS[STABLE], colours.VERDICTS[NOT_DIFFERENT], verdicts[STABLE]),
        *shades(FALLING, (-far, -near), labels[::-1]),
    ]


def _crossed(part: ResultRows, ratio: ResultRows) -> Theme:
    """The ratio's verdict against the trend's."""
    shades = [
        Shade(
            f"{VERDICT_LABELS[level]}, {_LABELS[verdict].lower()}",
            colour,
            rule & equals(part, "class", verdict),
        )
        for level, rule in ratio_verdicts(ratio).items()
        for verdict, colour in zip(_LABELS, colours.LEVEL_AND_TREND[level], strict=True)
    ]
    scope = f" ({ratio.scope.words})" if ratio.scope.words not in ("", part.scope.words) else ""
    subtitle = f"The verdict of the ratio {ratio.result.stem}{scope}, and that of the last segment"
    hatch = _ratio_doubt(part, ratio)
    return Theme(part.titled("Level and trend"), subtitle, shades, hatch, "Level, trend")


def _ratio_doubt(part: ResultRows, ratio: ResultRows) -> Hatch | None:
    """The ratio's own hatching, except where the trend's already says the same."""
    for theirs, ours in zip(
        flag_hatches(ratio, "value"), flag_hatches(part, "class"), strict=False
    ):
        clear = Rule(~ours.rule.rows, f"NOT coalesce({ours.rule.expression}, false)")
        if (rule := theirs.rule & clear).rows.any():
            return Hatch(f"Ratio: {theirs.label.lower()}", rule)
    return None


def themes(part: ResultRows) -> dict[str, Theme]:
    """The last segment's change, the average change, and the verdict: with a ratio's, if any."""
    rate, step = adjusted(part, "rate"), step_words(part)
    legend = f"Change {step}" + (f", at {part.level} confidence" if part.level else "")
    last = f"Change in each area's {rate} since its last joinpoint, if it has one"
    fills = {verdict: colours.VERDICTS[look] for verdict, look in _LOOKS.items()}
    return {
        "value": Theme(part.title, last, _by_change(part, "value", "lo", "hi"), None, legend),
        "avg": Theme(
            part.titled("Average trend"),
            f"Change in each area's {rate} over its whole series",
            _by_change(part, "avg", "avglo", "avghi"),
            legend_title=legend,
        ),
        "class": _crossed(part, part.crossed)
        if part.crossed
        else Theme(
            part.titled("Rising or falling"), last, by_category(part, "class", _LABELS, fills)
        ),
    }


def scale(part: ResultRows, which: str | None) -> Scale:
    """The last segment's change, or the average change if its column was named."""
    unit, words = f"% {step_words(part)}", tuple(_LABELS.values())
    if which == part.result.name("avg"):
        return Scale(
            "avg", ("avglo", "avghi"), "Average change", unit, reference=0.0, verdicts=words
        )
    return Scale(
        "value", ("lo", "hi"), "Change in the last segment", unit, reference=0.0, verdicts=words
    )


VIEW = View(describe, themes, scale)
