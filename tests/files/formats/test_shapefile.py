"""Shapefiles as other programs write them, and as they must come back."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import shapely

pyogrio = pytest.importorskip("pyogrio")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def shapefile(fields, rows, code_page=0, cpg=None):
    """With a .dbf that is packed here. A field is its name, type, width and decimals."""
    points = shapely.to_wkb(shapely.points([[row, 0] for row in range(len(rows))]))
    pyogrio.raw.write("in.shp", points, [], [], geometry_type="Point", crs="EPSG:4326")
    widths = [field[2] for field in fields]
    head = struct.pack("<4BIHH17xB2x", 3, 100, 1, 1, len(rows), 33 + 32 * len(fields), 1 + sum(widths), code_page)
    head += b"".join(struct.pack("11sc4xBB14x", *field) for field in fields) + b"\r"
    records = [b" " + b"".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
    Path("in.dbf").write_bytes(head + b"".join(records))
    Path("in.cpg").unlink()
    if cpg:
        Path("in.cpg").write_text(cpg)
    return "in.shp"


def rows_of(spacefill, name, *options):
    return spacefill("select", name, "-n", 1, "--replace", "--to", "csv", *options).rows


def geojson(*geometries, **properties):
    features = [{"type": "Feature", "properties": properties, "geometry": geometry} for geometry in geometries]
    Path("in.json").write_text(json.dumps(features))
    return "in.json"


ORIGIN = {"type": "Point", "coordinates": [0, 0]}


@pytest.mark.parametrize(
    ("text", "codec", "code_page", "cpg"),
    [
        ("Zürich 東京", "utf-8", 0, None),
        ("Zürich", "utf-8", 0x57, None),
        ("Zürich", "utf-8", 0, "65001"),
        ("café", "cp1252", 0, None),
        ("Šibenik €", "cp1252", 0x57, None),
        ("Zürich", "cp1252", 0, "UTF-8"),
        ("Москва", "cp1251", 0xC9, None),
        ("Москва", "cp1251", 0, "1251"),
    ],
)
def test_text_is_read_in_its_encoding(spacefill, text, codec, code_page, cpg):
    name = shapefile([(b"name", b"C", 20, 0)], [[text.encode(codec)]], code_page, cpg)
    assert rows_of(spacefill, name)[0]["name"] == text


def test_a_stated_encoding_wins(spacefill):
    name = shapefile([(b"name", b"C", 20, 0)], [["Москва".encode("cp866")]])
    assert rows_of(spacefill, name, "--encoding", "cp866")[0]["name"] == "Москва"
    spacefill.refuses("select", name, "-n", 1, "--encoding", "utf-8", naming=["--encoding"])


@pytest.mark.parametrize("cpg", [None, "UTF-8"])
def test_names_and_cells_that_end_inside_a_character(spacefill, cpg):
    fields = [(name.encode()[:10], b"C", 4, 0) for name in ("観測地点名", "観測地番号")]
    row = rows_of(spacefill, shapefile(fields, [["東京".encode()[:4], b"b"]], cpg=cpg))[0]
    assert (row["観測地"], row["観測地_2"]) == ("東", "b")


@pytest.mark.parametrize(("width", "decimals"), [(18, 0), (19, 0), (25, 0), (33, 11)])
def test_long_ids_keep_every_digit(spacefill, width, decimals):
    long_id = "1234567890123456789012347"[-(width - decimals - bool(decimals)) :]
    cell = long_id + ("." + "0" * decimals if decimals else "")
    name = shapefile([(b"id", b"N", width, decimals)], [[cell.encode()], [b""], [b"7"]])
    assert [row["id"] for row in rows_of(spacefill, name)] == [long_id, "", "7"]
    spacefill("select", name, "-n", 1, "-o", "out.shp")
    assert [row["id"] for row in rows_of(spacefill, "out.shp")] == [long_id, "", "7"]


@pytest.mark.parametrize("number", [10**18 - 1, 2**63 - 1, -(10**17) - 1])
def test_gdal_reads_the_long_ids_that_are_written(spacefill, number):
    spacefill("select", geojson(ORIGIN, id=number), "-n", 1, "-o", "out.shp")
    assert str(pyogrio.raw.read("out.shp")[3][0][0]) == str(number)


def test_long_names_are_cut_between_characters_and_stay_distinct(spacefill):
    names = ["観測地点名", "観測地番号", "concentration_a", "Concentration_b", "concentrat", "aäääääx"]
    spacefill("select", geojson(ORIGIN, **{name: name for name in names}), "-n", 1, "-o", "out.shp")
    meta, _, _, fields = pyogrio.raw.read("out.shp")
    assert list(meta["fields"]) == ["観測地", "観測_1", "concentr_1", "Concentr_2", "concentrat", "aääää", "selected"]
    assert [cells[0] for cells in fields[:-1]] == names


@pytest.mark.parametrize(("command", "column"), [(["select", "--assign"], "site_dista"), (["sample"], "inclusion_")])
def test_a_second_pass_renews_the_columns_that_were_cut(spacefill, command, column):
    name = spacefill.table("in.csv", x=[0, 1, 5, 9], y=[0] * 4)
    spacefill(*command, name, "-n", 1, "-o", "out.shp")
    names = list(pyogrio.read_info("out.shp")["fields"])
    spacefill(*command, "out.shp", "-n", 4, "--replace", "-o", "out.shp")
    meta, _, _, fields = pyogrio.raw.read("out.shp")
    assert list(meta["fields"]) == names
    assert fields[names.index(column)].tolist() == [0 if column == "site_dista" else 1] * 4


@pytest.mark.parametrize("name", ["OLD.SHP", "OLD.shp"])
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_no_part_of_an_old_shapefile_is_left(spacefill, name, case):
    for suffix in (".shp", ".shx", ".dbf", ".prj", ".qix"):
        Path("OLD" + case(suffix)).write_text("stale")
    Path("OLD.csv").write_text("no part of it")
    spacefill("select", spacefill.table("in.csv", x=[500], y=[1], id=["a"]), "-n", 1, "-o", name)
    assert sorted(path.suffix.lower() for path in Path().glob("OLD.*")) == [".cpg", ".csv", ".dbf", ".shp", ".shx"]
    assert rows_of(spacefill, name)[0]["id"] == "a"


@pytest.mark.parametrize("text", ["POINT M (1 2 3)", "POINT ZM (1 2 3 4)", "LINESTRING M (1 2 3, 4 5 6.25)"])
def test_m_and_z_survive(spacefill, text):
    packed = shapely.to_wkb([shapely.from_wkt(text)], flavor="iso")
    pyogrio.raw.write("in.shp", packed, [], [], geometry_type="Unknown", crs="EPSG:4326")
    spacefill("select", "in.shp", "-n", 1, "-o", "out.shp")
    assert Path("out.shp").read_bytes() == Path("in.shp").read_bytes()
    assert "M values" in spacefill("select", "in.shp", "-n", 1).err


def test_the_first_feature_does_not_decide_for_the_others(spacefill):
    name = geojson(ORIGIN, {"type": "MultiPoint", "coordinates": [[1, 2, 3], [4, 5, 6]]})
    spacefill("select", name, "-n", 1, "-o", "out.shp")
    written = shapely.get_coordinates(shapely.from_wkb(pyogrio.raw.read("out.shp")[2]), include_z=True)
    assert np.array_equal(written, [[0, 0, 0], [1, 2, 3], [4, 5, 6]])
