"""From estimates with their errors, limits or sizes to a likelihood."""

from typing import NamedTuple

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._errors import InputError
from smallarea_geo._notes import Gravity, note
from smallarea_geo.fitting.data.options import FitOptions
from smallarea_geo.models.likelihoods import Binomial, Likelihood, LogNormal, Normal, Poisson
from smallarea_geo.stats.precision import errors_from_limits, size_of_zeros, steadied_sizes

# Errors given as proportions beside percentages imply samples 10,000 times too large, so any sample
# of over ten people then passes this size.
_HUGE_SAMPLE = 100_000
# The engine's priors and steps suit effects with an sd of about a quarter, as on a log scale.
_SPREADS_IN_UNIT = 4.0


class Published(NamedTuple):
    """Estimates with what was given of their precision, which is NaN where nothing was."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    size: Floats


class Precision(NamedTuple):
    """Each estimate's effective size, or 1 / se² where the model is normal; NaN if it has none.

    `doubt` is above zero for a size that was taken from other areas: see `CountLikelihood`.
    """

    size: Floats
    doubt: Floats


def read_precision(given: Published, request: FitOptions, scale: float) -> Precision:
    """The precision of one measure's estimates. Proportions were divided by `scale`."""
    family, estimate = request.distribution, given.estimate
    se, doubt = _standard_errors(given, request), np.zeros(len(estimate))
    unit_variance = _unit_variance(given, se, request)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where(unit_variance > 0, unit_variance / se**2, _size_at_end(given, request))
    size[~(np.isfinite(size) & (size > 0))] = np.nan
    if family == "binomial":
        inner = (se > 0) & (unit_variance > 0)
        _check_sizes((estimate * (1 - estimate))[inner] / se[inner] ** 2, scale)
    if request.errors == "given":
        return Precision(size, doubt)
    steady = steadied_sizes(unit_variance, se, given.size)
    if family == "binomial" and not unit_variance.any():  # nothing shows a design effect
        steady = given.size
    size = np.where(steady > 0, steady, size)
    for distance in {"binomial": [estimate, 1 - estimate], "lognormal": [estimate]}.get(family, []):
        known = ~np.isnan(size)
        if (lacking := (distance == 0) & ~known & (given.size != 0)).any():
            counts = (distance * size)[known]
            size[lacking], doubt[lacking] = size_of_zeros(counts, size[known], lacking.sum())
    return Precision(size, doubt)


def _unit_variance(given: Published, se: Floats, request: FitOptions) -> Floats:
    """The variance of one sampled unit, up to a factor: se² times the effective size."""
    estimate = given.estimate
    if request.distribution != "binomial":
        return estimate if request.distribution == "lognormal" else np.ones_like(estimate)
    variance = estimate * (1 - estimate)
    if request.errors == "given":
        return variance
    # Survey programs divide by n − 1. Read as n, small samples would seem to vary less than chance
    # does, and hide the areas' differences. A known size shows where n was used after all.
    return np.fmax(variance, np.fmin(variance + se**2 * (variance > 0), se**2 * given.size))


def _standard_errors(given: Published, request: FitOptions) -> Floats:
    estimate, se, lower, upper, _ = given
    if request.se is not None:
        return se
    if request.errors == "given" or request.distribution == "normal":
        return (upper - lower) / (2 * special.ndtri((1 + request.limits_level) / 2))
    if request.distribution == "binomial":  # the rarer answer is the one that has few cases
        mirrored = 1 - estimate, 1 - upper, 1 - lower
        estimate, lower, upper = np.where(estimate > 0.5, mirrored, (estimate, lower, upper))
    return errors_from_limits(estimate, lower, upper, request.limits_level)


def _size_at_end(given: Published, request: FitOptions) -> Floats | float:
    """For an estimate of 0 or 1, the size whose exact interval is as wide as the one given."""
    log_tail, width = np.log((1 - request.limits_level) / 2), given.upper - given.lower
    if request.distribution == "binomial":
        return log_tail / np.log1p(-width)
    return np.nan if request.errors == "given" else -log_tail / width


def _check_sizes(size: Floats, scale: float) -> None:
    """Catch standard errors on another scale than the estimates, by the samples they imply."""
    typical = float(np.median(size)) if len(size) else 1.0
    if typical < 1:
        raise InputError(
            "The standard errors are larger than a sample of one person would give. Check that "
            "they are on the estimates' scale: both percentages, or both proportions."
        )
    if scale == 1 or typical < _HUGE_SAMPLE:
        return
    note(
        "errors-on-another-scale",
        f"The standard errors imply samples of about {typical:,.0f} people an area. Check that "
        "they are percentages, as the estimates are.",
        Gravity.MISLEADING,
    )


def spread_of(estimate: Floats, se: Floats) -> float:
    """How much estimates vary: their sd, or else their typical error. Always above zero."""
    spread = np.std(estimate) if len(estimate) else 0.0
    errors = se[se > 0]
    return float(max(spread, np.median(errors) if len(errors) else 0)) or 1.0


def likelihood_of(
    estimate: Floats, precision: Precision, group: Ints, request: FitOptions
) -> Likelihood:
    """The likelihood of estimates that all have a size. Each ``by`` `group` is fitted apart."""
    size, doubt = precision.size, precision.doubt if precision.doubt.any() else None
    counts = estimate * size
    if request.distribution == "binomial":
        return Binomial(counts, counts, size, doubt=doubt)
    if request.distribution == "normal":
        se, units = size**-0.5, np.empty(len(size))
        for each in np.unique(group):
            rows = group == each
            units[rows] = _SPREADS_IN_UNIT * spread_of(estimate[rows], se[rows])
        return Normal(estimate, se, units)
    if request.errors == "given":
        return LogNormal(estimate, np.sqrt(estimate / size))
    return Poisson(counts, counts, size, weighs_areas=request.size is not None, doubt=doubt)
