"""What `fit` reads and refuses, what a `Fit` offers, and how it finds its areas again."""

import dataclasses
import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from support import grid

import smallarea_geo as sa
from smallarea_geo.fitting.data.options import FitKeywords, FitOptions

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

RESULT = ["rank", "rank_lo", "rank_hi", "rank_prob", "rank_est"]
PERIODS = {"cases": ["SID74", "SID79"], "population": ["BIR74", "BIR79"]}


@pytest.fixture(scope="module")
def carolina():
    layer = sa.datasets.north_carolina()
    share = layer["NWBIR74"] / layer["BIR74"]
    layer = layer.assign(share=share.clip(0.01), se=0.01 + share / 10, zone=np.arange(100) // 20)
    return layer.assign(
        low=layer["share"] - 1.959964 * layer["se"], high=layer["share"] + 1.959964 * layer["se"]
    )


def test_the_typed_options_are_the_real_ones():
    names = [field.name for field in dataclasses.fields(FitOptions)]
    assert names == ["cases", "population", *FitKeywords.__annotations__]
    for verb in sa.fit, sa.rank:
        for name in inspect.signature(verb).parameters:
            assert f"\n{name}\n" in inspect.getdoc(verb)


def test_limits_percentages_and_counts_are_the_same_survey(carolina):
    options = {"estimate": "share", "family": "binomial", "errors": "given"}
    by_se = carolina.sa.fit(se="se", **options)
    percent = carolina.assign(**{name: 100 * carolina[name] for name in ("share", "low", "high")})
    by_limits = percent.sa.fit(lower="low", upper="high", **options)
    size = carolina["share"] * (1 - carolina["share"]) / carolina["se"] ** 2
    counted = carolina.assign(cases=carolina["share"] * size, population=size).sa.fit(
        family="binomial"
    )
    for other in by_limits, counted:
        assert other.loglik == pytest.approx(by_se.loglik, abs=1e-4)
    np.testing.assert_allclose(by_limits.draws(50), 100 * by_se.draws(50), rtol=1e-3)
    assert "measure=percentage" in percent.sa.rank(by_limits, draws=40)["rank_info"].iloc[0]


def test_limits_at_another_level_and_an_estimate_of_zero(carolina):
    layer = carolina.assign(high=carolina["share"] + 1.644854 * carolina["se"])
    layer["low"] = 2 * layer["share"] - layer["high"]
    fit = layer.sa.fit(estimate="share", lower="low", upper="high", limits_level=0.9)
    assert fit.loglik == pytest.approx(layer.sa.fit(estimate="share", se="se").loglik, abs=1e-4)
    layer.loc[0, ["share", "low", "high", "se"]] = 0, 0, 0.01, 0
    options = {"estimate": "share", "family": "binomial", "draws": 100}
    assert layer.sa.rank(lower="low", upper="high", **options).loc[0, "rank"] < 10
    with pytest.warns(sa.SmallAreaWarning, match=r"1 area \(Ashe\) were not used"):
        assert (
            layer.sa.rank(se="se", errors="given", **options)
            .loc[0, "rank_flag"]
            .startswith("no data")
        )


@pytest.mark.parametrize(
    ("labels", "at"),
    [
        ([1976, 1981.5], 1981.5),
        (["1974-78", "1979-1984"], "1979-84"),
        (["1976-01-01", "1981-07-02"], None),
    ],
)
def test_periods_across_columns_equal_a_long_table(carolina, labels, at):
    parts = zip(*PERIODS.values(), [1976, 1981.5], strict=True)
    table = pd.concat(
        pd.DataFrame(
            {"FIPS": carolina["FIPS"], "cases": carolina[c], "population": carolina[p], "time": t}
        )
        for c, p, t in parts
    )
    long = carolina.sa.fit(data=table, on="FIPS", time="time")
    wide = carolina.sa.fit(**PERIODS, time=labels, at=at)
    pd.testing.assert_frame_equal(wide.fixed, long.fixed, atol=1e-4)
    pd.testing.assert_frame_equal(wide.random, long.random, atol=1e-3)


def test_the_target_picks_the_outcome_and_not_the_model(carolina):
    layer = carolina.assign(SID79=carolina["NWBIR79"])
    fit = layer.sa.fit(**PERIODS, outcome=["deaths", "births"], target="deaths", per=1)
    assert list(fit.random.index) == [("area", "intercept"), ("area", "births")]
    deaths, births = (
        layer.sa.rank(fit, target=t, draws=100)["rank_est"] for t in ("deaths", "births")
    )
    assert deaths @ layer["BIR74"] == pytest.approx(layer["SID74"].sum(), rel=0.02)
    assert births @ layer["BIR79"] == pytest.approx(layer["SID79"].sum(), rel=0.002)


def test_covariates_predict_an_area_with_no_data_and_a_missing_one_is_flagged():
    random = np.random.default_rng(0)
    layer = grid(10, poverty=random.normal(2000, 1, 100), population=1e6)
    truth = 1e-3 * np.exp(0.5 * (layer["poverty"] - 2000))
    layer["cases"] = random.poisson(1e6 * truth).astype(float)
    layer.loc[0, "cases"] = layer.loc[1, "poverty"] = np.nan
    ranked = layer.sa.rank(covariates="poverty", per=1, draws=100)
    assert ranked.loc[0, "rank_est"] == pytest.approx(truth[0], rel=0.02)
    assert ranked.loc[1, "rank_flag"] == "covariate missing" and pd.isna(ranked.loc[1, "rank"])


def test_a_category_with_no_cases_stays_finite(carolina):
    layer = carolina.assign(kind=np.where(carolina["SID74"] == 0, "none", "some"))
    with pytest.warns(sa.SmallAreaWarning, match="weak prior"):
        fit = layer.sa.fit("SID74", "BIR74", covariates="kind")
    assert fit.converged and 1 < fit.fixed.loc["kind=some", "estimate"] < 6


def test_draws_are_those_behind_the_ranks(carolina):
    layer = carolina.set_index("NAME")
    fit = layer.sa.fit(parent="zone", per=1000)
    draws, ranked = fit.draws(301, seed=5), layer.sa.rank(fit, draws=301, seed=5)
    assert draws.shape == (301, 100) and draws.columns.equals(layer.index)
    np.testing.assert_allclose(draws.mean(), ranked["rank_est"], rtol=1e-6)
    assert not draws.equals(fit.draws(301, seed=6))


def test_the_check_passes_the_right_model_and_fails_a_wrong_one():
    random = np.random.default_rng(0)
    normal = random.normal(0, 0.5, 900)
    layer = grid(30, population=20, cases=random.poisson(20 * np.exp(normal)))
    assert (layer.sa.fit().check(200)["p"] > 0.05).all()
    two_kinds = layer.assign(cases=random.poisson(np.where(normal > 0, 30, 12)))
    checks = two_kinds.sa.fit(per=1).check(200)
    assert (checks.loc[["iqr", "skew"], "p"] < 0.05).all()
    assert checks.loc["iqr", "observed"] == pytest.approx(
        np.ptp(np.quantile(two_kinds["cases"], [0.25, 0.75])) / 20
    )


def test_the_check_suppresses_and_withholds_its_replicates_as_the_source_did():
    random = np.random.default_rng(1)
    layer = grid(30, population=random.integers(5, 40, 900))
    layer["cases"] = random.poisson(layer["population"] * random.lognormal(0, 0.3, 900))
    small = layer["cases"] < 10
    starred = layer.assign(cases=layer["cases"].astype(str).mask(small, "*"))
    for fit in starred.sa.fit(), layer.sa.fit(data=layer[~small], on="id"):
        assert (fit.check(200)["p"] > 0.05).all()


def test_tables_summary_and_checks_of_several_models():
    layer, deaths = sa.datasets.simulated()
    old = deaths[deaths["age"].isin(["75-84", "85+"])]
    fit = layer.sa.fit(data=old, on="FIPS", age="age", by="sex", parent="region")
    assert fit.random.index.names == ["by", "age", "level", "term"]
    assert list(fit.check(20, by_age=True).loc["sex male"].index.unique("age")) == ["75-84", "85+"]
    assert "100 areas in 4 parents (region), for each of 2 groups" in str(fit.summary())
    ranked = layer.sample(frac=1, random_state=0).sa.rank(
        pickle.loads(pickle.dumps(fit)), draws=100
    )
    direct = layer.sa.rank(data=old, on="FIPS", age="age", by="sex", parent="region", draws=100)
    ranked, direct = (
        each.set_index(["FIPS", "sex"]).sort_index()[RESULT] for each in (ranked, direct)
    )
    pd.testing.assert_frame_equal(ranked, direct)


def test_a_failure_to_converge_warns(carolina, monkeypatch):
    monkeypatch.setattr("smallarea_geo.models.optimise._MOST_STEPS", 1)
    with pytest.warns(sa.SmallAreaWarning, match="did not converge"):
        fit = carolina.sa.fit()
    assert not fit.converged
    with pytest.warns(sa.SmallAreaWarning, match="did not converge"):
        carolina.sa.rank(fit, draws=40)


@pytest.mark.parametrize("columns", [["id", "cases", "population", "geometry"], ["id", "geometry"]])
def test_a_fit_finds_its_areas_in_a_shuffled_and_reprojected_layer(columns):
    layer = grid(6, cases=np.arange(36) % 4 * 5, population=1000)  # many rows are alike
    fit = layer.sa.fit()
    expected = layer.sa.rank(fit, draws=100).set_index("id")[RESULT]
    moved = layer[columns].sample(frac=1, random_state=1).reset_index(drop=True).to_crs(4326)
    pd.testing.assert_frame_equal(
        moved.sa.rank(fit=fit, draws=100).set_index("id")[RESULT].sort_index(), expected
    )


def test_some_of_the_fitted_rows_are_ranked_among_themselves(carolina):
    fit = carolina.sa.fit()
    part = carolina[carolina["zone"] == 2].sa.rank(fit, draws=100)
    assert sorted(part["rank"]) == list(range(1, 21))
    assert part["rank_est"].equals(carolina.sa.rank(fit, draws=100)["rank_est"][part.index])


def test_a_fit_refuses_another_layer_and_ignores_later_edits(carolina):
    layer = carolina.copy()
    fit = layer.sa.fit()
    before = layer.sa.rank(fit, draws=40)["rank"]
    layer.loc[0, "cases"] += 1
    for other in layer, grid(10), grid(10, cases=1, population=10), pd.concat([carolina] * 2):
        with pytest.raises(sa.InputError, match="cannot be found in the fit"):
            other.sa.rank(fit)
    assert carolina.sa.rank(fit, draws=40)["rank"].equals(before)
    with pytest.raises(sa.InputError, match="already fitted, so parent="):
        carolina.sa.rank(fit, parent="zone")
    with pytest.raises(sa.InputError, match="already fitted, so suppressed="):
        carolina.sa.rank(fit, suppressed=5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parnet": "zone"}, "Did you mean 'parent'"),
        ({"parent": "zones"}, "Did you mean 'zone'"),
        ({"parent": pd.Series([1, 2])}, "not the column itself"),
        ({"family": "gamma"}, "family='gamma' is not known"),
        ({"family": "lognormal"}, "name their column in estimate="),
        ({"estimate": "share"}, "either se="),
        ({"estimate": "share", "lower": "high", "upper": "low"}, "not swapped"),
        ({"estimate": "BIR74", "se": "se", "family": "binomial"}, "values over 100"),
        ({"cases": "BIR74", "population": "SID79", "family": "binomial"}, "more cases than people"),
        ({"at": 2000}, "needs time="),
        ({**PERIODS, "time": [1976, 1981], "at": 2020}, "too far away"),
        ({**PERIODS, "time": ["early", "late"]}, "not a time"),
        ({**PERIODS, "outcome": ["one", "two"], "target": "twos"}, "Did you mean 'two'"),
        ({"time": "zone"}, "long table"),
        ({"joint": True}, "needs age="),
        ({"measure": "ypll75"}, "deaths by age"),
        ({**PERIODS, "age": ["0-64", "65+"], "measure": "ypll75"}, "ends at 74"),
        ({"covariates": ["share", "low", "high"]}, "'high' is the same in all areas, or follows"),
        ({"covariates": "NAME"}, "100 categories"),
        ({"quantiles": 1}, "at least 2"),
        ({"draws": 5}, "at least 40"),
        ({"posterior": "marginal"}, "not known"),
        ({"fit": "model"}, "result of sa.fit"),
    ],
)
def test_bad_options_are_refused_with_the_fix(carolina, options, message):
    with pytest.raises(sa.InputError, match=message):
        carolina.sa.rank(**options)


