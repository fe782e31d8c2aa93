"""Dissolving areas into regions. Expected values are worked by hand on grids of 50 km squares."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import grid

import smallarea_geo as sa
from smallarea_geo.spatial.regions import square_km


@pytest.fixture
def counties():
    return grid(
        1,
        6,
        fips=["01001", "01003", "01005", "01007", "01009", "01011"],
        NAME=["Allegany", "Garrett", "Hardy", "Middlesex", "Suffolk", "Rutland"],
        ST=["MD", "MD", "WV", "MA", "MA", "VT"],
        town=["Cumberland", "Oakland", None, None, "Boston", None],
        stays=[90, 50, 10, 80, 70, 5],
        deaths=[1, 2, 3, 4, 5, 6],
        hsa=[1, 1, 1, 22, 22, 122],
    )


def test_counts_shapes_members_and_the_atlass_names(counties):
    out = counties.sa.regions(
        "hsa", on="fips", counts="deaths", keep="ST", size="stays", state="ST", place="town"
    )
    # As Appendix I of the atlas prints these three service areas.
    assert out["name"].tolist() == [
        "Allegany (Cumberland), MD - Garrett, MD",
        "Middlesex, MA - Suffolk (Boston), MA",
        "Rutland, VT",
    ]
    assert out[["hsa", "members", "areas", "deaths", "ST"]].to_numpy().tolist() == [
        [1, "01001|01003|01005", 3, 6, "MD"],
        [22, "01007|01009", 2, 9, "MA"],
        [122, "01011", 1, 6, "VT"],
    ]
    assert out.crs == counties.crs and set(out.geom_type) == {"Polygon"}
    np.testing.assert_allclose(out.area, np.array([3, 2, 1]) * 2.5e9)


def test_row_numbers_are_not_offered_as_keys(counties):
    assert "members" not in counties.sa.regions("hsa")
    assert counties.set_index("fips").sa.regions("hsa")["members"][1] == "01007|01009"


def test_areas_missing_from_the_crosswalk_are_reported(counties):
    crosswalk = pd.DataFrame({"code": [1001.0, 1003, 1007, 1009, 99], "zone": [5, 5, 6, None, 7]})
    options = {"crosswalk": crosswalk, "on": ("fips", "code"), "counts": "deaths"}
    with pytest.warns(
        sa.SmallAreaWarning, match=r"\(99.*3 areas not in the crosswalk \(01005, 01009"
    ):
        out = counties.sa.regions("zone", **options)
    assert out["deaths"].tolist() == [3, 4, 3, 5, 6]
    assert out["flag"].tolist() == ["", "", *["in no region"] * 3]
    assert out["zone"].isna().sum() == 3
    with pytest.warns(sa.SmallAreaWarning, match="01005.*left out"):
        assert counties.sa.regions("zone", **options, unmatched="drop")["deaths"].tolist() == [3, 4]


def test_suppressed_and_unknown_counts_are_never_zero(counties):
    counties["deaths"] = ["10", "Suppressed", "<5", "12", None, "30"]
    with pytest.warns(sa.SmallAreaWarning, match="never read as zero"):
        out = counties.sa.regions("hsa", counts=["deaths", "stays"])
    assert out["deaths"].fillna("null").tolist() == ["10-23", "null", "30"]
    with pytest.warns(sa.SmallAreaWarning):
        rates = out.sa.rates("deaths", "stays")
    assert rates["rate_flag"].tolist() == ["count suppressed", "count unknown", ""]


def test_a_county_table_is_analysed_by_region(counties):
    table = pd.DataFrame(
        {"code": [1001, 1003, 1005, 1007, 1009, 1011], "cases": 20, "population": 50}
    )
    out = counties.sa.regions("hsa", on="fips")
    assert out.sa.rates(data=table, on=("members", "code"))["rate_cases"].tolist() == [60, 40, 20]
    larger = out.assign(part=["a", "b", "b"]).sa.regions("part", on="members")
    assert larger.sa.rates(data=table, on=("members", "code"))["rate_cases"].tolist() == [60, 60]


@pytest.mark.parametrize("least", [{"min_size": 20, "size": "stays"}, {"min_km2": 2600}])
@pytest.mark.parametrize("crs", [5070, 4326, 2264])
def test_a_small_region_joins_its_neighbour(counties, least, crs):
    out = counties.to_crs(crs).sa.regions("hsa", counts="deaths", **least)
    assert out[["hsa", "deaths", "flag"]].to_numpy().tolist() == [
        [1, 6, ""],
        [22, 15, "includes 122"],
    ]


def test_touching_comes_before_nearness_and_an_island_takes_the_nearest():
    km = [(0, 0, 90, 10), (90, 0, 91, 10), (92, 0, 96, 10), (100, 0, 101, 10)]
    shapes = [shapely.box(*np.multiply(box, 1000)) for box in km]
    layer = gpd.GeoDataFrame({"zone": list("abcd"), "n": [9, 1, 9, 1]}, geometry=shapes, crs=5070)
    out = layer.sa.regions("zone", size="n", min_size=5)
    assert out["flag"].tolist() == ["includes b", "includes d"]


def test_a_minimum_that_cannot_be_met_is_reported(counties):
    with pytest.warns(sa.SmallAreaWarning, match="1 region still under the minimum"):
        assert len(counties.sa.regions("hsa", size="stays", min_size=1e6)) == 1


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 200))
def test_merging_loses_nothing_and_ignores_order_and_crs(seed, least):
    layer = grid(6, n=np.random.default_rng(seed).integers(6, 30, 36), zone=np.arange(36) // 2)
    options = {"on": "id", "counts": "n", "size": "n", "min_size": least}
    out = layer.sa.regions("zone", **options)
    assert out["n"].min() >= least and out["n"].sum() == layer["n"].sum()
    assert sorted("|".join(out["members"]).split("|")) == layer["id"].tolist()
    other = layer.sample(frac=1, random_state=seed).to_crs(4326).sa.regions("zone", **options)
    pd.testing.assert_frame_equal(other.drop(columns="geometry"), out.drop(columns="geometry"))


def test_an_area_that_is_listed_twice_is_refused(counties):
    with pytest.raises(sa.InputError, match=r"repeats the shapes.*added twice"):
        pd.concat([counties, counties], ignore_index=True).sa.regions("hsa", counts="deaths")


def test_a_crosswalk_with_a_row_for_each_year(counties):
    years = pd.concat(counties[["fips", "hsa"]].assign(year=year, n=7) for year in (1, 2))
    options = {"crosswalk": years, "on": "fips"}
    assert counties.sa.regions("hsa", **options, size="n")["areas"].tolist() == [3, 2, 1]
    for option, name in (("counts", "n"), ("size", "year")):
        with pytest.raises(sa.InputError, match=f"more than one '{name}'.*01001"):
            counties.sa.regions("hsa", **options, **{option: name})


def test_a_null_size_is_not_zero(counties):
    counties.loc[5, "stays"] = None
    with pytest.raises(sa.InputError, match=r"unknown sizes.*row 5"):
        counties.sa.regions("hsa", size="stays", min_size=3)
    counties.loc[5, "hsa"] = None
    with pytest.warns(sa.SmallAreaWarning, match="1 area with no 'hsa'"):
        assert len(counties.sa.regions("hsa", size="stays")) == 3


def test_invalid_and_missing_shapes(counties):
    west, south, east, north = counties.geometry[0].bounds
    bow_tie = shapely.Polygon([(west, south), (east, north), (east, south), (west, north)])
    counties.loc[0, "geometry"], counties.loc[5, "geometry"] = bow_tie, None
    out = counties.sa.regions("hsa", counts="deaths")
    assert out.area[0] == pytest.approx(2.5 * 2.5e9)
    assert out.geometry[2] is None and out["deaths"][2] == 6


def test_ground_is_measured_across_the_antimeridian():
    square = gpd.GeoSeries([shapely.Point(180, 52)], crs=4326).to_crs(3338).buffer(5e3, cap_style=3)
    assert square_km(square)[0] == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": "hsaa"}, "Did you mean 'hsa'"),
        ({"region": pd.DataFrame()}, "crosswalk="),
        ({"on": "ST"}, "repeated keys"),
        ({"counts": "ST"}, "text where a number belongs"),
        ({"counts": "deaths", "keep": "deaths"}, "two columns called 'deaths'"),
        ({"min_size": 5}, "needs size="),
        ({"min_km2": -1}, "above zero"),
        ({"crosswalk": pd.DataFrame({"fips": [1001], "hsa": [1]})}, "on="),
        (
            {"crosswalk": pd.DataFrame({"fips": [1001, 1001], "hsa": [1, 2]}), "on": "fips"},
            "01001 in more than one",
        ),
    ],
)
def test_bad_input(counties, options, message):
    with pytest.raises(sa.InputError, match=message):
        counties.sa.regions(**{"region": "hsa", **options})
