"""The atlas's model: an age curve for each region, which each of its areas shifts and tilts.

Regions share nothing but the dispersion, so each is a small problem of its own for the engine.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._parallel import progress
from smallarea_geo.models.atlas.dispersion import Dispersion, robust_dispersion
from smallarea_geo.models.censoring import Pointwise
from smallarea_geo.models.likelihoods import Poisson
from smallarea_geo.models.nested.fit import fit_mixed
from smallarea_geo.models.problem import Effects, Problem

# A region's curve may differ from the pooled one by a factor of e³ or so in each of its terms.
# That binds only where the data would send a log rate to minus infinity.
_PRIOR_SD = 3.0
_MOST_ROUNDS = 6
_SETTLED = 0.02  # a change of 2% in the dispersion moves a standard error by 1%
# Below this expected count, ordinary counts pass the limit on residuals so often that leaving
# them out biases the dispersion down. The first limit that leaves enough counts is used.
_LEAST_EXPECTED = (5.0, 1.0)
# The estimate's relative error is about √(2 / freedom): 10% at 200, and 45% at 10.
_ENOUGH_FREEDOM, _LEAST_FREEDOM = 200, 10


@dataclass(frozen=True)
class QuasiPoisson(Poisson):
    """Counts whose variance is `dispersion` times their mean, so that each tells that much less."""

    dispersion: float = 1.0

    def evaluate(self, predictor: Floats) -> Pointwise:
        return Pointwise(*(term / self.dispersion for term in super().evaluate(predictor)))


@dataclass(frozen=True)
class AgeDesign:
    """The model's terms at each age: the bands' midpoints, then any ages to predict.

    `basis` is the spline's, `pooled` the coefficients of the whole map's curve, and `effects`
    the areas' random terms.
    """

    basis: Floats
    pooled: Floats
    effects: Effects

    @classmethod
    def build(cls, basis: Floats, pooled: Floats, ages: Floats, slopes: bool) -> "AgeDesign":
        """Turn to an orthogonal basis of the same curves, where one prior suits every term."""
        orthogonal, change = np.linalg.qr(basis / np.sqrt(len(basis)))
        terms = ("intercept", "age") if slopes else ("intercept",)
        effects = Effects((ages[:, None] / 10) ** np.arange(len(terms)), terms)
        return cls(orthogonal * np.sqrt(len(basis)), change @ pooled, effects)


@dataclass(frozen=True)
class Region:
    """One region's counts. `area` numbers each count's area among the map's `areas` in it."""

    areas: Ints
    area: Ints
    band: Ints
    counts: QuasiPoisson


@dataclass(frozen=True)
class RegionFit:
    """A region's fit, on the log scale. Arrays run over ages, or over areas by ages.

    `residual` is each area's standardised departure from the region's curve.
    """

    curve: Floats
    curve_variance: Floats
    log_rate: Floats
    variance: Floats
    residual: Floats
    sds: Floats
    converged: bool


@dataclass(frozen=True)
class AtlasFit:
    """Every region's fit, at the `dispersion` that was used.

    `estimate` is what the residuals say of it, if they can say anything, and `without_misfit`
    what they would say if each region's curve passed through its own rate at every age.
    """

    regions: Sequence[RegionFit]
    dispersion: float
    estimate: Dispersion | None = None
    without_misfit: float = np.nan


def pool_by_band(counts: Poisson, band: Ints) -> tuple[Ints, Floats, Floats]:
    """The bands that have counts, and for each the cases and people of the whole map.

    Where counts are suppressed or omitted, these are the cases and people that would give the
    same rate, as precisely, as the likelihood of all that is known.
    """
    bands, position = np.unique(band, return_inverse=True)
    cases, people = (np.bincount(position, one).astype(float) for one in (counts.low, counts.size))
    if counts.omitted is None and (counts.low == counts.high).all():
        return bands, cases, people
    rows = np.arange(len(band))
    design = sparse.csr_array((np.ones(len(band)), (rows, position)))
    start = np.log((cases + 0.5) / people)
    solution = fit_mixed(
        Problem(counts, design, 0 * rows, 1, prior_mean=start, prior_precision=_PRIOR_SD**-2)
    )
    # The log of a Poisson count has a variance of 1 / cases.
    cases = np.maximum(1 / np.diag(solution.covariance), 0.5)
    return bands, cases, cases / np.exp(solution.coefficients)


def fit_atlas(regions: Sequence[Region], design: AgeDesign, dispersion: float | None) -> AtlasFit:
    """Fit the regions; with no `dispersion`, estimate it and refit until the two agree."""
    used = dispersion or 1.0
    for _ in range(_MOST_ROUNDS):
        fits = [fit_region(region, design, used) for region in progress(regions, "Fitting regions")]
        if dispersion is not None or not regions:
            return AtlasFit(fits, used)
        estimate, without_misfit = _estimate_dispersion(regions, fits, used)
        if estimate is None:
            return fit_atlas(regions, design, 1.0)
        # Deaths are no more regular than chance: an estimate under 1 is noise.
        before, used = used, max(estimate.value, 1.0)
        if abs(used / before - 1) < _SETTLED:
            break
    return AtlasFit(fits, used, estimate, without_misfit)


