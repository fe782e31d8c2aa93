"""Estimates and standard errors as they were given, for the verbs that fit no model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Floats, Texts
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, collect, concerning, note, tell
from smallarea_geo._options import as_names, find_column, get_column
from smallarea_geo._parallel import run_tasks
from smallarea_geo.fitting.data.counts import Measurements
from smallarea_geo.fitting.data.estimates import measure_estimates
from smallarea_geo.fitting.data.options import FitOptions, check_request
from smallarea_geo.inputs.groups import split_groups
from smallarea_geo.inputs.sources import as_table
from smallarea_geo.inputs.values.numbers import read_numbers, refuse_rows
from smallarea_geo.models.likelihoods import Normal
from smallarea_geo.results.find import find_results
from smallarea_geo.results.flags import NO_ERROR, NO_ESTIMATE
from smallarea_geo.results.write import Answer, Group, attach, check_name
from smallarea_geo.spatial.centroids import place_keys


@dataclass(frozen=True)
class Estimates:
    """A value and a standard error for each row of `layer`. Where one is NaN, a flag says so."""

    request: FitOptions
    measured: Measurements
    value: Floats
    se: Floats
    flags: Texts

    @property
    def layer(self) -> gpd.GeoDataFrame:
        """The user's layer, or with ``by=`` one with a row for each area and value."""
        return self.measured.layer


def read_estimates(gdf: gpd.GeoDataFrame, request: FitOptions) -> Estimates:
    """Read one column of estimates, of either sign, as a model would."""
    if request.estimate is None or request.se is None:
        raise InputError(
            "estimate= and se= go together: name the column of estimates and that of their "
            "standard errors. A 95% interval is 3.92 standard errors wide, and a 90% margin of "
            "error is 1.645 of them."
        )
    request = replace(request, family="normal", errors="given")
    check_request(request)
    if len(as_names(request.estimate)) > 1:
        raise InputError("estimate= takes one column. Make a call for each, with its own name=.")
    with collect() as notes:
        measured = measure_estimates(gdf, request)
    # That note's advice is for models. Here the flag tells of the same areas.
    tell(each for each in notes if each.code != "estimates-without-precision")
    assert measured.estimates is not None and isinstance(measured.likelihood, Normal)
    value, se = measured.estimates[:, 0], np.full(len(measured.layer), np.nan)
    se[measured.area] = measured.likelihood.se
    flags = np.select([np.isnan(value), np.isnan(se)], [NO_ESTIMATE, NO_ERROR], "").astype(object)
    return Estimates(request, measured, value, se, flags)


def _check_source(estimates: Estimates, groups: Sequence[Group]) -> None:
    """What the layer's earlier results tell of estimates that are one of its own columns."""
    layer, request = estimates.layer, estimates.request
    name = find_column(layer, as_names(request.estimate)[0])
    for result in find_results(layer) if request.data is None else ():
        settings = result.settings(layer)
        by = settings["by"].to_numpy()
        for group in groups:
            mixed = sorted(set(by[group.rows]) - {""})
            if len(mixed) > 1 and _share_places(layer.iloc[group.rows]):
                raise InputError(
                    f"The layer has a row for each area and each of {name_some(mixed, 3)}, and "
                    "each row would count as an area. Give by= again, or filter the layer to one."
                )
        if name in result.columns and "model" in settings:
            note(
                "estimates-smoothed",
                f"The values of {name!r} come from a model, so they are drawn together and their "
                "errors are not independent: gaps look smaller than they are, and the limits may "
                "not hold. Give the areas' own estimates.",
                Gravity.MISLEADING,
            )


def _share_places(rows: gpd.GeoDataFrame) -> bool:
    """Do rows lie on each other? A ``by=`` on the layer's own column may only divide the map."""
    return len(np.unique(place_keys(rows), axis=0)) < len(rows)


def read_people(gdf: gpd.GeoDataFrame, estimates: Estimates) -> Floats:
    """The population behind each estimate: a column of their table, or else of the layer."""
    request, name = estimates.request, estimates.request.population
    table = None if request.data is None else as_table(request.data)  # type: ignore[arg-type]
    in_table = table is not None and isinstance(name, str) and find_column(table, name) is not None
    column = get_column(table if in_table else estimates.layer, name, "population")
    people = read_numbers(column, "population")
    refuse_rows(column, people < 0, "population", "negative values", "Leave unknown values empty.")
    if not in_table:
        return people
    with collect():  # the same join as for the estimates, whose notes have been told
        return read_estimates(gdf, replace(request, data=table, estimate=name, se=name)).value


def _apply(compute: Callable[[Group], Answer], group: Group) -> Answer:
    with concerning(group.label):
        return compute(group)


def answer_estimates(
    estimates: Estimates,
    verb: str,
    compute: Callable[[Group], Answer],
    *,
    name: str | None,
    info: Mapping[str, object],
    n_jobs: int | None,
) -> gpd.GeoDataFrame:
    """Compute each group's answer, and put them all on the layer."""
    layer, measured, request = estimates.layer, estimates.measured, estimates.request
    check_name(layer, verb, name)
    groups: Sequence[Group] = split_groups(layer, measured.order, request.within, request.by)
    _check_source(estimates, groups)
    answers = run_tasks(partial(_apply, compute), groups, verb, n_jobs)
    source = {"estimate": str(as_names(request.estimate)[0])[:30], "label": measured.info["label"]}
    info = {**info, **source}
    return attach(layer, verb, groups, answers, name=name, labels=measured.labels, info=info)
