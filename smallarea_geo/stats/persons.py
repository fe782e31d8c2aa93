"""What person-level counts of admissions say: the MAF, its interval, and an ANOVA of areas."""

import numpy as np
from scipy import special

from smallarea_geo._arrays import Floats, Ints

_DRAWS = 4000


def maf_of(counts: Floats, people: Floats, rare: bool) -> Floats:
    """Variance over mean, from the `people` (last axis) who had each of `counts` admissions.

    That is Σy²/Σy less the mean. If `rare`, the population is unknown and the mean is taken as
    zero, which overstates the MAF by the true mean.
    """
    total = people @ counts
    return people @ counts**2 / total - (0 if rare else total / people.sum(axis=-1))


def maf_limits(frequencies: Floats, rare: bool, level: float, seed: int) -> tuple[float, float]:
    """A Bayesian bootstrap interval that allows for a heavier user than any yet seen.

    The MAF hangs on the few people with most admissions, and a sample often lacks them. So,
    as exact limits for a count add one case, the upper limit adds one person with twice the
    most admissions seen.
    """
    generator = np.random.default_rng(seed)
    counts = np.flatnonzero(frequencies).astype(float)
    people = np.r_[frequencies[frequencies > 0], 1]
    weights = generator.standard_gamma(people, size=(_DRAWS, len(people)))
    low = np.quantile(maf_of(counts, weights[:, :-1], rare), (1 - level) / 2)
    high = np.quantile(maf_of(np.r_[counts, 2 * counts[-1]], weights, rare), (1 + level) / 2)
    estimate = maf_of(counts, people[:-1], rare)
    return float(np.clip(low, 0, estimate)), float(np.maximum(high, estimate))


def anova(
    counts: Floats, people: Floats, area: Ints, stratum: Ints
) -> tuple[float, int, float, float]:
    """F, its two degrees of freedom and p, for areas after strata, with no interaction.

    Each row stands for `people` persons with `counts` admissions each.
    """
    shape = (area.max() + 1, stratum.max() + 1)
    counts = counts - people @ counts / people.sum()
    sizes, sums = np.zeros(shape), np.zeros(shape)
    np.add.at(sizes, (area, stratum), people)
    np.add.at(sums, (area, stratum), people * counts)
    area_sizes, area_means = sizes.sum(axis=1), sums.sum(axis=1) / sizes.sum(axis=1)
    # Area effects are swept out, which leaves a system with one row for each stratum.
    normal = np.diag(sizes.sum(axis=0)) - (sizes.T / area_sizes) @ sizes
    values, vectors = np.linalg.eigh(normal)
    kept = values > 1e-12 * people.sum()
    along = vectors[:, kept].T @ (sums.sum(axis=0) - area_means @ sizes)
    explained = area_sizes @ area_means**2 + (along**2 / values[kept]).sum()
    between = max(explained - (sums.sum(axis=0) ** 2 / sizes.sum(axis=0)).sum(), 0)
    within = people @ counts**2 - explained
    df_areas = int(shape[0] + kept.sum() - shape[1])
    df_error = float(people.sum() - shape[0] - kept.sum())
    if df_areas < 1 or df_error <= 0 or within <= 1e-12 * explained:
        return np.nan, df_areas, df_error, np.nan
    statistic = float(between / df_areas / (within / df_error))
    return statistic, df_areas, df_error, float(special.fdtrc(df_areas, df_error, statistic))
