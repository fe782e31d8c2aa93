"""A fitted model in words and tables."""

import numpy as np
import pandas as pd

from smallarea_geo._errors import count_of
from smallarea_geo._notes import collect, sentences_of
from smallarea_geo.fitting.state import FitState
from smallarea_geo.outputs.summary import Summary
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.document import Block, Heading

_FAMILIES = {
    "poisson": ("Poisson", "log rate"),
    "binomial": ("binomial", "log odds"),
    "lognormal": ("log-normal", "log mean"),
    "normal": ("normal", "mean"),
}
_TRENDS = {
    "linear": "Trends are straight lines, and intercepts are for {}.",
    "flexible": "Each period has its own level, and trends bend: an area has an intercept for the "
    "middle of the periods, a slope, a curve, a random walk and noise. Estimates are for {}.",
    "mixed": "Trends are straight lines in some groups and bend in others. Estimates are for {}.",
}


def describe_fit(
    state: FitState, fixed: pd.DataFrame, random: pd.DataFrame, loglik: float, converged: bool
) -> Summary:
    """The summary of a `Fit`, from its tables."""
    family, scale = _FAMILIES[state.request.distribution]
    scale = "log ratio" if state.measure == "ratio" else scale
    ending = "converged" if converged else "did NOT converge"
    sentences = [
        _model_sentence(state, family),
        *_target_sentences(state),
        f"The fit {ending}, with a log-likelihood of {loglik:,.2f}.",
        *_variance_sentences(state, random),
    ]
    with collect() as inflation:
        state.note_inflation()
    spreads = random[["sd", "corr"]].dropna(axis=1, how="all")
    blocks: list[Block] = [
        Heading("Fitted model"),
        sentences,
        Heading(f"Fixed effects ({scale})", 2),
        _as_text(fixed, {"estimate": "Estimate", "se": "Standard error"}),
        Heading(f"Random effects ({scale})", 2),
        _as_text(spreads, {"sd": "Standard deviation", "corr": "Correlation with intercept"}),
        sentences_of([*state.notes, *inflation]),
    ]
    return Summary(blocks)


def _model_sentence(state: FitState, family: str) -> str:
    problem = state.groups[0].components[0].problem
    areas = max(len(group.rows) for group in state.groups)
    sentence = f"{state.model.capitalize()} {family} model of {count_of(areas, 'area')}"
    if problem.parent is not None:
        parents = count_of(int(problem.parent.max()) + 1, "parent")
        sentence += f" in {parents} ({', '.join(map(str, state.request.parents))})"
    if len(state.groups) > 1:
        sentence += f", for each of {len(state.groups)} groups"
    return sentence + "."


def _target_sentences(state: FitState) -> list[str]:
    words = "It estimates the outcome {}." if state.trend is None else _TRENDS[state.trend]
    if state.target.every_period:
        return [words.format(state.periods[-1][1] if state.trend == "linear" else "every period")]
    return [words.format(value) for value in state.target.info.values()]


def _variance_sentences(state: FitState, random: pd.DataFrame) -> list[str]:
    sentences = []
    if zeros := int(random["at_zero"].sum()):
        sentences.append(
            f"{count_of(zeros, 'variance')} came out at zero: the data show no more than chance "
            "there. Ranks and intervals allow for small values above zero."
        )
    if state.groups[0].linked is not None:
        sentences.append(
            "Each age band has its own model. Their draws are linked, since an area that is high "
            "at one age tends to be high at others."
        )
    if state.request.tails == "heavy":
        sentences.append(
            "The tails are heavy: each area has a 2% chance of a further effect with a standard "
            "deviation of 1. The tables and the log-likelihood are those without it."
        )
    if state.request.spatial:
        sds = random["sd"].xs("area", level="level")
        if state.groups[0].linked is not None:
            sds = sds[sds.index.get_level_values("age") == "all ages"]
        terms = sds.groupby(level="term").apply(np.linalg.norm)
        share = numbers.percent(round((terms["spatial"] / terms["intercept"]) ** 2, 2))
        sentences.append(
            "The standard deviations are posterior values. The areas' has a spatial and an "
            f"unstructured part, and about {share} of their variance is spatial."
        )
        if state.trend is not None:
            sentences.append("So has that of their slopes. Bends are not shared by neighbours.")
    return sentences


def _as_text(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    text = table.map(lambda value: "" if np.isnan(value) else numbers.number(value)).reset_index()
    return text.rename(columns=lambda name: headings.get(name, name.capitalize())).astype(object)
