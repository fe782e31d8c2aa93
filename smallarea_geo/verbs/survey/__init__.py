"""Proportions for small areas from a sample survey. `notes` has what the call warns of."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Bools, Texts
from smallarea_geo._choices import Estimator
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, concerning, note, warns_once
from smallarea_geo._options import (
    as_names,
    check_choice,
    check_level,
    check_true_or_false,
    check_whole,
)
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.sources import On, Table, as_table, check_layer
from smallarea_geo.inputs.survey.domains import split_domains
from smallarea_geo.inputs.survey.read import Names, SurveyData, read_survey
from smallarea_geo.inputs.values.joined_keys import key_names
from smallarea_geo.models.survey.direct import Estimates
from smallarea_geo.models.survey.estimators import DESIGN_BASED, Survey, fewest_draws
from smallarea_geo.models.survey.weighting import Weighting, use_weights
from smallarea_geo.results.flags import (
    CLIPPED,
    EXTRAPOLATED,
    NO_COVARIATE,
    NOT_IN_FRAME,
    NOT_SAMPLED,
    SEPARATED,
    SIZELESS,
    UNLIKE_SAMPLE,
    ZERO_ERROR,
    add_flag,
)
from smallarea_geo.results.write import Answer, attach, check_name
from smallarea_geo.verbs.survey.notes import note_doubts, note_ignored_design


@warns_once
def survey(
    gdf: gpd.GeoDataFrame,
    outcome: str,
    *,
    sample: Table,
    frame: Table | None = None,
    on: On | None = None,
    weight: str | None = None,
    covariates: str | Sequence[str] | None = None,
    trials: str | None = None,
    size: str | None = None,
    count: str | None = None,
    strata: str | Sequence[str] | None = None,
    fpc: str | None = None,
    cluster: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    estimator: Estimator = "mixed",
    weighted: bool = True,
    unit_effect: bool = False,
    draws: int = 1000,
    level: float = 0.95,
    name: str | None = None,
    seed: int = 0,
) -> gpd.GeoDataFrame:
    """Estimate each area's proportion from a sample survey, with a standard error and interval.

    The five estimators are those compared by Beresovsky (NCHS). With w a sampled unit's weight,
    V its size and p its proportion, ``direct`` is Σ wVp / Σ wV over the area's sample. The
    models predict p for every unit of the frame and give Σ Vp / Σ V over the area. The interval
    is for the area's actual proportion, which its own units' chance variation moves too.

    Parameters
    ----------
    gdf
        The areas. It is not changed.
    outcome
        The sample's column of 0/1 or yes/no answers, or of successes if `trials` is given.
    sample
        A table, or its path, with a row for each unit that answered.
    frame
        A table with a row for each unit of the population, sampled or not; or, with `count`,
        for each area and combination of covariates. ``direct`` does not use it. Without it,
        the others take every area to have countless units, and warn.
    on
        The areas' key column, or ``(layer_column, table_column)`` where the names differ.
        Either may be a list of columns to join.
    weight
        The sample's column of sampling weights; see `survey_weights`.
    covariates
        Numbers or categories: columns of both the sample and the frame, or of the layer.
    trials
        The sample's column of trials, such as the visits sampled at a doctor's office.
    size
        A column of both tables with each unit's volume, such as its visits in a year. Without
        it every unit counts equally, however many trials it has.
    count
        The frame's column with the number of units that a row stands for; `size` is then
        their mean.
    strata, fpc
        The sample's columns of strata and of each stratum's population (or sampling fraction),
        for the standard errors of ``direct`` and ``assisted``. With `cluster`, `fpc` counts
        clusters.
    cluster
        The sample's column of clusters, such as households, schools or villages, if those were
        drawn first. Every estimator's interval allows for the likeness of a cluster's units.
    by
        Columns of the sample, such as sex or year: the result has a row for each area and value.
        A frame that has these columns is split by them too.
    estimator
        ``"mixed"``: logistic regression with a normal effect for each area. ``"synthetic"``:
        with no area effect. ``"fixed"``: with a free intercept for each area. ``"direct"``: no
        model. ``"assisted"``: synthetic plus the area's weighted mean residual. Only the first
        two estimate an unsampled area. `survey_study` helps to choose.
    weighted
        Whether the three models use `weight`, as far as the covariates do not explain it. With
        False they are Beresovsky's own, and biased if being sampled depends on the outcome.
    unit_effect
        Give ``mixed`` a normal effect for each unit too, where `trials` vary more than a
        binomial. The intervals allow for such variation either way, and so does a model that is
        weighted or has clusters.
    draws
        Posterior draws behind the errors of the three models.
    level
        The confidence level of the intervals.
    name
        Another stem for the new columns' names, best of up to 4 characters.
    seed
        The seed of the draws.

    Returns
    -------
    A copy of the layer with ``prop`` (0 to 1), ``prop_se``, ``prop_lo``, ``prop_hi``,
    ``prop_n``, ``prop_flag`` and ``prop_info``.

    Examples
    --------
    >>> import pandas as pd
    >>> import smallarea_geo as sa
    >>> counties = sa.datasets.north_carolina()
    >>> births = pd.DataFrame({"NAME": ["Ashe"] * 8 + ["Wake"] * 8, "smoked": list("ynnynnnn" * 2)})
    >>> out = counties.sa.survey("smoked", sample=births, frame=counties, on="NAME", count="BIR79")
    >>> out.loc[:1, ["NAME", "prop", "prop_n", "prop_flag"]].round(2)
            NAME  prop  prop_n    prop_flag
    0       Ashe  0.25       8
    1  Alleghany  0.25       0  not sampled
    """
    check_layer(gdf)
    check_name(gdf, "survey", name)
    if isinstance(weighted, str):
        raise InputError(
            f"weighted={weighted!r} must be True or False. Name the column in weight=."
        )
    check_true_or_false(weighted=weighted, unit_effect=unit_effect)
    _check_options(estimator, unit_effect, trials, draws, level, seed)
    units = as_table(sample, "sample")
    modelled = estimator != "direct"
    listed = as_table(frame, "frame") if modelled and frame is not None else None
    if modelled and frame is None:
        note(
            "no-frame",
            "With no frame=, every area is taken to have countless units, so the intervals of "
            "small areas are too narrow.",
            Gravity.MISLEADING,
        )
    chosen = list(dict.fromkeys(as_names(covariates))) if modelled else []
    keys = key_names(on, gdf, units)
    names = Names(outcome, keys, weight, chosen, trials, size, count, strata, fpc, cluster)
    weighted = weighted is None or bool(weighted)
    plan = _Plan(names, estimator, weighted, bool(unit_effect), draws, level, seed)
    layer, domains = split_domains(gdf, units, listed, keys, as_names(by))
    groups, answers = [], []
    for group, sampled, part in domains:
        with concerning(group.by):
            data = read_survey(layer.iloc[group.rows], units, part, names, sampled)
            answers.append(
                Answer({"n": 0, "flag": NOT_SAMPLED}) if data is None else _answer(data, plan)
            )
        groups.append(group if data is None else replace(group, rows=group.rows[data.order]))
    key = keys[0][0] if len(keys[0]) == 1 else None
    info = {"level": level, "estimator": estimator, "label": key, "outcome": outcome}
    labels = area_labels(layer, key)
    return attach(layer, "survey", groups, answers, name=name, labels=labels, info=info)


class _Plan(NamedTuple):
    """The options that every ``by`` value shares."""

    names: Names
    estimator: Estimator
    weighted: bool
    unit_effect: bool
    draws: int
    level: float
    seed: int


def _answer(data: SurveyData, plan: _Plan) -> Answer:
    estimator, weighting = plan.estimator, Weighting()
    if plan.names.weight is not None and estimator not in DESIGN_BASED:
        weighting = use_weights(data.sample, data.design, data.frame, data.weight)
    if estimator == "fixed":  # its intercepts take up whatever is the same throughout an area
        weighting = Weighting(weighting.worth)
    used = weighting if plan.weighted else Weighting()
    sample, frame = used.extend(data.sample, data.frame)
    models = Survey(sample, data.design, frame, plan.unit_effect, used)
    found = models.estimate(estimator, plan.level, plan.draws, np.random.default_rng(plan.seed))

    if estimator not in DESIGN_BASED:
        note_ignored_design(data, plan.names, estimator, weighting, plan.weighted)
    note_doubts(models, estimator, found)
    flags, null = _flags(data, models, estimator, found)
    values = {"value": found.value, "se": found.se, "lo": found.low, "hi": found.high}
    columns = {suffix: np.where(null, np.nan, each) for suffix, each in values.items()}
    info = _design_info(models, plan) | _model_info(models, estimator)
    return Answer({**columns, "n": data.sampled, "flag": flags}, info)


def _check_options(
    estimator: Estimator, unit_effect: bool, trials: str | None, draws: int, level: float, seed: int
) -> None:
    check_choice("estimator", estimator, Estimator)
    check_level(level)
    check_whole("draws", draws, least=1 if estimator in DESIGN_BASED else fewest_draws(level))
    check_whole("seed", seed, least=0)
    if unit_effect and (estimator != "mixed" or trials is None):
        raise InputError(
            "unit_effect=True needs estimator='mixed' and trials=: a single yes or no cannot "
            "show that units differ."
        )


def _flags(
    data: SurveyData, models: Survey, estimator: Estimator, found: Estimates
) -> tuple[Texts, Bools]:
    """Each area's flag, and whether it has no result."""
    framed = np.isin(np.arange(len(data.order)), data.frame.area)
    weighted = data.design.total(data.design.weight) > 0
    reasons = {
        NOT_SAMPLED: data.sampled == 0,
        NO_COVARIATE: data.incomplete,
        NOT_IN_FRAME: ~framed & ~data.incomplete,
        UNLIKE_SAMPLE: data.unlike,
        EXTRAPOLATED: data.extrapolated,
    }
    if estimator == "fixed":
        reasons[UNLIKE_SAMPLE] = data.unlike | data.frame.lacking(models.fixed.known)
        reasons[SEPARATED] = np.isinf(models.fixed.intercepts)
    if estimator in DESIGN_BASED:
        reasons[SIZELESS] = ~weighted & (data.sampled > 0) & ~data.incomplete
        reasons[ZERO_ERROR] = found.hides_error
    if estimator == "assisted":
        reasons[CLIPPED] = np.abs(models.assisted[0] - 0.5) > 0.5 + 1e-12
    flags = np.full(len(data.order), "", dtype=object)
    for reason, where in reasons.items():
        flags = add_flag(flags, where, reason)
    return flags, data.unlike | np.isnan(found.value)


def _design_info(models: Survey, plan: _Plan) -> dict[str, object]:
    weighted = plan.names.weight is not None and (plan.weighted or plan.estimator in DESIGN_BASED)
    clusters = None if models.design.cluster is None else len(np.unique(models.design.cluster))
    return {"weights": plan.names.weight if weighted else None, "clusters": clusters}


def _model_info(models: Survey, estimator: Estimator) -> dict[str, object]:
    if estimator in DESIGN_BASED:
        return {}
    spreads = (
        models.mixed if models.unit_effect or models.follows_design else models.drawn
    ).spreads
    info = dict(zip(("area_sd", "unit_sd"), (spread.sd for spread in spreads), strict=False))
    if not models.sample.binary:
        info["correlation"] = models.overdispersion[0]
    if models.design.cluster is not None:
        info["cluster_correlation"] = models.cluster_correlation
    return {key: f"{value:.4g}" for key, value in info.items()}
