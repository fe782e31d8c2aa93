"""`atlas` in words and maps."""

import math
import re

import numpy as np
import pandas as pd

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps.classes import by_percentile
from smallarea_geo.outputs.maps.theme import Theme, adjusted, capitalised, rate_theme, verdict_theme
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import (
    Description,
    area_table,
    extremes,
    range_sentence,
    verdict_counts,
    verdict_sentence,
)
from smallarea_geo.outputs.views import View


def describe(part: ResultRows) -> Description:
    """The rates against the overall rate, the dispersion, and the check of the model."""
    counts, overall = verdict_counts(part), part.whole("ref")
    reference = "the overall rate"
    if not math.isnan(overall):
        reference += f" of {numbers.number(overall)} {part.unit}".rstrip()
    observed = [
        verdict_sentence(counts, reference),
        range_sentence(part, "rate", "Age-adjusted rates", part.unit),
    ]
    if not len(part.known):
        observed = [
            "No area has all its counts, so none has an age-adjusted rate; missing='impute' would "
            f"give them. The model gives rates for {count_of(int(modelled(part).sum()), 'area')}."
        ]
    sentences = [
        *observed,
        _dispersion_sentence(part),
        *(
            range_sentence(part, suffix, f"Smoothed rates at age {suffix[1:]}", part.unit)
            for suffix in part.values
            if re.fullmatch(r"a\d+", suffix)
        ),
    ]
    moran, p = part.whole("moran"), part.whole("mor_p")
    alike, cautions = p < 0.05 and moran > 0, []
    if not math.isnan(p):
        sentences.append(
            f"Beyond their regions' curves, neighbours are {'' if alike else 'not clearly '}"
            f"alike (Moran's I of the residuals {moran:.2f}, {numbers.p_value(p)})."
        )
    if tied := tied_ages(part):
        cautions.append(tied)
    if alike:
        cautions.append(
            "The model takes a region's areas as independent, and they are not, so the limits of "
            "the regional curves are too narrow. Smaller regions in parent= would help."
        )
    columns: dict[str, str | tuple[str, str]] = {
        "Rate": "rate",
        f"{part.level} interval".strip(): ("lo", "hi"),
        "Verdict": "class",
    }
    return Description(
        sentences=sentences,
        table=area_table(part, extremes(part.known, "rate"), columns),
        figures={
            "Overall rate": numbers.number(overall),
            "Higher": f"{counts['higher']:,}",
            "Lower": f"{counts['lower']:,}",
            "Dispersion": numbers.number(part.whole("phi")),
        },
        cautions=cautions,
        method=_method(part),
    )


def modelled(part: ResultRows) -> pd.Series:
    """Which areas have rates from the model, as they may with no observed rate."""
    return part.values.filter(regex=r"^([am]\d+|sd)$").notna().any(axis=1)


def tied_ages(part: ResultRows) -> str:
    """A sentence if the model leaves the mapped ages no room to differ in pattern, or else ""."""
    if sum(bool(re.fullmatch(r"a\d+", suffix)) for suffix in part.values) < 2:
        return ""
    where = " within each region" if part.values.get("reg", pd.Series()).nunique() > 1 else ""
    if "sd_sl" in part.values:
        spreads = part.values["sd_sl"].dropna()
        if spreads.empty or not np.allclose(spreads, 0, atol=1e-3):
            return ""
        return (
            f"The age maps show one pattern{where}: the counts gave no sign that areas differ in "
            "how their rates rise with age, and may be too few to."
        )
    if "spline" not in part.settings and "sd" not in part.values:
        return ""
    return (
        f"The age maps show one pattern{where} by construction, which is no finding: the model "
        "has no slopes. slopes=True lets the pattern change with age."
    )


def _dispersion_sentence(part: ResultRows) -> str:
    dispersion = part.whole("phi")
    source = "was set to" if "dispersion" in part.settings else "is"
    if dispersion == 1:
        return "The dispersion is taken as 1, so the intervals are Poisson ones."
    change = f"{abs(math.sqrt(dispersion) - 1):.0%} {'wider' if dispersion > 1 else 'narrower'}"
    return (
        f"The dispersion {source} {numbers.number(dispersion)}, which makes the intervals about "
        f"{change} than Poisson ones."
    )


def _method(part: ResultRows) -> list[str]:
    method = ["Observed rates with gamma intervals, scaled by the dispersion."]
    if spline := part.settings.get("spline"):
        knots = part.settings.get("knots", "").split()
        ages = f" at {', '.join(knots)} years" if knots else ""
        where = f" with {count_of(len(knots), 'knot')}{ages}" if knots != ["many"] else ""
        effects = "intercept and slope" if part.settings.get("slopes") else "intercept"
        method.append(
            f"A {spline} spline of age{where} for each region and a random {effects} for each "
            "area; its rates are head-banged by inverse standard error."
        )
    return method


def themes(part: ResultRows) -> dict[str, Theme]:
    """The adjusted rates, the verdicts, and the rates at each age."""
    verdicts = verdict_theme(part, "the overall rate", measure=adjusted(part, "rate"))
    themes = {"rate": rate_theme(part, "rate"), "class": verdicts}
    for column in part.result.columns.values():
        if re.fullmatch(r"[am]\d+", column.suffix):
            shades = by_percentile(part, column.suffix)
            title = part.titled(column.label, has_age=True)
            subtitle = capitalised(f"{part.unit} at that age, from a model of the counts".strip())
            themes[column.suffix] = Theme(title, subtitle, shades)
    return themes


VIEW = View(describe, themes, model_only=modelled)
