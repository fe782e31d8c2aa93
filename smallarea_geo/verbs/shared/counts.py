"""What the verbs on counts share: their options' docs, and the loop over groups."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from textwrap import dedent, indent
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._options import check_positive, get_column
from smallarea_geo._parallel import run_tasks
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import Study
from smallarea_geo.inputs.values.numbers import read_numbers, refuse_rows
from smallarea_geo.results.write import Answer, Group, attach, check_name

Function = TypeVar("Function", bound=Callable[..., Any])

# Only the options in a function's own signature go into its docstring.
_OPTIONS = {
    "gdf": "The areas. It is not changed.",
    "cases": "The column of counts, on the layer or in `data`; or a list, one for each age band.",
    "population": "The column of people or person-years at risk; or a list, as for `cases`.",
    "data": "A long table of counts, or its path. Rows that share an area and age are summed.",
    "on": "The key column, or ``(layer_column, table_column)`` where the names differ.",
    "age": "The table's column of age labels, or a label for each column in `cases`.",
    "standard": """
        ``"us2000"``, ``"us2000_11"``, ``"us2000_million"``, ``"us1940"``, ``"esp1976"``,
        ``"esp2013"``, ``"who2000"``, ``"segi1960"``, ``"canada2011"``, ``"internal"`` (the
        pooled population), or a mapping from age label to weight.""",
    "within": "Compare each area only with those that share this column of the layer.",
    "by": "Repeat the analysis for each value of these columns: a row for each area and value.",
    "missing": """
        ``"flag"``: a suppressed or absent cell makes the area null. ``"zero"``: absent rows
        mean no cases. ``"impute"``: use the cell's expected value and widen the interval.""",
    "suppressed": "The smallest and largest count that a suppressed cell can hold.",
    "level": "The confidence level of the intervals.",
    "per": "Rates are given per this many people.",
    "name": "Another stem for the new columns' names, best of up to 4 characters.",
    "seed": "The seed of the random steps.",
    "n_jobs": "The number of joblib workers. The result does not depend on it.",
}


def count_options(function: Function) -> Function:
    """Replace ``{count_options}`` in a docstring with the shared options that it leaves out."""
    code, doc = function.__code__, function.__doc__ or ""
    own = {line.strip().split(" :")[0] for line in doc.splitlines()}
    own = {name for line in own for name in line.split(", ")}
    entries = [
        f"{name}\n{indent(dedent(_OPTIONS[name]).strip(), '    ')}"
        for name in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        if name in _OPTIONS and name not in own
    ]
    margin = doc.partition("{count_options}")[0].rpartition("\n")[2]
    function.__doc__ = doc.replace("{count_options}", indent("\n".join(entries), margin).lstrip())
    return function


def _apply(
    compute: Callable[[CountArrays, Group], Answer], task: tuple[CountArrays, Group]
) -> Answer:
    return compute(*task)


def answer_by_group(
    study: Study,
    verb: str,
    compute: Callable[[CountArrays, Group], Answer],
    *,
    name: str | None,
    info: Mapping[str, object],
    n_jobs: int | None = None,
    notes: Sequence[str] = (),
) -> gpd.GeoDataFrame:
    """Compute each group's answer from its counts, and put them all on the layer."""
    check_name(study.layer, verb, name)
    tasks = [(study.counts.take(group.rows), group) for group in study.groups]
    answers = run_tasks(partial(_apply, compute), tasks, verb, n_jobs)
    return attach(
        study.layer,
        verb,
        study.groups,
        answers,
        name=name,
        labels=study.labels,
        info={**info, **study.info},
        notes=[*study.notes, *notes],
    )


def read_dispersion(study: Study, dispersion: float | str) -> Floats:
    """Each row's dispersion, from one number or a column of the layer."""
    if not isinstance(dispersion, str):
        check_positive("dispersion", dispersion)
        return np.full(len(study.layer), float(dispersion))
    column = get_column(study.layer, dispersion, "dispersion")
    values = read_numbers(column, "dispersion")
    bad = ~(values > 0) & study.counts.usable
    refuse_rows(column, bad, "dispersion", "values that are not above zero", "Use 1 for Poisson.")
    return np.where(values > 0, values, 1.0)


def only_usable(counts: CountArrays, values: Floats) -> Floats:
    """The values, made null for the areas that cannot be computed."""
    return np.where(counts.usable, values, np.nan)
