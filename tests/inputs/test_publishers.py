"""Each publisher's layout. The small files are made up, and hold the values that are expected."""

import zipfile

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import grid, shared_file

import smallarea_geo as sa
from smallarea_geo._notes import collect
from smallarea_geo.inputs.publishers import open_source
from smallarea_geo.inputs.values.ages import AgeBand
from smallarea_geo.inputs.values.headers import Across
from smallarea_geo.inputs.values.nested_ages import finest_bands

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return saved


def used(source):
    dropped = sum(source.left_out.values(), pd.Series(0, source.frame.index))
    assert dropped.max() <= 1, "a row has one reason"
    return source.frame[dropped == 0]


def total(source, rows=None):
    rows = used(source) if rows is None else rows
    columns = list(source.across) or [source.value or source.cases or source.population]
    return rows[columns].apply(pd.to_numeric, errors="coerce").sum().sum()


def reasons(source):
    return {reason: rows.sum() for reason, rows in source.left_out.items()}


def wonder(dataset="Underlying Cause of Death, 1999-2020", zeros=True, hidden=True, **parts):
    parts = {"years": "", "count": "0", "date": "2018"} | parts
    return (
        '"Notes"\t"State"\t"State Code"\t"County"\t"County Code"\t"Ten-Year Age Groups"\t'
        '"Ten-Year Age Groups Code"\tDeaths\tPopulation\tCrude Rate\n'
        f'\t"Z"\t"99"\t"Ash"\t"99001"\t"< 1 year"\t"1"\t{parts["count"]}\t500\tUnreliable\n'
        '\t"Z"\t"99"\t"Ash"\t"99001"\t"1-4 years"\t"1-4"\t20\t2000\t1000.0\n'
        '"Total"\t"Z"\t"99"\t"Ash"\t"99001"\t\t\t20\t2500\t800.0\n'
        f'"---"\n"Dataset: {dataset}"\n"Query Parameters:"\n{parts["years"]}'
        f'"Show Zero Values: {zeros}"\n"Show Suppressed: {hidden}"\n"---"\n'
        f'"Query Date: Jun 1, {parts["date"]} 1:45:25 PM"\n'
    )


@pytest.mark.parametrize(
    ("text", "bounds", "absent"),
    [
        (wonder(), (1, 9), None),
        (wonder(hidden=False), (1, 9), "suppressed"),
        (wonder(hidden=False, zeros=False, count=12, date=2024), (0, 9), "suppressed"),
        (wonder(zeros=False, count="Suppressed", date=2024), (1, 9), "zero"),
        (wonder(count="Suppressed"), (0, 9), None),
        (wonder("Compressed Mortality, 1999-2016", count="Suppressed", date=2024), (0, 9), None),
        (wonder("United States Cancer Statistics, 1999-2020", hidden=False), (1, 15), "suppressed"),
    ],
    ids=range(7),
)
def test_what_wonder_hides(saved, text, bounds, absent):
    source = open_source(saved(text))
    assert (source.stated.bounds, source.absent) == (bounds, absent)


@pytest.mark.parametrize(
    ("years", "period"),
    [
        ("", "1999-2020"),
        ('"Year: All, 1999 to 2010"\n', "1999-2010"),
        ('"Year/Month: 2016; 2017;"\n"2018"\n', "2016-2018"),
        ('"Year/Month: 2010; 2015"\n', "2010, 2015"),
        ('"Year: 2016"\n', "2016"),
    ],
)
def test_wonders_period(saved, years, period):
    assert open_source(saved(wonder(years=years))).period == period


def test_wonder_as_a_file_and_as_frames(saved):
    path = saved(wonder())
    by_pandas = pd.read_csv(path, sep="\t")
    for source in map(open_source, (path, sa.read_table(path), by_pandas)):
        assert source.keys == (("County Code",), ("County",))
        assert (source.age, total(source)) == ("Ten-Year Age Groups", 20)
        assert {"Crude Rate", "Ten-Year Age Groups Code"} <= source.ignored
    assert reasons(open_source(path)) == {"total of other rows": 1}
    assert open_source(by_pandas).stated.bounds == (1, 9)
    assert open_source(sa.read_table(path)).stated is None


