"""The coverage study, against what each world implies."""

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import grid

import smallarea_geo as sa
from smallarea_geo.stats.coverage import poisson_from_normal

LUNG = sa.Variogram(nugget=0.005, partial_sill=0.06, range=1792)  # the paper's fit


@pytest.fixture(scope="module")
def states():
    random, layer = np.random.default_rng(0), sa.datasets.us_states()
    people = random.lognormal(15, 0.9, len(layer))
    cases = random.poisson(people * 5e-4 * random.lognormal(0, 0.05, len(layer)))
    return layer.assign(cases=cases, population=people)


def test_each_method_holds_in_its_own_world_and_not_in_the_other(states):
    table = states.sa.coverage(variogram=LUNG, simulations=400)
    cover, error = table["coverage"], table["coverage_se"]
    for right in (("correlated", "spatial"), ("independent", "overlap")):
        assert abs(cover[right] - 0.951) < 3 * error[right] < 0.012
    assert (cover[:, "robust"] > 0.945).all()
    assert cover["correlated", "overlap"] > 0.97
    assert cover["independent", "spatial"] < 0.91
    for _, world in table.groupby("world"):
        assert world["length"].idxmin() == world["power"].idxmax() == (world.index[0][0], "spatial")
    with pytest.warns(sa.SmallAreaWarning, match="too short"):
        observed = states.sa.rate_ratio(variogram=LUNG)
    length = table.loc[("correlated", "spatial"), "length"]
    assert length == pytest.approx((observed.rr_hi - observed.rr_lo).mean(), rel=0.01)


def test_a_model_is_refitted_to_each_map_and_a_variogram_is_not(states):
    # The pattern is too faint for these counts, so the simulated maps' own fits show little of it.
    faint = states.assign(cases=20 + states.to_crs(5070).centroid.x / 1e7, population=1000)
    with pytest.warns(sa.SmallAreaWarning, match="level off"):
        refitted = faint.sa.coverage(simulations=40)["coverage"]
        fitted = faint.sa.rate_ratio(method="overlap").sa.variogram("rr")
    fixed = faint.sa.coverage(variogram=fitted, simulations=40)["coverage"]
    assert refitted["independent", "spatial"] > 0.94 > 0.88 > fixed["independent", "spatial"]


def test_monte_carlo_errors_match_the_spread_between_seeds(states):
    tables = [
        states[:16].sa.coverage(variogram=LUNG, simulations=10, seed=seed) for seed in range(20)
    ]
    pooled = pd.concat(tables).groupby(["world", "method"])
    ratio = pooled["power"].std() / pooled["power_se"].mean()
    assert ratio.between(0.6, 1.5).all()


def test_row_order_and_workers_do_not_change_the_result(states):
    options = {"variogram": LUNG, "simulations": 12, "within": "half"}
    states = states.assign(half=np.arange(len(states)) % 2)
    with joblib.parallel_config("threading"):
        other = states.sample(frac=1, random_state=1).sa.coverage(**options, n_jobs=2)
    pd.testing.assert_frame_equal(other, states.sa.coverage(**options))
    assert other.index.names == ["group", "world", "method"]


def test_simulated_maps_with_no_cases_are_not_counted_as_misses():
    table = grid(1, 2, cases=0.5, population=100).sa.coverage(variogram=LUNG, simulations=60)
    assert table.loc[("independent", "overlap"), "coverage"] > 0.95


def test_a_map_with_no_cases_is_refused():
    with pytest.raises(sa.InputError, match="No area has a rate ratio"):
        grid(3, cases=0, population=100).sa.coverage()


def test_poisson_quantiles_equal_scipy():
    random = np.random.default_rng(0)
    mean, normal = np.exp(random.uniform(-6, 10, 5000)), 1.5 * random.standard_normal(5000)
    expected = stats.poisson.ppf(stats.norm.cdf(normal), mean)
    np.testing.assert_array_equal(poisson_from_normal(normal, mean), expected)
