"""smooth and spatial=True, as a user calls them."""

import json
import pickle
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from support import ROOT, grid, shared_file

import smallarea_geo as sa
from smallarea_geo.spatial.neighbours import adjacency

# Long runs of an independent sampler: tests/reference/bym2_mcmc.py.
MCMC = json.loads((ROOT / "tests" / "reference" / "bym2_mcmc.json").read_text())
NUMBERS = ["sm", "sm_lo", "sm_hi", "sm_rr", "sm_exceed"]


@pytest.fixture(scope="module")
def counties():
    return sa.datasets.north_carolina()


@pytest.fixture(scope="module")
def fit(counties):
    return counties.sa.fit("SID74", "BIR74", spatial=True, per=1)


def assert_agrees_with_mcmc(layer, fit, run):
    smoothed, run = layer.sa.smooth(fit), MCMC[run]
    np.testing.assert_allclose(smoothed["sm"], run["mean"], rtol=0.02)
    widths = np.subtract(run["high"], run["low"])
    np.testing.assert_allclose(smoothed["sm_hi"] - smoothed["sm_lo"], widths, rtol=0.12)
    assert fit.random.loc[("area", "intercept"), "sd"] == pytest.approx(run["sd"], rel=0.06)


@pytest.mark.parametrize(("run", "covariates"), [("scotland", None), ("scotland_covariate", "AFF")])
def test_scottish_lip_cancer_agrees_with_mcmc(run, covariates):
    layer = gpd.read_file(shared_file("scotland/scotland_lip.gpkg")).set_index("county.names")
    # The sampler's model has no links to the islands.
    graph = Graph.from_sparse(adjacency(layer), ids=layer.index)
    with pytest.warns(sa.SmallAreaWarning, match="orkney, shetland, western.isles"):
        fit = layer.sa.fit(expected="expected", covariates=covariates, spatial=True, graph=graph)
        assert_agrees_with_mcmc(layer, fit, run)


def test_north_carolina_agrees_with_mcmc(counties, fit):
    assert_agrees_with_mcmc(counties, fit, "north_carolina")


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
def test_censored_binomial_counts_with_parents_and_a_covariate_agree_with_mcmc(counties):
    layer = counties.assign(
        deaths=[f"{count:.0f}" if count >= 5 else "<5" for count in counties["SID74"]],
        nonwhite=counties["NWBIR74"] / counties["BIR74"],
        strip=np.floor(counties.bounds["minx"]),
    )
    options = {"family": "binomial", "covariates": "nonwhite", "parent": "strip"}
    fit = layer.sa.fit("deaths", "BIR74", spatial=True, **options)
    assert_agrees_with_mcmc(layer, fit, "north_carolina_censored")


def simulated(patterned, seed):
    """900 areas with about 10 cases each. A pattern has an exponential correlation."""
    rng = np.random.default_rng(seed)
    y, x = np.divmod(np.arange(900), 30)
    correlation = (
        np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 8) if patterned else np.eye(900)
    )
    truth = 0.01 * np.exp(0.3 * np.linalg.cholesky(correlation) @ rng.normal(size=900))
    people = rng.lognormal(6.7, 0.7, 900).round()
    return grid(30, km=20, cases=rng.poisson(people * truth), population=people), truth


@pytest.mark.parametrize(("patterned", "most_error"), [(True, 0.8), (False, 1.03)])
def test_neighbours_help_where_there_is_a_pattern_and_do_no_harm_elsewhere(patterned, most_error):
    results = []
    for seed in range(3):
        layer, truth = simulated(patterned, seed)
        fits = {flag: layer.sa.fit(spatial=flag, per=1) for flag in (False, True)}
        plain, ranks = (layer.sa.rank(fit, draws=1000) for fit in fits.values())
        scores = sa.compare(fits, draws=40)["score"]
        results.append(
            {
                "plain": (np.log(plain["rank_est"] / truth) ** 2).mean(),
                "spatial": (np.log(ranks["rank_est"] / truth) ** 2).mean(),
                "claimed": ranks["rank_prob"].mean(),
                "right": (ranks["rank_quart"] == pd.qcut(truth, 4, labels=False) + 1).mean(),
                "covered": ((ranks["rank_estlo"] < truth) & (truth < ranks["rank_esthi"])).mean(),
                "gain": scores[True] - scores[False],
            }
        )
    found = pd.DataFrame(results).mean()
    assert np.sqrt(found["spatial"] / found["plain"]) <= most_error
    assert found["claimed"] == pytest.approx(found["right"], abs=0.04)
    # This pattern is smoother than the model's own, which makes the intervals a little wide.
    assert 0.93 < found["covered"] < (0.985 if patterned else 0.97)
    assert found["gain"] > 50 if patterned else abs(found["gain"]) < 4


