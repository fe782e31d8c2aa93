"""The docs of the options that verbs share, and the signature of those that fit a model."""

import inspect
import re
from collections.abc import Callable
from textwrap import dedent, indent
from typing import Any, TypeVar

from smallarea_geo.fitting.data.options import FitKeywords, FitOptions

Function = TypeVar("Function", bound=Callable[..., Any])

# Only the options in a function's own signature go into its docstring.
_OPTIONS = {
    "gdf": "The areas. It is not changed.",
    "cases": """
        A `Counts`, from `read_counts`. Or the column of counts, on the layer or in `data`; or a
        list of columns, one for each age band (in a model, also for each period or outcome).""",
    "population": "The column of people or person-years at risk; or a list, as for `cases`.",
    "data": "A long table of counts, or its path. Rows that share an area and age are summed.",
    "on": """
        The key column, or ``(layer_column, table_column)`` where the names differ; either may be
        a list of columns to join. With a `Counts`, the layer's is found by matching.""",
    "age": "The table's column of age labels, or a label for each column in `cases`.",
    "standard": """
        ``"us2000"``, ``"us2000_11"``, ``"us2000_20"``, ``"us2000_million"``, ``"us1940"``,
        ``"esp1976"``, ``"esp2013"``, ``"who2000"``, ``"segi1960"``, ``"canada2011"``,
        ``"internal"`` (the pooled population), or a mapping from age label to weight.""",
    "within": "Compare each area only with those that share this column of the layer.",
    "by": "Repeat the analysis for each value of these columns: a row for each area and value.",
    "missing": """
        ``"flag"``: a suppressed or absent cell makes the area null. ``"zero"``: absent rows
        mean no cases. ``"impute"``: use the cell's expected value and widen the interval.
        By default that of a `Counts`, and otherwise ``"flag"``.""",
    "suppressed": """
        The smallest and largest count that a suppressed cell can hold. By default it is read from
        the file, its publisher or the counts that are shown.""",
    "level": "The confidence level of the intervals.",
    "per": "Rates are given per this many people.",
    "name": "Another stem for the new columns' names, best of up to 4 characters.",
    "seed": "The seed of the random steps.",
    "n_jobs": "The number of joblib workers. The result does not depend on it.",
}
_MODEL_OPTIONS = {
    "within": """
        Compare each area only with those that share this column of the layer. One model is
        fitted to the whole map, with this column as the parent unless `parent` names another.""",
    "missing": """
        What absent rows mean: unknown (``"flag"``), no cases (``"zero"``) or suppressed counts
        (``"impute"``). A model imputes nothing: it uses the probability of a count's range.""",
    "family": """
        ``"poisson"`` (the default for counts), ``"binomial"`` (cases out of a population, or
        proportions), ``"lognormal"`` (the default for `estimate` without `percent`: means and
        rates) or ``"normal"`` (Fay and Herriot's model: differences, scores and other estimates
        of either sign).""",
    "parent": "The layer's column of larger areas, such as states, whose areas are alike.",
    "covariates": "Columns of the layer that predict the measure: numbers or categories.",
    "expected": "A column of expected counts, in place of `population`. The measure is a ratio.",
    "estimate": "A column of estimates in place of counts, or one for each outcome or period.",
    "se": "The column, or columns, of the estimates' standard errors.",
    "lower": "The estimates' lower limits, in place of `se`.",
    "upper": "The estimates' upper limits.",
    "size": """
        The column, or columns, of the sample sizes or populations behind the estimates. Give it
        for rare outcomes, whose standard errors are themselves noisy, or zero.""",
    "errors": """
        ``"steadied"`` allows for standard errors that rise and fall with their estimates.
        ``"given"`` takes them as known and drops zeros, as Athens and others (2015) do.""",
    "limits_level": "The confidence level of `lower` and `upper`.",
    "percent": "Are binomial estimates percentages? By default they are if any is above 1.",
    "time": """
        The table's column of periods (numbers, dates or spans such as ``"1999-2001"``), or a
        period for each column of values. Each area and parent gets its own trend.""",
    "at": """
        The time for which to estimate; by default the last period. ``"all"`` gives a row for each
        area and period, with the period in a column named as `time`.""",
    "trend": """
        ``"linear"``: straight lines, as in the paper. ``"flexible"``: a level for each period,
        and trends that bend. ``"auto"``: straight lines unless the data reject them.""",
    "outcome": """
        The table's column of outcomes, or a name for each column of values. Related outcomes
        then borrow strength from each other.""",
    "target": "The outcome to estimate; by default the first.",
    "joint": """
        Put all age bands in one model, with an effect that they share: best for rare causes.
        By default each band has its own model, and they are combined draw by draw.""",
    "measure": '``"rate"``, or ``"ypll75"``: years of potential life lost before age 75.',
    "spatial": """
        Let neighbours be alike too (BYM2). The pattern may differ by age, unless `joint`. With
        `time`, they are alike in both level and slope.""",
    "graph": "A libpysal Graph of neighbours on the layer's index; by default `sa.graph`'s.",
    "tails": """
        ``"heavy"`` lets a few areas lie far from the rest, so that a lone hot spot is not
        smoothed away. With ``"normal"`` such an area is flagged.""",
    "per": "Poisson rates are given per this many people.",
    "level": "The level of the intervals. One given to `fit` is kept for `rank` and `smooth`.",
    "seed": "The seed of the draws. One given to `fit` is kept likewise.",
}


def shared_options(function: Function) -> Function:
    """Replace ``{shared_options}`` in a docstring with the shared options that it leaves out.

    A function that takes ``**options`` fits a model, and gets those spelt out in its signature.
    """
    signature, doc, texts = inspect.signature(function), function.__doc__ or "", _OPTIONS
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    if len(own) < len(signature.parameters):
        shared = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for name, parameter in inspect.signature(FitOptions).parameters.items()
            if name in FitKeywords.__annotations__
        ]
        signature = signature.replace(parameters=[*own[:3], *shared, *own[3:]])
        function.__signature__ = signature  # type: ignore[attr-defined]
        texts = _OPTIONS | _MODEL_OPTIONS
    headings = re.findall(r"^ *(\w+(?:, \w+)*)$", doc, re.MULTILINE)
    written = {name for heading in headings for name in heading.split(", ")}
    entries = [
        f"{name}\n{indent(dedent(texts[name]).strip(), '    ')}"
        for name in signature.parameters
        if name in texts and name not in written
    ]
    margin = doc.partition("{shared_options}")[0].rpartition("\n")[2]
    function.__doc__ = doc.replace("{shared_options}", indent("\n".join(entries), margin).lstrip())
    return function
