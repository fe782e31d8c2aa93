"""`rate_ratio` in words and maps."""

import math
from dataclasses import replace

import pandas as pd

from smallarea_geo._errors import count_of, name_some
from smallarea_geo.outputs.maps.rules import Rule, is_false
from smallarea_geo.outputs.maps.theme import (
    Hatch,
    Theme,
    adjusted,
    against,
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
    verdict_sentence,
)
from smallarea_geo.outputs.views import View
from smallarea_geo.outputs.views.rates import adjustment
from smallarea_geo.results.spec import NOT_DIFFERENT

_INTERVALS = {"f": "F-type", "log": "Log-normal", "normal": "Normal"}
_METHODS = {
    "spatial": "allow for each area being part of the reference, and for spatial correlation",
    "overlap": "allow for each area being part of the reference, but not for spatial correlation",
    "robust": "take the wider limits of those with and without spatial correlation",
    "independent": "treat each area and the reference as independent",
}


def describe(part: ResultRows) -> Description:
    """How many areas differ from the reference, and which verdicts rest on an assumption."""
    rows, rate = part.known, _reference_rate(part)
    doubtful = rows[_is_doubtful(part).rows[part.values["value"].notna()]]
    counts = verdict_counts(part)
    for verdict in doubtful["class"]:
        counts[verdict] -= 1
        counts[NOT_DIFFERENT] += 1
    sentences = [
        verdict_sentence(counts, f"{_reference(part)} of {rate}"),
        *_doubt_sentences(part, doubtful),
        *_coverage_sentences(part),
        range_sentence(part, "value", "Ratios"),
        *_place_sentences(part),
    ]
    cautions = ["Each area is judged alone, so among many a few will differ by chance."]
    if _assumes_correlation(part):
        cautions.append(
            "The spatial intervals assume that chance variation is correlated between areas. If "
            "only the risk has a pattern they are too short, and one map cannot tell which holds. "
            f"The overlap-only intervals ({part.result.name('lo_ns')}, "
            f"{part.result.name('hi_ns')}) need no such assumption, and method='robust' holds "
            "either way."
        )
    columns: dict[str, str | tuple[str, str]] = {
        "Ratio": "value",
        f"{part.level} interval".strip(): ("lo", "hi"),
        "Overlap only": ("lo_ns", "hi_ns"),
        "Verdict": "class",
    }
    figures = {verdict.capitalize(): f"{number:,}" for verdict, number in counts.items()}
    if _is_robust(part):
        del columns["Overlap only"]
    else:
        figures["Intervals disagree"] = f"{len(doubtful):,}"
    if _assumes_correlation(part) and "cover" in rows:
        figures["Coverage if independent"] = _percent(rows["cover"].mean())
    return Description(
        sentences=sentences,
        table=area_table(part, extremes(rows, "value"), columns),
        figures={"Reference": rate, **figures},
        cautions=cautions,
        method=adjustment(part) + _method(part),
    )


def _reference(part: ResultRows) -> str:
    return "the reference rate" if part.settings.get("reference") else "the overall rate"


def _reference_rate(part: ResultRows) -> str:
    return f"{numbers.number(part.whole('ref'))} {part.unit}".strip()


def _is_robust(part: ResultRows) -> bool:
    return part.settings.get("method") == "robust"


def _assumes_correlation(part: ResultRows) -> bool:
    return part.whole("sill") > part.whole("nugget") and not _is_robust(part)


def _is_doubtful(part: ResultRows) -> Rule:
    """The areas whose two intervals disagree. A robust verdict already allows for both."""
    disagree = is_false(part, "agree")
    return replace(disagree, rows=disagree.rows & (not _is_robust(part)))


def _percent(share: float) -> str:
    return numbers.percent(round(share, 2))


def _doubt_sentences(part: ResultRows, doubtful: pd.DataFrame) -> list[str]:
    if len(doubtful):
        return [
            "Those that are higher or lower are so with either interval.",
            f"For {count_of(len(doubtful), 'other area')} the verdict changes with the "
            f"overlap-only interval: {name_some(doubtful['area'].sort_values())}.",
        ]
    if _assumes_correlation(part):
        return ["No verdict depends on the spatial assumption."]
    if part.whole("sill") > 0 and not _is_robust(part):
        return ["The variogram shows no spatial correlation, so both intervals are equal."]
    return []


def _coverage_sentences(part: ResultRows) -> list[str]:
    if not _assumes_correlation(part) or math.isnan(part.whole("cover")):
        return []
    rows = part.known.sort_values(["cover", "area"])
    mean, worst = _percent(rows["cover"].mean()), _percent(rows["cover"].iloc[0])
    least = f", and {worst} at worst ({rows['area'].iloc[0]})" if worst != mean else ""
    return [
        f"If counts are independent, the {part.level} intervals cover about {mean} on "
        f"average{least}."
    ]


def _place_sentences(part: ResultRows) -> list[str]:
    """Nothing for a file without the share: the variogram's own counts chance as place."""
    share = part.whole("place")
    if math.isnan(share):
        return []
    if not share:
        return ["The ratios vary no more than chance could make them."]
    amount = "over 99%" if share > 0.99 else f"about {_percent(max(share, 0.01))}"
    return [f"With chance taken out, {amount} of the ratios' variation is down to place."]


def _method(part: ResultRows) -> list[str]:
    interval = _INTERVALS.get(part.settings.get("interval", ""))
    method = _METHODS.get(part.settings.get("method", ""))
    if _is_robust(part) and math.isnan(part.whole("sill")):  # no variogram could be fitted
        method = _METHODS["overlap"]
    if not (interval and method):
        return []
    return [f"{interval} {part.level} intervals {method} (Zhu, Pickle and Pearson 2016)."]


def themes(part: ResultRows) -> dict[str, Theme]:
    """The ratios with their verdicts, and the verdicts alone, hatched where they are in doubt."""
    hatch = Hatch("Verdict depends on the spatial assumption", _is_doubtful(part))
    measure, reference = adjusted(part, "rate"), _reference(part)
    subtitle = f"Each area's {measure} over {against(part, reference)}"
    if part.values["ref"].nunique() == 1:
        subtitle += f", {_reference_rate(part)}"
    return {
        "value": ratio_theme(part, subtitle, hatch),
        "class": verdict_theme(part, reference, hatch, measure),
    }


VIEW = View(describe, themes)
