"""`rates` in words and maps."""

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps.theme import Theme, rate_theme
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes, range_sentence
from smallarea_geo.outputs.views import View
from smallarea_geo.results.flags import UNRELIABLE, has_flag

_INTERVALS = {"gamma": "Fay–Feuer gamma", "tiwari": "Tiwari's gamma", "dobson": "Dobson's"}


def adjustment(part: ResultRows) -> list[str]:
    """The method's sentences on age adjustment and dispersion."""
    standard, dispersion = part.settings.get("standard"), part.settings.get("dispersion")
    sentences = [f"Rates are age-adjusted to the {standard} standard."] if standard else []
    if part.settings and not standard:
        sentences.append("Rates are not adjusted for age.")
    if dispersion:
        sentences.append(f"Variances are multiplied by the dispersion ({dispersion}).")
    return sentences


def describe(part: ResultRows) -> Description:
    """The range of the rates, and how many rest on too few cases."""
    rows = part.known
    unreliable = int(has_flag(rows["flag"].to_numpy(), UNRELIABLE).sum())
    measure = " of years of life lost before 75" if part.settings.get("measure") == "ypll75" else ""
    sentences = [range_sentence(part, "value", f"Rates{measure}", part.unit)]
    cautions = []
    if unreliable:
        sentences.append(
            f"Of {count_of(len(rows), 'rate')}, {unreliable:,} rest on few cases or have a wide "
            "interval."
        )
        cautions.append(
            "Rates flagged unreliable swing widely by chance. Pool years or areas, or use smooth()."
        )
    interval = _INTERVALS.get(part.settings.get("interval", ""))
    columns: dict[str, str | tuple[str, str]] = {
        f"Rate {part.unit}".strip(): "value",
        f"{part.level} interval".strip(): ("lo", "hi"),
        "Cases": "cases",
        "Flag": "flag",
    }
    return Description(
        sentences=sentences,
        table=area_table(part, extremes(rows, "value"), columns),
        figures={
            "Lowest": numbers.number(rows["value"].min()),
            "Median": numbers.number(rows["value"].median()),
            "Highest": numbers.number(rows["value"].max()),
            "Unreliable": f"{unreliable:,}",
        },
        cautions=cautions,
        method=adjustment(part) + ([f"{interval} intervals at {part.level}."] if interval else []),
    )


def themes(part: ResultRows) -> dict[str, Theme]:
    """The rates."""
    return {"value": rate_theme(part, "value")}


VIEW = View(describe, themes)
