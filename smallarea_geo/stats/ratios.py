"""Ratios of age-adjusted rates to a reference that may contain them (Zhu, Pickle, Pearson 2016)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from scipy.special import betainc, betaincinv, chdtrc, ndtr, ndtri

from smallarea_geo._arrays import Bools, Floats
from smallarea_geo._choices import RatioInterval, RatioMethod
from smallarea_geo.stats.intervals import Estimate, divide

RATIO_METHODS: tuple[RatioMethod, ...] = get_args(RatioMethod)
_CLEARLY_DIFFERENT = 0.05


@dataclass(frozen=True)
class WeightedSum:
    """A weighted sum of Poisson counts, and the typical weight of one case more."""

    value: Floats
    variance: Floats
    step: Floats


@dataclass(frozen=True)
class RatioTest:
    """Ratios with their limits, and two-sided p-values against 1 that agree with those limits."""

    estimate: Estimate
    p_value: Floats

    def widened_to(self, other: "RatioTest") -> "RatioTest":
        """Limits that hold both intervals. They exclude 1 where both do: the larger p-value."""
        own, its = self.estimate, other.estimate
        estimate = replace(
            own,
            se=np.maximum(own.se, its.se),
            low=np.minimum(own.low, its.low),
            high=np.maximum(own.high, its.high),
        )
        return RatioTest(estimate, np.maximum(self.p_value, other.p_value))


class RateRatios:
    """Each area's rate over the reference rate, from counts by area (rows) and age band.

    `variance` is each count's own variance: the count itself if it is Poisson. `dispersion`
    is each area's factor over Poisson, which matters apart from that where there are no cases.
    """

    def __init__(
        self,
        cases: Floats,
        population: Floats,
        weights: Floats,
        in_reference: Bools,
        variance: Floats | None = None,
        dispersion: Floats | float = 1.0,
    ) -> None:
        inside = in_reference[:, None]
        people, band_cases = (population * inside).sum(axis=0), (cases * inside).sum(axis=0)
        own_weight, reference_weight = divide(weights, population), divide(weights, people)
        band_rate = divide(band_cases, people)
        self.reference_rate = float(weights @ band_rate)
        self.is_whole_reference = in_reference & (people - population <= 0).all(axis=1)

        expected = population * band_rate
        self._own = weighted_sum(own_weight, cases, expected)
        self._whole = weighted_sum(reference_weight, band_cases[None], band_cases[None])
        self._rest = weighted_sum(
            reference_weight,
            np.maximum(band_cases - cases * inside, 0),
            np.maximum(band_cases - expected * inside, 0),
        )
        # The share of the area's rate that goes into the reference; expected, if it has no cases.
        pattern = np.where(self.rate[:, None] > 0, cases, expected)
        self._share = divide(
            (pattern * inside) @ reference_weight, (own_weight * pattern).sum(axis=1)
        )

        spread = np.sqrt(cases if variance is None else variance)
        self._own_spread, self._reference_spread = (
            own_weight * spread,
            reference_weight * spread * inside,
        )
        self._dispersion = dispersion
        self._expected_variance = dispersion * (own_weight**2 * expected).sum(axis=1)
        self.ratio = divide(self.rate, self.reference_rate, np.nan)
        self.is_comparable = ~self.is_whole_reference & (self.reference_rate > 0)

    @property
    def rate(self) -> Floats:
        """Each area's age-adjusted rate, per person."""
        return self._own.value

    def variance(
        self, method: RatioMethod, correlate: Callable[[Floats], Floats] | None = None
    ) -> Floats:
        """The ratios' variances. ``"spatial"`` needs `correlate`, to multiply by the correlations.

        Only counts of the same age band are correlated. The paper's equations 7 and 8 correlate
        all bands, which is no covariance matrix and gives negative variances.
        """
        spread = self._reference_spread
        correlated = correlate(spread) if method == "spatial" and correlate else spread
        own = (self._own_spread**2).sum(axis=1)
        covariance = 0 if method == "independent" else (self._own_spread * correlated).sum(axis=1)
        # The delta method: R² Var(Rᵢ / R) = Var Rᵢ + ratio² Var R − 2 ratio Cov(Rᵢ, R). In the
        # terms of docs/methods/ratios.md, `_own_spread` is s, `spread` g and `correlated` P g.
        total = own + self.ratio**2 * (spread * correlated).sum() - 2 * self.ratio * covariance
        return np.maximum(divide(total, self.reference_rate**2, np.nan), 0)  # rounding, at most

    def compare(
        self,
        method: RatioMethod,
        correlate: Callable[[Floats], Floats] | None,
        interval: RatioInterval,
        level: float,
    ) -> RatioTest:
        """Limits and p-values by this method. ``"robust"`` takes the more cautious of two."""
        if method != "robust":
            return self.test(self.variance(method, correlate), method, interval, level)
        spatial = self.compare("spatial", correlate, interval, level)
        return spatial.widened_to(self.compare("overlap", None, interval, level))

    def test(
        self, variance: Floats, method: RatioMethod, interval: RatioInterval, level: float
    ) -> RatioTest:
        """Limits and p-values for ratios with this variance, which came from this method."""
        se, tail = np.sqrt(variance), (1 - level) / 2
        if interval == "f":
            low, high, p_value = self._f_limits(variance, method, tail)
            return RatioTest(Estimate(self.ratio, se, low, high), p_value)
        # Neither approximation says anything where the variance is zero, as with no cases.
        ratio = np.where(se > 0, self.ratio, np.nan)
        margin = -ndtri(tail) * se
        if interval == "log":
            low, high = ratio * np.exp(-margin / ratio), ratio * np.exp(margin / ratio)
            score = np.log(ratio) * ratio / se
        else:
            low, high, score = np.maximum(ratio - margin, 0), ratio + margin, (ratio - 1) / se
        return RatioTest(Estimate(self.ratio, se, low, high), 2 * ndtr(-np.abs(score)))

    def share_beyond_chance(self, areas: Bools) -> float:
        """The share of these ratios' variance that is left when sampling variance is taken out.

        The variance between areas is DerSimonian and Laird's moment estimate. Sampling variances
        come from expected counts, since an area with no cases would seem to have none. The share
        is 0 unless the ratios clearly differ, or half of all maps of noise would get one.
        """
        areas = areas & (self._expected_variance > 0)
        if areas.sum() < 2:
            return np.nan
        ratio, weight = self.ratio[areas], self.reference_rate**2 / self._expected_variance[areas]
        mean = np.average(ratio, weights=weight)
        if not mean:
            return np.nan
        weight = weight / mean  # a Poisson variance grows with the mean
        statistic, freedom = weight @ (ratio - mean) ** 2, len(ratio) - 1
        if chdtrc(freedom, statistic) > _CLEARLY_DIFFERENT:
            return 0.0
        between = (statistic - freedom) / (weight.sum() - weight @ weight / weight.sum())
        return float(between / (between + np.mean(1 / weight)))

    def _f_limits(
        self, variance: Floats, method: RatioMethod, tail: float
    ) -> tuple[Floats, Floats, Floats]:
        """Limits from the ratio of two gamma variables: the area's rate over the rest's part.

        The reference is ``share · own + rest``, so a ratio θ and the odds ψ = own / rest determine
        each other: θ = 1 / (share + 1 / ψ). Both variances are scaled by one factor, so that
        the ratio has the variance given.
        """
        own = self._own
        rest, share = (self._whole, 0.0) if method == "independent" else (self._rest, self._share)
        # R⁴ times the ratio's variance, were `own` and `rest` independent sums of Poisson counts.
        plain = rest.value**2 * own.variance + own.value**2 * rest.variance
        scale = divide(variance * self.reference_rate**4, plain)
        # With no cases there is no variance to match. The floor keeps the gammas' shapes finite.
        scale = np.where(scale > 0, np.maximum(scale, 1e-6), self._dispersion)
        return f_limits(own, rest, share, scale, tail)


