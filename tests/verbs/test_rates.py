"""Rates and standardised ratios against published figures."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import areas, grid, shared_file

import smallarea_geo as sa
from smallarea_geo.stats.intervals import adjusted_rate

# Down syndrome in fifth and later births by maternal age, the example of Fay and Feuer (1997).
AGES = ["<20", "20-24", "25-29", "30-34", "35-39", "40+"]
STANDARD = dict(zip(AGES, [319933, 931318, 786511, 488235, 237863, 61313], strict=True))
BIRTHS = pd.DataFrame(
    {
        "id": "a00000",
        "age": AGES,
        "cases": [0, 8, 63, 112, 262, 295],
        "population": [327, 30666, 123419, 149919, 104088, 34392],
    }
)


def births(**options):
    return grid(1).sa.rates(data=BIRTHS, on="id", age="age", standard=STANDARD, **options).iloc[0]


def test_gamma_interval_equals_epitools():
    # R: epitools::ageadjust.direct(cases, population, stdpop = standard)
    row = births()
    assert [row.rate, row.rate_lo, row.rate_hi] == pytest.approx(
        [75.5290, 67.7021, 188.3002], abs=5e-5
    )
    assert row.rate_crude == pytest.approx(740 / 442811 * 1e5)
    assert (row.rate_cases, row.rate_pop) == (740, 442811)


def test_tiwari_upper_limit():
    # The formula of Tiwari, Clegg and Zou (2006), evaluated apart from this package.
    row = births(interval="tiwari")
    assert [row.rate_lo, row.rate_hi] == pytest.approx([67.7021, 112.8584], abs=5e-5)


@pytest.mark.parametrize("interval", ["gamma", "tiwari", "dobson"])
def test_crude_limits_are_exact_poisson_limits_even_with_no_cases(interval):
    cases = np.array([0, 1, 2.5, 400])
    out = grid(2, cases=cases, population=2000).sa.rates(interval=interval, level=0.9, per=1000)
    assert out.rate_lo.tolist() == pytest.approx([0, *stats.chi2.ppf(0.05, 2 * cases[1:]) / 4])
    assert out.rate_hi.tolist() == pytest.approx(stats.chi2.ppf(0.95, 2 * cases + 2) / 4)


def test_reliability_rules():
    layer = grid(1, 4, cases=[9, 10, 19, 20], population=5000)
    assert layer.sa.rates().rate_flag.tolist() == ["unreliable", "", "", ""]
    assert layer.sa.rates(level=0.999).rate_flag.tolist() == ["unreliable", "", "", ""]
    assert layer.sa.rates(reliability="under20").rate_flag.tolist() == [*["unreliable"] * 3, ""]
    # Many cases, but an almost empty band makes the interval wider than 160% of the rate.
    thin = BIRTHS.assign(population=[200, *BIRTHS.population[1:]])
    out = grid(1).sa.rates(data=thin, on="id", age="age", standard=STANDARD)
    assert (out.rate_flag[0], births().rate_flag) == ("unreliable", "")


@pytest.mark.parametrize("interval", ["gamma", "tiwari", "dobson"])
def test_dispersion_acts_as_fewer_cases_among_fewer_people(interval):
    layer = grid(1, 3, cases=[0, 12, 300], population=9000, phi=3.0)
    thinned = layer.assign(cases=layer.cases / 3, population=3000).sa.rates(interval=interval)
    names = ["rate", "rate_se", "rate_lo", "rate_hi"]
    for dispersion in (3, "phi"):
        out = layer.sa.rates(dispersion=dispersion, interval=interval)
        np.testing.assert_allclose(out[names], thinned[names])


@given(
    st.lists(st.tuples(st.integers(0, 500), st.integers(1, 10**6)), min_size=1, max_size=8),
    st.sampled_from(["gamma", "tiwari", "dobson"]),
)
def test_limits_are_finite_and_surround_the_rate(cells, interval):
    cases, population = np.array(cells, dtype=float).T[:, None]
    weights = np.full(len(cells), 1 / len(cells))
    rate = adjusted_rate(cases, population, weights, interval=interval)
    assert 0 <= rate.low[0] <= rate.value[0] < rate.high[0] < np.inf


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
def test_state_rates_equal_those_that_cdc_wonder_prints():
    deaths = sa.read_table(shared_file("wonder/allcause_state_year_age_1999-2016.txt"))
    printed = sa.read_table(shared_file("wonder/allcause_state_AAR_2015-2016.txt"))
    states = sa.read_layer(shared_file("boundaries/us_states.geojson"))
    out = states.sa.rates(
        "Deaths",
        "Population",
        data=deaths[deaths["Year"].astype(int) >= 2015],
        on=("STATE", "State Code"),
        age="Age Group",
        standard="us2000_11",
    ).dropna(subset="rate")
    assert len(out) == 38
    expected = printed.set_index("State Code").loc[out["STATE"], "Age Adjusted Rate"]
    assert out.rate.round(1).tolist() == expected.tolist()


@pytest.fixture(scope="module")
def ukhsa():
    path = shared_file("formats/ukhsa_standardised_rates.xlsx")
    sheets = pd.read_excel(path, sheet_name=None, engine="calamine")
    # The workbook has 55-69 for 55-59, which the reader rightly refuses as an overlap.
    return {name: sheet.replace("55-69", "55-59") for name, sheet in sheets.items()}


@pytest.mark.parametrize(("level", "suffix"), [(0.95, "95_0cl"), (0.998, "99_8cl")])
def test_dobson_limits_equal_ukhsa(ukhsa, level, suffix):
    # UKHSA reads a blank count as zero, and approximates the count's limits by Byar's formula.
    table = ukhsa["testdata_multiarea"].fillna({"count": 0})
    expected = ukhsa["testresults_DSR"].iloc[4:6]
    layer = grid(1, 3, area=table.area.unique())
    options = {"standard": "esp2013", "interval": "dobson", "level": level}
    out = layer.sa.rates("count", "pop", data=table, on="area", age="ageband", **options)
    assert out["area"][:2].tolist() == expected.area.tolist()
    np.testing.assert_allclose(out.rate[:2], expected["value"], rtol=1e-9)
    np.testing.assert_allclose(out.rate_lo[:2], expected[f"lower{suffix}"], rtol=5e-4)
    np.testing.assert_allclose(out.rate_hi[:2], expected[f"upper{suffix}"], rtol=5e-4)
    assert out.rate_flag[2] == "unreliable"


def test_smr_equals_ukhsa(ukhsa):
    table = ukhsa["testdata_multiarea_isr"].fillna({"count": 0})
    table["expected"] = (table["pop"] * table.refcount / table.refpop).fillna(0)
    expected = ukhsa["testresults_ISR"].iloc[6:9]
    layer = grid(1, 3, area=expected.area.to_numpy())
    out = layer.sa.smr("count", expected="expected", data=table, on="area", age="ageband")
    np.testing.assert_allclose(out[["smr", "smr_exp"]], expected[["value", "expected"]], rtol=1e-9)
    limits = expected[["lower95_0cl", "upper95_0cl"]]
    np.testing.assert_allclose(out[["smr_lo", "smr_hi"]], limits, rtol=1e-4)


def test_smr_expects_the_overall_rate_of_each_age_and_stratum():
    layer, table = sa.datasets.simulated()
    out = layer.sa.smr(data=table, on="FIPS", age="age", strata="sex").set_index("FIPS")
    pooled = table.groupby(["age", "sex"])[["cases", "population"]].transform("sum")
    expected = (table.population * pooled.cases / pooled.population).groupby(table.FIPS).sum()
    observed = table.groupby("FIPS").cases.sum()[out.index]
    np.testing.assert_allclose(out.smr_exp, expected[out.index])
    np.testing.assert_allclose(out.smr, observed / out.smr_exp)
    tails = stats.poisson.cdf(observed, out.smr_exp), stats.poisson.sf(observed - 1, out.smr_exp)
    np.testing.assert_allclose(out.smr_p, np.minimum(2 * np.minimum(*tails), 1))
    assert ((out.smr_p < 0.05) == ((out.smr_lo > 1) | (out.smr_hi < 1))).all()


def test_smr_is_null_where_no_case_is_expected():
    with pytest.warns(sa.SmallAreaWarning, match="no cases expected"):
        out = grid(1, 2, cases=[3, 4], expected=[0, 2.0]).sa.smr(expected="expected")
    assert out.smr.isna().tolist() == [True, False]
    assert out.smr_flag.tolist() == ["no cases expected", ""]


def test_summaries_state_the_findings_and_the_unit():
    out = grid(1, 3, cases=[5, 100, 300], population=[1000, 10_000, 10_000]).sa.rates(per=1000)
    text = str(out.sa.smr().sa.summary())
    assert "per 1,000" in text and "1 rest on few cases" in text and "not adjusted" in text
    assert "1 is higher than expected, 2 are lower" in text


def test_years_of_life_lost_by_hand_whatever_happens_after_75():
    ages = ["0-14", "15-34", "35-54", "55-74", "75+"]
    table = pd.DataFrame(
        {
            "id": "a",
            "age": ages,
            "cases": ["1", "2", "4", "10", "Suppressed"],
            "population": [1000, 2000, 2000, 1000, 500],
        }
    )
    options = {"data": table, "on": "id", "age": "age", "measure": "ypll75", "per": 1000}
    out = areas("a").sa.rates(**options, standard=dict.fromkeys(ages, 1)).iloc[0]
    # The bands' middles are 67.5, 50, 30 and 10 years before 75, and each has a quarter's weight.
    assert out["rate"] == pytest.approx((67.5 * 1 + 50 * 1 + 30 * 2 + 10 * 10) / 4)
    assert out["rate_se"] ** 2 == pytest.approx((67.5**2 + 2 * 25**2 + 4 * 15**2 + 1000) / 16)
    assert (out["rate_cases"], out["rate_pop"]) == (17, 6000)
    own = areas("a").sa.rates(**options, standard="internal")
    assert own[["rate", "rate_crude"]].iloc[0].tolist() == pytest.approx([387.5 / 6] * 2)
    assert "years of life lost before 75" in str(own.sa.summary())
    with pytest.raises(sa.InputError, match="give age="):
        areas("a").assign(cases=1, population=9).sa.rates(measure="ypll75")
