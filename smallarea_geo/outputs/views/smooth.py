"""Smoothed estimates in words."""

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes, range_sentence
from smallarea_geo.outputs.views._model import model_words

_VERY_LIKELY = 0.95


def describe(part: ResultRows) -> Description:
    """The range of the estimates, and how many areas are very likely past the threshold."""
    rows, settings = part.known, part.settings
    chances = rows["exceed"].dropna()
    above, below = int((chances >= _VERY_LIKELY).sum()), int((chances < 1 - _VERY_LIKELY).sum())
    threshold = _threshold(part)
    sentences = [range_sentence(part, "value", "Smoothed estimates", part.unit)]
    if len(chances):
        sentences.append(
            f"Of {count_of(len(chances), 'area')}, {above:,} {'is' if above == 1 else 'are'} very "
            f"likely above {threshold} (a probability of 95% or more), and {below:,} very likely "
            "below it."
        )
    columns: dict[str, str | tuple[str, str]] = {
        "Estimate": "value",
        f"{part.level} interval".strip(): ("lo", "hi"),
        "Relative risk": "rr",
    }
    shown = extremes(rows, "value")
    table = area_table(part, shown, columns)
    table["Chance above"] = [_chance(chance) for chance in shown["exceed"]]
    others = "its neighbours'" if settings.get("model") == "spatial" else "the other areas'"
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


def _threshold(part: ResultRows) -> str:
    settings = part.settings
    if not settings.get("threshold"):
        return "the one that was chosen"
    value = f"{float(settings['threshold']):,.6g}"
    if settings.get("threshold_on") == "rate":
        return f"{value} {part.unit}".strip()
    return f"a relative risk of {value}"


def _chance(chance: float) -> str:
    """Draws can show that a probability is near 0 or 1, but never that it is."""
    if chance > 0.99 or chance < 0.01:
        return ">99%" if chance > 0.99 else "<1%"
    return numbers.percent(round(chance, 2))
