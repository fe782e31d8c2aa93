"""Years, sexes and ages that two tables must agree on. Expected values are sums done by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("error")

YEARS = [2018, 2019, 2020]


def table(count, **levels):
    """Three areas by every combination of the levels, with 10 cases or 1,000 people in each row."""
    rows = itertools.product("abc", *levels.values())
    return pd.DataFrame(rows, columns=["id", *levels]).assign(
        **{count: 10 if count == "cases" else 1000}
    )


def join(ill, people, **options):
    return sa.join_counts(ill, people, on="id", **options)


def shown(column):
    return [None if pd.isna(cell) else cell for cell in column]


@pytest.mark.parametrize(
    ("levels", "gone"),
    [
        ({"year": YEARS}, "year < 2020"),
        ({"year": YEARS, "age": ["0-64", "65+"]}, "year < 2020"),
        ({"Jahr": YEARS}, "Jahr == 2019"),
        ({"sex": [1, 2]}, "sex == 2"),
        ({"race": ["Black", "White", "Other"]}, "race == 'Black'"),
        ({"year": YEARS, "sex": ["F", "M"]}, "year == 2019 and sex == 'F'"),
    ],
)
def test_rows_absent_under_a_summed_column(levels, gone):
    ill, people = table("cases", **levels), table("population", **levels)
    options = {"age": "age"} if "age" in levels else {}
    whole = join(ill, people, **options)
    first = whole["id"] == "a"
    with pytest.warns(sa.SmallAreaWarning, match="rows are absent"):
        joined = join(ill, people.query(f"not (id == 'a' and {gone})"), **options)
    assert shown(joined["population"]) == shown(whole["population"].mask(first))
    with pytest.warns(sa.SmallAreaWarning, match="only some of their rows"):
        joined = join(ill.query(f"not (id == 'a' and {gone})"), people, **options)
    assert shown(joined["cases"]) == shown(whole["cases"].mask(first))


def test_missing_says_what_an_absent_year_means():
    ill, people = table("cases", year=YEARS)[2:], table("population", year=YEARS)
    assert join(ill, people, missing="zero")["cases"].tolist() == [10, 30, 30]
    assert join(ill, people, missing="impute")["cases"].tolist() == ["10-28", 30, 30]


@pytest.mark.parametrize(
    "columns",
    [
        {"tract": [1, 2, 3, 1, 2, 3, 1, 2]},
        {"name": list("stuvwxyz")},
        {"tract": range(8), "kind": ["urban", "rural", "urban"] * 2 + ["urban"] * 2},
    ],
)
def test_areas_may_have_different_numbers_of_tracts(columns):
    tracts = pd.DataFrame({"id": list("aaabbbcc"), **columns})
    tracts = tracts.merge(pd.DataFrame({"year": YEARS}), how="cross")
    joined = join(tracts.assign(cases=1), tracts.assign(population=100))
    assert joined.to_numpy().tolist() == [["a", 9, 900], ["b", 9, 900], ["c", 6, 600]]


def test_records_and_a_rare_unknown_sex_leave_no_gap():
    ill, people = table("cases", sex=["F", "M"]), table("population", Sex=["Female", "Male"])
    assert join(ill[1:].drop(columns="cases"), people, cases=None)["cases"].tolist() == [1, 2, 2]
    ill.loc[len(ill)] = ["a", "Unknown", 1]
    assert join(ill, people)["cases"].tolist() == [21, 20, 20]


def test_a_cause_of_one_sex_does_not_lack_the_other():
    ill = table("cases", site=["lung", "cervix"], sex=["F", "M"])
    ill = ill.query("site == 'lung' or sex == 'F'")
    with pytest.warns(sa.SmallAreaWarning, match="given all of it.$"):
        joined = join(ill, table("population"), by="site")
    assert joined["cases"].tolist() == [10, 20] * 3


@pytest.mark.parametrize(
    ("ours", "theirs", "message"),
    [
        ({"year": YEARS}, {"Year": [2020]}, r"2018, 2019, 2020 and the population 2020.*'Year'\)"),
        ({"year": [2020]}, {"YEAR": YEARS}, "have 2020 and the population 2018"),
        ({"dxyear": ["2018-20"]}, {"TIME": [2020]}, "have 2018-20 and the population 2020"),
        ({"year": YEARS}, {"period": ["2018-2020"]}, "and the population 2018-2020"),
        ({}, {"year": YEARS}, "summed over 3 years"),
        ({"sex": ["F"]}, {"Sex": ["F", "M"]}, "have F and the population F, M"),
        ({"sex": [2]}, {"Gender": ["Female", "Male"]}, "have 2 and the population Female, Male"),
        ({"sex": ["F"]}, {"Sex": ["Male"]}, "have F and the population Male"),
        ({"sex": ["F"]}, {"sex": ["F", "M", "Total"]}, "have F and the population F, M"),
        ({"race": ["Black"]}, {"group": ["Black", "White"]}, "population Black, White"),
    ],
)
def test_tables_that_cover_different_years_or_people(ours, theirs, message):
    with pytest.warns(sa.SmallAreaWarning, match=message):
        join(table("cases", **ours), table("population", **theirs))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"year": YEARS}, {"Year": ["2018", "2019", "2020"]}),
        ({"period": ["2018-2020"]}, {"year": YEARS}),
        ({"date": pd.to_datetime(["2019-03-01", "2020-11-12"])}, {"year": [2019, 2020]}),
        ({"birth_year": [1950, 1951]}, {"year": [2020]}),
        ({"sex": [1, 2]}, {"Gender": ["Female", "Male"]}),
        ({"sex": ["Both sexes"]}, {"Sex": ["F", "M"]}),
        ({}, {"sex": ["F", "M"]}),
        ({"stage": [1, 2]}, {"race": [1, 2, 3]}),
    ],
)
def test_tables_that_agree_in_other_words_give_no_warning(ours, theirs):
    people = table("population", **theirs)
    assert join(table("cases", **ours), people)["population"].sum() == 1000 * len(people)


@pytest.mark.parametrize("areas", [1, 3])
@pytest.mark.parametrize(
    ("ages", "sizes"), [([0, 18, 45, 65], [1] * 4), (range(86), [18, 27, 20, 21])]
)
def test_lower_bounds_in_the_cases_are_bands(areas, ages, sizes):
    ill = table("cases", age=[0, 18, 45, 65])[: 4 * areas]
    joined = join(ill, table("population", age=ages), age="age")[:4]
    assert joined["age"].tolist() == ["0-17", "18-44", "45-64", "65+"]
    assert joined["cases"].tolist() == [10] * 4
    assert joined["population"].tolist() == [1000 * size for size in sizes]


def test_records_stay_single_years_and_heaped_ages_are_reported():
    people = table("population", age=["0-19", "20-39", "40-59", "60+"])
    few = pd.DataFrame({"id": "a", "age": [15, 45, 65]})
    assert join(few, people, cases=None, age="age")["cases"].tolist()[:4] == [1, 0, 1, 1]
    many = pd.DataFrame({"id": "a", "age": np.repeat([0, 18, 45, 65], 10)})
    with pytest.warns(sa.SmallAreaWarning, match="read as single years"):
        assert join(many, people, cases=None, age="age")["cases"].tolist()[:4] == [20, 0, 10, 10]


def test_arrow_backed_tables():
    records = pd.DataFrame({"id": list("aab"), "age": [3, None, 70], "year": 2020})
    people = table("population", age=["0-64", "65+"], sex=["F", "M", "Total"], year=[2020])
    frames = (each.convert_dtypes(dtype_backend="pyarrow") for each in (records, people))
    with pytest.warns(sa.SmallAreaWarning, match="not stated: 1 row.*only the totals"):
        joined = join(*frames, cases=None, age="age")
    assert joined["cases"].tolist() == [1, 0, 0, 1, 0, 0]
    assert joined["population"].tolist() == [1000] * 6
