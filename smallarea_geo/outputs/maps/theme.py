"""The maps of each verb's result. One theme feeds ``plot``, ``explore`` and the QGIS style."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from smallarea_geo._arrays import Bools, Ints
from smallarea_geo._errors import InputError, name_some
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import Shade, by_category, by_percentile, by_ratio, cut_at
from smallarea_geo.outputs.maps.rules import (
    Rule,
    above,
    at_most,
    between,
    contains,
    equals,
    is_false,
)
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.results.flags import NO_DATA, UNRELIABLE
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT

NO_DATA_LABEL = "No result"
_MOST_RANK_HUES = 10
_FRACTIONS = {2: "half", 3: "third", 4: "quarter", 5: "fifth", 10: "tenth"}
_FIVE_DIVERGING = tuple(colours.DIVERGING[index] for index in (0, 2, 3, 4, 6))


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


def themes_of(part: ResultRows) -> dict[str, Theme]:
    """A result's maps, by the suffix of the column that each shows. The first is the main one."""
    return _BUILDERS[part.result.verb](part)


def pick_theme(part: ResultRows, which: str | None) -> Theme:
    """The map of the column called `which`; the main map for a stem, a verb or None."""
    themes, column = themes_of(part), part.result.columns.get(which or "")
    if column is None or which == part.result.stem or column.suffix in ("quart", "cert"):
        return next(iter(themes.values()))
    if column.suffix in themes:
        return themes[column.suffix]
    if column.kind in ("number", "integer"):
        subtitle = _sentence(part.unit) if column.suffix in ("rate", "crude") else part.title
        return Theme(part.titled(column.label), subtitle, by_percentile(part, column.suffix))
    raise InputError(
        f"The column {which!r} has no map. Choose a column of numbers, or one of "
        f"{name_some((repr(part.result.name(suffix)) for suffix in themes), most=8)}."
    )


def scale_words(part: ResultRows) -> str:
    """What a rate or a model's estimate is measured in; empty on the input's own scale."""
    standard, words = part.settings.get("standard"), [part.unit]
    if part.settings.get("measure") == "ypll75":
        words = [f"years of life lost before 75 {part.unit}".strip()]
    elif part.settings.get("measure") == "ratio":
        words = ["observed cases over expected cases"]
    if standard:
        words.append(f"age-adjusted (standard: {standard})")
    return _sentence(", ".join(filter(None, words)))


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:]


def _against(part: ResultRows, reference: str) -> str:
    return f"{reference} of its own group" if part.is_within else reference


def _flagged(part: ResultRows, suffix: str, words: str, label: str) -> Hatch:
    """Hatch the areas that have a value, and these words in their flag."""
    return Hatch(label, contains(part, "flag", words) & between(part, suffix))


def _unreliable(part: ResultRows, suffix: str = "value") -> Hatch:
    return _flagged(part, suffix, UNRELIABLE, "Unreliable: few cases or a wide interval")


def _unobserved(part: ResultRows, suffix: str = "value") -> Hatch:
    return _flagged(part, suffix, NO_DATA, "No data: from the model alone")


_VERDICT_LABELS = {HIGHER: "Higher", NOT_DIFFERENT: "Not clearly different", LOWER: "Lower"}


def _verdict_theme(part: ResultRows, reference: str, hatch: Hatch | None = None) -> Theme:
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
    subtitle = f"Each area against {_against(part, reference)}{level}"
    if part.settings.get("adjust", "none") != "none":
        subtitle += ", allowing for the number of tests"
    return Theme(f"{part.title}: areas that differ by more than chance", subtitle, shades, hatch)


def _rate_theme(part: ResultRows, suffix: str) -> Theme:
    title = "Age-adjusted rate" if part.settings.get("standard") else "Rate"
    shades = by_percentile(part, suffix)
    return Theme(part.titled(title), scale_words(part), shades, _unreliable(part, suffix))


def _rates(part: ResultRows) -> dict[str, Theme]:
    return {"value": _rate_theme(part, "value")}


def _smr(part: ResultRows) -> dict[str, Theme]:
    subtitle = "Observed cases over expected cases"
    return {
        "value": Theme(part.title, subtitle, by_ratio(part, "value"), _unreliable(part)),
        "p": _verdict_theme(part, "the expected cases"),
    }


def _rate_ratio(part: ResultRows) -> dict[str, Theme]:
    hatch = Hatch("Verdict depends on the spatial assumption", is_false(part, "agree"))
    subtitle = f"Each area's rate over {_against(part, 'the reference rate')}"
    return {
        "value": Theme(part.title, subtitle, by_ratio(part, "value"), hatch),
        "class": _verdict_theme(part, "the reference rate", hatch),
    }


def _chisq(part: ResultRows) -> dict[str, Theme]:
    labels = ["Over 3 below", "2 to 3 below", "1 to 2 below", "Within 1"]
    labels += ["1 to 2 above", "2 to 3 above", "3 or more above"]
    shades = cut_at(part, "z", (-3, -2, -1, 1, 2, 3), labels, colours.DIVERGING)
    subtitle = "Standard errors from the cases expected"
    return {
        "class": _verdict_theme(part, "the rest"),
        "z": Theme(part.titled("z-score"), subtitle, shades),
    }


