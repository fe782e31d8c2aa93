"""The manual: its examples run, its links lead somewhere, and its written pages are current."""

import json
import re
import runpy
import zipfile

import matplotlib.pyplot as plt
import pytest
from support import ROOT

import smallarea_geo as sa

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def write_files_that_the_pages_name():
    counties, deaths = sa.datasets.simulated()
    counties = counties.rename(columns={"FIPS": "GEOID"}).assign(STATEFP="37")
    counties.to_file("counties.gpkg")
    with zipfile.ZipFile("tl_2020_us_county.zip", "w") as archive:
        archive.write("counties.gpkg")
    names = {"FIPS": "County Code", "age": "Age Group", "cases": "Deaths"}
    export = deaths.rename(columns={**names, "population": "Population"})
    export.to_csv("wonder_export.txt", sep="\t", index=False)
    cases = deaths.rename(columns={"FIPS": "county", "age": "age group", "cases": "deaths"})
    cases.drop(columns="population").to_csv("deaths.csv", index=False)
    people = deaths.groupby(["FIPS", "year", "age"], as_index=False)["population"].sum()
    people.rename(columns={"population": "people"}).to_excel("census.xlsx", index=False)


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "sa.read_" in "".join(examples(page)):
        write_files_that_the_pages_name()
    names = {"sa": sa}
    for code in examples(page):
        exec(compile(code, str(page), "exec"), names)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]+))?\)", text_of(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", text_of(path).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("name", ["columns.md", "flags.md"])
def test_the_pages_of_columns_and_flags_are_what_their_tables_give(name):
    page = runpy.run_path(str(ROOT / "docs" / "make_pages.py"))["PAGES"][name]()
    assert page == text_of(ROOT / "docs" / name), "run python docs/make_pages.py"


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_are_stored_without_output(path):
    assert not any(cell.get("outputs") for cell in json.loads(text_of(path))["cells"])
