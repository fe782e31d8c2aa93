"""Choosing and fitting the models of one group of areas."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._choices import Posterior
from smallarea_geo._errors import name_some
from smallarea_geo._notes import Gravity, concerning, note
from smallarea_geo._parallel import progress
from smallarea_geo.fitting.data.target import Target
from smallarea_geo.fitting.trends import is_bent, note_switch, with_unseen_periods, with_unseen_time
from smallarea_geo.models.areas import periods, structures
from smallarea_geo.models.areas.age_links import band_loadings, link_bands
from smallarea_geo.models.areas.anchors import anchor_trends
from smallarea_geo.models.areas.bends import Bend, find_bend
from smallarea_geo.models.areas.components import (
    AreaModel,
    Covariates,
    area_sizes,
    build_problem,
    chunk_sizes,
    measure_draws,
    solve,
)
from smallarea_geo.models.areas.series import Series, every_period
from smallarea_geo.models.bym2.fit import fit_bym2
from smallarea_geo.models.bym2.trend_fit import add_neighbours
from smallarea_geo.models.likelihoods import Likelihood

if TYPE_CHECKING:
    from smallarea_geo.spatial.links import Network


@dataclass(frozen=True)
class ModelPlan:
    """What the groups' models share."""

    target: Target
    band_names: Sequence[str]
    series_names: Sequence[str]
    slope_name: str
    joint: bool
    spatial: bool = False


@dataclass(frozen=True)
class GroupData:
    """The observations of one ``by`` value, whose areas are these `rows` of the measured layer.

    `network` has these areas' neighbours, if a spatial model is wanted.
    """

    by: str
    rows: Ints
    likelihood: Likelihood
    area: Ints
    band: Ints
    series: Ints
    parent: Ints | None
    covariates: Covariates
    network: "Network | None" = None


@dataclass(frozen=True)
class GroupModel:
    """A group's fitted models. `linked` ties age-specific ones together, and is None otherwise.

    `bend` is the test of their straight lines, if they have any through three or more periods.
    """

    by: str
    rows: Ints
    components: Sequence[AreaModel]
    linked: AreaModel | None
    bend: Bend | None = None
    surprise: Floats | None = None  # of each area, from `score_areas`
    heavy: AreaModel | None = None  # the model that is drawn from, with heavy tails
    series: Series | None = None  # with at="all"

    @property
    def is_flexible(self) -> bool:
        """Has each period a level of its own?"""
        return self.components[0].structure.knots is not None

    def drawn(self, posterior: Posterior = "joint") -> Sequence[AreaModel]:
        """The models to draw from."""
        if self.heavy is not None:
            return [self.heavy]
        return self.components if self.linked is None or posterior != "joint" else [self.linked]

    def draws(
        self, count: int, seed: int, posterior: Posterior = "joint"
    ) -> tuple[list[int], Iterator[Floats]]:
        """The sizes of the chunks, and the chunks of draws of the measure, as (draws, areas).

        With a `series`, the areas repeat for each period.
        """
        if self.series is not None:
            sizes = self.series.chunk_sizes(count)
            return sizes, self.series.draws(sizes, seed)
        sizes = chunk_sizes(self.drawn(posterior), count)
        return sizes, measure_draws(self.drawn(posterior), sizes, seed, posterior == "independent")

    def sizes(self, posterior: Posterior = "joint") -> Floats:
        """The weight in a mean over the map of each column of the `draws`."""
        if self.series is not None:
            return self.series.sizes.ravel()
        return area_sizes(self.drawn(posterior))

    def reported(self, spatial: bool) -> Sequence[AreaModel]:
        """The models whose estimates are shown. With age bands, neighbours are in the anchor."""
        if not spatial or self.linked is None or self.linked.anchor is None:
            return self.components
        return [replace(self.linked.anchor.model, label="all ages"), *self.components]

    def models(self) -> list[AreaModel]:
        """Every model that was fitted."""
        return [*self.components, *_links(self.linked)]

    def checked(self) -> Sequence[AreaModel]:
        """The models to set beside the data: a time between periods has no observations."""
        drawn = self.drawn()
        return drawn if len(drawn[0].problem.area) else self.components


def _links(linked: AreaModel | None) -> list[AreaModel]:
    if linked is None:
        return []
    return [linked] if linked.anchor is None else [linked, linked.anchor.model]


def fit_group(plan: ModelPlan, data: GroupData) -> GroupModel:
    """One model for all age bands, or one for each."""
    target = plan.target
    bands = np.flatnonzero(np.bincount(data.band[target.informs(data.series)]))
    if plan.joint or (plan.spatial and target.elapsed is None):
        model = GroupModel(data.by, data.rows, [_fit_all_ages(plan, data, bands)], None)
    else:
        model = _with_link(plan, data, _fit_each_band(plan, data, bands))
    if target.every_period:
        model = _with_series(model, target)
    wanted = np.flatnonzero(target.band_weights).tolist()
    with concerning(data.by):
        _note_doubts(model.models())
        if unseen := [plan.band_names[band] for band in wanted if band not in bands]:
            note(
                "ages-without-counts",
                f"Ages {name_some(unseen)} have no usable counts: the estimates omit them.",
            )
    return model


