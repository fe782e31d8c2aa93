"""Counts drawn from tables and from normal numbers, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from smallarea_geo.stats.variation import suppressed_counts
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


@pytest.mark.parametrize("dispersion", [0.5, 1, 2, 10])
@pytest.mark.parametrize("omitted", [None, (0, 9), (1, 9)])
@pytest.mark.parametrize("most_tabled", [0, 100])
def test_counts_of_every_size_come_back_in_their_places(
    monkeypatch, dispersion, omitted, most_tabled
):
    monkeypatch.setattr(suppressed_counts, "_MOST_TABLED", most_tabled)
    means = np.array([3e6, 5.5, 400, 12, 30, 130] + [0.5] * (dispersion >= 1))
    law = DispersedCounts(means, np.full(len(means), float(dispersion)))
    drawn, (low, high) = law.draw(20_000, omitted, np.random.default_rng(0)), omitted or (0, -1)
    assert not ((drawn >= low) & (drawn <= high)).any()
    for mean, counts in zip(means, drawn.T, strict=True):
        values, truth = np.unique(counts), distribution(mean, dispersion)
        inside = truth.cdf(high) - truth.cdf(low - 1)
        below = (truth.cdf(values) - inside * (values > high)) / (1 - inside)
        found = np.searchsorted(np.sort(counts), values, "right") / len(counts)
        assert np.abs(found - below).max() < 0.014


@pytest.mark.parametrize("dispersion", [0.5, 1, 3, 10])
def test_a_table_leaves_out_a_negligible_tail(dispersion):
    means = np.array([0.5, 5.5, 9, 24, 48])
    law = DispersedCounts(means, np.full(len(means), float(dispersion)))
    for mean, reach in zip(means, law._reach((0, 9)), strict=True):
        truth = distribution(mean, dispersion)
        assert truth.sf(reach) <= 1e-7 * truth.sf(9)


def test_binomial_counts_keep_their_mean_among_people_who_are_not_whole():
    people, rate = np.array([3.5, 12.2, 5.01, 8]), np.array([0.86, 0.95, 0.999, 0.9])
    drawn = DispersedCounts(people * rate, 1 - rate).draw(40_000, None, np.random.default_rng(0))
    np.testing.assert_allclose(drawn.mean(axis=0), people * rate, atol=0.02)
