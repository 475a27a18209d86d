"""Commands with a file of roads."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import shapely

from spacefill_cli import runtime, tables
from spacefill_cli.errors import UsageError
from spacefill_cli.plots import figures
from spacefill_cli.space.roads.metric import Roads

RING = ["LINESTRING (0 0, 1000 0)", "LINESTRING (1000 0, 1000 1000, 0 1000, 0 0)"]
METRES = ("--crs", "EPSG:32633", "--roads-crs", "EPSG:32633")
ORIGIN = np.array([500_000, 5_000_000])
TOWNS = ("towns.csv", "--roads", "streets.geojson", "--oneway", "oneway", "--speed", "kmh")


def trip_options(spacefill, start, end):
    """For the trip from a row to the one site."""
    homes = spacefill.points([start, end], "homes.csv", selected=[0, 1])
    return "evaluate", homes, "--roads"


def trip(spacefill, roads, *options, start=(200, 0), end=(700, 0)):
    return spacefill.reported(*trip_options(spacefill, start, end), roads, *options)[1]["max_distance"]


def geojson(*geometries):
    features = [{"type": "Feature", "properties": {}, "geometry": geometry} for geometry in geometries]
    Path("roads.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return "roads.geojson"


@pytest.mark.parametrize(
    "lines",
    [
        ["LINESTRING (0 0, 100 0, 100 10, 0 10)"],
        ["MULTILINESTRING ((0 0, 100 0), (0 10, 100 10, 100 10, 100 0))"],
        ["LINESTRING Z (0 0 5, 100 0 9)", "LINESTRING M (100 0 1, 100 10 2, 0 10 3)", "LINESTRING EMPTY"],
        ["GEOMETRYCOLLECTION (POINT (20 5), MULTILINESTRING ((0 0, 100 0)), LINESTRING (100 0, 100 10, 0 10))"],
    ],
)
def test_lines_of_every_kind(spacefill, lines):
    assert trip(spacefill, spacefill.table("roads.csv", WKT=lines), start=(20, -1), end=(30, 12)) == 163


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.parquet", "roads.fgb"])
def test_roads_in_another_system(spacefill, name):
    frame = pytest.importorskip("geopandas").read_file("streets.geojson").to_crs(3035)
    frame.to_parquet(name) if name.endswith("parquet") else frame.to_file(name)
    scoring = ("evaluate", *TOWNS, "--design", "clinic")
    expected = spacefill.reported(*scoring)[1]["mean_distance"]
    assert spacefill.reported(*scoring, "--roads", name)[1]["mean_distance"] == pytest.approx(expected, rel=1e-6)


def test_frames_and_layers(spacefill):
    frame = pytest.importorskip("geopandas").read_file("streets.geojson")
    expected = tables.evaluate("towns.csv", design="clinic", roads="streets.geojson", speed=50).report
    assert (expected["metric"], expected["units"]) == ("roads", "min")
    assert tables.evaluate("towns.csv", design="clinic", roads=frame, speed=50).report["value"] == expected["value"]
    frame.to_file("map.gpkg", layer="streets")
    frame[:3].to_file("map.gpkg", layer="rails")
    scoring = ("evaluate", "towns.csv", "--design", "clinic", "--roads", "map.gpkg", "--speed", 50)
    spacefill.refuses(*scoring, naming=["--roads-layer", "rails"])
    assert spacefill.reported(*scoring, "--roads-layer", "streets")[1]["value"] == expected["value"]


def test_a_distorting_map_is_measured_on_the_ground(spacefill):
    north = 8_399_738  # 60 degrees, where Web Mercator doubles lengths
    roads = spacefill.table("roads.csv", WKT=[f"LINESTRING (0 {north}, 1000 {north})"])
    ends = {"start": (200, north), "end": (700, north)}
    assert trip(spacefill, roads, "--crs", "EPSG:3857", **ends) == pytest.approx(250, rel=0.005)
    assert trip(spacefill, roads, "--crs", "EPSG:3857", "--metric", "euclidean", **ends) == 500


@pytest.mark.parametrize(
    ("words", "there", "back"),
    [
        *(((word, ""), 500, 3500) for word in ("yes", "TRUE", "1", "1.0", "FT")),
        *(((word, "no"), 3500, 500) for word in ("-1", "reverse", "TF")),
        *(((word, "0"), 500, 500) for word in ("no", "false", "", "NA", "N", "reversible")),
        (("F", "B"), 500, 3500),
        (("T", "B"), 3500, 500),
    ],
)
def test_one_way_words(spacefill, words, there, back):
    roads = spacefill.table("roads.csv", WKT=RING, way=words)
    assert trip(spacefill, roads, "--oneway", "way") == there
    assert trip(spacefill, roads, "--oneway", "way", start=(700, 0), end=(200, 0)) == back


@pytest.mark.parametrize(
    ("option", "cells", "naming"),
    [
        ("--oneway", ["no", "maybe"], ["line 3", '"maybe"']),
        ("--oneway", ["no", "2"], ["line 3", '"2"']),
        ("--oneway", ["yes", "T"], ["line 3", '"T"']),
        ("--oneway", ["F", "T"], ["only F or T"]),
        ("--speed", ["50", ""], ["line 3", "blank"]),
        ("--speed", ["0", "50"], ["line 2", "not positive"]),
        ("--speed", ["50", "30 mph"], ["line 3", "not a number"]),
    ],
)
def test_bad_cells_are_named(spacefill, option, cells, naming):
    roads = spacefill.table("roads.csv", WKT=RING, rule=cells)
    command = trip_options(spacefill, (200, 0), (700, 0))
    spacefill.refuses(*command, roads, "--crs", "EPSG:3857", option, "rule", naming=["roads.csv", *naming])


def test_speeds_make_minutes(spacefill):
    lines = shapely.to_wkt(shapely.transform(shapely.from_wkt(RING), lambda points: points + ORIGIN))
    roads = spacefill.table("roads.csv", WKT=lines, kmh=[3, 120])
    ends = {"start": ORIGIN + np.array([100, -50]), "end": ORIGIN + np.array([900, 0])}
    assert trip(spacefill, roads, *METRES, "--speed", 6, **ends) == pytest.approx(8.5)
    # The long way round is quicker, and the hop is as slow as its line.
    assert trip(spacefill, roads, *METRES, "--speed", "kmh", **ends) == pytest.approx(1 + 2 + 1.5 + 2)
    for within, share in (("6.5min", 1), ("390s", 1), (6.5, 1), ("6.49min", 0.5)):
        scoring = ("evaluate", "homes.csv", "--roads", roads, *METRES, "--speed", "kmh", "--within", within)
        result, report = spacefill.reported(*scoring)
        assert report["covered_share"] == share
    assert "along roads, in minutes" in result.err


@pytest.mark.parametrize(("column", "kmh"), [("speed_mph", 1.609344), ("Knots", 1.852), ("v_mps", 3.6), ("ramps", 1)])
def test_a_speed_is_in_the_unit_that_its_column_names(spacefill, column, kmh):
    lines = shapely.to_wkt(shapely.transform(shapely.from_wkt(RING), lambda points: points + ORIGIN))
    roads = spacefill.table("roads.csv", WKT=lines, **{column: [10, 10]})
    command = trip_options(spacefill, ORIGIN, ORIGIN + np.array([500, 0]))
    result, report = spacefill.reported(*command, roads, *METRES, "--speed", column)
    assert report["max_distance"] == pytest.approx(60 * 0.5 / (10 * kmh))
    assert (f"column {column} of roads.csv is read as" in result.err) == (kmh != 1)


def test_minimax_is_infinite_while_an_island_has_no_site(spacefill):
    roads = spacefill.table("roads.csv", WKT=[*RING, "LINESTRING (5000 0, 5200 0)"])
    homes = spacefill.points([(0, 0), (100, 0), (300, 0), (5100, 0)])
    result = spacefill("curve", homes, "-n", "1:2", "--criterion", "minimax", "--prove", "--roads", roads)
    assert np.allclose(result.numbers("value", "bound"), [[np.inf, np.inf], [200, 200]])


def test_notes_on_joining(spacefill):
    lines = [*RING, "LINESTRING (300 20, 320 20)", "LINESTRING (1000 0, 1050 0)", "POINT (1 1)"]
    roads = spacefill.table("roads.csv", WKT=lines, way=["", "", "", "yes", ""])
    homes = spacefill.points([(310, 21), (1040, 1), (500, 500), (0, 0)])
    told = spacefill("select", homes, "-n", 1, "--roads", roads, "--oneway", "way").err
    for words in ("passed over a scrap", "passed over a one-way trap", "1 point joined", "polygons in 1"):
        assert words in told
    assert "warning" not in spacefill("select", *TOWNS, "-n", 3).err


def test_each_island_gets_a_site(spacefill):
    roads = spacefill.table("roads.csv", WKT=[*RING, "LINESTRING (5000 0, 5200 0)"])
    homes = spacefill.points([(0, 0), (100, 0), (200, 0), (900, 0), (1000, 0), (5100, 0)])
    result = spacefill("select", homes, "-n", 2, "--criterion", "p-median", "--roads", roads)
    assert result.chosen == [2, 5]
    assert "2 networks" in result.err


def test_a_row_that_no_candidate_can_reach_is_named(spacefill):
    roads = spacefill.table("roads.csv", WKT=[*RING, "LINESTRING (5000 0, 5200 0)"])
    homes = spacefill.points([(0, 0), (100, 0), (5100, 0), (300, 0)], barred=[0, 0, 1, 0])
    options = ("--roads", roads, "--exclude", "barred", "--criterion", "p-median", "--assign")
    result, report = spacefill.reported("select", homes, "-n", 1, *options)
    assert [row["site"] for row in result.rows] == ["2", "2", "", "2"]
    assert (report["value"], report["unreached"]) == (300, 1)


def test_a_design_scores_the_same_from_a_file_in_another_system(spacefill, rng):
    homes = spacefill.points((ORIGIN + rng.uniform(0, 1000, (40, 2))).round(2))
    lines = shapely.to_wkt(shapely.transform(shapely.from_wkt(RING), lambda points: points + ORIGIN))
    options = (homes, "--roads", spacefill.table("roads.csv", WKT=lines), *METRES)
    _, chosen = spacefill.reported("select", *options, "-n", 4, "--only-selected", "-o", "sites.geojson")
    _, scored = spacefill.reported("evaluate", *options, "--sites", "sites.geojson")
    assert scored["value"] == pytest.approx(chosen["value"])


def test_threads_change_nothing(spacefill, monkeypatch):
    command = ("select", "wells.csv", *TOWNS[1:], "--within", "15min", "--assign", "--effort", 0.1)
    monkeypatch.setattr(runtime, "cores", lambda: 1)
    alone = spacefill(*command).out
    monkeypatch.setattr(runtime, "cores", lambda: 3)
    assert spacefill(*command).out == alone


@pytest.mark.parametrize("options", [(), ("--capacity", 26), ("--criterion", "maximin"), ("--criterion", "minimax")])
def test_a_network_too_large_for_a_table_does_nearly_as_well(spacefill, monkeypatch, options):
    command = ("select", *TOWNS, "-n", 5, "--criterion", "p-median", "--effort", 0.2, *options)
    expected = spacefill.reported(*command)[1]["value"]
    monkeypatch.setattr(Roads, "affords_table", lambda self, rows, sites: rows * sites <= 100**2)
    assert spacefill.reported(*command)[1]["value"] == pytest.approx(expected, rel=0.1)


def test_a_river_is_served_downstream(spacefill):
    lines = ["LINESTRING (0 0, 100 0, 200 0)", "LINESTRING (100 80, 100 0)"]
    river = spacefill.table("river.csv", WKT=lines, flow=[1, 1])
    gauges = spacefill.points([(10, 0), (100, 70), (150, 0), (50, 0)])
    result = spacefill("select", gauges, "-n", 1, "--roads", river, "--oneway", "flow", "--assign")
    assert result.numbers("site_distance")[:, 0].tolist() == [140, 120, 0, 100]


def test_the_best_design_is_found_and_proved(spacefill, rng):
    along = np.sort(rng.uniform(0, 1000, 12))
    roads = spacefill.table("roads.csv", WKT=RING, way=["yes", "no"])
    table = (along - along[:, None]) % 4000
    best = min(table[:, sites].min(axis=1).sum() for sites in combinations(range(12), 3))
    homes = spacefill.points(np.column_stack([along, 0 * along]))
    options = ("--roads", roads, "--oneway", "way", "--criterion", "p-median", "--prove")
    _, report = spacefill.reported("select", homes, "-n", 3, *options)
    assert [report["value"], report["bound"]] == pytest.approx([best, best])


@pytest.mark.parametrize(
    "command",
    [
        "select -n 5 --min-distance 10min --weight people --assign --served",
        "select -n 5 --criterion minimax --prove",
        "select -n 5 --criterion maximin",
        "select -n 5 --criterion spread",
        "select -n 2 --by county --criterion p-median",
        "select --within 20min --cost cost --prove",
        "select --within 20min --cost cost --budget 400 --strata county --at-least 1",
        "select -n 8 --capacity room --weight people",
        "select -n 4 --cover region.geojson",
        "select --criterion total-cost --cost cost",
        "augment --add 2 --existing network.csv --cover wells.csv",
        "thin --min-distance 8min",
        "thin --keep 100",
        "lattice -n 4 --spacing 5km --criterion p-median",
        "evaluate --sites network.csv --within 15min",
        "curve -n 2:4",
    ],
)
def test_every_verb(spacefill, command):
    verb, *options = command.split()
    effort = () if verb == "evaluate" else ("--effort", 0.1)
    _, report = spacefill.reported(verb, *TOWNS, *options, *effort)
    for entry in report if isinstance(report, list) else [report]:
        assert (entry["metric"], entry["units"]) == ("roads", "min")


@pytest.mark.parametrize(
    ("command", "naming"),
    [
        ("select towns.csv --oneway oneway", ["--oneway", "without --roads"]),
        ("select towns.csv --speed 50", ["--speed", "without --roads"]),
        ("select towns.csv --roads-crs EPSG:4326", ["--roads-crs", "without --roads"]),
        ("select towns.csv --within 15min", ["a time", "--roads and --speed"]),
        ("select towns.csv --roads streets.geojson --within 15min", ["a time", "add --speed"]),
        ("select towns.csv --roads streets.geojson --speed 50 --within 5km", ["a length", "minutes"]),
        ("select towns.csv --roads streets.geojson --speed 0", ["--speed"]),
        ("select towns.csv --roads streets.geojson --speed 50 --metric euclidean", ["no unit", "--metric"]),
        ("select towns.csv --roads streets.geojson --standardize", ["--standardize", "--roads"]),
        ("select towns.csv --roads streets.geojson --metric manhattan", ["manhattan", "--roads"]),
        ("select towns.csv --roads streets.geojson --distances towns.csv", ["exclude each other"]),
        ("select towns.csv --roads streets.geojson --coords cost,room,people", ["two coordinates"]),
        ("select towns.csv --roads region.geojson", ["region.geojson has no lines"]),
        ("select towns.csv --roads wells.csv", ["wells.csv has no geometry"]),
        ("lattice towns.csv --roads streets.geojson --spacing 5km", ["--roads", "without -n"]),
        ("lattice towns.csv --roads streets.geojson --speed 50 -n 3 --spacing 5min", ["--spacing", "Give a length"]),
        ("place region.geojson -n 3 --roads streets.geojson", ["place", "lattice"]),
        ("sample towns.csv -n 3 --roads streets.geojson", ["sample", "evaluate"]),
    ],
)
def test_refusals(spacefill, command, naming):
    spacefill.refuses(*command.split(), naming=naming)


def test_python_refuses_alike(spacefill):
    with pytest.raises(UsageError, match="roads"):
        tables.place(region="region.geojson", n=3, roads="streets.geojson")


def test_damaged_and_misplaced_lines(spacefill):
    line = {"type": "LineString", "coordinates": [[11, 49], [12, 49]]}
    roads = geojson(line, {"type": "LineString", "coordinates": [[11, 49], ["12", None]]})
    spacefill.refuses("select", "towns.csv", "--roads", roads, naming=["feature 2", "not valid"])
    assert "Skipped 1 row" in spacefill("select", "towns.csv", "--roads", roads, "--skip-invalid").err
    roads = spacefill.table("roads.csv", WKT=["LINESTRING (680000 5430000, 690000 5430000)"])
    spacefill.refuses("select", "towns.csv", "--roads", roads, naming=["--roads-crs"])


def test_a_map_has_the_roads_and_no_circles(spacefill, monkeypatch):
    scenes = []
    monkeypatch.setattr(figures, "_map", lambda scene, draw=figures._map: scenes.append(scene) or draw(scene))
    spacefill("select", *TOWNS, "-n", 3, "--within", "20min", "--plot", "map.svg", "--project", "EPSG:3035")
    (scene,) = scenes
    assert scene.circles is None
    assert np.nanmean(scene.lines["roads"], axis=0) == pytest.approx(scene.demand.mean(axis=0), abs=0.1)
    assert ">roads<" in Path("map.svg").read_text()
