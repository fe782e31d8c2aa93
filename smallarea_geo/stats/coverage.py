"""One simulated map, and how each method's intervals fare on it."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, pdtr

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._choices import RatioInterval, RatioMethod
from smallarea_geo.stats.ratios import RATIO_METHODS, RateRatios


def poisson_from_normal(normal: Floats, mean: Floats) -> Floats:
    """The Poisson quantiles at the probabilities of standard normal values.

    A Cornish–Fisher guess is corrected step by step, which is many times quicker than a search.
    """
    # Past about 8 sds the probability rounds to 1, whose quantile is infinite.
    shape, normal, mean = mean.shape, np.clip(normal, -7, 7).ravel(), mean.ravel()
    probability = ndtr(normal)
    # Skewness 1/√mean times the sd leaves (z² − 1) / 6. It is faded out under a mean of 1.
    skew = np.minimum(mean, 1) * (normal**2 - 1) / 6
    count = np.maximum(np.round(mean + np.sqrt(mean) * normal + skew), 0)
    # Beyond a million the guess is right, and checking it is slow.
    low = np.flatnonzero(mean < 1e6)
    while len(low := low[pdtr(count[low], mean[low]) < probability[low]]):
        count[low] += 1
    high = np.flatnonzero((count > 0) & (mean < 1e6))
    while len(high := high[pdtr(count[high] - 1, mean[high]) >= probability[high]]):
        count[high] -= 1
        high = high[count[high] > 0]
    return count.reshape(shape)


def score_intervals(
    ratios: RateRatios,
    truth: Floats,
    scored: Bools,
    correlate: Callable[[Floats], Floats] | None,
    interval: RatioInterval,
    level: float,
) -> Floats:
    """For each method: the areas covered, those told from 1, and their intervals' summed length.

    A fourth column counts the areas with an interval. One with none covers and detects nothing.
    A map with no cases in its reference has no ratios, and its scores are NaN.
    """
    if not ratios.reference_rate:
        return np.full((len(RATIO_METHODS), 4), np.nan)
    plain: list[RatioMethod] = [method for method in RATIO_METHODS if method != "robust"]
    tests = {method: ratios.compare(method, correlate, interval, level) for method in plain}
    # Built from the two that are at hand, since the correlation's product is the slow step.
    both = tests["spatial"].widened_to(tests["overlap"])
    scores = []
    for method in RATIO_METHODS:
        limits = tests.get(method, both).estimate
        low, high, true = limits.low[scored], limits.high[scored], truth[scored]
        detected = ((low > 1) & (true > 1)) | ((high < 1) & (true < 1))
        covered, length = (low <= true) & (true <= high), high - low
        scores.append([covered.sum(), detected.sum(), np.nansum(length), np.isfinite(length).sum()])
    return np.array(scores, dtype=float)
