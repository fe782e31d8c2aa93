"""Cases and populations from two tables. Expected values are sums done by hand or by pandas."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import grid

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("error")

PEOPLE = pd.DataFrame(
    {"id": ["a00000", "a00001"], "0-14": [100, 10], "15-64": [600, 60], "65+": [200, 20]}
)


def cases(*rows, columns=("id", "age", "cases")):
    return pd.DataFrame(rows, columns=list(columns))


def join(table, people=PEOPLE, **options):
    return sa.join_counts(table, people, **{"on": "id", "age": "age", **options})


def banded(single_years, cuts, name):
    """A long table of two areas, summed from single years to bands that start at the cuts."""
    starts = [0, *sorted(cuts)]
    labels = [f"{start}-{stop - 1}" for start, stop in pairwise(starts)] + [f"{starts[-1]}+"]
    labels = ["0" if label == "0-0" else label for label in labels]
    sums = np.add.reduceat(single_years, starts, axis=1)
    table = pd.DataFrame(sums, index=pd.Index(["x", "y"], name="id"), columns=labels)
    return table.reset_index().melt("id", var_name="age", value_name=name)


CUTS = st.sets(st.sampled_from([1, 5, 15, 18, 25, 45, 65, 85]), min_size=1)


@given(CUTS, CUTS, st.integers(0, 99))
def test_different_bands_merge_to_the_cuts_that_both_have(case_cuts, people_cuts, seed):
    random = np.random.default_rng(seed)
    ill, people = random.poisson(2, (2, 100)), random.integers(50, 500, (2, 100))
    joined = join(
        banded(ill, case_cuts, "cases").sample(frac=1, random_state=seed),
        banded(people, people_cuts, "population"),
    )
    common = case_cuts & people_cuts
    expected = banded(ill, common, "cases").merge(banded(people, common, "population"))
    assert sorted(joined.to_numpy().tolist()) == sorted(expected.to_numpy().tolist())


def test_joined_tables_give_the_rates_of_the_table_they_were_split_from(tmp_path):
    layer, table = sa.datasets.simulated()
    keys = ["FIPS", "year", "sex", "age"]
    table.loc[table["cases"] > 0, [*keys, "cases"]].to_csv(tmp_path / "cases.csv", index=False)
    people = table.pivot(index=keys[:3], columns="age", values="population").reset_index()
    people = people.assign(code=people.pop("FIPS").astype(int), Sex=people.pop("sex").str.upper())
    joined = sa.join_counts(
        tmp_path / "cases.csv", people, on=("FIPS", "code"), age="age",
        by=["year", ("sex", "Sex")], missing="zero",
    )  # fmt: skip
    assert len(joined) == len(table)
    with warnings.catch_warnings(action="ignore", category=sa.SmallAreaWarning):
        ours, theirs = (layer.sa.rates(data=d, on="FIPS", age="age") for d in (joined, table))
    np.testing.assert_allclose(ours["rate"], theirs["rate"], rtol=1e-12)


def test_case_records_are_counted_in_the_band_of_their_age():
    ages = [14.9, 15, 40, 64, 101, None, 999]
    records = pd.DataFrame({"id": ["a00000"] * 7 + ["elsewhere"], "age": [*ages, 30]})
    with pytest.warns(
        sa.SmallAreaWarning, match="not stated: 2 rows.*1 row of .*elsewhere"
    ) as seen:
        joined = join(records, cases=None)
    assert len(seen) == 1
    assert joined["cases"].tolist() == [1, 3, 1, 0, 0, 0]
    assert joined["population"].tolist() == [100, 600, 200, 10, 60, 20]


def test_a_few_scattered_ages_are_years_and_not_the_starts_of_bands():
    joined = join(cases(("a00000", 7, 1), ("a00000", 52, 2), ("a00001", 70, 4)), missing="zero")
    assert joined["cases"].tolist() == [1, 2, 0, 0, 0, 4]


def test_a_last_single_year_holds_everyone_older():
    people = pd.DataFrame({"id": "x", "age": range(86), "population": 10})
    joined = join(pd.DataFrame({"id": "x", "age": [3, 85, 97]}), people, cases=None)
    assert joined.iloc[-1].tolist() == ["x", "85+", 2, 10]


def test_ages_across_the_columns_of_both_tables():
    wide = pd.DataFrame({"id": ["a00000"], "d_0_14_n": [1], "d_15_64_n": [2], "d_65plus_n": [3]})
    people = PEOPLE.set_axis(["id", "young", "working", "old"], axis=1)
    ages = {"young": "<15", "working": "15-64", "old": "65 and over"}
    joined = sa.join_counts(wide, people, on="id", cases=list(wide)[1:], population=ages)
    assert joined["age"].tolist()[:3] == ["0-14", "15-64", "65+"]
    assert joined["cases"].tolist() == [1, 2, 3, "Absent", "Absent", "Absent"]
    with pytest.raises(sa.InputError, match=r"do not all give an age: 'young'.*mapping"):
        sa.join_counts(wide, people, on="id", cases=list(wide)[1:], population=list(ages))


GAPPY = cases(
    ("a00000", "0-14", "<5"), ("a00000", "15-44", 12), ("a00000", "45-64", "Suppressed"),
    ("a00000", "65+", None), ("a00001", "15-44", 20), ("a00001", "65+", 0),
)  # fmt: skip


def test_hidden_counts_keep_their_bounds_and_are_never_zero():
    def counts(**options):
        return [None if pd.isna(cell) else cell for cell in join(GAPPY, **options)["cases"]]

    # A zero is shown, so a suppressed count is at least 1.
    with pytest.warns(sa.SmallAreaWarning, match="only some of their rows.*1 count.*as 1 to 9"):
        assert counts() == ["<5", "13-21", None, "Absent", None, 0]
    assert counts(missing="zero", suppressed=(0, 9)) == ["<5", "12-21", None, 0, 20, 0]
    assert counts(missing="impute", suppressed=(1, 15)) == ["<5", "13-27", None, "1-15", "21-35", 0]


def test_the_verb_decides_what_an_absent_row_means():
    joined = join(cases(*[("a00000", age, 30) for age in list(PEOPLE)[1:]], ("a00001", "65+", 30)))
    with warnings.catch_warnings(action="ignore", category=sa.SmallAreaWarning):
        flagged, zeroed = (
            grid(1, 2).sa.rates(data=joined, on="id", age="age", missing=missing, per=90)
            for missing in ("flag", "zero")
        )
    assert np.isnan(flagged["rate"][1]) and zeroed["rate_crude"][1] == pytest.approx(30)


def test_ages_that_the_cases_do_not_cover_are_left_out_aloud():
    older = cases(("a00000", "55-64", 5), ("a00000", "65+", 7), ("a00001", "65+", 2))
    with pytest.warns(sa.SmallAreaWarning, match="does not cover them: ages 0-14, 15-64"):
        assert join(older)["cases"].tolist() == [7, 2]
    with pytest.warns(sa.SmallAreaWarning, match="read as having none"):
        assert join(older, missing="zero")["cases"].tolist() == [0, 5, 7, 0, 0, 2]


def test_causes_share_one_population_and_totals_count_once():
    ill = cases(("x", "heart", 5), ("x", "lung", 2), columns=["id", "cause", "cases"])
    people = pd.DataFrame({"id": "x", "sex": ["F", "M", "Total"], "population": [60, 40, 100]})
    with pytest.warns(sa.SmallAreaWarning, match="only the totals"):
        assert join(ill, people, age=None).to_numpy().tolist() == [["x", 7, 100]]
    with pytest.warns(sa.SmallAreaWarning, match="no column 'cause': each value was given all"):
        joined = join(ill, people[:2], age=None, by="cause")
    assert joined.to_numpy().tolist() == [["x", "heart", 5, 100], ["x", "lung", 2, 100]]


def test_years_that_do_not_match_are_reported():
    ill = cases(("x", 2019, 5), ("x", 2020, 2), columns=["id", "year", "cases"])
    people = pd.DataFrame({"id": "x", "year": [2020, 2021], "population": [100, 110]})
    with pytest.warns(sa.SmallAreaWarning, match="cases have 2019, 2020 and the population 2020"):
        join(ill, people, age=None)
    with pytest.warns(sa.SmallAreaWarning, match="span 2 years.*person-years"):
        join(ill, people[:1].drop(columns="year"), age=None)
    with pytest.warns(sa.SmallAreaWarning, match="'year' 2019.*'year' 2021"):
        assert join(ill, people, age=None, by="year").to_numpy().tolist() == [["x", 2020, 2, 100]]


def test_a_population_with_a_gap_is_unknown():
    ill = cases(("a00000", "0-64", 5), ("a00000", "65+", 7))
    people = PEOPLE.melt("id", var_name="age", value_name="population").drop(index=0)
    with pytest.warns(sa.SmallAreaWarning, match="1 population"):
        assert join(ill, people)["population"].fillna(-1).tolist() == [-1, 200, 70, 20]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (GAPPY.rename(columns={"cases": "n"}), {}, "no column 'cases'.*cases=None"),
        (GAPPY.assign(id="other"), {}, "cannot be matched"),
        (GAPPY.assign(cases=-1), {}, "negative"),
        (GAPPY, {"on": ("id", "fips")}, "table of population has no column 'fips'"),
        (GAPPY, {"by": "age"}, "two columns called 'age'"),
        (GAPPY, {"missing": "drop"}, "missing='drop' is not known"),
        (cases(("a00000", "0-19", 3)), {"population": ["15-64", "65+"]}, "reach beyond"),
        (cases(("a00000", "0-14", 3)), {"population": ["15-64", "65+"]}, "no age band in common"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(sa.InputError, match=message):
        join(table, **options)
