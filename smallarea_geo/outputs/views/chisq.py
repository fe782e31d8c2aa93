"""`chisq` in words and maps."""

import math

from smallarea_geo.outputs.maps import colours
from smallarea_geo.outputs.maps.classes import cut_at
from smallarea_geo.outputs.maps.theme import Theme, verdict_theme
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import (
    Description,
    area_table,
    extremes,
    verdict_counts,
    verdict_sentence,
)
from smallarea_geo.outputs.views import View
from smallarea_geo.results.flags import WITHHELD

_ADJUSTMENTS = {
    "bonferroni": "Bonferroni's method",
    "holm": "Holm's method",
    "fdr": "the false discovery rate",
}
_MEASURES = (
    ("The systematic component of variation", "scv", "scvlo", "scvhi"),
    ("The coefficient of variation", "cv", "cv_lo", "cv_hi"),
    ("The highest rate over the lowest", "eq", "eq_lo", "eq_hi"),
)


def describe(part: ResultRows) -> Description:
    """The overall verdict, how far it depends on the MAF, and the areas that stand out."""
    counts, p_value = verdict_counts(part), part.whole("p_all")
    alpha = part.significance_level
    verdict = "more than chance" if p_value <= alpha else "no more than chance could give"
    symbol = "G²" if part.settings.get("test") == "likelihood" else "X²"
    if is_withheld := math.isnan(part.whole("stat")) and "protect" in part.settings:
        bound = f"p ≤ {p_value:g}" if p_value <= alpha else f"p > {alpha:g}"
        sentences = [
            f"The variation between areas is {verdict} ({bound}).",
            "The statistic and the measures of variation are withheld.",
            verdict_sentence(counts, "the rest"),
        ]
    else:
        sentences = [
            f"The variation between areas is {verdict} ({symbol} = "
            f"{numbers.number(part.whole('stat'))}, df = {numbers.count(part.whole('df'))}, "
            f"{numbers.p_value(p_value)}).",
            *_simulation_sentences(part, p_value, alpha),
            *_maf_sentences(part, p_value <= alpha),
            verdict_sentence(counts, "the rest"),
            *_measure_sentences(part),
        ]
    columns = {"Observed": "obs", "Expected": "exp", "z": "z", "Adjusted p": "p_adj"}
    columns = {heading: suffix for heading, suffix in columns.items() if suffix in part.values}
    return Description(
        sentences=sentences,
        table=area_table(part, extremes(part.known, "z"), {**columns, "Verdict": "class"}),
        figures={
            "Overall p": f"≤{p_value:g}" if is_withheld else numbers.p_number(p_value),
            "Largest MAF": WITHHELD if is_withheld else numbers.number(part.whole("maxmaf")),
            "Higher": f"{counts['higher']:,}",
            "Lower": f"{counts['lower']:,}",
        },
        cautions=_cautions(part),
        method=_method(part),
    )


def _simulation_sentences(part: ResultRows, p_value: float, alpha: float) -> list[str]:
    if "simulations" not in part.settings:
        return []
    runs = int(part.settings["simulations"])
    # A simulated p is (1 + the maps that vary as much) / (runs + 1), so this means none did.
    if p_value * (runs + 1) < 1.5:
        return [f"None of {runs:,} simulated maps varied as much, so p could not be smaller."]
    # Within two Monte Carlo standard errors of alpha.
    if abs(p_value - alpha) < 2 * math.sqrt(alpha * (1 - alpha) / runs):
        return ["That is too close to call from so few simulated maps: raise simulations=."]
    return []


def _maf_sentences(part: ResultRows, significant: bool) -> list[str]:
    if part.settings.get("family") == "binomial":
        return []
    largest = numbers.number(part.whole("maxmaf"))
    if part.settings.get("maf") == "given":
        used = f"This allows for a multiple admission factor of {numbers.number(part.whole('maf'))}"
        if significant:
            return [f"{used}, and would hold for any up to {largest}."]
        return [f"{used}; the variation would be significant only for one under {largest}."]
    if not significant:
        return ["Allowing for people who are counted more than once would not change that."]
    return [
        "If people can be counted more than once, this holds only while the multiple admission "
        f"factor (MAF) is under {largest}: roughly, while the average case belongs to a person "
        f"with fewer than {largest} cases."
    ]


