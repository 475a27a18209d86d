"""Nothing in a GeoPackage is lost. GDAL makes the inputs, and SQLite checks the outputs."""

import json
import shutil
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import shapely

from spacefill_cli.files.formats.geopackage import database
from spacefill_cli.files.formats.geopackage import writing as geopackage_output

pyogrio = pytest.importorskip("pyogrio")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

POINTS = ["POINT (10 50)", "POINT (11 50)", "POINT (12 50)"]
PARK = "POLYGON ((10 50, 11 50, 11 51, 10 51, 10 50))"
# A half circle of radius 1 about (1, 0).
ARC = struct.pack("<BII6d", 1, 8, 3, 0, 0, 1, 1, 2, 0)


def layer(name="wells", shapes=POINTS, file="in.gpkg", kind="Point", key="fid", crs="EPSG:4326", **columns):
    packed = [one if isinstance(one, bytes) else shapely.to_wkb(shapely.from_wkt(one), flavor="iso") for one in shapes]
    arrays = [np.array(cells, object if isinstance(cells[0], str) else None) for cells in columns.values()]
    options = {"layer": name, "geometry_type": kind, "crs": crs, "layer_options": {"FID": key}}
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": None})
    pyogrio.raw.write(file, np.array(packed, object), arrays, list(columns), **options)
    return file


def connect(file):
    connection = sqlite3.connect(file, isolation_level=None)
    for function in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
        connection.create_function(function, 1, lambda _: 0)
    return connection


def sql(file, *statements):
    with closing(connect(file)) as connection:
        return [connection.execute(statement).fetchall() for statement in statements][-1]


def kinds(file):
    return dict(sql(file, "SELECT table_name, geometry_type_name FROM gpkg_geometry_columns"))


def test_a_key_is_a_column(spacefill):
    name = layer(key="well_id", well_id=[7, 30, 500], depth=[1, 2, 3])
    result = spacefill("select", name, "-n", 1, "--where", "well_id == 30", "--to", "csv")
    assert [(row["well_id"], row["selected"]) for row in result.rows] == [("7", "0"), ("30", "1"), ("500", "0")]
    features = json.loads(spacefill("select", name, "-n", 1, "--to", "geojson").out)["features"]
    assert features[2]["properties"] == {"depth": 3, "well_id": 500, "selected": 0}
    spacefill("select", name, "-n", 1, "-o", "out.gpkg")
    assert sql("out.gpkg", "SELECT rowid, well_id FROM wells") == [(7, 7), (30, 30), (500, 500)]


def test_a_key_survives_rows_that_have_none(spacefill):
    name = layer(key="well_id", well_id=[7, 30, 500], depth=[1, 2, 3])
    old = spacefill.table("old.csv", lon=[9], lat=[50], depth=[4])
    spacefill("augment", name, "--existing", old, "--add", 1, "-o", name)
    assert sql(name, "SELECT well_id, depth FROM wells") == [(7, 1), (30, 2), (500, 3), (None, 4)]


def test_row_numbers_are_no_column(spacefill):
    result = spacefill("select", layer(), "-n", 1, "--to", "csv", "--quiet")
    assert list(result.rows[0]) == ["lon", "lat", "selected"] and not result.err
    result = spacefill("select", layer(fid=[2, 4, 9]), "-n", 1, "--to", "csv", "--quiet")
    assert list(result.rows[0]) == ["lon", "lat", "selected"] and "fid" in result.err


TYPED = {
    "BLOB": b"\x89PNG\0",
    "FLOAT": 1.5,
    "TINYINT": 3,
    "BOOLEAN": 1,
    "DATE": "2020-02-03",
    "DATETIME": "2020-02-03T04:05:06.789123+05:45",
    "INTEGER": 2**53 + 1,
    "TEXT(5)": "007",
    "REAL": "n/a",
    "MEDIUMINT": None,
}


@pytest.mark.parametrize("output", ["in.gpkg", "out.gpkg"])
@pytest.mark.parametrize("verb", [("select", "-n", 1), ("augment", "--existing", "old.csv", "--add", 1)])
def test_types_and_cells_survive(spacefill, verb, output):
    name = layer()
    spacefill.table("old.csv", lon=[9], lat=[50])
    with closing(connect(name)) as connection:
        for number, (declared, cell) in enumerate(TYPED.items()):
            connection.execute(f"ALTER TABLE wells ADD COLUMN c{number} {declared}")
            connection.execute(f"UPDATE wells SET c{number} = ? WHERE fid = 1", [cell])
    spacefill(verb[0], name, *verb[1:], "-o", output)
    assert sql(output, "SELECT type FROM pragma_table_info('wells') WHERE name GLOB 'c?'") == [(one,) for one in TYPED]
    rows = [row[2 : 2 + len(TYPED)] for row in sql(output, "SELECT * FROM wells")]
    assert rows[:2] == [tuple(TYPED.values()), (None,) * len(TYPED)]


