import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from pyproj import Geod
from reference import coverage, haversine
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

SPHERE = Geod(a=6371.0088, f=0)


def region(*rings):
    Path("shape.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in rings]})
    )
    return "shape.geojson"


def band_area(degrees, south, north):
    return SPHERE.a**2 * np.radians(degrees) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def test_a_shape_includes_the_edges_in_any_dimension(spacefill):
    nodes = spacefill("lattice", "--bounds", "0,10,0,1,20,4", "--shape", "2x3x5").numbers("x", "y", "z")
    assert sorted(map(tuple, nodes)) == [(x, y, z) for x in (0, 1) for y in (10, 15, 20) for z in range(5)]


@pytest.mark.parametrize(("pattern", "neighbours"), [("square", 4), ("hex", 6)])
def test_spacing_and_pattern(spacefill, pattern, neighbours):
    nodes = spacefill("lattice", "--bounds", "0,0,10,10", "--spacing", 0.5, "--pattern", pattern).numbers("x", "y")
    gaps = cKDTree(nodes).query(nodes, 8)[0][:, 1:]
    assert gaps[:, 0] == pytest.approx(0.5)
    assert np.isclose(gaps, 0.5).sum(axis=1).max() == neighbours


@pytest.mark.parametrize("count", [7, 100, 720, 5000])
@pytest.mark.parametrize("pattern", ["square", "hex"])
def test_a_count_is_met_to_two_percent_around_a_hole(spacefill, count, pattern):
    nodes = spacefill(
        "lattice", "--region", "region.geojson", "--count", count, "--pattern", pattern, "--to", "csv"
    ).numbers("lon", "lat")
    assert abs(len(nodes) - count) <= 0.02 * count
    assert shapely.contains_xy(shapely.from_geojson(Path("region.geojson").read_text()).buffer(1e-5), *nodes.T).all()


@pytest.mark.parametrize(
    ("ring", "area", "holds"),
    [
        ([[170, -10], [-170, -10], [-170, 10], [170, 10]], band_area(20, -10, 10), lambda lon, lat: abs(lon) >= 170),
        ([[170, 50], [190, 50], [190, 70], [170, 70]], band_area(20, 50, 70), lambda lon, lat: abs(lon) >= 170),
        ([[lon, 75] for lon in range(-180, 180, 30)], band_area(360, 75, 90), lambda lon, lat: lat >= 74.99),
        ([[-180, -90], [180, -90], [180, -75], [-180, -75]], band_area(360, 75, 90), lambda lon, lat: lat <= -74.99),
        ([[-180, -90], [180, -90], [180, 90], [-180, 90]], band_area(360, -90, 90), lambda lon, lat: abs(lon) <= 180),
    ],
    ids=["jump", "past 180", "ring round a pole", "box on a pole", "globe"],
)
def test_nodes_have_equal_ground_areas_anywhere(spacefill, ring, area, holds):
    spacing = (area / 1500) ** 0.5
    nodes = spacefill("lattice", "--region", region(ring), "--spacing", f"{spacing}km", "--to", "csv").numbers(
        "lon", "lat"
    )
    assert len(nodes) == pytest.approx(1500, rel=0.03)
    assert holds(*nodes.T).all()
    assert np.median(np.sort(haversine(nodes, nodes), axis=1)[:, 1]) == pytest.approx(spacing, rel=0.05)


def test_a_hull_less_a_polygon(spacefill, ozone):
    cut = region([[-90, 39], [-86, 39], [-86, 42], [-90, 42]])
    nodes = spacefill("lattice", "ozone.csv", "--hull", "--minus", cut, "--count", 300).numbers("lon", "lat")
    land = shapely.MultiPoint(ozone).convex_hull - shapely.box(-90, 39, -86, 42)
    assert shapely.contains_xy(land.buffer(1e-3), *nodes.T).all()
    assert len(nodes) == pytest.approx(300, rel=0.02)


def test_a_sliver_gets_its_nodes(spacefill):
    sliver = region([[0, 0], [50, 37], [50, 37.001], [0, 0.001]])
    assert len(
        spacefill("lattice", "--region", sliver, "--count", 500, "--metric", "euclidean", "--to", "csv").rows
    ) == pytest.approx(500, rel=0.02)


def test_an_invalid_polygon_is_repaired_with_a_warning(spacefill):
    result = spacefill("lattice", "--region", region([[0, 0], [2, 2], [2, 0], [0, 2]]), "--count", 200, "--to", "csv")
    assert "repaired" in result.err
    assert (result.numbers("lon") < 1).mean() == pytest.approx(0.5, abs=0.05)


def test_the_chosen_nodes_beat_statas(spacefill, ozone):
    result = spacefill(
        "lattice", "ozone.csv", "--bounds=-95,36,-80,46", "--shape", "16x11", "--metric", "euclidean", "-n", 25
    )
    assert (len(result.rows), len(result.chosen)) == (176, 25)
    assert coverage(cdist(ozone, result.numbers("lon", "lat")[result.chosen])) < 63.02


def test_a_lattice_of_standardised_columns(spacefill, rng):
    people = rng.normal((1.7, 70), (0.1, 15), (80, 2))
    path = spacefill.points(people, names=("height", "weight"))
    result, report = spacefill.reported(
        "lattice", path, "--coords", "height,weight", "--standardize", "--spacing", 0.5, "-n", 4
    )
    nodes, deviations = result.numbers("height", "weight"), people.std(axis=0, ddof=1)
    assert [np.diff(np.unique(axis)).mean() for axis in nodes.T] == pytest.approx(deviations / 2)
    assert report["value"] == pytest.approx(coverage(cdist(people / deviations, nodes[result.chosen] / deviations)))


def test_fixed_rows_of_the_input_are_existing_sites(spacefill):
    rows = spacefill("lattice", "wells.csv", "--count", 50, "--fixed", "monitored", "-n", 16, "--only-selected").rows
    assert [row["role"] for row in rows] == ["new"] * 2 + ["existing"] * 14
    assert rows[2]["well"] == "W001"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--bounds", "0,0,1,0", "--count", 9], ["area"]),
        (["--region", "ozone.csv", "--count", 9], ["area"]),
        (["--region", "region.geojson", "--minus", "region.geojson", "--count", 9], ["area"]),
        (["--bounds", "0,0,1,1", "--spacing", 1e-4], ["20 million"]),
        (["--bounds", "0,0,1,1", "--shape", "5000x5000"], ["20 million"]),
        (["--bounds", "0,0,1,1", "--spacing", "1km"], ["unit", "--crs"]),
        (["--bounds", "0,0,1,1"], ["--spacing", "--count", "--shape"]),
        (["--bounds", "0,0,1,1", "--count", 9, "-q", 2], ["without -n"]),
    ],
)
def test_refusals(spacefill, options, words):
    spacefill.refuses("lattice", *options, naming=words)


@pytest.mark.parametrize("west", [-100, -170])
def test_a_wide_box_is_not_taken_for_a_jump(spacefill, west):
    path = region([[west, 0], [-west, 0], [-west, 40], [west, 40]])
    assert np.abs(spacefill("lattice", "--region", path, "--count", 99, "--to", "csv").numbers("lon")).max() <= -west
