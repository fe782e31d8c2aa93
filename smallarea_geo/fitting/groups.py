"""Sorting measurements into groups to be fitted, and flagging the areas on the way."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from smallarea_geo._arrays import Bools, Ints, Texts
from smallarea_geo._choices import Tails
from smallarea_geo._errors import count_of, name_some
from smallarea_geo._notes import concerning, note
from smallarea_geo._options import as_names
from smallarea_geo._parallel import run_tasks
from smallarea_geo.fitting.data.counts import Measurements
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.fitting.data.target import Target
from smallarea_geo.fitting.departures import score_areas, stands_out
from smallarea_geo.fitting.models import GroupData, GroupModel, ModelPlan, fit_group
from smallarea_geo.inputs.covariates import (
    covariate_design,
    number_parents,
    read_covariates,
    read_parents,
)
from smallarea_geo.inputs.groups import split_groups
from smallarea_geo.models.areas.tails import with_heavy_tails
from smallarea_geo.models.likelihoods import CountLikelihood, Likelihood
from smallarea_geo.results.flags import (
    BORROWED,
    FROM_MAP,
    FROM_NEIGHBOURS,
    FROM_PARENT,
    LINKED,
    NO_COVARIATE,
    NO_NEIGHBOURS,
    NO_PARENT,
    NO_POPULATION,
    NOTHING_TO_FIT,
    STANDS_OUT,
    add_flag,
    has_flag,
)
from smallarea_geo.results.write import Group


def fit_groups(
    measured: Measurements, request: FitOptions, target: Target, n_jobs: int | None
) -> tuple[list[GroupModel], Texts]:
    """Each ``by`` value's models, and each row's flag. Rows in no model have no result."""
    layer = measured.layer
    parent = read_parents(layer, request.parents, "parent" if request.parent else "within")
    covariates, complete = read_covariates(layer, as_names(request.covariates))
    flags, groups = add_flag(measured.flags, parent < 0, NO_PARENT), []
    for group in split_groups(layer, measured.order, None, request.by):
        rows = group.rows[complete[group.rows] & ~measured.empty[group.rows]]
        data = _group_data(measured, target, replace(group, rows=rows), parent, covariates)
        if data is None:
            flags[rows] = NOTHING_TO_FIT
            continue
        if request.spatial:
            with concerning(group.by):
                data = _with_network(data, measured, group.rows, request.graph)
        flags[data.rows] = _area_flags(data, flags[data.rows])
        groups.append(data)
    flags[~complete], flags[measured.empty] = NO_COVARIATE, NO_POPULATION
    plan = ModelPlan(
        target,
        band_names=[band.label for band in measured.bands],
        series_names=[str(name) for name in measured.series_names],
        slope_name=request.time_name,
        joint=bool(request.joint),
        spatial=bool(request.spatial),
    )
    models = run_tasks(partial(_fit, plan, request.tails), groups, "fit", n_jobs)
    for model in models:
        flags[model.rows] = add_flag(flags[model.rows], stands_out(model), STANDS_OUT)
    _note_estimated_areas(flags, measured.labels)
    return models, flags


def _fit(plan: ModelPlan, tails: Tails, data: GroupData) -> GroupModel:
    """A group's models, which either allow for areas that stand out or know which do."""
    group = fit_group(plan, data)
    (model,) = group.drawn()
    if tails == "heavy":
        return replace(group, heavy=with_heavy_tails(model))
    # Every period bears on an area's level, but another outcome has a level of its own.
    cells = (model.weights != 0) | (plan.target.elapsed is not None)
    return replace(group, surprise=score_areas(model, cells))


def _group_data(
    measured: Measurements,
    target: Target,
    group: Group,
    parent: Ints,
    covariates: Sequence[pd.Series],
) -> GroupData | None:
    """A group's observations in the engine's quickest order; None if none bears on the target."""
    rows, parents = group.rows, number_parents(parent[group.rows])
    if parents is not None:
        together = np.argsort(parents, kind="stable")
        rows, parents = rows[together], parents[together]
    position = np.full(len(measured.layer), -1)
    position[rows] = np.arange(len(rows))
    area, band, series = position[measured.area], measured.band, measured.series
    kept = np.flatnonzero((area >= 0) & (target.band_weights[band] > 0))
    if not (target.informs(series[kept]) & _is_shown(measured.likelihood, kept)).any():
        return None
    slot = (band * len(measured.series_names) + series) * len(rows) + area
    kept = kept[np.argsort(slot[kept], kind="stable")]
    design = covariate_design(covariates, rows, np.bincount(area[kept], minlength=len(rows)) > 0)
    likelihood = measured.likelihood.take(kept)
    return GroupData(
        group.by, rows, likelihood, area[kept], band[kept], series[kept], parents, design
    )


def _is_shown(likelihood: Likelihood, rows: Ints) -> Bools:
    """Counts that may all be zero set only a ceiling on a rate, which is no basis for ranks."""
    if not isinstance(likelihood, CountLikelihood):
        return np.ones(len(rows), dtype=bool)
    return (likelihood.low[rows] > 0) | (likelihood.high[rows] == 0)


def _with_network(data: GroupData, measured: Measurements, rows: Ints, graph: object) -> GroupData:
    """The group with its links, for the spatial model. `rows` include those left out."""
    from smallarea_geo.spatial.links import network, note_added_links
    from smallarea_geo.spatial.neighbours import note_islands, note_stale_graph

    linked = network(measured.layer.iloc[rows], graph, pd.Index(rows).get_indexer(data.rows))
    note_added_links(linked, measured.labels[data.rows])
    note_islands(linked.links, measured.labels[data.rows])
    note_stale_graph(measured.layer.iloc[data.rows], graph, linked.found)
    return replace(data, network=linked)


def _area_flags(data: GroupData, flags: Texts) -> Texts:
    """The flags, with where the estimate comes from for each area that has no data."""
    unseen = np.bincount(data.area, minlength=len(flags)) == 0
    flags[unseen] = FROM_MAP
    if data.parent is not None:
        flags[unseen & (np.bincount(data.parent, ~unseen)[data.parent] > 0)] = FROM_PARENT
    if (linked := data.network) is None:
        return flags
    islands = np.diff(linked.links.indptr) == 0
    flags[unseen & ~islands] = FROM_NEIGHBOURS
    return add_flag(add_flag(flags, linked.tied, LINKED), islands, NO_NEIGHBOURS)


def _note_estimated_areas(flags: Texts, labels: Texts) -> None:
    """Name the areas that have a result although something was missing."""
    for code, reasons, words in (
        ("areas-borrowed", BORROWED, "with no data, estimated from other areas and flagged"),
        ("areas-without-parent", [NO_PARENT], "with no parent, each taken as a parent of its own"),
    ):
        marked = has_flag(flags, *reasons)
        if marked.any():
            areas = count_of(int(marked.sum()), "area")
            note(code, f"{areas} {words} ({name_some(dict.fromkeys(labels[marked]), most=3)}).")
