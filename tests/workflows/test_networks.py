import json
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer
from reference import DISTANCES, coverage, designs, grid, haversine
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist, pdist


def albers(points):
    return np.column_stack(Transformer.from_crs(4326, 5070, always_xy=True).transform(*points.T))


def test_augment_ranks_the_most_useful_site_first(spacefill, ozone):
    path = spacefill.points(ozone, old=np.arange(147) < 5)
    result, report = spacefill.reported("augment", path, "--fixed", "old", "--add", 4)
    ranks, distances = result.numbers("rank")[:, 0], cdist(ozone, ozone)
    order = np.argsort(ranks)[:4].tolist()
    assert [result.rows[row]["role"] for row in [*range(5), *order]] == ["existing"] * 5 + ["new"] * 4
    for step in range(4):
        assert order[step] == min(order[step:], key=lambda row: coverage(distances[:, [*range(5), *order[:step], row]]))
    assert report["before"]["value"] == pytest.approx(coverage(distances[:, :5]))
    assert "before" in result.err


def test_existing_sites_in_another_crs_follow_the_input(spacefill, ozone):
    spacefill.points(ozone[3:], "new.csv", ("lon", "lat"))
    spacefill.points(albers(ozone[:3]), "old.csv", ("easting", "northing"), name_=["a", "b", "c"])
    result, report = spacefill.reported(
        "augment", "new.csv", "--existing", "old.csv", "--existing-crs", "EPSG:5070", "--add", 2
    )
    points = result.numbers("lon", "lat")
    assert points[-3:] == pytest.approx(ozone[:3])
    assert [(row["name_"], row["role"]) for row in result.rows[-3:]] == [(name, "existing") for name in "abc"]
    assert report["value"] == pytest.approx(coverage(haversine(ozone[3:], points[result.chosen])))
    spacefill.refuses(
        "augment", "new.csv", "--existing", "old.csv", "--add", 2, naming=["reconciled", "--existing-crs"], code=1
    )


def test_thin_keeps_the_best_sites(spacefill):
    result = spacefill("thin", "network.csv", "--keep", 4)
    distances = haversine(*[result.numbers("lon", "lat")] * 2)
    assert result.chosen == min(designs(14, 4), key=lambda design: coverage(distances[:, design]))
    assert spacefill("thin", "network.csv", "--drop", 10).out == result.out
    assert "cost of the cut" in result.err


def test_thin_by_distance_keeps_as_many_as_can_be(spacefill, rng):
    points = rng.random((15, 2))
    most = max(size for size in range(2, 12) if any(pdist(points[design]).min() >= 0.3 for design in designs(15, size)))
    assert len(spacefill("thin", spacefill.points(points), "--min-distance", 0.3).chosen) == most


@pytest.mark.parametrize(("count", "distance"), [(3000, 0.03), (30_000, 0.2)])
def test_thin_by_distance_leaves_no_pair_too_close_and_no_room(spacefill, rng, count, distance):
    points = rng.random((count, 2))
    kept = points[spacefill("thin", spacefill.points(points), "--min-distance", distance, "--effort", 0.2).chosen]
    assert pdist(kept).min() >= distance > cKDTree(kept).query(points)[0].max()


def test_the_higher_priority_wins_even_at_the_same_place(spacefill):
    path = spacefill.points([[0, 0], [0, 0], [0.5, 0], [1.2, 0], [5, 0]], score=[1, 9, 5, 2, -3])
    assert spacefill("thin", path, "--min-distance", 1, "--priority", "score").chosen == [1, 3, 4]


def test_fixed_sites_that_are_too_close_are_both_kept(spacefill):
    result = spacefill(
        "thin",
        spacefill.points([[0, 0], [0.1, 0], [0.9, 0], [3, 0]], a=[1, 1, 0, 0]),
        "--min-distance",
        1,
        "--fixed",
        "a",
    )
    assert result.chosen == [0, 1, 3]
    assert "warning: 2 fixed sites" in result.err


def test_cover_takes_the_demand_and_its_weights_from_another_file(spacefill, rng):
    demand, weights = rng.random((30, 2)), rng.random(30)
    spacefill.points(demand, "demand.csv", w=weights)
    chosen = spacefill("select", spacefill.points(grid(4)), "-n", 3, "--cover", "demand.csv", "--weight", "w").chosen
    assert chosen == min(designs(16, 3), key=lambda design: coverage(cdist(demand, grid(4)[design]), weights=weights))


