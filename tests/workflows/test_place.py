import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from reference import EARTH_KM, grid, haversine
from scipy.spatial import cKDTree

import spacefill_cli
from spacefill_cli.model.criteria import REGION_CRITERIA

SQUARE = shapely.box(0, 0, 1, 1)


@pytest.mark.parametrize(
    ("criterion", "n", "published"),
    [
        ("minimax", 1, 0.5**0.5),
        ("minimax", 3, 0.503891109),
        ("minimax", 7, 0.274291885),
        ("maximin", 2, 2**0.5),
        ("maximin", 10, 0.421279544),
        ("msd", 4, (2**0.5 + np.arcsinh(1)) / 12),
    ],
)
def test_published_optima_in_the_unit_square(criterion, n, published):
    assert spacefill_cli.place((0, 0, 1, 1), n, criterion=criterion).value == pytest.approx(published, rel=5e-4)


@pytest.mark.parametrize(("criterion", "n", "published"), [("minimax", 30, 0.122036869), ("maximin", 23, 0.258819045)])
def test_larger_coverings_and_packings_of_the_square(criterion, n, published):
    design = spacefill_cli.place((0, 0, 1, 1), n, criterion=criterion, effort=0.3)
    assert design.value == pytest.approx(published, rel=5e-3)


def test_a_far_islet_gets_a_site_of_its_own():
    islet = shapely.box(4, 4, 4.01, 4.01)
    design = spacefill_cli.place(SQUARE.union(islet), 5, criterion="minimax", effort=0.2)
    assert design.value == pytest.approx(2**0.5 / 4, rel=5e-3)


def test_six_sites_on_the_whole_globe_make_an_octahedron():
    design = spacefill_cli.place((-180, -90, 180, 90), 6, criterion="maximin", metric="great-circle", effort=0.3)
    assert design.value == pytest.approx(EARTH_KM * np.pi / 2, rel=5e-3)


@pytest.mark.parametrize("criterion", REGION_CRITERIA)
def test_sites_lie_in_the_region_and_evaluate_agrees(spacefill, criterion):
    judged = ("--criterion", criterion)
    report = spacefill.reported("place", "region.geojson", "-n", 12, *judged, "--effort", 0.1, "-o", "sites.csv")[1]
    spacefill("sample", "region.geojson", "-n", 12, "--seed", 1, "-o", "drawn.csv")
    placed, drawn = spacefill(
        "evaluate", "--sites", "sites.csv", "drawn.csv", "--cover", "region.geojson", *judged
    ).numbers("value")[:, 0]
    assert Path("sites.csv").read_text().startswith("lon,lat\n")
    assert shapely.intersects_xy(
        shapely.from_geojson(Path("region.geojson").read_text()), *np.transpose(report["design"])
    ).all()
    assert placed == pytest.approx(report["value"], rel=1e-9)
    assert (placed > drawn) == (criterion in ("maximin", "fractal"))


@pytest.mark.parametrize("count", [1, 2, 5, 40])
def test_the_covering_radius_is_exact(rng, count):
    shape = shapely.Polygon([(0, 0), (1, 0), (1, 1), (0.5, 0.4), (0, 1)], [[(0.2, 0.1), (0.2, 0.3), (0.4, 0.2)]])
    sites = rng.random((count, 2))
    diagram = (
        shapely.voronoi_polygons(shapely.multipoints(sites), extend_to=shape.buffer(2)).geoms if count > 1 else [shape]
    )
    corners = shapely.get_coordinates(shapely.intersection(list(diagram), shape))
    assert spacefill_cli.evaluate(sites, cover=shape, criterion="minimax").value == pytest.approx(
        cKDTree(sites).query(corners)[0].max()
    )


@pytest.mark.parametrize("side", [2, 50])
def test_the_covering_radius_on_the_globe(rng, side):
    sites, fine = rng.random((20, 2)) * side + (170, 20), grid(400) * side + (170, 20)
    value = spacefill_cli.evaluate(
        sites, cover=shapely.box(170, 20, 170 + side, 20 + side), criterion="minimax", metric="great-circle"
    ).value
    assert 1 - 1e-9 <= value / haversine(fine, sites).min(axis=1).max() < 1.01


def test_svb_of_square_cells():
    radius, side = np.pi**-0.5, (2 / 27**0.5) ** 0.5
    hexagon = (side - radius) ** 2 + (side * 3**0.5 / 2 - radius) ** 2
    square = (0.5**0.5 - radius) ** 2 + (0.5 - radius) ** 2
    assert spacefill_cli.evaluate(0.1 + 0.8 * grid(5), cover=SQUARE, criterion="svb").value == pytest.approx(
        square / hexagon
    )


@pytest.mark.parametrize("shape", [SQUARE, shapely.Polygon([(0, 0), (1, 0), (0, 1)])], ids=["torus", "corrected"])
def test_random_sites_have_a_fractal_slope_of_two(rng, shape):
    points = rng.random((4000, 2))
    value = spacefill_cli.evaluate(
        points[shapely.contains_xy(shape, *points.T)], cover=shape, criterion="fractal"
    ).value
    assert value == pytest.approx(2, abs=0.06)


def test_each_island_gets_its_share():
    islands = shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(50, 0, 53, 1)])
    assert (spacefill_cli.place(islands, 16, effort=0.3).sites[:, 0] < 2).sum() == 4


def test_existing_sites_stay_and_new_ones_keep_away(spacefill):
    spacefill.points([[0.25, 0.25], [0.25, 0.75], [0.75, 0.25]], "old.csv")
    result = spacefill("place", "--bounds", "0,0,1,1", "--existing", "old.csv", "--add", 1, "--effort", 0.2)
    assert [row["role"] for row in result.rows] == ["new", "existing", "existing", "existing"]
    assert result.numbers("x", "y") == pytest.approx(
        np.array([[0.75, 0.75], [0.25, 0.25], [0.25, 0.75], [0.75, 0.25]]), abs=2e-3
    )


def test_the_same_bytes_for_any_number_of_jobs(spacefill):
    options = ("place", "region.geojson", "-n", 6, "--criterion", "minimax", "--effort", 0.1)
    one, two = (spacefill(*options, "--jobs", jobs).out for jobs in (1, 2))
    assert one == two
    assert len(json.loads(one)["features"]) == 6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--bounds", "0,0,0,1"], ["area"]),
        (["ozone.csv"], ["area"]),
        (["region.geojson", "--add", 2], ["--existing"]),
        (["region.geojson", "--existing", "network.csv", "-n", 5], ["14", "--add"]),
        (["region.geojson", "-q", 2], ["no effect"]),
    ],
)
def test_refusals(spacefill, options, words):
    spacefill.refuses("place", *options, naming=words)


@pytest.mark.parametrize("criterion", ["svb", "fractal"])
def test_regular_patterns_leave_no_part_of_a_polygon_empty(spacefill, criterion):
    means = [
        spacefill.reported("place", "region.geojson", "-n", 12, "--criterion", name, "--effort", 0.3)[1][
            "mean_distance"
        ]
        for name in (criterion, "msd")
    ]
    assert means[0] < 1.25 * means[1]


def test_bounds_are_degrees_when_the_existing_sites_are(spacefill):
    result, report = spacefill.reported(
        "place", "--bounds", "11,48,12.5,49.5", "--existing", "network.csv", "--add", 1, "--effort", 0.1
    )
    assert (report["metric"], list(result.rows[0])) == ("great-circle", ["lon", "lat", "well", "role"])
