"""`headbang` in words and maps."""

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps.classes import by_percentile
from smallarea_geo.outputs.maps.theme import Theme
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes, range_sentence
from smallarea_geo.outputs.views import View


def describe(part: ResultRows) -> Description:
    """What was smoothed, and the range that is left."""
    column, weights = part.settings.get("column", "The column"), part.settings.get("weights")
    smoothed, areas = part.known["value"], count_of(len(part.known), "area")
    among = part.settings.get("neighbors")
    among = f", each against its {among} nearest neighbours" if among else ""
    return Description(
        sentences=[
            f"{column} was smoothed over {areas}{among}.",
            range_sentence(part, "value", "Smoothed values"),
        ],
        table=area_table(part, extremes(part.known, "value"), {"Smoothed value": "value"}),
        figures={
            "Lowest": numbers.number(smoothed.min()),
            "Median": numbers.number(smoothed.median()),
            "Highest": numbers.number(smoothed.max()),
        },
        cautions=[
            "A smoothed value shows the pattern around an area. Do not quote it as the area's own."
        ],
        method=[f"Head-banging, {f'weighted by {weights}' if weights else 'with equal weights'}."],
    )


def themes(part: ResultRows) -> dict[str, Theme]:
    """The smoothed column."""
    column = part.settings.get("column", "The column")
    subtitle = f"{column}, smoothed by the medians of its neighbours"
    return {"value": Theme(part.title, subtitle, by_percentile(part, "value"))}


VIEW = View(describe, themes)
