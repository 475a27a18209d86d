import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from scipy.stats import binom

import spacefill_cli
from spacefill_cli.sampling.probabilities import inclusion_probabilities, share_out

METHODS = ["grts", "pivotal", "srs"]


def plausible(counts, draws, probabilities):
    return np.minimum(binom.cdf(counts, draws, probabilities), binom.sf(counts - 1, draws, probabilities)).min() > 1e-5


def imbalance(points, sites):
    shares = np.bincount(cKDTree(sites).query(points)[1], minlength=len(sites)) * len(sites) / len(points)
    return ((shares - 1) ** 2).mean()


@pytest.mark.parametrize("method", METHODS)
def test_the_stated_probabilities_are_the_true_ones(spacefill, rng, method):
    sizes = np.r_[1000, rng.lognormal(0, 0.7, 39)]
    columns = {
        "id": range(40),
        "size": sizes,
        "zone": ["a", "b"] * 20,
        "old": np.arange(40) == 3,
        "never": np.arange(40) == 5,
    }
    options = (
        "--method",
        method,
        "--proportional-to",
        "size",
        "--strata",
        "zone",
        "-n",
        "a=5,b=4",
        "--fixed",
        "old",
        "--exclude",
        "never",
    )
    options = ("sample", spacefill.points(rng.random((40, 2)), **columns), *options, "--spares", 3, "--seed", 1)
    stated = spacefill(*options).numbers("inclusion_probability")[:, 0]
    rows = spacefill(*options, "--draws", 1000).rows
    counts = np.bincount([int(row["id"]) for row in rows if row["role"] != "spare"], minlength=40)
    assert stated[[0, 3, 5]].tolist() == [1, 1, 0]
    assert stated[2::2] == pytest.approx(4 * sizes[2::2] / sizes[2::2].sum())
    assert len({(row["draw"], row["id"]) for row in rows}) == len(rows) == 12_000
    assert plausible(counts, 1000, stated)


def test_each_method_is_better_spread_than_the_last(rng):
    points = rng.random((600, 2))
    srs, grts, pivotal = (
        np.mean(
            [imbalance(points, spacefill_cli.sample(points, 30, method=method, seed=seed).sites) for seed in range(40)]
        )
        for method in ("srs", "grts", "pivotal")
    )
    assert pivotal < grts < 0.5 * srs


def test_any_first_sites_and_the_sample_with_its_spares_are_well_spread(rng):
    points = rng.random((1000, 2))
    samples = [spacefill_cli.sample(points, 32, spares=32, seed=seed).sites for seed in range(30)]
    for count in (8, 16, 24, 48, 64):
        assert np.mean([imbalance(points, sites[:count]) for sites in samples]) < 0.19


def test_pivotal_spreads_in_many_dimensions_and_many_rows(rng):
    points = rng.random((9000, 4))
    pivotal, srs = (spacefill_cli.sample(points, 200, method=method, seed=1).sites for method in ("pivotal", "srs"))
    assert len(pivotal) == 200
    assert imbalance(points, pivotal) < 0.7 * imbalance(points, srs)


@pytest.mark.parametrize("method", METHODS)
def test_spares_follow_the_sample_and_leave_it_as_it_is(spacefill, method):
    options = ("sample", "wells.csv", "-n", 20, "--method", method, "--seed", 4, "--only-selected")
    rows = spacefill(*options, "--spares", 7).rows
    assert [row for row in rows if row["role"] == "new"] == spacefill(*options).rows
    assert sorted(int(row["order"]) for row in rows if row["role"] == "spare") == list(range(21, 28))
    assert sum(float(row["design_weight"]) for row in rows if row["role"] == "new") == pytest.approx(600)


def test_a_legacy_site_from_a_file_is_not_drawn_again(spacefill):
    rows = spacefill(
        "sample", "wells.csv", "--rows", "1:30", "--existing", "network.csv", "-n", 30, "--only-selected"
    ).rows
    assert len({row["well"] for row in rows}) == 30
    assert sum(float(row["design_weight"]) for row in rows) == pytest.approx(30)


