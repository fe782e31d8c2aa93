"""From measurements to fitted models: one set of models for each ``by`` value."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from smallarea_geo._arrays import Bools, Floats, Ints, Texts
from smallarea_geo._errors import InputError, count_of, name_some
from smallarea_geo._parallel import progress, run_tasks
from smallarea_geo.inputs import flags as reasons
from smallarea_geo.inputs.covariates import (
    covariate_design,
    number_parents,
    read_covariates,
    read_parents,
)
from smallarea_geo.inputs.groups import split_groups
from smallarea_geo.inputs.measurements import Measurements
from smallarea_geo.inputs.model_options import Request
from smallarea_geo.inputs.options import as_names
from smallarea_geo.inputs.targets import Target
from smallarea_geo.models import structures
from smallarea_geo.models.components import Component, Covariates, build_problem, solve
from smallarea_geo.models.likelihoods import Likelihood
from smallarea_geo.models.linking import link_bands
from smallarea_geo.models.problem import Problem, Solution

NO_COVARIATE = "covariate missing"
NO_PARENT = "parent missing"
NOTHING_TO_FIT = "no data in its group"
FROM_PARENT = "no data, estimated from its parent"
FROM_NEIGHBOURS = "no data, estimated from its neighbours"
FROM_MAP = "no data, estimated from the whole map"


@dataclass(frozen=True)
class GroupModel:
    """The models of one ``by`` value. Their areas are these `rows` of the measured layer.

    `linked` ties age-specific models together, and is None for any other kind.
    """

    by: str
    rows: Ints
    components: Sequence[Component]
    linked: Component | None
    notes: Sequence[str]

    def drawn(self, posterior: str = "joint") -> Sequence[Component]:
        """The models to draw from."""
        return self.components if self.linked is None or posterior != "joint" else [self.linked]

    def checked(self) -> Sequence[Component]:
        """The models to set beside the data: a time between periods has no observations."""
        drawn = self.drawn()
        return drawn if len(drawn[0].problem.area) else self.components


@dataclass(frozen=True)
class _Task:
    """One group's observations, with areas numbered within the group."""

    by: str
    rows: Ints
    likelihood: Likelihood
    area: Ints
    band: Ints
    series: Ints
    parent: Ints | None
    covariates: Covariates
    fitter: Callable[[Problem], Solution] | None
    notes: Sequence[str]


@dataclass(frozen=True)
class _Plan:
    """What the groups share."""

    target: Target
    band_names: Sequence[str]
    series_names: Sequence[str]
    slope_name: str
    joint: bool
    spatial: bool


def fit_groups(
    measured: Measurements, request: Request, target: Target, n_jobs: int | None
) -> tuple[list[GroupModel], Texts]:
    """Each group's models, and each row's flag. Rows that are in no model have no result."""
    layer = measured.layer
    parent = read_parents(layer, request.parents, "parent" if request.parent else "within")
    covariates, complete = read_covariates(layer, as_names(request.covariates))
    used = (target.band_weights[measured.band] > 0) & complete[measured.area]
    informative = used if target.elapsed is not None else used & (measured.series == target.series)
    observed = np.bincount(measured.area[used], minlength=len(layer)) > 0
    flags = reasons.add_flag(measured.flags, parent < 0, NO_PARENT)

    tasks = []
    for group in split_groups(layer, measured.order, None, request.by):
        rows = group.rows[complete[group.rows] & ~measured.empty[group.rows]]
        position = np.full(len(layer), -1)
        position[rows] = np.arange(len(rows))
        kept = np.flatnonzero(used & (position[measured.area] >= 0))
        if not informative[kept].any():
            flags[rows] = NOTHING_TO_FIT
            continue
        area, band, series = (
            position[measured.area[kept]],
            measured.band[kept],
            measured.series[kept],
        )
        order = np.argsort((band * len(measured.scales) + series) * len(rows) + area, kind="stable")
        parents = number_parents(parent[rows])
        flags[rows[~observed[rows]]] = FROM_MAP
        if parents is not None:
            known = np.bincount(parents, observed[rows])[parents] > 0
            flags[rows[~observed[rows] & known]] = FROM_PARENT
        if request.spatial:
            flags[rows[~observed[rows]]] = FROM_NEIGHBOURS
        fitter, notes = _spatial_fitter(measured, request, rows) if request.spatial else (None, [])
        tasks.append(
            _Task(
                group.by, rows, measured.likelihood.take(kept[order]), area[order], band[order],
                series[order], parents, covariate_design(covariates, rows, observed[rows]), fitter,
                notes,
            )
        )  # fmt: skip
    flags[~complete], flags[measured.empty] = NO_COVARIATE, reasons.NO_POPULATION
    if not tasks:
        raise InputError(
            "No area has data to fit: each lacks its count or estimate, its population or a "
            "covariate. Check those columns, and the keys in on=."
        )
    plan = _Plan(
        target,
        [band.label for band in measured.bands],
        [str(name) for name in measured.series_names],
        request.time if isinstance(request.time, str) else "time",
        bool(request.joint),
        bool(request.spatial),
    )
    return run_tasks(partial(_fit_group, plan), tasks, "fit", n_jobs), flags


