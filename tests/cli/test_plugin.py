"""The plugin's zip, installed in a clean profile of real QGIS and used through its dialogs.

Every dialog is opened and a few are run. With SMALLAREA_SCREENSHOTS set to a folder, all are run,
and their pictures are saved there.
"""

import json
import os
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import grid

import smallarea_geo as sa
from smallarea_geo.cli import ANALYSES, main, parser_for, plugin_zip
from smallarea_geo.cli.forms import forms
from smallarea_geo.outputs.files import FORMATS

PICTURES = os.environ.get("SMALLAREA_SCREENSHOTS")
TOOLS = [command.replace("-", "_") for command in ANALYSES]
NEEDED = {"inequality": {"ORDER": "poverty"}, "contrast": {"BETWEEN": "Sex; Male; Female"}}
# What a script might pass for a text, and the command's options or the refusal.
SCRIPTED = [
    ({"WHERE": ["Year=2016", "Year=2017"]}, ["--where=Year=2016", "--where=Year=2017"]),
    ({"SUPPRESSED": [0, 9]}, ["--suppressed=0", "--suppressed=9"]),
    ({"PROTECT": [16], "WHERE": [], "NAME": None}, ["--protect=16"]),
    ({"ASCENDING": "false", "SPATIAL": "True"}, ["--spatial", "--no-ascending"]),
    ({"ASCENDING": "no"}, "Give ASCENDING as true or false, and not as 'no'."),
    ({"PROTECT": 16}, ["--protect=16"]),
    ({"PROTECT": [16, 20]}, "PROTECT takes one value, but was given [16, 20]."),
    ({"WHERE": {"Year": 1}}, "Give WHERE as text, as in the dialog, and not as {'Year': 1}."),
]
# Otherwise QGIS fetches fonts, and its news, whose key differs between versions.
OFFLINE = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[fonts]
downloadMissingFonts=false
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Simulated areas, and their deaths by age, sex and year, of which some are suppressed."""
    folder = tmp_path_factory.mktemp("plugin") / "données d'été"
    folder.mkdir()
    layer = grid(5, poverty=np.arange(25.0), state=["north", "south"] * 12 + ["south"])
    layer.to_file(folder / "areas.gpkg")
    ages = ["0-14", "15-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75-84", "85+"]
    levels = {"Code": layer["id"], "Age": ages, "Sex": ["Male", "Female"]}
    levels["Year"] = range(2016, 2020)
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    mean = 25 * 1.8 ** table["Age"].map(ages.index) * (1 + table.index / len(table))
    table["Deaths"] = np.random.default_rng(1).poisson(mean).astype(str)
    table.loc[[0, 80], "Deaths"] = "Suppressed"
    table.assign(Population=40_000).to_csv(folder / "deaths.csv", index=False)
    return folder


def steps(folder, python):
    def step(name, tool, run=True, **values):
        values = {"TABLE": str(folder / "deaths.csv"), **values}
        return {"name": name, "tool": tool, "run": run, "values": values}

    yield step("no python", "analyze")
    yield step("no consent", "setup")
    yield step("setup", "setup", PYTHON=str(python))
    yield step("analyze", "analyze", OUTPUT=str(folder / "result.gpkg"))
    for tool in TOOLS[1:]:
        yield step(tool, tool, bool(PICTURES), **NEEDED.get(tool, {}))
    chosen = {"SUPPRESSED": "1; 9", "STANDARD": "esp2013", "ASCENDING": False, "PERCENT": "no"}
    chosen |= {"COVARIATES": ["poverty", "state"], "WHERE": "Year=2016; Sex=Male", "PER": 1000}
    yield step("options", "rank", False, PARENT="state", SPATIAL=True, **chosen)
    yield step("misspelt", "rates", TABLE_CASES="Death", OUTPUT=str(folder / "result.gpkg"))
    yield step("no counts", "rates", TABLE=None)
    yield step("both", "rates", CASES="poverty")
    yield step("protect", "rates", PROTECT="16")
    yield step("own file", "rates", OUTPUT=str(folder / "areas.gpkg"))
    long = {"SIMULATIONS": 999_999, "SHAPE": "flexible", "OUTPUT": str(folder / "never.gpkg")}
    yield step("cancel", "scan", "cancel", **long)


@pytest.fixture(scope="module")
def qgis(folder, library_python):
    if not (shutil.which("qgis") and shutil.which("xvfb-run")):
        pytest.skip("needs the programs qgis and xvfb-run")
    (folder / f"smallarea_geo-{sa.__version__}-py3-none-any.whl").touch()  # nothing installs it
    plan = {"zip": str(plugin_zip.build(folder)), "layer": str(folder / "areas.gpkg")}
    plan |= {"steps": list(steps(folder, library_python)), "pictures": PICTURES}
    plan["scripted"] = [values for values, _ in SCRIPTED]
    (folder / "plan.json").write_text(json.dumps(plan))
    home = library_python.parents[2] / "home"
    (home / "profiles/default/QGIS").mkdir(parents=True)
    (home / "profiles/default/QGIS/QGIS3.ini").write_text(OFFLINE)
    own = dict.fromkeys(["HOME", "XDG_RUNTIME_DIR", "TMPDIR"], str(home))
    own |= {"PATH": os.defpath, "LANG": "C.UTF-8", "SMALLAREA_TEST_FOLDER": str(folder)}
    own |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    screen = [shutil.which("xvfb-run"), "-a", "-s", "-screen 0 1400x900x24", "timeout", "600"]
    start = [shutil.which("qgis"), "--nologo", "--noversioncheck", "--profiles-path", home]
    driver = Path(__file__).with_name("drive_qgis.py")
    done = subprocess.run([*screen, *start, "--code", driver], env=own, capture_output=True)
    assert (folder / "answer.json").exists(), done.stderr.decode()
    answer = json.loads((folder / "answer.json").read_text())
    assert "crash" not in answer, answer["crash"]
    return answer


def check_the_toolbox(qgis):
    assert set(qgis["tools"]) == {*TOOLS, "setup"}
    assert min(qgis["tools"], key=qgis["tools"].get) == "analyze"
    assert qgis["formats"][0] == "gpkg" and {f".{each}" for each in qgis["formats"]} <= {*FORMATS}


def check_the_set_up(qgis):
    assert qgis["no python"]["ended"] == [False] and "Set up Python" in qgis["no python"]["log"]
    assert qgis["no consent"]["ended"] == [False] and "tick" in qgis["no consent"]["log"]
    assert qgis["setup"]["ended"] == [True], qgis["setup"]["log"]


def check_analyze(qgis, folder):
    run = qgis["analyze"]
    assert run["ended"] == [True], run["log"]
    assert "rr" in run["drawn"]
    assert "  95% interval  " in run["log"], "the log's tables are not aligned"
    page = Path(run["results"]["SUMMARY"]).read_text(encoding="utf-8")
    assert "more than chance" in page and "<h3>Warnings</h3>" in page
    with warnings.catch_warnings(action="ignore", category=sa.SmallAreaWarning):
        expected = sa.analyze(sa.read_layer(folder / "areas.gpkg"), folder / "deaths.csv")
    written = sa.read_layer(folder / "result.gpkg")
    for name in ("rate", "rr", "rr_lo", "chi_p", "rank"):
        np.testing.assert_allclose(written[name].astype(float), expected[name].astype(float))


def check_protecting(qgis):
    run = qgis["protect"]
    page = Path(run["results"]["SUMMARY"]).read_text(encoding="utf-8")
    assert "Read them in its log" in page
    assert "left as they are" in run["log"] and "left as they are" not in page


def check_the_commands(qgis):
    for command, tool in zip(ANALYSES, TOOLS, strict=True):
        files, options = qgis[tool]["words"]
        parser_for([command]).parse_args(["layer", *files, *options, "-o", "out.gpkg"])
        flags = {option.partition("=")[0] for option in options} - {"--counts"}
        assert flags == {f"--{name.lower()}" for name in NEEDED.get(tool, {})}
        if PICTURES:
            assert qgis[tool]["ended"] == [True] and qgis[tool]["drawn"], qgis[tool]["log"]
    assert set(qgis["options"]["words"][1][1:]) == {
        *("--where=Year=2016", "--where=Sex=Male", "--parent=state", "--standard=esp2013"),
        *("--suppressed=1", "--suppressed=9", "--covariates=poverty", "--covariates=state"),
        *("--no-percent", "--spatial", "--per=1000", "--no-ascending"),
    }


def check_stopping(qgis, folder):
    for name, said in {
        "misspelt": "(for “The table's cases”). Did you mean 'Deaths'",
        "no counts": "(for “With no table: the layer's cases”)",
        "both": "empty, or else the table",
        "own file": "another file",
    }.items():
        assert qgis[name]["ended"] == [False] and said in qgis[name]["log"], qgis[name]["log"]
        assert "drawn" not in qgis[name], "an earlier result was opened in place of this one"
    assert qgis["cancel"]["ended"] == [False] and "Cancelled." in qgis["cancel"]["log"]
    assert "\nScan: " in qgis["cancel"]["log"] and not list(folder.glob("*never*"))


def test_the_plugin_in_qgis(qgis, folder):
    """One test, so that QGIS starts once however the tests are shared among workers."""
    check_the_toolbox(qgis)
    check_the_set_up(qgis)
    check_analyze(qgis, folder)
    check_protecting(qgis)
    check_the_commands(qgis)
    check_stopping(qgis, folder)
    assert qgis["scripted"] == [expected for _, expected in SCRIPTED]


def test_a_verb_recognises_a_download_as_python_does(folder, tmp_path, capsys):
    layer, table, out = folder / "areas.gpkg", folder / "deaths.csv", tmp_path / "out.gpkg"
    words = ["rates", str(layer), f"--counts={table}", "--where=Year=2016", f"--output={out}"]
    assert main([*words, f"--summary={tmp_path / 'page.html'}", "--quiet"]) == 0
    with warnings.catch_warnings(action="ignore", category=sa.SmallAreaWarning):
        expected = sa.rates(sa.read_layer(layer), sa.read_counts(table, where={"Year": 2016}))
    np.testing.assert_allclose(sa.read_layer(out)["rate"], expected["rate"])
    assert "What was read" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert main([*words, "--protect=1000000"]) == 0 and sa.read_layer(out)["rate"].isna().all()
    assert main([*words, f"--data={table}"]) == 1 and "not both" in capsys.readouterr().err
    assert main([*words, f"--summary={out}"]) == 1 and ".html" in capsys.readouterr().err
    pages = [f"--{name}={tmp_path / 'page.html'}" for name in ("summary", "report")]
    assert main([*words, *pages]) == 1 and "same name" in capsys.readouterr().err


@pytest.mark.parametrize(("options", "times"), [([], 1), (["--by=Sex"], 0)])
def test_a_doubtful_sum_is_told_once_and_only_if_it_is_made(options, times, folder, capsys):
    table = pd.read_csv(folder / "deaths.csv")
    table["Population"] += 1000 * table["Code"].factorize()[0]
    table.to_csv(folder / "whole populations.csv", index=False)
    files = [str(folder / "areas.gpkg"), f"--counts={folder / 'whole populations.csv'}"]
    assert main(["rates", *files, *options, "--quiet", f"--output={folder / 'sums.csv'}"]) == 0
    assert capsys.readouterr().err.count("'Sex' ('Male', 'Female') have the same") == times


def test_the_examples_in_a_dialog_can_be_typed_as_they_stand():
    entries = {entry["name"]: entry for entry in forms()[0]["entries"]}
    for name, wanted in [("WHERE", ["2015", "2016"]), ("SIGNS", ["Suppressed", "0"])]:
        typed = entries[name]["help"].partition(": ")[2].split(entries[name]["separator"])
        assert [each.partition("=")[2] for each in typed] == wanted
