"""Models of counts with gaps: rows that are summed over, and ranges that the data contradict.

The references are the simulated truth, or the fit to the same table with nothing hidden.
"""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import grid, shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

LAYER = grid(20)


def world(rates, column="race", labels=None, seed=0):
    """A table of rows with these rates, in mixes that differ by area, and the true crude rates."""
    random, areas = np.random.default_rng(seed), len(LAYER)
    people = random.lognormal(8, 1, (areas, 1)) * random.uniform(0.8, 1.2, (areas, len(rates)))
    mean = people.round() * rates * random.lognormal(0, 0.25, (areas, 1))
    table = pd.DataFrame(
        {
            "id": LAYER["id"].to_numpy().repeat(len(rates)),
            column: np.tile(labels or list("abc")[: len(rates)], areas),
            "cases": random.poisson(mean).ravel(),
            "population": people.round().ravel(),
        }
    )
    return table, 1e5 * mean.sum(axis=1) / people.round().sum(axis=1)


def hide(table, least=0, most=9):
    small = table["cases"].between(least, most)
    return table.assign(cases=table["cases"].astype(object).mask(small, "*"))


def smooth(table, layer=LAYER, **options):
    return layer.sa.smooth(data=table, on="id", draws=400, **options)


def assert_calibrated(result, truth, bias=0.05):
    assert abs(np.log(result["sm"].mean() / truth.mean())) < bias
    assert 0.92 < ((result["sm_lo"] < truth) & (truth < result["sm_hi"])).mean() < 0.985


def warning_of(table, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        LAYER.sa.fit(data=table, on="id", **options)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_the_rows_that_are_shown_do_not_stand_for_the_suppressed(family):
    table, truth = world([0.0003, 0.0012, 0.006])
    assert_calibrated(smooth(hide(table), family=family), truth / (1e5, 1)[family == "poisson"])


def test_nor_for_absent_rows_and_those_areas_are_flagged():
    table, truth = world([0.001, 0.004], "sex")
    shown = table[table["cases"] > 9]
    result = smooth(shown)
    assert_calibrated(result, truth, bias=0.08)
    partial = result["id"].map(shown["id"].value_counts()) == 1
    assert (result["sm_flag"][partial] == "some data missing").all()


def test_a_mark_of_suppression_is_not_a_kind_of_row():
    table, _ = world([0.001, 0.004], "sex")
    marked = hide(table)
    marked.insert(0, "note", np.where(table["cases"] < 10, "small", ""))
    np.testing.assert_allclose(smooth(marked)["sm"], smooth(hide(table))["sm"], rtol=1e-5)


def test_bands_that_the_standard_merges_are_unlike_rows_too():
    table, truth = world([0.006, 0.0003], "age", ["0-0", "1-4"])
    assert_calibrated(smooth(hide(table), age="age", standard={"0-4": 1}), truth)


def test_the_population_may_be_on_the_layer():
    table, truth = world([0.0003, 0.0012, 0.006])
    layer = LAYER.assign(population=table.groupby("id")["population"].sum().to_numpy())
    assert_calibrated(smooth(hide(table).drop(columns="population"), layer), truth)


def test_one_gap_leaves_the_other_areas_and_the_order_of_rows_matters_not():
    table, _ = world([0.001, 0.004], "sex")
    whole = LAYER.sa.fit(data=table, on="id").random["sd"]
    gapped = table.assign(cases=table["cases"].mask(table.index == 0))
    np.testing.assert_allclose(LAYER.sa.fit(data=gapped, on="id").random["sd"], whole, rtol=0.01)
    shuffled = smooth(hide(table).sample(frac=1, random_state=0), LAYER.iloc[::-1]).sort_index()
    np.testing.assert_allclose(shuffled["sm"], smooth(hide(table))["sm"], rtol=1e-4)


@pytest.mark.parametrize("missing", ["flag", "zero"])
def test_a_crude_rate_is_refused_where_most_areas_lack_their_young(missing):
    table, _ = world([0.0005, 0.01], "age", ["0-64", "65+"])
    with pytest.raises(sa.InputError, match=r"'age' whose rates differ.*age= or by="):
        smooth(table[table["cases"] > (missing == "flag") * 9], missing=missing)


def test_minnesotas_crude_rates_lie_within_what_the_suppressed_counts_allow():
    table = sa.read_table(shared_file("wonder/allcause_MN_county_year_age_1999-2016.txt"))
    table = table[table["Year"].astype(int) > 2010].rename(columns={"County Code": "id"})
    stated, shown = table["Population"].notna(), pd.to_numeric(table["Deaths"], errors="coerce")
    sums = table.assign(low=shown, high=shown.fillna(9))[stated].groupby("id")
    sums = sums[["low", "high", "Population"]].sum()
    layer = grid(87, 1).assign(id=sums.index)
    deaths = smooth(table, layer, cases="Deaths", population="Population", per=1)["sm"].to_numpy()
    deaths = deaths * sums["Population"]
    assert deaths.between(sums["low"], sums["high"]).all()


def test_the_limit_below_which_rows_were_left_out_is_read_from_the_rest():
    table, _ = world([0.0025])
    for least in 5, 16:
        shown = table[table["cases"] >= least]
        stated = LAYER.sa.fit(data=shown, on="id", suppressed=(0, least - 1))
        assert LAYER.sa.fit(data=shown, on="id").loglik == stated.loglik
        assert f"0 to {least - 1} cases" in warning_of(shown)


@pytest.mark.parametrize("rule", [(1, 9), (0, 4), (1, 4), (0, 19)])
def test_a_suppressed_range_that_the_other_counts_contradict_is_pointed_out(rule):
    table = hide(world([0.003])[0], *rule)
    assert f"may be suppressed={rule}" in warning_of(table, suppressed=(0, 9))
    assert f"read as {rule[0]} to {rule[1]}" in warning_of(table)
    assert "suppressed=" not in warning_of(table, suppressed=rule)


def test_small_counts_that_became_nulls_are_pointed_out_and_chance_nulls_are_not():
    table, _ = world([0.0025])
    for lost, expected in (table["cases"] < 10, True), (table.index % 9 == 0, False):
        message = warning_of(table.assign(cases=table["cases"].mask(lost)))
        assert ("write them as 'Suppressed'" in message) == expected


def test_chisq_finds_no_variation_in_unlike_rows_that_are_suppressed():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"id": LAYER["id"].to_numpy().repeat(2), "sex": ["f", "m"] * len(LAYER)})
    table["population"] = random.lognormal(9, 1, len(LAYER)).repeat(2)
    table["cases"] = random.poisson(table.population * np.tile([3e-4, 3e-3], len(LAYER)))
    out = LAYER.sa.chisq(data=hide(table), on="id", simulations=199)
    assert out.chi_p_all.max() > 0.05


