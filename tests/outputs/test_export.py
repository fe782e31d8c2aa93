"""to_file(): what comes back from each format, and what is left when a write fails."""

import json
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from outputs_support import AWKWARD_NAMES, NULL_ROW, every_result, named_grid, with_result
from support import grid

import smallarea_geo as sa
from smallarea_geo.results.find import find_results, fit_infos, parse_info

pytestmark = pytest.mark.filterwarnings("error", r"ignore:[^ ]+ ArcGIS reads.*gpkg\)\.$")
SPATIAL = ["gpkg", "shp", "parquet", "geojson"]
ALL = [*SPATIAL, "csv", "xlsx"]


def read(path, **options):
    readers = {".parquet": gpd.read_parquet, ".csv": pd.read_csv, ".xlsx": pd.read_excel}
    if path.suffix == ".gpkg":
        options.setdefault("layer", 0)
    if path.suffix == ".xlsx":
        options["engine"] = "openpyxl"
    return readers.get(path.suffix, gpd.read_file)(path, **options)


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def ratios():
    return with_result(named_grid(), "rate_ratio", per=1000)


@pytest.mark.parametrize("ending", ALL)
def test_every_result_comes_back_with_its_nulls_and_names(tmp_path, ending):
    layer = every_result()
    layer.loc[0, ["rr_p", "rate_pop"]] = [1.25e-200, 308_745_538_000.5]
    before = layer.copy()
    back = read(layer.sa.to_file(tmp_path / f"out.{ending}"))
    pd.testing.assert_frame_equal(layer, before)
    assert list(back["name"][: len(AWKWARD_NAMES)]) == AWKWARD_NAMES
    assert find_results(back) == find_results(layer)
    for result in find_results(layer):
        pd.testing.assert_frame_equal(result.values(back), result.values(layer), rtol=1e-12, atol=0)
    assert back.loc[NULL_ROW, ["rr", "rr_agree", "rank", "rr_class"]].isna().all()


@settings(max_examples=15)
@given(st.lists(st.floats(allow_infinity=False, allow_subnormal=False), min_size=4, max_size=4))
def test_a_shapefile_keeps_numbers_of_any_size(tmp_path_factory, numbers):
    layer = grid(2, first=numbers, text="x", second=numbers[::-1])
    back = read(layer.sa.to_file(tmp_path_factory.mktemp("numbers") / "out.shp"))
    np.testing.assert_allclose(back[["first", "second"]], layer[["first", "second"]], rtol=1e-12)


@pytest.mark.parametrize("ending", ALL)
def test_a_column_called_fid_and_a_meaningful_index_are_kept(tmp_path, ratios, ending):
    layer = ratios.assign(fid=7, geom="mine").set_index("id")
    back = read(layer.sa.to_file(tmp_path / f"out.{ending}")).reset_index()
    assert list(back["id"]) == list(layer.index)
    assert set(back["fid"]) == {7} and set(back["geom"]) == {"mine"}


@pytest.mark.parametrize("ending", ALL)
def test_odd_columns_and_missing_shapes_are_written(tmp_path, ending):
    layer = grid(2).set_crs(None, allow_override=True)
    layer.loc[0, "geometry"] = None
    layer.loc[1, "geometry"] = shapely.MultiPolygon([layer.geometry[1]])
    layer["mixed"] = [1, "two", [3], None]
    layer["band"] = pd.Categorical(["a", "b", None, "a"])
    layer["when"] = pd.to_datetime(["2020-01-02 03:04"] * 3 + [None], utc=True)
    layer["maybe"] = [True, None, False, True]
    layer["centre"] = layer.centroid
    layer[2010] = pd.array([1, None, 3, 4], "Int64")
    with pytest.warns(sa.SmallAreaWarning, match="as text.*'mixed'"):
        back = read(layer.sa.to_file(tmp_path / f"out.{ending}"))
    assert list(back["mixed"][:3]) == ["1", "two", "[3]"]
    assert list(back["band"].dropna()) == ["a", "b", "a"]
    assert pd.Timestamp(back["when"][0]) == layer["when"][0]
    assert [bool(value) for value in back["maybe"].dropna()] == [True, False, True]
    assert str(back["centre"][2]).startswith("POINT")
    assert list(back["2010"].dropna()) == [1, 3, 4]


@pytest.mark.parametrize("ending", ALL)
def test_a_layer_with_no_rows_is_written(tmp_path, ratios, ending):
    assert len(read(ratios[:0].sa.to_file(tmp_path / f"out.{ending}"))) == 0


