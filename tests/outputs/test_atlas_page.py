"""The atlas page and the summaries, on simulated maps and on real US deaths."""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from atlas_support import COUNTS, simulate
from matplotlib.text import Text
from support import grid, shared_file

import smallarea_geo as sa

pytestmark = pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
TITLES = [
    "Age-adjusted rate",
    "Areas that differ by more than chance",
    "Smoothed rate at age 40",
    "Smoothed rate at age 70",
    "Regional age curves",
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def result():
    layer, table, _ = simulate(10, 10, dispersion=2, people=2e4)
    layer["region"] = layer["region"].replace({"r0": "_$north$"})
    return layer.sa.atlas(data=table, **COUNTS, parent="region", knots=[10, 20, 40])


def panels(figure):
    titles = {ax.get_title(loc="left").removeprefix("Atlas: "): ax for ax in figure.axes}
    return {title.capitalize(): ax for title, ax in titles.items() if title}


def words(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def test_the_page_from_a_shapefile(result, tmp_path):
    result.to_file(tmp_path / "atlas.shp")
    figure = gpd.read_file(tmp_path / "atlas.shp").sa.plot()
    found = panels(figure)
    assert list(found) == TITLES
    legend = [text.get_text() for text in found[TITLES[0]].get_legend().get_texts()]
    assert len(legend) == 8 and legend[-1].startswith("Unreliable")
    drawn = {tuple(line.get_ydata()) for line in found["Regional age curves"].lines}
    assert drawn == {tuple(map(float, curve.split())) for curve in result["atl_curve"]}
    assert len(found["Regional age curves"].collections) == 4
    assert r"_\$north\$" in words(figure)


def test_many_regions_name_only_the_extremes():
    layer, table, _ = simulate(6, 12)
    out = layer.assign(zone=np.arange(72) // 6).sa.atlas(data=table, **COUNTS, parent="zone", at=60)
    figure = out.sa.plot()
    assert "Highest and lowest of 12" in words(figure)
    assert len(panels(figure)["Regional age curves"].lines) == 12


def test_a_page_with_columns_or_rows_gone(result):
    assert list(panels(result[:1].sa.plot())) == TITLES
    bare = result.drop(columns=["atl_curve", "atl_reg", "atl_a40", "atl_a70", "atl_info"])
    assert "No curves" in words(bare.sa.plot())
    assert "Of 100 areas" in str(bare.sa.summary())


def test_the_summaries(result):
    text = str(result.sa.summary())
    assert f"The dispersion is {result['atl_phi'][0]:.2f}," in text
    assert f"{(result['atl_class'] == 'lower').sum()} are lower" in text
    assert "linear spline of age with 3 knots at 10, 20, 40 years" in text
    text = str(grid(7, x=np.arange(49.0), w=1).sa.headbang("x", weights="w").sa.summary())
    assert "x was smoothed over 49 areas, each against its 7 nearest" in text
    assert "weighted by w" in text


def test_the_age_maps_differ_by_default_or_are_said_not_to():
    layer, table, _ = simulate(6, 8, slope_sd=0.05)
    free, tied = (layer.sa.atlas(data=table, **COUNTS, **more) for more in ({}, {"slopes": False}))
    assert np.log(free["atl_m70"] / free["atl_m40"]).std() == pytest.approx(0.15, rel=0.3)
    assert "one pattern" not in str(free.sa.summary())
    assert "one pattern by construction" in " ".join(str(tied.sa.summary()).split())
    assert any("one pattern by construction" in text for text in words(tied.sa.plot()))
    assert "gave no sign" in " ".join(str(free.assign(atl_sd_sl=0.0).sa.summary()).split())


def test_the_summary_of_a_map_with_model_rates_only():
    layer, table, _ = simulate(6, 8)
    table["cases"] = table["cases"].astype(object).mask(table["age"] == "5-14", "0-500")
    text = " ".join(str(layer.sa.atlas(data=table, **COUNTS).sa.summary()).split())
    assert "The model gives rates for 48 areas" in text and "Smoothed rates at age 70 run" in text
    assert "48 areas with model rates only" in text and "no result" not in text


def test_real_county_deaths_by_health_service_area():
    counties = gpd.read_file(shared_file("boundaries/us_counties.geojson"))
    deaths = sa.read_table(shared_file("wonder/allcause_county_age_1999-2010.txt"))
    crosswalk = shared_file("boundaries/cdc_hsa_mapping.csv")
    with pytest.warns(sa.SmallAreaWarning, match=r"not in the crosswalk \(02270, 46113, 51515\)"):
        areas = counties[counties["STATE"] != "72"].sa.regions(
            "hsa", crosswalk=crosswalk, on=("id", "fips"), unmatched="drop"
        )
    assert len(areas) == 804
    counts = {"data": deaths, "on": ("members", "County Code"), "age": "Age Group"}
    flagged, zero, imputed = (
        areas.sa.atlas("Deaths", "Population", **counts, missing=missing)
        for missing in ("flag", "zero", "impute")
    )

    rows = deaths[deaths["Age Group"] != "Not Stated"]["County Code"].value_counts()
    members = areas["members"].str.split("|").explode()
    complete = members.map(rows).eq(13).groupby(level=0).all()
    pd.testing.assert_series_equal(flagged["atl_rate"].notna(), complete, check_names=False)
    np.testing.assert_allclose(imputed["atl_rate"][complete], flagged["atl_rate"][complete])
    assert imputed["atl_flag"][~complete].str.contains("imputed|absent").all()
    assert zero["atl_rate"].notna().all() and flagged["atl_a70"].notna().all()
    # Only cells of under ten deaths are absent, so the two treatments must come close.
    assert (imputed["atl_rate"] / zero["atl_rate"]).median() == pytest.approx(1, abs=0.02)
    figure = imputed.sa.plot()
    assert list(panels(figure)) == TITLES and {"Alaska", "Hawaii"} <= words(figure)