def f_limits(
    own: WeightedSum, rest: WeightedSum, share: Floats | float, scale: Floats | float, tail: float
) -> tuple[Floats, Floats, Floats]:
    """Limits of own / (share · own + rest), and its p-value against 1. `scale` is on variances."""

    def side(upper: bool) -> tuple[Floats, Floats]:
        """One limit, and the one-sided p-value that goes with it."""
        own_shape, own_unit = gamma_of(own, scale, one_more=upper)
        rest_shape, rest_unit = gamma_of(rest, scale, one_more=not upper)
        # With own = own_unit · X and rest = rest_unit · Y for standard gammas, X / (X + Y) is
        # beta. The ratio is 1 where (1 − share) · own = rest, which is `at_one` on that scale.
        odds_weight = own_unit * np.maximum(1 - share, 0)
        # Each tail is taken from its own end, so that tiny p-values keep their digits.
        if upper:
            shapes, at_one = (
                (rest_shape, own_shape),
                divide(odds_weight, odds_weight + rest_unit),
            )
        else:
            shapes, at_one = (own_shape, rest_shape), divide(rest_unit, odds_weight + rest_unit)
        part = np.where(shapes[0] > 0, _beta_quantile(*shapes, tail), 0)
        own_rate, rest_rate = (1 - part, part) if upper else (part, 1 - part)
        own_rate, rest_rate = own_rate * own_unit, rest_rate * rest_unit
        limit = divide(own_rate, share * own_rate + rest_rate, np.nan)
        return limit, np.where(shapes[0] > 0, betainc(*shapes, at_one), 1)

    (low, p_higher), (high, p_lower) = side(upper=False), side(upper=True)
    return low, high, np.minimum(2 * np.minimum(p_higher, p_lower), 1)


