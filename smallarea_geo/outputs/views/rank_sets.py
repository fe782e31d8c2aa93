"""`rank_sets` in words and maps."""

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import by_category
from smallarea_geo.outputs.maps.theme import Theme, adjusted
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes
from smallarea_geo.outputs.views import View
from smallarea_geo.outputs.views.rank import rank_scale
from smallarea_geo.results.rank_sets import PARTS

_FILLS = dict(zip(PARTS, (colours.DIVERGING[n] for n in (6, 5, 3, 1, 0)), strict=True))
_LABELS = {part: f"Surely in the {part}" for part in PARTS} | {PARTS[2]: "Could be in either half"}


def _measure(part: ResultRows) -> str:
    name = part.settings.get("estimate")
    return f"value of {name}" if name else adjusted(part, "rate")


def _confidence(part: ResultRows) -> str:
    whom = (
        "each area alone" if part.settings.get("simultaneous") == "False" else "all areas at once"
    )
    return f"with {part.level} confidence for {whom}".replace("  ", " ")


def describe(part: ResultRows) -> Description:
    """How wide the sets are, and which areas can be placed."""
    rows, settings = part.known, part.settings
    ranked = int(settings.get("areas") or rows["hi"].max())
    end = "highest" if settings.get("ascending") == "False" else "lowest"
    span = numbers.count(round(float((rows["hi"] - rows["lo"] + 1).median())))
    typical = "has only one possible rank" if span == "1" else f"could have any of {span} ranks"
    higher, lower = (int(rows["part"].isin(half).sum()) for half in (PARTS[:2], PARTS[3:]))
    columns: dict[str, str | tuple[str, str]] = {
        "Rank": "value",
        "Could be": ("lo", "hi"),
        f"Rate {part.unit}" if part.unit else "Estimate": "est",
    }
    cautions = ["Report the set, not the rank alone: the data allow any rank in it."]
    if settings.get("simultaneous") == "False":
        cautions.append(
            "Each set holds for an area that was chosen in advance. To pick out the highest or "
            "lowest areas, use simultaneous=True."
        )
    return Description(
        sentences=[
            f"Among {count_of(ranked, 'area')}, rank 1 has the {end} {_measure(part)}.",
            f"A typical area {typical}, {_confidence(part)}.",
            f"Surely in the higher half: {count_of(higher, 'area')}; in the lower half: {lower:,}.",
            f"Could be ranked first: {count_of(int((rows['lo'] == 1).sum()), 'area')}; last: "
            f"{int((rows['hi'] == ranked).sum()):,}.",
        ],
        table=area_table(part, extremes(rows, "value").iloc[::-1], columns),
        figures={"Typical set": span, "Higher half": f"{higher:,}", "Lower half": f"{lower:,}"},
        cautions=cautions,
        method=["Tests of the difference between each two areas, allowing for their number."],
    )


def themes(part: ResultRows) -> dict[str, Theme]:
    """The quarter or half in which each area surely lies. The rank alone would map noise."""
    among = "within each group" if part.is_within else "among all areas"
    subtitle = f"Ranked {among} by the {_measure(part)}, {_confidence(part)}"
    return {"value": Theme(part.title, subtitle, by_category(part, "part", _LABELS, _FILLS))}


VIEW = View(describe, themes, scale=rank_scale)
