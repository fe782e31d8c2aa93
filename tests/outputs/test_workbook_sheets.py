"""Adding a sheet to a workbook that a spreadsheet program has saved."""

import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
from support import grid

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("error")
MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
KIND = "application/vnd.openxmlformats-officedocument.spreadsheetml"
LISTED = {
    "worksheets/sheet1": "worksheet",
    "worksheets/sheet2": "worksheet",
    "sharedStrings": "sharedStrings",
    "calcChain": "calcChain",
}


def links(targets):
    rows = (
        f'<Relationship Id="rId{n}" Type="{LINKS}/{kind}" Target="{part}.xml"/>'
        for n, (part, kind) in enumerate(targets.items(), 1)
    )
    space = "http://schemas.openxmlformats.org/package/2006/relationships"
    return f'<Relationships xmlns="{space}">{"".join(rows)}</Relationships>'


def sheet(cells):
    return f'<worksheet {MAIN}><sheetData><row r="1">{cells}</row></sheetData></worksheet>'


def parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def path(tmp_path):
    """Written out here, since openpyxl stores neither a formula's result nor shared text."""
    types = "".join(
        f'<Override PartName="/xl/{part}.xml" ContentType="{KIND}.{kind}+xml"/>'
        for part, kind in {"workbook": "sheet.main", **LISTED}.items()
    )
    space = "http://schemas.openxmlformats.org/package/2006/content-types"
    content = {
        "[Content_Types].xml": f'<Types xmlns="{space}">{types}</Types>',
        "_rels/.rels": links({"xl/workbook": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": links(LISTED),
        "xl/workbook.xml": f'<workbook {MAIN} xmlns:r="{LINKS}"><sheets>'
        '<sheet name="budget" sheetId="1" r:id="rId1"/><sheet name="old" sheetId="4" r:id="rId2"/>'
        "</sheets></workbook>",
        "xl/worksheets/sheet1.xml": sheet(
            '<c r="A1"><f>old!A1*2</f><v>42</v></c><c r="B1" t="s"><v>1</v></c>'
        ),
        "xl/worksheets/sheet2.xml": sheet(
            '<c r="A1"><f>3*7</f><v>21</v></c><c r="B1" t="s"><v>0</v></c>'
            '<c r="C1" t="s"><v>1</v></c>'
        ),
        "xl/sharedStrings.xml": f"<sst {MAIN}><si><t>secret</t></si><si><t>both</t></si></sst>",
        "xl/calcChain.xml": f'<calcChain {MAIN}><c r="A1" i="1"/><c r="A1" i="4"/></calcChain>',
    }
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        for name, text in content.items():
            archive.writestr(name, text)
    return tmp_path / "book.xlsx"


def test_formulas_on_other_sheets_keep_their_stored_results(path):
    before = parts(path)
    after = parts(grid(2, n=7).sa.to_file(path))
    assert all(after[name] == before[name] for name in before if "sheets/" in name)
    sheets = pd.read_excel(path, None, header=None, engine="calamine")
    assert list(sheets) == ["budget", "old", "results", "results notes"]
    assert list(sheets["budget"].iloc[0]) == [42, "both"]
    assert list(sheets["results"].iloc[:, -1]) == ["n", 7, 7, 7, 7]


def test_a_replaced_sheet_leaves_no_text_and_its_readers_are_recalculated(path):
    with pytest.warns(sa.SmallAreaWarning, match="read the sheet 'old' still hold its old"):
        after = b"".join(parts(grid(2, n=7).sa.to_file(path, "old")).values())
    assert b"secret" not in after and b"calcChain" not in after
    assert b'</sheets><calcPr fullCalcOnLoad="1"/>' in after
    sheets = pd.read_excel(path, None, header=None, engine="calamine")
    assert list(sheets["budget"].iloc[0]) == [42, "both"] and len(sheets["old"]) == 5


def test_charts_and_formats_stay_and_the_new_sheet_gets_its_own(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.add_chart(openpyxl.chart.BarChart())
    book.active.cell(1, 1, 0.5).number_format = "0.000%"
    book.save(path)
    before, when = parts(path), datetime.datetime(2020, 1, 2, 3, 4)
    once = parts(grid(2, when=when).sa.to_file(path))
    assert parts(grid(2, when=when).sa.to_file(path))["xl/styles.xml"] == once["xl/styles.xml"]
    assert once["xl/charts/chart1.xml"] == before["xl/charts/chart1.xml"]
    book = openpyxl.load_workbook(path)
    assert book["Sheet"]["A1"].number_format == "0.000%"
    assert book["results"]["B1"].font.b and not book["results"]["B2"].font.b
    assert book["results"]["B2"].value == when
