"""Ranks on simulated maps whose truth is known, and on the public files."""

import numpy as np
import pandas as pd
import pytest
from support import grid, shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

AGES = ["0-24", "25-49", "50-74", "75+"]
BY_AGE = {"on": "id", "age": "age", "standard": dict.fromkeys(AGES, 1), "per": 1, "draws": 500}


def counties(areas=3000, deaths=15, sd=0.25, seed=0):
    """Simulated counts with a median of `deaths` an area, and each area's true rate."""
    random = np.random.default_rng(seed)
    state, people = random.integers(0, 50, areas), np.ceil(random.lognormal(9, 1, areas))
    risk = np.exp(random.normal(0, sd, areas) + random.normal(0, 0.8 * sd, 50)[state])
    rate = deaths / np.exp(9) * risk
    columns = {"id": range(areas), "state": state, "population": people, "truth": rate}
    return pd.DataFrame({**columns, "cases": random.poisson(people * rate)})


def by_age(layer, curve=(0.1, 0.3, 1, 2.6), seed=1):
    """A table whose bands share the layer's risk, and the layer with its true adjusted rate."""
    random = np.random.default_rng(seed)
    rate = np.outer(layer["truth"], curve) * random.lognormal(0, 0.08, (len(layer), len(AGES)))
    table = layer[["id", "population"]].merge(pd.DataFrame({"age": AGES}), how="cross")
    table["cases"] = random.poisson(table["population"] * rate.ravel())
    return layer.assign(truth=rate.mean(axis=1)), table


def assert_calibrated(ranked):
    true_rank = ranked["truth"].rank()
    in_quartile = np.ceil(4 * true_rank / len(ranked)) == ranked["rank_quart"]
    assert ranked["rank_prob"].mean() == pytest.approx(in_quartile.mean(), abs=0.03)
    assert 0.93 <= true_rank.between(ranked["rank_lo"], ranked["rank_hi"]).mean() <= 0.975
    assert (
        0.93 <= ranked["truth"].between(ranked["rank_estlo"], ranked["rank_esthi"]).mean() <= 0.975
    )


@pytest.mark.parametrize("family", ["poisson", "binomial"])
@pytest.mark.parametrize("suppress", [False, True])
def test_certainty_and_intervals_are_calibrated(family, suppress):
    layer = counties()
    if suppress:
        layer["cases"] = layer["cases"].astype(str).mask(layer["cases"] < 10, "Suppressed")
    ranked = sa.rank(layer, parent="state", family=family, per=1, draws=500)
    assert_calibrated(ranked)
    hidden = layer["cases"] == "Suppressed"
    assert (ranked["rank_flag"].str.startswith("suppressed counts modelled") == hidden).all()


@pytest.mark.parametrize("joint", [False, True])
def test_age_adjusted_ranks_are_calibrated_when_the_bands_share_a_risk(joint):
    layer, table = by_age(counties(deaths=5))
    assert_calibrated(sa.rank(layer, data=table, parent="state", joint=joint, **BY_AGE))


def test_absent_rows_do_not_bias_small_areas():
    layer, table = by_age(counties(deaths=15))
    options = {"data": table[table["cases"] >= 10], "parent": "state", **BY_AGE}
    small = layer["population"] < layer["population"].median()

    def bias(ranked):
        return ranked["rank_est"][small].mean() / layer["truth"][small].mean() - 1

    ranked = sa.rank(layer, **options)
    assert_calibrated(ranked)
    assert abs(bias(ranked)) < 0.02
    assert bias(sa.rank(layer, suppressed=(0, 0), **options)) > 0.035  # as if nothing were withheld


def test_earlier_periods_sharpen_the_ranks_of_the_period_asked_for():
    random, layer = np.random.default_rng(2), counties(areas=2000)
    trend = random.normal(0, 0.05, len(layer))
    table = layer.merge(pd.DataFrame({"year": range(2001, 2005)}), how="cross")
    table["truth"] *= np.exp(trend[table["id"]] * (table["year"] - 2003))
    table["cases"] = random.poisson(table["population"] * table["truth"])
    options = {"on": "id", "parent": "state", "per": 1}
    over_time = sa.fit(layer, data=table, time="year", **options)
    assert_calibrated(sa.rank(layer, over_time, at=2003, draws=500))
    fits = {
        "one year": sa.fit(layer, data=table[table["year"] == 2004], **options),
        "all years": over_time,
    }
    compared = sa.compare(fits, draws=200)
    assert compared.loc["all years", "total"] > compared.loc["one year", "total"] + 5
    assert compared.loc["one year", "score_gap"] < -4 * compared.loc["one year", "score_se"] < 0


