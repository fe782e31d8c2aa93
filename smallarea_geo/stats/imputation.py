"""Expected values for suppressed counts, and for populations that were omitted with them."""

import numpy as np
from scipy.special import gammaln

from smallarea_geo._arrays import Floats, Ints

_MOST_STEPS, _TOLERANCE = 60, 1e-10  # of the search for a pool's log rate
_SWEEPS = 30


def truncated_moments(mean: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of Poisson counts that are known to lie from `low` to `high`."""
    # Apart from `DispersedCounts.within`: this is quicker on wide ranges, and that on narrow ones.
    log_mean = np.log(np.maximum(mean, 1e-300))
    # Terms are summed outwards from the largest, so that none overflows or is wasted.
    peak = np.clip(np.floor(mean), low, high)
    total, first, second = np.ones(len(mean)), np.zeros(len(mean)), np.zeros(len(mean))
    for direction in (-1, 1):
        active, offset = np.arange(len(mean)), direction
        while len(active):
            count = peak[active] + offset
            inside = (count >= low[active]) & (count <= high[active])
            active, count = active[inside], count[inside]
            # P(count) / P(peak) = mean^offset · peak! / count!
            term = np.exp(
                offset * log_mean[active] + gammaln(peak[active] + 1) - gammaln(count + 1)
            )
            total[active] += term
            first[active] += term * offset
            second[active] += term * offset**2
            active, offset = active[term > 1e-12], offset + direction
    shift = first / total
    return peak + shift, np.maximum(second / total - shift**2, 0)


def impute_counts(
    low: Floats, high: Floats, population: Floats, pool: Ints
) -> tuple[Floats, Floats]:
    """Each count's expected value and variance within its range, at the rate of its pool.

    A pool's rate maximises the likelihood of its exact and suppressed counts together. Half a
    case is added, so that a pool with only suppressed counts has a rate above zero.
    """
    suppressed = low < high
    pools = int(pool.max()) + 1
    people = np.maximum(np.bincount(pool, population, pools), 1e-300)
    given = np.bincount(pool[~suppressed], low[~suppressed], pools) + 0.5
    ranges, sizes, places = (
        (low[suppressed], high[suppressed]),
        population[suppressed],
        pool[suppressed],
    )
    # At the best rate, a pool's expected total equals its given cases plus its suppressed counts'
    # conditional means. The ranges' two ends bracket that total.
    below, above = (np.log(given + np.bincount(places, end, pools)) for end in ranges)
    guess = (below + above) / 2
    for _ in range(_MOST_STEPS):
        mean, variance = truncated_moments((np.exp(guess) / people)[places] * sizes, *ranges)
        total = given + np.bincount(places, mean, pools)
        gap = np.log(total) - guess
        if (settled := np.abs(gap) < _TOLERANCE).all():
            break
        below, above = np.where(gap > 0, guess, below), np.where(gap > 0, above, guess)
        # Newton's step, or else half the bracket. A mean's slope in the log rate is the variance.
        aim = guess + gap / (1 - np.bincount(places, variance, pools) / total)
        aim = np.where((aim >= below) & (aim <= above), aim, (below + above) / 2)
        guess = np.where(settled, guess, aim)
    counts, variances = low.copy(), np.zeros(len(low))
    counts[suppressed], variances[suppressed] = mean, variance
    return counts, variances


def estimate_population(population: Floats, unit: Ints, pool: Ints) -> Floats:
    """Fill NaN populations with the unit's size times the pool's share, fitted to the rest.

    They stay NaN where the unit or the pool has no known population at all.
    """
    known = ~np.isnan(population)
    units, pools = int(unit.max()) + 1, int(pool.max()) + 1
    people, known_unit, known_pool = population[known], unit[known], pool[known]
    unit_total = np.bincount(known_unit, people, units)
    pool_total = np.bincount(known_pool, people, pools)
    share = np.ones(pools)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Iterative proportional fitting, to the known totals of each unit and each pool.
        for _ in range(_SWEEPS):
            size = unit_total / np.bincount(known_unit, np.nan_to_num(share[known_pool]), units)
            share = pool_total / np.bincount(known_pool, np.nan_to_num(size[known_unit]), pools)
    return np.where(known, population, size[unit] * share[pool])
