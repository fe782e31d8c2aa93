"""Columns and keys that resemble something else. The right rates are worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from support import areas, said

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
KEYS, SIZES = ["99001", "99003", "99005", "99007"], [10_000, 12_000, 9000, 8000]
LAYER = areas(*KEYS)


def crossed(**classes):
    levels = {"fips": KEYS, **classes}
    return pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)


DEATHS, PEOPLE = crossed().assign(deaths=100), crossed().assign(population=10_000)
AGES = ["0-44", "45-64", "65+"]
BY_AGE = crossed(age=AGES).assign(deaths=[12, 30, 58] * 4, population=[6000, 3000, 1000] * 4)


def first_rate(*tables, **options):
    return said(lambda: LAYER.sa.rates(sa.read_counts(*tables, **options))["rate"][0])


@pytest.mark.parametrize(
    ("tables", "options", "rate"),
    [
        ([PEOPLE.assign(year_of_death=2020, count=100)], {}, 1000),
        ([PEOPLE.assign(cause_of_death=162, n=100)], {}, 1000),
        ([pd.DataFrame({"fips": KEYS * 5, "age_at_death": range(60, 80)}), PEOPLE], {}, 50),
        ([pd.DataFrame({"fips": KEYS * 5, "case": range(1, 21)}), PEOPLE], {}, 50),
        ([pd.DataFrame({"fips": KEYS * 3, "icd10": ["C34", None, "C50"] * 4}), PEOPLE], {}, 30),
        ([DEATHS, crossed().assign(**{"Mid-year population": SIZES})], {}, 1000),
        ([DEATHS.assign(**{"Population (thousands)": 10})], {}, 1000),
        ([DEATHS.assign(population=10_000).set_index("fips")], {}, 1000),
        ([crossed(FY=[2018, 2019, 2020]).assign(deaths=100), PEOPLE], {}, 1000),
        ([crossed(year=[2020, None]).assign(deaths=100), PEOPLE], {}, 1000),
        (
            [
                DEATHS.assign(year=2020),
                crossed(year=[2020], quarter=[1, 2, 3, 4]).assign(pop=10_000),
            ],
            {},
            1000,
        ),
        (
            [
                crossed(year=[2020, 2021], month=range(1, 13))
                .query("year == 2020 or month < 4")
                .assign(deaths=10),
                crossed(year=[2020, 2021]).assign(population=10_000),
            ],
            {},
            1200,
        ),
        (
            [crossed(cause=["Lung", "Colon", "Other"]).assign(deaths=50), PEOPLE],
            {"where": {"cause": ["Lung", "Colon"]}},
            1000,
        ),
        (
            [crossed(cause=["Lung", "Colon", "Other"]).assign(deaths=50, population=10_000)],
            {"where": {"cause": ["Lung", "Colon"]}},
            1000,
        ),
        ([pd.concat([DEATHS, DEATHS[:1]]).assign(OBJECTID=range(5)), PEOPLE], {}, 1000),
        (
            [
                pd.DataFrame({"fips": KEYS, "race": ["White"] * 3 + ["Black"]}),
                crossed(race=["White", "Black", "Asian"]).assign(pop=[6000, 2000, 2000] * 4),
            ],
            {},
            10,
        ),
    ],
)
def test_the_right_rate(tables, options, rate):
    assert first_rate(*tables, **options)[0] == pytest.approx(rate)


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        (
            [crossed(race=["W", "B"]).assign(cases=50, pop=np.repeat(SIZES, 2))],
            {},
            "same population",
        ),
        (
            [crossed(year=[2020], month=range(1, 13)).assign(cases=9, pop=9000)],
            {},
            "not for a year",
        ),
        (
            [DEATHS, crossed(sex=["F", "M"]).assign(pop=5000)],
            {"where": {"sex": "F"}},
            "cases have no",
        ),
        (
            [crossed(sex=["F", "M"]).assign(cases=5), PEOPLE],
            {"where": {"sex": "F"}},
            "population has no",
        ),
        (
            [DEATHS.assign(year="2019-20"), crossed(year=[2019, 2020]).assign(pop=900)],
            {},
            "financial",
        ),
        (
            [crossed(drug=["Opioids", "Heroin"]).assign(deaths=[90, 50] * 4), PEOPLE],
            {},
            "over 'drug'",
        ),
        ([crossed(year=[2019, 2020]).assign(cases=[5, None] * 4, pop=900)], {}, "of 2020 are not"),
        (
            [crossed(year=[2018, 2019]).assign(cases=5, pop=900)],
            {"where": {"year": "2015-2019"}},
            "only 2018-2019",
        ),
    ],
)
def test_a_doubt_that_changes_the_rate_is_said(tables, options, words):
    assert words in first_rate(*tables, **options)[1]


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ([DEATHS, crossed(FY=[2018, 2019]).assign(pop=range(9000, 9008))], {}, "'FY': 2019"),
        (
            [DEATHS, crossed(variant=["Main", "High"]).assign(pop=range(9000, 9008))],
            {},
            "'variant'",
        ),
        ([BY_AGE], {"where": {"age": "50+"}}, "cut through the band 45-64"),
        ([DEATHS], {}, "no population"),
    ],
)
def test_a_choice_is_asked_for(tables, options, words):
    with pytest.raises(sa.InputError, match=words):
        first_rate(*tables, **options)


def test_a_total_coded_0_in_both_tables_counts_once():
    cases = [100, 45, 55, 60, 20, 40, 30, 14, 16, 50, 20, 30]
    table = crossed(sex=[0, 1, 2]).assign(deaths=cases, population=np.multiply(cases, 100))
    counts = sa.read_counts(table.drop(columns="population"), table.drop(columns="deaths"))
    assert LAYER.sa.rates(counts)["rate_cases"].tolist() == [100, 60, 30, 50]


def test_by_age_on_two_tables():
    counts = sa.read_counts(BY_AGE.drop(columns="population"), BY_AGE.drop(columns="deaths"))
    assert LAYER.sa.rates(counts, by="age")["rate"][:3].tolist() == pytest.approx([200, 1000, 5800])


def test_another_states_county_is_never_mapped():
    layer = areas("x", "y").assign(county=["Polk", "Clay"], state="B")
    table = pd.DataFrame({"state": list("AAB"), "county": ["Polk", "Lee", "Clay"]})
    out = layer.sa.rates(sa.read_counts(table.assign(deaths=[10, 30, 40], population=1000)))
    assert out["rate_flag"][0] == "no data" and out["rate"][1] == pytest.approx(4000)


def test_states_are_not_put_on_counties_whose_codes_or_names_match_by_chance():
    states = {"State Code": ["01", "05", "09", "42"], "State": ["Ohio", "Iowa", "Utah", "Texas"]}
    counts = sa.read_counts(pd.DataFrame(states).assign(deaths=50, population=1000))
    layer = areas(*"abcd").assign(COUNTY=["001", "003", "005", "009"])
    for each in layer, layer.assign(NAME=["Ohio", "Lee", "Clay", "Polk"]):
        with pytest.raises(sa.InputError, match="on="):
            each.sa.rates(counts)


def test_a_table_of_one_place_fits_a_layer_of_one_row():
    counts = sa.read_counts(BY_AGE[:3].drop(columns="fips"))
    assert LAYER[2:3].sa.rates(counts)["rate_cases"].tolist() == [100]
    with pytest.raises(sa.InputError, match="one row"):
        LAYER.sa.rates(counts)


def test_named_calls_are_not_misled_by_names():
    cases = pd.DataFrame({"id": range(8), "fips": KEYS * 2, "cases": 1})
    people = pd.DataFrame({"id": KEYS, "fips": ["001", "003", "005", "007"], "population": SIZES})
    assert sa.join_counts(cases, people, on=("fips", "id"))["cases"].tolist() == [2] * 4
    parts = crossed(region=["town", "farm"]).assign(cases=20, population=range(1000, 1800, 100))
    assert LAYER.sa.rates(data=parts, on=("id", "fips"))["rate_pop"][0] == 2100
    years = crossed(year=[2019, 2020]).assign(population=10_000)
    warning = said(sa.rates, LAYER.assign(cases=100), data=years, on=("id", "fips"))[1]
    assert "people of 2 years" in warning
