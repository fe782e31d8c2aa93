"""Space and time together, and a row for each area and period, against simulated truths."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from support import shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
YEARS, AGES = np.arange(2010, 2016), {"0-44": 0.2, "45-64": 1.0, "65+": 4.0}
EVERY = {"on": "id", "time": "year", "at": "all", "per": 1}


def simulated(side=8, people=3000, ages=False, seed=0):
    """A grid whose level rises to the east and slope to the north, with a bump in 2013."""
    random, (x, y) = np.random.default_rng(seed), np.divmod(np.arange(side**2), side)
    shapes = shapely.box(x * 1e4, y * 1e4, (x + 1) * 1e4, (y + 1) * 1e4)
    layer = gpd.GeoDataFrame({"id": [f"a{k}" for k in range(side**2)]}, geometry=shapes, crs=5070)
    layer["half"] = np.where(y < side / 2, "south", "north")
    log = 0.8 * (x / side)[:, None] + 0.25 * (y / side - 0.5)[:, None] * (YEARS - 2012.5)
    log += 0.2 * (YEARS == 2013) + random.normal(0, 0.03, log.shape)
    table = pd.DataFrame({"id": layer["id"].repeat(len(YEARS)), "year": np.tile(YEARS, side**2)})
    table = table.assign(rate=0.002 * np.exp(log.ravel()), population=float(people))
    if ages:
        table = pd.concat(table.assign(age=a, rate=table["rate"] * r) for a, r in AGES.items())
        table["population"] *= random.lognormal(0, 0.5, len(table))
    table = table.reset_index(drop=True)
    return layer, table.assign(cases=random.poisson(table["rate"] * table["population"]))


def covered(out, truth):
    return np.mean((out["sm_lo"].to_numpy() <= truth) & (truth <= out["sm_hi"].to_numpy()))


@pytest.mark.parametrize("options", [{}, {"trend": "flexible", "parent": "half"}])
def test_neighbours_sharpen_a_smooth_truth_and_the_intervals_hold(options):
    layer, table = simulated()
    truth, errors = table["rate"].to_numpy(), []
    for spatial in (False, True):
        out = sa.smooth(layer, data=table, spatial=spatial, draws=600, **EVERY, **options)
        assert out[["id", "year"]].to_numpy().tolist() == table[["id", "year"]].to_numpy().tolist()
        assert covered(out, truth) > 0.9
        errors.append(np.log(out["sm"].to_numpy() / truth).std())
    assert errors[1] < 0.85 * errors[0]


def test_an_area_with_no_data_takes_the_slope_of_its_neighbours():
    layer, table = simulated(people=30_000)
    out = sa.smooth(layer, data=table[table["id"] != "a15"], spatial=True, draws=400, **EVERY)
    rows = (out["id"] == "a15").to_numpy()
    assert out["sm"][rows].to_numpy() == pytest.approx(table["rate"][rows].to_numpy(), rel=0.12)
    assert out["sm_flag"][rows].str.contains("neighbours").all()


@pytest.mark.parametrize("options", [{"spatial": True}, {"family": "binomial"}])
def test_adjusted_rates_hold_with_hidden_counts_and_match_each_period_asked_alone(options):
    layer, table = simulated(side=6, ages=True)
    exact = table.assign(cases=(table["rate"] * 1e9).round(), population=1e9)
    truth = sa.rates(layer, data=exact, on="id", age="age", by="year", per=1)["rate"].to_numpy()
    table["cases"] = table["cases"].astype(object).mask(table["cases"] < 5, "Suppressed")
    counts = sa.read_counts(table.drop(columns="rate"))
    model = sa.fit(layer, counts, time="year", at="all", per=1, **options)
    out = sa.smooth(layer, model, draws=1000)
    assert covered(out, truth) > 0.9
    alone, rows = sa.smooth(layer, model, at=2011, draws=1000), out[out["year"] == 2011]
    assert rows["sm"].to_numpy() == pytest.approx(alone["sm"].to_numpy(), rel=0.03)
    widths = [(each["sm_hi"] - each["sm_lo"]).mean() for each in (rows, alone)]
    assert widths[0] == pytest.approx(widths[1], rel=0.08)
    assert "model" in str(model.summary()) and len(model.check(20))


def test_a_period_with_no_counts_carries_the_doubt_about_the_whole_map():
    layer, table = simulated(side=4, people=300_000)
    blank = table.assign(cases=table["cases"].mask(table["year"] == 2012))
    model = sa.fit(layer, data=blank, trend="flexible", **EVERY)
    every, alone = sa.smooth(layer, model), sa.smooth(layer, model, at=2012)
    widths = [np.log(o["sm_hi"] / o["sm_lo"]).mean() for o in (every.query("year == 2012"), alone)]
    assert widths[0] == pytest.approx(widths[1], rel=0.1)


@pytest.fixture(scope="module")
def fitted():
    layer, table = simulated(side=4)
    return layer, table, sa.fit(layer, data=table, spatial=True, **EVERY)


def test_areas_are_ranked_and_compared_within_each_period(fitted):
    layer, _, model = fitted
    out = layer.sa.rank(model, draws=100).sa.smooth(model, draws=100)
    assert (out.groupby("year")["rank"].agg(sorted).map(tuple) == tuple(range(1, 17))).all()
    assert out.groupby("year")["sm_rr"].mean().to_numpy() == pytest.approx(1)
    assert sa.rank(layer, model, within="half", draws=100)["rank"].max() == 8
    assert sa.compare(model, draws=100)["score"].notna().all()


def test_draws_are_labelled_by_period_and_joint_across_them(fitted):
    layer, _, model = fitted
    draws, out = model.draws(200), sa.smooth(layer, model, draws=200)
    assert draws[2012].mean().to_numpy() == pytest.approx(out["sm"][out["year"] == 2012], rel=1e-4)
    assert draws[2011].corrwith(draws[2012]).mean() > 0.3


def test_a_result_can_be_shuffled_and_given_again(fitted):
    layer, table, model = fitted
    first = sa.smooth(layer, model, draws=100).sample(frac=1, random_state=0)
    options = {"data": table.sample(frac=1, random_state=1), "spatial": True, **EVERY}
    for again in (first.sa.smooth(model, draws=100), first.sa.smooth(draws=100, **options)):
        pd.testing.assert_frame_equal(again, first, rtol=1e-4)


def test_each_by_value_has_its_own_series(fitted):
    layer, table, _ = fitted
    both = pd.concat([table.assign(sex="f"), table.assign(sex="m", population=1500.0)])
    out = sa.smooth(layer, data=both, by="sex", draws=100, **EVERY)
    rates = out.pivot(index=["id", "year"], columns="sex", values="sm")
    assert (rates["m"] / rates["f"]).to_numpy() == pytest.approx(2, rel=0.02)
    assert "by=sex f, year 2010;" in out["sm_info"].iloc[0]


@pytest.mark.parametrize("family", ["lognormal", "normal"])
def test_estimates_across_columns_come_out_in_the_order_of_time(fitted, family):
    values = {name: base + np.arange(16) / 4 for name, base in (("b", 20.0), ("a", 10.0))}
    layer, options = fitted[0].assign(**values, se=0.05, se2=0.05), {"at": "all", "draws": 100}
    columns = {"estimate": ["b", "a"], "se": ["se", "se2"], "time": [2020, 2010]}
    out = sa.smooth(layer, family=family, spatial=True, **columns, **options)
    assert out["time"].tolist() == [2010, 2020] * 16
    assert out["sm"].to_numpy() == pytest.approx(layer[["a", "b"]].to_numpy().ravel(), rel=0.02)


def test_what_cannot_be_done_is_refused_with_the_reason(fitted):
    layer, table, model = fitted
    with pytest.raises(sa.InputError, match="already has"):
        sa.smooth(layer.assign(year=2010), data=table, **EVERY)
    with pytest.raises(sa.InputError, match="at='all' for every period"):
        sa.smooth(layer, model, at="every")
    with pytest.raises(sa.InputError, match="jointly"):
        sa.rank(layer, model, posterior="independent")
    with pytest.raises(sa.InputError, match="year 2020, which the data lack"):
        sa.smooth(layer, model, draws=40).replace({"year": {2010: 2020}}).sa.rank(model)


def test_minnesota_gives_every_county_a_series():
    counts = sa.read_counts(shared_file("wonder/allcause_MN_county_year_age_1999-2016.txt"))
    layer = gpd.read_file(shared_file("boundaries/us_counties.geojson"), where="STATE = '27'")
    out = layer.sa.smooth(counts, time="year", at="all", spatial=True, draws=200)
    assert len(out) == 87 * 18
    assert ((out["sm_lo"] < out["sm"]) & (out["sm"] < out["sm_hi"])).all()
