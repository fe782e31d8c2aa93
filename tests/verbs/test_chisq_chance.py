"""How the tests of variation behave on maps simulated with equal rates."""

import itertools
import tracemalloc

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats
from support import grid

import smallarea_geo as sa
from smallarea_geo.stats.variation import null_maps
from smallarea_geo.stats.variation.admissions import Readmissions
from smallarea_geo.stats.variation.area_tests import area_p_values, needs_exact, z_scores
from smallarea_geo.stats.variation.null_maps import simulate_null, simulated_p
from smallarea_geo.stats.variation.statistics import AreaCounts, pearson

pytestmark = pytest.mark.filterwarnings("error")
EXPECTED = np.geomspace(0.5, 30, 40)


def table_of(cases, people, binomial=False):
    shape = (len(cases), -1)
    return AreaCounts.build(
        np.reshape(cases, shape) * 1.0, np.reshape(people, shape) * 1.0, binomial
    )


@pytest.mark.parametrize(
    "model", [Readmissions.from_maf(3), Readmissions(3, "poisson_bernoulli")], ids=["nb", "pb"]
)
def test_the_simulated_test_keeps_its_level_with_small_areas_and_a_maf_of_three(model):
    # benchmarks/validate_chisq.py does the same through the verb, with more maps.
    random, shape = np.random.default_rng(0), (2000, 40)
    if model.distribution == "negative_binomial":
        maps = random.negative_binomial(EXPECTED / 2, 1 / 3, shape)
    else:
        maps = random.poisson(2 * random.poisson(EXPECTED / 2, shape))
    adjusted, unadjusted = [], []
    for seed, cases in enumerate(maps):
        table = table_of(cases, EXPECTED * 1000)
        statistic = pearson(table.observed - table.expected, table.variance)
        adjusted.append(simulated_p(statistic / 3, simulate_null(table, model, 59, seed).statistic))
        unadjusted.append(statistic > stats.chi2.isf(0.05, 39))
    assert 0.035 <= np.mean(np.array(adjusted) <= 0.05) <= 0.065
    assert np.mean(unadjusted) > 0.95


def test_the_default_verb_on_such_maps():
    random = np.random.default_rng(1)
    layer = grid(5, 8, population=EXPECTED * 1000, beds=EXPECTED)
    results = [
        sa.chisq(
            layer.assign(cases=cases), maf=3, covariate="beds", simulations=99, seed=seed
        ).iloc[0]
        for seed, cases in enumerate(random.negative_binomial(EXPECTED / 2, 1 / 3, (120, 40)))
    ]
    for column in ("chi_p_all", "chi_rho_p"):
        assert stats.kstest([row[column] for row in results], "uniform").pvalue > 0.01
    for value, limits in (("chi_scv", "chi_scv"), ("chi_cv", "chi_cv_")):
        inside = [row[f"{limits}lo"] <= row[value] <= row[f"{limits}hi"] for row in results]
        assert 0.89 <= np.mean(inside) < 1


@pytest.mark.parametrize("binomial", [False, True])
def test_the_simulated_p_value_meets_full_enumeration(binomial):
    cases, people = np.array([4, 1, 2]), np.array([5, 12, 20])
    table = table_of(cases, people, binomial)
    maps = np.array([y for y in itertools.product(range(8), repeat=3) if sum(y) == 7])
    law = stats.multivariate_hypergeom(people, 7) if binomial else stats.multinomial(7, people / 37)
    statistic = pearson(cases - table.expected, table.variance)
    exact = law.pmf(maps)[pearson(maps - table.expected, table.variance) >= statistic - 1e-9].sum()
    simulated = simulate_null(table, Readmissions(), 100_000, 0).statistic
    assert simulated_p(statistic, simulated) == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize("binomial", [False, True])
def test_simulating_totals_alone_matches_simulating_every_cell(binomial, monkeypatch):
    random = np.random.default_rng(2)
    people = random.integers(1, 40, (200, 6))
    table = table_of(random.binomial(people, np.geomspace(0.01, 0.6, 6)), people, binomial)
    cells = simulate_null(table, Readmissions(), 2000, 0).statistic
    monkeypatch.setattr(null_maps, "_MOST_CELLS", 0)
    totals = simulate_null(table, Readmissions(), 2000, 0).statistic
    shares = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(np.quantile(totals, shares), np.quantile(cells, shares), rtol=0.02)


def test_few_maps_get_a_false_verdict_where_the_rule_of_five_gives_many():
    random, model = np.random.default_rng(3), Readmissions.from_maf(3)
    false = {0.05: [], None: []}
    for cases in random.negative_binomial(10, 1 / 3, (300, 300)):
        table = table_of(cases, np.ones(300))
        for alpha, found in false.items():
            p_values = area_p_values(table, model, z_scores(table, 3), needs_exact(table, 3, alpha))
            found.append(p_values.min() * 300 <= 0.05)
    assert np.mean(false[0.05]) <= 0.05
    assert np.mean(false[None]) > 0.25


def test_batches_bound_the_memory_and_workers_change_nothing():
    random = np.random.default_rng(4)
    people = random.lognormal(8, 1.3, 3141)
    table = table_of(random.poisson(people / 500), people)
    tracemalloc.start()
    alone = simulate_null(table, Readmissions(), 2999, 0).statistic
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2999 * 3141 * 8 / 2  # half of what holding every map would take
    with parallel_config("threading"):
        shared = simulate_null(table, Readmissions(), 2999, 0, n_jobs=3).statistic
    np.testing.assert_array_equal(alone, shared)