def test_births_repeated_for_each_infant_age_are_not_added_silently(saved):
    rows = "".join(f',"99","{age}",15,10000\n' for age in ("< 1 day", "1-6 days", "7-27 days"))
    with collect() as notes:
        source = open_source(saved("Notes,State Code,Infant Age Groups,Deaths,Population\n" + rows))
    assert "births" in source.refusal and source.age is None
    assert [each.code for each in notes] == ["births-repeated"]


def test_any_files_footnote_states_a_limit(saved):
    source = open_source(saved("area,n\nAsh,*\nElm,16\n* Counts under 11 are suppressed.\n"))
    assert (source.publisher, source.stated.bounds) == (None, (0, 10))


ACS = (
    "GEO_ID,NAME,B01001_001E,B01001_001M,B01001_002E,B01001_003E,B01001_004E,B01001_005E,"
    "B01001_006E\nGeography,Geographic Area Name,Estimate!!Total:,Margin of Error!!Total:,"
    "Estimate!!Total:!!Male:,Estimate!!Total:!!Male:!!Under 18 years,"
    "Estimate!!Total:!!Male:!!18 and 19 years,Estimate!!Total:!!Female:!!Under 18 years,"
    "Estimate!!Total:!!Female:!!18 and 19 years\n"
    "0500000US99001,Ash,100,*****,30,10,20,30,40\n0500000US99003,Elm,-,**,N,-,(X),-,-\n"
)


def test_acs_ages_come_from_the_labels_however_it_is_read(saved):
    path = saved(ACS)
    for source in (
        open_source(path),
        open_source(path, header_row=2),
        open_source(pd.read_csv(path)),
    ):
        assert list(source.across.values())[1::2] == [
            Across("18-19", "Male"),
            Across("18-19", "Female"),
        ]
        assert total(source) == 100 and used(source).iloc[1, 2:].isna().all()
    assert sa.read_table(path).iloc[1, 2:].isna().all()


def test_an_acs_table_of_something_else_is_no_population(saved):
    source = open_source(saved(ACS.replace("B01001", "B27001")))
    assert not source.across and "B01001" in source.refusal


def census(years, ages=range(19)):
    people = {age: 10 * age for age in range(1, 19)} | {0: 1710}
    rows = (f"050,99,001,Z,Ash,{y},{a},{people[a] * y}\n" for y in years for a in ages)
    return "SUMLEV,STATE,COUNTY,STNAME,CTYNAME,YEAR,AGEGRP,TOT_POP\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "codes", "years"),
    [
        ("cc-est2023-alldata-99.csv", range(1, 6), {2: 2020, 5: 2023}),
        ("CC-EST2019-ALLDATA.csv", range(1, 13), {3: 2010, 12: 2019}),
        ("co-est00int-alldata-99.csv", range(1, 14), {2: 2000, 11: 2009, 13: 2010}),
    ],
)
def test_census_years_by_vintage(saved, name, codes, years):
    """The codes are those of the Bureau's file layouts."""
    rows = used(open_source(saved(census(codes), name)))
    people = rows[rows["AGEGRP"] == "All ages"].groupby("YEAR")["TOT_POP"].sum()
    assert {code: people[year] / 1710 for code, year in years.items()} == {c: c for c in years}
    assert list(rows["AGEGRP"][:19].iloc[[1, 2, 17, 18]]) == ["0-4", "5-9", "80-84", "85+"]


def test_census_codes_with_no_vintage(saved):
    path = saved(census([1, 2, 3]))
    assert "vintage" in open_source(path).refusal
    table = sa.read_table(path).query("YEAR == 3")
    before, source = table.copy(), open_source(table)
    assert (source.refusal, source.time, source.frame["AGEGRP"].iloc[1]) == (None, None, "0-4")
    pd.testing.assert_frame_equal(table, before)
    assert "vintage" in open_source(saved(census([1, 12]), "cc-est2023-alldata.csv")).refusal


