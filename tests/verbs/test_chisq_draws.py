"""Large counts drawn from normal numbers, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from smallarea_geo.stats.variation.count_draws import are_large, expansion
from smallarea_geo.stats.variation.suppressed_counts import DispersedCounts


def distribution(mean, dispersion):
    if dispersion < 1:
        return stats.binom(round(mean / (1 - dispersion)), 1 - dispersion)
    if dispersion > 1:
        return stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    return stats.poisson(mean)


@pytest.mark.parametrize("dispersion", [0.1, 0.5, 0.99, 1, 1.5, 3, 10])
def test_the_expansion_holds_at_the_smallest_mean_that_it_serves(dispersion):
    means = np.arange(1.0, 20_000) * (1 - dispersion if dispersion < 1 else 1)
    mean = means[are_large(means, np.full(len(means), dispersion))][0]
    normal, law = np.linspace(-5, 5, 20_001), distribution(mean, dispersion)
    values = np.polyval(expansion(np.array([mean]), np.array([dispersion]))[::-1, 0], normal)
    counts = np.arange(law.ppf(1e-6), law.isf(1e-6))
    below = stats.norm.cdf(np.interp(counts + 0.5, values, normal))
    assert np.abs(below - law.cdf(counts)).max() < 2e-4


@pytest.mark.parametrize("dispersion", [1, 2])
def test_counts_of_every_size_come_back_in_their_places(dispersion):
    means = np.array([3e6, 2, 400, 12, 30, 0.5, 130])
    law = DispersedCounts(means, np.full(len(means), float(dispersion)))
    drawn = law.draw(20_000, (0, 9), np.random.default_rng(0))
    assert drawn.min() == 10
    for mean, counts in zip(means, drawn.T, strict=True):
        values, truth = np.unique(counts), distribution(mean, dispersion)
        found = np.searchsorted(np.sort(counts), values, "right") / len(counts)
        assert np.abs(found - (1 - truth.sf(values) / truth.sf(9))).max() < 0.013
