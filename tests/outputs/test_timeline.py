"""Pictures through time: the periods that are found, the slider, and QGIS's temporal controller."""

from datetime import date

import pandas as pd
import pytest
from browser_support import LEAFLET, run_in_chromium
from matplotlib.image import imread
from outputs_support import named_grid, plotted_squares, read_squares
from qgis_support import run_in_qgis
from support import grid

import smallarea_geo as sa
from smallarea_geo.outputs.timeline import read_moments

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
YEARS = (2018, 2019, 2020)


@pytest.fixture(scope="module")
def through_time():
    layer = named_grid().assign(id=lambda grid: range(len(grid)))
    rows = [
        (area, sex, year, 1000 + 100 * ((area + 3 * year + len(sex)) % 7), 1e6)
        for area in layer["id"]
        for sex in ("f", "o'm")
        for year in YEARS
    ]
    table = pd.DataFrame(rows, columns=["id", "sex", "year", "cases", "population"])
    return layer.sa.smooth(data=table, on="id", by="sex", time="year", at="all", draws=100)


@pytest.mark.parametrize(
    ("labels", "first", "last"),
    [
        (["2001", "2005"], ("2001-01-01", "2002-01-01"), ("2005-01-01", "2006-01-01")),
        (["2001-2003", "2002-2004"], ("2001-01-01", "2002-01-01"), ("2002-01-01", "2005-01-01")),
        (["Mar., 2020", "Apr., 2020"], ("2020-03-01", "2020-04-01"), ("2020-04-01", "2020-05-02")),
    ],
)
def test_periods_have_their_days_and_never_overlap(labels, first, last):
    moments = read_moments([f"when {label}, sex f" for label in labels], ["when", "sex"], ["when"])
    assert [each.series for each in moments] == ["sex f"] * 2
    spans = [tuple(map(date.fromisoformat, span)) for span in (first, last)]
    assert [each.span for each in moments] == spans


def test_other_groups_are_no_periods_and_numbered_ones_have_no_days():
    assert read_moments(["sex f", "sex m"], ["sex", "year"], []) is None
    assert read_moments(["period 1", "period 2"], ["period"], [])[0].span is None


def test_a_date_picks_and_titles_its_panel_without_a_time_of_day():
    days = pd.to_datetime(["2019-07-01", "2020-07-01"])
    table = pd.DataFrame({"id": 0, "day": days, "cases": 50, "population": 1e4})
    out = named_grid()[:1].assign(id=0).sa.rates(data=table, on="id", by="day")
    for day in ("2020-07-01", days[1]):
        assert out.sa.plot(by=day).get_title("left") == "Rate: day 2020-07-01"
    assert [ax.get_title() for ax in out.sa.plot().axes] == ["day 2019-07-01", "day 2020-07-01"]
    assert "00:00" not in str(out.sa.summary())


def test_the_slider_shows_each_period_in_the_colours_of_plot(through_time, tmp_path):
    if not LEAFLET.exists():
        pytest.skip("needs Leaflet (libjs-leaflet)")
    web_map = through_time.sa.explore(tiles=None)
    web_map.default_js = [("leaflet", (LEAFLET / "leaflet.js").as_uri())]
    web_map.default_css = [("leaflet_css", (LEAFLET / "leaflet.css").as_uri())]
    slide = f"""[0, 1, 2].map(step => {{
        const slider = document.querySelector("input[type=range]"), fills = [];
        slider.value = step;
        slider.dispatchEvent(new Event("input"));
        {web_map.get_name()}.eachLayer(area => area.options.color && area.options.interactive &&
            fills.push(area.options.fillColor));
        return [document.querySelector("output").textContent, fills];
    }})"""
    found = run_in_chromium(web_map.get_root().render(), slide, tmp_path)
    for year, (label, fills) in zip(YEARS, found, strict=True):
        assert label == f"year {year}"
        assert fills == [fill for fill, _ in plotted_squares(through_time, by=["f", year])]


RENDER_YEARS = """
from qgis.PyQt.QtCore import QDateTime, QSize

layer = QgsVectorLayer(arguments[0] + "/years.gpkg", "years", "ogr")
for way in ("script", "desktop"):
    for year in (0, 2019, 2020):
        settings = QgsMapSettings()
        settings.setLayers([layer])
        settings.setOutputSize(QSize(360, 360))
        settings.setOutputDpi(150)
        settings.setExtent(layer.extent())
        if year:
            limits = (QDateTime(each, 1, 1, 0, 0) for each in (year, year + 1))
            settings.setIsTemporal(True)
            settings.setTemporalRange(QgsDateTimeRange(*limits, True, False))
        context = QgsExpressionContext()
        context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
        settings.setExpressionContext(context)
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        job.renderedImage().save(f"{arguments[0]}/{way}{year}.png")
    layer.loadDefaultStyle()  # as the desktop does when it adds a layer
QgsProject.instance().addMapLayer(layer)
span = QgsTemporalUtils.calculateTemporalRangeForProject(QgsProject.instance())
answer = [each.toString("yyyy-MM-dd") for each in (span.begin(), span.end())]
"""


def test_the_temporal_controller_shows_each_period_as_plot_does(through_time, tmp_path):
    through_time.sa.to_file(tmp_path / "years.gpkg")
    assert run_in_qgis(RENDER_YEARS, tmp_path) == ["2018-01-01", "2021-01-01"]
    plotted = {year: plotted_squares(through_time, by=["f", year]) for year in YEARS}
    assert plotted[2018] != plotted[2019] != plotted[2020]
    for way in ("script", "desktop"):
        for name, year in ((0, 2018), (2019, 2019), (2020, 2020)):
            picture = (imread(tmp_path / f"{way}{name}.png")[..., :3] * 255).round().astype(int)
            assert read_squares(picture) == plotted[year]


def test_a_warning_names_a_date_without_a_time_of_day():
    days = pd.to_datetime(["2019-07-01", "2020-07-01"]).repeat(4)
    table = pd.DataFrame({"key": list("abcd") * 2, "day": days, "cases": 30, "population": 900})
    with pytest.warns(sa.SmallAreaWarning, match=r"\(day 2019-07-01, day 2020-07-01\)"):
        grid(2, key=list("abcd")).sa.rate_ratio(data=table, on="key", by="day")
    with pytest.warns(sa.SmallAreaWarning, match=r"\(day 2019-07-01, day 2020-07-01\)"):
        grid(2, key=list("abcd")).sa.fit(data=table, on="key", by="day")