@pytest.mark.parametrize(
    "shape", ["POINT M (1 2 3)", "POINT ZM (1 2 3 4)", "POINT Z (1 2 3)", "LINESTRING M (1 2 3, 4 5 6)", ARC], ids=str
)
def test_z_m_and_curves_survive(spacefill, shape):
    name = layer(shapes=[shape], kind="Unknown")
    spacefill("select", name, "-n", 1, "-o", "out.gpkg")
    assert sql("out.gpkg", "SELECT geom FROM wells") == sql(name, "SELECT geom FROM wells")


def test_a_format_without_m_or_curves_says_so(spacefill):
    nested = struct.pack("<BII", 1, 7, 1) + ARC
    name = layer(shapes=["POINT M (5 6 7)", ARC, nested], kind="Unknown")
    spacefill("select", name, "-n", 1, "--skip-invalid", "-o", "out.gpkg")
    assert sql("out.gpkg", "SELECT geom FROM wells") == sql(name, "SELECT geom FROM wells")
    result = spacefill("select", name, "-n", 1, "--skip-invalid", "--to", "geojson")
    point, arc, group = (feature["geometry"] for feature in json.loads(result.out)["features"])
    assert point["coordinates"] == [5, 6] and group is None
    assert np.hypot(*(np.array(arc["coordinates"]) - (1, 0)).T) == pytest.approx(1)
    assert "M values of 1 feature" in result.err and "curves of 1 feature" in result.err
    assert "could not be read" in result.err


@pytest.mark.parametrize("srs_id", [0, -1])
def test_an_undefined_srs_is_unknown(spacefill, srs_id):
    name = layer(shapes=["POINT (0 0)", "POINT (3 4)"])
    sql(name, *(f"UPDATE {index} SET srs_id = {srs_id}" for index in ("gpkg_contents", "gpkg_geometry_columns")))
    assert spacefill.reported("select", name, "-n", 2, "--to", "csv")[1]["min_spacing"] == 5


@pytest.mark.parametrize("data_type", ["tiles", "attributes"])
@pytest.mark.parametrize("source", ["in.gpkg", "network.csv"])
def test_other_contents_stay(spacefill, data_type, source):
    name = layer()
    sql(
        name,
        "CREATE TABLE other (id INTEGER PRIMARY KEY, tile_data BLOB)",
        "INSERT INTO other VALUES (1, x'89')",
        f"INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('other', '{data_type}', 4326)",
    )
    spacefill("select", source, *(["--layer", "wells"] if source == name else []), "-n", 1, "-o", name)
    assert sql(name, "SELECT * FROM other") == [(1, b"\x89")]
    assert sql(name, "SELECT count(*) FROM wells") == [(3,)]
    assert sql(name, "PRAGMA integrity_check") == [("ok",)]


def test_marking_in_place_keeps_indexes_and_constraints(spacefill):
    name = layer(depth=[1, 2, 3])
    sql(name, "CREATE UNIQUE INDEX by_depth ON wells (depth)")
    for count in (1, 2):
        spacefill("select", name, "-n", count, "--replace", "-o", name)
        assert sql(name, "SELECT sum(selected) FROM wells INDEXED BY by_depth WHERE depth > 0") == [(count,)]


@pytest.mark.parametrize(
    "command",
    [
        ("sample", "park.gpkg", "-n", 3),
        ("place", "park.gpkg", "-n", 3),
        ("lattice", "--region", "park.gpkg", "--count", 9),
        ("select", "wells.csv", "--cover", "park.gpkg", "-n", 1),
    ],
)
def test_points_never_replace_their_region(spacefill, command):
    name = layer("Park", [PARK], "park.gpkg", "Polygon")
    spacefill.table("wells.csv", lon=[10.5, 10.6], lat=[50.5, 50.6])
    for _ in range(2):
        assert "park_sites" in spacefill(*command, "--layer", "Park", "-o", name).err
        assert kinds(name) == {"Park": "POLYGON", "park_sites": "POINT"}


def test_a_few_rows_never_replace_all(spacefill):
    spacefill("select", layer(), "-n", 1, "--only-selected", "-o", "in.gpkg")
    assert sql("in.gpkg", "SELECT (SELECT count(*) FROM wells), (SELECT fid FROM wells_sites)") == [(3, 2)]


def test_an_earlier_result_that_is_read_is_not_replaced_by_other_rows(spacefill):
    spacefill("select", "network.csv", "-n", 2, "-o", "out.gpkg")
    before = sql("out.gpkg", "SELECT * FROM out")
    spacefill("select", "network.csv", "--cover", "out.gpkg", "-n", 1, "-o", "out.gpkg")
    assert sql("out.gpkg", "SELECT * FROM out") == before


def test_running_again_replaces_the_result(spacefill):
    written = []
    for count in (1, 2, 2):
        spacefill("select", "network.csv", "-n", count, "-o", "out.gpkg")
        written.append(Path("out.gpkg").read_bytes())
    assert kinds("out.gpkg") == {"out": "POINT"} and sql("out.gpkg", "SELECT sum(selected) FROM out") == [(2,)]
    assert written[1] == written[2]


