"""The command line gives what the library gives, and fails in one line."""

import subprocess
import sys
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from support import grid

import smallarea_geo as sa
from smallarea_geo.cli import main
from smallarea_geo.cli.options import in_command_words
from smallarea_geo.cli.plugin.wording import reword

AGES = ["0-24", "25-44", "45-54", "55-64", "65-74", "75-84", "85+"]
LAYER = grid(4, region=list("NS") * 8)
COUNTS = ["--data", "t.csv", "--on", "id", "Area Code", "--cases", "Deaths", "--age", "Age"]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    """A simulated layer and table in the working folder."""
    monkeypatch.chdir(tmp_path)
    LAYER.to_file("areas.gpkg")
    names = ["Area Code", "Year", "Age"]
    table = pd.MultiIndex.from_product([LAYER["id"], [2019, 2020], AGES], names=names)
    table = table.to_frame(index=False).assign(population=9000)
    risk = np.linspace(0.7, 1.4, 16).repeat(14) * np.tile(1.5 ** np.arange(7), 32)
    table["Deaths"] = np.random.default_rng(1).poisson(12 * risk)
    table.to_csv("t.csv", index=False, sep=";")
    return table


@pytest.mark.parametrize(
    ("command", "stem", "words", "options"),
    [
        ("rates", "rate", "--standard esp2013 --per 1000", {"standard": "esp2013", "per": 1000}),
        ("smr", "smr", "--level 0.9 --within region", {"level": 0.9, "within": "region"}),
        ("rate-ratio", "rr", "--components --by Year", {"components": True, "by": "Year"}),
        ("chisq", "chi", "--maf 1.5 --simulations 99", {"maf": 1.5, "simulations": 99}),
        ("rank", "rank", "--no-ascending --draws 200", {"ascending": False, "draws": 200}),
        ("smooth", "sm", "--joint --threshold 1.1", {"joint": True, "threshold": 1.1}),
        ("atlas", "atl", "--parent region --at 50", {"parent": "region", "at": 50}),
    ],
)
def test_each_verb_writes_what_the_library_returns(table, capsys, command, stem, words, options):
    assert main([command, "areas.gpkg", *COUNTS, *words.split(), "-o", "out.gpkg"]) == 0
    assert capsys.readouterr().out.endswith("Wrote out.gpkg\n")
    with warnings.catch_warnings(action="ignore", category=sa.SmallAreaWarning):
        expected = getattr(sa, command.replace("-", "_"))(
            LAYER, "Deaths", data=table, on=("id", "Area Code"), age="Age", **options
        )
    written = sa.read_layer("out.gpkg")
    assert written[f"{stem}_info"].tolist() == expected[f"{stem}_info"].tolist()
    for name in expected.select_dtypes("number"):
        np.testing.assert_allclose(written[name].astype(float), expected[name].astype(float))


