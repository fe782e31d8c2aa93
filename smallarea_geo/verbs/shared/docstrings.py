"""The signature and the docs of the options that `fit`, `rank` and `smooth` share."""

import inspect
from textwrap import dedent, indent

from smallarea_geo.fitting.data.options import FitKeywords, FitOptions
from smallarea_geo.verbs.shared.counts import _OPTIONS, Function

_MODEL_OPTIONS = {
    "within": """
        Compare each area only with those that share this column of the layer. One model is
        fitted to the whole map, with this column as the parent unless `parent` names another.""",
    "missing": """
        What absent rows mean: unknown (``"flag"``), no cases (``"zero"``) or suppressed counts
        (``"impute"``). A model imputes nothing: it uses the probability of a count's range.""",
    "family": """
        ``"poisson"`` (the default for counts), ``"binomial"`` (cases out of a population, or
        proportions) or ``"lognormal"`` (the default for `estimate` without `percent`: means and
        rates).""",
    "parent": "The layer's column of larger areas, such as states, whose areas are alike.",
    "covariates": "Columns of the layer that predict the measure: numbers or categories.",
    "expected": "A column of expected counts, in place of `population`. The measure is a ratio.",
    "estimate": "A column of survey estimates, in place of counts; or one an outcome or period.",
    "se": "The column, or columns, of the estimates' standard errors.",
    "lower": "The estimates' lower limits, in place of `se`.",
    "upper": "The estimates' upper limits.",
    "limits_level": "The confidence level of `lower` and `upper`.",
    "percent": "Are binomial estimates percentages? By default they are if any is above 1.",
    "time": """
        The table's column of periods (numbers, dates or spans such as ``"1999-2001"``), or a
        period for each column of values. Each area and parent gets its own trend.""",
    "at": "The time for which to estimate; by default the last period.",
    "outcome": """
        The table's column of outcomes, or a name for each column of values. Related outcomes
        then borrow strength from each other.""",
    "target": "The outcome to estimate; by default the first.",
    "joint": """
        Put all age bands in one model, with an effect that they share: best for rare causes.
        By default each band has its own model, and they are combined draw by draw.""",
    "measure": '``"rate"``, or ``"ypll75"``: years of potential life lost before age 75.',
    "spatial": "Let neighbours be alike too (BYM2), with one relative risk for all ages.",
    "graph": "A libpysal Graph of neighbours on the layer's index; by default, areas that touch.",
    "per": "Poisson rates are given per this many people.",
    "level": "The level of the intervals. One given to `fit` is kept for `rank` and `smooth`.",
    "seed": "The seed of the draws. One given to `fit` is kept likewise.",
}


def model_options(function: Function) -> Function:
    """Spell out ``**options`` in a signature, and at ``{model_options}`` in the docstring."""
    signature, doc = inspect.signature(function), function.__doc__ or ""
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    shared = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for name, parameter in inspect.signature(FitOptions).parameters.items()
        if name in FitKeywords.__annotations__
    ]
    parameters = [*own[:3], *shared, *own[3:]]
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]

    texts, written = {**_OPTIONS, **_MODEL_OPTIONS}, {line.strip() for line in doc.splitlines()}
    entries = [
        f"{each.name}\n{indent(dedent(texts[each.name]).strip(), '    ')}"
        for each in parameters
        if each.name in texts and each.name not in written
    ]
    margin = doc.partition("{model_options}")[0].rpartition("\n")[2]
    function.__doc__ = doc.replace("{model_options}", indent("\n".join(entries), margin).lstrip())
    return function