def test_atlas_rates_are_not_moved_by_suppressing_unlike_rows():
    layer, table = sa.datasets.simulated()
    table = table[table.year < 2018]
    tripled = np.random.default_rng(0).poisson(3 * table.population * crude_by_age(table))
    table = table.assign(cases=np.where(table.sex == "male", tripled, table.cases))
    whole, hidden = (
        layer.sa.atlas(data=each, on="FIPS", age="age") for each in (table, hide(table))
    )
    # Nearly every count at 40 is hidden, so from seed to seed the ratio moves by about 0.04.
    assert (hidden.atl_m40 / whole.atl_m40).mean() == pytest.approx(1, abs=0.06)
    assert hidden.atl_phi.max() < 1.6


def crude_by_age(table):
    sums = table.groupby("age")[["cases", "population"]].transform("sum")
    return sums.cases / sums.population


def test_a_large_area_that_is_absent_from_counts_is_not_taken_for_suppressed():
    table = world([0.01])[0].drop(columns="race")
    largest = table["population"].idxmax()
    cases = table[["id"]].assign(
        cases=table["cases"].astype(str).mask(table["cases"] < 10, "Suppressed")
    )
    counts = sa.read_counts(cases.drop(largest), table[["id", "population"]], key="id")
    fit = LAYER.sa.fit(counts, per=1)
    out = LAYER.sa.smooth(fit, missing="impute", draws=100).sa.rates(counts)
    assert out["rate_flag"][largest] == "rows absent"
    assert out["sm_flag"][largest] == "no data, estimated from the whole map"
    assert out["sm"][largest] == pytest.approx(0.01, rel=0.15)


def test_small_rows_that_were_left_out_are_flagged_as_modelled():
    table = world([0.004, 0.03], "age", ["0-64", "65+"])[0]
    counts = sa.read_counts(table[table["cases"] >= 10], key="id")
    out = LAYER.sa.rank(counts, standard="internal", draws=40).sa.rates(counts, standard="internal")
    imputed = out["rate_flag"].str.contains("counts imputed") & out["rate"].notna()
    assert imputed.sum() > 50
    assert out["rank_flag"][imputed].str.startswith("suppressed counts modelled").all()
