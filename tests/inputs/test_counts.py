"""The reader of counts, through the verbs that use it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import grid, shared_file

import smallarea_geo as sa
from smallarea_geo.inputs.counts.read import read_study
from smallarea_geo.stats.imputation import truncated_moments

KEYS = ["01001", "01003", "01005"]
LONG = {"on": "fips", "age": "age", "standard": {"0-39": 3, "40+": 1}}
RATES = [1e5 * (0.75 * d0 / 1000 + 0.25 * d1 / 500) for d0, d1 in ((10, 20), (12, 30), (14, 40))]


@pytest.fixture
def layer():
    return grid(1, 3, fips=KEYS)


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "fips": np.repeat(KEYS, 2),
            "age": ["0-39", "40+"] * 3,
            "cases": pd.Series([10, 20, 12, 30, 14, 40], dtype=object),
            "population": pd.Series([1000, 500] * 3, dtype=object),
        }
    )


def with_warning(pattern, call, *arguments, **options):
    with pytest.warns(sa.SmallAreaWarning, match=pattern) as caught:
        result = call(*arguments, **options)
    assert len(caught) == 1 and caught[0].filename == __file__
    return result


def test_the_three_forms_agree(layer, table, tmp_path):
    wide = layer.assign(d0=[10, 12, 14], d1=[20, 30, 40], p0=1000, p1=500)
    columns = (["d1", "d0"], ["p1", "p0"])
    options = {"age": ["40+", "0-39"], "standard": LONG["standard"]}
    table.to_csv(tmp_path / "counts.csv", index=False)
    for out in (
        layer.sa.rates(data=table, **LONG),
        layer.sa.rates(data=tmp_path / "counts.csv", **LONG),
        layer.set_index("fips").sa.rates(data=table.iloc[::-1], **LONG),
        wide.sa.rates(*columns, **options),
        layer.sa.rates(*columns, data=pd.DataFrame(wide), on="fips", **options),
    ):
        assert out.rate.tolist() == pytest.approx(RATES)
    totals = layer.assign(cases=[30, 42, 54], population=1500).sa.rates()
    assert totals.rate.equals(layer.sa.rates(data=table, on="fips").rate)


def test_cases_in_a_table_and_the_population_on_the_layer(layer, table):
    layer["people"] = 1500
    options = {"data": table[:4].drop(columns="population"), "on": "fips"}
    flagged = with_warning("rows absent", layer.sa.rates, "cases", "people", **options)
    assert flagged.rate.tolist() == pytest.approx([2000, 2800, np.nan], nan_ok=True)
    zero = with_warning("01005", layer.sa.rates, "cases", "people", **options, missing="zero")
    assert zero.rate.tolist() == pytest.approx([2000, 2800, 0])


@pytest.mark.parametrize(
    "labels",
    [
        ["<1", "1-4", "5-39", "40-84", "85+"],
        ["< 1 year", "1-4 years", "5-39 years", "40-84 years", "85 and over"],
        ["Under.1", "1.4", "5.39", "40.84", "85+ years"],
        ["0", "1 to 4", "05–39", "Ages 40-84", "85 years or older"],
        ["1", "1-4", "5-39", "40-84", ">=85"],
        [0, 1, 5, 40, 85],
        [0.0, 1.0, 5.0, 40.0, 85.0],
    ],
)
def test_age_labels_as_people_write_them(labels):
    table = pd.DataFrame(
        {"id": "a00000", "age": labels, "cases": [1, 2, 3, 4, 5], "population": 10}
    )
    # The 2000 US standard (Census P25-1130), summed by hand to these bands.
    weights = np.array([3794901, 15191619, 137466755, 113921194, 4259173])
    out = grid(1).sa.rates(data=table[::-1], on="id", age="age", per=10)
    assert out.rate[0] == pytest.approx(weights @ [1, 2, 3, 4, 5] / weights.sum())


@given(st.integers(0, 10_000), st.sampled_from(["us2000_11", "us1940", "esp2013", "who2000"]))
def test_single_years_give_the_rate_of_the_standards_own_bands(seed, standard):
    random = np.random.default_rng(seed)
    years = pd.DataFrame(
        {
            "id": "a00000",
            "age": np.arange(101),
            "cases": random.poisson(5, 101),
            "population": random.integers(100, 900, 101),
        }
    )
    starts = np.array([0, 1, *range(5, 100, 5)])
    banded = years.assign(age=starts[np.searchsorted(starts, years.age, side="right") - 1])
    banded = banded.groupby(["id", "age"], as_index=False).sum()
    options = {"on": "id", "age": "age", "standard": standard}
    shuffled = years.sample(frac=1, random_state=seed)
    expected = grid(1).sa.rates(data=banded, **options).rate_hi[0]
    assert grid(1).sa.rates(data=shuffled, **options).rate_hi[0] == pytest.approx(expected)


def test_a_limited_age_range_is_renormalised(layer, table):
    table["age"] = ["65-74", "75-84"] * 3
    out = layer.sa.rates(data=table, on="fips", age="age", standard="esp2013", per=1)
    assert out.rate[0] == pytest.approx((10_500 * 0.01 + 6_500 * 0.04) / 17_000)
    assert "Scope: ages 65-84." in str(out.sa.summary())


def test_internal_standard_is_the_pooled_population(layer, table):
    table.loc[0, "population"] = 4000
    out = layer.sa.rates(data=table, on="fips", age="age", standard="internal", per=1)
    assert out.rate[1] == pytest.approx(0.8 * 0.012 + 0.2 * 0.06)


@pytest.mark.parametrize(
    ("ages", "standard", "message", "rate"),
    [
        (["0-17", "18+"], "us2000", "not adjusted for", 30 / 1500),
        (["18-24", "25-29"], "esp2013", "years covered", (8200 * 0.01 + 6000 * 0.04) / 14_200),
        (["0-39", "40+"], {"40+": 1}, "not in the standard", 0.04),
        (["0-4", "10-14"], "esp2013", "no rows for ages 5-9", (50 + 5500 * 0.04) / 10_500),
    ],
)
def test_bands_that_do_not_fit_the_standard_warn(layer, table, ages, standard, message, rate):
    options = {"on": "fips", "age": "age", "standard": standard, "per": 1}
    out = with_warning(message, layer.sa.rates, data=table.assign(age=ages * 3), **options)
    assert out.rate[0] == pytest.approx(rate)


def test_ages_not_stated_are_left_out_with_a_warning(layer, table):
    table.loc[6] = ["01001", "Not Stated", 99, "Not Applicable"]
    out = with_warning("not stated", layer.sa.rates, data=table, **LONG)
    assert out.rate.tolist() == pytest.approx(RATES)


@pytest.mark.parametrize(
    "keys", [[1001, 1003, 1005], [1001.0, 1003.0, 1005.0], ["1001.0", " 01003 ", "1005"]]
)
def test_keys_that_lost_their_zeros(layer, table, keys):
    out = layer.sa.rates(data=table.assign(fips=np.repeat(keys, 2)), **LONG)
    assert out.rate.tolist() == pytest.approx(RATES)


def test_keys_in_another_case_and_unmatched_keys_on_both_sides(layer, table):
    layer["name"] = ["De Kalb", "ADAMS", "Cook"]
    table["county"] = np.repeat(["dekalb", "Adams ", "Atlantis"], 2)
    options = {**LONG, "on": ("name", "county")}
    out = with_warning(r"table \(Atlantis\).*layer \(Cook\)", layer.sa.rates, data=table, **options)
    assert out.rate[:2].tolist() == pytest.approx(RATES[:2])
    assert out.rate_flag[2] == "no data" and np.isnan(out.rate[2])


def test_a_region_gathers_its_members_and_knows_their_gaps(table):
    regions = grid(1, 2, fips=["1001|1003", "1005"])
    out = regions.sa.rates(data=table, **LONG)
    assert out.rate.tolist() == pytest.approx([(RATES[0] + RATES[1]) / 2, RATES[2]])
    gap = with_warning("rows absent", regions.sa.rates, data=table.drop(index=2), **LONG)
    assert gap.rate.isna().tolist() == [True, False]


def test_by_repeats_the_analysis_and_can_be_chained():
    layer, table = sa.datasets.simulated()
    counts = {"data": table, "on": "FIPS", "age": "age", "by": "sex", "within": "region"}
    out = layer.sa.rates(**counts).sa.smr(**counts)
    assert out.index.tolist() == np.repeat(layer.index, 2).tolist()
    for region, part in layer.groupby("region"):
        rows = table[(table.sex == "male") & table.FIPS.isin(part.FIPS)]
        alone = part.sa.smr(data=rows, on="FIPS", age="age")
        np.testing.assert_allclose(out.smr[(out.sex == "male") & (out.region == region)], alone.smr)
    women = out[out.sex == "female"]
    pd.testing.assert_frame_equal(women.sa.smr(**counts), women)
    with pytest.raises(sa.InputError, match="repeat by="):
        out.sa.smr(data=table, on="FIPS")
    with pytest.raises(sa.InputError, match="overwrite the layer's own 'year'"):
        layer.assign(year=2016).sa.rates(data=table, on="FIPS", by="year")


def test_an_area_with_no_within_value_is_flagged():
    layer = grid(1, 3, cases=[4, 8, 50], population=100, state=["a", "a", None])
    out = with_warning("no group", layer.sa.smr, within="state")
    assert out.smr.tolist() == pytest.approx([2 / 3, 4 / 3, np.nan], nan_ok=True)


def test_a_population_repeated_across_causes_warns(layer, table):
    causes = pd.concat([table.assign(cause="lung"), table.assign(cause="colon")])
    with_warning("same population", layer.sa.rates, data=causes, **LONG)


def test_a_total_among_the_strata_is_not_counted_again(layer, table):
    parts = pd.concat([table.assign(sex="f"), table.assign(sex="m", cases=7)])
    total = table.assign(sex="Both sexes", cases=table.cases + 7, population=table.population * 2)
    options = {"on": "fips", "age": "age", "strata": "sex"}
    out = with_warning("Both sexes", layer.sa.smr, data=pd.concat([parts, total]), **options)
    assert out.smr_exp.equals(layer.sa.smr(data=parts, **options).smr_exp)


@pytest.mark.parametrize(
    ("cell", "flag"),
    [("Suppressed", "count suppressed"), ("*", "count suppressed"), (None, "count unknown")],
)
@pytest.mark.parametrize("missing", ["flag", "zero"])
def test_a_hidden_count_is_never_zero_even_when_summed(layer, table, cell, flag, missing):
    later = table.assign(population=table.population + 1)
    table.loc[0, "cases"] = cell
    both = pd.concat([table, later])
    options = {"data": both, "missing": missing, "method": "overlap", **LONG}
    out = with_warning(flag, layer.sa.rate_ratio, **options)
    assert out.rr_flag.tolist() == [flag, "", ""] and np.isnan(out.rr[0])
    # The overall rate uses every known row, the incomplete area's too. A suppressed count joins
    # it with its people, at the mean within 0 to 9 of a Poisson count of about 12 (scipy).
    counts, chances = np.arange(10), stats.poisson.pmf(np.arange(10), 11.7)
    young = 62 / 5003 if cell is None else (62 + np.average(counts, weights=chances)) / 6003
    assert out.rr_ref[1] == pytest.approx(1e5 * (0.75 * young + 0.25 * 180 / 3003), rel=1e-4)


def test_absent_rows(layer, table):
    options = {"data": table.drop(index=0), **LONG}
    assert np.isnan(with_warning("missing='zero'", layer.sa.rates, **options).rate[0])
    zero = with_warning("people are unknown", layer.sa.rates, **options, missing="zero")
    assert zero.rate.tolist() == pytest.approx([1000, *RATES[1:]])
    # The absent cell has about 1,000 people at a rate near 12 in 1,000, but at most 9 cases.
    imputed = with_warning("imputed", layer.sa.rates, **options, missing="impute")
    assert 1000 + 75 * 7 < imputed.rate[0] < 1000 + 75 * 9
    assert imputed.rate_pop[0] == pytest.approx(1500, rel=1e-3)
    assert np.isnan(imputed.rate_cases[0])


def test_a_crude_rate_knows_which_ages_are_absent(layer, table):
    table.loc[6] = ["01003", "Not Stated", 3, "Not Applicable"]
    table.loc[7] = ["01005", "Not Stated", "Suppressed", "Not Applicable"]
    options = {"data": table.drop(index=0), "on": "fips"}
    out = with_warning("rows absent.*no stated age", layer.sa.rates, **options)
    assert out.rate.tolist() == pytest.approx([np.nan, 3000, 3600], nan_ok=True)
    assert np.isnan(with_warning("Give age=", layer.sa.rates, **options, missing="impute").rate[0])
    seen = read_study(layer, "cases", "population", **options).counts.observations
    assert (seen.area.tolist(), seen.low.tolist()) == ([1, 2], [45, 54])
    by_age = layer.sa.rates(data=table[:6].assign(age_code=table.age), on="fips", by="age")
    assert by_age.rate.notna().all()


def test_an_area_that_lacks_a_sex_is_flagged_but_not_one_with_fewer_tracts(layer, table):
    table = table.drop(columns="age").assign(sex=["f", "m"] * 3).drop(index=1)
    out = with_warning("some rows absent", layer.sa.rates, data=table, on="fips")
    assert out.rate_flag.tolist() == ["some rows absent", "", ""]
    tracts = table.drop(columns="sex").assign(tract=list("abcde"))
    assert (layer.sa.rates(data=tracts, on="fips").rate_flag == "").all()


def test_likely_mistakes_are_pointed_out(layer, table):
    years = table[["fips", "cases"]].assign(year=[2019, 2020] * 3)
    with_warning("person-years", layer.assign(population=900).sa.rates, data=years, on="fips")
    with_warning("swapped", layer.sa.rates, "population", "cases", data=table, on="fips")
    filtered = pd.DataFrame({"id": "a00000", "age": range(0, 70, 5), "cases": 1, "population": 9})
    with_warning(r"last band is 65\+", grid(1).sa.rates, data=filtered, on="id", age="age")


def test_young_ages_that_may_have_been_withheld_everywhere_are_pointed_out(layer, table):
    older = table.assign(age=["15-39", "40+"] * 3).drop(index=0)
    with_warning(r"ages 15\+ only", layer.sa.rates, data=older, on="fips", age="age")


def test_rows_absent_under_a_summed_column_are_flagged(layer, table):
    years = pd.concat([table, table.assign(population=table.population + 5).drop(index=2)])
    out = with_warning("different numbers of rows", layer.sa.rates, data=years, **LONG)
    assert out.rate_flag.tolist() == ["", "some rows absent", ""]


@pytest.mark.parametrize(
    ("cases", "omitted"),
    [([12, 30, 14], (0, 9)), ([0, 30, 14], (1, 9)), ([2, 30, 14], (0, 0)), ([0, 2, 14], None)],
)
def test_the_counts_that_a_source_left_out_are_told_from_those_it_shows(
    layer, table, cases, omitted
):
    table.loc[[2, 3, 4], "cases"] = cases
    study = read_study(layer, "cases", "population", data=table.drop(index=0), **LONG)
    assert study.counts.observations.omitted == omitted


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
def test_imputation_is_unbiased_and_its_intervals_cover():
    random, size = np.random.default_rng(0), 1500
    people = random.lognormal(7.5, 0.8, (size, 1)) * [3, 2, 1]
    rates = random.lognormal(0, 0.15, (size, 1)) * [4e-4, 1.5e-3, 1e-2]
    cases = random.poisson(people * rates)
    hidden = np.where(cases < 10, "Suppressed", cases.astype(str))
    layer = grid(30, 50, km=5, **dict(zip("abcxyz", [*hidden.T, *people.T], strict=True)))
    ages = ["0-39", "40-64", "65+"]
    options = {"age": ages, "standard": dict.fromkeys(ages, 1), "missing": "impute", "per": 1}
    out = with_warning("widened", layer.sa.rates, list("abc"), list("xyz"), **options)
    truth = rates.mean(axis=1)
    assert out.rate.mean() == pytest.approx(truth.mean(), rel=0.015)
    assert ((out.rate_lo <= truth) & (truth <= out.rate_hi)).mean() >= 0.95
    hidden_band = layer.sa.rates("a", "x", missing="impute", per=1).query("a == 'Suppressed'")
    assert (hidden_band.rate_se**2 > 1.0001 * hidden_band.rate / hidden_band.x).all()


@given(st.floats(1e-3, 200), st.integers(0, 5), st.integers(1, 30))
def test_truncated_moments_equal_a_direct_sum(mean, low, width):
    counts = np.arange(low, low + width + 1)
    weights = stats.poisson.pmf(counts, mean)
    first = np.average(counts, weights=weights)
    found = truncated_moments(np.array([mean]), np.array([low * 1.0]), np.array([counts[-1] * 1.0]))
    expected = [first, np.average((counts - first) ** 2, weights=weights)]
    assert np.ravel(found) == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_empty_cells_and_empty_areas(layer, table):
    table.loc[[0, 2, 4, 5], "population"] = 0
    table.loc[0, "cases"] = 0
    out = with_warning("no population", layer.sa.rates, data=table, **LONG)
    assert out.rate.tolist() == pytest.approx([1000, 76_500, np.nan], nan_ok=True)
    assert out.rate_flag[1].startswith("cases without population")
    assert out.rate_flag[2] == "no population"


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("cases", -2, r"'cases'.*negative.*-2 in row 3"),
        ("cases", np.inf, "infinite.*row 3"),
        ("cases", "many", "text where a number belongs: 'many' in row 3"),
        ("population", -1, r"'population'.*negative"),
        ("age", "30-49", "'0-39' and '30-49'.*overlap"),
        ("age", "old", "not ages: 'old'"),
    ],
)
def test_bad_cells_are_named(layer, table, column, value, message):
    table.loc[3, column] = value
    with pytest.raises(sa.InputError, match=message):
        layer.sa.rates(data=table, **LONG)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cases": "case"}, "no column 'case'.*Did you mean 'cases'"),
        ({"on": None}, "how the table joins"),
        ({"on": ("id", "fips")}, "No key"),
        ({"standard": "us200"}, "Did you mean 'us2000'"),
        ({"standard": {"0-39": -1, "40+": 2}}, "weight of 0 or more"),
        ({"missing": "drop"}, "missing='drop'"),
        ({"level": 95}, "level=0.95"),
        ({"suppressed": 9}, "suppressed="),
        ({"cases": ["cases", "cases"]}, "one of each"),
        ({"data": [1, 2]}, "DataFrame or a path"),
        ({"data": None}, "data="),
    ],
)
def test_bad_options_name_the_fix(layer, table, options, message):
    with pytest.raises(sa.InputError, match=message):
        layer.sa.rates(**{"data": table, **LONG, **options})


@pytest.mark.parametrize("keys", [["01001", "01001", "01005"], ["1001", "001001", "01005"]])
def test_a_repeated_key_in_the_layer_is_refused(layer, table, keys):
    with pytest.raises(sa.InputError, match=r"repeated keys.*1001"):
        layer.assign(fips=keys).sa.rates(data=table, **LONG)


def test_the_main_job_on_pennsylvania_lung_cancer():
    counties = sa.read_layer(shared_file("pennsylvania/pennlc_counties.gpkg"))
    path = shared_file("pennsylvania/pennlc_strata.csv")
    counts = {"data": path, "on": "county", "age": "age"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.SmallAreaWarning)
        out = counties.sa.rate_ratio(**counts).sa.chisq(**counts).sa.rank(**counts)
    sums = pd.read_csv(path).groupby(["county", "age"])[["cases", "population"]].sum()
    weights = {"Under.40": 156453275, "40.59": 72816615, "60.69": 20064212, "70+": 25299540}
    specific = (sums.cases / sums.population).unstack()[list(weights)]
    expected = np.average(specific.loc[out.county], axis=1, weights=list(weights.values()))
    np.testing.assert_allclose(out.rr_rate, 1e5 * expected)
    assert out.chi_exp.sum() == pytest.approx(10_279)
    assert sorted(out["rank"]) == list(range(1, 68))
    assert stats.spearmanr(out["rank"], out.chi_z).statistic > 0.85
