"""`rank_index` in words and maps: those of `rank`, with what the index is made of."""

from dataclasses import replace

from smallarea_geo.outputs.maps.theme import Theme
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text.description import Description
from smallarea_geo.outputs.views import View, rank


def describe(part: ResultRows) -> Description:
    """How certain the ranks are, and the measures' weights."""
    found, terms = rank.describe(part), part.settings.get("terms")
    made_of = f"The index is a weighted sum of z-scores{f' ({terms})' if terms else ''}"
    return replace(
        found,
        cautions=[
            *found.cautions,
            "The intervals take the weights as given and the measures as independent. They are "
            "somewhat too narrow for measures that go together, or that come from one survey.",
        ],
        method=[
            f"{made_of}, and is high where an area does badly.",
            "It is computed and ranked in each draw from the measures' models.",
            *found.method[1:],
        ],
    )


def themes(part: ResultRows) -> dict[str, Theme]:
    """The quantile groups with their certainty, and the index."""
    found = rank.themes(part)
    subtitle = "Weighted sum of z-scores, high where an area does badly"
    ranks = found["value"]
    return {
        "value": replace(ranks, subtitle=f"{ranks.subtitle}. A high index is bad"),
        "est": replace(found["est"], title=part.titled("Index"), subtitle=subtitle),
    }


VIEW = View(describe, themes, scale=rank.scale)