@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_a_program_that_has_the_file_open_keeps_its_edits(spacefill, mode):
    name = layer(depth=[1, 2, 3])
    with closing(connect(name)) as other:
        other.execute(f"PRAGMA journal_mode = {mode}")
        other.execute("UPDATE wells SET depth = 9 WHERE fid = 3")
        spacefill("select", name, "-n", 1, "--where", "depth == 9", "-o", name)
        other.execute("UPDATE wells SET depth = 8 WHERE fid = 1")
    assert sql(name, "SELECT depth, selected FROM wells") == [(8, 0), (2, 0), (9, 1)]
    assert [path.name for path in Path().glob("in.gpkg*")] == [name]


@pytest.mark.parametrize("mode", ["wal", "delete"])
def test_a_locked_file_is_left_alone(spacefill, monkeypatch, mode):
    monkeypatch.setattr(database, "PATIENCE_SECONDS", 0.05)
    name = layer(depth=[1, 2, 3])
    with closing(connect(name)) as other:
        other.executescript(f"PRAGMA journal_mode = {mode}; BEGIN; UPDATE wells SET depth = 0")
        assert [row["depth"] for row in spacefill("select", name, "-n", 1, "--to", "csv").rows] == ["1", "2", "3"]
        spacefill.refuses("select", name, "-n", 1, "-o", name, "--report", "report.json", naming=["locked"])
        other.execute("COMMIT")
    assert sql(name, "SELECT sum(depth) FROM wells") == [(0,)] and not Path("report.json").exists()


def test_an_edit_during_the_search_is_not_overwritten(spacefill, monkeypatch):
    name = layer(depth=[1, 2, 3])
    write = geopackage_output.write

    def edit_and_write(*arguments):
        sql(name, "UPDATE wells SET depth = 0")
        write(*arguments)

    monkeypatch.setattr(geopackage_output, "write", edit_and_write)
    old = spacefill.table("old.csv", lon=[9], lat=[50])
    spacefill.refuses("augment", name, "--existing", old, "--add", 1, "-o", name, naming=["Another program"])
    assert sql(name, "SELECT sum(depth) FROM wells") == [(0,)]


def test_half_a_transaction_that_a_crash_left_is_not_read(spacefill):
    name = layer(depth=[1, 2, 3])
    with closing(connect(name)) as other:
        # With so small a cache, the changes reach the file before they are committed.
        other.executescript(
            "PRAGMA cache_size = 1; BEGIN; UPDATE wells SET depth = 0; CREATE TABLE big AS SELECT zeroblob(1000000)"
        )
        for ending in ("", "-journal"):
            shutil.copyfile(name + ending, "crashed.gpkg" + ending)
    assert [row["depth"] for row in spacefill("select", "crashed.gpkg", "-n", 1, "--to", "csv").rows] == ["1", "2", "3"]
    spacefill("select", "crashed.gpkg", "-n", 1, "-o", "crashed.gpkg")
    assert sql("crashed.gpkg", "SELECT depth, selected FROM wells") == [(1, 0), (2, 1), (3, 0)]


def test_a_new_file_inherits_no_journal(spacefill):
    for ending in database.SIDECARS:
        Path("out.gpkg" + ending).write_text("stale")
    spacefill("select", "network.csv", "-n", 1, "-o", "out.gpkg")
    assert [path.name for path in Path().glob("out.*")] == ["out.gpkg"]


def test_another_database_is_not_overwritten(spacefill):
    sql("out.gpkg", "CREATE TABLE notes (text)")
    spacefill.refuses("select", "network.csv", "-n", 1, "-o", "out.gpkg", naming=["no GeoPackage"])


@pytest.mark.parametrize("is_users_own", [True, False])
def test_a_marked_layer_never_loses_rows_unsaid(spacefill, is_users_own):
    def sizes():
        with closing(sqlite3.connect("all.gpkg")) as database:
            names = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
            return {name: database.execute(f'SELECT count(*) FROM "{name}"').fetchone()[0] for name in names}

    Path("in.csv").write_text("id,lon,lat\n" + "".join(f"w{row},{row},{row % 3}\n" for row in range(12)))
    spacefill("select", "in.csv", "-n", 3, "-o", "all.gpkg")
    assert "layer" not in spacefill("select", "in.csv", "-n", 4, "-o", "all.gpkg").err
    spacefill("select", "all.gpkg", "-n", 5, "--replace", "--only-selected", "-o", "some.gpkg")
    if is_users_own:
        with closing(sqlite3.connect("all.gpkg", isolation_level=None)) as database:
            database.execute("UPDATE gpkg_contents SET last_change = '2024-05-06T07:08:09.000Z'")
    command = ("select", "some.gpkg", "-n", 2, "--replace", "--only-selected", "-o", "all.gpkg")
    assert ("stays as it is" if is_users_own else "It had") in spacefill(*command).err
    spacefill(*command)
    assert sizes() == ({"all": 12, "all_sites": 2} if is_users_own else {"all": 2})
