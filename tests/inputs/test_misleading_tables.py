"""Tables that invite a wrong number. Each right value is worked out by hand from the table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import areas, grid, said

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")


@pytest.fixture(autouse=True)
def _among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "cases")


@pytest.mark.parametrize(("name", "first"), [("year_codes.csv", 1), ("year_real.csv", 2021)])
def test_years_of_people_are_not_added_against_one_year_of_cases(name, first):
    columns = {"on": "fips", "cases": "deaths", "population": "TOT_POP", "age": ("age", "AGE")}
    assert "summed over 3 years" in said(sa.join_counts, "deaths.csv", name, **columns)[1]
    with pytest.raises(sa.InputError, match=r"where=\{'YEAR'"):
        sa.read_counts("deaths.csv", name)
    table = sa.read_counts("deaths.csv", name, where={"YEAR": first}).table
    assert table["population"][:3].sum() == 10_000


def test_a_row_printed_twice_counts_once():
    files, layer = ("repeated_row.csv", "repeated_row_pop.csv"), areas("SOUTHLAND")
    joined, warning = said(sa.join_counts, *files, on="Area")
    assert "SOUTHLAND in row 8" in warning
    counts = sa.read_counts(*files)
    assert counts.account.loc["printed twice"].tolist() == [1, 820, 0]
    for out in layer.sa.rates(data=joined, on=("id", "Area"), age="age"), layer.sa.rates(counts):
        assert out["rate_cases"][0] == 820 and out["rate"][0] == pytest.approx(764.52, abs=0.005)


def test_the_census_age_codes_and_a_key_of_two_columns():
    layer = areas("99001", "99003")
    named = layer.sa.rates(
        "DEATHS", "TOT_POP", data="agegrp_codes.csv", on=("id", ["STATE", "COUNTY"]), age="AGEGRP"
    )
    for out in named, layer.sa.rates(sa.read_counts("agegrp_codes.csv")):
        assert out["rate"].round(2).tolist() == [1293.79, 1266.85]
        assert out.loc[0, ["rate_cases", "rate_pop"]].tolist() == [948, 59_400]


def test_age_codes_from_no_known_publisher_are_refused():
    table = pd.DataFrame({"id": "a", "AGEGRP": range(1, 19), "cases": 5, "population": 1000})
    with pytest.raises(sa.InputError, match="look like codes"):
        areas("a").sa.rates(data=table, on="id", age="AGEGRP")
    with pytest.raises(sa.InputError, match="look like codes"):
        sa.read_counts(table)


def test_census_years_of_an_unknown_vintage_serve_once_one_is_chosen():
    table = sa.read_table("agegrp_codes.csv")
    two = pd.concat([table, table.assign(YEAR=5, TOT_POP=table["TOT_POP"] * 2)])
    with pytest.raises(sa.InputError, match="vintage"):
        sa.read_counts(two, where={"year": 2023})
    assert sa.read_counts(two, where={"YEAR": 5}).table["population"].sum() == 2 * 120_600


def test_a_partial_year_is_left_out():
    out, warning = said(
        sa.rates, areas("98"), "Deaths", "Population", data="wonder_partial.csv",
        on=("id", "State Code"),
    )  # fmt: skip
    assert out["rate"][0] == pytest.approx(1e5 * 2010 / 1_001_000) and "part of a year" in warning
    assert sa.read_counts("wonder_partial.csv").account["rows"]["only part of a year"] == 2


@pytest.mark.parametrize(
    ("files", "options", "column", "expected"),
    [
        (("soft_hyphen.csv", "soft_hyphen_pop.csv"), {"on": "Area"}, "cases", [4, 2, 62, 500]),
        (
            ("deaths2.csv", "acs_b01001.csv"),
            {"on": ("fips", "GEO_ID"), "cases": "deaths", "age": "age"},
            "population",
            [8370, 1910, 8372, 1910],
        ),
        (
            ("deaths.csv", "destatis.csv"),
            {"on": ("fips", "column 1"), "cases": "deaths", "age": "age"},
            "population",
            [2000, 6000, 2000, 2100],
        ),
        (
            ("statcan-eng.zip", "statcan_pop.csv"),
            {"on": "GEO", "cases": "VALUE", "population": "VALUE"}
            | {"age": ("Age at time of death", "Age group")},
            "cases",
            [50, 410, 40, 310],
        ),
        (
            ("statcan_vectors.csv", "statcan_pop.csv"),
            {"on": "GEO", "cases": "VALUE", "population": "VALUE", "age": "Age group"},
            "cases",
            [300, 2460, 240, 1860],
        ),
        (
            ("sex_age_header.csv", "repeated_row_pop.csv"),
            {"on": "Area"},
            "cases",
            [250, 1410, 160, 900],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_two_tables_join_alike_with_their_columns_named_or_not(files, options, column, expected):
    assert sa.join_counts(*files, **options)[column][:4].tolist() == expected
    assert sa.read_counts(*files).table[column][:4].tolist() == expected


def test_flags_after_numbers_and_words_for_small_counts():
    options = {"data": "eurostat_split.tsv", "on": ("id", "geo"), "age": "age"}
    out = areas("ZZ11", "ZZ12").sa.rates("2021", "pop", **options)
    assert out["rate_cases"][0] == 1020 and out["rate_flag"][1] == "count unknown"
    layer = areas("99001", "99003", "99005").assign(population=1000)
    out = layer.sa.rates("Average Annual Count", data="cancer_profiles.csv", on=("id", "FIPS"))
    assert out["rate_flag"].tolist() == ["", "count suppressed", "count unknown"]


def test_ages_with_no_people_are_named_with_the_remedy():
    options = {"data": "wonder_85.txt", "on": ("id", "County Code"), "age": "Five-Year Age Groups"}
    out, warning = said(sa.rates, areas("99001"), "Deaths", "Population", **options)
    assert out["rate"].isna().all() and "no population for ages 85+" in warning
    out = areas("99001").sa.rates(sa.read_counts("wonder_85.txt"))
    assert out["rate_cases"][0] == 550 and "ages 0-84" in str(out.sa.summary())


def test_names_that_differ_in_punctuation():
    layer = areas("St. Alder", "Birch-on-Sea", "Cedar, City of", "Elm")
    for out in (
        layer.sa.rates(data="names.csv", on=("id", "area")),
        layer.sa.rates(sa.read_counts("names.csv")),
    ):
        assert out["rate"].tolist() == pytest.approx([1000, 2000, 3000, 4000])


TWO_STATES = pd.DataFrame(
    {
        "state": ["North"] * 3 + ["South"] * 2,
        "county": ["Clay", "Ash", "Birch", "Clay", "Dale"],
        "cases": [100, 120, 90, 2000, 300],
        "population": [10_000, 12_000, 9_000, 40_000, 6_000],
    }
)


def test_namesakes_in_two_states_are_never_added():
    north = areas("Clay", "Ash", "Birch")
    out, warning = said(sa.rates, north, data=TWO_STATES, on=("id", "county"))
    assert out["rate"].isna().tolist() == [True, False, False] and "'state'" in warning
    layer = grid(1, 5).assign(state=TWO_STATES["state"], county=TWO_STATES["county"])
    for out in (
        layer.sa.rates(data=TWO_STATES, on=["state", "county"]),
        layer.sa.rates(sa.read_counts(TWO_STATES)),
    ):
        assert out["rate"].tolist() == pytest.approx([1000, 1000, 1000, 5000, 5000])


def test_an_area_on_several_rows_of_the_layer_is_refused():
    layer = areas("a", "b", "b").assign(cases=[50, 72, 72], population=10_000)
    with pytest.raises(sa.InputError, match=r"repeated keys \(b\)"):
        layer.sa.chisq(on="id")


def test_a_models_cases_and_people_cover_the_same_rows():
    layer = grid(5)
    ages = [("0-44", 30_000, 0.002), ("45-64", 12_000, 0.01), ("65+", 8_000, 0.04)]
    table = pd.DataFrame(
        [
            (key, age, round(people * rate * (0.8 + 0.1 * (place % 5))), people)
            for place, key in enumerate(layer["id"])
            for age, people, rate in ages
        ],
        columns=["id", "age", "cases", "population"],
    )

    def smoothed(table, lacking):
        people = table["population"].astype(object).mask(lacking, "Not Applicable")
        return layer.sa.smooth(data=table.assign(population=people), on="id", draws=200)

    # 500 deaths in 50,000 people, times a risk that averages 1 and is 1 in the third area.
    two = pd.concat([table.assign(year=2020), table.assign(year=2021)], ignore_index=True)
    assert smoothed(two, two["year"] == 2021)["sm"].mean() == pytest.approx(1000, rel=0.01)
    assert smoothed(table, table.index == 6)["sm"][2] == pytest.approx(1000, rel=0.02)
    out = smoothed(table, table["age"] == "65+")
    assert out["sm"].isna().all() and set(out["sm_flag"]) == {"population unknown"}


@pytest.mark.parametrize("span", ["2008-12", "2015-19", "1998-02", "2011/13"])
def test_several_years_of_cases_against_one_years_people(span):
    cases = pd.DataFrame({"id": ["a", "b"], "period": span, "cases": [50, 70]})
    people = pd.DataFrame({"id": ["a", "b"], "population": 1000})
    assert (
        "person-years"
        in said(sa.join_counts, cases, people, on="id", cases="cases", population="population")[1]
    )
    counts, warning = said(sa.read_counts, cases, people)
    years = 3 if span == "2011/13" else 5
    assert counts.table["population"].tolist() == [1000 * years] * 2 and "person-years" in warning


@pytest.mark.parametrize(
    ("call", "option"),
    [
        (lambda layer: layer.sa.rank(threshold=2), "threshold"),
        (lambda layer: layer.sa.smooth(quantiles=5), "quantiles"),
        (lambda layer: layer.sa.headbang("cases", edge="False"), "edge"),
        (lambda layer: layer.sa.rank(draws=10**9), "draws"),
        (
            lambda layer: layer.assign(x=[-666666666, *range(8)]).sa.chisq(covariate="x"),
            "covariate",
        ),
    ],
)
def test_a_bad_option_is_named(call, option):
    with pytest.raises(sa.InputError, match=option):
        call(grid(3, cases=np.arange(9) + 20, population=1000))