def test_census_infants_and_ages_across():
    place = {"STATE": 99, "COUNTY": 1, "YEAR": 3}
    early = pd.DataFrame(place | {"AGEGRP": [0, 1, 2], "TOT_POP": [10, 40, 50]})
    assert open_source(early).frame["AGEGRP"].tolist() == ["0", "1-4", "5-9"]
    stems = [f"AGE{age}{age + 4}" for age in range(0, 85, 5)] + ["AGE85PLUS", "AGE1824", "AGE513"]
    counts = {f"{stem}_{sex}": 1 for stem in stems for sex in ("TOT", "MALE", "FEM")}
    source = open_source(pd.DataFrame([place | {"POPESTIMATE": 36} | counts]))
    assert total(source) == 36 and source.across["AGE59_FEM"] == Across("5-9", "Female")


EUROSTAT = (
    "unit,sex,age,geo\\time\t2021 \t2020 \n"
    "THS,T,Y_LT65,ZZ11\t1.234 p\t: c\nTHS,T,Y_GE65,ZZ11\t9 \t8.7 bu\nTHS,T,Y15-64,ZZ11\t1 \t1 \n"
    "PC,T,Y_GE65,ZZ11\t50 \t50 \nTHS,T,Y_GE65,EU27_2020\t900 \t870 \n"
)


def test_eurostat(saved):
    path = saved(EUROSTAT, "table.tsv")
    table = sa.read_table(path)
    assert list(table) == ["unit", "sex", "age", "geo", "2021", "2020"]
    assert table["2021"][0] == 1.234 and pd.isna(table["2020"][0])
    for source in map(open_source, (path, table, pd.read_csv(path, sep="\t", dtype="category"))):
        assert total(source) == 1234 + 9000 + 8700 and len(reasons(source)) == 3
        assert [each.time for each in source.across.values()] == ["2021", "2020"]
        assert total(open_source(source.frame)) == total(source)
    assert "never NR" in open_source(table[table["unit"] == "PC"]).refusal


def test_eurostat_by_observation_keeps_every_level_of_region():
    rows = {"geo": ["ZZ", "ZZ1", "ZZ11"], "age": ["Y99", "Y_OPEN", "Y99"], "OBS_VALUE": 5}
    source = open_source(pd.DataFrame(rows | {"unit": "NR", "TIME_PERIOD": 2021}))
    assert (source.value, source.time, total(source)) == ("OBS_VALUE", "TIME_PERIOD", 15)
    assert source.frame["NUTS level"].tolist() == [0, 1, 2] and source.frame["age"][1] == "100+"


def test_statistics_canada(tmp_path):
    ages = ["all ages", "0 to 64 years", "65 years and over", "18 years and over", "Median age"]
    rows = [
        f'2021,"{place}, place of occurrence",{dguid},"Age at time of death, {age}",Number,tens,{n}'
        for place, dguid in (("Canada", "2016A000011124"), ("Ash", "2016A000299"))
        for age, n in zip(ages, (46, 5, 41, 45, 70), strict=True)
    ]
    header = "REF_DATE,GEO,DGUID,Age at time of death,UOM,SCALAR_FACTOR,VALUE"
    with zipfile.ZipFile(tmp_path / "1-eng.zip", "w") as archive:
        archive.writestr("1.csv", "\n".join([header, *rows]))
        archive.writestr("1_MetaData.csv", "Cube Title\nMade up")
    source = open_source(tmp_path / "1-eng.zip")
    assert used(source)[["GEO", "geographic code", source.age, "VALUE"]].to_numpy().tolist() == [
        ["Ash", "99", age, n] for age, n in zip(ages, (460, 50, 410), strict=False)
    ]
    assert source.holds == "cases"


def test_destatis(saved):
    source = open_source(
        saved(
            "GENESIS-Tabelle: 99999-0001\nBevölkerung: Kreise;;;;;\n;;Alter;Alter;Alter;Alter\n"
            ";;unter 15 Jahre;15 bis unter 65 Jahre;65 Jahre und mehr;Insgesamt\n"
            "99001;Erle;2.000;6000;0;8000\n99002;Alt;-;-;-;-\n99003;Birke;.;6300;-;.\n"
            "__________\nStand: 01.01.2024\n"
        )
    )
    assert (source.keys[0], source.holds, source.period) == (("column 1",), "population", None)
    assert total(source) == 14300 and reasons(source) == {"area that did not exist then": 1}