def _fit_each_band(plan: ModelPlan, data: GroupData, bands: Ints) -> GroupModel:
    """A model for each band. Their trends are all straight, or all free to bend."""

    def fit(flexible: bool) -> GroupModel:
        fitted = [_fit_band(plan, data, band, flexible) for band in progress(bands.tolist(), "fit")]
        return GroupModel(data.by, data.rows, fitted, None)

    elapsed, trend = plan.target.elapsed, plan.target.trend
    model = fit(flexible=trend == "flexible")
    if elapsed is None or len(elapsed) < 3 or model.is_flexible:
        return model
    model = replace(model, bend=find_bend(model.components, elapsed))
    if trend == "linear" or not is_bent(model.bend):
        return model
    with concerning(data.by):
        note_switch()
    del model  # on a large map, two sets of models at once would set the peak of memory
    return fit(flexible=True)


def _with_link(plan: ModelPlan, data: GroupData, model: GroupModel) -> GroupModel:
    """The bands' models with what their draws need: their link, and doubt about an unseen time."""
    bands, linked = model.components, None
    if len(bands) > 1:
        linked = link_bands(bands)
        if plan.target.elapsed is not None:
            shape = partial(_band_structure, plan, model.is_flexible)
            anchor = anchor_trends(bands, shape)
            anchor = replace(anchor, model=_with_neighbours(anchor.model, data))
            linked = replace(linked, anchor=anchor)
    else:
        bands = [_with_neighbours(bands[0], data)]
    if model.is_flexible:
        linked = None if linked is None else with_unseen_time(linked, bands)
        bands = [with_unseen_time(each, [each]) for each in bands]
    return replace(model, components=bands, linked=linked)


def _with_series(model: GroupModel, target: Target) -> GroupModel:
    series = every_period(model.components, model.linked)
    if model.is_flexible and target.elapsed is not None:
        series = with_unseen_periods(series, model.components, target.elapsed)
    return replace(model, series=series)


def _with_neighbours(trends: AreaModel, data: GroupData) -> AreaModel:
    """The model of the areas' trends, with neighbours alike if that is wanted."""
    if data.network is None:
        return trends
    return replace(trends, solution=add_neighbours(trends.solution, data.network.links))


def _fit_all_ages(plan: ModelPlan, data: GroupData, bands: Ints) -> AreaModel:
    shape = structures.shared_risk if plan.spatial else structures.joint_ages
    structure = shape([plan.band_names[band] for band in bands])
    cell, weights = np.searchsorted(bands, data.band), plan.target.band_weights[bands]
    problem = build_problem(
        structure, data.likelihood, data.area, cell, data.parent, data.covariates
    )
    network, fitter = data.network, None
    if network is not None:
        fitter = partial(fit_bym2, neighbours=network.links, parts=network.parts)
    if fitter is not None and len(bands) > 1 and not plan.joint:
        alone = [_fit_band(plan, replace(data, parent=None), band, False) for band in bands]
        fitter = partial(fitter, loadings=band_loadings(alone))
    solved = solve(problem, structure, fitter)
    return AreaModel("", structure, data.covariates, weights, weights, *solved)


def _fit_band(plan: ModelPlan, data: GroupData, band: int, flexible: bool) -> AreaModel:
    rows = np.flatnonzero(data.band == band)
    likelihood, area, cell = data.likelihood.take(rows), data.area[rows], data.series[rows]
    structure = _band_structure(plan, flexible, likelihood, cell)
    problem = build_problem(structure, likelihood, area, cell, data.parent, data.covariates)
    label = plan.band_names[band] if len(plan.band_names) > 1 else ""
    marks: Floats = np.eye(len(structure.fixed)) * plan.target.band_weights[band]
    weights, observed = marks[plan.target.cell], marks[plan.target.series]
    return AreaModel(
        label, structure, data.covariates, weights, observed, *solve(problem, structure)
    )


def _band_structure(
    plan: ModelPlan, flexible: bool, likelihood: Likelihood, cell: Ints
) -> structures.Structure:
    """The structure of one band's model, which has these observations."""
    elapsed = plan.target.elapsed
    if elapsed is None:
        several = len(plan.series_names) > 1
        return (
            structures.joint_outcomes(plan.series_names) if several else structures.cross_section()
        )
    middle = float(elapsed.mean()) if plan.spatial else None
    elapsed = elapsed if 0 in elapsed else np.append(elapsed, 0.0)
    if flexible:
        return periods.flexible(elapsed, plan.series_names, plan.slope_name, likelihood, cell)
    return structures.longitudinal(elapsed, plan.slope_name, middle)


def for_ages(components: Sequence[AreaModel]) -> str:
    """Words that name these models' age bands; empty if they are not age-specific."""
    labels = [each.label for each in components if each.label]
    return f" for ages {name_some(labels)}" if labels else ""


def _note_doubts(components: Sequence[AreaModel]) -> None:
    if failed := [each for each in components if not each.solution.converged]:
        note(
            "not-converged",
            f"The model did not converge{for_ages(failed)}, so do not rely on its results. Try "
            "fewer covariates, wider age bands or a simpler model.",
            Gravity.MISLEADING,
        )
    if held := [each for each in components if each.held.any()]:
        note(
            "weak-prior",
            f"There are too few cases{for_ages(held)} to estimate every term, so a weak prior "
            "keeps the estimates finite. More years or wider bands would help.",
        )
    spreads = [s for each in components for s in each.solution.spreads if s.level == "area"]
    if not any(spread.sd for spread in spreads):
        note(
            "variance-at-zero",
            "The variance between areas is estimated at zero: they differ no more than chance "
            "and the rest of the model would explain, so their order is uncertain.",
        )
