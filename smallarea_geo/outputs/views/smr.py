"""`smr` in words and maps."""

from smallarea_geo.outputs.maps.theme import (
    Theme,
    against,
    ratio_theme,
    verdict_theme,
)
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text.description import (
    Description,
    area_table,
    extremes,
    range_sentence,
    verdict_sentence,
)
from smallarea_geo.outputs.views import View
from smallarea_geo.results.spec import HIGHER, LOWER, NOT_DIFFERENT


def describe(part: ResultRows) -> Description:
    """How many areas have more or fewer cases than expected."""
    rows = part.known
    higher, lower = int((rows["lo"] > 1).sum()), int((rows["hi"] < 1).sum())
    counts = {HIGHER: higher, LOWER: lower, NOT_DIFFERENT: len(rows) - higher - lower}
    columns: dict[str, str | tuple[str, str]] = {
        "Ratio": "value",
        f"{part.level} interval".strip(): ("lo", "hi"),
        "Expected": "exp",
        "p": "p",
    }
    return Description(
        sentences=[
            verdict_sentence(counts, "expected"),
            range_sentence(part, "value", "Ratios of observed to expected cases"),
        ],
        table=area_table(part, extremes(rows, "value"), columns),
        figures={verdict.capitalize(): f"{number:,}" for verdict, number in counts.items()},
        cautions=["Each area is judged alone, so among many a few will differ by chance."],
        method=_method(part) if part.settings else [],
    )


def _method(part: ResultRows) -> list[str]:
    origins = {"outside": "outside rates", "chosen": "the reference areas' rates"}
    pooled = "the rates of each area's own group" if part.is_within else "the rates of all areas"
    source = f"come from {origins.get(part.settings.get('reference', ''), pooled)}"
    source = "were given" if part.settings.get("expected") else source
    method = [f"Expected counts {source}, and are taken as known. Exact Poisson limits."]
    if adjusted := part.settings.get("adjusted"):
        crude = adjusted == "nothing"
        method.append(
            "They are not adjusted for age." if crude else f"They are adjusted for {adjusted}."
        )
    return method


def themes(part: ResultRows) -> dict[str, Theme]:
    """The ratios, and the areas whose limits exclude 1."""
    subtitle = "Observed cases over those expected"
    if part.settings.get("expected"):
        subtitle += ", as given"
    elif part.settings.get("reference"):
        subtitle += " at the reference rates"
    elif part.settings:
        subtitle += f" at {against(part, 'the overall rates')}"
    return {
        "value": ratio_theme(part, subtitle),
        "p": verdict_theme(part, "the expected cases"),
    }


VIEW = View(describe, themes)
