"""Public downloads, read as they are, against copies that plain pandas has cleaned."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from support import grid, shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")

NATIONAL = "wonder/allcause_county_age_1999-2010.txt"
DEATHS = {"cases": "Deaths", "population": "Population"}


def areas(keys):
    keys = sorted(set(keys))
    return grid(1, len(keys), km=1).assign(id=keys)


def cleaned_wonder(name, key):
    text = shared_file(name).read_text(encoding="utf-8-sig")
    body = io.StringIO(re.split(r'\n"?---', text)[0])
    table = pd.read_csv(body, sep="," if name.endswith("csv") else "\t", dtype=str)
    table = table[table["Notes"] != "Total"].reset_index(drop=True)
    table[key] = table[key].str.zfill(2)
    table["Deaths"] = [int(cell) if cell.isdigit() else cell for cell in table["Deaths"]]
    table["Population"] = pd.to_numeric(table["Population"], errors="coerce")
    return table


def assert_same_rates(raw, clean):
    assert raw["rate"].notna().sum() >= 0.9 * len(raw)
    columns = ["rate", "rate_lo", "rate_hi", "rate_cases", "rate_pop", "rate_flag"]
    pd.testing.assert_frame_equal(raw[columns], clean[columns])


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("wonder/allcause_state_year_age_1999-2016.txt", "State Code"),
        ("wonder/allcause_state_AAR_2015-2016.txt", "State Code"),
        ("wonder/allcause_MN_county_year_age_1999-2016.txt", "County Code"),
        ("wonder/copd_state_age_2016.txt", "State Code"),
        ("wonder/lung_state_year_sex_race_age_2006-2010_excel.csv", "State Code"),
        ("wonder/newcsv_state_year.csv", "Residence State Code"),
        (NATIONAL, "County Code"),
    ],
)
def test_wonder(name, key):
    """The raw file goes by its age codes (`1`, `4-Jan`), and the clean one by the full labels."""
    clean = cleaned_wonder(name, key)
    assert sa.read_table(shared_file(name))["Deaths"].tolist() == clean["Deaths"].tolist()
    layer, has_ages = areas(clean[key]), "Age Group" in clean
    options = {**DEATHS, "on": ("id", key), "missing": "impute"}
    assert_same_rates(
        layer.sa.rates(
            data=shared_file(name), age="Age Group Code" if has_ages else None, **options
        ),
        layer.sa.rates(data=clean, age="Age Group" if has_ages else None, **options),
    )


def test_seerstat_rates_and_limits_are_reproduced_and_both_sexes_count_once():
    path = shared_file("formats/seerstat_export.txt")
    clean = pd.read_csv(path, sep="\t")
    race, sex, age, site = clean.columns[:4]
    options = {"cases": "Count", "population": "Population", "on": ("id", race)}
    layer = areas(clean[race])
    whole = clean[(clean[sex] == "Male and female") & (clean[site] == "All Sites")]
    assert_same_rates(
        layer.sa.rates(data=path, age=age, **options),
        layer.sa.rates(data=whole, age=age, **options),
    )
    ours = layer.sa.rates(data=path, by=[age, site], **options)
    both = ours.merge(clean[clean[sex] == "Male and female"].rename(columns={race: "id"}))
    printed = both[["Crude Rate", "Lower Confidence Interval", "Upper Confidence Interval"]]
    assert len(both) == 264
    np.testing.assert_allclose(both[["rate", "rate_lo", "rate_hi"]], printed, atol=0.00501)


def test_tabnet_adds_up_to_its_own_total_and_joins_to_case_records():
    table = sa.read_table(shared_file("formats/tabnet_population.csv")).assign(id="BR")
    assert list(table)[:4] == ["Faixa Etária 2", "Masculino", "Feminino", "Total"]
    records = pd.DataFrame({"id": "BR", "age": [2, 83, 104]})
    ages = ("age", "Faixa Etária 2")
    joined = sa.join_counts(records, table, on="id", cases=None, population="Total", age=ages)
    assert joined["population"].sum() == 212_583_750
    assert joined["cases"].tolist() == [1, *[0] * 15, 2] and joined["age"].iloc[-1] == "80+"


def test_county_health_rankings():
    path = shared_file("rankings/chr2010_national.xlsx")
    table = sa.read_table(path)
    clean = pd.read_excel(
        path, "Ranked Measure Data", header=1, engine="openpyxl", dtype={"FIPS": str}
    )
    assert table.shape == clean.shape and table.columns.is_unique
    assert table["FIPS"].tolist() == clean["FIPS"].tolist()
    for position, name in enumerate(table):
        if position > 2 and "Unreliable" not in name:
            expected = pd.to_numeric(clean.iloc[:, position], errors="coerce")
            np.testing.assert_allclose(table[name].astype(float), expected, err_msg=name)
    assert table["Adult obesity: 95% CI - Low"][0] == 24.6


@pytest.mark.parametrize(
    "sheet", ["testdata_multiarea", "testdata_multiarea_isr", "testdata_nonindepe", "testdata_1976"]
)
def test_ukhsa(sheet):
    path = shared_file("formats/ukhsa_standardised_rates.xlsx")
    clean = pd.read_excel(path, sheet, engine="openpyxl").dropna(how="all")
    pd.testing.assert_frame_equal(sa.read_table(path, sheet=sheet), clean, check_dtype=False)


@pytest.mark.parametrize(
    "name", ["pennsylvania/pennlc_strata.csv", "survey/apipop.csv", "survey/apistrat.csv"]
)
def test_plain_files(name):
    table, clean = (
        sa.read_table(shared_file(name)),
        pd.read_csv(shared_file(name), dtype={"cds": str}),
    )
    assert list(table) == list(clean)
    for column in clean.select_dtypes("number"):
        np.testing.assert_allclose(table[column].astype(float), clean[column], err_msg=column)


def test_counts_on_a_layer():
    layer = sa.read_layer(shared_file("scotland/scotland_lip.gpkg"))
    out = layer.sa.smr("cases", expected="expected")
    np.testing.assert_allclose(out["smr"], layer["cases"] / layer["expected"])


def test_the_national_file_ranks_every_county_and_its_gaps_do_not_bias_the_estimates():
    """The truth is known for complete counties: hide their rows of under 40 deaths as well."""
    counties = sa.read_layer(shared_file("boundaries/us_counties.geojson"))
    options = {**DEATHS, "on": ("id", "County Code"), "age": "Age Group", "draws": 100}
    ranked = counties.sa.rank(data=shared_file(NATIONAL), parent="STATE", **options)
    assert ranked["rank"].notna().all()

    table = sa.read_table(shared_file(NATIONAL)).query("`Age Group` != 'Not Stated'")
    complete = counties[counties["id"].map(table["County Code"].value_counts()) == 13]
    shown = table[table["Deaths"] >= 40]
    truth = complete.sa.rank(data=table, **options)["rank_est"]
    estimate = complete.sa.rank(data=shown, suppressed=(0, 39), **options)["rank_est"]
    has_gaps = complete["id"].map(shown["County Code"].value_counts()) < 13
    assert has_gaps.sum() > 300
    assert (estimate / truth)[has_gaps].mean() == pytest.approx(1, abs=0.002)
