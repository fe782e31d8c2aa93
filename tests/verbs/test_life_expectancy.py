"""Life expectancy against UKHSA's tables and known truths."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import areas, grid, said

import smallarea_geo as sa
from smallarea_geo.cli import main
from smallarea_geo.results.find import find_results
from smallarea_geo.stats.life_table import LifeTable

pytestmark = [
    pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

# The two tables, and the expected values below, are from the tests of UKHSA's PHEindicatormethods.
STARTS = [0, 1, *range(5, 95, 5)]
# fmt: off
ORDINARY = pd.DataFrame({
    "id": "a", "age": STARTS,
    "population": [7060, 35059, 46974, 48489, 43219, 38561, 46009, 57208, 61435, 55601, 50209,
                   56416, 46411, 39820, 37978, 37039, 33288, 23306, 11936, 11936],
    "cases": [17, 9, 4, 8, 20, 15, 24, 33, 50, 71, 100, 163, 263, 304, 536, 872, 1390, 1605, 1936,
              1937],
})
WIDE = pd.DataFrame({
    "id": "a", "age": STARTS,
    "population": [270, 235, 246, 248, 243, 238, 246, 257, 261, 355, 350, 356, 346, 339, 337, 337,
                   333, 323, 311, 311],
    "cases": [17, 9, 4, 8, 20, 15, 24, 33, 50, 51, 10, 16, 26, 30, 36, 22, 13, 5, 6, 1],
})
# fmt: on
FIGURES = ["le", "le_lo", "le_hi"]


def life(table, **options):
    layer = areas(*table["id"].unique())
    return layer.sa.life_expectancy(data=table, on="id", age="age", **options)


def changed(age, **values):
    table = ORDINARY.astype(dict.fromkeys(values, object))
    table.loc[table["age"] == age, list(values)] = list(values.values())
    return table


@pytest.mark.parametrize(
    ("table", "at", "expected"),
    [
        (ORDINARY, 0, [80.16960813, 79.88268548, 80.45653078]),
        (ORDINARY, 1, [79.36245674, 79.0898816, 79.63503188]),
        (ORDINARY, 65, [18.76856852, 18.57570352, 18.96143352]),
        (ORDINARY, 90, [6.16210635, 5.887683386, 6.436529314]),
        (WIDE, 0, [19.22914685, 16.43900644, 22.01928726]),
        (WIDE, 35, [11.95846561, 2.37762283, 21.53930839]),
        (WIDE, 40, [np.nan, -1.6069521, 50.29765396]),
    ],
)
def test_ukhsas_life_tables(table, at, expected):
    out = life(table, at=at).iloc[0]
    np.testing.assert_allclose(out[FIGURES].astype(float), expected, atol=1e-5)
    assert out["le_flag"] == ("interval over 20 years wide" if np.isnan(expected[0]) else "")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 10), min_size=1, max_size=12), st.floats(0.005, 0.15))
def test_one_rate_at_every_age_gives_its_reciprocal_whatever_the_bands(widths, rate):
    table = LifeTable((0, *np.cumsum(widths)))
    rates = np.full((len(widths) + 1, 1), rate)
    assert table.expectancy(rates)[0] == pytest.approx(1 / rate)
    assert table.estimate(100 * rates.T, 100 + 0 * rates.T, 0 * rates.T, 0.95).value[0] == (
        pytest.approx(1 / rate)
    )


def test_imputation_adds_its_variance_through_the_slope_of_the_table():
    table = LifeTable(tuple(STARTS))
    deaths, people = ORDINARY[["cases", "population"]].to_numpy(float).T[:, None]
    plain = table.estimate(deaths, people, 0 * deaths, 0.95)
    for unit in np.eye(20)[[0, 7, 18, 19]]:
        slope = (table.expectancy(((deaths + 1e-4 * unit) / people).T) - plain.value) / 1e-4
        wider = table.estimate(deaths, people, 5 * unit[None], 0.95)
        assert wider.se**2 - plain.se**2 == pytest.approx(5 * slope**2, rel=1e-3)


@pytest.mark.parametrize(
    ("table", "flag", "has_value"),
    [
        (changed(90, cases=0), "no deaths in the last age band", False),
        (changed(20, cases=0, population=0), "an age band has too few people", False),
        (changed(20, cases=1, population=2), "an age band has too few people", False),
        (changed(85, cases=5, population=10), "", True),
        (changed(5, cases=0), "", True),
        (changed(5, cases="Suppressed"), "count suppressed", False),
        (
            ORDINARY.assign(cases=ORDINARY.cases // 200, population=ORDINARY.population // 200),
            "under 5,000 person-years",
            True,
        ),
    ],
)
def test_flags(table, flag, has_value):
    out = life(pd.concat([table, ORDINARY.assign(id="b")]))
    assert (out["le_flag"][0], out["le"].notna()[0]) == (flag, has_value)
    assert out["le"][1] == pytest.approx(80.16960813)


def test_a_gap_before_the_age_wanted_does_not_matter():
    out = life(changed(5, cases="Suppressed"), at=65).iloc[0]
    assert out["le"] == pytest.approx(18.76856852) and out["le_flag"] == ""


LABELS = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 90, 5)), "90+"]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (ORDINARY.assign(age=LABELS)[:-1], {}, "open last age band"),
        (ORDINARY.assign(age=LABELS).drop(index=3), {}, "no rows for ages 10-14"),
        (ORDINARY.assign(age=LABELS)[3:], {"smooth": True}, "No age band starts at 0"),
        (ORDINARY, {"at": 67}, "at= one of 0, 1, 5"),
        (ORDINARY, {"at": "birth"}, "an age in years"),
        (ORDINARY, {"spatial": True}, "add smooth=True"),
        (ORDINARY, {"smooth": "False"}, "True or False"),
        (ORDINARY.assign(age="All ages"), {}, "several age bands"),
    ],
)
def test_what_makes_no_life_table_is_refused(table, options, words):
    with pytest.raises(sa.InputError, match=words):
        life(table, **options)


def test_coarse_bands_and_implausible_lives_are_pointed_out():
    assert said(life, ORDINARY)[1] == ""
    coarse = ORDINARY.assign(age=LABELS[:14] + ["65+"] * 6)
    assert "65+ are too wide" in said(life, coarse)[1]
    assert "all causes" in said(life, ORDINARY.assign(cases=ORDINARY.cases // 4))[1]
    assert "person-years" in said(life, WIDE)[1]


@pytest.fixture(scope="module")
def small_areas():
    """Simulated: skewed risks that fade with age, which is not the model's own form."""
    random, layer = np.random.default_rng(0), grid(12)
    bands = ORDINARY.groupby(np.array(STARTS) // 15 * 15)[["cases", "population"]].sum()
    risk = random.gamma(3, 0.14, (144, 1)) * np.linspace(1.3, 0.4, len(bands))
    rates = (bands.cases / bands.population).to_numpy() * np.exp(risk - 0.3)
    people = np.round(bands.population.to_numpy() * random.uniform(0.003, 0.03, (144, 1)))
    table = pd.DataFrame(
        {
            "id": layer["id"].repeat(len(bands)),
            "age": np.tile(bands.index, 144),
            "cases": random.poisson(people * rates).ravel(),
            "population": people.ravel(),
        }
    )
    return layer, table, rates, tuple(bands.index)


@pytest.mark.parametrize("options", [{}, {"at": 60}, {"spatial": True, "tails": "heavy"}])
def test_smoothing_covers_the_truth_with_less_error(small_areas, options):
    _, table, rates, starts = small_areas
    first = starts.index(at := options.get("at", 0))
    truth = LifeTable(starts[first:]).expectancy(rates.T[first:])
    out = life(table, smooth=True, draws=400, **options)
    plain = life(table, at=at)["le"]
    assert ((out.le_lo < truth) & (truth < out.le_hi)).mean() > 0.88
    assert (out["le"] - truth)[plain.notna()].std() < 0.85 * (plain - truth).std()
    assert abs((out["le"] - truth).mean()) < 0.4
    assert (out.le_hi - out.le_lo).mean() == pytest.approx(3.92 * out.le_se.mean(), rel=0.06)


def test_a_suppressed_export_gets_estimates_near_those_of_the_full_one(small_areas):
    table = small_areas[1]
    hidden = table.assign(cases=table.cases.astype(str).mask(table.cases.between(1, 4), "*"))
    full, out = (life(each, smooth=True, draws=200, suppressed=(1, 4)) for each in (table, hidden))
    assert out["le"].notna().all() and abs((out["le"] - full["le"]).mean()) < 0.5
    assert "suppressed counts modelled" in set(out["le_flag"])
    assert "Posterior means of Chiang's" in str(out.sa.summary())


def test_the_command_writes_a_result_that_says_what_it_is(tmp_path, capsys):
    areas("a").to_file(layer := tmp_path / "areas.gpkg")
    ORDINARY.to_csv(table := tmp_path / "deaths.csv", index=False)
    words = f"life-expectancy {layer} --data {table} --on id --age age --at 65 -o {layer}"
    assert main(words.split()) == 0
    assert "Life expectancies at 65 are all 18.8 years" in capsys.readouterr().out


def test_rates_with_no_info_column_are_not_taken_for_life_expectancy():
    layer = sa.datasets.north_carolina().sa.rates().drop(columns="rate_info")
    assert [result.verb for result in find_results(layer)] == ["rates"]


def test_an_absent_band_has_no_deaths_under_missing_zero():
    listed = pd.concat([ORDINARY, ORDINARY.assign(id="b")], ignore_index=True)
    listed.loc[2, "cases"] = 0
    absent = life(listed.drop(index=2), missing="zero")
    assert absent[FIGURES].to_numpy() == pytest.approx(life(listed)[FIGURES].to_numpy())
    listed.loc[2, "population"] = 0
    assert "too few people" in life(listed, missing="zero")["le_flag"].iloc[0]


@pytest.mark.parametrize("verb", ["fit", "smooth", "rank", "life_expectancy"])
def test_a_model_over_time_needs_each_periods_people(verb):
    table = pd.DataFrame({"id": list("ababab"), "year": np.repeat([2001, 2002, 2003], 2)})
    counts = sa.read_counts(table.assign(cases=range(20, 26)))
    options = {"smooth": True} if verb == "life_expectancy" else {}
    with pytest.raises(sa.InputError, match="people for each value of 'year'"):
        getattr(sa, verb)(areas("a", "b").assign(population=900), counts, time="year", **options)