@pytest.mark.parametrize("method", METHODS)
def test_a_polygon_is_drawn_by_ground_area(spacefill, method):
    Path("band.geojson").write_text(shapely.to_geojson(shapely.box(0, 0, 40, 80)))
    drawn = spacefill(
        "sample", "band.geojson", "-n", 20, "--draws", 100, "--method", method, "--seed", 1, "--to", "csv"
    )
    assert plausible((drawn.numbers("lat") < 30).sum(), 2000, 0.5 / np.sin(np.radians(80)))
    assert 20 * drawn.numbers("design_weight") == pytest.approx(
        6371.0088**2 * np.radians(40) * np.sin(np.radians(80)), rel=1e-4
    )


def test_polygons_as_strata_share_a_total_by_area(spacefill):
    Path("zones.csv").write_text(
        'zone,wkt\na,"POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))"\nb,"POLYGON ((1 0, 4 0, 4 1, 1 1, 1 0))"\n'
    )
    rows = spacefill("sample", "zones.csv", "--strata", "zone", "-n", 12).rows
    assert sorted((row["zone"], float(row["x"]) < 1) for row in rows) == [("a", True)] * 3 + [("b", False)] * 9


def test_a_fresh_seed_is_printed_and_repeats_the_draw(spacefill):
    first = spacefill("sample", "wells.csv", "-n", 30)
    assert spacefill("sample", "wells.csv", "-n", 30, "--seed", re.search(r"seed (\d+)", first.err)[1]).out == first.out


def test_evaluate_reports_balance(spacefill, rng):
    points, sizes = rng.random((200, 2)), 1 + rng.random(200)
    drawn = spacefill.reported(
        "sample",
        spacefill.points(points, size=sizes),
        "-n",
        20,
        "--proportional-to",
        "size",
        "--spares",
        5,
        "-o",
        "drawn.csv",
    )[1]
    owners = cKDTree(drawn["design"]).query(points)[1]
    expected = ((np.bincount(owners, 20 * sizes / sizes.sum()) - 1) ** 2).mean()
    assert json.loads(spacefill("evaluate", "drawn.csv", "--report", "-").out)["balance"] == pytest.approx(expected)
    assert drawn["balance"] == pytest.approx(expected)


@given(st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=30), st.data())
def test_probabilities_and_shares_add_up(sizes, data):
    sizes, count = np.array(sizes), data.draw(st.integers(1, len(sizes)))
    probabilities = inclusion_probabilities(sizes, count)
    assert probabilities.sum() == pytest.approx(count)
    assert probabilities.max() <= 1
    assert len(set(np.round(np.log(probabilities / sizes)[probabilities < 1], 6))) <= 2
    counts = share_out(len(sizes) + count, sizes, np.ones(len(sizes), int), np.full(len(sizes), 3))
    assert counts.sum() == len(sizes) + count
    assert 1 <= counts.min() <= counts.max() <= 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--strata", "aquifer", "-n", "deep=5"], ["shallow", "no count"]),
        (["--strata", "aquifer", "-n", "deep=500,shallow=1"], ["deep", "500"]),
        (["--strata", "aquifer", "-n", "depe=5,shallow=1"], ['Did you mean "deep"']),
        (["--proportional-to", "monitored"], ["not positive", "line"]),
        (["--fixed", "monitored", "-n", 5], ["14 legacy sites"]),
        (["-n", 590, "--spares", 11], ["11 spares"]),
        (["--coords", "lon,lat,people"], ["pivotal"]),
        (["-n", "deep=5"], ["--strata"]),
    ],
)
def test_refusals(spacefill, options, words):
    spacefill.refuses("sample", "wells.csv", *options, naming=words)


def test_a_projection_that_distorts_areas_does_not_bias_a_draw(spacefill):
    Path("band.geojson").write_text(shapely.to_geojson(shapely.box(0, 0, 10, 80)))
    drawn = spacefill("sample", "band.geojson", "-n", 1000, "--project", "EPSG:3857", "--seed", 1, "--to", "csv")
    assert plausible((drawn.numbers("lat") < 30).sum(), 1000, 0.5 / np.sin(np.radians(80)))
