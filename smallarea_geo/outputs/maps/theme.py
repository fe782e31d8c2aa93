"""A map's words, classes and hatching. One theme feeds ``plot``, ``explore`` and QGIS."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import Shade, by_category, by_percentile
from smallarea_geo.outputs.maps.rules import Rule, above, at_most, between, contains
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.results.flags import NO_DATA, UNRELIABLE
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT

NO_DATA_LABEL = "No result"


@dataclass(frozen=True)
class Hatch:
    """The areas to hatch, and what that means."""

    label: str
    rule: Rule


@dataclass(frozen=True)
class Theme:
    """One map: its words, its classes in legend order, and its hatching. The rest is grey."""

    title: str
    subtitle: str
    shades: Sequence[Shade]
    hatch: Hatch | None = None
    legend_title: str = ""

    def codes(self, size: int) -> Ints:
        """Each row's position in `shades`, or -1 where it has no result."""
        codes = np.full(size, -1)
        for position, shade in enumerate(self.shades):
            codes[shade.rule.rows] = position
        return codes

    def hatched(self, size: int) -> Bools:
        """The rows to hatch."""
        return self.hatch.rule.rows if self.hatch else np.zeros(size, bool)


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


def capitalised(words: str) -> str:
    """The words with a capital first letter, and the rest as they are."""
    return words[:1].upper() + words[1:]


def against(part: ResultRows, reference: str) -> str:
    """The reference in words, allowing for ``within=``."""
    return f"{reference} of its own group" if part.is_within else reference


def _flagged(part: ResultRows, suffix: str, words: str, label: str) -> Hatch:
    """Hatch the areas that have a value, and these words in their flag."""
    return Hatch(label, contains(part, "flag", words) & between(part, suffix))


def hatch_unreliable(part: ResultRows, suffix: str = "value") -> Hatch:
    """Hatch the values that rest on few cases."""
    return _flagged(part, suffix, UNRELIABLE, "Unreliable: few cases or a wide interval")


def hatch_unobserved(part: ResultRows, suffix: str = "value") -> Hatch:
    """Hatch the values of areas with no data, whose flags all start with those words."""
    return _flagged(part, suffix, NO_DATA, "No data: from the model alone")


_VERDICT_LABELS = {HIGHER: "Higher", NOT_DIFFERENT: "Not clearly different", LOWER: "Lower"}


def verdict_theme(part: ResultRows, reference: str, hatch: Hatch | None = None) -> Theme:
    """Higher, lower or neither, from the class column or else from the limits of a ratio."""
    if "class" in part.values:
        shades = by_category(part, "class", _VERDICT_LABELS, colours.VERDICTS)
    else:
        rules = {
            HIGHER: above(part, "lo", 1),
            NOT_DIFFERENT: at_most(part, "lo", 1) & between(part, "hi", 1),
            LOWER: between(part, "hi", high=1),
        }
        shades = [Shade(_VERDICT_LABELS[key], colours.VERDICTS[key], rules[key]) for key in rules]
    level = f", with {part.level} confidence" if part.level else ""
    subtitle = f"Each area against {against(part, reference)}{level}"
    if part.settings.get("adjust", "none") != "none":
        subtitle += ", allowing for the number of tests"
    return Theme(f"{part.title}: areas that differ by more than chance", subtitle, shades, hatch)


def rate_theme(part: ResultRows, suffix: str) -> Theme:
    """A map of rates in percentile classes."""
    title = "Age-adjusted rate" if part.settings.get("standard") else "Rate"
    shades = by_percentile(part, suffix)
    return Theme(part.titled(title), scale_words(part), shades, hatch_unreliable(part, suffix))
