"""Boundary files as they are handed around."""

import json
import zipfile

import pandas as pd
import pyogrio
import pytest
from support import grid

import smallarea_geo as sa
from smallarea_geo.inputs.files import paths

pytestmark = pytest.mark.filterwarnings("error::smallarea_geo.SmallAreaWarning")

NAMES = ["Doña Ana", "St. Mary’s <&>"]
LAYER = grid(1, 2, name=NAMES, fips=["01001", "01003"])


def zipped(folder, path, inside=""):
    with zipfile.ZipFile(path, "w") as archive:
        for file in sorted(folder.rglob("*.*")):
            if file != path and file.is_file():
                archive.write(file, inside + file.relative_to(folder).as_posix())
    return path


def assert_same(found):
    found = found.sort_values("fips", ignore_index=True)
    assert found["name"].tolist() == NAMES and found["fips"].tolist() == ["01001", "01003"]
    assert found.crs.to_epsg() == 5070 and found.geom_equals(LAYER).all()


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "fgb", "gdb"])
def test_formats_plain_and_in_a_folder_of_a_zip(tmp_path, ending):
    driver = "OpenFileGDB" if ending == "gdb" else None
    LAYER.to_file(tmp_path / f"areas.{ending}", driver=driver)
    assert_same(sa.read_layer(tmp_path / f"areas.{ending}"))
    assert_same(sa.read_layer(zipped(tmp_path, tmp_path / "My Map (1).ZIP", "2020 data/")))


def test_geoparquet(tmp_path):
    LAYER.to_parquet(tmp_path / "areas.parquet")
    assert_same(sa.read_layer(tmp_path / "areas.parquet"))


def test_undeclared_utf8_and_a_declared_code_page_need_no_option(tmp_path):
    path = tmp_path / "areas.shp"
    LAYER.to_file(path)
    path.with_suffix(".cpg").unlink()
    assert_same(sa.read_layer(path))
    LAYER.assign(name=["Łódź", "Žilina"]).to_file(path, encoding="cp1250")
    assert sa.read_layer(path)["name"].tolist() == ["Łódź", "Žilina"]
    path.with_suffix(".cpg").unlink()
    assert sa.read_layer(path, encoding="cp1250")["name"].tolist() == ["Łódź", "Žilina"]


@pytest.mark.parametrize("declared", ["", "UTF-8"])
def test_an_undeclared_or_misdeclared_code_page_is_assumed_aloud(tmp_path, declared):
    path = tmp_path / "areas.shp"
    LAYER.to_file(path, encoding="cp1252")
    path.with_suffix(".cpg").write_text(declared)
    with pytest.warns(sa.SmallAreaWarning, match="'Doña'.*encoding="):
        assert_same(sa.read_layer(path))


def test_no_coordinate_system(tmp_path):
    path = tmp_path / "areas.shp"
    LAYER.to_file(path)
    with pytest.warns(sa.SmallAreaWarning, match="without moving any point"):
        sa.read_layer(path, crs=3857)
    path.with_suffix(".prj").unlink()
    with pytest.warns(sa.SmallAreaWarning, match="no coordinate system.*crs="):
        assert sa.read_layer(path).crs is None
    assert_same(sa.read_layer(path, crs=5070))
    with pytest.raises(sa.InputError, match="EPSG code"):
        sa.read_layer(path, crs="albers-ish")


def test_several_layers_are_listed_and_plain_tables_do_not_count(tmp_path):
    path = tmp_path / "maps.gpkg"
    pyogrio.write_dataframe(pd.DataFrame({"n": [4]}), path, layer="counts")
    LAYER.to_file(path, layer="counties")
    assert_same(sa.read_layer(path))
    assert sa.read_table(path)["n"].tolist() == [4]
    grid(3).to_file(path, layer="tracts")
    with pytest.raises(sa.InputError, match=r"2 layers: 'counties', 'tracts'.*layer="):
        sa.read_layer(path)
    assert len(sa.read_layer(path, "Tracts")) == len(sa.read_layer(path, 1)) == 9
    with pytest.raises(sa.InputError, match="Did you mean 'counties'"):
        sa.read_layer(path, "county")


def test_shapefiles_of_one_name_in_a_zip_are_told_apart_by_folder(tmp_path):
    for year, layer in (("2010", grid(3)), ("2020", LAYER)):
        (tmp_path / year).mkdir()
        layer.to_file(tmp_path / year / "areas.shp")
    path = zipped(tmp_path, tmp_path / "both.zip")
    with pytest.raises(sa.InputError, match=r"'2020/areas\.shp/areas'"):
        sa.read_layer(path)
    assert_same(sa.read_layer(path, "2020/areas.shp/areas"))


def test_files_that_are_no_layer(tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text("a,b\n1,2\n")
    with pytest.raises(sa.InputError, match=r"no geometry.*read_table"):
        sa.read_layer(tmp_path / "t.csv")
    (tmp_path / "cut.gpkg").write_bytes(b"cut short")
    with pytest.raises(sa.InputError, match="cannot be read as a layer"):
        sa.read_layer(tmp_path / "cut.gpkg")
    LAYER.to_file(tmp_path / "areas.shp")
    (tmp_path / "areas.shx").unlink()
    with pytest.raises(sa.InputError, match=r"\.shx"):
        sa.read_layer(tmp_path / "areas.shp")
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("areas.shp", bytes(50_000))
    monkeypatch.setattr(paths, "LAYER_BYTES", 10_000)
    with pytest.raises(sa.InputError, match="unpacked; the limit"):
        sa.read_layer(tmp_path / "big.zip")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be"])
def test_geojson_in_utf16(tmp_path, encoding):
    path = tmp_path / "areas.geojson"
    path.write_text(LAYER.to_json(ensure_ascii=False, drop_id=True), encoding=encoding)
    assert_same(sa.read_layer(path, "areas"))
    assert_same(sa.read_layer(zipped(tmp_path, tmp_path / "areas.zip")))
    assert sa.read_table(path)["name"].tolist() == NAMES


def test_geojson_features_are_not_lost_in_silence(tmp_path):
    def read(**changes):
        collection = json.loads(LAYER.to_json(drop_id=True))
        collection["features"][1] |= changes
        (tmp_path / "areas.geojson").write_text(json.dumps(collection))
        return sa.read_layer(tmp_path / "areas.geojson")

    with pytest.raises(sa.InputError, match=r"Only 1 of the 2 features.*number 2"):
        read(type="FEATURE")
    ring = [["0", "0"], ["0", "1"], ["1", "1"], ["0", "0"]]
    with pytest.warns(sa.SmallAreaWarning, match="1 feature.*number 2.*quotation marks"):
        read(geometry={"type": "Polygon", "coordinates": [ring]})
    assert read(geometry=None).geometry.isna().tolist() == [False, True]
    assert len(read(properties={"name": "Feature"})) == 2


def test_a_layer_with_no_shapes_and_advice_that_fits_the_format(tmp_path):
    LAYER.assign(geometry=None).set_crs(5070).to_file(tmp_path / "bare.gpkg")
    with pytest.warns(sa.SmallAreaWarning, match="No row of bare.gpkg has a geometry"):
        sa.read_layer(tmp_path / "bare.gpkg")
    (tmp_path / "cut.geojson").write_text("nothing")
    with pytest.raises(sa.InputError, match=r"\. Download or save it again\.$"):
        sa.read_layer(tmp_path / "cut.geojson")