def test_long_names_are_mapped_reported_and_kept_as_aliases(tmp_path, ratios):
    layer = ratios.assign(population_2010=1, population_2020=2, population=3, RR=4, ñandúñandú=5)
    with pytest.warns(sa.SmallAreaWarning, match="'population_2020' is 'populati_2'") as caught:
        back = read(layer.sa.to_file(tmp_path / "out.shp"))
    assert len(caught) == 1
    names = ["populati_1", "populati_2", "population", "RR_1", "ñandúña"]
    assert list(back.loc[0, names]) == [1, 2, 3, 4, 5]
    assert back["rr"][0] == pytest.approx(layer["rr"][0])
    assert 'field="populati_2" name="population_2020"' in (tmp_path / "out.qml").read_text("utf-8")
    assert (tmp_path / "out.cpg").read_text() == "UTF-8"


def test_names_that_differ_by_case_alone_fit_a_geopackage(tmp_path, ratios):
    with pytest.warns(sa.SmallAreaWarning, match="'NAME' is 'NAME_1'"):
        back = read(ratios.assign(NAME="x").sa.to_file(tmp_path / "out.gpkg"))
    assert set(back["NAME_1"]) == {"x"}


def test_what_a_shapefile_cannot_hold_is_reported(tmp_path, ratios):
    layer = ratios.assign(essay="é" * 200, top=np.inf)
    with pytest.warns(sa.SmallAreaWarning, match="no infinity.*'top'.*was cut in 'essay'"):
        back = read(layer.sa.to_file(tmp_path / "out.shp"))
    assert back["essay"][0] == "é" * 127 and back["top"].isna().all()
    ratios.loc[0, "geometry"] = shapely.Point(0, 0)
    with pytest.raises(sa.InputError, match="Point, Polygon"):
        ratios.sa.to_file(tmp_path / "out.shp")


def test_a_shapefile_loses_the_old_style_and_projection(tmp_path, ratios):
    ratios.sa.to_file(tmp_path / "out.v1.shp")
    named_grid().set_crs(None, allow_override=True).sa.to_file(tmp_path / "out.v1.shp")
    assert set(contents(tmp_path)) == {f"out.v1.{end}" for end in ("shp", "shx", "dbf", "cpg")}


def test_other_layers_and_their_styles_stay_and_the_old_style_goes(tmp_path, ratios):
    path, styles = tmp_path / "out.gpkg", "SELECT f_table_name, styleName FROM layer_styles"
    ratios.sa.to_file(path, "first")
    with_result(named_grid(), "clusters").sa.to_file(path, 'O\'Neill "2"')
    with_result(named_grid(), "rates")[:5].sa.to_file(path, "FIRST")
    assert list(pyogrio.list_layers(path)[:, 0]) == ["FIRST", 'O\'Neill "2"', "layer_styles"]
    assert query(path, styles) == [
        ('O\'Neill "2"', "lisa_class: Clusters"),
        ("FIRST", "rate: Rate"),
    ]
    assert len(read(path)) == 5
    named_grid().sa.to_file(path, "FIRST")
    assert len(query(path, styles)) == 1
    assert not pyogrio.read_info(path, layer="FIRST")["layer_metadata"]


def test_the_method_and_unit_are_in_the_metadata(tmp_path):
    layer = grid(3, cases=np.arange(20, 29), population=1000).sa.rates(per=1000, level=0.9)
    found = pyogrio.read_info(layer.sa.to_file(tmp_path / "out.gpkg"), layer="out")
    assert "Per 1,000" in found["layer_metadata"]["method_rate"]
    assert "90%" in found["layer_metadata"]["method_rate"]


def test_a_geopackage_that_another_program_has_open_is_updated_safely(tmp_path, ratios):
    path = ratios.sa.to_file(tmp_path / "out.gpkg")
    with closing(sqlite3.connect(path)) as other:
        other.executescript("PRAGMA journal_mode=WAL; CREATE TABLE theirs AS SELECT 42 AS n")
        ratios[:3].sa.to_file(path)
        assert other.execute("SELECT count(*) FROM out").fetchall() == [(3,)]
    assert query(path, "SELECT n FROM theirs") == [(42,)]
    assert query(path, "PRAGMA integrity_check") == [("ok",)]


def test_a_locked_geopackage_is_left_alone(tmp_path, ratios, monkeypatch):
    monkeypatch.setattr("smallarea_geo.outputs.formats.staging.LOCK_SECONDS", 0)
    path = ratios.sa.to_file(tmp_path / "out.gpkg")
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(sa.InputError, match="has locked out"):
            ratios[:3].sa.to_file(path)
    assert len(read(path)) == len(ratios)


