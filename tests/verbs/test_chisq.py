"""The tests of variation, against Cain and Diehr (1992), scipy, R and direct formulas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import grid, shared_file

import smallarea_geo as sa
from smallarea_geo.stats.multiple import adjust_p

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::FutureWarning")
quiet = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

CASES = np.array([31, 60, 18, 95, 44, 27])
PEOPLE = np.array([900, 1100, 700, 2500, 800, 1000])
EXPECTED = PEOPLE * CASES.sum() / PEOPLE.sum()
FEW = np.array([0, 7, 1, 3, 12, 2])
# The table of tests/reference/chisq.R.
BY_AGE = pd.DataFrame(
    {
        "id": np.repeat([f"a0000{i}" for i in range(4)], 3),
        "age": ["0-39", "40-64", "65+"] * 4,
        "cases": [12, 30, 45, 40, 22, 9, 0, 0, 0, 18, 70, 110],
        "population": [400, 200, 90, 900, 120, 30, 60, 20, 5, 300, 350, 260],
    }
)


def run(cases, people, **options):
    return grid(1, len(cases), cases=cases, population=people).sa.chisq(**options)


def by_age(table=BY_AGE, **options):
    return grid(2).sa.chisq(data=table, on="id", age="age", **options)


def whole(result, suffix):
    return result[f"chi_{suffix}"].iloc[0]


def twice_smaller_tail(law, count):
    return np.minimum(2 * np.minimum(law.cdf(count), law.sf(count - 1)), 1)


def test_the_papers_two_by_two_table():
    result = run([134, 348], [4543, 17508], family="binomial")
    assert whole(result, "stat") == pytest.approx(15.61, abs=0.005)  # printed as 15.64
    assert whole(result, "p_all") == pytest.approx(0.000078, abs=5e-7)
    np.testing.assert_allclose(result["chi_p"], whole(result, "p_all"))
    assert list(result["chi_class"]) == ["higher", "lower"]


@pytest.mark.parametrize(("test", "power"), [("auto", "pearson"), ("likelihood", "log-likelihood")])
def test_whole_map_equals_scipy(test, power):
    references = {
        "binomial": stats.chi2_contingency([CASES, PEOPLE - CASES], lambda_=power),
        "poisson": stats.power_divergence(CASES, EXPECTED, lambda_=power),
    }
    for family, reference in references.items():
        result = run(CASES, PEOPLE, family=family, test=test)
        assert whole(result, "stat") == pytest.approx(reference.statistic)
        assert whole(result, "p_all") == pytest.approx(reference.pvalue)
        assert whole(result, "df") == 5
        np.testing.assert_allclose(result["chi_exp"], EXPECTED)


def test_continuity_is_yates_for_two_areas_and_half_the_maf_otherwise():
    yates = stats.chi2_contingency([[31, 60], [869, 1040]], correction=True)
    result = run(CASES[:2], PEOPLE[:2], family="binomial", continuity=True)
    assert whole(result, "stat") == pytest.approx(yates.statistic)
    assert whole(result, "p") == pytest.approx(yates.pvalue)
    terms = np.maximum(abs(CASES - EXPECTED) - 1.5, 0) ** 2 / (3 * EXPECTED)
    assert whole(run(CASES, PEOPLE, maf=3, continuity=True), "stat") == pytest.approx(terms.sum())


def test_the_maf_divides_the_statistic():
    plain, adjusted = run(CASES, PEOPLE), run(CASES, PEOPLE, maf=2.5)
    assert whole(adjusted, "stat") == pytest.approx(whole(plain, "stat") / 2.5)
    np.testing.assert_allclose(adjusted["chi_z"], plain["chi_z"] / np.sqrt(2.5))
    assert whole(adjusted, "maxmaf") == pytest.approx(
        whole(plain, "stat") / stats.chi2.isf(0.05, 5)
    )


@pytest.mark.parametrize("options", [{}, {"test": "likelihood"}, {"continuity": True}])
def test_p_is_alpha_at_the_largest_maf(options):
    largest = whole(run(CASES, PEOPLE, level=0.9, **options), "maxmaf")
    assert whole(run(CASES, PEOPLE, maf=largest, **options), "p_all") == pytest.approx(0.1)


def test_the_largest_maf_of_a_simulated_test_is_found_by_simulation():
    counties = sa.datasets.north_carolina()
    result = counties.sa.chisq("SID74", "BIR74", simulations=2999)
    largest = whole(result, "maxmaf")
    again = counties.sa.chisq("SID74", "BIR74", maf=largest, simulations=2999, seed=1)
    assert whole(again, "p_all") == pytest.approx(0.05, abs=0.015)
    assert largest < whole(result, "stat") / stats.chi2.isf(0.05, 99)


def test_each_large_area_equals_its_two_by_two_table():
    result = run(CASES, PEOPLE, family="binomial", test="asymptotic")
    for cases, people, z, p in zip(CASES, PEOPLE, result["chi_z"], result["chi_p"], strict=True):
        rest = np.array([CASES.sum() - cases, (PEOPLE - CASES).sum() - people + cases])
        reference = stats.chi2_contingency([[cases, people - cases], rest], correction=False)
        assert (z**2, p) == pytest.approx((reference.statistic, reference.pvalue))


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 60)), min_size=2, max_size=4))
def test_small_areas_get_exact_tests(areas):
    cases, others = np.array([*areas, (1, 5)]).T
    people, total, options = cases + others, cases.sum(), {"simulations": 19, "test": "simulated"}
    share = people / people.sum()
    laws = [
        ({}, stats.binom(total, share)),
        ({"family": "binomial"}, stats.hypergeom(people.sum(), people, total)),
        ({"maf": 3}, stats.betabinom(total, total * share / 2, total * (1 - share) / 2)),
    ]
    for model, law in laws:
        result = run(cases, people, **model, **options)
        np.testing.assert_allclose(result["chi_p"], twice_smaller_tail(law, cases), rtol=1e-6)


def test_exact_tests_hold_far_in_the_tail_and_where_nearly_all_are_cases():
    people = np.array([10, 3000, 2000])
    law = stats.binom(240, people[0] / people.sum())
    assert whole(run([40, 100, 100], people), "p") == pytest.approx(2 * law.sf(39), rel=1e-6, abs=0)
    cases = people - [3, 1, 6]
    fisher = twice_smaller_tail(stats.hypergeom(people.sum(), people, cases.sum()), cases)
    np.testing.assert_allclose(run(cases, people, family="binomial")["chi_p"], fisher, rtol=1e-6)


def test_an_area_is_tested_against_the_observed_distribution_of_admissions():
    # Rarely, a patient has ten admissions: far more often than a negative binomial allows.
    admissions = sa.Admissions.from_frequencies({0: 98_990, 1: 1000, 10: 10})
    cases, people = [11, 109_990], [100, 10**7]
    p_value = whole(run(cases, people, maf=admissions, simulations=19), "p")
    assert p_value == pytest.approx(2 * admissions.total(100).loc[11:].sum(), rel=0.02)
    assert p_value > 5 * whole(run(cases, people, maf=admissions.maf, simulations=19), "p")


@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_adjustments_equal_their_definitions(p_values):
    p, tests = np.array(p_values), len(p_values)
    holm = [max(min(1, q * np.sum(p >= q)) for q in p[p <= each]) for each in p]
    references = {"holm": holm, "fdr": stats.false_discovery_control(p)}
    for method, reference in {**references, "bonferroni": np.minimum(p * tests, 1)}.items():
        np.testing.assert_allclose(adjust_p(np.r_[np.nan, p], method), np.r_[np.nan, reference])


def test_the_verdict_follows_the_adjusted_p_value():
    result = run(CASES, PEOPLE, adjust="fdr", level=0.9)
    np.testing.assert_allclose(result["chi_p_adj"], stats.false_discovery_control(result["chi_p"]))
    side = np.where(result["chi_z"] > 0, "higher", "lower")
    assert list(result["chi_class"]) == list(
        np.where(result["chi_p_adj"] < 0.1, side, "not different")
    )
    assert result["chi_class"].nunique() == 3


@quiet
def test_stratified_tests_equal_r_and_the_direct_sums():
    assert whole(by_age(test="likelihood"), "stat") == pytest.approx(17.6659327263)
    assert whole(by_age(test="likelihood", family="binomial"), "stat") == pytest.approx(
        20.2206753691
    )
    binomial = by_age(family="binomial")
    assert binomial["chi_z"].iloc[3] ** 2 == pytest.approx(2.89773561582, rel=0.003)  # N, not N − 1
    cases, people = (BY_AGE[name].to_numpy().reshape(4, 3) for name in ("cases", "population"))
    rates = cases.sum(axis=0) / people.sum(axis=0)
    squares = (cases.sum(axis=1) - people @ rates) ** 2
    assert whole(by_age(), "stat") == pytest.approx((squares / (people @ rates)).sum())
    variance = people @ (rates * (1 - rates))
    assert whole(binomial, "stat") == pytest.approx((squares / variance).sum())


def test_strata_remove_variation_that_they_explain():
    table = BY_AGE.assign(population=BY_AGE["population"] * 10)
    table["cases"] = table["population"] * np.tile([0.02, 0.1, 0.4], 4)
    crude = grid(2).sa.chisq(data=table.groupby("id").sum(numeric_only=True), on="id")
    assert whole(crude, "p_all") < 1e-10
    result = grid(2).sa.chisq(data=table, on="id", strata="age")
    assert whole(result, "stat") == pytest.approx(0)
    assert whole(result, "p_all") == pytest.approx(1)


def test_auto_simulates_only_below_five_times_the_maf():
    edge = EXPECTED.min() / 5
    assert "test=asymptotic" in whole(run(CASES, PEOPLE, maf=edge), "info")
    assert "test=simulated" in whole(run(CASES, PEOPLE, maf=edge * 1.01), "info")
    assert "test=simulated" in whole(run(PEOPLE - FEW, PEOPLE, family="binomial"), "info")
    with pytest.warns(sa.SmallAreaWarning, match="test='auto' simulates"):
        run(FEW, PEOPLE, test="asymptotic")


def test_a_simulated_p_value_is_never_zero():
    assert whole(run([900, 0, 0, 1], [10, 1000, 1000, 1], simulations=99), "p_all") == 0.01


def test_excluded_areas_are_flagged_and_the_rest_tested_alone():
    with pytest.warns(sa.SmallAreaWarning, match="2 areas with no result, excluded as too small"):
        result = run(CASES, PEOPLE, maf=7, exclude_small=True)
    kept = EXPECTED >= 35
    assert list(result["chi_flag"] == "") == list(result["chi_p"].notna()) == list(kept)
    alone = run(CASES[kept], PEOPLE[kept], maf=7)
    np.testing.assert_allclose(result["chi_p_adj"][kept], alone["chi_p_adj"])
    assert (whole(result, "stat"), whole(result, "df")) == (whole(alone, "stat"), 3)


def test_measures_of_variation_equal_their_formulas():
    result, ratios = run(CASES, PEOPLE, maf=2), CASES / EXPECTED
    assert whole(result, "scv") == pytest.approx(np.mean((ratios - 1) ** 2 - 2 / EXPECTED))
    assert whole(result, "cv") == pytest.approx(stats.variation(CASES / PEOPLE, ddof=1))
    assert whole(result, "eq") == pytest.approx(ratios.max() / ratios.min())
    assert np.isnan(whole(run(FEW, PEOPLE), "eq"))


def test_spearman_equals_scipy_and_skips_null_covariates():
    layer = grid(2, 3, cases=CASES, population=PEOPLE, beds=[2, 9, 2, np.nan, 5, 3])
    with pytest.warns(sa.SmallAreaWarning, match="left out of the correlation"):
        result = layer.sa.chisq(covariate="beds")
    reference = stats.spearmanr(result["chi_z"], layer["beds"], nan_policy="omit")
    assert (whole(result, "rho"), whole(result, "rho_p")) == pytest.approx(tuple(reference))
    with pytest.warns(sa.SmallAreaWarning, match="No correlation"):
        assert "chi_rho" not in layer.assign(beds=1).sa.chisq(covariate="beds")


def test_order_index_crs_and_workers_change_nothing():
    counties = sa.datasets.north_carolina().assign(half=np.arange(100) % 2)
    options = {"maf": 1.5, "within": "half", "covariate": "NWBIR74", "simulations": 199}
    first = counties.sa.chisq(**options)
    shuffled = first.sample(frac=1, random_state=0).to_crs(5070).set_axis([7] * 100)
    second = shuffled.sa.chisq(**options, n_jobs=2).set_index("FIPS").loc[first["FIPS"]]
    pd.testing.assert_frame_equal(
        second.filter(like="chi_"), first.set_index("FIPS").filter(like="chi_")
    )


def test_by_equals_separate_calls():
    table = pd.concat([BY_AGE.assign(year=1), BY_AGE.assign(year=2, cases=BY_AGE["cases"] // 3)])
    result = by_age(table, by="year")
    alone = by_age(table[table["year"] == 2])
    for column in ("chi_p", "chi_p_all", "chi_maxmaf", "chi_cv_hi"):
        np.testing.assert_allclose(result[result["year"] == 2][column], alone[column])


@pytest.mark.parametrize(
    ("cases", "people", "options", "flag"),
    [
        ([5], [100], {}, "no other area to compare with"),
        ([0, 0, 0], [10, 20, 30], {}, "no cases in any area"),
        ([1, 2, 0], [10, 20, 30], {"exclude_small": True}, "excluded as too small"),
        ([10, 20], [10, 20], {"family": "binomial"}, "no comparison possible"),
        ([np.nan, np.nan], [10, 20], {}, "count unknown"),
    ],
)
def test_maps_that_cannot_be_tested_get_flagged_nulls(cases, people, options, flag):
    with pytest.warns(sa.SmallAreaWarning, match=flag):
        result = run(cases, people, **options)
    assert result["chi_flag"].str.contains(flag).all()
    assert result[["chi_p", "chi_class", "chi_p_all", "chi_maxmaf"]].isna().all().all()
    assert "No area has a result" in str(result.sa.summary())


@quiet
def test_an_area_with_no_result_changes_no_other():
    result, alone = run([*FEW, np.nan, 0], [*PEOPLE, 500, 0]), run(FEW, PEOPLE)
    for column in ("chi_p_adj", "chi_p_all", "chi_scv", "chi_maxmaf"):
        np.testing.assert_allclose(result[column][:6], alone[column])
    assert result["chi_p"][6:].isna().all()


@quiet
def test_an_imputed_count_is_not_shown():
    result = run([*CASES, "Suppressed"], [*PEOPLE, 100], missing="impute")
    assert list(result["chi_obs"].isna()) == [False] * 6 + [True]
    assert result["chi_p"].notna().all()
    ax = result.sa.plot("chi", kind="funnel")
    assert any("Not shown, having imputed counts: 1 area" in each.get_text() for each in ax.texts)
    ax.figure.clear()


@quiet
@given(
    st.lists(st.tuples(st.floats(0, 30), st.floats(0.5, 1e4)), min_size=2, max_size=5),
    st.sampled_from([0.3, 1, 1.001, 4, 500]),
    st.sampled_from(["auto", "asymptotic", "likelihood"]),
)
def test_any_counts_give_coherent_results(areas, maf, test):
    cases, people = np.array([*areas, (1, 10)]).round(2).T
    result = run(cases, people, maf=maf, test=test, simulations=39)
    assert ((result["chi_p"] > 0) & (result["chi_p"] <= result["chi_p_adj"])).all()
    assert 0 < whole(result, "p_all") <= 1
    assert (whole(result, "p_all") <= 0.05) == (whole(result, "maxmaf") >= maf)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"maf": maf}, "above zero") for maf in (0, -1, np.nan, np.inf, "2")],
        ({"family": "binomial", "maf": 2}, "takes no maf="),
        ({"family": "binomial", "population": "few"}, "more cases than people in 6 areas"),
        ({"test": "simulate"}, "Did you mean 'simulated'"),
        ({"adjust": "bh"}, "adjust='bh'"),
        ({"test": "simulated", "continuity": True}, "does not apply"),
        ({"maf": 2, "distribution": "observed"}, "sa.Admissions"),
        ({"distribution": "negative_binomial"}, "over 1"),
        ({"level": 0.9999}, "at least 9999"),
        ({"covariate": "id"}, "text where a number belongs"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(sa.InputError, match=message):
        grid(2, 3, cases=CASES, population=PEOPLE, few=FEW + 1).sa.chisq(**options)


def test_pennsylvania_by_age_race_and_sex():
    table = pd.read_csv(shared_file("pennsylvania/pennlc_strata.csv"))
    layer = sa.read_layer(shared_file("pennsylvania/pennlc_counties.gpkg"))
    result = layer.sa.chisq(data=table, on="county", age="age", strata=["race", "gender"])
    cells = table.groupby(["age", "race", "gender"])[["cases", "population"]].transform("sum")
    table["expected"] = table["population"] * cells["cases"] / cells["population"]
    totals = table.groupby("county")[["cases", "expected"]].sum()
    reference = stats.chisquare(totals["cases"], totals["expected"])
    assert whole(result, "stat") == pytest.approx(reference.statistic)
