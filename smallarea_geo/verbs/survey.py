"""Proportions for small areas from a sample survey."""

from collections.abc import Sequence
from math import ceil

import geopandas as gpd
import numpy as np

from smallarea_geo._arrays import Bools, Texts
from smallarea_geo._choices import Estimator
from smallarea_geo._errors import InputError, name_some
from smallarea_geo._notes import Gravity, note, warns_once
from smallarea_geo._options import as_names, check_choice, check_level, check_whole
from smallarea_geo.inputs.groups import area_labels
from smallarea_geo.inputs.sources import Table, as_table, check_layer, key_columns
from smallarea_geo.inputs.survey.covariates import is_unexplained
from smallarea_geo.inputs.survey.read import Names, SurveyData, read_survey
from smallarea_geo.models.survey.estimators import Estimates, Survey
from smallarea_geo.models.survey.fixed_effects import WEAK_PRIOR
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
from smallarea_geo.results.write import Answer, Group, attach, check_name

_DESIGN_BASED = ("direct", "assisted")
# A judgement: below this, a unit effect would slow the fit and hardly move the estimates.
_OVERDISPERSED = 1.5


@warns_once
def survey(
    gdf: gpd.GeoDataFrame,
    outcome: str,
    *,
    sample: Table,
    frame: Table | None = None,
    on: str | Sequence[str] | None = None,
    weight: str | None = None,
    covariates: str | Sequence[str] | None = None,
    trials: str | None = None,
    size: str | None = None,
    count: str | None = None,
    strata: str | Sequence[str] | None = None,
    fpc: str | None = None,
    estimator: Estimator = "mixed",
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
        for each area and combination of covariates. ``direct`` does not use it.
    on
        The areas' key column, or ``(layer_column, table_column)`` where the names differ.
    weight
        Sampling weights, for ``direct`` and ``assisted``; see `survey_weights`. The models are
        fitted without them, so put what the weights depend on among the `covariates`; a warning
        says when that is needed.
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
        for the standard errors of ``direct`` and ``assisted``.
    estimator
        ``"mixed"``: logistic regression with a normal effect for each area. ``"synthetic"``:
        with no area effect. ``"fixed"``: with a free intercept for each area. ``"direct"``: no
        model. ``"assisted"``: synthetic plus the area's weighted mean residual. Only the first
        two estimate an unsampled area. `survey_study` helps to choose.
    unit_effect
        Give ``mixed`` a normal effect for each unit too, where `trials` vary more than a
        binomial. The intervals allow for such variation either way.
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
    names = Names(outcome, key_columns(on), weight, chosen, trials, size, count, strata, fpc)
    data = read_survey(gdf, units, listed, names)

    models = Survey(data.sample, data.design, data.frame, bool(unit_effect))
    found = models.estimate(estimator, level, draws, np.random.default_rng(seed))

    flags, null = _flags(data, models, estimator, found)
    values = {"value": found.value, "se": found.se, "lo": found.low, "hi": found.high}
    columns = {suffix: np.where(null, np.nan, each) for suffix, each in values.items()}
    answer = Answer({**columns, "n": data.sampled, "flag": flags})
    info = {"level": level, "estimator": estimator, "label": names.keys[0], "outcome": outcome}
    labels = area_labels(gdf, names.keys[0])
    _note_ignored_design(data, names, estimator)
    _note_doubts(models, estimator, found)
    return attach(
        gdf,
        "survey",
        [Group(data.order)],
        [answer],
        name=name,
        labels=labels,
        info=info | _model_info(models, estimator),
    )


def _check_options(
    estimator: Estimator, unit_effect: bool, trials: str | None, draws: int, level: float, seed: int
) -> None:
    check_choice("estimator", estimator, Estimator)
    check_level(level)
    check_whole("draws", draws, least=1 if estimator in _DESIGN_BASED else ceil(2 / (1 - level)))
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
    if estimator in _DESIGN_BASED:
        reasons[SIZELESS] = ~weighted & (data.sampled > 0) & ~data.incomplete
        reasons[ZERO_ERROR] = _hides_error(found)
    if estimator == "assisted":
        reasons[CLIPPED] = np.abs(models.assisted[0] - 0.5) > 0.5 + 1e-12
    flags = np.full(len(data.order), "", dtype=object)
    for reason, where in reasons.items():
        flags = add_flag(flags, where, reason)
    return flags, data.unlike | np.isnan(found.value)


def _hides_error(found: Estimates) -> Bools:
    """A standard error of zero is true only of a census."""
    # A census's interval has no width, but for rounding.
    return (found.se == 0) & (found.high - found.low > 1e-4)


def _model_info(models: Survey, estimator: Estimator) -> dict[str, object]:
    if estimator in _DESIGN_BASED:
        return {}
    correlation, fitted = models.overdispersion
    spreads = models.mixed.spreads if models.unit_effect else fitted.spreads
    info = dict(zip(("area_sd", "unit_sd"), (spread.sd for spread in spreads), strict=False))
    if not models.sample.binary:
        info["correlation"] = correlation
    return {key: f"{value:.4g}" for key, value in info.items()}


def _note_ignored_design(data: SurveyData, names: Names, estimator: Estimator) -> None:
    """A note if a model leaves out weights, or else strata, that its covariates do not replace."""
    if estimator in _DESIGN_BASED:
        return
    sample, weighted = data.sample, names.weight is not None
    # An area's own effect stands for whatever is the same throughout the area.
    group = sample.area * (estimator != "synthetic")
    design = np.log(data.weight) if weighted else data.design.stratum.astype(float)
    if not is_unexplained(design, sample.covariates, group):
        return
    lacking = [repr(name) for name in as_names(names.strata) if name not in names.covariates]
    wanted = name_some(lacking) or "what the sampling depends on"
    finding = (
        f"The {estimator} model does not use the {'weights' if weighted else 'strata'}, and its "
        "covariates do not explain them, so the estimates may be biased"
    )
    if weighted:
        shares = sample.successes / sample.trials
        finding += (
            f": the sample's proportion is {shares.mean():.1%} without weights and "
            f"{np.average(shares, weights=data.weight):.1%} with them"
        )
    other = ", or use estimator='assisted'" if weighted else ""
    note("design-ignored", f"{finding}. Add {wanted} to covariates={other}.", Gravity.MISLEADING)


def _note_doubts(models: Survey, estimator: Estimator, found: Estimates) -> None:
    """Say what a reader should know of the design or of the fit."""
    if estimator in _DESIGN_BASED:
        design = models.design
        if ((design.stratum_units == 1) & (design.stratum_fraction < 1)).any():
            note(
                "lone-unit-in-stratum",
                "A stratum has only one unit, so its variance is overstated: merge it.",
            )
        if _hides_error(found).any():
            note(
                "zero-standard-error",
                "Where an area's sampled units all agree its standard error is 0, which "
                "understates the error: use the interval.",
            )
    if estimator == "direct":
        return
    if estimator == "fixed":
        separated, converged = models.fixed.precision == WEAK_PRIOR, models.fixed.converged
        if np.isinf(models.fixed.intercepts).any():
            note(
                "areas-separated",
                "An area whose sample is all zeros or all ones gets an estimate of exactly 0 or "
                "1, and a flag. estimator='mixed' avoids that.",
            )
    else:
        fitted = models.mixed if estimator == "mixed" else models.synthetic
        separated, converged = models.separated, fitted.converged
    if estimator == "mixed" and not models.unit_effect:
        # The design effect of m trials with the correlation ρ is 1 + (m − 1) ρ.
        inflation = 1 + (models.sample.trials.mean() - 1) * models.overdispersion[0]
        if inflation > _OVERDISPERSED:
            note(
                "units-overdispersed",
                f"Units vary about {inflation:.1f} times as much as binomial counts. The "
                "intervals allow for that; give unit_effect=True so that the estimates do too.",
            )
    if separated:
        note(
            "weak-prior",
            "Some outcomes are predicted perfectly (separation), so a weak prior keeps the "
            "coefficients finite. Merge rare levels or use fewer covariates.",
        )
    if not converged:
        note(
            "not-converged",
            "The model did not converge. Do not rely on it: try fewer covariates.",
            Gravity.MISLEADING,
        )
