"""How well a model predicts what it was not shown: the leave-one-out log score."""

from typing import Any, NamedTuple

import numpy as np

from smallarea_geo._arrays import Floats

_NODES = 15
# With less than this left of its own precision, nothing but the observation informs its predictor.
_LEAST_SUPPORT = 1e-10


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
