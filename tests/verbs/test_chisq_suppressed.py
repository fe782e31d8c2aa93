"""The tests of variation where small counts are hidden, against scipy and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from support import grid

import smallarea_geo as sa
from smallarea_geo.stats.variation.suppressed_counts import DispersedCounts

pytestmark = pytest.mark.filterwarnings("error", "ignore::smallarea_geo.SmallAreaWarning")
TOWNS = np.r_[np.full(150, 5.0), np.full(10, 100.0)][:, None]
AGES = np.geomspace(2, 100, 160)[:, None] * [0.3, 1.5]
LAYER = grid(10, 16)


def run(cases, expected, hide="suppress", least=0, **options):
    table = pd.DataFrame({"cases": np.ravel(cases), "population": 1000 * np.ravel(expected)})
    areas = len(cases)
    ages = len(table) // areas
    table = table.assign(id=LAYER["id"][:areas].to_numpy().repeat(ages))
    table["age"] = ["0-64", "65+"][:ages] * areas
    small = table["cases"].between(least, 9)
    if hide == "suppress":
        table["cases"] = table["cases"].astype(object).mask(small, "Suppressed")
    table = table[~small] if hide == "leave out" else table
    return LAYER[:areas].sa.chisq(data=table, on="id", age="age", **{"simulations": 39, **options})


@pytest.mark.parametrize("dispersion", [0.75, 1, 3])
@pytest.mark.parametrize("bounds", [(0, 9), (1, 9), (0, 0)])
def test_moments_and_draws_equal_scipys(dispersion, bounds):
    mean, counts = np.array([3.0, 8, 30]), np.arange(400)[:, None]
    law = DispersedCounts(mean, np.full(3, dispersion, dtype=float))
    laws = {
        0.75: stats.binom(4 * mean, 0.25),
        1: stats.poisson(mean),
        3: stats.nbinom(mean / 2, 1 / 3),
    }
    chances, inside = laws[dispersion].pmf(counts), (counts >= bounds[0]) & (counts <= bounds[1])
    np.testing.assert_allclose(law.chance(bounds), (chances * inside).sum(axis=0))
    for found, kept in ((law.within(*bounds), inside), (law.outside(bounds), ~inside)):
        shares = chances * kept / (chances * kept).sum(axis=0)
        centre = (shares * counts).sum(axis=0)
        variance = (shares * (counts - centre) ** 2).sum(axis=0)
        np.testing.assert_allclose(found, [centre, variance], rtol=1e-3)
    draws = law.draw(4000, bounds, np.random.default_rng(0))
    assert (abs(draws.mean(axis=0) - centre) < 4 * np.sqrt(variance / 4000)).all()


def test_rates_and_statistic_equal_the_direct_formulas():
    cases, size = np.array([4, 12, 7, 31, 15, 2, 60]), np.array([5.0, 6, 11, 25, 20, 9, 70])
    small = cases < 10

    def loss(rate):
        law = stats.poisson(rate * size)
        return -np.where(small, law.logcdf(9), law.logpmf(cases)).sum()

    expected = size * optimize.minimize_scalar(loss, bracket=(0.8, 1.2)).x
    could_be = np.arange(10)[:, None]
    chances = stats.poisson.pmf(could_be, expected)
    terms = np.average((could_be - expected) ** 2, weights=chances, axis=0)
    statistic = (np.where(small, terms, (cases - expected) ** 2) / expected).sum()
    flagged, imputed = (run(cases, size, missing=missing) for missing in ("flag", "impute"))
    np.testing.assert_allclose(imputed["chi_exp"], expected, rtol=1e-5)
    for result in (flagged, imputed):
        assert result["chi_stat"].iloc[0] == pytest.approx(statistic, rel=1e-5)
    assert (flagged["chi_p"].isna() == small).all() and imputed["chi_p"].notna().all()


@pytest.mark.parametrize(
    ("expected", "hide", "missing"),
    [(TOWNS, "suppress", "flag"), (TOWNS, "leave out", "flag"), (AGES, "suppress", "impute")],
)
def test_maps_with_equal_rates_have_uniform_p_values(expected, hide, missing):
    # benchmarks/validate_hidden.py does the same with more maps and more worlds.
    random = np.random.default_rng(0)
    results = [
        run(random.poisson(expected), expected, hide, missing=missing, seed=seed)
        for seed in range(25)
    ]
    assert stats.kstest([one["chi_p_all"].iloc[0] for one in results], "uniform").pvalue > 0.01
    assert sum(one["chi_class"].isin(["higher", "lower"]).any() for one in results) <= 3


def test_real_variation_is_found_and_measured():
    random = np.random.default_rng(1)
    results = pd.DataFrame(
        run(random.poisson(AGES * random.gamma(25, 0.04, (160, 1))), AGES, missing="impute").iloc[0]
        for _ in range(8)
    )
    assert (results["chi_p_all"] <= 0.05).all() and (results["chi_maxmaf"] > 1.2).all()
    assert results["chi_scv"].mean() == pytest.approx(0.04, abs=0.01)


@pytest.mark.parametrize("hide", ["suppress", "leave out"])
def test_a_small_area_with_very_many_cases_stands_out(hide):
    cases = np.random.default_rng(2).poisson(TOWNS)
    cases[0] = 35
    result = run(cases, TOWNS, hide)
    assert result.index[result["chi_class"] == "higher"].tolist() == [0]
    assert result["chi_exp"][0] == pytest.approx(5, rel=0.1)


def test_a_large_area_that_is_suppressed_changes_no_other():
    cases, size = np.array([131, 160, 118, 195, 0]), np.array([140.0, 150, 120, 180, 300])
    result, alone = run(cases, size), run(cases[:4], size[:4])
    numbers = alone.filter(like="chi_").drop(columns="chi_info")
    pd.testing.assert_frame_equal(result[numbers.columns][:4], numbers)


def test_shown_zeros_narrow_the_suppressed_range():
    size = np.full((160, 1), 1.5)
    cases = np.random.default_rng(3).poisson(size)
    result = run(cases, size, least=1, missing="impute")
    assert result["chi_exp"][0] == pytest.approx(-np.log((cases == 0).mean()), rel=1e-3)


def test_the_warning_and_the_summary_say_what_was_done():
    cases = np.random.default_rng(4).poisson(TOWNS)
    with pytest.warns(sa.SmallAreaWarning, match="simulated maps that hide") as caught:
        result = run(cases, TOWNS, missing="impute", test="asymptotic")
    assert len(caught) == 1 and "intervals" not in str(caught[0].message)
    assert "does not hold" in str(caught[0].message)
    text = " ".join(str(result.sa.summary()).split())
    assert "in the 10 areas large enough" in text and "undefined" not in text


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.sampled_from(["suppress", "leave out"]),
    st.sampled_from(["flag", "impute", "zero"]),
    st.sampled_from(
        [{}, {"maf": 4}, {"maf": 0.5}, {"family": "binomial"}, {"exclude_small": True}]
    ),
)
def test_any_hidden_counts_give_coherent_results(seed, hide, missing, options):
    random = np.random.default_rng(seed)
    size = random.lognormal(2, 1.3, (random.integers(2, 7), random.integers(1, 3))).clip(0.1)
    cases = random.poisson(size * random.lognormal(0, 0.5, size.shape))
    cases[0] += 10
    result = run(cases, size, hide, seed % 2, missing=missing, **options)
    tested = result.dropna(subset="chi_z")
    assert ((tested["chi_p"] > 0) & (tested["chi_p"] <= tested["chi_p_adj"])).all()
    assert (tested["chi_p_all"].between(0, 1) & (tested["chi_maxmaf"] >= 0)).all()
    assert (result["chi_flag"][result["chi_z"].isna()] != "").all()
