"""--to-crs, held to pyproj."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from spacefill_cli import tables

gpd = pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("ignore::spacefill_cli.errors.SpacefillWarning")

UTM = 25832
DUTCH = 28992
POINTS = np.array([[180000, 330000], [180500, 331000], [181000, 330200], [181500, 330900.0]])
SELECT = ("-n", 2, "--crs", DUTCH)


def moved(points, source, target):
    return np.column_stack(pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*np.array(points).T))


def assert_near(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(np.asarray(found, float), expected, rtol=0, atol=tolerance)


def features(shapes=None, **columns):
    shapes = shapely.points(POINTS) if shapes is None else shapes
    return gpd.GeoDataFrame({"code": list("abcd"), **columns}, geometry=shapes, crs=DUTCH)


def read(name):
    return gpd.read_parquet(name) if name.endswith("parquet") else gpd.read_file(name)


@pytest.mark.parametrize(("target", "names"), [(4326, ["lon", "lat"]), (UTM, ["crs_x", "crs_y"])])
def test_a_table_keeps_its_cells_and_its_design_and_gains_columns(spacefill, target, names):
    command = ("select", spacefill.points(POINTS), *SELECT, "--assign")
    plain, report = spacefill.reported(*command)
    result, converted_report = spacefill.reported(*command, "--to-crs", target)
    assert list(result.rows[0]) == ["x", "y", *names, "site", "site_distance", "selected"]
    assert [{name: row[name] for name in plain.rows[0]} for row in result.rows] == plain.rows
    assert_near(result.numbers(*names), moved(POINTS, DUTCH, target))
    assert all(report[key] == converted_report[key] for key in ("value", "design", "units"))


@pytest.mark.parametrize("output", ["out.gpkg", "out.shp", "out.geojson", "out.geoparquet"])
@pytest.mark.parametrize("source", ["in.csv", "in.gpkg", "in.geoparquet"])
def test_every_map_format_states_the_crs_and_converts_existing_sites_too(spacefill, source, output):
    spacefill.points(POINTS, "in.csv")
    features().to_file("in.gpkg")
    features().to_parquet("in.geoparquet")
    old = spacefill.points([[5.8, 51.0]], "old.csv", ("lon", "lat"))
    spacefill("select", source, *SELECT, "--existing", old, "--to-crs", UTM, "-o", output)
    frame = read(output)
    assert frame.crs.to_epsg() == UTM
    assert_near(frame.get_coordinates()[:4], moved(POINTS, DUTCH, UTM))
    assert_near(frame.get_coordinates()[4:], moved([[5.8, 51.0]], 4326, UTM), 0.01)


def test_geojson_names_another_crs_with_a_warning_and_is_read_back(spacefill):
    command = ("select", spacefill.points(POINTS), *SELECT, "-o", "out.geojson", "--to-crs")
    assert "warning" not in spacefill(*command, 4326).err and "crs" not in json.loads(Path("out.geojson").read_text())
    unnamed = "+proj=laea +lat_0=51 +lon_0=6 +datum=WGS84"
    assert '"crs" member' in spacefill(*command, unnamed).err
    assert_near(read("out.geojson").to_crs(4326).get_coordinates(), moved(POINTS, DUTCH, 4326), 1e-7)
    back = spacefill("select", "out.geojson", "-n", 1, "--replace", "--to-crs", 4326, "--to", "csv")
    assert_near(back.numbers("lon", "lat"), moved(POINTS, DUTCH, 4326), 1e-7)


@pytest.mark.parametrize(
    "command",
    [
        ("place", "region.geojson", "-n", 2, "--effort", 0.01),
        ("lattice", "--region", "region.geojson", "--count", 20),
        ("lattice", "--region", "region.geojson", "--count", 90, "-n", 40, "--existing", "network.csv"),
        ("sample", "region.geojson", "-n", 40, "--seed", 1, "--existing", "network.csv"),
    ],
)
def test_generated_points_are_written_in_the_system(spacefill, command):
    plain, result = spacefill(*command, "--to", "csv"), spacefill(*command, "--to", "csv", "--to-crs", UTM)
    assert list(result.rows[0]) == ["x", "y", *list(plain.rows[0])[2:]]
    assert_near(result.numbers("x", "y"), moved(plain.numbers("lon", "lat"), 4326, UTM))


def test_an_attached_column_gives_way_to_generated_coordinates(spacefill):
    gpd.GeoDataFrame({"X": ["kept"]}, geometry=[shapely.box(8, 48, 11, 51)], crs=4326).to_file("zone.geojson")
    command = ("lattice", "--bounds", "9,49,10,50", "--crs", 4326, "--shape", "2x2", "--attach", "zone.geojson")
    result = spacefill(*command, "--to-crs", UTM)
    assert_near(result.numbers("x", "y"), moved(spacefill(*command).numbers("lon", "lat"), 4326, UTM))
    assert {row["X_2"] for row in result.rows} == {"kept"} and "X_2" in result.err


def test_a_column_is_overwritten_only_under_replace(spacefill):
    command = ("select", spacefill.points(POINTS, LAT=range(4)), *SELECT, "--to-crs", 4326)
    spacefill.refuses(*command, naming=['"lat"', "--to-crs", "--replace"])
    assert_near(spacefill(*command, "--replace").numbers("lon", "LAT"), moved(POINTS, DUTCH, 4326))
    old = spacefill.points([[179000, 330000]], "old.csv", crs_x=[7])
    command = ("select", spacefill.points(POINTS), *SELECT, "--to-crs", UTM)
    spacefill.refuses(*command, "--existing", old, naming=["old.csv", '"crs_x"', "--replace"])
    spacefill.refuses(*command, "--generate", "crs_", naming=["Two added columns"])


def test_columns_that_hold_the_places_already_are_no_clash(spacefill):
    command = ("select", "wells.csv", "-n", 2)
    result = spacefill(*command, "--to-crs", "EPSG:4326")
    assert result.out == spacefill(*command).out and "already" in result.err
    old = spacefill.points([[5.8, 51.0]], "old.csv", ("lon", "lat"))
    result = spacefill("select", spacefill.points(POINTS), *SELECT, "--existing", old, "--to-crs", 4326)
    assert result.numbers("lon", "lat")[-1].tolist() == [5.8, 51.0] and "warning" not in result.err
    both = spacefill.points(np.c_[POINTS, moved(POINTS, DUTCH, UTM)][:3], names=("x", "y", "crs_x", "crs_y"))
    old = spacefill.points(POINTS[3:], "old.csv")
    result = spacefill("select", both, *SELECT, "--coords", "x,y", "--existing", old, "--to-crs", UTM)
    assert_near(result.numbers("crs_x", "crs_y"), moved(POINTS, DUTCH, UTM))


def test_a_column_of_wkt_stays_and_shapes_gain_another(spacefill):
    boxes = shapely.box(*POINTS.T, *(POINTS + 100).T)
    result = spacefill("select", spacefill.table("in.csv", WKT=shapely.to_wkt(boxes)), *SELECT, "--to-crs", UTM)
    assert [row["WKT"] for row in result.rows] == shapely.to_wkt(boxes).tolist()
    assert_near(result.numbers("crs_x", "crs_y"), moved(POINTS + 50, DUTCH, UTM))
    corners = shapely.get_coordinates(shapely.from_wkt([row["crs_wkt"] for row in result.rows]))
    assert_near(corners, moved(shapely.get_coordinates(boxes), DUTCH, UTM))


def test_features_in_a_csv_get_the_converted_coordinates(spacefill):
    features().to_file("in.gpkg")
    features(x=POINTS[:, 0], y=POINTS[:, 1]).to_file("stated.gpkg")
    for name, columns in (("in.gpkg", ("x", "y")), ("stated.gpkg", ("crs_x", "crs_y"))):
        result = spacefill("select", name, "-n", 2, "--to", "csv", "--to-crs", UTM)
        assert_near(result.numbers(*columns), moved(POINTS, DUTCH, UTM))


def test_features_that_lie_at_their_columns_keep_both_places(spacefill):
    features(a=POINTS[:, 0] + 50, b=POINTS[:, 1]).to_file("in.gpkg")
    result = spacefill("select", "in.gpkg", *SELECT, "--coords", "a,b", "--to", "csv", "--to-crs", 4326)
    assert_near(result.numbers("lon", "lat"), moved(result.numbers("a", "b"), DUTCH, 4326))
    spots = shapely.get_coordinates(shapely.from_wkt([row["WKT"] for row in result.rows]))
    assert_near(spots, moved(POINTS, DUTCH, 4326))


def test_a_layer_is_not_converted_in_its_place(spacefill):
    features().to_file("in.gpkg", layer="wells")
    spacefill("select", "in.gpkg", "-n", 2, "--to-crs", UTM, "-o", "in.gpkg")
    assert [gpd.read_file("in.gpkg", layer=name).crs.to_epsg() for name in ("wells", "wells_sites")] == [DUTCH, UTM]


def test_geoparquet_gets_new_boxes(spacefill):
    features().to_parquet("in.parquet", write_covering_bbox=True)
    spacefill("select", "in.parquet", "-n", 2, "--to-crs", UTM, "-o", "out.parquet")
    boxes = pd.DataFrame(pd.read_parquet("out.parquet")["bbox"].tolist())
    assert_near(boxes[["xmin", "ymax"]], moved(POINTS, DUTCH, UTM))


def test_the_cells_of_a_raster_gain_columns(spacefill):
    rasterio = pytest.importorskip("rasterio")
    with rasterio.open("terrain.tif") as raster:
        source = raster.crs.to_wkt()
    result = spacefill("sample", "terrain.tif", "-n", 3, "--seed", 1, "--to-crs", 3035)
    assert_near(result.numbers("crs_x", "crs_y"), moved(result.numbers(*list(result.rows[0])[:2]), source, 3035))


def test_assignments_are_converted_from_their_own_crs(spacefill):
    towns = moved(POINTS + 70, DUTCH, 4326)
    cover = ("--cover", spacefill.points(towns, "near.csv", ("lon", "lat")))
    name = spacefill.points(POINTS, selected=[1, 0, 0, 1])
    result = spacefill("evaluate", name, "--crs", DUTCH, *cover, "--assignments", "served.csv", "--to-crs", UTM)
    assert_near(pd.read_csv("served.csv")[["crs_x", "crs_y"]], moved(towns, 4326, UTM), 1e-6)
    assert "crs_x" not in result.rows[0]
    spacefill("place", "region.geojson", "-n", 1, "--effort", 0.01, "--to-crs", UTM, "--assignments", "nodes.gpkg")
    nodes = read("nodes.gpkg")
    assert nodes.crs.to_epsg() == UTM and nodes.within(read("region.geojson").to_crs(UTM).union_all().buffer(99)).all()


def test_a_row_that_takes_no_part_needs_no_place(spacefill):
    name = spacefill.table("in.csv", lon=[9, 10, 99], lat=[50, 51, 0])
    command = ("select", name, "-n", 1, "--to-crs", UTM)
    spacefill.refuses(*command, naming=["line 4", "no place", "--where"])
    result = spacefill(*command, "--where", "lon < 20")
    assert result.rows[2]["crs_x"] == "" and "no place" in result.err
    spacefill(*command, "--where", "lon < 20", "-o", "out.gpkg")
    assert read("out.gpkg").geometry.isna().tolist() == [False, False, True]


def test_what_cannot_be_converted_is_refused_before_the_search(spacefill, monkeypatch):
    monkeypatch.delattr("spacefill_cli.workflows.planning.Plan.solve")
    wanted = ("--to-crs", UTM)
    spacefill.refuses("select", spacefill.points(POINTS), *wanted, naming=["--to-crs", "points.csv", "--crs"])
    spacefill.refuses("select", "absent.csv", "--to-crs", "EPSG:0", naming=["--to-crs", "EPSG:0"])
    spacefill.refuses("select", "wells.csv", *wanted, "--to", "geojsonl", naming=["WGS 84"])
    trips = ("--distances", "trips.csv", "--distance-columns", "from_id,to_id,minutes")
    spacefill.refuses("select", *trips, *wanted, naming=["--to-crs needs coordinates"])
    spacefill.refuses("evaluate", "wells.csv", "--design", "monitored", *wanted, naming=["--to-crs", "no places"])
    spacefill.refuses("curve", "wells.csv", "-n", "1,2", *wanted, naming=["No such option"])


def test_frames_are_converted_as_files_are(spacefill):
    expected = moved(POINTS, DUTCH, UTM)
    result = tables.select(features(), n=2, to_crs=UTM)
    result.write("out.gpkg")
    for frame in (result.table, result.assignments, read("out.gpkg")):
        assert frame.crs.to_epsg() == UTM
        assert_near(frame.get_coordinates(), expected)
    table = tables.select(pd.DataFrame(POINTS, columns=["x", "y"]), n=2, crs=DUTCH, to_crs=pyproj.CRS(UTM)).table
    assert_near(table, np.c_[POINTS, expected, table["selected"]])
    region = features(shapely.box(*POINTS.T, *(POINTS + 100).T))
    drawn, converted = (tables.sample(region, n=3, seed=1, to_crs=crs).table for crs in (None, UTM))
    assert converted.crs.to_epsg() == UTM
    assert_near(converted.get_coordinates(), moved(drawn.get_coordinates(), DUTCH, UTM))
    assert_near(converted[["x", "y"]], converted.get_coordinates())
