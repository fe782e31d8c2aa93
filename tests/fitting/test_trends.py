"""`trend=`: straight lines where they fit, and trends that bend where they do not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

AGES = ["0-24", "25-49", "50-74"]
YEARS = np.arange(2001, 2013)
CALL = {"on": "id", "time": "year", "per": 1}


def world(areas=300, deaths=40, bend=0.12, shock=0.1, years=YEARS, seed=0):
    """Simulated trends unlike the model's: a kink in each area, and a step in the whole map."""
    random = np.random.default_rng(seed)
    layer = pd.DataFrame({"id": range(areas), "state": np.arange(areas) % 10})
    layer["poverty"] = random.normal(size=areas)
    time = (years - 2001) / 11
    kink = np.maximum(time - random.uniform(0.2, 0.9, (areas, 1)), 0)
    risk = random.normal(0, 0.2, (areas, 1)) + 0.1 * layer[["poverty"]].to_numpy()
    risk = risk + random.normal(0, 0.1, (areas, 1)) * time + shock * (years > 2009)
    risk += random.normal(0, 4 * bend, (areas, 1)) * kink
    table = layer[["id"]].merge(pd.DataFrame({"year": years}), how="cross")
    table["population"] = random.lognormal(9, 0.8, areas).round()[table["id"]]
    table["truth"] = deaths / np.exp(9) * np.exp(risk).ravel()
    table["cases"] = random.poisson(table["population"] * table["truth"])
    return layer, table


def by_age(table, seed=1):
    """Three bands that share the area's trend, with few deaths among the young."""
    table = table.merge(pd.DataFrame({"age": AGES}), how="cross")
    table["truth"] *= table["age"].map(dict(zip(AGES, [0.03, 0.12, 0.85], strict=True)))
    table["cases"] = np.random.default_rng(seed).poisson(table["population"] * table["truth"])
    return table


def coverage(smoothed, table, year=2012):
    truth = table[table["year"] == year].groupby("id")["truth"].mean()
    return truth.between(smoothed["sm_lo"], smoothed["sm_hi"]).mean()


def smooth(layer, table, **options):
    return sa.smooth(layer, data=table.drop(columns="truth"), draws=400, **CALL, **options)


def told(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), " ".join(str(each.message) for each in caught)


def test_bent_trends_are_covered_by_default_and_the_result_says_how():
    layer, table = world()
    fit, said = told(lambda: sa.fit(layer, data=table, **CALL))
    smoothed = sa.smooth(layer, fit, draws=400)
    assert 0.89 <= coverage(smoothed, table) <= 0.98
    assert "trend='flexible'" in said
    assert "trend=flexible" in smoothed["sm_info"][0]
    assert "trends that bend" in str(sa.summary(smoothed))
    assert "own level" in str(fit.summary())
    assert list(fit.fixed.index) == [f"year {year}" for year in YEARS]
    assert np.diff(fit.fixed["estimate"])[8] == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("fault", [{"shock": 0}, {"bend": 0}], ids=["areas", "whole map"])
def test_straight_lines_that_do_not_fit_fail_the_check_and_warn(fault):
    layer, table = world(**fault)
    fit = sa.fit(layer, data=table, trend="linear", **CALL)
    checks = fit.check(20)
    assert list(checks.index[:2]) == ["iqr", "skew"]
    assert checks.loc["trend", "p"] < 0.001 and checks.loc["trend", "observed"] > 1
    assert "intervals too short" in told(lambda: sa.rank(layer, fit, draws=40))[1]


@pytest.mark.parametrize(("deaths", "hidden"), [(0.3, 0), (8, 10), (500, 0)])
def test_straight_lines_that_fit_are_kept(deaths, hidden):
    p = []
    for seed in range(20):
        layer, table = world(60, deaths, bend=0, shock=0, years=YEARS[::2], seed=seed)
        table["cases"] = table["cases"].astype(object).mask(table["cases"] < hidden, "Suppressed")
        bend = sa.fit(layer, data=table, **CALL)._state.groups[0].bend
        p.append(0 if bend is None else bend.p)
    # Uniform p-values give 4 or more under 0.05 in 1.6% of such sets, and have a mean of ½.
    assert np.sum(np.array(p) < 0.05) < 4 and 0.35 < np.mean(p) < 0.75


def test_auto_gives_the_papers_numbers_where_lines_fit():
    layer, table = world(100, bend=0, shock=0)
    (auto, said), linear = told(lambda: smooth(layer, table)), smooth(layer, table, trend="linear")
    pd.testing.assert_frame_equal(auto, linear)
    assert "trend=linear" in auto["sm_info"][0] and "Straight" not in said


def test_a_bend_that_only_the_sum_of_the_ages_shows_is_found():
    layer, table = world(150, bend=0.14, shock=0)
    table = table.merge(pd.DataFrame({"age": [f"{a}-{a + 9}" for a in range(0, 80, 10)]}), "cross")
    table["population"] /= 8
    table["cases"] = np.random.default_rng(0).poisson(table["population"] * table["truth"])
    fit = sa.fit(layer, data=table, age="age", standard="internal", trend="linear", **CALL)
    assert fit.check(20).loc["trend", "p"] < 0.001
    alone = sa.fit(layer, data=table, by="age", trend="linear", **CALL)._state.groups
    assert np.median([group.bend.p for group in alone]) > 0.1


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_age_adjusted_rates_are_covered(family):
    layer, table = world(250)
    table = by_age(table)
    options = {"age": "age", "standard": dict.fromkeys(AGES, 1), "family": family}
    assert 0.9 <= coverage(smooth(layer, table, **options), table) <= 0.98


