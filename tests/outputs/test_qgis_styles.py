"""Exports, opened and rendered by real QGIS, against the pixels that plot() draws."""

import numpy as np
import pytest
from matplotlib.image import imread
from outputs_support import (
    AWKWARD_NAMES,
    NULL_ROW,
    by_sex,
    every_result,
    named_grid,
    plotted_squares,
    read_squares,
    with_result,
)
from qgis_support import run_in_qgis

import smallarea_geo as sa
from smallarea_geo.results import VERBS

pytestmark = pytest.mark.filterwarnings("ignore:.*ArcGIS reads")
BY_VALUES = ("O'Neill <f> & $1; 50%\\", "m")
OPEN_AND_RENDER = """
from pathlib import Path
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtXml import QDomDocument

def render(layer, name):
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setOutputSize(QSize(360, 360))
    settings.setOutputDpi(150)
    settings.setExtent(layer.extent())
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(f"{arguments[0]}/{name}.png")

answer = {}
for path in [*Path(arguments[0]).glob("*.gpkg"), *Path(arguments[0]).glob("*.shp")]:
    layer = QgsVectorLayer(str(path), path.stem, "ogr")
    rules = layer.renderer().rootRule().children()
    render(layer, path.name)
    found = answer[path.name] = {
        "legend": [rule.label() for rule in rules],
        "aliases": layer.attributeAliases(),
        "names": [feature["name"] for feature in layer.getFeatures()],
        "abstract": layer.metadata().abstract(),
        "styles": [],
    }
    if "rr_p" in found["aliases"]:
        found["p"] = next(layer.getFeatures())["rr_p"]
    if path.stem == "by":
        rules[0].setActive(False)
        rules[1].setActive(True)
        render(layer, path.name + "-second")
    if path.name == "all.gpkg":
        own, ids, names, _, _ = layer.listStylesInDatabase()
        found["styles"] = names[:own]
        render(QgsVectorLayer(f"{path}|layername=all__scan_clusters", "", "ogr"), "outlines")
        for number, name in zip(ids, found["styles"]):
            document = QDomDocument()
            document.setContent(layer.getStyleFromDatabase(number)[0])
            layer.importNamedStyle(document)
            render(layer, name.partition(":")[0])
"""


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder, layer = tmp_path_factory.mktemp("qgis"), every_result()
    layer.loc[0, "rr_p"] = 1.25e-200
    sa.to_file(layer, folder / "all.gpkg", result="rank")
    sa.to_file(layer, folder / "all.shp", result="smr")  # its .qml must not restyle all.gpkg
    for verb in VERBS:
        sa.to_file(layer, folder / f"{verb}.shp", result=verb)
    for ending in ("gpkg", "shp"):
        sa.to_file(by_sex(BY_VALUES), folder / f"by.{ending}")
    with_result(named_grid(), "rank").sa.to_file(folder / "again.gpkg")
    with_result(named_grid(), "smr").assign(fid=1, geom="x").sa.to_file(folder / "again.gpkg")
    layer.set_geometry(layer.centroid).sa.to_file(folder / "points.gpkg", result="rr")
    found = run_in_qgis(OPEN_AND_RENDER, folder)

    def picture(name):
        return (255 * imread(folder / f"{name}.png")).round().astype(int)

    return layer, found, picture


def test_every_named_style_renders_as_plot_draws_it(opened):
    layer, found, picture = opened
    columns = [name.partition(":")[0] for name in found["all.gpkg"]["styles"]]
    assert {"rate", "rr_class", "chi_class", "sm_exceed", "atl_a40", "hb", "prop"} < set(columns)
    for column in columns:
        assert read_squares(picture(column)) == plotted_squares(layer, column), column


def test_a_geopackage_and_a_shapefile_open_with_the_style_asked_for(opened):
    layer, _, picture = opened
    assert read_squares(picture("all.gpkg")) == plotted_squares(layer, "rank")
    for verb in VERBS:
        assert read_squares(picture(f"{verb}.shp")) == plotted_squares(layer, verb), verb


def test_a_scans_clusters_open_as_outlines(opened):
    pixels = opened[2]("outlines")[..., :3]
    inked = (pixels < 200).any(axis=2)
    assert 0.005 < inked.mean() < 0.2


def test_hatching_and_grey_fall_where_the_columns_say(opened):
    layer, _, picture = opened
    fills, hatched = zip(*read_squares(picture("rate_ratio.shp")), strict=True)
    doubtful, imputed = ~layer["rr_agree"].fillna(True), layer["rr_flag"] == "mostly imputed"
    assert list(hatched) == list(doubtful | imputed) and (doubtful != imputed).any()
    assert [row for row, fill in enumerate(fills) if fill == "#bdbdbd"] == [NULL_ROW]


@pytest.mark.parametrize("name", ["by.gpkg", "by.shp"])
def test_one_by_value_shows_at_a_time(opened, name):
    _, found, picture = opened
    assert found[name]["legend"] == [f"sex {value}" for value in BY_VALUES]
    for value, image in zip(BY_VALUES, (name, f"{name}-second"), strict=True):
        assert read_squares(picture(image)) == plotted_squares(by_sex(BY_VALUES), by=value)


@pytest.mark.parametrize("name", ["all.gpkg", "rate_ratio.shp"])
def test_names_aliases_and_tiny_p_values_arrive(opened, name):
    found = opened[1][name]
    assert found["names"][: len(AWKWARD_NAMES)] == AWKWARD_NAMES
    assert found["aliases"]["rr_lo"] == "Lower limit (rr_lo)"
    assert found["p"] == 1.25e-200


def test_a_rewritten_layer_has_the_new_style_and_method(opened):
    _, found, picture = opened
    assert read_squares(picture("again.gpkg")) == plotted_squares(with_result(named_grid(), "smr"))
    abstract = found["again.gpkg"]["abstract"]
    assert abstract.startswith("Standardised ratio.") and "Method: Expected counts" in abstract


def test_points_are_drawn_in_the_same_colours(opened):
    layer, _, picture = opened
    pixels = np.unique(picture("points.gpkg")[..., :3].reshape(-1, 3), axis=0)
    drawn = {"#" + bytes(pixel.tolist()).hex() for pixel in pixels}
    assert {fill for fill, _ in plotted_squares(layer, "rr")} <= drawn
