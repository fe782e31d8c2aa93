"""How well a fitted model reproduces its own data, and predicts what it was not shown.

The first is a posterior predictive check. The second is the leave-one-out log score, with the gap
between two models' scores.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo._parallel import progress
from smallarea_geo.models.areas.components import AreaModel, chunk_sizes
from smallarea_geo.models.areas.tails import HeavySolution
from smallarea_geo.models.likelihoods import CountLikelihood

_NODES = 15  # each costs one evaluation of the likelihood; more would follow skewed ones better
# With less than this left of its own precision, nothing but the observation informs its predictor.
_LEAST_SUPPORT = 1e-10
STATISTICS = ("iqr", "skew")


class ScoreGap(NamedTuple):
    """One model's total score less another's, and the standard error of that difference."""

    difference: float
    se: float


def leave_one_out(likelihood: Any, mode: Floats, variance: Floats) -> Floats:
    """The log probability, or density, of each observation given all the others.

    `mode` and `variance` describe each observation's predictor in the full fit. Taking the
    observation's own quadratic term out of that normal distribution leaves what the others say,
    and the exact likelihood is averaged over it by Gauss–Hermite quadrature. This is the
    conditional predictive ordinate, as in Rue, Martino and Chopin (2009), with no refitting.

    It is NaN where the others say nothing, such as for the one area with some covariate.
    """
    fitted = likelihood.evaluate(mode)
    # With score s, weight w and variance v, the others leave a precision of 1/v − w = support / v.
    # Their distribution is the posterior times exp(−tangent) / Z, for tangent = s·step − w·step²/2.
    support = 1 - fitted.weight * variance
    support = np.where(support > _LEAST_SUPPORT, support, np.nan)
    spread = variance / support
    total = np.full(len(mode), -np.inf)
    for node, weight in zip(*np.polynomial.hermite_e.hermegauss(_NODES), strict=True):
        # The nodes follow the full posterior, which is where the integrand lies.
        step = node * np.sqrt(variance)
        tangent = step * (fitted.score - fitted.weight * step / 2)
        excess = likelihood.evaluate(mode + step).value - tangent
        total = np.logaddexp(total, excess + np.log(weight / np.sqrt(2 * np.pi)))
    # `total` is ln E[likelihood · exp(−tangent)], and the rest is −ln Z, a normal integral.
    return total + (np.log(support) - fitted.score**2 * spread) / 2


def score_gap(scores: Floats, reference: Floats) -> ScoreGap:
    """Compare two models' scores, paired by area or observation, where both have one.

    A gap under twice its standard error, or under about 4, does not tell the models apart.

    >>> score_gap(np.array([-1.0, -2.0, np.nan]), np.array([-2.0, -5.0, -1.0]))
    ScoreGap(difference=4.0, se=2.0)
    """
    gaps = (scores - reference)[np.isfinite(scores) & np.isfinite(reference)]
    se = np.sqrt(len(gaps) * gaps.var(ddof=1)) if len(gaps) > 1 else np.nan
    return ScoreGap(float(gaps.sum()), float(se))


def _measured_rows(component: AreaModel) -> Ints:
    """The observations of the period or outcome that is ranked."""
    return np.flatnonzero(component.observed_weights[component.problem.cell])


def predictive_check(components: Sequence[AreaModel], draws: int, seed: int) -> Floats:
    """For each of `STATISTICS`: the observed value, its mean in replicates, and the p-value.

    The statistics are of the areas' direct estimates of the measure. The p-value is two-sided.
    """
    rng, sizes = np.random.default_rng(seed), chunk_sizes(components, draws, copies=4)
    parts = []
    for each in components:
        rows, cells = _measured_rows(each), np.flatnonzero(each.observed_weights)
        where = np.searchsorted(cells, each.problem.cell[rows]), each.problem.area[rows]  # type: ignore[index]
        stream = each.predictors(sizes, rng, cells)
        parts.append((each.problem.likelihood.take(rows), _to_areas(each, rows), where, stream))
    seen = sum(np.diff(to_areas.indptr) for _, to_areas, _, _ in parts) > 0
    direct = sum(to_areas @ likelihood.observed() for likelihood, to_areas, _, _ in parts)
    observed = _statistics(np.asarray(direct)[seen, None])
    chunks = []
    for _ in progress(sizes, "check"):
        total = sum(
            to_areas @ likelihood.replicate(next(stream)[:, cell, area].astype(float), rng).T
            for likelihood, to_areas, (cell, area), stream in parts
        )
        chunks.append(_statistics(np.asarray(total)[seen]))
    replicated = np.hstack(chunks)
    tails = [(replicated >= observed).sum(axis=1), (replicated <= observed).sum(axis=1)]
    p = np.minimum(1, 2 * (np.minimum(*tails) + 1) / (draws + 1))
    return np.column_stack([observed, replicated.mean(axis=1), p])


def _to_areas(component: AreaModel, rows: Ints) -> sparse.csr_array:
    """The matrix that turns observations into each area's direct estimate."""
    problem = component.problem
    area, cell = problem.area[rows], problem.cell[rows]  # type: ignore[index]
    counted = isinstance(problem.likelihood, CountLikelihood)
    size = problem.likelihood.size[rows] if counted else np.ones(len(rows))  # type: ignore[attr-defined]
    slot = cell * problem.areas + area
    weights = component.observed_weights[cell] * size / np.bincount(slot, size)[slot]
    return sparse.csr_array((weights, (area, np.arange(len(rows)))), (problem.areas, len(rows)))


def _statistics(values: Floats) -> Floats:
    """The inter-quartile range and the skew of each column."""
    low, high = np.quantile(values, [0.25, 0.75], axis=0)
    centred = values - values.mean(axis=0)
    spread = np.mean(centred**2, axis=0) ** 1.5
    skew = np.mean(centred**3, axis=0) / np.where(np.ptp(values, axis=0) > 0, spread, np.inf)
    return np.array([high - low, skew])


def area_scores(components: Sequence[AreaModel]) -> Floats:
    """Each area's leave-one-out log score, summed over its observations of the measure."""
    total = np.zeros(components[0].problem.areas)
    for each in components:
        problem, solution, rows = each.problem, each.solution, _measured_rows(each)
        area, cell = problem.area[rows], problem.cell[rows]  # type: ignore[index]
        fitted = solution.predict(problem.design[rows], area, cell)
        with np.errstate(invalid="ignore"):
            scores = leave_one_out(problem.likelihood.take(rows), *fitted)
        total += np.bincount(area, scores, problem.areas)
        total += solution.gain if isinstance(solution, HeavySolution) else 0.0
    return total


def area_totals(components: Sequence[AreaModel]) -> Floats:
    """For each area, totals that show whether two models saw the same data: (areas, 3)."""
    totals = np.zeros((components[0].problem.areas, 3))
    for each in components:
        problem, rows = each.problem, _measured_rows(each)
        seen = problem.likelihood.take(rows)
        size = seen.size if isinstance(seen, CountLikelihood) else np.zeros(len(rows))
        np.add.at(totals, problem.area[rows], np.c_[np.ones(len(rows)), seen.observed(), size])
    return totals
