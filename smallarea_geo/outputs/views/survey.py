"""`survey` in words and maps."""

from smallarea_geo._errors import count_of
from smallarea_geo.outputs.maps.classes import by_percentile
from smallarea_geo.outputs.maps.rules import between, equals
from smallarea_geo.outputs.maps.theme import Hatch, Theme, capitalised
from smallarea_geo.outputs.rows import ResultRows
from smallarea_geo.outputs.text import numbers
from smallarea_geo.outputs.text.description import Description, area_table, extremes, range_sentence
from smallarea_geo.outputs.views import View

_DRAWS = "from posterior draws"
_LINEARISED = "from the effective sample size, with linearised standard errors"
_METHODS = {
    "direct": ("The weighted mean of each area's own sample", _LINEARISED),
    "synthetic": ("Logistic regression on the covariates alone", _DRAWS),
    "fixed": ("Logistic regression with an intercept for each area", _DRAWS),
    "mixed": ("Logistic regression with a random effect for each area", _DRAWS),
    "assisted": ("Logistic regression corrected by each area's weighted residuals", _LINEARISED),
}
_UNWEIGHTED = (
    "The model does not use sampling weights: whatever made some units likelier to be sampled "
    "should be among the covariates."
)
_CAUTIONS = {
    "synthetic": [
        "These estimates show only what the covariates predict. An area that differs for any "
        "other reason will not stand out.",
    ],
    "fixed": [],
    "mixed": ["Areas with small samples are drawn toward what the covariates predict."],
}


def describe(part: ResultRows) -> Description:
    """The range of the proportions, how much sample they rest on, and how sure they are."""
    known, estimator = part.known, part.settings.get("estimator", "")
    sampled = known["n"][known["n"] > 0]
    width = numbers.number(float((known["hi"] - known["lo"]).median()), 2)
    outcome = part.settings.get("outcome")
    interval = f"{part.level} interval".strip()
    sentences = [
        range_sentence(part, "value", f"Proportions ({outcome})" if outcome else "Proportions")
    ]
    if len(sampled):
        sentences.append(
            f"The sample has {count_of(int(sampled.sum()), 'unit')} in "
            f"{count_of(len(sampled), 'area')}, with a median of "
            f"{numbers.count(sampled.median())} an area."
        )
    if clusters := part.settings.get("clusters"):
        sentences.append(f"It was drawn in {count_of(int(clusters), 'cluster')}.")
    if unsampled := len(known) - len(sampled):
        sentences.append(f"The model alone estimates {count_of(unsampled, 'unsampled area')}.")
    sentences.append(f"A typical {interval} is {width} wide.")
    if estimator in ("mixed", "synthetic") and "area_sd" in part.settings:
        sentences.append(_spread_sentence(float(part.settings["area_sd"])))
    columns = {"Proportion": "value", interval.capitalize(): ("lo", "hi"), "Sampled": "n"}
    unweighted = estimator in _CAUTIONS and "weights" not in part.settings
    return Description(
        sentences=sentences,
        table=area_table(part, extremes(known, "value"), columns),  # type: ignore[arg-type]
        figures={"Median": numbers.number(known["value"].median()), "Typical width": width},
        cautions=_CAUTIONS.get(estimator, []) + [_UNWEIGHTED] * unweighted,
        method=_method(estimator) + _design(part),
    )


def _spread_sentence(spread: float) -> str:
    if spread == 0:
        return "The sample shows no differences between areas beyond those of the covariates."
    return (
        "Beyond the covariates, areas differ with a standard deviation of "
        f"{numbers.number(spread, 2)} in the log odds."
    )


def _method(estimator: str) -> list[str]:
    if estimator not in _METHODS:
        return []
    model, source = _METHODS[estimator]
    return [
        f"{model} (the {estimator} estimator).",
        f"Intervals are for each area's actual proportion, {source}.",
    ]


def _design(part: ResultRows) -> list[str]:
    sentences = []
    if weights := part.settings.get("weights"):
        sentences.append(f"The estimates allow for the sampling weights ({weights}).")
    if part.settings.get("clusters"):
        sentences.append("The intervals allow for sampling in clusters.")
    return sentences


def themes(part: ResultRows) -> dict[str, Theme]:
    """The proportions, hatched where no unit was sampled."""
    estimator, outcome = part.settings.get("estimator"), part.settings.get("outcome")
    words = outcome and f"share with {outcome}", estimator and f"from the {estimator} estimator"
    subtitle = capitalised(", ".join(filter(None, words)))
    unsampled = equals(part, "n", 0) & between(part, "value")
    hatch = Hatch("Not sampled: from the model alone", unsampled)
    shades = by_percentile(part, "value", as_percent=True)
    return {"value": Theme(part.title, subtitle, shades, hatch)}


VIEW = View(describe, themes)
