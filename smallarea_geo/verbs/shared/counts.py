"""What the verbs on counts share: the loop over groups, and the dispersion."""

from collections.abc import Callable, Mapping
from functools import partial

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats
from smallarea_geo._notes import concerning
from smallarea_geo._options import check_positive, get_column
from smallarea_geo._parallel import run_tasks
from smallarea_geo.inputs.counts.arrays import CountArrays
from smallarea_geo.inputs.counts.read import Study
from smallarea_geo.inputs.values.numbers import read_numbers, refuse_rows
from smallarea_geo.results.write import Answer, Group, attach, check_name


def _apply(
    compute: Callable[[CountArrays, Group], Answer], task: tuple[CountArrays, Group]
) -> Answer:
    counts, group = task
    with concerning(group.label):
        return compute(counts, group)


def answer_by_group(
    study: Study,
    verb: str,
    compute: Callable[[CountArrays, Group], Answer],
    *,
    name: str | None,
    info: Mapping[str, object],
    n_jobs: int | None = None,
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
