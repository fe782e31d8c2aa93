"""Files as people save them. Every expected value is what the small file was written to hold."""

import datetime
import gzip
import zipfile
from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import grid

import smallarea_geo as sa
from smallarea_geo.inputs.files import paths
from smallarea_geo.inputs.values.text import parse_number

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "fips,name,deaths,people,rate\n"
BODY = "01001,Doña Ana,12,45210,26.5\n01003,Lake,0,980,0\n35013,O'Brien,1250,1204000,103.8\n"
PLAIN = HEADER + BODY
CLEAN = {
    "fips": ["01001", "01003", "35013"],
    "name": ["Doña Ana", "Lake", "O'Brien"],
    "deaths": [12, 0, 1250],
    "people": [45210, 980, 1204000],
    "rate": [26.5, 0, 103.8],
}
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sa.read_table(path, **options)

    return read


def said(words, expected=True):
    return pytest.warns(sa.SmallAreaWarning, match=words) if expected else nullcontext()


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


def workbook(path, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell_range in merged:
        sheet.merge_cells(cell_range)
    book.save(path)
    return path


SAVED = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-le"),
    "UTF-32": PLAIN.encode("utf-32"),
    "gzip": gzip.compress(PLAIN.encode()),
    "Windows line ends": PLAIN.replace("\n", "\r\n"),
    "old Mac line ends": PLAIN.replace("\n", "\r"),
    "bars": PLAIN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250", "1.250").replace("45210", "45.210"),
    "thousands spaces": EUROPEAN.replace("1204000", "1\u202f204\xa0000"),
    "thousands commas": PLAIN.replace("1250", '"1,250"').replace("45210", '"45,210"'),
    "lakh commas": PLAIN.replace("1204000", '"12,04,000"'),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Deaths by county, 2020\n\n" + PLAIN,
    "padded title": "Deaths,,,,\nExported:,2020-03-01,,,\n,,,,\n" + PLAIN,
    "comments": "# made by a script, today\n" + PLAIN + "# end\n",
    "empty rows and columns": "\n".join(f",{line},\n,,,,,," for line in PLAIN.splitlines()),
    "footer": PLAIN + "\nSource: Vital Statistics, 2020\nRates are per 100,000 people, crude.\n",
    "footer with no gap": PLAIN + "Counts are of residents at the time of death\n",
    "footer with commas": PLAIN + "From the registry, the census, surveys, a, b, and others\n",
    "total with no label": PLAIN + ",,1262,1250190,100.9\n",
    "total": PLAIN + "Total,,1262,1250190,100.9\n",
    "named total": PLAIN + ",State total,1262,1250190,100.9\n",
    "repeated header": PLAIN.replace("01003", HEADER + "01003"),
    "rule under the header": HEADER + "----,----,----,----,----\n" + BODY,
    "stray spaces": PLAIN.replace(",", " , ").replace("Doña ", "Doña\xa0"),
    "invisible characters": PLAIN.replace("01001", "\u200b01001").replace(",12,", ",12\ufeff,"),
    "separate accents": PLAIN.replace("ñ", "n\u0303"),
    "dash for zero": PLAIN.replace(",0,980,0", ",–,980,-"),
    "codes guarded for Excel": PLAIN.replace("01001", '="01001"').replace("01003", "'01003"),
    "footnote marks": PLAIN.replace("26.5", "26.5 (Unreliable)").replace("103.8", "103.8²"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_table(read, form):
    table = read(SAVED[form])
    assert cells(table) == CLEAN
    assert list(table.index) == [0, 1, 2] and table["people"].dtype == "int64"


def test_a_code_page_is_assumed_aloud_and_can_be_given(read):
    with pytest.warns(sa.SmallAreaWarning, match="Windows-1252, which gives 'Doña'.*encoding="):
        assert cells(read(PLAIN.encode("cp1252"))) == CLEAN
    assert read("name,n\nŁódź,3\n".encode("cp1250"), encoding="cp1250")["name"][0] == "Łódź"


def test_one_stray_byte_does_not_spoil_the_other_accents(read):
    with pytest.warns(sa.SmallAreaWarning, match="'Léon'"):
        table = read("name,n\nDoña,1\nRío,2\n".encode() + "Léon,3\n".encode("cp1252"))
    assert table["name"].tolist() == ["Doña", "Río", "Léon"]


def test_suppressed_zero_and_blank_stay_apart_into_a_verb(read, tmp_path):
    counts = ["14", "0", "", "Suppressed", "<5", "*", "NA"]
    rows = "".join(f"a{i:05d},{count},1000\n" for i, count in enumerate(counts))
    table = read("id,cases,population\n" + rows)
    assert cells(table)["cases"] == [14, 0, None, "Suppressed", "<5", "*", None]
    with pytest.warns(sa.SmallAreaWarning):
        out = grid(1, 7).sa.rates(data=tmp_path / "table.csv", on="id", per=1000, missing="impute")
    assert out["rate"][:2].tolist() == [14, 0]
    assert out["rate"].isna().tolist() == [False, False, True, False, False, False, True]
    assert 0 < out["rate"][4] <= 4 < out["rate"][3] == out["rate"][5] <= 9


WONDER = (
    '"Notes"\t"County"\t"County Code"\t"Age Group Code"\tDeaths\tPopulation\tCrude Rate\n'
    '\t"Ash County, ZZ"\t"99001"\t"1"\tSuppressed\t500\tSuppressed\n'
    '\t"Ash County, ZZ"\t"99001"\t"1-4"\t17\t2000\tUnreliable\n'
    '\t"Ash County, ZZ"\t"99001"\t"NS"\t0\tNot Applicable\tNot Applicable\n'
    '"Total"\t"Ash County, ZZ"\t"99001"\t\t21\t2500\t840.0\n'
    '"Total"\t\t\t\t21\t2500\t840.0\n'
    '"---"\n"Age Group: < 1 year; 1-4 years"\n"Show Suppressed: True"\n"---"\nCaveats:\n'
    '"1. To protect the privacy of people in small places, counts and rates are suppressed when '
    'the number of deaths is less than"\n"10. See a, b, c."\n'
)


@pytest.mark.parametrize("delimiter", "\t,")
def test_wonder_in_both_flavours(read, delimiter):
    table = cells(read(WONDER.replace("\t", delimiter)))
    assert list(table)[:2] == ["County", "County Code"]
    assert table["County Code"] == ["99001"] * 3 and table["Age Group Code"] == ["1", "1-4", "NS"]
    assert table["Deaths"] == ["Suppressed", 17, 0] and table["Population"] == [500, 2000, None]


def test_totals_can_be_kept_and_joined_exports_lose_their_footers(read):
    assert cells(read(WONDER, totals=True))["Notes"] == [None, None, None, "Total", "Total"]
    assert cells(read(WONDER + WONDER))["Deaths"] == ["Suppressed", 17, 0] * 2


def test_a_threshold_in_the_footer_becomes_the_bound(read):
    cancer = WONDER.replace('"10. See', '"16. See')
    with pytest.warns(sa.SmallAreaWarning, match="read as <16, following its footnotes"):
        assert read(cancer)["Deaths"][0] == "<16"
    assert read(cancer.replace("\t17\t", "\t12\t"))["Deaths"][0] == "Suppressed"
    with pytest.warns(sa.SmallAreaWarning, match=r"suppressed=\(0, 15\)"):
        read(cancer.replace("Suppressed: True", "Suppressed: False"))


@pytest.mark.parametrize(
    ("legend", "bounds"),
    [
        ("Counts between 1 and 5 are suppressed.", "1-5"),
        ("Suppressed: 10 or fewer cases", "<11"),
        ("Suppressed where fewer than 5,000 people live", "*"),
    ],
)
def test_other_legends(read, legend, bounds):
    with said(f"read as {bounds}", bounds != "*"):
        assert read(f'area,n\n*Ash,*\nElm,16\n"* {legend}"\n')["n"].tolist() == [bounds, 16]


def test_an_age_in_the_title_is_not_taken_for_a_threshold(read):
    assert read("Children <5\narea,n\nAsh,*\nElm,16\n* Suppressed\n")["n"].tolist() == ["*", 16]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_an_exported_result_reads_back(tmp_path, ending):
    """Its last column has semicolons in every row, and its flags are all empty."""
    result = grid(2, cases=[40, 55, 61, 90], population=1000).sa.rates()
    table = sa.read_table(result.sa.to_file(tmp_path / f"result.{ending}"))
    assert list(table) == list(result.drop(columns="geometry"))
    np.testing.assert_allclose(table["rate_lo"], result["rate_lo"])
    assert "4,000" in str(sa.summary(table))


def test_a_second_table_is_never_added_to_the_first(read):
    text = "area,deaths\na,5\nb,6\n\nTable 2\narea,births\na,50\nb,60\n"
    with pytest.raises(sa.InputError, match=r"second table .* header_row=1 or header_row=6"):
        read(text)
    with pytest.warns(sa.SmallAreaWarning, match="row 6 .* left out"):
        assert cells(read(text, header_row=1)) == {"area": ["a", "b"], "deaths": [5, 6]}
    assert cells(read(text, header_row=6)) == {"area": ["a", "b"], "births": [50, 60]}


def test_what_a_dash_means(read):
    text = "area,cases\na,12\nb,-\nc,0\n"
    with pytest.warns(sa.SmallAreaWarning, match="Dashes in 'cases' were read as zero.*signs="):
        assert read(text)["cases"].tolist() == [12, 0, 0]
    with said("Dashes .* read as suppressed"):
        assert read(text + "\n- = suppressed\n")["cases"].tolist() == [12, "Suppressed", 0]
    assert cells(read(text, signs={"-": None}))["cases"] == [12, None, 0]
    assert read("area,cases\na,-1\nb,7\n", signs={-1: "<5"})["cases"].tolist() == ["<5", 7]


def test_labels_that_look_like_signs_or_numbers_stay_labels(read):
    table = read("country,class,age,tract,n\nNA,X,0.39,9501.10,1\nZA,C,70+,9501.20,2\n")
    assert table.iloc[0].tolist() == ["NA", "X", "0.39", "9501.10", 1]


@pytest.mark.parametrize("text", ["area;n\na;1.234\nb;56\n", "area,n\na,1.234\nb,56\n"])
def test_an_ambiguous_number_is_refused_until_decimal_is_given(read, text):
    with pytest.raises(sa.InputError, match=r"'n'.*'1\.234'.*decimal="):
        read(text)
    assert read(text, decimal=",")["n"].tolist() == [1234, 56]
    assert read(text, decimal=".")["n"].tolist() == [1.234, 56]


@given(st.integers(0, 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_number_is_read_back_in_any_convention(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == hundredths / 100


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Deaths by year\narea,2019,2020\na,1,2\nb,3,4\n", ["area", "2019", "2020"]),
        ("area,<1,1-4,85+\na,1,2,3\nb,3,4,5\n", ["area", "<1", "1-4", "85+"]),
        (",n,people\na,1,2\nb,3,4\n", ["column 1", "n", "people"]),
        ("Deaths by county, 2020\narea,n\na,1\nb,3\n", ["area", "n"]),
        ("area,n,n\na,1,2\nb,3,4\n", ["area", "n", "n (2)"]),
        ("area,Men,,Women,\n,n,p,n,p\na,1,2,3,4\nb,3,4,5,6\n",
         ["area", "Men: n", "Men: p", "Women: n", "Women: p"]),
        (",Men,Men,Women\narea,n,p,n\na,1,2,3\nb,3,4,5\n", ["area", "Men: n", "p", "Women: n"]),
        (",Men,,Women,\narea,2019,2020,2019,2020\na,1,2,3,4\nb,3,4,5,6\n",
         ["area", "Men: 2019", "Men: 2020", "Women: 2019", "Women: 2020"]),
    ],
)  # fmt: skip
def test_headers(read, text, names):
    table = read(text)
    assert list(table) == names
    assert table.iloc[:, :2].to_numpy().tolist() == [["a", 1], ["b", 3]]


def test_a_row_of_descriptions_is_skipped_aloud_and_the_header_can_be_given(read):
    text = "GEO_ID,B01,B02\nGeography,Estimate,Margin\nx1,5,1\nx2,7,2\n"
    with pytest.warns(sa.SmallAreaWarning, match="Row 2 .* second header"):
        assert read(text)["B01"].tolist() == [5, 7]
    assert read(text, header_row=2)["Estimate"].tolist() == [5, 7]


@pytest.mark.parametrize("position", range(3))
@pytest.mark.parametrize("odd", [",", "12a,900", "pending,900"])
def test_a_row_with_blank_or_mistyped_counts_is_never_dropped(read, position, odd):
    rows = ["Ash,5,100", "Elm,6,200"]
    rows.insert(position, f"Oak,{odd}")
    table = read("area,cases,people\n" + "\n".join(rows))
    assert table["area"].tolist() == [row[:3] for row in rows]


def test_a_total_stays_only_if_it_says_more_than_its_parts(read):
    text = "area,sex,n\na,F,5\na,M,{}\na,Total,11\nb,F,7\nb,M,8\nb,Total,15\n"
    assert read(text.format(6))["n"].tolist() == [5, 6, 7, 8]
    assert read(text.format("*"))["n"].tolist() == [5, "*", 11, 7, 8, 15]
    assert len(read("school,n\nTotal Learning,5\nOak,7\nElm,9\n")) == 3


@pytest.mark.parametrize(
    "dates",
    [
        ("4-Jan", "9-May", "14-Oct"),
        ("01-Apr", "05-Sep", "Oct-14"),
        ("1/4/2019", "5/9/2019", "10/14/2019"),
    ],
)
def test_age_bands_that_became_dates_are_restored(read, dates):
    with said("made dates of the ages in 'age'.* as 1-4"):
        table = read("age,n\n" + "".join(f"{age},5\n" for age in (*dates, "15-19")))
    assert table["age"].tolist() == ["1-4", "5-9", "10-14", "15-19"]
    assert read("day,n\n" + "".join(f"{day},5\n" for day in dates))["day"].tolist() == list(dates)


def test_seerstat_codes_are_decoded_by_its_dictionary(read, tmp_path):
    (tmp_path / "export.dic").write_text(
        "[Export Options]\nVariable format=numeric\nField delimiter=tab\n"
        "Variable names included=false\n\n[Life Page Variables]\nVar1Name=Age recode\n"
        'Var2Name=Count\n\n[Format=Age recode]\n0="00 years"\n1="01-04 years"\n2=05-09 years\n'
    )
    assert cells(read("0\t21\n1\t^\n2\t2\n", "export.txt")) == {
        "Age recode": ["00 years", "01-04 years", "05-09 years"],
        "Count": [21, "^", 2],
    }


def test_a_workbook_with_notes_merged_cells_and_dates(tmp_path):
    date = datetime.datetime
    path = workbook(
        tmp_path / "book.xlsx",
        About=[["Simulated counts"], ["Year", 2020]],
        Data=[
            ["Deaths"],
            [],
            ["FIPS", "Age", "Men", None, "Women", None],
            [None, None, "n", "people", "n", "people"],
            [1001, date(2024, 1, 4), 1, 1.234, "<5", 10],
            [None, date(2014, 10, 1), 2, 20, 7, 20],
            [1003, "85+", 3, 30, None, 30],
        ],
        merged=["A3:A4", "B3:B4", "C3:D3", "E3:F3", "A5:A6"],
    )
    with said("made dates"):
        table = cells(sa.read_table(path))
    assert table["FIPS"] == ["1001", "1001", "1003"] and table["Age"] == ["1-4", "10-14", "85+"]
    assert table["Women: n"] == ["<5", 7, None] and table["Men: people"] == [1.234, 20, 30]


def test_choosing_a_sheet(tmp_path):
    path = workbook(tmp_path / "b.xlsx", Men=[["a", "n"], ["x", 1]], Women=[["a", "n"], ["x", 2]])
    with pytest.raises(sa.InputError, match=r"'Men', 'Women'.*sheet="):
        sa.read_table(path)
    assert [sa.read_table(path, sheet=sheet)["n"][0] for sheet in ("women", 0)] == [2, 1]
    with pytest.raises(sa.InputError, match="Did you mean 'Women'"):
        sa.read_table(path, sheet="Womn")


def test_a_formula_without_a_result_is_reported(tmp_path):
    path = workbook(tmp_path / "b.xlsx", Data=[["a", "n"], ["x", 1], ["y", "=B2+1"]])
    with pytest.warns(sa.SmallAreaWarning, match="1 formula with no saved result"):
        assert cells(sa.read_table(path))["n"] == [1, None]


def test_parquet_zip_and_geopackage(tmp_path):
    pd.DataFrame(CLEAN).set_index("fips").to_parquet(tmp_path / "t.parquet")
    grid(1, 3, **CLEAN).drop(columns="id").to_file(tmp_path / "t.gpkg")
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("data/t.csv", PLAIN)
        archive.writestr("__MACOSX/data/._t.csv", "x")
    for name in ("t.parquet", "t.gpkg", "t.zip"):
        assert cells(sa.read_table(tmp_path / name)) == CLEAN


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (BODY, {}, "seems to have no header"),
        (HEADER, {}, "no rows below its header"),
        (PLAIN.replace("Lake", "Lake, ZZ"), {}, "Line 3 .* more cells than the header"),
        (PLAIN.replace("Doña", '"Doña'), {}, "Line 2 .* quotation mark"),
        ("<!DOCTYPE html><p>Not found", {}, "web page"),
        (bytes(range(256)), {}, "not text"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "cannot be read as a workbook"),
        (b"PAR1 cut short", {}, "damaged"),
        (gzip.compress(PLAIN.encode())[:-9], {}, "damaged"),
        (PLAIN.encode("cp1252"), {"encoding": "utf-8"}, "Line 2 .* not utf-8"),
        (PLAIN, {"encoding": "ansi-ish"}, "not known"),
        (PLAIN, {"delimiter": "tab"}, "one character"),
        (PLAIN, {"decimal": ","}, "'26.5' is not a number with decimal=','"),
        (PLAIN, {"header_row": 9}, "Count from 1"),
        (PLAIN, {"sheet": "a"}, "has no sheets"),
        (PLAIN, {"signs": {"-": "small"}}, "Give a number"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_files_and_options_are_refused_with_the_cause(read, content, options, message):
    with pytest.raises(sa.InputError, match=message):
        read(content, **options)


def test_a_wrong_path_gets_the_nearest_name(tmp_path):
    (tmp_path / "deaths.csv").touch()
    with pytest.raises(sa.InputError, match=r"Did you mean 'deaths\.csv'"):
        sa.read_table(tmp_path / "death.csv")


def test_an_error_names_the_row_of_the_file(tmp_path):
    (tmp_path / "t.csv").write_text("Title\n\nid,cases,population\na00000,4,90\na00001,l2,80\n")
    with pytest.raises(sa.InputError, match="'l2' in row 5"):
        grid(1, 2).sa.rates(data=tmp_path / "t.csv", on="id")


def test_limits(read, tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(paths.TABLE_BYTES + 1)
    with pytest.raises(sa.InputError, match="the limit is 1,000 MB"):
        sa.read_table(tmp_path / "huge.csv")

    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "area", "stray"
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(sa.InputError, match="1,000,000 rows by 16,384 columns"):
        sa.read_table(tmp_path / "sparse.xlsx")

    path = workbook(tmp_path / "b.xlsx", Data=np.ones((500, 4)).tolist())
    monkeypatch.setattr(paths, "TABLE_BYTES", 2 * path.stat().st_size)
    with pytest.raises(sa.InputError, match="unpacked; the limit"):
        sa.read_table(path)
    with pytest.raises(sa.InputError, match="unpacked; the limit"):
        read(gzip.compress(PLAIN.encode() * 1000))


DASHED = "area,cases,population\na,-,100\nb,10,200\nc,7,300\n\n"


@pytest.mark.parametrize(
    ("footnote", "meaning"),
    [
        ("Note: Dashes indicate suppressed counts.", "Suppressed"),
        ("Counts under 5 are suppressed and shown as -", "<5"),
        ("- Data not shown to protect confidentiality", "Suppressed"),
        ("Note: A dash (-) indicates fewer than 5 cases.", "<5"),
        ("Non-zero counts below 6 are replaced with '–'.", "<6"),
        ("Note: - denotes counts suppressed for confidentiality", "Suppressed"),
        ("A dash is shown where figures are unavailable.", None),
        ("A dash (-) indicates zero.", 0),
        ("Deaths - children under 5 - all causes", 0),
    ],
)
def test_a_footnote_on_dashes(read, footnote, meaning):
    with said("following its footnotes", meaning != 0):
        assert cells(read(DASHED + footnote))["cases"] == [meaning, 10, 7]


@pytest.mark.parametrize(
    "footnote",
    [
        "Note: Small counts are suppressed.",
        "- Counts under 5 are suppressed and shown as *",
        "A dash means none and other gaps are confidential.",
    ],
)
def test_dashes_read_as_zero_in_a_file_that_suppresses(read, footnote):
    with pytest.warns(sa.SmallAreaWarning, match="read as zero.*speaks of suppression"):
        assert read(DASHED + footnote)["cases"].tolist() == [0, 10, 7]


def test_three_decimals_are_doubted_only_in_counts(read):
    text = "id,{}\n1,12.345\n2,23.456\n3,1.200\n"
    for name in ("population", "POP_2020", "Deaths"):
        with pytest.raises(sa.InputError, match=f"{name}.*12.345.*decimal="):
            read(text.format(name))
        assert read(text.format(name), decimal=",")[name].tolist() == [12345, 23456, 1200]
    for name in ("rate", "smr", "deaths per 1000", "expected_cases", "Population (thousands)"):
        assert read(text.format(name))[name].tolist() == [12.345, 23.456, 1.2]
    with pytest.raises(sa.InputError, match="may mark thousands"):
        grid(1, 2, cases=[30, 40], population=["12.345", "987"]).sa.rates()
