"""A map's words, classes and hatching. One theme feeds ``plot``, ``explore`` and QGIS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Ints, Texts
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import (
    VERDICT_LABELS,
    Shade,
    by_category,
    by_percentile,
    by_ratio_and_verdict,
    ratio_verdicts,
)
from smallarea_geo.outputs.maps.rules import Rule, contains, is_known, is_null
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.results.flags import FLAGS, NO_DATA, UNRELIABLE, WITHHELD

NO_DATA_LABEL = "No result"
WITHHELD_LABEL = "Withheld"


@dataclass(frozen=True)
class Hatch:
    """The areas to hatch, and what that means."""

    label: str
    rule: Rule


@dataclass(frozen=True)
class Theme:
    """One map: its words, its classes in legend order, and its hatching. The rest is grey.

    A view gives its own `hatch`. Shared code adds those of the flags, as `flagged`. Rows that share
    a value of `outlines`, a pair of a group and a label, are outlined together under that label.
    """

    title: str
    subtitle: str
    shades: Sequence[Shade]
    hatch: Hatch | None = None
    legend_title: str = ""
    flagged: Sequence[Hatch] = ()
    outlines: Texts | None = None

    def codes(self, size: int) -> Ints:
        """Each row's position in `shades`, or -1 where it has no result."""
        codes = np.full(size, -1)
        for position, shade in enumerate(self.shades):
            codes[shade.rule.rows] = position
        return codes

    @property
    def hatches(self) -> dict[int, Hatch]:
        """Each hatching that any area has, by the angle of its lines."""
        used = [each for each in (self.hatch, *self.flagged) if each and each.rule.rows.any()]
        while len(used) > len(colours.HATCH_ANGLES):  # the last angle then stands for several
            last, other = used.pop(), used.pop()
            used.append(Hatch(f"{other.label}; or: {last.label}", other.rule | last.rule))
        return dict(zip(colours.HATCH_ANGLES, used, strict=False))


def scale_words(part: ResultRows) -> str:
    """What a rate or a model's estimate is measured in; empty on the input's own scale."""
    standard, words = part.settings.get("standard"), [part.unit]
    if part.settings.get("measure") == "ypll75":
        words = [f"years of life lost before 75 {part.unit}".strip()]
    elif part.settings.get("measure") == "ratio":
        words = ["observed cases over expected cases"]
    if standard:
        words.append(f"age-adjusted (standard: {standard})")
    return capitalised(", ".join(filter(None, words)))


def adjusted(part: ResultRows, measure: str) -> str:
    """Such as ``age-adjusted rate (standard: us2000)``, or the measure alone."""
    standard = part.settings.get("standard")
    return f"age-adjusted {measure} (standard: {standard})" if standard else measure


def capitalised(words: str) -> str:
    """The words with a capital first letter, and the rest as they are."""
    return words[:1].upper() + words[1:]


def against(part: ResultRows, reference: str) -> str:
    """The reference in words, allowing for ``within=``."""
    return f"{reference} of its own group" if part.is_within else reference


def _flagged(part: ResultRows, suffix: str, words: str, label: str) -> Hatch:
    """Hatch the areas that have a value, and these words in their flag."""
    return Hatch(label, contains(part, "flag", words) & is_known(part, suffix))


def hatch_unobserved(part: ResultRows, suffix: str = "value") -> Hatch:
    """Hatch the values of areas with no data, whose flags all start with those words."""
    return _flagged(part, suffix, NO_DATA, "No data: from the model alone")


def flag_hatches(part: ResultRows, suffix: str) -> list[Hatch]:
    """The hatching that the table of flags asks for, on the areas with a value in this column."""
    if "flag" not in part.values:
        return []
    return [_flagged(part, suffix, flag.text, flag.hatch) for flag in FLAGS.values() if flag.hatch]


def withheld_shades(part: ResultRows, suffix: str) -> list[Shade]:
    """The class of the areas whose value in this column was withheld, if there are any."""
    if not part.withheld.any():
        return []
    return [
        Shade(
            WITHHELD_LABEL,
            colours.WITHHELD,
            contains(part, "flag", WITHHELD) & is_null(part, suffix),
        )
    ]


def ratio_theme(part: ResultRows, subtitle: str, hatch: Hatch | None = None) -> Theme:
    """The size of each ratio, and whether its limits exclude 1."""
    legend_title = f"Verdict at {part.level} confidence: ratio" if part.level else "Verdict: ratio"
    return Theme(part.title, subtitle, by_ratio_and_verdict(part), hatch, legend_title)


def verdict_theme(
    part: ResultRows, reference: str, hatch: Hatch | None = None, measure: str = ""
) -> Theme:
    """Higher, lower or neither, from the class column or else from the limits of a ratio."""
    if "class" in part.values:
        shades = by_category(part, "class", VERDICT_LABELS, colours.VERDICTS)
    else:
        shades = [
            Shade(VERDICT_LABELS[key], colours.VERDICTS[key], rule)
            for key, rule in ratio_verdicts(part).items()
        ]
    level = f", with {part.level} confidence" if part.level else ""
    subject = f"Each area's {measure}" if measure else "Each area"
    subtitle = f"{subject} against {against(part, reference)}{level}"
    if part.settings.get("adjust", "none") != "none":
        subtitle += ", allowing for the number of tests"
    return Theme(f"{part.title}: areas that differ by more than chance", subtitle, shades, hatch)


def rate_theme(part: ResultRows, suffix: str) -> Theme:
    """A map of rates in percentile classes."""
    title = "Age-adjusted rate" if part.settings.get("standard") else "Rate"
    if part.settings.get("measure") == "ypll75":
        title += " of years of life lost"
    shades = by_percentile(part, suffix)
    hatch = _flagged(part, suffix, UNRELIABLE, "Unreliable: few cases or a wide interval")
    return Theme(part.titled(title), scale_words(part), shades, hatch)