def test_age_specific_trends_are_calibrated_when_the_bands_share_a_trend():
    layer, table = by_age(counties(areas=1500))
    random = np.random.default_rng(2)
    table = table.merge(pd.DataFrame({"year": range(-3, 1)}), how="cross")
    curve = np.array([0.1, 0.3, 1, 2.6])[table["age"].map(AGES.index)]
    trend = np.exp(random.normal(0, 0.08, len(layer))[table["id"]] * table["year"])
    rate = layer["truth"].to_numpy()[table["id"]] * curve * trend
    table["cases"] = random.poisson(table["population"] * rate)
    assert_calibrated(sa.rank(layer, data=table, parent="state", time="year", **BY_AGE))


def test_age_specific_trends_keep_the_level_of_the_rates():
    layer, deaths = sa.datasets.simulated()
    options = {
        "data": deaths[deaths["age"].isin(["65-74", "75-84", "85+"])],
        "on": "FIPS",
        "age": "age",
    }
    ranked = layer.sa.rank(**options, time="year", at=2017.5, draws=200)
    direct = layer.sa.rates(**options)
    precise = direct["rate_se"] < 0.03 * direct["rate"]
    np.testing.assert_allclose(ranked["rank_est"][precise], direct["rate"][precise], rtol=0.03)


@pytest.mark.parametrize("areas", [12, 100])
def test_noise_is_never_shown_as_certain(areas):
    maps = [sa.rank(counties(areas, sd=0, seed=seed), draws=200) for seed in range(12)]
    ranked = pd.concat(maps)
    assert (ranked["rank_cert"] == "high").mean() < 0.02
    assert ranked["rank_prob"].mean() < 0.4


@pytest.mark.parametrize("posterior", ["joint", "independent"])
def test_a_variance_at_zero_is_reported_and_leaves_ranks_open(posterior):
    layer = grid(6, cases=20, population=10_000)
    with pytest.warns(sa.SmallAreaWarning, match="estimated at zero"):
        fit = layer.sa.fit()
    assert fit.converged and fit.random["at_zero"].all() and (fit.random["sd"] == 0).all()
    ranked = layer.sa.rank(fit, posterior=posterior)
    assert sorted(ranked["rank"]) == list(range(1, 37))
    np.testing.assert_allclose(ranked["rank_prob"], 0.25, atol=0.05)
    assert (ranked["rank_hi"] - ranked["rank_lo"]).min() >= 32


def test_very_sparse_counts_do_not_blow_up():
    layer = pd.DataFrame({"cases": (np.arange(3000) < 10) * 1, "population": 8000})
    with pytest.warns(sa.SmallAreaWarning, match="standard deviations are too high"):
        fit = sa.fit(layer, per=1)
    assert fit.random["sd"].max() > 5  # the Laplace approximation's own answer
    ranked = sa.rank(layer, fit, draws=200)
    assert ranked["rank_est"].mean() == pytest.approx(layer["cases"].mean() / 8000, rel=0.15)
    assert (ranked["rank_cert"] == "low").all()


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("youngest", [0, 1, "Suppressed"])
def test_a_band_with_few_or_no_cases_changes_little(joint, youngest):
    layer, table = by_age(counties(areas=60, deaths=200), curve=(0, 0.3, 1, 2.7))
    young = table.index[table["age"] == AGES[0]]
    table["cases"] = table["cases"].astype(object)
    table.loc[young if youngest == "Suppressed" else young[:1], "cases"] = youngest
    fit = sa.fit(
        layer, data=table, joint=joint, **{k: v for k, v in BY_AGE.items() if k != "draws"}
    )
    assert fit.converged and np.isfinite(fit.fixed).all(axis=None)
    error = sa.rank(layer, fit, draws=200)["rank_est"] / layer["truth"] - 1
    assert abs(error.mean()) < 0.02 and error.abs().max() < 0.3


def test_ypll_weighs_each_band_by_the_years_before_75():
    layer, table = by_age(counties(areas=20).assign(population=1e10))
    standard = dict(zip(AGES, [4, 3, 2, 1], strict=True))
    ranked = sa.rank(layer, data=table, on="id", age="age", standard=standard, measure="ypll75")
    rates = (table["cases"] / table["population"]).to_numpy().reshape(20, 4)
    expected = 1e5 * rates @ [4 * 62.5, 3 * 37.5, 2 * 12.5, 0] / 9
    np.testing.assert_allclose(ranked["rank_est"], expected, rtol=1e-4)


