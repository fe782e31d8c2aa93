"""`read_counts`: what it recognises, what it asks, and an account that adds up."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import areas, said, shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
KEYS, AGES = ["01001", "01003", "01005"], ["0-44", "45-64", "65+"]
LAYER = areas(*KEYS)


def made_up(seed=0, **classes):
    levels = {"fips": KEYS, "age": AGES, **classes}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    random = np.random.default_rng(seed)
    people = random.integers(5000, 9000, len(table))
    return table.assign(deaths=random.integers(20, 200, len(table)), population=people)


def sums(table):
    return table.groupby("fips")[["deaths", "population"]].sum().to_numpy().tolist()


def read_sums(counts, **options):
    return LAYER.sa.rates(counts, **options)[["rate_cases", "rate_pop"]].to_numpy().tolist()


def test_the_clean_table_and_the_summary():
    table = made_up(year=[2019, 2020], sex=["F", "M"])
    counts, warning = said(sa.read_counts, table)
    assert list(counts.table) == ["key", "age", "time", "sex", "cases", "population"]
    assert counts.table["cases"].tolist() == table["deaths"].tolist() and not warning
    for words in "cases='deaths'", "3 bands", "2019-2020", "'sex' (2 values)", "'year' (2 values)":
        assert words in repr(counts)
    assert "summed over year, sex" in str(LAYER.sa.rates(counts).sa.summary())


def test_counts_are_frozen_and_apart_from_the_users_frame():
    table = made_up()
    counts, before = sa.read_counts(table), sums(table)
    table["deaths"] = 0
    clean, account = counts.table, counts.account
    clean["cases"] = account["rows"] = 0
    assert read_sums(counts) == read_sums(pickle.loads(pickle.dumps(counts))) == before
    assert counts.account["rows"]["used"] == 9
    with pytest.raises(dataclasses.FrozenInstanceError):
        counts.table = table


@given(
    st.integers(0, 99),
    st.sets(st.sampled_from(["ages", "sexes", "unstated", "copy", "keyless", "partial", "where"])),
    st.booleans(),
)
def test_the_account_adds_up_and_only_the_clean_rows_are_used(seed, extras, two_tables):
    clean = made_up(seed, year=["2019", "2020"], sex=["Female", "Male"])
    parts = [clean]
    for extra, name, label in ("ages", "age", "All ages"), ("sexes", "sex", "Both sexes"):
        if extra in extras:
            others = [each for each in ("fips", "age", "year", "sex") if each != name]
            totals = pd.concat(parts).groupby(others, as_index=False)[["deaths", "population"]]
            parts.append(totals.sum().assign(**{name: label}))
    table = pd.concat(parts)
    added = {
        "unstated": clean[:1].assign(age="Not Stated"),
        "copy": table[-1:],
        "keyless": clean[:2].assign(fips=None),
        "partial": table[table["year"] == "2020"].assign(year="2021 (partial)"),
    }
    table = pd.concat([table, *(added[each] for each in sorted(extras & set(added)))])
    table = table.sample(frac=1, random_state=seed).reset_index(drop=True)
    where = {"year": 2019} if "where" in extras else {}
    tables = [table.drop(columns=n) for n in ("population", "deaths")] if two_tables else [table]

    counts = sa.read_counts(*tables, where=where)
    wanted = clean[clean["year"] == "2019"] if where else clean
    assert counts.account.index[0] == "used"
    assert counts.account.sum().tolist() == [
        len(table) * len(tables), table["deaths"].sum(), table["population"].sum(),
    ]  # fmt: skip
    assert counts.account.iloc[0, 1:].tolist() == wanted[["deaths", "population"]].sum().tolist()
    assert counts.table["cases"].sum() == wanted["deaths"].sum()
    assert read_sums(counts) == sums(wanted)


def test_two_likely_columns_are_an_error_that_lists_them():
    table = made_up().assign(cases=3)
    with pytest.raises(sa.InputError, match=r"(?s)(?=.*'deaths')(?=.*'cases').*cases="):
        sa.read_counts(table)
    assert read_sums(sa.read_counts(table, cases="Deaths")) == sums(table)


@pytest.mark.parametrize(
    ("where", "query"),
    [
        ({"year": "2018-2019"}, "year < 2020"),
        ({"Year": [2018, "2020"]}, "year != 2019"),
        ({"sex": "female"}, "gender == 'F'"),
        ({"age": "45+", "year": 2020}, "age != '0-44' and year == 2020"),
    ],
)
def test_where_chooses_rows_in_each_table(where, query):
    table = made_up(year=[2018, 2019, 2020], gender=["F", "M"])
    two = table.drop(columns="population"), table.drop(columns="deaths")
    for tables in [table], two:
        assert read_sums(sa.read_counts(*tables, where=where)) == sums(table.query(query))


@pytest.mark.parametrize(
    ("where", "message"), [({"yaer": 2019}, "'year'"), ({"year": 1990}, "No row has 1990")]
)
def test_a_where_that_fits_nothing_is_an_error(where, message):
    with pytest.raises(sa.InputError, match=message):
        sa.read_counts(made_up(year=[2019, 2020]), where=where)


def test_causes_must_be_chosen_and_a_named_call_counts_their_people_once():
    table = made_up(cause=["Stroke", "Cancer"])
    table["population"] = table["population"][::2].repeat(2).to_numpy()
    stroke = table[table["cause"] == "Stroke"]
    with pytest.raises(sa.InputError, match=r"where=\{'cause': "):
        LAYER.sa.rates(sa.read_counts(table))
    assert read_sums(sa.read_counts(table, where={"cause": "Stroke"})) == sums(stroke)
    apart = LAYER.sa.rates(sa.read_counts(table), by="cause").query("cause == 'Stroke'")
    assert apart[["rate_cases", "rate_pop"]].to_numpy().tolist() == sums(stroke)
    out, warning = said(sa.rates, LAYER, "deaths", data=table, on=("id", "fips"), age="age")
    assert out["rate_pop"].tolist() == [people for _, people in sums(stroke)]
    assert "counted once" in warning


def test_overlapping_periods_must_be_chosen():
    counts = sa.read_counts(made_up(period=["2015-17", "2016-18"]))
    with pytest.raises(sa.InputError, match="overlap"):
        LAYER.sa.rates(counts)


def test_cases_get_the_people_of_their_own_sex_and_years():
    table = made_up(year=[2018, 2019, 2020], sex=["Female", "Male"])
    cases = table.query("sex == 'Female' and year > 2018")
    people = table.drop(columns="deaths").replace({"Female": "F", "Male": "M"})
    counts = sa.read_counts(cases.drop(columns="population"), people.rename(columns={"sex": "SEX"}))
    assert read_sums(counts) == sums(cases)
    assert counts.account["rows"].to_dict() == {
        "used": 36, "no cases for its period": 18, "no cases for its class": 18,
    }  # fmt: skip


def test_people_between_two_censuses_are_interpolated_and_that_is_said():
    cases = pd.DataFrame({"id": "a", "year": [2001, 2005], "cases": [30, 40]})
    people = pd.DataFrame({"id": "a", "year": [2000, 2010], "population": [1000, 2000]})
    counts, warning = said(sa.read_counts, cases, people)
    assert counts.table["population"].tolist() == pytest.approx([1100, 1500])
    assert "interpolated" in warning


def test_a_row_for_each_case():
    records = pd.DataFrame({"fips": [1001, 1001, 1003], "age": [44.9, 70, 45]})
    counts = sa.read_counts(records, made_up().drop(columns="deaths"))
    assert counts.table["cases"].tolist() == [1, 0, 1, 0, 1, 0, 0, 0, 0]


def test_populations_alone():
    table = made_up().drop(columns="deaths")
    counts = sa.read_counts(populations=table)
    assert counts.account.loc["used", "population"] == table["population"].sum()
    with pytest.raises(sa.InputError, match="cases"):
        LAYER.sa.rates(counts)


def test_the_layers_key_is_found_by_its_values():
    table = made_up()
    layer = LAYER.rename(columns={"id": "code"}).assign(fips=["x", "y", "z"])[::-1]
    assert layer.sa.rates(sa.read_counts(table))["rate_cases"].tolist() == [
        cases for cases, _ in sums(table)[::-1]
    ]
    with pytest.raises(sa.InputError, match="on="):
        layer.drop(columns="code").sa.rates(sa.read_counts(table))


@pytest.mark.parametrize("verb", ["rates", "smr", "rate_ratio", "chisq", "rank", "smooth", "atlas"])
def test_each_verb_gives_the_same_from_counts_as_from_named_columns(verb):
    layer, table = sa.datasets.simulated()
    layer, table = layer[:25], table[table["year"] == 2019]
    call = getattr(sa, verb)
    stated, named = (
        call(layer, sa.read_counts(table)),
        call(layer, data=table, on="FIPS", age="age"),
    )
    pd.testing.assert_frame_equal(stated.select_dtypes("number"), named.select_dtypes("number"))


# The figures are the publishers' own totals, or sums of the files made with pandas.
@pytest.mark.parametrize(
    ("name", "where", "people"),
    [
        ("acs_B01001_utah_tracts.csv", {}, 3_331_187),
        ("cc-est2023-syasex-49.csv", {"year": 2023}, 3_417_734),
        ("destatis_12411-0017.csv", {}, 83_237_124),
    ],
)
def test_real_populations(name, where, people):
    counts = sa.read_counts(populations=shared_file(f"agencies/{name}"), where=where)
    assert counts.table["population"].sum() == people


def test_real_downloads_give_their_rates_with_no_columns_named():
    files = [
        shared_file(f"agencies/statcan_{end}") for end in ("13100768-eng.zip", "population.csv")
    ]
    out = areas("Ontario").sa.rates(sa.read_counts(*files, where={"year": 2019}))
    assert out["rate"][0] == pytest.approx(552.17, abs=0.005)
    files = [shared_file(f"agencies/nm.{end}") for end in ("cas", "pop")]
    assert sa.read_counts(*files).table["cases"].sum() == 1175


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("fingertips.csv", r"where=\{'Age': 'All ages'\}"),
        ("state_cancer_profiles.csv", "no ages or populations"),
    ],
)
def test_real_downloads_that_need_a_choice_say_which(name, advice):
    with pytest.raises(sa.InputError, match=advice):
        sa.read_counts(shared_file(f"agencies/{name}"))


def test_causes_count_their_people_once_in_a_reference_and_in_a_join():
    people = made_up().drop(columns="deaths")
    table = made_up(cause=["lung", "colon"]).drop(columns="population").merge(people)
    where, once = {"cause": ["lung", "colon"]}, people.groupby("fips")["population"].sum().tolist()
    counts = sa.read_counts(table, where=where)
    # Against their own pooled rates, the areas expect just the cases that they have.
    expected = LAYER.sa.smr(counts, reference=counts)["smr_exp"].sum()
    assert expected == pytest.approx(table["deaths"].sum())

    by_cause, repeated = table.drop(columns="population"), table.drop(columns="deaths")
    summed = by_cause.groupby(["fips", "age"], as_index=False)["deaths"].sum()
    for cases in by_cause, summed:
        found = read_sums(sa.read_counts(cases, repeated, where=where))
        assert found == [[ill, well] for (ill, _), well in zip(sums(table), once, strict=True)]
    joined = sa.join_counts(summed, repeated, on="fips", cases="deaths", age="age")
    assert joined.groupby("fips")["population"].sum().tolist() == once


@pytest.mark.parametrize(
    ("ages", "bands"),
    [("0-79", "0-79"), ("85+", "85+"), ("65-99", "65+"), ([0, 5, 10], "0-14"), (5, "5-9")],
)
def test_lower_bounds_keep_their_ends_when_ages_are_chosen(ages, bands):
    table = made_up(age=range(0, 90, 5))
    written = table.assign(age=[f"{age}-{age + 4}" if age < 85 else "85+" for age in table["age"]])
    expected = LAYER.sa.rates(sa.read_counts(written, where={"age": bands}))
    for tables in [table], [table.drop(columns="population"), table.drop(columns="deaths")]:
        out = LAYER.sa.rates(sa.read_counts(*tables, where={"age": ages}))
        assert out["rate"].tolist() == expected["rate"].tolist()
        assert f"age_range={bands};" in out["rate_info"].iloc[0]


def test_ages_are_chosen_among_the_exact_ages_of_cases():
    cases = pd.DataFrame({"fips": KEYS + KEYS[:1], "age": [34.5, 64.9, 50.1, 88.0]})
    counts = sa.read_counts(cases, made_up().drop(columns="deaths"), where={"age": "0-64"})
    assert counts.table["cases"].tolist() == [1, 0, 0, 1, 0, 1]


def test_a_letter_stands_for_a_sex_only_in_a_column_of_sexes():
    chapters = sa.read_counts(made_up(chapter=["C", "F", "W"]), where={"chapter": "F"})
    assert set(chapters.table["chapter"]) == {"F"}
    assert set(sa.read_counts(made_up(sex=["m", "w"]), where={"sex": "F"}).table["sex"]) == {"w"}


def test_years_with_words_give_a_column_of_text_and_by_keeps_the_areas_names():
    years = [2020, 2021, 2022, "2023 (provisional)"]
    counts = sa.read_counts(made_up(year=years).query("fips != '01005'"))
    layer = LAYER.assign(name=["Ash", "Elm", "Oak"])
    out, warning = said(layer.sa.rates, counts, by="year")
    assert set(out["year"]) == set(counts.table["time"]) == set(map(str, years))
    assert "no data (Oak)" in warning


def test_a_span_overlaps_its_own_first_year():
    with pytest.raises(sa.InputError, match="periods in 'year' overlap"):
        read_sums(sa.read_counts(made_up(year=["2015", "2015-2017"])))


def test_a_list_of_years_takes_the_people_of_each():
    table = made_up()
    cases = table.drop(columns="population").assign(year="2018, 2019, 2021")
    counts, warning = said(sa.read_counts, cases, table.drop(columns="deaths"), time="year")
    assert counts.table["population"].sum() == 3 * table["population"].sum()
    assert "cover 3 years" in warning


def test_a_result_names_the_class_that_was_chosen():
    table, where = made_up(year=[2019, 2020], sex=["F", "M"]), {"sex": "female", "year": 2020}
    for tables in [table], [table.drop(columns="population"), table.drop(columns="deaths")]:
        out = LAYER.sa.rates(sa.read_counts(*tables, where=where))
        assert out["rate_info"].iloc[0].endswith("; where=sex female")
        assert "Scope: sex female; all ages; 2020." in str(out.sa.summary())


@pytest.mark.parametrize(
    ("label", "years"),
    [
        ("2015, 2016, 2019", [2015, 2016, 2019]),
        ("2015-2017, 2020", [2015, 2016, 2017, 2020]),
        ("2016 and 2018", [2016, 2018]),
    ],
)
def test_a_list_of_years_is_matched_as_a_span_is(label, years):
    table, yearly = made_up().assign(year=label), made_up(year=range(2015, 2021))
    cases = table.drop(columns="population")
    counts = sa.read_counts(cases, yearly.drop(columns="deaths"))
    own = yearly.loc[yearly["year"].isin(years), "population"].sum()
    assert counts.table["population"].sum() == own
    # Two exports of one query: the people are person-years already.
    counts, warning = said(sa.read_counts, cases, table.drop(columns="deaths"))
    assert counts.table["population"].sum() == table["population"].sum()
    assert "taken as person-years" in warning


def test_a_span_of_financial_years_takes_the_people_of_each():
    table = made_up()
    cases = table.drop(columns="population").assign(year="2016/17 - 18/19")
    counts = sa.read_counts(cases, table.drop(columns="deaths"))
    assert counts.table["population"].sum() == 3 * table["population"].sum()


@pytest.mark.parametrize(
    ("first", "apart", "overlapping"),
    [
        ("2015, 2017", "2016, 2018", "2017, 2019"),
        ("2016/17 - 18/19", "2019/20 - 21/22", "2018/19 - 20/21"),
    ],
)
def test_lists_and_financial_spans_overlap_only_if_they_share_a_year(first, apart, overlapping):
    assert read_sums(sa.read_counts(table := made_up(year=[first, apart]))) == sums(table)
    with pytest.raises(sa.InputError, match="periods in 'year' overlap"):
        read_sums(sa.read_counts(made_up(year=[first, overlapping])))


def test_races_called_w_and_f_keep_their_own_people_and_reference_rates():
    table = made_up(race=["W", "F", "B"])
    own = table.groupby("race")[["deaths", "population"]].sum()
    counts = sa.read_counts(table.drop(columns="population"), table.drop(columns="deaths"))
    assert counts.table.groupby("race")["population"].sum().tolist() == own["population"].tolist()
    out = LAYER.sa.smr(counts, reference=sa.read_counts(table), by="race")
    assert out.groupby("race")["smr_exp"].sum().tolist() == pytest.approx(own["deaths"].tolist())


def test_ages_are_told_from_codes_before_some_are_chosen():
    years = made_up(age=range(100)).rename(columns={"age": "age_group"})
    counts, warning = said(sa.read_counts, years, where={"age": "15-24"})
    assert read_sums(counts) == sums(years[years["age_group"].between(15, 24)]) and not warning
    with pytest.raises(sa.InputError, match="look like codes"):
        sa.read_counts(years[years["age_group"].between(1, 18)], where={"age": [17, 18]})


def test_ages_are_read_among_the_rows_that_the_other_conditions_choose():
    old, new = made_up(age=range(0, 90, 5), year=[2010]), made_up(age=range(0, 99, 5), year=[2020])
    counts = sa.read_counts(pd.concat([old, new]), where={"age": "65+", "year": 2010})
    assert counts.table["age"].iloc[-1] == "85+"
