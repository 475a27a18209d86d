import json

import numpy as np
import pytest
import shapely
from pyproj import Geod
from scipy.spatial.distance import cdist, pdist

from spacefill_cli.space.globes import EARTH

STEM = shapely.LineString([(0, 0), (300, 400), (300, 900)])
BRANCH = shapely.MultiLineString([[(600, 900), (300, 900)], [(600, 900), (600, 1100)]])
LINES = {"stem": STEM, "branch": BRANCH}
ALONG = ("river.csv", "--along")


@pytest.fixture
def river(spacefill):
    spacefill.table("river.csv", reach=list(LINES), order=[2, 1], wkt=[line.wkt for line in LINES.values()])


def off_their_lines(run):
    return shapely.distance(shapely.points(run.numbers("x", "y")), [LINES[row["reach"]] for row in run.rows]).max()


@pytest.mark.parametrize("method", ["grts", "pivotal", "srs"])
def test_every_metre_has_the_same_chance(spacefill, river, method):
    run = spacefill("sample", *ALONG, "-n", 10, "--draws", 150, "--seed", 1, "--method", method)
    assert off_their_lines(run) < 1e-9
    np.testing.assert_allclose(run.numbers("design_weight"), 150)
    positions = shapely.line_locate_point(shapely.line_merge(STEM.union(BRANCH)), shapely.points(run.numbers("x", "y")))
    np.testing.assert_allclose(np.histogram(positions, 5, (0, 1500))[0], 300, rtol=0.15)


def test_strata_have_their_own_sites_spares_and_legacy(spacefill, river):
    spacefill.points([(590, 1000)], "old.csv")
    counts = ("-n", "stem=5,branch=3", "--spares", "stem=2", "--strata", "reach", "--existing", "old.csv")
    run = spacefill("sample", *ALONG, *counts, "--seed", 1, "--plot", "a.png")
    found = sorted((row["reach"], row["role"], round(float(row["design_weight"]), 6)) for row in run.rows)
    expected = [
        ("", "existing", 0),
        *[("branch", "new", 250)] * 2,
        *[("stem", "new", 200)] * 5,
        *[("stem", "spare", 200)] * 2,
    ]
    assert found == expected
    assert "order as order_2" in run.err
    assert {(row["reach"], row["order_2"]) for row in run.rows[:-1]} == {("stem", "2"), ("branch", "1")}


def test_the_ground_cuts_the_frame(spacefill, river):
    spacefill.table("park.csv", wkt=[shapely.box(0, 400, 1000, 2000).wkt])
    spacefill.points([(300, 900)], "bridge.csv")
    ground = ("--region", "park.csv", "--access", "bridge.csv", "--access-distance", "100:")
    run = spacefill("sample", *ALONG, "-n", 8, *ground, "--seed", 1)
    assert run.numbers("design_weight").sum() == pytest.approx(400 + 400, rel=1e-4)
    assert run.numbers("y").min() >= 400
    assert cdist(run.numbers("x", "y"), [(300, 900)]).min() >= 100


def test_lengths_are_on_the_ground_across_the_antimeridian(spacefill):
    lines = [[(179, 70), (-179, 70)], [(10, 0), (11, 0)]]
    with open("coast.geojson", "w") as file:
        json.dump({"type": "MultiLineString", "coordinates": lines}, file)
    run = spacefill("sample", "coast.geojson", "--along", "-n", 100, "--seed", 1, "--to", "csv")
    sphere = Geod(a=EARTH.radius, b=EARTH.radius)
    north, south = sphere.line_length(np.linspace(179, 181, 999), [70] * 999), sphere.line_length([10, 11], [0, 0])
    assert run.numbers("design_weight").sum() == pytest.approx(north + south)
    lon, lat = run.numbers("lon", "lat").T
    assert abs((lat == 70).sum() - 100 * north / (north + south)) <= 1
    assert (np.abs(np.abs(lon[lat == 70]) - 179.5) <= 0.5).all()


def test_nodes_are_evenly_spaced_through_the_joins(spacefill, river):
    run = spacefill("lattice", *ALONG, "--spacing", 100)
    positions = shapely.line_locate_point(shapely.line_merge(STEM.union(BRANCH)), shapely.points(run.numbers("x", "y")))
    np.testing.assert_allclose(np.sort(positions), np.arange(50, 1500, 100))
    assert off_their_lines(run) < 1e-9
    assert len(spacefill("lattice", *ALONG, "--count", 37).rows) == 37