def test_areas_with_no_data_are_ranked_from_their_parent():
    layer = counties(areas=400, deaths=200).astype({"cases": float})
    layer.loc[layer["state"] == 0, "cases"] *= 5
    blank, empty = layer.index[layer["state"] == 0][0], layer.index[layer["state"] == 1][0]
    layer.loc[blank, "cases"], layer.loc[empty, ["cases", "population"]] = np.nan, 0
    with pytest.warns(sa.SmallAreaWarning, match="1 area with no data, estimated") as caught:
        ranked = sa.rank(layer, parent="state", draws=500)
    assert len(caught) == 1
    assert ranked.loc[blank, "rank_flag"] == "no data, estimated from its parent"
    assert ranked.loc[blank, "rank"] > 385
    assert ranked.loc[empty, "rank_flag"] == "no population"
    assert sorted(ranked["rank"].drop(empty)) == list(range(1, 400))
    assert pd.isna(ranked.loc[empty, "rank"])


def test_direction_quantiles_and_classes():
    layer = sa.datasets.north_carolina()
    up, down = (layer.sa.rank(quantiles=5, ascending=each) for each in (True, False))
    assert up["rank_est"].rank().corr(up["rank"].astype(float)) > 0.99
    assert (up["rank"] + down["rank"] == 101).all() and (
        up["rank_lo"] + down["rank_hi"] == 101
    ).all()
    assert up["rank_quart"].value_counts().to_dict() == dict.fromkeys(range(1, 6), 20)
    classes = pd.cut(
        up["rank_prob"], [0, 0.5, 0.75, 2], right=False, labels=["low", "medium", "high"]
    )
    assert list(classes) == list(up["rank_cert"])
    assert "rank 1 has the highest rate" in str(down.sa.summary())
    assert f"quintile is known with high certainty for {sum(classes == 'high')} " in str(
        up.sa.summary()
    )


def test_within_ranks_each_group_apart_from_one_model():
    layer = sa.datasets.st_louis()
    layer.loc[layer.index[:2], "STATE_NAME"] = "Tiny"
    ranked = layer.sa.rank(within="STATE_NAME")
    for _, state in ranked.groupby("STATE_NAME"):
        assert sorted(state["rank"]) == list(range(1, len(state) + 1))
    assert (ranked["rank_quart"].isna() == (ranked["STATE_NAME"] == "Tiny")).all()
    assert ranked["rank_est"].equals(layer.sa.rank(parent="STATE_NAME")["rank_est"])


def test_by_equals_separate_calls_however_the_work_is_split():
    layer, deaths = sa.datasets.simulated()
    options = {"on": "FIPS", "parent": "region", "draws": 100}
    both = layer.sa.rank(data=deaths, by="sex", **options)
    men = layer.sa.rank(data=deaths[deaths["sex"] == "male"], **options)
    assert list(both.loc[both["sex"] == "male", "rank_prob"]) == list(men["rank_prob"])
    pd.testing.assert_frame_equal(both, layer.sa.rank(data=deaths, by="sex", n_jobs=2, **options))


def test_a_large_map_may_take_its_variances_from_a_sample(monkeypatch):
    layer, table = by_age(counties(deaths=20))
    monkeypatch.setattr("smallarea_geo.models.areas.age_links._ENOUGH_AREAS", 1000)
    assert_calibrated(sa.rank(layer, data=table, parent="state", **BY_AGE))


def test_every_county_of_the_national_file_is_ranked():
    layer = sa.read_layer(shared_file("boundaries/us_counties.geojson")).query("STATE != '72'")
    options = {"on": ("id", "County Code"), "age": "Age Group", "standard": "us2000_11"}
    options["data"] = sa.read_table(shared_file("wonder/allcause_county_age_1999-2010.txt"))
    with pytest.warns(sa.SmallAreaWarning, match="none shows 0 to 9 cases"):
        ranked = layer.sa.rank("Deaths", "Population", parent="STATE", draws=100, **options)
    assert sorted(ranked["rank"]) == list(range(1, len(layer) + 1))
    direct = layer.sa.rates("Deaths", "Population", **options)["rate"]
    # The counties with every row are large, so the model should hardly move them.
    assert (ranked["rank_est"] / direct - 1).dropna().abs().quantile(0.95) < 0.01
