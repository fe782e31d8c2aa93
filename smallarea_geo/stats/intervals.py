"""Intervals for counts and for directly standardised rates."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._choices import RateInterval, Reliability

FEW_CASES = 10  # below this NCHS calls a rate unreliable


@dataclass(frozen=True)
class Estimate:
    """Estimates with their standard errors and limits."""

    value: Floats
    se: Floats
    low: Floats
    high: Floats


def divide(top: Floats | float, bottom: Floats | float, otherwise: float = 0.0) -> Floats:
    """`top` over `bottom`, or `otherwise` where `bottom` is zero. NaN stays NaN."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise)
    return np.divide(top, bottom, out=result, where=np.not_equal(bottom, 0))


def gamma_quantile(probability: float, mean: Floats, variance: Floats) -> Floats:
    """A quantile of the gamma distribution with this mean and variance; 0 if the mean is."""
    scale = divide(variance, mean)
    return scale * gammaincinv(divide(mean, scale, otherwise=1.0), probability)


def poisson_limits(count: Floats, level: float) -> tuple[Floats, Floats]:
    """Garwood's exact limits for the mean of a Poisson count, which may be fractional."""
    tail = (1 - level) / 2
    return gamma_quantile(tail, count, count), gammaincinv(count + 1, 1 - tail)


def poisson_p_value(count: Floats, expected: Floats) -> Floats:
    """Twice the smaller Poisson tail, so that it agrees with `poisson_limits`."""
    # P(Y ≥ k) = gammainc(k, mean), and P(Y ≤ k) = gammaincc(k + 1, mean).
    at_least = np.where(count == 0, 1.0, gammainc(count, expected))
    return np.minimum(2 * np.minimum(at_least, gammaincc(count + 1, expected)), 1)


def adjusted_rate(
    cases: Floats,
    population: Floats,
    weights: Floats,
    *,
    level: float = 0.95,
    interval: RateInterval = "gamma",
    dispersion: Floats | float = 1.0,
    extra_variance: Floats | float = 0.0,
) -> Estimate:
    """Directly standardised rates, per person, from counts by area (rows) and age band.

    A count's variance is `dispersion` (one value, or one for each area) times the count, plus
    `extra_variance`. Overdispersed cases act as fewer, heavier ones, so the weight of the one
    case that the upper limit adds grows with the dispersion too.
    """
    case_weight = divide(weights, population)
    dispersion = np.broadcast_to(dispersion, len(cases))
    rate = (case_weight * cases).sum(axis=1)
    variance = (case_weight**2 * (dispersion[:, None] * cases + extra_variance)).sum(axis=1)

    # The upper limit adds one case: the heaviest (Fay and Feuer), or an average one (Tiwari).
    step = case_weight * dispersion[:, None]
    if interval == "tiwari":
        bands = (population > 0).sum(axis=1)
        added, added_variance = (
            divide(step.sum(axis=1), bands),
            divide((step**2).sum(axis=1), bands),
        )
    else:
        added = step.max(axis=1)
        added_variance = added**2
    tail = (1 - level) / 2
    low = gamma_quantile(tail, rate, variance)
    high = gamma_quantile(1 - tail, rate + added, variance + added_variance)

    if interval == "dobson":
        count = cases.sum(axis=1) / dispersion
        scale = np.sqrt(divide(variance, count))
        count_low, count_high = poisson_limits(count, level)
        low = np.maximum(rate + scale * (count_low - count), 0)
        # With no cases Dobson's limit is undefined, and the gamma limit stands.
        high = np.where(rate > 0, rate + scale * (count_high - count), high)
    return Estimate(rate, np.sqrt(variance), low, high)


def is_unreliable(cases: Floats, rate: Estimate, rule: Reliability = "nchs2023") -> Bools:
    """NCHS's rule: under 10 cases, or an interval wider than 160% of the rate; or under 20 cases.

    The width is meant to be that of the 95% gamma interval.
    """
    if rule == "under20":
        return cases < 20
    return (cases < FEW_CASES) | (rate.high - rate.low > 1.6 * rate.value)
