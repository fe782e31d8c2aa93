"""`rank` in words and maps."""

import numpy as np

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import Shade, by_percentile
from smallarea_geo.outputs.maps.rules import equals
from smallarea_geo.outputs.maps.theme import Theme, adjusted, hatch_unobserved, scale_words
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes, range_sentence
from smallarea_geo.outputs.views import Scale, View, estimate_scale
from smallarea_geo.outputs.views._model import model_words

_GROUPS = {"2": "half", "3": "third", "4": "quartile", "5": "quintile", "10": "decile"}
_MEASURES = {
    "rate": "rate",
    "ypll75": "rate of years of life lost before 75",
    "ratio": "ratio of observed to expected cases",
}
_MOST_RANK_HUES = 10  # more colours cannot be told apart
_FRACTIONS = {2: "half", 3: "third", 4: "quarter", 5: "fifth", 10: "tenth"}


def describe(part: ResultRows) -> Description:
    """How certain the ranks are, and the areas at both ends."""
    rows, settings = part.known, part.settings
    group = _GROUPS.get(settings.get("quantiles", "4"), "group")
    end = "highest" if settings.get("ascending") == "False" else "lowest"
    ranked = int(settings.get("areas") or rows["hi"].max())
    sure = {each: int((rows["cert"] == each).sum()) for each in ("high", "medium", "low")}
    share = numbers.percent(sure["high"] / len(rows))
    span = numbers.count(round(float((rows["hi"] - rows["lo"] + 1).median())))
    sentences = [f"Among {count_of(ranked, 'area')}, rank 1 has the {end} {_measure(part)}."]
    if any(sure.values()):
        sentences.append(
            f"The {group} is known with high certainty for {count_of(sure['high'], 'area')} "
            f"({share}), medium for {sure['medium']:,} and low for {sure['low']:,}."
        )
    sentences += [
        f"A typical area's {part.level} interval spans {span} of the {ranked:,} ranks.".replace(
            "  ", " "
        ),
        range_sentence(part, "est", "The model's estimates", part.unit),
    ]
    columns: dict[str, str | tuple[str, str]] = {
        "Rank": "value",
        f"{part.level} interval".strip(): ("lo", "hi"),
        group.capitalize(): "quart",
        "Probability": "prob",
        "Estimate": "est",
    }
    return Description(
        sentences=sentences,
        table=area_table(part, extremes(rows, "value").iloc[::-1], columns),
        figures={"Areas": f"{len(rows):,}", "High certainty": share, "Typical span of ranks": span},
        cautions=[
            "A rank with low certainty is more likely outside its "
            f"{group} than in it: report the interval, not the rank alone."
        ]
        * (sure["low"] > 0),
        method=_method(part, group),
    )


def _measure(part: ResultRows) -> str:
    return _MEASURES.get(name := part.settings.get("measure", "estimate"), name)


def _method(part: ResultRows, group: str) -> list[str]:
    return [
        f"Ranks of the posterior mean ranks in {model_words(part)}.",
        f"Certainty is high if the probability of the {group} is 0.75 or more, and low if it is "
        "under 0.5.",
    ]


def themes(part: ResultRows) -> dict[str, Theme]:
    """The quantile groups with their certainty, and the model's estimates."""
    largest = np.nan_to_num(part.values["quart"].max())
    groups = int(part.settings.get("quantiles") or max(largest, 4))
    among = "within each group" if part.is_within else "among all areas"
    subtitle = f"Ranked {among} by the {adjusted(part, _measure(part))}"
    hatch = hatch_unobserved(part, "quart")
    if groups > _MOST_RANK_HUES:
        ranks = Theme(part.title, subtitle, by_percentile(part, "quart"), hatch, "Quantile group")
    else:
        subtitle += ", paler where less certain"
        legend_title = "Certainty: low, medium, high"
        ranks = Theme(part.title, subtitle, _rank_shades(part, groups), hatch, legend_title)
    title = part.titled("Model estimate")
    estimates = Theme(
        title, scale_words(part), by_percentile(part, "est"), hatch_unobserved(part, "est")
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


def scale(part: ResultRows, which: str | None) -> Scale:
    """Charts show the rank, unless the model's estimate is asked for."""
    return (estimate_scale if which == part.result.name("est") else rank_scale)(part, which)


def rank_scale(part: ResultRows, which: str | None) -> Scale:
    """The rank and its limits."""
    label = "Rank in its own group" if part.is_within else "Rank"
    return Scale("value", ("lo", "hi"), label, is_whole=True)


VIEW = View(describe, themes, scale=scale)