def test_tabnet(saved):
    source = open_source(
        saved(
            "Mortalidade - Brasil\nÓbitos por Município e Faixa Etária\nPeríodo:2018-2020\n"
            '"Município";"Menor 1 ano";"1 a 79 anos";"80 anos e mais";"Idade ignorada";"Total"\n'
            '"110001 ALTA";-;1.200;30;1;1.231\n"220191 BOM";2;0;3;-;5\n'
            '"MUNICIPIO IGNORADO - RO";-;4;-;-;4\n"Total";2;1.204;33;1;1.240\n'
        )
    )
    assert (total(source), source.period, source.holds) == (1236, "2018-2020", "cases")
    assert used(source)["código IBGE"].tolist() == ["1100015", "2201919"]  # IBGE's own codes


def test_a_publishers_decimal_mark_gives_way_to_the_files(saved):
    text = 'Óbitos\nPeríodo:2020\n"Município";"Óbitos"\n"110001 A";{}\n"110002 B";{}\n'
    assert total(open_source(saved(text.format("1.200", 5)))) == 1205
    assert total(open_source(saved(text.format("1200.0", "5.0")))) == 1205
    with pytest.raises(sa.InputError, match="decimal="):
        open_source(saved(text.format("1,200", 5)))


def test_ons_and_nomis(saved):
    source = open_source(
        saved(
            "Population estimates, mid-2022\n\nLAD 2021 Code,LSOA 2021 Code,Total,F0,F90,M0,M90\n"
            "E06,E0101,10,1,2,3,4\nE06,E0102,100,10,20,30,40\n"
        )
    )
    assert (source.keys, source.period, total(source)) == ((("LSOA 2021 Code",),), "2022", 110)
    assert source.across["M90"] == Across("90+", "Male")
    series = {"ladcode21": "E06", "sex": [1, 2], "age": [0, 90], "population_2020": 5}
    source = open_source(pd.DataFrame(series))
    assert source.frame[["sex", "age"]].iloc[1].tolist() == ["Female", "90+"]
    api = {"GEOGRAPHY_CODE": "E06", "DATE_NAME": 2020, "C_AGE": [1, 2, 3, 1], "OBS_VALUE": 5}
    api["C_AGE_NAME"] = ["Aged 0 to 15", "Aged 16+", "Aged 18+", "Aged 0 to 15"]
    source = open_source(pd.DataFrame(api | {"MEASURES_NAME": ["Value"] * 3 + ["Percent"]}))
    assert total(source) == 10 and "C_AGE" in source.ignored


def test_satscan(saved):
    cases = open_source(saved("Ash      1 2001  2 2\nLongName\t2 2002 13 1\n", "a.cas"))
    assert (total(cases), cases.time, cases.absent) == (3, "time", "zero")
    assert list(sa.read_table(saved("007 1 12\n8 2 13\n", "b.cas")).iloc[0]) == ["007", 1, 12]
    people = sa.read_table(saved("Ash 98 100 1\nAsh 05 120 1\n", "c.pop"))
    assert people["time"].tolist() == [1998, 2005]
    assert sa.read_table(saved("Ash 1 98 1\nAsh 2 99 1\n", "c.cas"))["time"][1] == 1999
    assert "time" not in sa.read_table(saved("Ash 1 12\nAsh 2 13\n", "c.cas"))
    with pytest.raises(sa.InputError, match=r"Line 1 .* fewer"):
        sa.read_table(saved("Ash 1 2001\nSan Juan 2 2001\n", "d.cas"))


