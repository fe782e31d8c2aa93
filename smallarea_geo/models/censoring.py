"""The log-probability that a count lies inside, or outside, a range, with three derivatives.

For Poisson and binomial counts alike, the derivative of P(Y ≥ k) in the linear predictor is a
multiple of the single probability P(Y = k). So every derivative of a range's probability comes
from its two edges, however wide it is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats

_SMALLEST = 1e-290  # a little above 1e-308, where doubles begin to lose digits


class Pointwise(NamedTuple):
    """Each observation's log-likelihood and its first, minus second, and third derivatives."""

    value: Floats
    score: Floats
    weight: Floats
    third: Floats


@dataclass(frozen=True)
class PoissonDistribution:
    """Poisson counts with these means."""

    mean: Floats

    def log_mass(self, count: Floats) -> Floats:
        return special.xlogy(count, self.mean) - self.mean - special.gammaln(count + 1)

    def tail(self, count: Floats, upper: np.ndarray) -> Floats:
        """P(Y ≥ count) where `upper`, and P(Y < count) elsewhere."""
        tail = np.where(upper, count <= 0, count > 0).astype(float)
        # So far under the mean, the upper tail is 1 to the last digit.
        tail[sure := upper & (self.mean > 4 * count + 50)] = 1
        inner = (count > 0) & np.isfinite(count) & ~sure
        for function, where in (special.gammainc, upper), (special.gammaincc, ~upper):
            rows = inner & where
            tail[rows] = function(count[rows], self.mean[rows])
        return tail

    def edge(self, count: Floats) -> tuple[Floats, Floats, Floats]:
        """ln of the derivative of P(Y ≥ count), and the slope and curvature of that ln."""
        real = (count > 0) & np.isfinite(count)
        count = np.where(real, count, 1.0)
        # In the log of the mean, that derivative is k · P(Y = k).
        height = np.where(real, np.log(count) + self.log_mass(count), -np.inf)
        return height, count - self.mean, -self.mean


@dataclass(frozen=True)
class BinomialDistribution:
    """Binomial counts. `miss` is 1 - `chance`, given apart to keep its digits."""

    trials: Floats
    chance: Floats
    miss: Floats

    @property
    def mean(self) -> Floats:
        return self.trials * self.chance

    def log_mass(self, count: Floats) -> Floats:
        rest = self.trials - count
        ways = -np.log1p(self.trials) - special.betaln(count + 1, rest + 1)
        return ways + special.xlogy(count, self.chance) + special.xlogy(rest, self.miss)

    def tail(self, count: Floats, upper: np.ndarray) -> Floats:
        """P(Y ≥ count) where `upper`, and P(Y < count) elsewhere."""
        tail = np.where(upper, count <= 0, count > 0).astype(float)
        rest = self.trials - count + 1
        inner = (count > 0) & (rest > 0)
        rows = inner & upper
        tail[rows] = special.betainc(count[rows], rest[rows], self.chance[rows])
        rows = inner & ~upper
        tail[rows] = special.betainc(rest[rows], count[rows], self.miss[rows])
        return tail

    def edge(self, count: Floats) -> tuple[Floats, Floats, Floats]:
        """ln of the derivative of P(Y ≥ count), and the slope and curvature of that ln."""
        real = (count > 0) & (count < self.trials + 1)
        count = np.where(real, count, self.trials)
        rest = self.trials - count + 1
        # P(Y ≥ k) is the incomplete beta I_p(k, n − k + 1). Its derivative in the logit is
        # pᵏ (1 − p)ⁿ⁻ᵏ⁺¹ / B(k, n − k + 1).
        height = count * np.log(self.chance) + rest * np.log(self.miss)
        height = np.where(real, height - special.betaln(count, rest), -np.inf)
        centre = (self.trials + 1) * self.chance
        return height, count - centre, -centre * self.miss


CountDistribution = PoissonDistribution | BinomialDistribution


def inside(law: CountDistribution, low: Floats, high: Floats) -> Pointwise:
    """ln P(low ≤ Y ≤ high) and its derivatives."""
    # Subtracting the two smaller tails keeps the digits.
    upper = law.mean < low
    mass = np.abs(law.tail(low, upper) - law.tail(high + 1, upper))
    return _from_edges(law, mass, low, high + 1)


def outside(law: CountDistribution, low: Floats, high: Floats) -> Pointwise:
    """ln P(Y < low or Y > high) and its derivatives. One range may serve all the counts."""
    upper, zero = np.ones(law.mean.shape, dtype=bool), np.zeros(law.mean.shape)
    mass = law.tail(zero + high + 1, upper) + law.tail(zero + low, ~upper)
    return _from_edges(law, mass, high + 1, low)


def _from_edges(law: CountDistribution, mass: Floats, entry: Floats, leaving: Floats) -> Pointwise:
    """Derivatives of ln(mass), where mass flows in at the count `entry` and out at `leaving`."""
    edges = law.edge(entry), law.edge(leaving)
    value = np.log(np.maximum(mass, _SMALLEST))
    lost = mass < _SMALLEST
    if lost.any():
        # So far into a tail, the integral of the nearer edge is its height over its slope.
        far = [height - np.log(np.maximum(np.abs(slope), 1.0)) for height, slope, _ in edges]
        value = np.where(lost, np.maximum(np.maximum(*far), -1e300), value)
    # An edge's flow f has f′ = f · slope and f″ = f · (slope² + bend). The sums are P′/P, P″/P
    # and P‴/P for the mass P, and become the derivatives of ln P as moments become cumulants.
    first, second, third = np.zeros((3, *mass.shape))
    for sign, (height, slope, bend) in zip((1, -1), edges, strict=True):
        flow = sign * np.exp(height - value)
        first += flow
        second += flow * slope
        third += flow * (slope**2 + bend)
    second -= first**2
    third -= first * (3 * second + first**2)
    if lost.any():  # there the differences above have no digits left
        second = np.where(lost, edges[0][2], second)
        third = np.where(lost, edges[0][2], third)
    return Pointwise(value, first, -second, third)
