"""`contrast` in words and maps."""

from dataclasses import replace

import numpy as np

from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import VERDICT_LABELS, Shade, cut_at
from smallarea_geo.outputs.maps.rules import contains, equals
from smallarea_geo.outputs.maps.theme import (
    Theme,
    adjusted,
    ratio_theme,
    verdict_theme,
)
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import (
    Description,
    area_table,
    extremes,
    range_sentence,
    verdict_counts,
)
from smallarea_geo.outputs.views import Scale, View
from smallarea_geo.outputs.views.rates import adjustment
from smallarea_geo.results.flags import NO_BASE_CASES
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT


def _groups(part: ResultRows) -> tuple[str, str]:
    return part.settings.get("group", "the group"), part.settings.get("base", "the base group")


def describe(part: ResultRows) -> Description:
    """In how many areas the groups differ, and by how much."""
    (group, base), counts = _groups(part), verdict_counts(part)
    column = f"By {part.settings['between']}, the" if "between" in part.settings else "The"
    interval = f"{part.level} interval".strip()
    columns: dict[str, str | tuple[str, str]] = {
        "Ratio": "value",
        interval: ("lo", "hi"),
        "Difference": "diff",
        "Its interval": ("difflo", "diffhi"),
        "p": "p",
    }
    return Description(
        sentences=[
            f"{column} rate for {group} is higher than for {base} in {counts[HIGHER]:,} of "
            f"{sum(counts.values()):,} areas, lower in {counts[LOWER]:,}, and not clearly "
            f"different in {counts[NOT_DIFFERENT]:,}.",
            range_sentence(part, "value", f"Ratios ({group} over {base})"),
            range_sentence(part, "diff", f"Differences ({group} less {base})", part.unit),
        ],
        table=area_table(part, extremes(part.known, "value"), columns),
        figures={verdict.capitalize(): f"{number:,}" for verdict, number in counts.items()},
        cautions=[
            "Each area is judged alone, so among many a few will differ by chance. A gap that is "
            "clear in one area and not in another may be the same in both: small areas show less."
        ],
        method=[*adjustment(part), "Limits of the ratio and difference of two gamma variables."],
    )


def _by_difference(part: ResultRows) -> list[Shade]:
    """Three sizes of difference each way, for the areas where it is clear."""
    sizes = part.values["diff"].abs()
    clear = sizes[part.values["class"].isin([HIGHER, LOWER]) & (sizes > 0)]
    # The middle class then holds the median, and both breaks print in two digits.
    step = float(f"{np.median(clear) * 2 / 3:.2g}") if len(clear) else 1.0
    near, far = (numbers.count(each) for each in (step, 2 * step))
    labels = [f"by up to {near}", f"by {near} to {far}", f"by over {far}"]

    def sized(verdict: str, breaks: tuple[float, float], words: list[str]) -> list[Shade]:
        judged = equals(part, "class", verdict)
        return [
            Shade(f"{VERDICT_LABELS[verdict]} {size.label}", size.colour, judged & size.rule)
            for size in cut_at(part, "diff", breaks, words, colours.RATIOS[verdict])
        ]

    unclear = equals(part, "class", NOT_DIFFERENT)
    return [
        *sized(HIGHER, (step, 2 * step), labels),
        Shade(VERDICT_LABELS[NOT_DIFFERENT], colours.VERDICTS[NOT_DIFFERENT], unclear),
        *sized(LOWER, (-2 * step, -step), labels[::-1]),
    ]


def themes(part: ResultRows) -> dict[str, Theme]:
    """The ratios, the verdicts and the differences."""
    (group, base), rate = _groups(part), adjusted(part, "rate")
    title = part.titled(f"Contrast of {group} with {base}")
    ratios = ratio_theme(part, f"The {rate} for {group} over that for {base}")
    # No ratio exists there, yet the finding may be the clearest on the map.
    endless = contains(part, "flag", NO_BASE_CASES) & equals(part, "class", HIGHER)
    shades = list(ratios.shades)
    if endless.rows.any():
        shades.insert(0, Shade(f"Higher: no cases for {base}", colours.RATIOS[HIGHER][-1], endless))
    level = f", with {part.level} confidence" if part.level else ""
    difference = f"The {rate} for {group} less that for {base}, {part.unit}".strip(", ")
    return {
        "value": replace(ratios, title=title, shades=shades),
        "class": Theme(
            f"{title}: areas where they differ by more than chance",
            f"The {rate} for {group} against that for {base}{level}",
            verdict_theme(part, base).shades,
        ),
        "diff": Theme(f"{title}: difference", difference, _by_difference(part)),
    }


def scale(part: ResultRows, which: str | None) -> Scale:
    """The differences if one of their columns was named, and otherwise the ratios."""
    (group, base), column = _groups(part), part.result.columns.get(which or "")
    if column is not None and column.suffix.startswith("diff"):
        label = f"Rate for {group} less that for {base}"
        return Scale("diff", ("difflo", "diffhi"), label, part.unit, reference=0.0)
    label = f"Rate for {group} over that for {base}"
    return Scale("value", part.limits, label, is_ratio=True, reference=1.0)


VIEW = View(describe, themes, scale)
