"""`life_expectancy` in words and maps."""

from smallarea_geo.outputs.maps.classes import by_percentile
from smallarea_geo.outputs.maps.theme import Theme, hatch_unobserved
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes, range_sentence
from smallarea_geo.outputs.views import Scale, View
from smallarea_geo.outputs.views._model import model_words


def _at(part: ResultRows) -> str:
    age = part.settings.get("age")
    return "" if age is None else " at birth" if age == "0" else f" at {age}"


def describe(part: ResultRows) -> Description:
    """The range of the life expectancies, and how sure they are."""
    rows, settings = part.known, part.settings
    interval = f"{part.level} interval".strip()
    width = numbers.number((rows["hi"] - rows["lo"]).median(), 2)
    cautions = ["It sums up the death rates of the period, and is no forecast for anyone alive."]
    method = ["Chiang's life table, with the variance of the last age band."]
    if "model" in settings:
        cautions.append(
            "Each estimate is drawn toward the other areas', the more so the less data it has: a "
            "real gap in one small area can be smoothed away."
        )
        method = [f"Posterior means of Chiang's life table, in {model_words(part)}."]
    else:
        cautions.append(
            "The highest and lowest are often small areas, there by chance. Pool years, or use "
            "smooth=True."
        )
    if "last_band" in settings:
        method.append(f"The last band is {settings['last_band']}.")
    columns: dict[str, str | tuple[str, str]] = {"Years": "value", interval: ("lo", "hi")}
    return Description(
        sentences=[
            range_sentence(part, "value", f"Life expectancies{_at(part)}", "years"),
            f"The median {interval} is {width} years wide.",
        ],
        table=area_table(part, extremes(rows, "value"), {**columns, "Flag": "flag"}),
        figures={
            "Lowest": numbers.number(rows["value"].min()),
            "Median": numbers.number(rows["value"].median()),
            "Highest": numbers.number(rows["value"].max()),
        },
        cautions=cautions,
        method=method,
    )


def themes(part: ResultRows) -> dict[str, Theme]:
    """The years."""
    title = part.titled(f"Life expectancy{_at(part)}")
    subtitle = "Years, smoothed" if "model" in part.settings else "Years"
    return {"value": Theme(title, subtitle, by_percentile(part, "value"), hatch_unobserved(part))}


def scale(part: ResultRows, which: str | None) -> Scale:
    """The years, whichever column was named."""
    return Scale("value", part.limits, f"Life expectancy{_at(part)}", "years")


VIEW = View(describe, themes, scale)
