"""Areas that stand out, heavy tails, and spatial patterns that differ by age."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import grid

import smallarea_geo as sa
from smallarea_geo.models.areas.outliers import Levels, area_levels, fitted_mode, surprise
from smallarea_geo.models.likelihoods import LogNormal, Poisson
from smallarea_geo.models.nested.fit import fit_mixed
from smallarea_geo.models.problem import Effects, Problem

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
FLAG = "stands out from the model"
AGES = {"0-24": 0.35, "25-54": 0.45, "55-74": 0.2}
BY_AGE = {"on": "id", "age": "age", "standard": AGES, "per": 1}
HOT = 27


def hot_spot(seed, risk=3.0, rows=10):
    """One area has this risk on 10 expected cases."""
    rng, areas = np.random.default_rng(seed), rows**2
    truth, expected = rng.lognormal(0, 0.1, areas), 30 * rng.lognormal(0, 0.8, areas)
    truth[HOT], expected[HOT] = risk, 10
    return grid(rows, truth=truth, expected=expected, cases=rng.poisson(expected * truth))


def covered(out):
    return out["truth"].between(out["sm_lo"], out["sm_hi"])


def test_scores_equal_dense_generalised_least_squares():
    rng = np.random.default_rng(0)
    area, cell = np.repeat(np.arange(30), 2), np.tile([0, 1], 30)
    parent, design = rng.integers(0, 4, 30), np.c_[np.eye(2)[cell], rng.normal(size=30)[area]]
    data = (
        rng.normal(0, 0.3, 30)[area] + parent[area] / 3 + rng.normal(0, 0.2, 60) + 1.5 * (area == 4)
    )
    effects, likelihood = Effects(np.ones((2, 1))), LogNormal(np.exp(data), 0.2 * np.exp(data))
    solution = fit_mixed(Problem(likelihood, design, area, 30, cell, effects, parent, effects))
    of_parents, of_areas = (spread.sd**2 for spread in solution.spreads)
    covariance = of_areas * (area[:, None] == area) + 0.04 * np.eye(60) + 1e6 * design @ design.T
    precision = np.linalg.inv(covariance + of_parents * (parent[area, None] == parent[area]))
    marks = np.eye(30)[area]
    exact = marks.T @ precision @ data / np.sqrt(np.diag(marks.T @ precision @ marks))
    assert exact[4] > 2
    levels = area_levels(fitted_mode(solution), np.ones(2))
    known = replace(levels, freedom=np.full(30, 1e9))
    np.testing.assert_allclose(surprise(known), exact, atol=2e-3)


def test_in_a_balanced_map_the_p_value_is_that_of_the_studentised_residual():
    data = np.append(np.random.default_rng(0).normal(0, 0.3, 24), 1.3)
    likelihood = LogNormal(np.exp(data), 0.05 * np.exp(data))
    problem = Problem(likelihood, np.ones((25, 1)), np.arange(25), 25, np.zeros(25, int), Effects())
    found = surprise(area_levels(fitted_mode(fit_mixed(problem)), np.ones(1)))[-1]
    # Student's test of one value against the other 24.
    assert found == pytest.approx(
        stats.norm.isf(stats.ttest_ind(data[-1:], data[:-1]).pvalue / 2), abs=0.005
    )


@pytest.mark.parametrize(("cases", "expected"), [(25, 10), (8, 1.5), (0, 10), (560, 500), (2, 12)])
def test_with_no_doubt_about_the_level_the_p_value_is_poissons(cases, expected):
    counts = Poisson(*np.array([[cases], [cases], [expected]], float))
    levels = Levels(counts, np.zeros(1), np.zeros(1, int), *np.array([[expected - 1e-9], [1e9]]))
    tail = min(stats.poisson.sf(cases - 1, expected), stats.poisson.cdf(cases, expected))
    assert abs(surprise(levels)[0]) == pytest.approx(stats.norm.isf(tail), abs=0.15)


def test_a_hot_spot_is_flagged_by_default_and_covered_with_heavy_tails():
    flagged, held = [], []
    for layer in map(hot_spot, range(40)):
        plain = layer.sa.smooth(expected="expected", draws=40)
        flagged.append(plain["sm_flag"] == FLAG)
        held.append(covered(layer.sa.smooth(expected="expected", tails="heavy", draws=200)))
    assert np.mean(flagged, axis=0)[HOT] >= 0.75 and np.mean(held, axis=0)[HOT] >= 0.75
    assert np.delete(flagged, HOT, axis=1).mean() < 0.003
    assert 0.93 < np.delete(held, HOT, axis=1).mean() < 0.985


def test_heavy_tails_give_the_mixture_posterior():
    layer = hot_spot(1, rows=30)
    layer.loc[HOT, "cases"], layer.loc[0, "cases"] = 22, np.nan
    fit = layer.sa.fit(expected="expected", tails="heavy")
    centre, sd = fit.fixed["estimate"].item(), fit.random["sd"].item()
    # By brute force, on a fine grid of log risks.
    risk = np.exp(logs := np.linspace(-5, 5, 5001))
    prior = stats.norm.pdf(logs[:, None], centre, [sd, np.hypot(sd, 1)]) @ [0.98, 0.02]
    draws = fit.draws(4000)
    for area, mass in (HOT, prior * stats.poisson.pmf(22, 10 * risk)), (0, prior):
        for limit in (1.0, 1.5, 2.0, 2.6):
            exact = mass[risk > limit].sum() / mass.sum()
            assert (draws[area] > limit).mean() == pytest.approx(exact, abs=0.03, rel=0.05)
    assert (draws[0] > 2).any()


def by_age(layer, rates, seed=0):
    table = layer[["id"]].merge(pd.DataFrame({"age": list(AGES)}), how="cross")
    cases = np.random.default_rng(seed).poisson(rates.ravel())
    return table.assign(cases=cases, population=1.0)


@pytest.mark.parametrize(
    "options", [{}, {"joint": True}, {"spatial": True}, {"spatial": True, "joint": True}]
)
def test_a_hot_spot_with_ages_and_suppressed_counts(options):
    layer = hot_spot(0, risk=4.0, rows=7)
    rates = np.outer(layer["truth"], [3, 7, 15])
    table, layer = by_age(layer, rates), layer.assign(truth=rates @ list(AGES.values()))
    table["cases"] = table["cases"].astype(str).mask(table["cases"] < 10, "Suppressed")
    with pytest.warns(sa.SmallAreaWarning, match="does not fit 1 area.*tails='heavy'"):
        plain = layer.sa.fit(data=table, **BY_AGE, **options)
    assert plain.check(20).loc["outlier", "p"] < 0.01
    flags = layer.sa.rank(plain, draws=40)["rank_flag"]
    assert list(np.flatnonzero(flags.str.contains(FLAG))) == [HOT]
    heavy = layer.sa.fit(data=table, **BY_AGE, **options, tails="heavy")
    out = layer.sa.smooth(heavy, draws=400)
    assert covered(out)[HOT] and covered(out).mean() > 0.9
    assert len(heavy.check(20, by_age=True)) == 6 and "heavy tails" in str(out.sa.summary())


def test_a_lasting_hot_spot_is_flagged_with_periods_and_an_outcome_only_for_itself():
    layer, calm = hot_spot(0).assign(again=hot_spot(0)["cases"] + 1), hot_spot(0, risk=1.0)
    layer["calm"] = np.random.default_rng(5).poisson(calm["expected"] * calm["truth"])
    people = ["expected"] * 2
    assert (
        layer.sa.smooth(["cases", "again"], people, time=[1, 2], draws=40)["sm_flag"][HOT] == FLAG
    )
    for target, flag in ("a", FLAG), ("b", ""):
        out = layer.sa.smooth(
            ["cases", "calm"], people, outcome=["a", "b"], target=target, draws=40
        )
        assert out["sm_flag"][HOT] == flag


def test_flagged_areas_are_hatched_and_heavy_tails_score_better():
    layer = hot_spot(0, risk=4.0)
    fits = {tails: layer.sa.fit(expected="expected", tails=tails) for tails in ("normal", "heavy")}
    assert sa.compare(fits, draws=40)["score"].idxmax() == "heavy"
    for verb in (sa.smooth, sa.rank):
        axes = verb(layer, fits["normal"], draws=40).sa.plot()
        assert any(
            "Stands out" in text.get_text()
            for text in axes.figure.findobj(lambda a: hasattr(a, "get_text"))
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tails": "fat"}, "'heavy'"),
        ({"tails": "heavy", "time": [1, 2]}, "one period of one outcome"),
        ({"tails": "heavy", "posterior": "independent"}, "only joint draws"),
    ],
)
def test_what_heavy_tails_cannot_do_is_refused(options, words):
    with pytest.raises(sa.InputError, match=words):
        hot_spot(0).sa.rank(population="expected", **options)


def test_years_of_life_lost_follow_the_young_and_one_risk_for_all_ages_is_noticed():
    rng, layer = np.random.default_rng(0), grid(12)
    y, x = np.divmod(np.arange(144), 12)
    # The young have a pattern of their own, and vary more than the old.
    logs = np.outer(np.sin(x / 3), [0.3, 0.2, 0.1]) + np.outer(np.cos(y / 2), [0.3, 0.1, 0.0])
    rates = [15, 40, 200] * np.exp(logs + rng.normal(0, 0.05, logs.shape))
    layer["truth"] = rates @ (np.array([62.5, 35, 10]) * list(AGES.values()))
    options = {"data": by_age(layer, rates), "measure": "ypll75", "spatial": True, **BY_AGE}
    free = layer.sa.fit(**options)
    with pytest.warns(sa.SmallAreaWarning, match="differs by age.*Leave out joint="):
        shared = layer.sa.fit(**options, joint=True)
    out = layer.sa.smooth(free, draws=500)
    assert covered(out).mean() >= 0.92 and "years of life lost" in str(out.sa.summary())
    assert covered(layer.sa.smooth(shared, draws=500)).mean() < 0.85
    assert shared.check(20).loc["age_pattern", "p"] < 0.01 < free.check(20).loc["age_pattern", "p"]
    assert sa.compare({"free": free, "shared": shared}, draws=40)["score"].idxmax() == "free"


def test_an_unusual_area_that_keeps_its_own_rate_is_not_flagged():
    layer = hot_spot(0, risk=1.0)
    layer.loc[HOT, ["cases", "expected"]] = 200_000, 100_000
    fit = layer.sa.fit(expected="expected")
    out = layer.sa.smooth(fit, draws=200)
    assert out["sm"][HOT] == pytest.approx(2, rel=0.001) and (out["sm_flag"] == "").all()
    assert fit.check(20).loc["outlier", "p"] > 0.05