@pytest.mark.parametrize("ending", ALL)
def test_a_failed_write_leaves_the_old_files_whole(tmp_path, ratios, monkeypatch, ending):
    path = ratios.sa.to_file(tmp_path / f"out.{ending}")
    before = contents(tmp_path)
    owner, name = {
        "parquet": (gpd.GeoDataFrame, "to_parquet"),
        "csv": (pd.DataFrame, "to_csv"),
        "xlsx": (openpyxl.Workbook, "save"),
    }.get(ending, (pyogrio, "write_dataframe"))
    write = getattr(owner, name)

    def fill_the_disk(*arguments, **options):
        write(*arguments, **options)
        raise OSError("No space left on device")

    monkeypatch.setattr(owner, name, fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        ratios[:3].sa.to_file(path)
    assert contents(tmp_path) == before


def test_a_shapefile_is_put_back_if_one_of_its_parts_cannot_move(tmp_path, ratios, monkeypatch):
    path = ratios.sa.to_file(tmp_path / "out.shp")
    before, replace = contents(tmp_path), Path.replace

    def refuse_last_part(source, destination):
        if source.suffix == ".shx" and source.parent.name.startswith(".smallarea-"):
            raise PermissionError("in use")
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", refuse_last_part)
    with pytest.raises(PermissionError):
        ratios[:3].sa.to_file(path)
    assert contents(tmp_path) == before


def test_text_that_starts_like_a_formula_stays_text(tmp_path):
    texts = ["=1+1", "@home", "-2+3", "-5.5"]
    layer = grid(2, **{"=head": texts, "code": ["01001", "#N/A", "-", "007"], "number": -1.5})
    sheet = openpyxl.load_workbook(layer.sa.to_file(tmp_path / "out.xlsx"))["results"]
    assert [cell.value for cell in sheet["B"]] == ["=head", *texts]
    assert {cell.data_type for cell in sheet["B"] + sheet["C"]} == {"s"}
    assert sheet["C2"].value == "01001" and sheet["D2"].value == -1.5
    with pytest.warns(sa.SmallAreaWarning, match="apostrophe.*'=head'"):
        back = read(layer.sa.to_file(tmp_path / "out.csv"), dtype=str)
    assert list(back["'=head"]) == ["'=1+1", "'@home", "'-2+3", "-5.5"]


def test_other_sheets_of_a_workbook_stay(tmp_path, ratios):
    path = tmp_path / "out.xlsx"
    ratios.sa.to_file(path, "first")
    ratios.assign(name="=A1").sa.to_file(path, "second")
    ratios[:3].sa.to_file(path, "first")
    sheets = read(path, sheet_name=None)
    assert list(sheets) == ["first", "first notes", "second", "second notes"]
    assert len(sheets["first"]) == 3 and set(sheets["second"]["name"]) == {"=A1"}
    assert "Per 1,000" in sheets["first notes"]["Meaning"].iloc[-1]


def test_a_sheet_with_a_chart_is_not_replaced(tmp_path, ratios):
    book = openpyxl.Workbook()
    book.active.add_chart(openpyxl.chart.BarChart())
    book.save(tmp_path / "out.xlsx")
    with pytest.raises(sa.InputError, match="holds charts"):
        ratios.sa.to_file(tmp_path / "out.xlsx", "Sheet")


@pytest.mark.parametrize("crs", [4326, 3832, None])
def test_geojson_follows_rfc_7946(tmp_path, crs):
    """Sections 3.1.6 (the right-hand rule), 3.1.9 (the antimeridian) and 4 (no crs member)."""
    hole = shapely.box(171, 1, 172, 2).exterior
    shapes = [shapely.Polygon(shapely.box(170, 0, 173, 3, ccw=False).exterior, [hole])]
    layer = gpd.GeoDataFrame(geometry=[*shapes, shapely.box(179, 0, 181, 1)], crs=crs and 4326)
    layer = layer.to_crs(crs) if crs else layer
    written = json.loads(layer.sa.to_file(tmp_path / "out.geojson").read_text())
    holed, cut = (shapely.geometry.shape(each["geometry"]) for each in written["features"])
    assert "crs" not in written
    assert holed.exterior.is_ccw and not holed.interiors[0].is_ccw
    assert cut.area == pytest.approx(2) and cut.bounds[::2] == (-180, 180)
    assert all(part.exterior.is_ccw for part in cut.geoms)


def test_parquet_takes_quantile_groups_and_other_types_as_text(tmp_path):
    layer = grid(2, people=[5, 20, 100, 1000], wave=1j, nothing=[{}] * 4)
    layer["half"] = pd.qcut(layer["people"], 2)
    layer["month"] = pd.period_range("2020-01", periods=4, freq="M")
    layer.index = pd.CategoricalIndex(layer["half"], name="group")
    with pytest.warns(sa.SmallAreaWarning, match="text in 'wave', 'nothing', 'half', 'group'"):
        back = read(layer.sa.to_file(tmp_path / "out.parquet"))
    assert list(back["half"]) == list(back.index) == [str(each) for each in layer["half"]]
    assert back["half"].cat.ordered and list(back["month"]) == list(layer["month"])


@pytest.mark.parametrize("ending", SPATIAL)
def test_integers_and_booleans_with_nulls_are_read_back_as_such(tmp_path, ending):
    columns = {
        "code": pd.array([1001, None, 2**53 + 1, 0], "Int64"),
        "count": pd.array([3, None, 0, 1], "Int64"),
        "urban": pd.array([True, None, False, True], "boolean"),
        "whole": [1.0, np.nan, 2.0, 3.0],
    }
    layer = grid(2, **columns)
    back = sa.read_layer(layer.sa.to_file(tmp_path / f"out.{ending}"))
    expected = layer.astype({"urban": "Int64"}) if ending == "shp" else layer
    pd.testing.assert_frame_equal(back[list(columns)], expected[list(columns)], check_exact=True)


def test_a_shapefile_warns_of_null_numbers_and_only_of_those(tmp_path, ratios):
    with pytest.warns(sa.SmallAreaWarning, match="ArcGIS reads.*'rr'.*by 'rr_flag'"):
        ratios.sa.to_file(tmp_path / "out.shp")
    with warnings.catch_warnings(action="error"):
        grid(2, cases=0, note=None).sa.to_file(tmp_path / "out.shp")


def test_geojson_is_in_degrees_and_in_the_same_place(tmp_path, ratios):
    back = read(ratios.sa.to_file(tmp_path / "out.geojson"))
    assert back.crs.is_geographic
    assert back.to_crs(ratios.crs).geom_equals_exact(ratios, 0.01).all()


@pytest.mark.parametrize("ending", ["gpkg", "xlsx"])
def test_a_file_of_another_kind_is_not_overwritten(tmp_path, ratios, ending):
    path = tmp_path / f"out.{ending}"
    path.write_text("my thesis")
    with pytest.raises(sa.InputError, match="exists but"):
        ratios.sa.to_file(path)
    assert contents(tmp_path) == {path.name: b"my thesis"}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.kml", {}, "End its name in one of .gpkg"),
        ("nowhere/out.gpkg", {}, "does not exist"),
        ("", {}, "is a folder"),
        ("out.shp", {"layer": "x"}, "only .gpkg and .xlsx"),
        ("out.gpkg", {"layer": "layer_styles"}, "cannot hold a layer called"),
        ("out.xlsx", {"layer": "a/b"}, "cannot name a sheet"),
        ("out.gpkg", {"result": "rrr"}, "Did you mean 'rr'"),
    ],
)
def test_bad_requests_are_refused(tmp_path, ratios, name, options, message):
    with pytest.raises(sa.InputError, match=message):
        ratios.sa.to_file(tmp_path / name, **options)
    assert not contents(tmp_path)


