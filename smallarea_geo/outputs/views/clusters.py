"""`clusters` in words and maps."""

import math

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import by_category
from smallarea_geo.outputs.maps.theme import Theme, adjusted
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table
from smallarea_geo.outputs.views import View

_ROWS = 10
_ADJUSTED = {
    "fdr": "adjusted for the false discovery rate",
    "holm": "adjusted by Holm's method",
    "bonferroni": "adjusted by Bonferroni's method",
    "none": "not adjusted for the number of areas",
}


def describe(part: ResultRows) -> Description:
    """Whether the map has a pattern, and where."""
    rows, statistic, p_value = part.known, part.whole("i"), part.whole("p_all")
    high, low = (int((rows["class"] == each).sum()) for each in ("high-high", "low-low"))
    found = rows[rows["class"] != "not significant"].sort_values(["p", "area"])
    outliers = len(found) - high - low
    local = (
        f"Of {count_of(len(rows), 'area')}, {high:,} {'is' if high == 1 else 'are'} in a cluster "
        f"of high rates, {low:,} in a cluster of low rates, and {outliers:,} unlike their "
        "neighbours."
        if len(found)
        else f"No single area of the {len(rows):,} stands out as part of a cluster."
    )
    columns: dict[str, str | tuple[str, str]]
    columns = {"Cluster": "class", "Local I": "value", "Adjusted p-value": "p_adj"}
    caution = (
        "A marked area is the core of a cluster that takes in its neighbours. It shows where to "
        "look, and not a cause."
    )
    return Description(
        sentences=[*_overall(statistic, p_value, part.significance_level), local],
        table=area_table(part, found.head(_ROWS), columns) if len(found) else None,
        figures={
            "Moran's I": numbers.number(statistic, 2),
            "p-value": numbers.p_number(p_value),
            "High-high": f"{high:,}",
            "Low-low": f"{low:,}",
            "Outliers": f"{outliers:,}",
        },
        cautions=[caution] if len(found) else [],
        method=[_method(part)],
    )


def _overall(statistic: float, p_value: float, alpha: float) -> list[str]:
    if math.isnan(statistic) or math.isnan(p_value):
        return []
    if p_value > alpha:
        finding = "The map as a whole shows no clear spatial pattern"
    else:
        likeness = "more" if statistic > 0 else "less"
        finding = f"Neighbours' rates are {likeness} alike than chance would make them"
    return [f"{finding} (Moran's I {numbers.number(statistic, 2)}, {numbers.p_value(p_value)})."]


def _method(part: ResultRows) -> str:
    settings = part.settings
    rates = "age-adjusted rates" if settings.get("standard") else "rates"
    if settings.get("rates") == "stabilised":
        rates += ", stabilised for the areas' sizes"
    tests = filter(None, ["two-sided permutation tests", _ADJUSTED.get(settings.get("adjust", ""))])
    return f"Moran's I of the {rates}; {', '.join(tests)}."


def themes(part: ResultRows) -> dict[str, Theme]:
    """The kinds of cluster."""
    labels = {
        "high-high": "High, among high neighbours",
        "high-low": "High, among low neighbours",
        "not significant": "No clear cluster",
        "low-high": "Low, among high neighbours",
        "low-low": "Low, among low neighbours",
    }
    shades = by_category(part, "class", labels, colours.CLUSTERS)
    return {"class": Theme(part.title, f"Local Moran's I of the {adjusted(part, 'rates')}", shades)}


VIEW = View(describe, themes)
