"""Ages, keys, counts and totals as they are written in frames that did not come from read_table."""

import warnings

import pandas as pd
import pytest
from support import grid

import smallarea_geo as sa
from smallarea_geo.inputs.values.ages import read_ages
from smallarea_geo.inputs.values.keys import match_keys
from smallarea_geo.inputs.values.numbers import read_count_ranges


@pytest.mark.parametrize(
    ("labels", "bands"),
    [
        (["1", "4-Jan", "9-May", "14-Oct", "15+", "NS"], ["0", "1-4", "5-9", "10-14", "15+", None]),
        (["<1", "1-Apr", "5-Sep", "Oct-14"], ["0", "1-4", "5-9", "10-14"]),
        ([pd.Timestamp(2019, 1, 4), pd.Timestamp(2014, 5, 1), "15-24"], ["1-4", "5-14", "15-24"]),
        (["Menor 1 ano", "De 1 a 79 anos", "80 anos e mais", "Idade ignorada", "Total"],
         ["0", "1-79", "80+", None, None]),
        (["De 0 a 79 anos", "De 80 anos ou mais"], ["0-79", "80+"]),
        (["Menores de 5 años", "5 a 64", "65 y más"], ["0-4", "5-64", "65+"]),
        (["\u200b0–4\xa0yrs", "5_to_9", "10 years and over", "999"], ["0-4", "5-9", "10+", None]),
    ],
)  # fmt: skip
def test_age_labels(labels, bands):
    assert [band and band.label for band in read_ages(labels)] == bands


@pytest.mark.parametrize(
    "key",
    ["1001", 1001.0, "\ufeff01001 ", '="01001"', "1,001", "0500000US01001", "01001 Ash",
     "ZZ: Ash County (01001)"],
)  # fmt: skip
def test_spellings_of_a_code(key):
    assert match_keys(pd.Series(["01003", "01001"]), pd.Series([key])).area.tolist() == [1]


def test_names_match_without_accents_unless_that_confuses_two():
    layer = pd.Series(["Doña Ana", "St. Mary's", "Pará", "Para"])
    assert match_keys(layer, pd.Series(["DONA ANA", "St. Mary’s", "Para"])).area.tolist() == [
        0,
        1,
        3,
    ]
    with pytest.raises(sa.InputError, match="Pará, Para"):
        match_keys(layer, pd.Series(["PARA"]))


def test_codes_that_excel_rounded_are_refused():
    with pytest.raises(sa.InputError, match=r"rounded the codes .*3\.60610E\+11"):
        match_keys(pd.Series(["360610001001"]), pd.Series(["3.60610E+11"]))


def test_counts_written_as_text():
    cells = ["1,234", "–", " 7\u200b", "≤5", "<5", "1–4", "(S)", "SUPPRESSED", "n/a", 2.5]
    counts = read_count_ranges(pd.Series(cells), "cases", (1, 9))
    assert counts.low.tolist() == [1234, 0, 7, 1, 1, 1, 1, 1, 0, 2.5]
    assert counts.high.tolist() == [1234, 0, 7, 5, 4, 4, 9, 9, float("inf"), 2.5]
    with pytest.raises(sa.InputError, match=r"'1,5' in row 0.*decimal="):
        read_count_ranges(pd.Series(["1,5"]), "cases")


def summed(columns, *rows):
    """The cases and people that one area gets from these rows, and the warning."""
    table = pd.DataFrame(rows, columns=[*columns, "cases", "population"]).assign(id="a00000")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        out = grid(1).sa.rates(data=table, on="id")
    return out["rate_cases"][0], out["rate_pop"][0], " ".join(str(w.message) for w in caught)


def test_a_total_is_used_in_place_of_parts_that_are_suppressed():
    rows = [("Male", "M", "*", 400), ("Female", "F", 30, 600), ("Male and female", "T", 35, 1000)]
    *totals, warning = summed(["sex", "sex code"], *rows)
    assert totals == [35, 1000] and "only the totals were counted" in warning


def test_a_year_without_a_total_keeps_its_parts():
    rows = [(2019, "M", 10, 400), (2019, "F", 30, 600)]
    rows += [(2020, "M", 11, 410), (2020, "F", 31, 610), (2020, "Both sexes", 42, 1020)]
    assert summed(["year", "sex"], *rows)[:2] == (82, 2020)


def test_totals_in_two_columns():
    rows = [("M", "All races", 10, 400), ("F", "All races", 30, 600), ("All", "A", 15, 300)]
    rows += [("All", "B", 25, 700), ("All", "All races", 40, 1000)]
    assert summed(["sex", "race"], *rows)[:2] == (40, 1000)


def test_totals_marked_in_a_column_of_notes_are_dropped():
    rows = [(None, "M", 10, 400), (None, "F", 30, 600), ("Total", None, 40, 1000)]
    assert summed(["Notes", "sex"], *rows)[:2] == (40, 1000)


def test_doubtful_totals_are_reported_and_two_kinds_are_refused():
    cases, _, warning = summed(["operation"], ("Total hip", 10, 400), ("Partial hip", 30, 600))
    assert cases == 40 and "'Total hip'" in warning
    with pytest.raises(sa.InputError, match="mixes totals"):
        summed(["sex"], ("Total", 40, 1000), ("Both sexes", 40, 1000))