@pytest.mark.parametrize(
    "command", ["rates", "smr", "rate-ratio", "chisq", "rank", "smooth", "atlas"]
)
def test_help_explains_the_options_in_the_words_of_the_command_line(capsys, command):
    assert main([command, "--help"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "--level LEVEL The " in text and "[0.95]" in text and "`" not in text


def test_rows_can_be_chosen_and_a_map_and_report_written(table, tmp_path, capsys):
    extras = ["--where", "Year=2020", "--map", "m.png", "--report", "r.html", "--quiet"]
    assert main(["rates", "areas.gpkg", *COUNTS, *extras, "-o", "out.csv"]) == 0
    expected = table[table["Year"] == 2020].groupby("Area Code")["Deaths"].sum()
    assert pd.read_csv("out.csv")["rate_cases"].tolist() == expected.tolist()
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    assert "<html" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert capsys.readouterr().out == ""


def test_warnings_are_one_line_and_name_options(table, capsys):
    table.astype({"Deaths": object}).assign(Deaths=["-", 0, *table["Deaths"][2:]]).to_csv("t.csv")
    assert main(["rates", "areas.gpkg", *COUNTS, "-o", "out.csv"]) == 0
    lines = capsys.readouterr().err.splitlines()
    assert all(line.startswith("smallarea: warning: ") for line in lines) and "--signs" in lines[0]
    assert main(["rates", "areas.gpkg", *COUNTS, "--signs=-=Suppressed", "-o", "out.csv"]) == 0
    assert "suppressed" in pd.read_csv("out.csv")["rate_flag"][0]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["ranks"], 2, "Did you mean 'rank'"),
        (["rates", "areas.gpkg"], 2, "required: -o"),
        (["rates", "areas.gpkg", "--standrd", "x", "-o", "o.csv"], 2, "Did you mean '--standard'"),
        (["rates", "areas.gpkg", "--per", "many", "-o", "o.csv"], 2, "invalid number value"),
        (["rates", "area.gpkg", "-o", "o.csv"], 1, "Did you mean 'areas.gpkg'"),
        (["rates", "areas.gpkg", "-o", "o.csv"], 1, "no column 'cases' (for --cases)"),
        (["rates", "areas.gpkg", *COUNTS, "--level", "95", "-o", "o.csv"], 1, "--level 0.95"),
        (["rates", "areas.gpkg", *COUNTS, "--where", "Year=1", "-o", "o.csv"], 1, "No row has"),
        (["rates", "areas.gpkg", *COUNTS, "--map", "m.bad", "-o", "o.csv"], 1, ".png"),
        (["rates", "areas.gpkg", *COUNTS, "-o", "o.doc"], 1, "Cannot tell the format"),
        (["rates", "areas.gpkg", *COUNTS, "-o", "no/o.csv"], 1, "does not exist"),
        (["rates", "areas.gpkg", *COUNTS, "-o", "t.csv"], 1, "t.csv is an input"),
        (["rates", "areas.gpkg", *COUNTS, "--report", "r.pdf", "-o", "o.csv"], 1, "in .html"),
        (["rates", "areas.gpkg", "--output-layer=a", "-o", "o.csv"], 1, "--output-layer 'a'"),
        # The user's own text stays as it is.
        (["rates", "areas.gpkg", "--cases=n per=5", "-o", "o.csv"], 1, "'n per=5' (for --cases)"),
        (["rates", "encoding=a per=5.shp", "-o", "o.csv"], 1, "encoding=a per=5.shp"),
        (["rates", "areas.gpkg", "--output=per=5/o.csv"], 1, "The folder per=5 does not"),
    ],
)
def test_errors_are_one_line_and_write_nothing(tmp_path, capsys, words, status, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(words) == status
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("smallarea: error: ") and message in line
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("Its row's 'per=5', per=1, rows' 'a'", "Its row's 'per=5', --per 1, rows' 'a'"),
        ("""No "o'per=5" or 't Zand: by='a'.""", """No "o'per=5" or 't Zand: --by 'a'."""),
        ("Give by=['a, b', 'c (d)'].", "Give --by 'a, b' 'c (d)'."),
        ("Give by=(['a', 'b'], 'c').", "Give by=(['a', 'b'], 'c')."),
        ("Use f(g(x), per=5) or by= in sa.read_counts.", "Use f(g(x), per=5) or --by."),
        ("Use sa.read_counts(table, populations).", "Use --counts and --populations."),
    ],
)
def test_only_the_library_s_own_words_become_options(message, reworded):
    assert in_command_words(message, ["--per", "--by", "--populations"]) == reworded


def test_a_dialog_leaves_an_option_in_the_user_s_text():
    message = "a --per b.csv has no '--per' (for --per)."
    found = reword(message, "--per", lambda _: "Rates per", ["--counts=C:\\a --per b.csv"])
    assert found == "a --per b.csv has no '--per' (for Rates per)."


def test_help_says_where_a_standard_gives_no_weights(capsys):
    assert main(["smr", "--help"]) == 0
    assert "No weights are involved" in " ".join(capsys.readouterr().out.split())


def test_the_status_reaches_the_shell():
    command = [sys.executable, "-m", "smallarea_geo", "rates", "none.shp", "-o", "o.csv"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and done.stderr.count("\n") == 1


def test_case_records_are_joined_and_then_analysed(table):
    pd.DataFrame({"home": ["a00003"] * 3, "Age": [30, 71, 90]}).to_csv("records.csv", index=False)
    join = ["join", "records.csv", "t.csv", "--records", "--on", "home", "Area Code"]
    assert main([*join, "--age", "Age", "-o", "j.csv"]) == 0
    counts = ["--data", "j.csv", "--on", "id", "home", "--age", "age"]
    assert main(["rates", "areas.gpkg", *counts, "-o", "out.csv"]) == 0
    out = pd.read_csv("out.csv")
    assert out["rate_cases"].tolist() == [0, 0, 0, 3] + [0] * 12
    assert (out["rate_pop"] == 14 * 9000).all()


def test_demo(tmp_path, capsys):
    assert main(["demo"]) == 0
    printed = capsys.readouterr()
    assert "Anson" in printed.out and printed.err == ""
    layer = gpd.read_file("demo-output/north_carolina.gpkg", layer="north_carolina")
    assert len(layer) == 100 and layer[["rr", "chi_p", "rank"]].notna().all(axis=None)
    assert len(list(tmp_path.glob("demo-output/*.png"))) == 3
