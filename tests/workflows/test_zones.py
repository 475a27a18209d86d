import itertools
import json

import numpy as np
import pytest
import shapely
from pyproj import Geod
from scipy.spatial.distance import cdist

from spacefill_cli.space.globes import EARTH
from spacefill_cli.space.metrics import GreatCircle
from spacefill_cli.space.surrounds import are_within, surround

FIELD = shapely.Polygon([(0, 0), (1000, 0), (1000, 600), (400, 1000), (0, 1000)])
POND = shapely.box(300, 300, 600, 500)
TRACK = shapely.LineString([(0, 200), (700, 200), (900, 900)])
SPHERE = Geod(a=EARTH.radius, b=EARTH.radius)
QUICK = ("--effort", 0.05)


@pytest.fixture
def grid(spacefill):
    for name, shape in {"field": FIELD, "pond": POND, "track": TRACK}.items():
        spacefill.table(f"{name}.csv", wkt=[shape.wkt])
    points = np.array(list(itertools.product(range(-100, 1101, 50), repeat=2)), float)
    spacefill.points(points, "grid.csv")
    return points


ALL = ("--minus", "pond.csv", "--margin", 100, "--access", "track.csv", "--access-distance", "50:200")


def is_open(points, slack=0.0, border=FIELD.boundary):
    spots = shapely.points(points)
    to_track = shapely.distance(spots, TRACK)
    is_inside = shapely.intersects(FIELD, spots) & (shapely.distance(spots, border) >= 100 - slack)
    return is_inside & ~shapely.intersects(POND, spots) & (to_track >= 50 - slack) & (to_track <= 200 + slack)


def test_the_best_open_rows_cover_the_whole_region(spacefill, grid):
    run, report = spacefill.reported(
        "select", "grid.csv", "-n", 2, "--criterion", "p-median", "--region", "field.csv", *ALL
    )
    demand, allowed = grid[shapely.intersects_xy(FIELD, *grid.T)], is_open(grid)
    assert (len(run.rows), report["N"], report["nexcluded"]) == (len(grid), len(demand), len(demand) - allowed.sum())
    distances = cdist(grid[allowed], demand)
    assert report["mean_distance"] == pytest.approx(np.minimum(distances[:, None], distances).mean(axis=2).min())
    assert allowed[run.chosen].all()


def test_a_sample_gives_only_open_rows_a_chance(spacefill, grid):
    run = spacefill("sample", "grid.csv", "-n", 5, "--region", "field.csv", *ALL)
    np.testing.assert_array_equal(run.numbers("inclusion_probability")[:, 0] > 0, is_open(grid))
    assert f"Sites may go on {is_open(grid).sum()} of" in run.err


def test_a_fixed_site_stays_on_barred_ground_and_one_outside_is_named(spacefill, grid):
    in_pond, outside = (int(np.flatnonzero((grid == place).all(axis=1))[0]) for place in ((400, 400), (-100, 0)))
    spacefill.points(grid, "fixed.csv", old=np.isin(range(len(grid)), [in_pond, outside]).astype(int))
    run = spacefill("augment", "fixed.csv", "--fixed", "old", "--add", 1, "--region", "field.csv", *ALL)
    assert in_pond in run.chosen
    assert outside not in run.chosen
    assert "leaves out 1 fixed row" in run.err


def test_the_region_also_cuts_what_is_covered(spacefill, grid):
    spacefill.points([(500, 500)], "site.csv")
    spacefill.table("wide.csv", wkt=[shapely.box(-900, -900, 700, 700).wkt])
    score = ("evaluate", "--sites", "site.csv", "--region", "field.csv", "--cover")
    inside = grid[shapely.intersects_xy(FIELD, *grid.T)]
    assert spacefill.reported(*score, "grid.csv")[1]["mean_distance"] == pytest.approx(
        cdist(inside, [(500, 500)]).mean()
    )
    assert spacefill.reported(*score, "wide.csv")[1]["max_distance"] == pytest.approx(np.hypot(500, 500))


def test_evaluate_counts_the_sites_on_barred_ground(spacefill, grid):
    spacefill.points([(400, 400), (200, 300), (20, 300)], "sites.csv")
    for covered in (("grid.csv",), ("--cover", "grid.csv")):
        run = spacefill("evaluate", *covered, "--region", "field.csv", *ALL, "--sites", "sites.csv")
        assert "has 2 sites on ground where none may go" in run.err


def test_a_file_that_bars_nothing_is_doubted(spacefill, grid):
    spacefill.table("far.csv", wkt=[shapely.box(5000, 5000, 6000, 6000).wkt])
    assert "--minus bars no place" in spacefill("select", "grid.csv", "--minus", "far.csv").err


def test_points_give_access_too(spacefill, grid):
    spacefill.points([(0, 0), (1000, 1000)], "gates.csv")
    _, report = spacefill.reported("select", "grid.csv", "--access", "gates.csv", "--access-distance", 250)
    assert report["N"] - report["nexcluded"] == (cdist(grid, [(0, 0), (1000, 1000)]).min(axis=1) <= 250).sum()


