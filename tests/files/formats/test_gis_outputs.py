"""Round trips through GeoPackage and Shapefile."""

import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

pyogrio = pytest.importorskip("pyogrio")

WELLS = "id,lon,lat\n007,11.5,48.25\nÄ b,12.0,49.0\n,12.5,48.5\n"


@pytest.fixture
def wells(spacefill):
    Path("in.csv").write_text(WELLS, encoding="utf-8")
    return "in.csv"


def features(*properties, geometries=()):
    geometries = geometries or [{"type": "Point", "coordinates": [at, 1]} for at in range(len(properties))]
    rows = zip(properties, geometries, strict=True)
    Path("in.json").write_text(json.dumps([{"type": "Feature", "properties": p, "geometry": g} for p, g in rows]))
    return "in.json"


@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="needs GDAL's ogrinfo")
@pytest.mark.parametrize("suffix", ["geojson", "geojsonl", "geojsons", "gpkg", "shp"])
def test_ogrinfo_opens_each_geographic_output(spacefill, wells, suffix):
    spacefill("select", wells, "-n", 2, "--assign", "--generate", "s", "-o", f"out.{suffix}")
    shown = subprocess.run(["ogrinfo", "-al", f"out.{suffix}"], capture_output=True, encoding="utf-8", check=True)
    assert all(word in shown.stdout for word in ("Feature Count: 3", "WGS 84", "= 007", "Ä b", "POINT (11.5 48.25)"))
    assert shown.stdout.count("selected (Integer) = 1") == 2
    assert not shown.stderr


@pytest.mark.parametrize("name", ["out.gpkg", "out.shp", "OUT.SHP", "a!b;c.gpkg", "a!b.shp"])
def test_cells_survive_a_round_trip(spacefill, wells, name):
    spacefill("select", wells, "-n", 2, "-o", name)
    assert spacefill("select", name, "-n", 2, "--replace", "--to", "csv").out == spacefill("select", wells, "-n", 2).out


def test_a_geopackage_goes_through_pipes_and_is_repeatable(spacefill, wells):
    packed = spacefill("select", wells, "-n", 2, "--to", "gpkg").out
    assert packed == spacefill("select", wells, "-n", 2, "--to", "gpkg").out
    result = spacefill("select", "-", "-n", 2, "--replace", "--to", "csv", stdin=packed)
    assert [row["id"] for row in result.rows] == ["007", "Ä b", ""]


def test_types_and_blanks_survive_a_geopackage(spacefill):
    rows = [{"n": 2**53 + 1, "f": 0.1, "b": True, "fid": "a"}, {"n": None, "f": None, "b": None, "fid": None}]
    spacefill("select", features(*rows), "-n", 2, "-o", "one.gpkg")
    spacefill("select", "one.gpkg", "-n", 2, "--replace", "-o", "two.gpkg")
    written = json.loads(spacefill("select", "two.gpkg", "-n", 2, "--replace", "--to", "geojson").out)
    assert [one["properties"] for one in written["features"]] == [row | {"selected": 1} for row in rows]


def test_choosing_by_columns_keeps_the_layers_crs(spacefill):
    name = spacefill.table("in.csv", e=[500_000, 510_000], n=[0, 0], a=[1, 2], b=[3, 4])
    spacefill("select", name, "-n", 2, "--coords", "e,n", "--crs", "EPSG:32632", "-o", "one.gpkg")
    spacefill("select", "one.gpkg", "-n", 2, "--coords", "a,b", "--replace", "-o", "two.gpkg")
    assert pyogrio.read_info("two.gpkg")["crs"] == "EPSG:32632"


def test_writing_one_layer_leaves_the_others(spacefill, wells):
    spacefill("select", wells, "-n", 2, "-o", "both.gpkg")
    meta, _, shapes, fields = pyogrio.raw.read("both.gpkg")
    pyogrio.raw.write("both.gpkg", shapes, fields, meta["fields"], layer="copy", geometry_type="Point", crs=meta["crs"])
    spacefill.refuses("select", "both.gpkg", naming=["--layer", "both", "copy"])
    spacefill("select", "both.gpkg", "--layer", "copy", "-n", 1, "--replace", "-o", "both.gpkg")
    with closing(sqlite3.connect("both.gpkg")) as database:
        counts = [database.execute(f"SELECT sum(selected) FROM {layer}").fetchone()[0] for layer in ("both", "copy")]
    assert counts == [2, 1]


def test_what_a_shapefile_cannot_hold_is_refused_or_noted(spacefill):
    spacefill.refuses("select", features({"text": "x" * 255}), "-n", 1, "-o", "out.shp", naming=["text", "GeoPackage"])
    mixed = [{"type": "Point", "coordinates": [0, 0]}, {"type": "LineString", "coordinates": [[1, 1], [2, 2]]}]
    spacefill.refuses("select", features({}, {}, geometries=mixed), "-n", 1, "-o", "out.shp", naming=["one kind"])
    assert not list(Path().glob("out.*"))
    notes = spacefill("select", features({"concentration": 1e-20}), "-n", 1, "-o", "out.shp").err
    assert "lose digits" in notes and "'concentrat'" in notes


def test_a_shapefile_is_several_files(spacefill, wells):
    spacefill.refuses("select", wells, "--to", "shp", naming=["-o NAME.shp"], code=2)
    spacefill("select", wells, "-n", 2, "-o", "out.shp")
    spacefill("select", spacefill.points([[500, 1], [700, 2]]), "-n", 2, "-o", "out.shp")
    assert not Path("out.prj").exists()
    Path("out.dbf").unlink()
    assert ".dbf" in spacefill("select", "out.shp", "-n", 2).err
    Path("out.shx").unlink()
    spacefill.refuses("select", "out.shp", naming=[".shx"])