@pytest.mark.parametrize(
    ("last", "ages"), [(18, ["1-4", "85+"]), (19, ["1-4", "90+"]), (85, ["1", "85+"])]
)
def test_seer_populations(saved, last, ages):
    """The fields are those of SEER's population data dictionary."""
    text = "".join(f"2020ZZ09001  312{age:02}{1000 + age:08} \r\n" for age in (1, last))
    table = sa.read_table(saved(text, "zz.txt"))
    race = "American Indian or Alaska Native"
    assert list(table.iloc[0]) == [2020, "ZZ", "09001", race, "Hispanic", "Female", ages[0], 1001]
    assert table["age"].tolist() == ages and open_source(table).population == "population"
    for broken, cause in ((text[:-5], "no such record"), (text[:28], "stop at 1")):
        with pytest.raises(sa.InputError, match=cause):
            sa.read_table(saved(broken, "zz.txt"))


def test_seerstat_leaves_out_the_span_of_its_years():
    years = ["2019-2020", "2019", "2020"]
    rows = {"State-county": "ZZ: Ash (99001)", "Year of diagnosis": years, "Count": [50, 20, 30]}
    source = open_source(pd.DataFrame(rows | {"Crude Rate": 1.5}))
    assert (total(source), source.ignored) == (50, {"Crude Rate"})


def test_the_advice_for_cancer_profiles_runs(saved):
    rows = [f"C{n}(6),{n + 1},{400 + 9 * n},{380 + 9 * n},{420 + 9 * n},40" for n in range(7)]
    rows += ["D(6),8,* ,*, *,3 or fewer", "E,9" + ",data not available" * 4]
    header = "County,FIPS,Age-Adjusted Death Rate,Lower 95% CI,Upper 95% CI,Average Annual Count"
    path = saved("\n".join([header, *rows]))
    assert sa.read_table(path).iloc[7, -1] == "3 or fewer" and pd.isna(
        sa.read_table(path).iloc[8, -1]
    )
    call = open_source(path).refusal.partition("own rates: ")[2].rstrip(".")
    gdf = grid(3, fips=range(1, 10))
    ranked = eval(call, {"gdf": gdf, "sa": sa, "path": path, "layer_column": "fips"})
    assert ranked["rank"][0] < ranked["rank"][3] < ranked["rank"][6]


@pytest.mark.parametrize(
    "names",
    [
        ["Area", "Area Code", "Deaths"],
        ["fips", "YEAR", "AGE", "TOT_POP"],
        ["geo", "2020", "2021"],
        ["Code", "0-64", "65+"],
        [0, 1, ("a", "b")],
        ["GEO", "VALUE", "REF_DATE", "VALUE"],
    ],
)
def test_an_ordinary_frame_is_passed_on_untouched(names):
    frame = pd.DataFrame([range(len(names))], columns=names)
    source = open_source(frame)
    assert source.frame is frame and source.publisher is None


@settings(derandomize=True, max_examples=60)
@given(st.sets(st.integers(1, 90), min_size=1), st.data())
def test_the_finest_bands_are_found_among_any_of_their_sums(cuts, data):
    edges = [0, *sorted(cuts), float("inf")]
    fine = [AgeBand(*edges[place : place + 2]) for place in range(len(edges) - 1)]
    pairs = data.draw(st.lists(st.sets(st.sampled_from(edges), min_size=2, max_size=2)))
    assert list(finest_bands([AgeBand(*sorted(pair)) for pair in pairs] + fine)) == fine


@pytest.mark.parametrize(
    ("name", "where", "expected"),
    [
        ("acs_B01001_utah_tracts.csv", None, 3_331_187),
        ("cc-est2023-syasex-49.csv", "YEAR == 2023", 3_417_734),
        ("destatis_12411-0017.csv", None, 83_237_124),
        ("nm.cas", None, 1175),
    ],
)
def test_real_downloads_give_their_published_totals(name, where, expected):
    source = open_source(shared_file(f"agencies/{name}"))
    assert total(source, used(source).query(where) if where else None) == expected


def test_a_real_acs_table_keeps_its_ages_without_its_labels():
    path = shared_file("agencies/acs_B01001_utah_tracts.csv")
    assert open_source(sa.read_table(path)).across == open_source(path).across
