"""Design-based survey estimates for areas: weighted means, linearised errors and intervals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints
from smallarea_geo.stats.intervals import divide

_NO_VARIANCE = 1e-20  # rounding, where all units agree; `effective_size` tests for an exact zero
_CENSUS = 1e9  # an effective size that leaves no error; the beta quantile fails far beyond it
# Clusters beyond the first in each area. Fewer cannot tell clusters from areas.
_FEWEST_CONTRASTS = 5


@dataclass(frozen=True)
class Design:
    """How each unit of a stratified sample counts toward its area.

    `weight` is the sampling weight times the unit's size. `stratum_units` is the size of the
    whole sample in each stratum, and `stratum_fraction` the share of the stratum that it is.
    Both count clusters if there is a `cluster` for each unit. A cluster lies in one stratum, but
    may reach into several areas.
    """

    area: Ints
    areas: int
    weight: Floats
    stratum: Ints
    stratum_units: Floats
    stratum_fraction: Floats
    cluster: Ints | None = None

    def total(self, values: Floats) -> Floats:
        """Sums over each area's units."""
        return np.bincount(self.area, values, self.areas).astype(float)

    @cached_property
    def share(self) -> Floats:
        """Each unit's share of its area's weight."""
        return divide(self.weight, self.total(self.weight)[self.area])

    @cached_property
    def _parts(self) -> tuple[Ints, Ints]:
        """For each part of a cluster that lies in one area, a unit of it; and each unit's part."""
        if self.cluster is None:
            return (np.arange(len(self.area)),) * 2
        keys = self.cluster * self.areas + self.area
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    @cached_property
    def draws(self) -> Floats:
        """The number of clusters, or else of units, that have any weight in each area."""
        firsts, part = self._parts
        return np.bincount(self.area[firsts], np.bincount(part, self.weight) > 0, self.areas) * 1.0

    @property
    def confounded(self) -> bool:
        """Do too few areas have several clusters to tell the clusters' differences from theirs?"""
        contrasts = len(self._parts[0]) - len(np.unique(self.area))
        return len(self._parts[0]) < len(self.area) and contrasts < _FEWEST_CONTRASTS

    def correlation(self, values: Floats) -> float:
        """The correlation within clusters, beyond that within areas, by analysis of variance.

        If the two are `confounded`, it is all put down to the clusters.
        """
        firsts, part = self._parts
        units, means = (size := np.bincount(part)), np.bincount(part, values) / size
        group = np.unique(self.area[firsts] * (not self.confounded), return_inverse=True)[1]
        if len(units) == len(values):
            return 0.0
        if (contrasts := len(units) - group.max() - 1) == 0:
            return 1.0
        totals = np.bincount(group, units)[group]
        centres = np.bincount(group, units * means)[group] / totals
        between = units @ (means - centres) ** 2 / contrasts
        within = np.sum((values - means[part]) ** 2) / (len(values) - len(units))
        shared = max(between - within, 0) * contrasts / (len(values) - np.sum(units**2 / totals))
        return float(shared / (shared + within + _NO_VARIANCE))

    def inflation(self, correlation: float, weight: Floats) -> Floats:
        """By how much clusters multiply the variance of each area's mean under these weights."""
        firsts, part = self._parts
        together = np.bincount(self.area[firsts], np.bincount(part, weight) ** 2, self.areas)
        return 1 + correlation * (divide(together * 1.0, self.total(weight**2), 1.0) - 1)

    def mean(self, values: Floats) -> tuple[Floats, Floats]:
        """Each area's weighted mean and its linearised variance; NaN for an area with no weight.

        An area is a domain of the whole sample, so its sample size is itself random. A stratum
        with one unit or cluster is measured against zero, which overstates its variance.
        """
        mean = self.total(self.share * values)
        firsts, part = self._parts
        influence = np.bincount(part, self.share * (values - mean[self.area]))
        strata = len(self.stratum_units)
        pairs, pair = np.unique((self.area * strata + self.stratum)[firsts], return_inverse=True)
        area, stratum = np.divmod(pairs, strata)
        units = self.stratum_units[stratum]
        squares = np.bincount(pair, influence**2)
        # n / (n − 1) · Σ (z − z̄)² over the stratum's n units, where z is the influence within the
        # area and zero outside it.
        centred = (units * squares - np.bincount(pair, influence) ** 2) / np.maximum(units - 1, 1)
        parts = (1 - self.stratum_fraction[stratum]) * np.where(units > 1, centred, squares)
        variance = np.bincount(area, parts, self.areas).astype(float)
        variance[variance < _NO_VARIANCE] = 0
        missing = np.where(self.total(self.weight) > 0, 0, np.nan)
        return mean + missing, variance + missing


def effective_size(
    design: Design, estimate: Floats, variance: Floats, trials: Floats, chances: Floats | None,
    inflation: Floats, level: float,
) -> Floats:  # fmt: skip
    """The number of independent yes/no answers that would be as precise as each estimate.

    A few units often agree by luck, and then their linearised variance is far too small. So
    it is not let fall below what binomial chance alone would give, at each unit's predicted
    `chances` if there is a model. Where it is zero, the weights alone set the size (Kish 1965).
    Both allow for the `inflation` by clusters, of which an area often has just one or two.
    """
    binary = bool((trials == 1).all())
    # Sampling every unit removes all error only if each unit is observed whole.
    sampled = (binary and design.cluster is None) * design.stratum_fraction[design.stratum]
    squares = design.share**2 * (1 - sampled) * inflation[design.area]
    kish = 1 / np.maximum(design.total(squares), 1e-12)
    # Jeffreys's half case keeps p(1 − p) above zero at an estimate of 0 or 1.
    centre = (kish * estimate + 0.5) / (kish + 1)
    spread = centre * (1 - centre)
    unit_spread = spread[design.area] if chances is None else chances * (1 - chances)
    least = np.maximum(design.total(squares * unit_spread / trials), 1e-12 * spread)
    if binary:
        return np.where(variance > 0, spread / np.maximum(variance, least), kish)
    # The variance between units is itself estimated, as in Korn and Graubard (1998).
    df = np.maximum(design.draws - 1, 1)
    doubt = (special.stdtrit(df, (1 + level) / 2) / special.ndtri((1 + level) / 2)) ** 2
    size = spread / np.maximum(variance * doubt, least)
    return np.where(variance > 0, np.maximum(size, kish), kish)


def proportion_limits(estimate: Floats, size: Floats, level: float) -> tuple[Floats, Floats]:
    """Clopper–Pearson limits for a proportion of `size` trials, which may be fractional."""
    census, size = size >= _CENSUS, np.minimum(size, _CENSUS)
    yes, no, tail = size * estimate, size * (1 - estimate), (1 - level) / 2
    low = np.where(yes <= 0, 0, special.betaincinv(yes, no + 1, tail))
    high = np.where(no <= 0, 1, special.betaincinv(yes + 1, no, 1 - tail))
    return np.where(census, estimate, low), np.where(census, estimate, high)


def response_weights(stratum: Ints, population: Floats, in_scope: Floats, used: Floats) -> Floats:
    """N/n × (units in scope) / (those that responded), for the 0/1 `used` units; NaN for others."""
    sampled, eligible, responded = (
        np.bincount(stratum, values).astype(float)[stratum] for values in (None, in_scope, used)
    )
    return np.where(used > 0, population / sampled * divide(eligible, responded), np.nan)
