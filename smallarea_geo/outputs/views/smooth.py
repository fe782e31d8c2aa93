"""`smooth` in words and maps."""

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import by_percentile, by_ratio, cut_at
from smallarea_geo.outputs.maps.theme import Theme, adjusted, against, hatch_unobserved, scale_words
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes, range_sentence
from smallarea_geo.outputs.views import View
from smallarea_geo.outputs.views._model import model_words

_VERY_LIKELY = 0.95  # the outer cut of the map's classes, so that words and map agree
_FIVE_DIVERGING = tuple(colours.DIVERGING[index] for index in (0, 2, 3, 4, 6))


def describe(part: ResultRows) -> Description:
    """The range of the estimates, and how many areas are very likely past the threshold."""
    rows, settings = part.known, part.settings
    chances = rows["exceed"].dropna()
    above, below = int((chances >= _VERY_LIKELY).sum()), int((chances < 1 - _VERY_LIKELY).sum())
    threshold = _threshold(part)
    measure = " of years of life lost before 75" if settings.get("measure") == "ypll75" else ""
    sentences = [range_sentence(part, "value", f"Smoothed estimates{measure}", part.unit)]
    if len(chances):
        sentences.append(
            f"Of {count_of(len(chances), 'area')}, {above:,} {'is' if above == 1 else 'are'} very "
            f"likely above {threshold} (a probability of 95% or more), and {below:,} very likely "
            "below it."
        )
    columns: dict[str, str | tuple[str, str]] = {
        "Estimate": "value",
        f"{part.level} interval".strip(): ("lo", "hi"),
    }
    if _has_risks(part):
        columns["Relative risk"] = "rr"
    shown = extremes(rows, "value")
    table = area_table(part, shown, columns)
    table["Chance above"] = [_chance(chance) for chance in shown["exceed"]]
    is_spatial = settings.get("model") in ("spatial", "space-time")
    others = "its neighbours'" if is_spatial else "the other areas'"
    return Description(
        sentences=sentences,
        table=table,
        figures={
            "Median": numbers.number(rows["value"].median()),
            "Very likely above": f"{above:,}",
            "Very likely below": f"{below:,}",
        },
        cautions=[
            f"Each estimate is drawn toward {others}, the more so the less data it has: a real "
            "excess in one small area can be smoothed away."
        ],
        method=[f"Posterior means in {model_words(part)}.", f"The threshold is {threshold}."],
    )


def _has_risks(part: ResultRows) -> bool:
    """Estimates that can be negative have no ratio to each other."""
    return part.settings.get("family") != "normal"


def _threshold(part: ResultRows) -> str:
    settings = part.settings
    if not settings.get("threshold"):
        return "the one that was chosen"
    value = f"{float(settings['threshold']):,.6g}"
    if settings.get("threshold_on") == "rate":
        return f"{value} {part.unit}".strip()
    return f"a relative risk of {value}" if _has_risks(part) else against(part, "the mean estimate")


def _chance(chance: float) -> str:
    """Draws can show that a probability is near 0 or 1, but never that it is."""
    if chance > 0.99 or chance < 0.01:
        return ">99%" if chance > 0.99 else "<1%"
    return numbers.percent(round(chance, 2))


def themes(part: ResultRows) -> dict[str, Theme]:
    """The estimates, the relative risks and the exceedance probabilities."""
    hatch, threshold = hatch_unobserved(part), part.settings.get("threshold")
    subject = "the estimate" if part.settings.get("threshold_on") == "rate" else "the relative risk"
    limit = f"{float(threshold):,.6g}" if threshold else "the threshold"
    if not _has_risks(part):
        subject, limit = "the estimate", _threshold(part)
    labels = ["Very unlikely (under 5%)", "Unlikely (5% to 20%)", "Unclear (20% to 80%)"]
    labels += ["Likely (80% to 95%)", "Very likely (95% or more)"]
    chances = cut_at(part, "exceed", (0.05, 0.2, 0.8, 0.95), labels, _FIVE_DIVERGING)
    risk = f"The smoothed {adjusted(part, 'estimate')} over {against(part, 'the overall value')}"
    if part.settings.get("measure") == "ratio" and not part.is_within:
        risk = "Smoothed observed cases over expected cases"
    maps = {
        "value": Theme(part.title, scale_words(part), by_percentile(part, "value"), hatch),
        "rr": Theme(part.titled("Relative risk"), risk, by_ratio(part, "rr"), hatch),
        "exceed": Theme(
            part.titled("Exceedance probability"),
            f"How likely it is that {subject} is above {limit}",
            chances,
            hatch,
        ),
    }
    return {key: theme for key, theme in maps.items() if key != "rr" or _has_risks(part)}


VIEW = View(describe, themes)
