"""Options that are shared between `fit`, `rank` and `smooth`, and those that go unheeded."""

import pickle

import numpy as np
import pandas as pd
import pytest

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("error::smallarea_geo.SmallAreaWarning")


@pytest.fixture(scope="module")
def carolina():
    layer = sa.datasets.north_carolina()
    share = 5 + 90 * layer["NWBIR74"] / layer["BIR74"]
    return layer.assign(
        share=share,
        se=np.sqrt(share * (100 - share) / 50),
        zone=np.arange(100) // 20,
        expected=layer["population"] * 0.0015,
    )


def test_one_dict_serves_fit_and_rank_alone_or_together():
    counties, deaths = sa.datasets.simulated()
    deaths = deaths[deaths["age"].isin(["65-74", "75-84"])]
    options = {"data": deaths, "on": "FIPS", "age": "age", "standard": {"65-74": 2, "75-84": 1}}
    options |= {"per": 1000, "level": 0.8, "seed": 3, "missing": "flag", "family": "poisson"}
    fit = pickle.loads(pickle.dumps(counties.sa.fit(**options)))
    direct = counties.sa.rank(**options, draws=40)
    assert "level=0.8;" in direct["rank_info"].iloc[0]
    for again in counties.sa.rank(fit, draws=40), counties.sa.rank(fit, **options, draws=40):
        pd.testing.assert_frame_equal(again, direct)
    assert "level=0.9;" in counties.sa.smooth(fit, level=0.9, draws=40)["sm_info"].iloc[0]
    assert fit.draws(4).equals(fit.draws(4, seed=3))
    for name, other in ("data", deaths[deaths["sex"] == "male"]), ("standard", "us2000"):
        with pytest.raises(sa.InputError, match=f"already fitted, so {name}= cannot"):
            counties.sa.rank(fit, **{**options, name: other})


def test_the_result_names_only_the_parent_that_the_model_has(carolina):
    layer = carolina.assign(half=np.arange(100) % 2, state="NC")
    within = layer.sa.rank(layer.sa.fit(), within="zone", draws=40)
    assert "parent" not in within["rank_info"].iloc[0]
    other = layer.sa.rank(layer.sa.fit(within="zone"), within="half", draws=40)
    assert "parent=zone" in other["rank_info"].iloc[0]
    with pytest.warns(sa.SmallAreaWarning, match="'state' is the same for all"):
        assert "parent" not in layer.sa.rank(parent="state", draws=40)["rank_info"].iloc[0]


def test_percent_means_a_binomial_model_and_shares_are_not_means_unawares(carolina):
    survey = {"estimate": "share", "se": "se"}
    binomial = carolina.sa.fit(**survey, family="binomial")
    assert carolina.sa.fit(**survey, percent=True).loglik == binomial.loglik
    with pytest.raises(sa.InputError, match="percent= is for"):
        carolina.sa.fit(**survey, percent=True, family="lognormal")
    with pytest.warns(sa.SmallAreaWarning, match="modelled as means"):
        carolina.assign(share=carolina["share"] / 100, se=carolina["se"] / 100).sa.fit(**survey)


def test_standard_errors_on_another_scale_than_their_estimates(carolina):
    survey = {"estimate": "share", "se": "se", "family": "binomial"}
    with pytest.raises(sa.InputError, match="sample of one person"):
        carolina.assign(share=carolina["share"] / 100).sa.fit(**survey)
    with pytest.warns(sa.SmallAreaWarning, match="samples of about 500,000"):
        carolina.assign(se=carolina["se"] / 100).sa.fit(**survey)


def test_expected_counts_may_be_exceeded_and_may_come_by_age(carolina):
    total = carolina.sa.fit(expected="expected")
    young = carolina["cases"] // 2
    split = carolina.assign(
        young=young, old=carolina["cases"] - young, half=carolina["expected"] / 2
    )
    by_age = split.sa.fit(["young", "old"], expected=["half", "half"], age=["0-39", "40+"])
    assert by_age.loglik == pytest.approx(total.loglik)
    with pytest.raises(sa.InputError, match="for expected="):
        carolina.sa.fit(expected="nothing")


def test_periods_across_columns_are_not_reported_as_ages(carolina):
    ranked = carolina.sa.rank(["SID74", "SID79"], ["BIR74", "BIR79"], time=[1974, 1979], draws=40)
    assert "age" not in ranked["rank_info"].iloc[0]


def test_draws_are_labelled_by_their_group():
    counties, deaths = sa.datasets.simulated()
    fit = counties.sa.fit(data=deaths, on="FIPS", by="sex")
    men = counties.sa.fit(data=deaths[deaths["sex"] == "male"], on="FIPS")
    pd.testing.assert_frame_equal(fit.draws(10)["male"], men.draws(10), rtol=1e-4)


def test_what_would_mislead_is_pointed_out(carolina):
    fit = carolina.sa.fit()
    with pytest.warns(sa.SmallAreaWarning, match="20 of the fit's 100 rows"):
        carolina.iloc[:20].sa.smooth(fit, draws=40)
    carolina.iloc[:20].sa.smooth(fit, within="zone", draws=40)  # a whole group: no warning
    with pytest.warns(sa.SmallAreaWarning, match="not all to the same observations"):
        sa.compare(fit, carolina.sa.fit("SID79", "BIR79"), draws=40)
    with pytest.warns(sa.SmallAreaWarning, match="not whole numbers"):
        carolina.sa.fit("share")
    with pytest.warns(sa.SmallAreaWarning, match="per= was not used"):
        carolina.sa.fit(family="binomial", per=1000)
    with pytest.raises(sa.InputError, match="limits_level=90"):
        carolina.sa.fit(estimate="share", se="se", limits_level=90)
    with pytest.raises(sa.InputError, match="give them as expected="):
        carolina.sa.rank(strata="sex")
