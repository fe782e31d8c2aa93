"""The Processing script, installed by its command and run in real QGIS."""

import ast
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from qgis_support import run_in_qgis
from shapely import Polygon
from support import grid

import smallarea_geo as sa
from smallarea_geo.cli import main

NAMES = ['Doña <Ana> & "$1" d\'Or', *"bcdefghijklmnop"]

SCRIPT = """
sys.path.append(os.path.join(QgsApplication.pkgDataPath(), "python", "plugins"))
import pathlib, processing
from processing.core.Processing import Processing
from processing.gui.Postprocessing import handleAlgorithmResults
Processing.initialize()
os.chdir(arguments[0])
os.environ["PYTHONHOME"] = "/as/set/by/qgis/on/windows"
tool = QgsApplication.processingRegistry().algorithmById("script:smallarea")
project, layer = QgsProject.instance(), QgsVectorLayer("areas.shp", "areas")
project.addMapLayer(layer)

class Log(QgsProcessingFeedback):
    lines = []
    def pushWarning(self, text): self.lines.append(text)
    def pushConsoleInfo(self, text): self.lines.append(text)
    def reportError(self, text, fatal=False): self.lines.append(text)

def run(output, **parameters):
    context, log = QgsProcessingContext(), Log()
    context.setProject(project)
    log.lines.clear()
    context.setInvalidGeometryCheck(QgsFeatureRequest.GeometryAbortOnInvalid)
    target = QgsProcessingOutputLayerDefinition(os.path.abspath(output), project)
    results, succeeded = tool.run({"INPUT": layer, "OUTPUT": target, **parameters}, context, log)
    outcome = {"log": "\\n".join(log.lines), "succeeded": succeeded}
    outcome["checks"] = context.invalidGeometryCheck() == QgsFeatureRequest.GeometryAbortOnInvalid
    if succeeded:
        handleAlgorithmResults(tool, context, log)
        [loaded] = [each for each in project.mapLayers().values() if output in each.source()]
        outcome["drawn"] = sorted(loaded.renderer().usedAttributes(QgsRenderContext()))
        outcome["names"] = [feature["name"] for feature in loaded.getFeatures()]
        outcome["fields"] = loaded.fields().names()
        outcome["styles"] = loaded.listStylesInDatabase()[2]
    return outcome

answer = {"fields": run("all.gpkg", CASES="-deaths", POPULATION="people", PER=1000)}
own = dict(CASES="-deaths", POPULATION="people")
for name, output, analysis in [("first", "again.gpkg", 0), ("again", "again.gpkg", 1),
                               ("unstyled", "styled.geojson", 0)]:
    answer[name] = run(output, ANALYSES=[analysis], **own)
layer.selectByExpression("id < 'a00012'")
table = dict(TABLE=pathlib.Path("raw table.csv").resolve(), KEY="id", TABLE_KEY="Area Code",
             TABLE_POPULATION="People", TABLE_AGE="Age", ANALYSES=[0], STANDARD=1,
             INPUT=QgsProcessingFeatureSourceDefinition(layer.id(), True))
answer["table"] = run("two layers.gpkg", TABLE_CASES="Deaths", **table)
answer["error"] = run("none.gpkg", TABLE_CASES="Death", **table)
answer["own file"] = run("areas.shp", TABLE_CASES="Deaths", **table)
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory, library_python):
    folder = tmp_path_factory.mktemp("qgis")
    random = np.random.default_rng(3)
    layer = grid(4, name=NAMES, people=20_000, fid="same")
    layer["-deaths"] = random.poisson(np.linspace(30, 90, 16))
    left, low, right, high = layer.geometry[0].bounds  # QGIS would stop at a crossed outline
    layer.loc[0, "geometry"] = Polygon([(left, low), (right, high), (right, low), (left, high + 9)])
    layer.to_file(folder / "areas.shp")
    grid(2).to_file(folder / "two layers.gpkg", layer="earlier")
    with warnings.catch_warnings(action="ignore", category=sa.SmallAreaWarning):
        layer.sa.rate_ratio("-deaths", "people").sa.to_file(folder / "styled.shp")
    table = pd.DataFrame({"Area Code": layer["id"].repeat(2), "Age": ["0-64", "65+"] * 16})
    table = table.assign(Deaths=random.poisson(40, 32), People=[9000, 1000] * 16)
    table.to_csv(folder / "raw table.csv", sep="\t", encoding="utf-16", index=False)
    home = str(folder / "home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QGIS_CUSTOM_CONFIG_PATH", home)
        patch.setattr(sys, "executable", str(library_python))
        assert main(["install-qgis"]) == 0
    return folder, layer, table, run_in_qgis(SCRIPT, folder, QGIS_CUSTOM_CONFIG_PATH=home)


def test_all_three_analyses_run_and_load_styled(runs):
    folder, layer, _, outcomes = runs
    outcome = outcomes["fields"]
    assert outcome["succeeded"], outcome["log"]
    assert "rank_quart" in outcome["drawn"] and len(outcome["styles"]) >= 3
    assert outcome["names"] == NAMES and "more than chance" in outcome["log"]
    counts = ("-deaths", "people")
    with warnings.catch_warnings(action="ignore", category=sa.SmallAreaWarning):
        expected = layer.sa.rate_ratio(*counts).sa.chisq(*counts).sa.rank(*counts, per=1000)
    written = sa.read_layer(folder / "all.gpkg")
    for name in ("rr", "rr_lo", "chi_p", "rank", "rank_est"):
        np.testing.assert_allclose(written[name].astype(float), expected[name].astype(float))


def test_a_selection_with_a_raw_table_goes_into_a_file_that_has_another_layer(runs):
    folder, layer, table, outcomes = runs
    outcome = outcomes["table"]
    assert outcome["succeeded"], outcome["log"]
    assert "rr" in outcome["drawn"] and outcome["names"] == NAMES[:12]
    assert "not being in the layer: 4 keys" in outcome["log"]
    with pytest.warns(sa.SmallAreaWarning):
        expected = layer[:12].sa.rate_ratio(
            "Deaths", "People", data=table, on=("id", "Area Code"), age="Age", standard="esp2013"
        )
    written = sa.read_layer(folder / "two layers.gpkg", "two layers")
    np.testing.assert_allclose(written["rr"], expected["rr"])
    assert len(sa.read_layer(folder / "two layers.gpkg", "earlier")) == 4


def test_a_second_result_in_an_open_file_is_read_anew(runs):
    outcome = runs[3]["again"]
    assert "chi_p" in outcome["fields"] and "rr" not in outcome["fields"]
    assert outcome["names"] == NAMES


def test_a_geojson_result_does_not_take_the_style_of_a_shapefile(runs):
    assert (runs[0] / "styled.qml").exists() and runs[3]["unstyled"]["drawn"] == []


def test_later_steps_still_check_their_shapes(runs):
    assert all(outcome["checks"] for outcome in runs[3].values())


def test_an_error_reaches_the_log(runs):
    outcome = runs[3]["error"]
    assert not outcome["succeeded"] and "Did you mean 'Deaths'" in outcome["log"]


def test_the_areas_own_file_is_not_written_over(runs):
    outcome = runs[3]["own file"]
    assert not outcome["succeeded"] and "another file" in outcome["log"]
    assert len(sa.read_layer(runs[0] / "areas.shp")) == len(NAMES)


def test_the_installer_finds_the_profile_that_qgis_starts_with(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("QGIS_CUSTOM_CONFIG_PATH", raising=False)
    monkeypatch.setenv("APPDATA", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "C:\\Users\\Zoë O'Neil\\python.exe")
    profiles = tmp_path / "QGIS/QGIS3/profiles"
    (profiles / "health").mkdir(parents=True)
    (profiles / "profiles.ini").write_text("[core]\ndefaultProfile=health\n")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert main(["install-qgis"]) == 0
        assert main(["install-qgis", "--profile", "helth"]) == 1
    assert "Did you mean 'health'" in capsys.readouterr().err
    script = (profiles / "health/processing/scripts/smallarea_tool.py").read_text(encoding="utf-8")
    [line] = [line for line in script.splitlines() if line.startswith("PYTHON = ")]
    assert ast.literal_eval(line.removeprefix("PYTHON = ")) == sys.executable


@pytest.mark.parametrize(
    ("settings", "chosen"),
    [
        # As Qt 5's QSettings writes these names. Qt 6 writes UTF-8.
        (r"defaultProfile=Sant\xe9", "Santé"),
        (r'defaultProfile="Cura\xe7\x61o, \xd83d\xde00"', "Curaçao, 😀"),
        ("defaultProfile=work\nlastProfile=Santé", "Santé"),
        ("defaultProfile=work\nlastProfile=Santé\nselectionPolicy=1", "work"),
        ("defaultProfile=work\nlastProfile=deleted\nselectionPolicy=0", "work"),
    ],
)
def test_the_starting_profile_follows_qgis_s_policy(settings, chosen, tmp_path, monkeypatch):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    for name in {"work", "Santé", chosen}:
        (tmp_path / "profiles" / name).mkdir(parents=True)
    (tmp_path / "profiles/profiles.ini").write_text(f"[core]\n{settings}\n", encoding="utf-8")
    assert main(["install-qgis"]) == 0
    assert [path.parents[2].name for path in tmp_path.rglob("*.py")] == [chosen]