def _measure_sentences(part: ResultRows) -> list[str]:
    sentences, clear = [], part.settings.get("clear")
    for subject, *suffixes in _MEASURES:
        value, low, high = map(part.whole, suffixes)
        if clear:
            subject += f", in the {int(clear):,} areas large enough to show it,"
        if math.isnan(value):
            if suffixes[0] == "eq" and "eq" in part.values and not clear:
                sentences.append(f"{subject} is undefined, because an area has no cases.")
            continue
        if math.isnan(high):
            span = "could make it infinite, by leaving an area with no cases"
        else:
            span = f"gives {numbers.interval(low, high)}"
        chance = f"; chance alone {span}" if suffixes[1] in part.values else ""
        sentences.append(f"{subject} is {numbers.number(value)}{chance}.")
    if not math.isnan(part.whole("rho")):
        sentences.append(
            f"Spearman's correlation of the z-scores with "
            f"{part.settings.get('covariate', 'the covariate')} is {part.whole('rho'):.2f} "
            f"({numbers.p_value(part.whole('rho_p'))})."
        )
    return sentences


def _cautions(part: ResultRows) -> list[str]:
    cautions = []
    if "clear" in part.settings:
        cautions.append(
            "Small counts are hidden. The overall test uses what is known of every area, also of "
            "those with no result, and hides the same counts on its simulated maps. Measures of "
            "variation that would need the hidden counts are left out."
        )
    if part.settings.get("family") == "poisson" and part.settings.get("maf") != "given":
        cautions.append(
            "No MAF was given, so each person is taken to count at most once. That is right for "
            "deaths and new diagnoses. For admissions or visits give maf=: Cain and Diehr found "
            "1.5 to 4 for some kinds of admission."
        )
    return cautions


def _method(part: ResultRows) -> list[str]:
    settings = part.settings
    if "test" not in settings:
        return []
    family = "binomial" if settings.get("family") == "binomial" else "Poisson"
    kind = "Likelihood-ratio" if settings["test"] == "likelihood" else "Chi-square"
    extras = [
        ", stratified" if "strata" in settings else "",
        ", with a continuity correction" if "continuity" in settings else "",
    ]
    sentences = [f"{kind} test of {family} counts{''.join(extras)} (Cain and Diehr 1992)."]
    if settings["test"] == "simulated":
        shape = settings.get("distribution", "").replace("_", " ").replace("poisson b", "Poisson–B")
        source = f", with the {shape} distribution of admissions" if shape else ""
        sentences.append(
            f"A simulated p-value compares the map with {int(settings['simulations']):,} maps "
            f"on which all rates are equal{source}."
        )
    adjustment = _ADJUSTMENTS.get(settings.get("adjust", ""), "the number of areas")
    return [
        *sentences,
        f"Each area is tested against the rest, exactly where counts are small, and adjusted by "
        f"{adjustment}. Verdicts and ranges are at the {part.level} level.",
    ]


def themes(part: ResultRows) -> dict[str, Theme]:
    """The verdicts and the z-scores."""
    labels = ["Over 3 below", "2 to 3 below", "1 to 2 below", "Within 1"]
    labels += ["1 to 2 above", "2 to 3 above", "3 or more above"]
    shades = cut_at(part, "z", (-3, -2, -1, 1, 2, 3), labels, colours.DIVERGING)
    subtitle = "Standard errors from the cases expected at the overall rates"
    measure = "rate, within strata," if "strata" in part.settings else "rate"
    return {
        "class": verdict_theme(part, "the rest", measure=measure),
        "z": Theme(part.titled("z-score"), subtitle, shades),
    }


VIEW = View(describe, themes)