def test_bad_tables_are_refused(carolina):
    with pytest.raises(sa.InputError, match="several estimates for 100 areas"):
        carolina.sa.fit(data=pd.concat([carolina] * 2), on="FIPS", estimate="share", se="se")
    with pytest.raises(sa.InputError, match="every count or estimate is suppressed"):
        carolina.assign(cases="Suppressed").sa.fit()
    with pytest.raises(sa.InputError, match="compare takes the results"):
        sa.compare(carolina)


@pytest.mark.parametrize("cases", [[0], [7], [0, 0, 0, 0, 0]])
def test_one_area_and_no_cases_give_finite_uncertain_results(cases):
    ranked = grid(1, len(cases), cases=cases, population=1000).sa.rank(per=1000, draws=200)
    assert (ranked["rank_estlo"] < max(cases[0], 0.1)).all()
    assert ranked["rank_esthi"].between(cases[0], 20).all()
    assert not (ranked["rank_cert"] == "high").any()


def test_compare_counts_what_rank_finds_and_pairs_only_the_same_data(carolina):
    plain, other = carolina.sa.fit(), carolina.sa.fit("SID74", "BIR74")
    informed = carolina.iloc[::-1].sa.fit(covariates="share")
    table = sa.compare({"plain": plain, "informed": informed, "other": other}, draws=200)
    sure = carolina.sa.rank(plain, draws=200).query("rank_cert == 'high'")
    assert table.loc["plain", "n"] == table.loc["plain", "total"] == len(sure)
    assert table.loc["plain", "n4"] == (sure["rank_quart"] == 4).sum()
    assert table.loc["plain", "score_gap"] < table.loc["informed", "score_gap"] == 0
    assert np.isnan(table.loc["other", "score_gap"])
