"""Lengths and areas are those of the ground, in any CRS, and ties do not fall by rounding."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from pyproj import Geod, Transformer
from reference import haversine

import spacefill_cli as sf

TO_MERCATOR = Transformer.from_crs(4326, 3857, always_xy=True)
MERCATOR = ("--crs", "EPSG:3857")


def mercator(lonlat):
    return np.column_stack(TO_MERCATOR.transform(*np.transpose(lonlat)))


def degrees(points):
    return np.column_stack(TO_MERCATOR.transform(*np.transpose(points), direction="INVERSE"))


def gaps_km(lonlat):
    apart = haversine(lonlat, lonlat)
    np.fill_diagonal(apart, np.inf)
    return apart.min(axis=1)


def wkt_file(name, *shapes):
    Path(name).write_text("WKT\n" + "".join(f'"{shape}"\n' for shape in shapes))
    return name


@pytest.fixture
def north(spacefill, rng):
    """Rows between 55 and 65 degrees north, as (their file in Web Mercator, their degrees)."""
    lonlat = rng.uniform((10, 55), (20, 65), (60, 2))
    return spacefill.points(mercator(lonlat)), lonlat


@pytest.fixture
def northern_box(spacefill):
    return wkt_file("box.csv", shapely.box(*mercator([(10, 58), (14, 62)]).ravel()))


def test_web_mercator_is_measured_on_the_ground_in_metres(spacefill, north):
    name, lonlat = north
    result, report = spacefill.reported("select", name, *MERCATOR, "-n", 6, "--min-distance", "250km", "--assign")
    nearest = haversine(lonlat, lonlat[result.chosen]).min(axis=1)
    assert result.numbers("site_distance")[:, 0] == pytest.approx(1000 * nearest, abs=1e-3)
    assert report["units"] == "m" and gaps_km(lonlat[result.chosen]).min() >= 250
    assert "--metric euclidean" in result.err


def test_euclidean_keeps_the_maps_distances_and_a_true_map_needs_no_note(spacefill, north):
    name, lonlat = north
    result, report = spacefill.reported("thin", name, *MERCATOR, "--keep", 60, "--metric", "euclidean")
    flat = mercator(lonlat)
    assert report["min_spacing"] == pytest.approx(min(np.hypot(*(a - b)) for a, b in itertools.combinations(flat, 2)))
    assert "warning" not in result.err
    utm = np.column_stack(Transformer.from_crs(4326, 32633, always_xy=True).transform(*lonlat.T))
    result, report = spacefill.reported("select", spacefill.points(utm), "--crs", "EPSG:32633")
    assert report["metric"] == "euclidean" and "warning" not in result.err


def test_a_projection_to_measure_in_is_held_to_the_same_rule(spacefill, north):
    name = spacefill.points(north[1], names=("lon", "lat"))
    result, report = spacefill.reported("select", name, "--project", "EPSG:3857")
    assert report["min_spacing"] == pytest.approx(1000 * gaps_km(north[1][result.chosen]).min())


def test_what_is_covered_counts_as_data_too(spacefill):
    sites = spacefill.points(mercator([(0, 1), (1, 2)]))
    towns = spacefill.points([(0, 60)], "towns.csv", ("lon", "lat"))
    _, report = spacefill.reported("select", sites, *MERCATOR, "-n", 1, "--cover", towns)
    assert report["max_distance"] == pytest.approx(1000 * haversine(np.array([(0, 60)]), np.array([(1, 2)]))[0, 0])


def test_a_lattices_step_is_on_the_ground_and_its_shape_on_the_map(spacefill, northern_box):
    nodes = spacefill("lattice", "--region", northern_box, *MERCATOR, "--spacing", "20km").numbers("x", "y")
    assert gaps_km(degrees(nodes)) == pytest.approx(20, rel=2e-3)
    nodes = spacefill("lattice", "--bounds", "0,8e6,2e5,9e6", *MERCATOR, "--shape", "2x3").numbers("x", "y")
    assert nodes.tolist() == [[x, y] for y in (8e6, 8.5e6, 9e6) for x in (0, 2e5)]


@pytest.mark.parametrize("extent", [[], ["--hull"]])
def test_rows_on_both_sides_of_the_antimeridian_have_one_small_extent(spacefill, extent):
    corners = [(170, 50), (170, 60), (-170, 50), (-170, 60)]
    job = ("lattice", *extent, "--spacing", "100km")
    expected = spacefill(*job, spacefill.points(corners, "degrees.csv", ("lon", "lat"))).numbers("lon", "lat")
    nodes = spacefill(*job, spacefill.points(mercator(corners)), *MERCATOR).numbers("x", "y")
    assert degrees(nodes) == pytest.approx(expected, abs=1e-3)


def test_regions_are_placed_in_and_covered_as_they_are_in_degrees(spacefill, northern_box):
    in_degrees = wkt_file("degrees.csv", f"SRID=4326;{shapely.box(10, 58, 14, 62)}")
    _, expected = spacefill.reported("place", in_degrees, "-n", 1)
    result, report = spacefill.reported("place", northern_box, *MERCATOR, "-n", 1)
    assert report["value"] == pytest.approx(1000 * expected["value"], rel=1e-3)
    assert degrees(result.numbers("x", "y")) == pytest.approx(np.array(expected["design"]), abs=0.01)
    site = spacefill.points(result.numbers("x", "y"))
    _, scored = spacefill.reported("evaluate", "--sites", site, *MERCATOR, "--cover", northern_box)
    assert scored["max_distance"] == pytest.approx(1000 * expected["max_distance"], rel=5e-3)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:27572", "EPSG:3145"], ids=["mercator", "paris", "no-proj-string"])
def test_design_weights_total_the_ground_area(spacefill, crs):
    box = shapely.box(2, 46, 3, 47).segmentize(0.05)
    try:
        projection = Transformer.from_crs(4326, crs, always_xy=True)
    except RuntimeError:
        drawn, square_km = shapely.box(0, 0, 1e4, 1e4), 100
    else:
        drawn = shapely.transform(box, lambda points: np.column_stack(projection.transform(*points.T)))
        square_km = Geod(ellps="WGS84").geometry_area_perimeter(box)[0] / 1e6
    result, report = spacefill.reported("sample", wkt_file("area.csv", drawn), "--crs", crs, "-n", 5, "--seed", 1)
    total = result.numbers("design_weight").sum() / {"km": 1, "m": 1e6}[report["units"]]
    assert total == pytest.approx(square_km, rel=5e-3)


@pytest.mark.parametrize(
    ("crs", "rows", "radius"),
    [
        ("IAU_2015:49900", [(0, 0), (90, 0)], 3396.19),
        ("IAU_2015:30100", [(10, 0), (10, 90)], 1737.4),
        ("IAU_2015:49902", [(0, 0), (90, 0)], (2 * 3396.19 + 3376.2) / 3),
        ("EPSG:4805", [(0, 0), (90, 0)], 6371.0088),
    ],
    ids=["mars", "moon", "planetocentric", "ferro"],
)
def test_each_globe_has_its_own_radius(spacefill, crs, rows, radius):
    _, report = spacefill.reported("select", spacefill.points(rows), "--crs", crs, "-n", 2)
    assert report["min_spacing"] == pytest.approx(radius * np.pi / 2)


def test_lengths_and_geodesics_on_mars(spacefill):
    mars = ("--crs", "IAU_2015:49901")
    _, report = spacefill.reported(
        "select", spacefill.points([(0, 0), (40, 50)]), *mars, "-n", 2, "--metric", "geodesic"
    )
    assert report["min_spacing"] == pytest.approx(Geod(a=3396.19, b=3376.2).inv(0, 0, 40, 50)[2])
    nodes = spacefill("lattice", "--bounds", "0,0,10,10", "--crs", "IAU_2015:49900", "--spacing", "50km")
    assert gaps_km(nodes.numbers("lon", "lat")) * 3396.19 / 6371.0088 == pytest.approx(50, rel=5e-3)


def test_a_ballpark_datum_shift_is_named_where_it_moves_a_place(spacefill):
    old = spacefill.points([(10, 50)], "old.csv")
    job = ("augment", "ozone.csv", "--add", 1, "--existing", old, "--existing-crs")
    assert "ballpark" in spacefill(*job, "+proj=longlat +ellps=bessel").err
    assert "ballpark" not in spacefill(*job, "EPSG:4314").err
    assert "ballpark" not in spacefill("select", "ozone.csv", "--project", "+proj=utm +zone=16 +ellps=clrk66").err


@pytest.mark.parametrize("start", [112.3, 108.2, 0.1, 5_000_000.3, -7e8 + 0.7])
@pytest.mark.parametrize("step", [0.1, 10])
def test_a_distance_that_is_the_length_but_for_rounding_equals_it(spacefill, start, step):
    name = spacefill.table("row.csv", x=[f"{start + step * at:.1f}" for at in range(9)], y=[0] * 9)
    result, report = spacefill.reported("select", name, "--within", step, "--prove")
    assert (result.chosen, report["bound"]) == ([1, 4, 7], 3)
    assert len(spacefill("thin", name, "--min-distance", step).chosen) == 9
    assert len(spacefill("thin", name, "--min-distance", step, "--priority", "x").chosen) == 9
    for search in (["--method", "swap"], ["--method", "anneal"], ["--criterion", "maximin"]):
        assert spacefill("select", name, "-n", 5, "--min-distance", 2 * step, *search).chosen == [0, 2, 4, 6, 8]


def test_a_length_that_is_truly_shorter_is_no_tie(spacefill):
    name = spacefill.table("row.csv", x=[0, 10, 20], y=[0] * 3)
    assert len(spacefill("select", name, "--within", 9.9999999).chosen) == 3
    assert spacefill("thin", name, "--min-distance", 10.0000001).chosen == [0, 2]


def test_ties_on_the_globe_in_a_matrix_and_in_python(spacefill):
    name = spacefill.table("row.csv", lon=np.arange(9) + 100.3, lat=[0] * 9)
    assert spacefill("select", name, "--within", f"{6371.0088 * np.pi / 180!r}km").chosen == [1, 4, 7]
    np.save("d.npy", (0.1 * np.abs(np.arange(3) - np.arange(3)[:, None])).astype(np.float32))
    assert spacefill("select", "--distances", "d.npy", "--within", 0.1).chosen == [1]
    assert sf.select([[108.2], [118.2], [128.2]], 3, min_distance=10).rows.tolist() == [0, 1, 2]


def test_a_radius_that_just_fits_a_region_is_found(spacefill):
    square = wkt_file("square.csv", shapely.box(0, 0, 2, 2))
    name = spacefill.points([(x / 2, y / 2) for x in range(5) for y in range(5)])
    result, report = spacefill.reported("select", name, "--cover", square, "--within", repr(0.5**0.5))
    assert sorted(report["design"]) == [[0.5, 0.5], [0.5, 1.5], [1.5, 0.5], [1.5, 1.5]]
    assert report["max_distance"] == pytest.approx(0.5**0.5)
    centres = spacefill.points(result.numbers("x", "y")[result.chosen])
    spacefill.refuses("select", centres, "--cover", square, "--within", 0.7071, naming=["--within"], code=1)


@pytest.mark.parametrize("pattern", ["square", "hex"])
@pytest.mark.parametrize("bounds", ["-180,-20,180,20", "-180,-90,180,90", "0,-50,360,70", "100,-60,-60,60"])
def test_a_lattice_has_no_twins_and_no_gap_at_the_seam(spacefill, bounds, pattern):
    job = ("lattice", "--bounds", bounds, "--crs", "EPSG:4326", "--pattern", pattern)
    nodes = spacefill(*job, "--spacing", "500km").numbers("lon", "lat")
    gaps = gaps_km(nodes)
    assert gaps.min() > 340 and gaps.max() < 600
    for latitude in np.unique(nodes[np.abs(nodes[:, 1]) < 60, 1]):
        assert gaps_km(nodes[nodes[:, 1] == latitude]) == pytest.approx(500, rel=0.02)


def test_a_shape_round_the_globe_has_each_place_once(spacefill):
    result = spacefill(
        "lattice", "--bounds", "-180,-90,180,90", "--crs", "EPSG:4326", "--shape", "13x7", "--to", "geojson"
    )
    nodes = np.array([feature["geometry"]["coordinates"] for feature in json.loads(result.out)["features"]])
    assert len(nodes) == 12 * 5 + 2 and gaps_km(nodes).min() > 1000