def fit_region(region: Region, design: AgeDesign, dispersion: float) -> RegionFit:
    """One region's curve, and its areas' departures from it."""
    size, ages = len(region.areas), len(design.basis)
    problem = Problem(
        replace(region.counts, dispersion=dispersion),
        design.basis[region.band],
        region.area,
        size,
        cell=region.band,
        area_effects=design.effects,
        prior_mean=design.pooled,
        prior_precision=_PRIOR_SD**-2,
    )
    solution = fit_mixed(problem)
    sds = np.array([spread.sd for spread in solution.spreads])
    if any((centre := solution.centre).inflated):
        # With about one case an area, the Laplace approximation overstates the variances.
        solution = replace(solution, mode=centre.mode, covariance=centre.covariance)
        reach = np.abs(design.effects.design).max(axis=0)
        sds = np.array([term.sd for term in centre.terms]) / reach
    area, age = np.divmod(np.arange(size * ages), ages)
    log_rate, variance = solution.predict(design.basis[age], area, age)
    log_rate, variance = log_rate.reshape(size, ages), variance.reshape(size, ages)
    weighed = problem.likelihood.evaluate(log_rate[region.area, region.band])
    return RegionFit(
        curve=design.basis @ solution.coefficients,
        curve_variance=((design.basis @ solution.covariance) * design.basis).sum(axis=1),
        log_rate=log_rate,
        variance=variance,
        residual=_area_residuals(region, weighed, design.effects.design, sds),
        sds=sds,
        converged=solution.converged,
    )


def _area_residuals(region: Region, weighed: Pointwise, terms: Floats, sds: Floats) -> Floats:
    """Each area's intercept over its own sampling SD, in a form that holds if that is zero.

    The intercept is its variance times the sum of the area's scores. With information A on the
    area's terms and their covariance D, those sums have the covariance (I + AD)⁻¹A.
    """
    weight = np.zeros((len(region.areas), len(terms)))
    np.add.at(weight, (region.area, region.band), weighed.weight)
    information = np.einsum("ij,jk,jl->ikl", weight, terms, terms)
    spread = np.linalg.solve(np.eye(len(sds)) + information * sds**2, information)[:, 0, 0]
    score = np.bincount(region.area, weighed.score)
    has_company = len(region.areas) > 1  # a lone area is its region's curve
    return score / np.sqrt(np.where(has_company & (spread > 0), spread, np.nan))


def _estimate_dispersion(
    regions: Sequence[Region], fits: Sequence[RegionFit], used: float
) -> tuple[Dispersion | None, float]:
    for least in _LEAST_EXPECTED:
        parts = [
            _cells(region, fit, used, least) for region, fit in zip(regions, fits, strict=True)
        ]
        observed, expected, leverage, rescaled = map(np.concatenate, zip(*parts, strict=True))
        estimate = robust_dispersion(observed, expected, leverage)
        if estimate.freedom >= _ENOUGH_FREEDOM:
            break
    if estimate.freedom < _LEAST_FREEDOM:
        return None, np.nan
    spare = np.isfinite(rescaled)
    return estimate, robust_dispersion(observed[spare], rescaled[spare], leverage[spare]).value


def _cells(
    region: Region, fit: RegionFit, dispersion: float, least: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Observed and expected counts by area and age, their leverages, and rescaled expectations.

    The last match the region's total at each age, and are NaN where few areas make up that total.
    """
    counts = region.counts
    mean = counts.size * np.exp(fit.log_rate[region.area, region.band])
    exact = counts.low == counts.high
    # Counts near the suppressed range are seen only when high, so they are not a fair sample.
    limits = [] if counts.omitted is None else [counts.omitted[1]]
    limits += [] if exact.all() else [np.median((counts.high - counts.low)[~exact])]
    # Three Poisson sds clear of it, about one count in a thousand or fewer is lost.
    fair = exact & (mean - 3 * np.sqrt(mean) > max(limits, default=-np.inf))

    observed, expected = np.zeros((2, *fit.log_rate.shape))
    np.add.at(observed, (region.area, region.band), counts.low * fair)
    np.add.at(expected, (region.area, region.band), mean * fair)
    kept = expected >= least
    totals = [np.maximum((values * kept).sum(axis=0), 0.5) for values in (observed, expected)]
    ratio = np.where(kept.sum(axis=0) >= _LEAST_FREEDOM, totals[0] / totals[1], np.nan)
    # The hat matrix's diagonal: a predictor's variance times its count's weight.
    leverage = fit.variance * expected / dispersion
    return observed[kept], expected[kept], leverage[kept], (expected * ratio)[kept]