def test_years_of_life_lost_follow_the_trends_of_the_young():
    layer, old = world(250, deaths=100, bend=0, shock=0)
    young = by_age(world(250, deaths=100, seed=1)[1].assign(population=old["population"]))
    table = young.mask(young["age"] == AGES[-1], by_age(old))
    options = {"age": "age", "standard": dict.fromkeys(AGES, 1), "measure": "ypll75"}
    smoothed = smooth(layer, table, trend="flexible", **options)
    table["truth"] *= table["age"].map(dict(zip(AGES, [62.5, 37.5, 12.5], strict=True)))
    assert 0.9 <= coverage(smoothed, table) <= 0.985


def test_parents_covariates_suppression_and_uneven_periods_together():
    layer, table = world(deaths=15, years=np.array([2001, 2002, 2005, 2009, 2010, 2012]))
    table["cases"] = table["cases"].astype(object).mask(table["cases"] < 10, "Suppressed")
    fit = sa.fit(layer, data=table, parent="state", covariates="poverty", **CALL)
    assert fit.converged and "walk" in fit.random.loc["parent"].index
    assert fit.fixed.loc["poverty", "estimate"] == pytest.approx(0.1, abs=0.04)
    assert 0.89 <= coverage(sa.smooth(layer, fit, draws=400), table) <= 0.98


@pytest.mark.parametrize("family", ["lognormal", "normal"])
def test_estimates_with_errors_are_covered(family):
    layer, table = world()
    error = 15 / np.sqrt(table["population"])
    table["mean"] = table["truth"] * np.random.default_rng(1).lognormal(0, error)
    table["se"] = error * table["mean"]
    if family == "normal":  # the same world, on a scale where its effects add up
        table = table.assign(se=50 * error, **(50 * np.log(table[["mean", "truth"]])))
    smoothed = smooth(layer, table, estimate="mean", se="se", family=family)
    assert "trend=flexible" in smoothed["sm_info"][0]
    assert 0.89 <= coverage(smoothed, table) <= 0.98


@pytest.mark.parametrize("ages", [False, True])
@pytest.mark.parametrize("year", [2006, 2012])
def test_a_time_without_data_allows_for_the_whole_maps_own_moves(year, ages):
    """The areas are measured so well that nearly all the doubt is the map's."""
    layer, table = world(40, deaths=20_000, bend=0, shock=0)
    table["truth"] *= np.exp(0.05 * (-1) ** table["year"])
    table["cases"] = np.random.default_rng(0).poisson(table["population"] * table["truth"])
    options = {"age": "age", "standard": dict.fromkeys(AGES, 1)} if ages else {}
    table = by_age(table) if ages else table
    smoothed = smooth(layer, table[table["year"] != year], at=year, **options)
    assert coverage(smoothed, table, year) == 1
    assert (smoothed["sm_hi"] / smoothed["sm_lo"]).max() < 2


def test_the_fit_does_not_depend_on_the_time_wanted_or_the_unit_of_time():
    layer, table = world(80)
    fits = [sa.fit(layer, data=table, at=at, **CALL) for at in (None, 2003, 2004.5, 2014)]
    fits.append(sa.fit(layer, data=table.assign(year=table["year"] * 12), **CALL))
    np.testing.assert_allclose([fit.loglik for fit in fits], fits[0].loglik, atol=1e-3)


def test_each_group_chooses_for_itself_and_may_lack_the_last_period():
    layer, bent = world(80)
    straight = world(80, bend=0, shock=0)[1]
    table = pd.concat([bent[bent["year"] < 2012].assign(sex="f"), straight.assign(sex="m")])
    smoothed, said = told(lambda: smooth(layer, table, by="sex"))
    assert "(trend='flexible'). (sex f)" in said and "trend=mixed" in smoothed["sm_info"].iloc[0]
    assert coverage(smoothed[smoothed["sex"] == "f"].set_index("id"), bent) > 0.88


def test_periods_with_no_cases_are_chance_if_few_are_due_and_real_if_many_are():
    layer, table = world(50, deaths=0.02, bend=0, shock=0)
    assert (table.groupby("year")["cases"].sum() == 0).any()
    fit, said = told(lambda: sa.fit(layer, data=table, trend="flexible", **CALL))
    assert len(fit.fixed) < len(YEARS) and "did not converge" not in said

    layer, table = world(200)
    table.loc[table["year"] < 2004, "cases"] = 0  # a disease that is new
    assert coverage(smooth(layer, table), table) > 0.9
    assert smooth(layer, table, at=2002)["sm"].max() < 0.01 * table["truth"].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "linear"}, "give time="),
        ({"trend": "bent", "time": "year"}, "flexible"),
        ({"trend": "flexible", "time": "year"}, "at least 3 periods"),
    ],
)
def test_a_trend_that_cannot_be_fitted_is_refused(options, message):
    layer, table = world(20, years=YEARS[:2])
    with pytest.raises(sa.InputError, match=message):
        sa.fit(layer, data=table, on="id", **options)


def test_thinned_state_deaths_are_covered():
    table = sa.read_table(shared_file("wonder/allcause_state_year_age_1999-2016.txt"))
    table = table[table["Age Group Code"] == "55-64"]
    names = {"State": "id", "Year": "year", "Deaths": "cases", "Population": "population"}
    table = table[list(names)].rename(columns=names).astype({"cases": int})
    table = table.assign(
        id=pd.factorize(table["id"])[0], truth=table["cases"] / table["population"]
    )
    layer, random, covered = pd.DataFrame({"id": range(51)}), np.random.default_rng(0), []
    for _ in range(4):
        kept = {
            "cases": random.binomial(table["cases"], 0.1),
            "population": table["population"] / 10,
        }
        covered.append(coverage(smooth(layer, table.assign(**kept)), table, 2016))
    assert np.mean(covered) >= 0.88
