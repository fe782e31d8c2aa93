"""Layouts, formats and labels of no one publisher. The expected values are those written."""

import numpy as np
import pandas as pd
import pytest
from support import grid

import smallarea_geo as sa
from smallarea_geo._notes import collect
from smallarea_geo.inputs.counts.standards import match_standard
from smallarea_geo.inputs.covariates import read_covariates
from smallarea_geo.inputs.values.ages import AgeBand, parse_age, read_ages, refuse_age_codes
from smallarea_geo.inputs.values.headers import find_across
from smallarea_geo.inputs.values.keys import look_up

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return sa.read_table(tmp_path / "table.txt", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        '"area" "n" "people"\n"1" "Ash, East" 5 200.5\n"2" "Elm, West" 21 50\n',
        'area n people\r\n"Ash, East" 5 200.5 \r\n\r\n"Elm, West"   21 50\r\n',
        "area         n   people\nAsh, East    5    200.5\nElm, West   21       50\n",
    ],
    ids=["R", "quoted", "lined up"],
)
def test_text_separated_by_spaces(read, text):
    expected = {"area": ["Ash, East", "Elm, West"], "n": [5, 21], "people": [200.5, 50]}
    assert read(text).to_dict("list") == read(text, delimiter=" ").to_dict("list") == expected


def test_row_names_that_say_something_stay_and_a_list_of_names_is_one_column(read):
    assert read('"n"  "p"\n"Ash" 5 9\n"Elm" 6 9\n')["column 1"].tolist() == ["Ash", "Elm"]
    assert read("tract\nTract 1\nTract 2\n")["tract"].tolist() == ["Tract 1", "Tract 2"]


def test_no_header(read):
    text = "Ash 1 2001 2\nElm 3 2002 13\nOak 2 2001 8\n"
    with pytest.raises(sa.InputError, match=r"no header.*0 for no header"):
        read(text)
    with pytest.warns(sa.SmallAreaWarning, match="no header"):
        read(text.replace(" ", ","))
    for each in (text, text.replace(" ", ",")):
        assert read(each, header_row=0)["column 2"].tolist() == [1, 3, 2]
    with pytest.raises(sa.InputError, match="fixed-width"):
        read("A99001000120000450\nA99003000070000310\n")


def test_a_row_with_counts_is_used_or_reported(read):
    text = "area,n,people\nNorth,5,100\nSouth:,13,100\nEast,6,100\n"
    assert read(text)["n"].tolist() == [5, 13, 6]
    with pytest.warns(sa.SmallAreaWarning, match="as a remark.* in row 5"):
        assert len(read(text + "Source: Registry,2021,2022\n")) == 3


def test_commas_in_every_number_are_not_the_delimiter(read):
    table = read("area;men;women\nA;1,100,200;1,300,400\nB;2,100,200;2,300,400\n")
    assert table["women"].tolist() == [1_300_400, 2_300_400]


def test_soft_hyphens(read):
    table = read("Ar\u00adea,1 \u00ad 4,5\u00ad9\nAsh,1,2\nElm,3,4\n")
    assert list(table) == ["Area", "1-4", "5-9"]


CODED = pd.DataFrame({"fips": ["01001", "01003"], "group": [1, 2], "n": [120, 0]})
LABELS = {"group": {1: "0-64", 2: "65+"}}
DECODED = {
    "fips": ["01001", "01003"],
    "group": ["0-64", "65+"],
    "group code": [1, 2],
    "n": [120, 0],
}


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    path = tmp_path / "t.dta"
    small = CODED.astype({"n": "int8"})
    small.to_stata(path, write_index=False, value_labels=LABELS, version=version)
    assert sa.read_table(path).to_dict("list") == DECODED
    assert sa.read_table(path)["n"].dtype == "int64"
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(sa.InputError, match="damaged"):
        sa.read_table(path)


def test_spss_and_sas(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat", reason="needs the spss extra")
    pyreadstat.write_sav(CODED, str(tmp_path / "t.sav"), variable_value_labels=LABELS)
    assert sa.read_table(tmp_path / "t.sav").to_dict("list") == DECODED
    pyreadstat.write_xport(CODED, str(tmp_path / "t.xpt"), file_format_version=5)
    assert sa.read_table(tmp_path / "t.xpt").to_dict("list") == CODED.to_dict("list")


@pytest.mark.parametrize(
    "labels",
    [
        ["unter 45 Jahre", "45 bis unter 65 Jahre", "65 Jahre und älter"],
        ["0 to under 45", "von 45 bis 64 Jahren", "ab 65"],
        pd.cut([1], [0, 44, 64, np.inf], include_lowest=True).categories,
        pd.cut([1], [-1, 44, 64, 200]).categories,
        pd.cut([1], [-np.inf, 44.5, 64.5, np.inf], right=False).categories,
    ],
)
def test_german_and_cut_ages(labels):
    assert [band.label for band in read_ages(list(labels))] == ["0-44", "45-64", "65+"]


def test_only_neighbouring_ages_are_joined_by_and():
    assert parse_age("18 and 19 years") == AgeBand(18, 20) and parse_age("5 and 9") is None


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("id pop_0_4 pop_5_84 pop_85_plus pop_total", {"pop": "0-4 5-84 85+"}),
        ("NAgeUnder5 NAge5AndOver NAllAges RateAgeUnder5 RateAge5AndOver",
         {"n": "0-4 5+", "rate": "0-4 5+"}),
        ("M0 M1 M2+ F0 F1 F2+ T0 T1 T2+", {"": "0Male 1Male 2+Male 0Female 1Female 2+Female"}),
        ("0-64:Males 0-64:Total 65+:Males 65+:Total", {"": "0-64 65+"}),
        ("0-4 5-14 0-14 15+ Unknown", {"": "0-4 5-14 15+ Not stated"}),
        ("pop2020_0_64 pop2020_65+ pop2021_0_64 pop2021_65+",
         {"pop 2020": "0-64 65+", "pop 2021": "0-64 65+"}),
        ("q1 q2 q3 2019 2020 lower95 upper95 B01001_003E B01001_004E", {}),
    ],
)  # fmt: skip
def test_ages_across(names, expected):
    found = {
        shared: " ".join(f"{each.age}{each.sex or ''}" for each in columns.values())
        for shared, columns in find_across(names.split()).items()
    }
    assert found == expected