def test_nodes_can_be_chosen_by_their_lines_columns(spacefill, river):
    options = ("--spacing", 100, "-n", "stem=1,branch=1", "--strata", "reach", "--roads", "river.csv")
    run, report = spacefill.reported("lattice", *ALONG, *options, "--criterion", "minimax")
    assert sorted(run.rows[row]["reach"] for row in run.chosen) == ["branch", "stem"]
    assert report["max_distance"] == pytest.approx(400)


def test_what_cannot_work_on_lines_is_refused(spacefill, river):
    spacefill.refuses("sample", "wells.csv", "--along", naming=["--along needs lines"])
    spacefill.refuses("sample", *ALONG, "--proportional-to", "order", naming=["--proportional-to", "--strata"])
    spacefill.refuses("lattice", *ALONG, "--shape", 4, naming=["--shape", "--along"])
    spacefill.refuses("lattice", *ALONG, "--spacing", 1e-6, naming=["limit", "--spacing"])


@pytest.mark.parametrize(
    "frame", [ALONG, ("area.csv",), ("points.csv", "--strata", "half"), ("points.csv", "--covariates", "z")]
)
def test_a_sample_keeps_its_distance_from_all_sites(spacefill, river, rng, frame):
    spacefill.table("area.csv", wkt=[shapely.box(0, 0, 600, 600).wkt])
    spacefill.points(rng.uniform(0, 600, (300, 2)), half=["a", "b"] * 150, z=rng.random(300))
    spacefill.points([(300, 400)], "old.csv", half=["a"], z=[0.5])
    options = ("-n", 9, "--spares", 2, "--existing", "old.csv", "--min-distance", 90, "--only-selected", "--seed", 1)
    run = spacefill("sample", *frame, *options)
    assert sorted(row["role"] for row in run.rows) == ["existing"] + ["new"] * 8 + ["spare"] * 2
    assert pdist(run.numbers("x", "y")).min() >= 90
    assert "nominal" in run.err
    spacefill.refuses("sample", *frame, "-n", 30, "--min-distance", 300, naming=["No draw", "--min-distance"], code=1)


def test_a_certain_unit_that_a_spacing_keeps_out_is_named(spacefill):
    spacefill.points([(0, 0), (1, 0), (10, 0), (20, 0), (30, 0)], size=[100, 100, 1, 1, 1])
    run = spacefill("sample", "points.csv", "-n", 3, "--proportional-to", "size", "--min-distance", 5)
    assert "keeps out 1 row of probability 1" in run.err


def test_sites_may_be_exactly_the_least_distance_apart(spacefill):
    run = spacefill("place", "--bounds", "0,0,1,1", "-n", 9, "--min-distance", 0.5, "--effort", 0.1)
    assert pdist(run.numbers("x", "y")).min() == pytest.approx(0.5, rel=1e-9)


def test_spares_are_counted_for_each_stratum(spacefill):
    draw = ("sample", "wells.csv", "-n", 20, "--only-selected", "--spares")
    run = spacefill(*draw, "deep=1,shallow=6", "--strata", "aquifer")
    assert sorted(row["aquifer"] for row in run.rows if row["role"] == "spare") == ["deep"] + ["shallow"] * 6
    spacefill.refuses(*draw, "deep=1", naming=["--strata"])
    spacefill.refuses(*draw, "deep=900", "--strata", "aquifer", naming=["900 spares", "deep"])


SQUARE = ("place", "--bounds", "0,0,1,1", "--effort", 0.05)


@pytest.mark.parametrize("criterion", ["msd", "minimax", "svb"])
def test_placed_sites_give_way_no_more_than_they_must(spacefill, criterion):
    """Four sites would best stand 0.5 apart. The even design that has 0.6 leaves the centre 0.3 times root 2 away."""
    run, report = spacefill.reported(*SQUARE, "-n", 4, "--min-distance", 0.6, "--criterion", criterion)
    assert 0.6 <= pdist(run.numbers("x", "y")).min() < 0.61
    assert report["max_distance"] < 0.3 * 2**0.5 * 1.05


def test_placed_sites_keep_off_existing_ones_or_say_how_near_they_came(spacefill):
    spacefill.points([(0.5, 0.5), (0.5, 0.52)], "old.csv")
    run = spacefill(*SQUARE, "--add", 4, "--existing", "old.csv", "--min-distance", 0.65)
    points = run.numbers("x", "y")
    assert min(pdist(points[:4]).min(), cdist(points[:4], points[4:]).min()) >= 0.65
    spacefill.refuses(*SQUARE, "-n", 5, "--min-distance", 0.8, naming=["--min-distance", "0.7071"], code=1)
