"""Admissions per person, against Table 1 of Cain and Diehr (1992), scipy and R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import smallarea_geo as sa
from smallarea_geo.stats.variation.admissions import Readmissions

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TABLE_1 = [519340, 11312, 415, 50, 22, 10, 3, 3]
SURGERY = sa.Admissions.from_frequencies(TABLE_1)


def test_moments_of_table_1():
    # Worked from the table without rounding; the paper's 1.11 is a slip.
    assert SURGERY.mean == pytest.approx(0.0234753, abs=5e-8)
    assert SURGERY.variance == pytest.approx(0.0263318, abs=1e-7)
    assert SURGERY.maf == pytest.approx(1.12168, abs=5e-6)


def test_expected_frequencies_are_those_printed():
    printed = {
        "poisson": [518831.3, 12179.7, 143.0, 1.1, 0, 0],
        "poisson_bernoulli": [519548.8, 10784.2, 782.7, 37.9, 1.4, 0],
        "negative_binomial": [519517.6, 10872.7, 703.5, 55.8, 4.8, 0.4],
    }
    table = SURGERY.expected()
    assert list(table["observed"]) == TABLE_1
    for name, values in printed.items():
        np.testing.assert_allclose(table[name][:6], values, atol=0.11)


def test_parameters_give_the_mean_and_variance_back():
    fitted = SURGERY.parameters()
    at_risk, mean = fitted["poisson_bernoulli"]
    assert at_risk * mean == pytest.approx(SURGERY.mean)
    assert 1 + mean * (1 - at_risk) == pytest.approx(SURGERY.maf)  # the paper's equation 3
    mean, shape = fitted["negative_binomial"]
    assert 1 + mean / shape == pytest.approx(SURGERY.maf)  # and its equation 4


def test_total_equals_repeated_convolution():
    direct = np.ones(1)
    for _ in range(1000):
        direct = np.convolve(direct, np.array(TABLE_1) / sum(TABLE_1))[:200]
    total = SURGERY.total(1000)
    np.testing.assert_allclose(total, direct[total.index], atol=1e-13)
    assert total.loc[40:].sum() == pytest.approx(0.00246, abs=5e-6)  # the paper prints .0025


@pytest.mark.parametrize("people", [1, 1000, 40_000_000])
def test_fitted_totals_equal_scipy(people):
    mean, maf = people * SURGERY.mean, SURGERY.maf
    laws = {
        "poisson": stats.poisson(mean),
        "negative_binomial": stats.nbinom(mean / (maf - 1), 1 / maf),
    }
    for name, law in laws.items():
        total = SURGERY.total(people, name)
        np.testing.assert_allclose(total, law.pmf(total.index), atol=1e-11)
        assert total.sum() == pytest.approx(1)


@given(st.lists(st.integers(0, 50), min_size=2, max_size=9), st.integers(1, 300))
def test_a_total_has_the_mean_and_variance_of_its_people(frequencies, people):
    admissions = sa.Admissions.from_frequencies([*frequencies, 1])
    for name in ["observed", *["poisson_bernoulli", "negative_binomial"] * (admissions.maf > 1)]:
        total = admissions.total(people, name)
        mean = total @ total.index
        assert mean == pytest.approx(people * admissions.mean)
        variance = total @ (total.index - mean) ** 2
        assert variance == pytest.approx(people * admissions.variance, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        Readmissions(3.0, "poisson_bernoulli"),
        Readmissions(3.0, "poisson_bernoulli", 0.5),
        Readmissions(3.0, "observed", 0.0, np.array([0.5, 0.0, 0.3, 0.2])),
        Readmissions(3.0, "observed", 0.5, np.array([0.0, 0.7, 0.0, 0.3])),
    ],
)
def test_draws_follow_the_convolved_distribution(model):
    draws = model.draw(np.array([4.0]), 40_000, np.random.default_rng(0)).ravel()
    exact = model.probabilities(np.array([4.0]), 128)[0]
    np.testing.assert_allclose(np.bincount(draws, minlength=128) / 40_000, exact, atol=0.007)


def test_every_form_of_the_same_data_agrees():
    counts = np.repeat([0, 1, 2, 5], [80, 12, 6, 2])
    admitted = counts[counts > 0]
    forms = [
        sa.Admissions.from_frequencies([80, 12, 6, 0, 0, 2, 0]),
        sa.Admissions.from_frequencies(pd.Series(counts).value_counts()),
        sa.Admissions.from_frequencies({5: 2, 0: 80, 1: 12, 2: 6}),
        sa.Admissions.from_persons(pd.Series(counts, dtype="Int64")),
        sa.Admissions.from_persons(admitted, population=100),
        sa.Admissions.from_records(np.repeat(np.arange(100).astype(str), counts), population=100),
        sa.Admissions.from_admitted(admitted, population=100),
        sa.Admissions.from_admitted(frequencies=[12, 6, 0, 0, 2], population=100),
    ]
    assert len(set(forms)) == 1
    assert forms[0].maf == pytest.approx(counts.var() / counts.mean())


def test_row_numbers_are_never_read_as_admissions():
    table = pd.DataFrame({"admissions": [4, 2, 0], "n": [1, 9, 90]}).sort_values("admissions")
    for column in (table["n"], table["n"][:2]):
        with pytest.raises(sa.InputError, match=r"row numbers.*set_index"):
            sa.Admissions.from_admitted(frequencies=column)
    with pytest.warns(sa.SmallAreaWarning, match="read as numbers of admissions"):
        sa.Admissions.from_frequencies(table["n"].rename("count").set_axis([2, 0, 1]))
    labelled = pd.Series([90, 9, 1], pd.RangeIndex(0, 6, 2, name="admissions"))
    assert sa.Admissions.from_frequencies(labelled).frequencies == (90, 0, 9, 0, 1)
    in_order = pd.Series([9, 1], pd.Index([0, 1]))
    assert sa.Admissions.from_admitted(frequencies=in_order, population=20).frequencies == (
        10,
        9,
        1,
    )


def test_admitted_people_alone_give_the_papers_cautious_formula():
    admitted = np.repeat(np.arange(1, 8), TABLE_1[1:])
    alone = sa.Admissions.from_admitted(admitted)
    assert alone.maf == pytest.approx(admitted.mean() + admitted.var() / admitted.mean())
    assert alone.maf == pytest.approx(SURGERY.maf + SURGERY.mean)
    assert np.isnan(alone.mean)
    assert "population unknown" in repr(alone)
    with pytest.raises(sa.InputError, match="population="):
        alone.expected()


@pytest.mark.parametrize("people", [5_000, 100_000])
def test_the_interval_covers_the_maf_of_the_population(people):
    random, shares = np.random.default_rng(1), np.array(TABLE_1) / sum(TABLE_1)
    samples = random.multinomial(people, shares, size=150)
    low, high = np.array([sa.Admissions.from_frequencies(each).interval() for each in samples]).T
    assert np.mean((low <= SURGERY.maf) & (high >= SURGERY.maf)) >= 0.92
    assert np.median(high - low) < 100 / np.sqrt(people)


def test_mixtures_need_a_maf_over_one():
    once = sa.Admissions.from_frequencies([90, 10])
    assert once.maf == pytest.approx(0.9)
    assert once.expected()["negative_binomial"].isna().all()
    np.testing.assert_allclose(once.total(5), stats.binom.pmf(range(6), 5, 0.1))
    with pytest.raises(sa.InputError, match="needs a MAF over 1"):
        once.total(5, "negative_binomial")


def test_anova_equals_scipy_and_takes_rows_of_many_people():
    counts, area, people = [0, 1, 3, 0, 1, 3], list("aaabbb"), [90, 8, 2, 70, 22, 8]
    reference = stats.f_oneway(*np.repeat(counts, people).reshape(2, 100))
    test = sa.Admissions.anova(counts, area, people=people)
    assert test == pytest.approx((reference.statistic, 1, 198, reference.pvalue))


def test_stratified_anova_equals_r():
    i = np.arange(60)  # tests/reference/chisq.R
    strata = pd.DataFrame({"sex": (i % 3 == 0) | (i % 8 == 0), "all": "same"})
    test = sa.Admissions.anova(i * i % 7 // 2 + (i % 4 == 0), i % 4, strata=strata)
    assert test == pytest.approx((3.81789, 3, 55, 0.014782), rel=5e-5)


def test_the_plot_shows_observed_and_expected():
    ax = SURGERY.plot()
    assert [bar.get_height() for bar in ax.patches] == TABLE_1
    assert [line.get_ydata()[2] for line in ax.lines] == pytest.approx([143, 782.7, 703.5], abs=0.1)
    ax.figure.clear()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.from_frequencies([100]), "Nobody was admitted"),
        (lambda a: a.from_frequencies([]), "Nobody was admitted"),
        (lambda a: a.from_persons([0, 0]), "Nobody was admitted"),
        (lambda a: a.from_records([]), "Nobody was admitted"),
        (lambda a: a.from_frequencies([5, -1]), "-1 at 1"),
        (lambda a: a.from_frequencies([np.nan, 3]), "nan at 0"),
        (lambda a: a.from_frequencies({1: 5, 2: 1}), "no entry for people with 0"),
        (lambda a: a.from_persons([0, 1.5]), "1.5 at 1"),
        (lambda a: a.from_persons([0, "two"]), "two at 1"),
        (lambda a: a.from_persons([0, 10**12]), "at most 100,000"),
        (lambda a: a.from_persons("admissions"), "one column of values"),
        (lambda a: a.from_records(["a", None]), "blank at 1"),
        (lambda a: a.from_admitted([0, 1]), "had no admission"),
        (lambda a: a.from_admitted([1, 2], population=1), "less than the 2 people"),
        (lambda a: a.from_admitted(frequencies={0: 9, 1: 2}), "had no admission"),
        (lambda a: a.from_frequencies([0.9, 0.09, 0.01]).interval(), "look like shares"),
        (lambda a: a.from_admitted(), "either"),
        (lambda a: a.anova([0, 1], ["a"]), "1 values but there are 2"),
        (lambda a: a.anova([0, 1], ["a", "a"]), "nothing to test"),
        (lambda a: a.anova([0, 0, 0], list("aab")), "nothing to test"),
        (lambda a: a.anova([0, 1, 0, 2], list("aabb"), strata=list("xxyy")), "nothing to test"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sa.InputError, match=message):
        call(sa.Admissions)


def test_likely_mix_ups_are_pointed_out():
    with pytest.warns(sa.SmallAreaWarning, match="frequencies="):
        sa.Admissions.from_admitted(TABLE_1[1:])
    with pytest.warns(sa.SmallAreaWarning, match="everyone listed was admitted"):
        sa.Admissions.from_persons([1, 1, 2])
