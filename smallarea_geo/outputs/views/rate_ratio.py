"""`rate_ratio` in words and maps."""

from smallarea_geo._errors import count_of, name_some
from smallarea_geo.outputs.maps.classes import by_ratio
from smallarea_geo.outputs.maps.rules import is_false
from smallarea_geo.outputs.maps.theme import Hatch, Theme, against, verdict_theme
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import (
    Description,
    area_table,
    extremes,
    range_sentence,
    verdict_counts,
    verdict_sentence,
)
from smallarea_geo.outputs.views import View
from smallarea_geo.outputs.views.rates import adjustment

_INTERVALS = {"f": "F-type", "log": "Log-normal", "normal": "Normal"}
_METHODS = {
    "spatial": "allow for each area being part of the reference, and for spatial correlation",
    "overlap": "allow for each area being part of the reference, but not for spatial correlation",
    "robust": "take the wider limits of those with and without spatial correlation",
    "independent": "treat each area and the reference as independent",
}


def describe(part: ResultRows) -> Description:
    """How many areas differ from the reference, and which verdicts rest on an assumption."""
    rows, counts = part.known, verdict_counts(part)
    reference = "the reference rate" if part.settings.get("reference") else "the overall rate"
    rate = f"{numbers.number(part.whole('ref'))} {part.unit}".strip()
    doubtful = rows.loc[rows["agree"] == 0, "area"].sort_values()
    sentences = [
        verdict_sentence(counts, f"{reference} of {rate}"),
        range_sentence(part, "value", "Ratios"),
    ]
    cautions = ["Each area is judged alone, so among many a few will differ by chance."]
    if part.whole("sill") > part.whole("nugget"):
        share = numbers.percent(1 - part.whole("nugget") / part.whole("sill"))
        sentences.append(
            f"The variogram puts {share} of the variation down to place, with a range of "
            f"{numbers.number(part.whole('range'))} km."
        )
        cautions.append(
            "The spatial intervals assume that chance variation is correlated between areas. If "
            "only the risk has a pattern they are too short, and one map cannot tell which holds. "
            f"The overlap-only intervals ({part.result.name('lo_ns')}, "
            f"{part.result.name('hi_ns')}) need no such assumption."
        )
        if doubtful.empty:
            sentences.append("No verdict depends on the spatial assumption.")
    elif part.whole("sill") > 0:
        sentences.append("The variogram shows no spatial correlation, so both intervals are equal.")
    if len(doubtful):
        sentences.append(
            f"For {count_of(len(doubtful), 'area')} the verdict changes with the overlap-only "
            f"interval: {name_some(doubtful)}."
        )
    columns: dict[str, str | tuple[str, str]] = {
        "Ratio": "value",
        f"{part.level} interval".strip(): ("lo", "hi"),
        "Overlap only": ("lo_ns", "hi_ns"),
        "Verdict": "class",
    }
    figures = {verdict.capitalize(): f"{number:,}" for verdict, number in counts.items()}
    return Description(
        sentences=sentences,
        table=area_table(part, extremes(rows, "value"), columns),
        figures={"Reference": rate, **figures, "Intervals disagree": f"{len(doubtful):,}"},
        cautions=cautions,
        method=adjustment(part) + _method(part),
    )


def _method(part: ResultRows) -> list[str]:
    interval = _INTERVALS.get(part.settings.get("interval", ""))
    method = _METHODS.get(part.settings.get("method", ""))
    if not (interval and method):
        return []
    return [f"{interval} {part.level} intervals {method} (Zhu, Pickle and Pearson 2016)."]


def themes(part: ResultRows) -> dict[str, Theme]:
    """The ratios and the verdicts, hatched where the two intervals disagree."""
    hatch = Hatch("Verdict depends on the spatial assumption", is_false(part, "agree"))
    subtitle = f"Each area's rate over {against(part, 'the reference rate')}"
    return {
        "value": Theme(part.title, subtitle, by_ratio(part, "value"), hatch),
        "class": verdict_theme(part, "the reference rate", hatch),
    }


VIEW = View(describe, themes)