def independent_coverage(limits: Estimate, overlap: Estimate, level: float) -> Floats:
    """What these limits cover if counts are independent, as the `overlap` limits assume.

    It is 2 Φ(z k) − 1, where k is the one length over the other. For large counts that is the
    ratio of the standard errors, but lengths exist for an area with no cases too.
    """
    shorter = divide(limits.high - limits.low, overlap.high - overlap.low, np.nan)
    return 2 * ndtr(ndtri((1 + level) / 2) * shorter) - 1


def _beta_quantile(first: Floats, second: Floats, probability: float) -> Floats:
    """SciPy's can fail at shapes in the billions, where the normal curve is as good."""
    quantile, mean = betaincinv(first, second, probability), divide(first, first + second)
    normal = mean + ndtri(probability) * np.sqrt(mean * (1 - mean) / (first + second + 1))
    return np.where(np.minimum(first, second) > 1e9, normal, quantile)


def weighted_sum(weight: Floats, cases: Floats, expected: Floats) -> WeightedSum:
    """The step is the weight of a typical expected case, not the largest weight of any band."""
    step = divide((weight**2 * expected).sum(axis=1), (weight * expected).sum(axis=1))
    step = np.where(step > 0, step, weight.max(axis=-1))
    return WeightedSum((weight * cases).sum(axis=1), (weight**2 * cases).sum(axis=1), step)


def gamma_of(total: WeightedSum, scale: Floats | float, one_more: bool) -> tuple[Floats, Floats]:
    """Shape and scale of the gamma distribution for a sum, or for the sum with one case more.

    Overdispersion makes that case heavier, but correlation does not make it lighter: however
    small the variance, counts still move in whole steps.
    """
    step = total.step * np.maximum(scale, 1) if one_more else 0
    mean = total.value + step
    variance = scale * (total.variance + total.step * step)
    unit = divide(variance, mean, otherwise=1.0)
    return divide(mean, unit), unit