def _spatial_fitter(
    measured: Measurements, request: Request, rows: Ints
) -> tuple[Callable[[Problem], Solution], list[str]]:
    from smallarea_geo.models.bym2 import fit_bym2
    from smallarea_geo.spatial.neighbours import adjacency, neighbour_notes

    neighbours = adjacency(measured.layer.iloc[rows], request.graph)
    notes = neighbour_notes(neighbours, measured.labels[rows])
    return partial(fit_bym2, neighbours=neighbours), notes


def _fit_group(plan: _Plan, task: _Task) -> GroupModel:
    target = plan.target
    wanted = task.band if target.elapsed is not None else task.band[task.series == target.series]
    bands = np.flatnonzero(np.bincount(wanted))
    count = 1 if plan.joint or plan.spatial else len(bands)
    components = []
    for label, structure, rows, cell, weights, observed_weights in progress(
        _models(plan, task, bands), "fit", count
    ):
        problem = build_problem(
            structure, task.likelihood.take(rows), task.area[rows], cell, task.parent,
            task.covariates,
        )  # fmt: skip
        problem, solution, held = solve(problem, structure, task.fitter)
        components.append(
            Component(
                label,
                structure,
                task.covariates,
                problem,
                weights,
                observed_weights,
                solution,
                held,
            )
        )
    linked = link_bands(components) if len(components) > 1 else None
    unseen = [plan.band_names[b] for b in np.flatnonzero(target.band_weights) if b not in bands]
    notes = [f"Ages {name_some(unseen)} have no usable counts, so the estimates leave them out."]
    notes = [*task.notes, *notes * bool(unseen), *_model_notes(components, linked)]
    return GroupModel(task.by, task.rows, components, linked, notes)


def _models(
    plan: _Plan, task: _Task, bands: Ints
) -> Iterator[tuple[str, structures.Structure, Ints, Ints, Floats, Floats]]:
    """For each model: its label and structure, its observations, their cells, and cell weights."""
    target = plan.target
    if plan.joint or plan.spatial:
        names = [plan.band_names[band] for band in bands]
        structure = (structures.shared_risk if plan.spatial else structures.joint_ages)(names)
        weights, cell = target.band_weights[bands], np.searchsorted(bands, task.band)
        yield "", structure, np.arange(len(cell)), cell, weights, weights
        return
    structure, cell = structures.cross_section(), target.series
    if target.elapsed is not None:
        # A time with no observations is one more cell.
        elapsed = target.elapsed if 0 in target.elapsed else np.append(target.elapsed, 0.0)
        structure, cell = (
            structures.longitudinal(elapsed, plan.slope_name),
            np.abs(elapsed).argmin(),
        )
    elif len(plan.series_names) > 1:
        structure = structures.joint_outcomes(plan.series_names)
    for band in bands:
        rows = np.flatnonzero(task.band == band)
        marks = np.eye(len(structure.fixed)) * target.band_weights[band]
        label = plan.band_names[band] if len(plan.band_names) > 1 else ""
        yield label, structure, rows, task.series[rows], marks[cell], marks[target.series]


def _model_notes(components: Sequence[Component], linked: Component | None) -> list[str]:
    components = components if linked is None else [*components, linked]

    def ages(marked: Sequence[bool]) -> str:
        labels = [c.label for c, mark in zip(components, marked, strict=True) if mark and c.label]
        return f" for ages {name_some(labels)}" if labels else ""

    notes = []
    if any(failed := [not each.solution.converged for each in components]):
        notes.append(
            f"The model did not converge{ages(failed)}, so do not rely on its results. Try fewer "
            "covariates, wider age bands or a simpler model."
        )
    if any(held := [bool(each.held.any()) for each in components]):
        notes.append(
            f"There are too few cases{ages(held)} to estimate every term, so a weak prior keeps "
            "the estimates finite."
        )
    spreads = [s for each in components for s in each.solution.spreads if s.level == "area"]
    if not any(spread.sd for spread in spreads):
        notes.append(
            "The variance between areas is estimated at zero: they differ no more than chance "
            "and the rest of the model would explain, so their order is uncertain."
        )
    return notes


def flag_notes(flags: Texts, labels: Texts) -> list[str]:
    """Sentences on the areas that have a result although something was missing."""
    notes = []
    for marked, words in (
        (_has(flags, "no data, estimated"), "with no data, estimated from other areas"),
        (_has(flags, NO_PARENT), "with no parent, each taken as a parent of its own"),
    ):
        if marked.any():
            areas = count_of(int(marked.sum()), "area")
            notes.append(f"{areas} {words} ({name_some(labels[marked], most=3)}).")
    return notes


def _has(flags: Texts, reason: str) -> Bools:
    marked = np.zeros(len(flags), dtype=bool)
    for flag in set(flags):
        if reason in flag:
            marked |= flags == flag
    return marked