def test_cover_fills_a_polygon(spacefill):
    Path("square.csv").write_text('wkt\n"POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))"\n')
    result, report = spacefill.reported(
        "thin", spacefill.points(grid(5)), "--keep", 4, "--cover", "square.csv", "--criterion", "p-median"
    )
    assert result.chosen == [6, 8, 16, 18]
    # The mean distance from a square's centre, for squares of side one half.
    assert report["value"] == pytest.approx((2**0.5 + np.arcsinh(1)) / 12, rel=1e-3)


@pytest.mark.parametrize("metric", DISTANCES)
def test_metrics(spacefill, ozone, metric):
    result, report = spacefill.reported("select", "ozone.csv", "--metric", metric)
    assert report["value"] == pytest.approx(coverage(DISTANCES[metric](ozone, ozone[result.chosen])), rel=1e-9)


def test_a_projection_measures_in_its_own_unit(spacefill, ozone):
    result, report = spacefill.reported(
        "select", "ozone.csv", "-n", 12, "--project", "EPSG:5070", "--min-distance", "100mi"
    )
    assert report["value"] == pytest.approx(coverage(cdist(albers(ozone), albers(ozone)[result.chosen])))
    assert report["units"] == "m"
    assert report["min_spacing"] >= 160_934.4


def test_projected_rows_are_written_to_geojson_in_degrees(spacefill, ozone):
    features = json.loads(
        spacefill("select", spacefill.points(albers(ozone)), "--crs", "EPSG:5070", "--to", "geojson").out
    )["features"]
    assert np.array([feature["geometry"]["coordinates"] for feature in features]) == pytest.approx(ozone)


@pytest.mark.parametrize("turned", [lambda lon: (lon + 448) % 360 - 180, lambda lon: lon + 360])
def test_the_design_does_not_depend_on_where_longitudes_break(spacefill, ozone, turned):
    path = spacefill.points(np.c_[turned(ozone[:, 0]), ozone[:, 1]], names=("lon", "lat"))
    assert spacefill("select", path).chosen == spacefill("select", "ozone.csv").chosen


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["augment", "ozone.csv", "--add", 2], ["--fixed", "--existing"]),
        (["augment", "ozone.csv", "--existing", "network.csv"], ["--add"]),
        (["thin", "ozone.csv"], ["--keep"]),
        (["thin", "ozone.csv", "--keep", 2, "--drop", 2], ["exclude each other"]),
        (["thin", "network.csv", "--drop", 14], ["no site"]),
        (["thin", "ozone.csv", "--keep", 2, "--priority", "ozone"], ["--min-distance"]),
        (["thin", "ozone.csv", "--metric", "euclidean", "--min-distance", "5km"], ["no unit"]),
        (["thin", "ozone.csv", "--min-distance", "5 parsecs"], ["25km"]),
        (["select", "ozone.csv", "--coords", "lon,ozone", "--crs", "EPSG:4326"], ["latitude", "swapped", "--crs"]),
        (["select", "ozone.csv", "--project", "EPSG:0"], ["EPSG:0", "CRS"]),
        (["select", "ozone.csv", "--metric", "geodesic", "--ranks"], ["excludes"]),
    ],
)
def test_refusals(spacefill, arguments, words):
    spacefill.refuses(*arguments, naming=words)


def test_other_names_for_the_coordinates_make_no_second_pair(spacefill):
    spacefill.points([[-90, 40]], "old.csv", ("Longitude", "Latitude"))
    rows = spacefill("augment", "ozone.csv", "--existing", "old.csv", "--add", 1).rows
    assert list(rows[-1].items())[:5] == [
        ("station", ""),
        ("lon", "-90.0"),
        ("lat", "40.0"),
        ("ozone", ""),
        ("role", "existing"),
    ]


def test_repeats_of_a_place_are_dropped_first(spacefill):
    result = spacefill("thin", spacefill.points(np.repeat(grid(2), 2, axis=0)), "--drop", 1)
    assert result.chosen == [0, 2, 4, 6]
    assert "4 rows" in result.err


def test_within_holds_between_a_polygons_nodes_too(spacefill):
    report = spacefill.reported(
        "select", "wells.csv", "--cover", "region.geojson", "--within", "12km", "--effort", 0.2, "-o", "out.csv"
    )[1]
    exact = (
        spacefill("evaluate", "out.csv", "--cover", "region.geojson", "--criterion", "minimax").numbers("value").item()
    )
    assert report["max_distance"] == pytest.approx(exact)
    assert exact <= 12
