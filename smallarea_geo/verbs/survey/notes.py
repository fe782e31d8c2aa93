"""What `survey` has to tell of a sample's design and of its model."""

import numpy as np

from smallarea_geo._choices import Estimator
from smallarea_geo._errors import name_some
from smallarea_geo._notes import Gravity, note
from smallarea_geo._options import as_names
from smallarea_geo.inputs.survey.read import Names, SurveyData
from smallarea_geo.models.survey.direct import Estimates
from smallarea_geo.models.survey.estimators import DESIGN_BASED, Survey
from smallarea_geo.models.survey.fixed_effects import WEAK_PRIOR
from smallarea_geo.models.survey.weighting import Weighting, is_unexplained

# A judgement: below this, a unit effect would slow the fit and hardly move the estimates.
_OVERDISPERSED = 1.5


def note_ignored_design(
    data: SurveyData, names: Names, estimator: Estimator, needed: Weighting, weighted: bool
) -> None:
    """A note if a model leaves out weights, or else strata, that its covariates do not replace."""
    sample = data.sample
    lacking = [repr(name) for name in as_names(names.strata) if name not in names.covariates]
    add = f"add {name_some(lacking) or 'what the sampling depends on'} to covariates="
    biased = "and its covariates do not explain them, so the estimates may be biased"
    if names.weight is None:
        # An area's own effect stands for whatever is the same throughout the area.
        group = sample.area * (estimator != "synthetic")
        if is_unexplained(data.design.stratum.astype(float), sample.covariates, group):
            finding = f"The {estimator} model does not use the strata, {biased}."
            note("design-ignored", f"{finding} Give weight=, or {add}.", Gravity.MISLEADING)
    elif not weighted and needed.matters:
        shares = sample.successes / sample.trials
        note(
            "design-ignored",
            f"The {estimator} model does not use the weights, {biased}: the sample's proportion is "
            f"{shares.mean():.1%} without weights and {np.average(shares, weights=data.weight):.1%}"
            f" with them. Leave out weighted=False, or {add}.",
            Gravity.MISLEADING,
        )
    elif needed.levels_unused:
        note(
            "few-areas-unequally-sampled",
            "Some areas were sampled more heavily than others, and there are too few for the model "
            "to allow for that. Those with little or no sample are drawn toward the heavily "
            "sampled ones: compare with estimator='assisted'.",
        )


def note_doubts(models: Survey, estimator: Estimator, found: Estimates) -> None:
    """Say what a reader should know of the design or of the fit."""
    if models.design.confounded:
        note(
            "clusters-confounded",
            "Too few areas have more than one cluster to tell clusters from areas, so their "
            "differences were put down to the clusters. Real differences between areas may be "
            "hidden, and the intervals are rough: use larger areas.",
            Gravity.MISLEADING,
        )
    if estimator in DESIGN_BASED:
        _note_errors(models, found)
    if estimator != "direct":
        _note_model(models, estimator)
    if models.unit_effect and not models.has_unit_effect:
        note(
            "unit-effect-replaced",
            "unit_effect=True was not needed: with these weights or clusters, the model allows "
            "for differences between units by counting their trials for less.",
            Gravity.ROUTINE,
        )


def _note_errors(models: Survey, found: Estimates) -> None:
    design, clustered = models.design, models.design.cluster is not None
    if ((design.stratum_units == 1) & (design.stratum_fraction < 1)).any():
        note(
            "lone-unit-in-stratum",
            f"A stratum has only one {'cluster' if clustered else 'unit'}, so its variance is "
            "overstated: merge it.",
        )
    if found.hides_error.any():
        note(
            "zero-standard-error",
            f"Where an area's sampled units all agree{', or are in one cluster,' * clustered} its "
            "standard error is 0, which understates the error: use the interval.",
        )


def _note_model(models: Survey, estimator: Estimator) -> None:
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
    if estimator == "mixed" and not (models.unit_effect or models.follows_design):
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