def test_a_table_with_no_geometry_goes_to_table_formats_only(tmp_path, ratios):
    table = pd.DataFrame(ratios.drop(columns="geometry"))
    assert len(read(table.sa.to_file(tmp_path / "out.csv"))) == len(table)
    with pytest.raises(sa.InputError, match="no geometry"):
        table.sa.to_file(tmp_path / "out.gpkg")


@pytest.mark.filterwarnings("ignore::smallarea_geo.SmallAreaWarning")
def test_a_shapefile_leaves_whole_settings_out_of_a_long_info(tmp_path):
    layer = grid(2, key=list("abcd"))
    where = {"cause": "Trachea; bronchus, per=1 é" * 3, "race": "Asian or Pacific Islander"}
    table = pd.DataFrame({"key": list("abcd") * 2, "age": ["45-64"] * 4 + ["65+"] * 4, **where})
    table = table.assign(cases=range(20, 28), population=5000, year=2020, sex="é" * 40)
    out = layer.sa.rates(sa.read_counts(table, where=where), by="sex").sa.protect()
    assert "bronchus, per=1 éTrach..., race Asian or Pacific Islander;" in str(out.sa.summary())

    with pytest.warns(sa.SmallAreaWarning, match="'rate_info' lost settings .*: 'period'"):
        back = read(out.sa.to_file(tmp_path / "long.shp"))
    whole, left = (parse_info(each["rate_info"].iloc[0]).items() for each in (out, back))
    assert left < whole and {"by", "per", "age_range", "protect", "where"} <= dict(left).keys()


def test_settings_that_say_what_the_numbers_are_outlast_those_before_them():
    texts = [f"verb=rank; by=sex {sex}; summed=year; per=100000; total=64594" for sex in "FM"]
    kept = [text.replace("; summed=year", "") for text in texts]
    assert fit_infos(texts, len(texts[0]) - 1) == (kept, ["summed"])
