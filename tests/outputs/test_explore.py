"""explore() and report(), opened in headless Chromium with no network."""

import json
import re
import sys

import geopandas as gpd
import matplotlib.pyplot as plt
import pytest
import shapely
from browser_support import LEAFLET, run_in_chromium
from outputs_support import AWKWARD_NAMES, by_sex, named_grid, plotted_squares, with_result

import smallarea_geo as sa

# Runs in the page: reads the canvas at each point, and points the mouse at it.
INSPECT = """
async function inspect(map, points) {
  const pause = () => new Promise(done => setTimeout(done, 60));
  const choice = document.querySelector("select"), canvas = document.querySelector("canvas");
  const maps = {}, first = choice.value;
  for (const option of choice.options) {
    choice.value = option.value;
    choice.dispatchEvent(new Event("change"));
    map.fire("moveend");  // redraws at once: frames need not come under virtual time
    const areas = [], frame = canvas.getBoundingClientRect();
    for (const point of points) {
      const {x, y} = map.latLngToContainerPoint(point), found = {};
      const patch = canvas.getContext("2d").getImageData(x - frame.x - 4, y - frame.y - 4, 8, 8);
      for (let i = 0; i < patch.data.length; i += 4) {
        const bytes = [...patch.data.slice(i, i + 3)];
        const colour = "#" + bytes.map(byte => byte.toString(16).padStart(2, "0")).join("");
        found[colour] = (found[colour] || 0) + 1;
      }
      canvas.dispatchEvent(new MouseEvent("mousemove", {clientX: x, clientY: y, bubbles: true}));
      await pause();
      const tip = [...document.querySelectorAll(".leaflet-tooltip")].pop();
      const rows = [...tip.querySelectorAll("tr")];
      const lines = rows.map(row => [...row.cells].map(cell => cell.textContent));
      areas.push({
        fill: Object.keys(found).sort((a, b) => found[b] - found[a])[0],
        hatched: Object.keys(found).length > 1,
        name: tip.querySelector("b").textContent,
        lines: Object.fromEntries(lines),
      });
    }
    const legend = document.querySelector(".smallarea-legend").innerText;
    maps[option.textContent] = {areas, legend};
  }
  return {first, maps, zoom: map.getZoom()};
}
"""


def inspect_map(layer, points, folder):
    pytest.importorskip("folium")
    if not LEAFLET.exists():
        pytest.skip("needs a local copy of Leaflet (libjs-leaflet)")
    web_map = layer.sa.explore(tiles=None, path=folder / "map.html")
    page = (folder / "map.html").read_text("utf-8")
    page = re.sub(r"https://[^\"]*/(leaflet\.(?:js|css))", rf"{LEAFLET.as_uri()}/\1", page)
    assert not re.search(r"(src|href)=\"http", page)
    call = f"({INSPECT})({web_map.get_name()}, {json.dumps([[p.y, p.x] for p in points])})"
    return run_in_chromium(page, call, folder)


@pytest.fixture(scope="module")
def explored(tmp_path_factory):
    layer = with_result(by_sex(), "clusters").reset_index(drop=True)
    points = named_grid().centroid.to_crs(4326)
    return layer, inspect_map(layer, points, tmp_path_factory.mktemp("explore"))


def test_each_map_has_the_colours_and_hatching_of_plot(explored):
    layer, found = explored
    assert found["first"] == "Clusters: sex f"
    for title, which in [("Rate ratio", "rr"), ("Clusters", "lisa")]:
        for sex in "fm":
            areas = found["maps"][f"{title}: sex {sex}"]["areas"]
            drawn = [(area["fill"], area["hatched"]) for area in areas]
            assert drawn == plotted_squares(layer, which, by=sex)
    legend = found["maps"]["Rate ratio: sex f"]["legend"]
    assert "Not clearly different: " in legend and "No result" in legend
    assert "Verdict depends" in legend and "Rests mostly" in legend


def test_tooltips_give_the_name_as_written_and_the_numbers(explored):
    layer, found = explored
    areas, men = found["maps"]["Rate ratio: sex m"]["areas"], layer[layer["sex"] == "m"]
    assert [area["name"] for area in areas] == list(men["name"])
    row, lines = men.iloc[0], areas[0]["lines"]
    assert float(lines["Rate ratio"]) == pytest.approx(row["rr"], rel=0.005)
    limits = [float(limit) for limit in lines["95% interval"].split(" to ")]
    assert limits == pytest.approx([row["rr_lo"], row["rr_hi"]], rel=0.005)
    assert lines["Verdict"] == row["rr_class"]


def test_points_and_polygons_stay_together_across_the_antimeridian(tmp_path):
    shapes = [shapely.box(178, -17, 179, -16), shapely.Point(-179.5, -16.5), None]
    layer = with_result(gpd.GeoDataFrame({"name": list("abc")}, geometry=shapes, crs=4326), "rates")
    found = inspect_map(layer, shapely.points([(178.5, -16.5), (180.5, -16.5)]), tmp_path)
    assert [area["name"] for area in found["maps"]["Rate"]["areas"]] == ["a", "b"]
    assert found["zoom"] > 7


def test_a_layer_with_no_place_on_earth_gets_no_background():
    pytest.importorskip("folium")
    layer = with_result(named_grid(), "rates")
    assert "openstreetmap" in layer.sa.explore().get_root().render()
    planar = layer.set_crs(None, allow_override=True).sa.explore().get_root().render()
    assert "L.CRS.Simple" in planar and "openstreetmap" not in planar


def test_without_folium_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "folium", None)
    with pytest.raises(ImportError, match=r"smallarea-geo\[explore\]"):
        with_result(named_grid(), "rates").sa.explore()


def test_the_report_is_one_file_with_its_text_maps_and_methods(tmp_path):
    layer = named_grid()[:9].assign(cases=range(10, 100, 10), population=1000).sa.smr()
    page = layer.sa.report(tmp_path / "report.html", title=AWKWARD_NAMES[0]).read_text("utf-8")
    assert not re.search(r"<script|<link|href=|src=\"(?!data:)", page)
    assert not plt.get_fignums()
    seen = "{text: document.body.innerText, widths: [...document.images].map(i => i.naturalWidth)}"
    found = run_in_chromium(page, seen, tmp_path)
    assert found["text"].startswith(AWKWARD_NAMES[0]) and "Method:" in found["text"]
    assert all(name in found["text"] for name in AWKWARD_NAMES)
    assert len(found["widths"]) == 3 and min(found["widths"]) > 600


def test_a_report_of_a_table_has_charts_and_no_maps(tmp_path):
    table = with_result(named_grid(), "rates").drop(columns="geometry")
    page = sa.report(table, tmp_path / "report.html").read_text("utf-8")
    assert page.count("<img") == 1 and 'alt="Map' not in page
    with pytest.raises(sa.InputError, match=r"in \.html"):
        sa.report(table, tmp_path / "report.pdf")