def test_a_table_of_costs_keeps_to_the_ground(spacefill, grid):
    spacefill.points([(450, 400), (100, 100), (900, 100)], "three.csv", id=list("abc"))
    spacefill.table("costs.csv", id=list("abc"), a=[0, 1, 1], b=[1, 0, 5], c=[2, 5, 0])
    best = ("select", "three.csv", "--id", "id", "--distances", "costs.csv", "-n", 1, "--criterion", "p-median")
    assert (spacefill(*best).chosen, spacefill(*best, "--minus", "pond.csv").chosen) == ([0], [1])


WITH_POND = FIELD.difference(POND).boundary


def test_a_lattice_keeps_its_grid_or_its_count(spacefill, grid):
    whole = spacefill("lattice", "--region", "field.csv", "--minus", "pond.csv", "--spacing", 40).numbers("x", "y")
    cut = spacefill("lattice", "--region", "field.csv", *ALL, "--spacing", 40).numbers("x", "y")
    np.testing.assert_array_equal(cut, whole[is_open(whole, 1e-6, WITH_POND)])
    counted = spacefill("lattice", "--region", "field.csv", *ALL, "--count", 200).numbers("x", "y")
    assert abs(len(counted) - 200) <= 4
    assert is_open(counted, border=WITH_POND).all()
    chosen = spacefill("lattice", "--region", "field.csv", *ALL, "--spacing", 40, "-n", 3)
    np.testing.assert_array_equal(chosen.numbers("x", "y"), whole)
    assert is_open(whole[chosen.chosen], 1e-6, WITH_POND).all()


@pytest.mark.parametrize("criterion", ["msd", "minimax", "maximin", "svb", "fractal"])
def test_placed_sites_keep_to_open_ground(spacefill, grid, criterion):
    run = spacefill("place", "field.csv", "-n", 6, "--criterion", criterion, *ALL, *QUICK)
    assert is_open(run.numbers("x", "y"), 1e-6, WITH_POND).all()


def test_a_margin_leaves_the_whole_region_to_be_covered(spacefill):
    """Four sites would best stand at the quarters of a square. Here they go as near to those as they may."""
    for criterion in ("msd", "minimax"):
        options = ("-n", 4, "--margin", 0.3, "--criterion", criterion, *QUICK)
        run, report = spacefill.reported("place", "--bounds", "0,0,1,1", *options)
        np.testing.assert_allclose(np.abs(run.numbers("x", "y") - 0.5), 0.2, atol=2e-3)
        assert report["max_distance"] == pytest.approx(0.3 * 2**0.5, rel=5e-3)


def test_the_weights_of_a_sample_stand_for_the_open_ground(spacefill, grid, rng):
    run = spacefill("sample", "field.csv", "-n", 20, *ALL)
    assert is_open(run.numbers("x", "y"), border=WITH_POND).all()
    area = 1e6 * is_open(rng.uniform(0, 1000, (40_000, 2)), border=WITH_POND).mean()
    assert run.numbers("design_weight").sum() == pytest.approx(area, rel=0.04)
    assert "stand for that ground alone" in run.err


def ground_gaps(points, line):
    vertices = shapely.get_coordinates(shapely.segmentize(line, 0.002))
    ends = np.broadcast_arrays(points[:, :1], points[:, 1:], vertices[:, 0], vertices[:, 1])
    return SPHERE.inv(*ends)[2].min(axis=1)


@pytest.mark.parametrize("line", [[(178, 60), (180, 61)], [(0, 89), (40, 89.5)], [(-3, 0), (2, 1)]])
def test_lengths_on_the_globe_are_those_on_the_ground(rng, line):
    line = shapely.LineString(line)
    starts = shapely.get_coordinates(line)[rng.integers(2, size=40)]
    points = np.column_stack(SPHERE.fwd(*starts.T, rng.uniform(0, 360, 40), rng.uniform(60, 160, 40))[:2])
    expected = ground_gaps(points, line) <= 100
    assert 0 < expected.sum() < 40
    np.testing.assert_array_equal(are_within(points, np.array([line]), GreatCircle(), 100), expected)
    np.testing.assert_array_equal(surround(np.array([line]), 100, EARTH, errs_wide=True).contains(points), expected)


def test_the_antimeridian_is_no_border(spacefill):
    with open("sea.geojson", "w") as file:
        json.dump(shapely.box(178, 10, 182, 14).__geo_interface__, file)
    spacefill.points([(179.99, 12), (-179.99, 12), (178.1, 12), (180, 10.1)], "buoys.csv", names=("lon", "lat"))
    run = spacefill("select", "buoys.csv", "-n", 2, "--region", "sea.geojson", "--margin", "50km")
    assert run.chosen == [0, 1]


@pytest.mark.parametrize(
    ("options", "naming"),
    [
        (["--margin", 10], ["--margin", "--region"]),
        (["--region", "field.csv", "--margin", 900], ["--margin", "none of"]),
        (["--region", "field.csv", "--margin", "1km"], ["--margin", "--crs"]),
        (["--access", "track.csv"], ["--access-distance"]),
        (["--access-distance", 5], ["without --access"]),
        (["--access", "track.csv", "--access-distance", "9:5"], ["MIN:MAX"]),
        (["--access", "track.csv", "--access-distance", "1:2:3"], ["MIN:MAX"]),
        (["--region", "track.csv"], ["track.csv", "no area"]),
        (["--region", "pond.csv", "--where", "x < 0"], ["No row", "--region"]),
    ],
)
def test_ground_that_cannot_work_is_refused(spacefill, grid, options, naming):
    spacefill.refuses("select", "grid.csv", *options, naming=naming)
