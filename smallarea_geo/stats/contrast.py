"""The ratio and the difference of two independent age-adjusted rates.

Each rate is taken as a gamma variable. An upper limit sets the first rate, with one case more,
against the second, and a lower limit does the reverse. So both intervals answer one test.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from smallarea_geo._arrays import Floats
from smallarea_geo.stats.intervals import divide
from smallarea_geo.stats.ratios import WeightedSum, f_limits, gamma_of, weighted_sum

_HALVINGS = 44  # finds the saddlepoint to 6e-14 of its range, enough for a billion cases


@dataclass(frozen=True)
class Contrast:
    """The ratio and the difference, each with its two limits, and the p-value of equal rates."""

    ratio: tuple[Floats, Floats, Floats]
    difference: tuple[Floats, Floats, Floats]
    p_value: Floats


def rate_as_sum(
    cases: Floats, population: Floats, weights: Floats, extra_variance: Floats, usual: Floats
) -> WeightedSum:
    """Rates from counts by area (rows) and band. The `usual` rates say where a case may fall."""
    weight = divide(weights, population)
    total = weighted_sum(weight, cases, population * usual)
    return replace(total, variance=total.variance + (weight**2 * extra_variance).sum(axis=1))


def compare_rates(rate: WeightedSum, base: WeightedSum, level: float) -> Contrast:
    """Each rate against its base. With no cases there, the ratio and its upper limit are NaN."""
    tail = (1 - level) / 2
    low, high, p_value = f_limits(rate, base, 0.0, 1.0, tail)
    below, above = -_upper_difference(base, rate, tail), _upper_difference(rate, base, tail)
    # Where a limit is all but zero, the saddlepoint's small error could give it the wrong sign.
    below = np.where((below > 0) == (low > 1), below, (low - 1) * (base.value + base.step))
    above = np.where((above < 0) == (high < 1), above, (high - 1) * base.value)
    return Contrast(
        (divide(rate.value, base.value, np.nan), low, high),
        (rate.value - base.value, below, above),
        p_value,
    )


def _upper_difference(first: WeightedSum, second: WeightedSum, tail: float) -> Floats:
    """The upper quantile of the first gamma, with one case more, less the second.

    It has no closed form, but its cumulant generating function K has. Barndorff-Nielsen's
    saddlepoint formula gives the normal score of the value K′(t), which rises with t.
    """
    shape, unit = gamma_of(first, 1.0, one_more=True)
    other_shape, other_unit = gamma_of(second, 1.0, one_more=False)
    ratio, wanted = other_unit / unit, -ndtri(tail)
    low, high = np.zeros(len(shape)), np.ones(len(shape))
    for _ in range(_HALVINGS):
        t = (low + high) / 2  # in units of 1 / `unit`, so that K ends at 1
        up, down = t / (1 - t), ratio * t / (1 + ratio * t)
        gain = shape * (up + np.log1p(-t)) + other_shape * (np.log1p(ratio * t) - down)
        root = np.sqrt(np.maximum(2 * gain, 1e-300))
        spread = np.sqrt(shape * up**2 + other_shape * down**2)
        short = root + np.log(spread / root) / root < wanted
        low, high = np.where(short, t, low), np.where(short, high, t)
    return unit * (shape * up - other_shape * down) / t
