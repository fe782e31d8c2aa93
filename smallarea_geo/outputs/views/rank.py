"""Ranks in words."""

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes, range_sentence
from smallarea_geo.outputs.views._model import model_words

_GROUPS = {"2": "half", "3": "third", "4": "quartile", "5": "quintile", "10": "decile"}
_MEASURES = {
    "rate": "rate",
    "ypll75": "rate of years of life lost before 75",
    "ratio": "ratio of observed to expected cases",
}


def describe(part: ResultRows) -> Description:
    """How certain the ranks are, and the areas at both ends."""
    rows, settings = part.known, part.settings
    group = _GROUPS.get(settings.get("quantiles", "4"), "group")
    measure = _MEASURES.get(name := settings.get("measure", "estimate"), name)
    end = "highest" if settings.get("ascending") == "False" else "lowest"
    ranked = int(settings.get("areas") or rows["hi"].max())
    sure = {each: int((rows["cert"] == each).sum()) for each in ("high", "medium", "low")}
    share = numbers.percent(sure["high"] / len(rows))
    span = numbers.count(round(float((rows["hi"] - rows["lo"] + 1).median())))
    sentences = [f"Among {count_of(ranked, 'area')}, rank 1 has the {end} {measure}."]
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


def _method(part: ResultRows, group: str) -> list[str]:
    return [
        f"Ranks of the posterior mean ranks in {model_words(part)}.",
        f"Certainty is high if the probability of the {group} is 0.75 or more, and low if it is "
        "under 0.5.",
    ]