def test_ages_over_sexes_in_two_header_rows(read):
    table = read("Area,0-64,,65 and over,\n,Males,Females,Males,Females\nA,1,2,3,4\nB,5,6,7,8\n")
    found = [(each.age, each.sex) for each in find_across(list(table))[""].values()]
    assert found == [("0-64", "Male"), ("0-64", "Female"), ("65+", "Male"), ("65+", "Female")]


STEP = np.arange(18)
PEOPLE, EVEN = 5000.0 - 200 * STEP, np.full(18, 4000.0)
DEATHS = np.round(PEOPLE * 2e-4 * np.exp(0.36 * STEP))


@pytest.mark.parametrize(
    ("name", "first", "cases", "people", "sign"),
    [
        ("age", 1, None, PEOPLE, "dwindle"),
        ("age", 0, DEATHS, PEOPLE, "dwindle"),
        ("age", 1, DEATHS, None, "rise"),
        ("age", 1, DEATHS, EVEN, "rise"),
        ("AGEGRP", 1, None, None, "named"),
        ("age_years", 0, None, np.r_[EVEN[1:].sum(), EVEN[1:]], "sum of the rest"),
    ],
)
def test_age_codes_are_refused(name, first, cases, people, sign):
    with pytest.raises(sa.InputError, match=f"look like codes.*{sign}"):
        refuse_age_codes(name, list(STEP + first), cases, people)


@pytest.mark.parametrize(
    ("name", "labels", "cases", "people", "is_noted"),
    [
        ("age", STEP, np.r_[90, np.full(17, 6)], EVEN, False),
        ("age", STEP, np.where(STEP > 13, 80, 0), EVEN, False),  # teenage births
        ("age_group", STEP, np.full(18, 6), EVEN, True),
        ("age", STEP, np.full(18, 6), None, True),
        ("age_group", [f"{age} years" for age in STEP], DEATHS, PEOPLE, False),
        ("age_group", 5 * STEP, DEATHS, PEOPLE, False),
        ("age_group", [0, 5, 10, 15], None, None, False),
    ],
)
def test_childrens_years_and_starts_of_bands_pass(name, labels, cases, people, is_noted):
    with collect() as notes:
        refuse_age_codes(name, list(labels), cases, people)
    assert len(notes) == is_noted


def test_names_that_differ_in_punctuation_or_order():
    layer = grid(1, 4, name=["St. Alder", "Birch-on-Sea", "Cedar, City of", "Elm & Oak"])
    names = ["Elm and Oak", "City of Cedar", "Birch on Sea", "St Alder"]
    table = pd.DataFrame({"name": names, "cases": [40, 30, 20, 10], "population": 1000})
    with pytest.warns(sa.SmallAreaWarning, match="despite punctuation"):
        assert layer.sa.rates(data=table, on="name")["rate"].tolist() == [1000, 2000, 3000, 4000]


@pytest.mark.parametrize(
    ("members", "wanted", "found"),
    [
        (["St. Ash", "St-Ash"], ["St Ash"], [-1]),
        (["St. Ash"], ["St Ash", "St-Ash"], [-1, -1]),
        (["St. Ash"], ["St. Ash", "St-Ash"], [0, -1]),
        (["Tract 1.01"], ["Tract 10.1"], [-1]),
    ],
)
def test_distinct_keys_are_never_merged(members, wanted, found):
    assert look_up(members, wanted)[0].tolist() == found


@pytest.mark.parametrize("code", [-666666666, -9999, -999, 999999999, -3.4e38])
def test_a_code_for_no_value_is_no_covariate(code):
    layer = pd.DataFrame({"income": [30_000, 52_000, code, 90_000]})
    with pytest.raises(sa.InputError, match=r"'income'.*code for no value.*row 2"):
        read_covariates(layer, ["income"])


def test_values_that_only_resemble_codes_are_covariates():
    layer = pd.DataFrame({"moved": [-2000, -999, 40, 1500], "rent": [400, 999, 700, 850]})
    assert read_covariates(layer, ["moved", "rent"])[1].all()


def test_the_standard_of_twenty_bands_splits_only_the_last():
    bands = [AgeBand(0, 85), AgeBand(85, 90), AgeBand(90)]
    weights = match_standard(bands, "us2000_20").weights
    np.testing.assert_allclose(
        [weights[0], weights[1:].sum()], match_standard(bands, "us2000").weights
    )
    assert weights[2] / weights[1] == pytest.approx(1_580_606 / 2_678_567)


def test_signs_that_a_format_cannot_use_are_reported(tmp_path):
    CODED.to_parquet(tmp_path / "t.parquet")
    with pytest.warns(sa.SmallAreaWarning, match="signs= applies to text"):
        sa.read_table(tmp_path / "t.parquet", signs={"120": None})