def test_age_bands_share_one_risk_and_large_counts_give_the_direct_rate():
    layer = grid(4)
    risk, young = np.linspace(0.6, 1.5, 16), np.linspace(9e8, 1e8, 16)
    layer = layer.assign(p0=young, p1=1e9 - young)
    layer = layer.assign(d0=layer["p0"] * risk * 1e-3, d1=layer["p1"] * risk * 2e-2)
    counts = {"cases": ["d0", "d1"], "population": ["p0", "p1"], "age": ["0-64", "65+"]}
    result = layer.sa.smooth(**counts, spatial=True).sa.rates(**counts)
    np.testing.assert_allclose(result["sm"], result["rate"], rtol=1e-4)
    np.testing.assert_allclose(result["sm_rr"], risk / risk.mean(), rtol=1e-4)


def test_the_threshold_agrees_with_the_interval_and_the_draws(counties, fit):
    first = counties.sa.smooth(fit, level=0.8)
    at_limit = counties.sa.smooth(fit, threshold=first["sm_hi"].iloc[7], threshold_on="rate")
    assert at_limit["sm_exceed"].iloc[7] == pytest.approx(0.1, abs=0.001)

    draws, births = np.asarray(fit.draws(8000, seed=5)), counties["BIR74"].to_numpy()
    overall = draws @ births / births.sum()
    raised = counties.sa.smooth(fit, threshold=1.2)
    expected = (draws > 1.2 * overall[:, None]).mean(axis=0)
    np.testing.assert_allclose(raised["sm_exceed"], expected, atol=0.035)
    pooled = counties["SID74"].sum() / births.sum()
    np.testing.assert_allclose(raised["sm_rr"], raised["sm"] / pooled, rtol=0.01)


def test_relative_risks_are_against_the_expected_counts_or_the_group(counties):
    layer = counties.assign(expected=counties["BIR74"] / 1000, half=counties.bounds["minx"] < -80)
    ratios = layer.sa.smooth("SID74", expected="expected", draws=200)
    assert ratios["sm_rr"].equals(ratios["sm"])
    assert ratios["sm_rr"].mean() > 1.8
    for _, half in layer.sa.smooth("SID74", "BIR74", within="half", draws=200).groupby("half"):
        assert np.average(half["sm_rr"], weights=half["BIR74"]) == pytest.approx(1)


def test_order_index_crs_and_a_matching_graph_change_nothing(counties, fit):
    from libpysal.graph import Graph

    keyed = counties.set_index("NAME")
    expected = keyed.sa.smooth("SID74", "BIR74", spatial=True, per=1, draws=200)[NUMBERS]
    moved = keyed.sample(frac=1, random_state=0).to_crs(2264)
    for graph in (None, Graph.build_contiguity(keyed, rook=False)):
        found = moved.sa.smooth("SID74", "BIR74", spatial=True, per=1, draws=200, graph=graph)
        pd.testing.assert_frame_equal(found.loc[keyed.index, NUMBERS], expected, rtol=1e-5)
    stored = counties.sa.smooth(pickle.loads(pickle.dumps(fit)), draws=200)
    np.testing.assert_allclose(stored[NUMBERS], expected, rtol=1e-5)


def test_an_area_with_no_data_takes_after_its_neighbours():
    risk = np.tile(np.geomspace(0.5, 2, 8), 8)
    cases = np.where(np.isin(np.arange(64), [25, 30]), np.nan, 200 * risk)
    with pytest.warns(sa.SmallAreaWarning, match="2 areas with no data"):
        result = grid(8, cases=cases, population=200.0).sa.smooth(spatial=True, per=1, draws=400)
    np.testing.assert_allclose(result["sm"].iloc[[25, 30]], risk[[25, 30]], rtol=0.06)
    assert result["sm_flag"].iloc[25].startswith("no data")


@pytest.mark.parametrize(
    "cases", [[0] * 9, [0] * 8 + [900], [7] * 9, ["*"] * 8 + [12], [3], [3, 9]]
)
def test_awkward_counts_give_finite_intervals_and_one_warning_at_most(cases):
    layer = grid(1, len(cases), cases=cases, population=1000)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = layer.sa.smooth(spatial=True, draws=200)
    assert [each.category for each in caught] in ([], [sa.SmallAreaWarning])
    assert ((result["sm_lo"] > 0) & (result["sm_lo"] < result["sm_hi"])).all()
    assert np.isfinite(result["sm_hi"]).all()
    assert result["sm_exceed"].isna().all() == (len(cases) == 1)


def test_a_rate_given_as_a_relative_risk_is_pointed_out(counties):
    with pytest.warns(sa.SmallAreaWarning, match="threshold_on='rate'"):
        counties.sa.smooth("SID74", "BIR74", threshold=300, draws=200)


@pytest.mark.parametrize("option", [{"threshold": 0}, {"threshold_on": "smr"}, {"level": 95}])
def test_bad_options_are_refused(counties, option):
    with pytest.raises(sa.InputError, match=next(iter(option))):
        counties.sa.smooth(**option)


def test_the_summary_gives_the_model_and_counts_the_raised_areas(counties, fit):
    result = counties.sa.smooth(fit, threshold=1.1, draws=400)
    text = str(result.sa.summary())
    raised = (result["sm_exceed"] >= 0.95).sum()
    assert f"{raised} are very likely above a relative risk of 1.1" in text
    assert "spatial (BYM2) Poisson" in text
