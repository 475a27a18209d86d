"""GeoPackage, Shapefile, Excel and Stata."""

import datetime
import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

pyogrio = pytest.importorskip("pyogrio")
openpyxl = pytest.importorskip("openpyxl")

# Version 118, with the variables name (str), lon (float), lat (double) and depth (byte).
STATA_FILE = Path(__file__).with_name("three_wells.dta")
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


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("in.xlsx")
    return "in.xlsx"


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


def test_a_spreadsheet_gives_the_cells_that_it_shows(spacefill):
    rows = [
        ["Wells"],
        [],
        ["id", "lon", "lat", "visited", 2020],
        ["007", 1.5, 2, datetime.date(2020, 1, 2), -3],
        ["-x", 3, "4,5", None, True],
    ]
    result, report = spacefill.reported("select", workbook(wells=rows), "-n", 2)
    assert result.out == b'id,lon,lat,visited,2020,selected\n007,1.5,2,2020-01-02,-3,1\n\'-x,3,"4,5",,true,1\n'
    assert report["design"] == [[1.5, 2], [3, 4.5]]


def test_errors_name_the_sheets_and_the_row(spacefill):
    name = workbook(notes=[["hello"]], wells=[[], ["x", "y"], [1, 2], ["soon", 4]])
    spacefill.refuses("select", name, naming=["--layer", "notes, wells"])
    spacefill.refuses("select", name, "--layer", "wells", naming=["row 4", "soon"])


def test_a_stata_file_gives_the_cells_that_stata_shows(spacefill):
    result = spacefill("select", STATA_FILE, "-n", 1, "--where", "depth < .")
    assert result.out == b"name,lon,lat,depth,selected\n007,11.1,48.25,3,1\nb,12.2,49.0,,0\nc,12.5,48.5,.a,0\n"


@pytest.mark.parametrize(
    ("module", "start"),
    [("pyogrio", b"SQLite format 3\0"), ("python_calamine", b"PK\x03\x04"), ("pyreadstat", b"<stata_dta>")],
)
def test_without_the_extra_the_error_gives_the_install_command(spacefill, monkeypatch, module, start):
    monkeypatch.setitem(sys.modules, module, None)
    Path("input").write_bytes(start)
    spacefill.refuses("select", "input", naming=["pip install 'spacefill-cli[formats]'"])


def test_a_missing_extra_for_the_output_is_found_before_the_input_is_read(spacefill, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    spacefill.refuses("select", "absent.csv", "-o", "out.gpkg", naming=["[formats]"])