def _rank(part: ResultRows) -> dict[str, Theme]:
    largest = np.nan_to_num(part.values["quart"].max())
    groups = int(part.settings.get("quantiles") or max(largest, 4))
    subtitle = "Ranked within each group" if part.is_within else "Ranked among all areas"
    hatch = _unobserved(part, "quart")
    if groups > _MOST_RANK_HUES:
        ranks = Theme(part.title, subtitle, by_percentile(part, "quart"), hatch, "Quantile group")
    else:
        subtitle += "; a stronger colour means a more certain place"
        legend_title = "Certainty: low, medium, high"
        ranks = Theme(part.title, subtitle, _rank_shades(part, groups), hatch, legend_title)
    title = part.titled("Model estimate")
    estimates = Theme(
        title, scale_words(part), by_percentile(part, "est"), _unobserved(part, "est")
    )
    return {"value": ranks, "est": estimates}


def _rank_shades(part: ResultRows, groups: int) -> list[Shade]:
    """A hue for each quantile group, and a saturation for each certainty."""
    descending = part.settings.get("ascending", "").lower() == "false"
    fraction = _FRACTIONS.get(groups, f"of {groups} groups")
    names = [f"{n}{ {2: 'nd', 3: 'rd'}.get(n, 'th') } {fraction}" for n in range(1, groups + 1)]
    if "ascending" in part.settings:
        ends = ("Highest", "Lowest") if descending else ("Lowest", "Highest")
        names[0], names[-1] = (f"{end} {fraction}" for end in ends)
    else:
        names[0] = f"1st {fraction}"
    return [
        Shade(
            f"{names[index]}, {certainty} certainty",
            colours.ramp(hues, groups)[index],
            equals(part, "quart", index + 1) & equals(part, "cert", certainty),
            line=names[index],
        )
        for index in sorted(range(groups), reverse=not descending)
        for certainty, hues in colours.RANKS.items()
    ]


def _smooth(part: ResultRows) -> dict[str, Theme]:
    hatch, threshold = _unobserved(part), part.settings.get("threshold")
    subject = "the estimate" if part.settings.get("threshold_on") == "rate" else "the relative risk"
    limit = f"{float(threshold):,.6g}" if threshold else "the threshold"
    labels = ["Very unlikely (under 5%)", "Unlikely (5% to 20%)", "Unclear (20% to 80%)"]
    labels += ["Likely (80% to 95%)", "Very likely (95% or more)"]
    chances = cut_at(part, "exceed", (0.05, 0.2, 0.8, 0.95), labels, _FIVE_DIVERGING)
    risk = f"The smoothed estimate over {_against(part, 'the overall value')}"
    return {
        "value": Theme(part.title, scale_words(part), by_percentile(part, "value"), hatch),
        "rr": Theme(part.titled("Relative risk"), risk, by_ratio(part, "rr"), hatch),
        "exceed": Theme(
            part.titled("Exceedance probability"),
            f"How likely it is that {subject} is above {limit}",
            chances,
            hatch,
        ),
    }


def _atlas(part: ResultRows) -> dict[str, Theme]:
    themes = {"rate": _rate_theme(part, "rate"), "class": _verdict_theme(part, "the overall rate")}
    for column in part.result.columns.values():
        if re.fullmatch(r"[am]\d+", column.suffix):
            shades = by_percentile(part, column.suffix)
            themes[column.suffix] = Theme(part.titled(column.label), _sentence(part.unit), shades)
    return themes


def _headbang(part: ResultRows) -> dict[str, Theme]:
    column = part.settings.get("column", "The column")
    subtitle = f"{column}, smoothed by the medians of its neighbours"
    return {"value": Theme(part.title, subtitle, by_percentile(part, "value"))}


def _clusters(part: ResultRows) -> dict[str, Theme]:
    labels = {
        "high-high": "High, among high neighbours",
        "high-low": "High, among low neighbours",
        "not significant": "No clear cluster",
        "low-high": "Low, among high neighbours",
        "low-low": "Low, among low neighbours",
    }
    shades = by_category(part, "class", labels, colours.CLUSTERS)
    return {"class": Theme(part.title, "Local Moran's I of the rates", shades)}


def _survey(part: ResultRows) -> dict[str, Theme]:
    estimator = part.settings.get("estimator")
    subtitle = f"From the {estimator} estimator" if estimator else ""
    unsampled = equals(part, "n", 0) & between(part, "value")
    hatch = Hatch("Not sampled: from the model alone", unsampled)
    shades = by_percentile(part, "value", as_percent=True)
    return {"value": Theme(part.title, subtitle, shades, hatch)}


_BUILDERS: dict[str, Callable[[ResultRows], dict[str, Theme]]] = {
    "rates": _rates,
    "smr": _smr,
    "rate_ratio": _rate_ratio,
    "chisq": _chisq,
    "rank": _rank,
    "smooth": _smooth,
    "atlas": _atlas,
    "headbang": _headbang,
    "clusters": _clusters,
    "survey": _survey,
}
