import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import coverage, designs, grid, haversine
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

import spacefill_cli

STATA_DESIGN = [9, 29, 39, 54, 59, 66, 73, 85, 96, 144]


def test_the_value_that_stata_publishes(spacefill, ozone):
    # Stata holds coordinates in single precision.
    path = spacefill.points(ozone.astype("f4").astype(float), pick=np.isin(range(147), STATA_DESIGN))
    report = json.loads(spacefill("evaluate", path, "--design", "pick", "--report", "-").out)
    assert report["value"] == pytest.approx(94.19164847896585, rel=1e-12)


@pytest.mark.parametrize("method", ["auto", "anneal"])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_known_ozone_design(ozone, method, seed):
    assert spacefill_cli.select(ozone, 10, method=method, seed=seed).value == pytest.approx(91.95556, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "anneal"])
@pytest.mark.parametrize(("p", "q"), [(-5, 1), (-1, 1), (-0.5, 0.5), (-20, 20), (-64, 64), (-np.inf, 2), (-5, np.inf)])
def test_the_optimum_with_weights_and_roles(rng, method, p, q):
    points, weights = rng.random((16, 3)), rng.integers(0, 5, 16)
    distances = cdist(points, points)
    best = min(coverage(distances[:, design], p, q, weights) for design in designs(16, 4, [2], [5, 6]))
    found = spacefill_cli.select(points, 4, weights=weights, fixed=[2], exclude=[5, 6], p=p, q=q, method=method)
    assert found.value == pytest.approx(best, rel=1e-9)


@given(st.integers(0, 999), st.floats(-64, -0.2), st.floats(0.2, 64), st.integers(-140, 140))
def test_a_value_is_exact_in_any_unit(seed, p, q, exponent):
    points = np.random.default_rng(seed).random((20, 2))
    expected = coverage(cdist(points, points[:4]), p, q) * 10.0**exponent
    assert spacefill_cli.evaluate(points * 10.0**exponent, range(4), p=p, q=q).value == pytest.approx(
        expected, rel=1e-9, abs=0
    )


def test_rows_come_back_unchanged_with_a_last_column(spacefill):
    source = Path("ozone.csv").read_bytes()
    lines = spacefill("select", "-", stdin=source).out.splitlines()
    assert [line.rpartition(b",")[0] for line in lines] == source.splitlines()
    assert lines[0].endswith(b",selected")
    assert sum(line.endswith(b",1") for line in lines) == 4


def test_the_report_describes_the_written_design(spacefill, ozone):
    result, report = spacefill.reported("select", "ozone.csv", "-n", 6, "--seed", 3)
    distances = haversine(ozone, ozone[result.chosen])
    assert report["rows"] == [row + 1 for row in result.chosen]
    assert report["design"] == ozone[result.chosen].tolist()
    assert report["value"] == pytest.approx(coverage(distances), rel=1e-9)
    assert report["mean_distance"] == pytest.approx(distances.min(axis=1).mean())
    assert report["max_distance"] == pytest.approx(distances.min(axis=1).max())
    assert report["min_spacing"] == pytest.approx(np.sort(distances[result.chosen], axis=1)[:, 1].min())
    assert [report[key] for key in ("N", "ndesign", "coords", "metric", "units")] == [
        147,
        6,
        ["lon", "lat"],
        "great-circle",
        "km",
    ]
    assert spacefill(*report["command"].split()[1:]).out == result.out
    assert f"{report['max_distance']:.4g} km" in result.err


def test_infinite_powers_are_strings_in_the_report(spacefill):
    report = spacefill.reported("select", "network.csv", "-p", "-inf", "-q", "inf")[1]
    assert (report["p"], report["q"], report["value"]) == ("-inf", "inf", report["max_distance"])


def test_added_columns(spacefill, ozone):
    result = spacefill("select", "ozone.csv", "--generate", "best_", "--assign", "--genmarker", "pick")
    assert list(result.rows[0])[4:] == ["best_lon", "best_lat", "site", "site_distance", "pick"]
    chosen = np.flatnonzero(result.numbers("pick"))
    generated, distances = result.numbers("best_lon", "best_lat"), haversine(ozone, ozone[chosen])
    assert np.array_equal(generated[chosen], ozone[chosen])
    assert np.isnan(np.delete(generated, chosen, axis=0)).all()
    assert np.allclose(
        result.numbers("site", "site_distance").T, [chosen[distances.argmin(axis=1)] + 1, distances.min(axis=1)]
    )
    assert len(spacefill("select", "ozone.csv", "--only-selected").rows) == 4


def test_rows_that_are_left_out_are_neither_demand_nor_candidates(spacefill, ozone):
    result, report = spacefill.reported("select", "ozone.csv", "--rows", "11:120", "--where", "lat > 41")
    used = [row for row in range(10, 120) if ozone[row, 1] > 41]
    assert len(result.rows) == 147
    assert set(result.chosen) <= set(used)
    assert report["value"] == pytest.approx(coverage(haversine(ozone[used], ozone[result.chosen])))


def test_aweight_is_rescaled_to_a_mean_of_one(spacefill):
    options = ("select", "wells.csv", "--rows", "1:50", "-q", 2)
    plain, rescaled = (spacefill.reported(*options, flag, "people")[1]["value"] for flag in ("--fweight", "--aweight"))
    mean = spacefill(*options).numbers("people")[:50].mean()
    assert plain == pytest.approx(rescaled * mean**0.5)


def test_no_place_is_chosen_twice(spacefill):
    points = np.repeat(grid(3), 2, axis=0)
    result, report = spacefill.reported("select", spacefill.points(points), "-n", 9)
    assert len(np.unique(points[result.chosen], axis=0)) == 9
    assert report["value"] == 0
    spacefill.refuses("select", "points.csv", "-n", 10, naming=["10", "9 places"], code=1)


def quartile_spread(x):
    return 0.7413 * np.ptp(np.percentile(x, [25, 75], axis=0, method="averaged_inverted_cdf"), axis=0)


@pytest.mark.parametrize(
    ("flag", "transform"),
    [
        ("--standardize", lambda x: x / x.std(axis=0, ddof=1)),
        ("--standardize2", lambda x: x / quartile_spread(x)),
        ("--standardize3", lambda x: x / quartile_spread(x)),
        ("--sphericize", lambda x: x @ np.linalg.cholesky(np.linalg.inv(np.cov(x.T)))),
        ("--ranks", lambda x: rankdata(x, axis=0) / len(x)),
        ("--range", lambda x: x / np.ptp(x, axis=0)),
        ("--scale=2,3,50", lambda x: x / [2, 3, 50]),
    ],
)
def test_transforms(spacefill, flag, transform):
    result, report = spacefill.reported("select", "ozone.csv", "--coords", "lon,lat,ozone", flag)
    values = transform(result.numbers("lon", "lat", "ozone"))
    assert report["value"] == pytest.approx(coverage(cdist(values, values[result.chosen])), rel=1e-9)


def test_a_transform_takes_its_statistics_from_rows_of_positive_weight(spacefill):
    path = spacefill.table("line.csv", x=[0, 1, 2, 1000], w=[1, 5, 1, 0])
    assert spacefill.reported("select", path, "-n", 1, "--coords", "x", "--weight", "w", "--range")[1]["value"] == 1


def test_scales_follow_the_order_in_which_columns_are_named(spacefill):
    values = [
        spacefill.reported("select", "network.csv", "--coords", coords, "--scale", scale)[1]["value"]
        for coords, scale in (("lon,lat", "1,9"), ("lat,lon", "9,1"))
    ]
    assert values[0] == values[1]


@pytest.mark.parametrize(
    ("options", "words", "code"),
    [
        (["--coords", "x,dpeth"], ["dpeth", 'Did you mean "depth"'], 1),
        (["--coords", "x,note"], ["line 2", "soon", "--skip-invalid"], 1),
        (["-n", 5], ["5 sites", "4 places"], 1),
        (["-n", 0], ["at least 1"], 2),
        (["-n", 1, "--fixed", "a"], ["2 are fixed"], 1),
        (["--fixed", "a", "--exclude", "b"], ["line 3", "fixed and excluded"], 1),
        (["--fixed", "note"], ["soon", "flag"], 1),
        (["--weight", "w"], ["line 4", "negative"], 1),
        (["--coords", "x,depth", "--standardize"], ["depth", "constant"], 1),
        (["--ranks", "--range"], ["exclude each other"], 2),
        (["--nnfrac", 0.5, "--nnpoints", 2], ["exclude each other"], 2),
        (["--weight", "a", "--aweight", "a"], ["exclude each other"], 2),
        (["--method", "anneal", "--nnfrac", 1], ["swap"], 2),
        (["-p", 2], ["negative"], 2),
        (["-q", 0], ["positive"], 2),
        (["--genmarker", "a"], ["--replace"], 1),
        (["--wieght", "w"], ["--weight"], 2),
    ],
)
def test_bad_input_gets_one_error_and_leaves_the_old_file(spacefill, options, words, code):
    columns = {"depth": [7] * 4, "note": ["soon"] * 4, "a": [1, 1, 0, 0], "b": [0, 1, 0, 0], "w": [1, 1, -2, 1]}
    Path("out.csv").write_text("earlier")
    spacefill.refuses(
        "select", spacefill.points(grid(2), **columns), *options, "-o", "out.csv", naming=words, code=code
    )
    assert Path("out.csv").read_text() == "earlier"


def test_the_summary_says_how_unknown_names_were_taken(spacefill, ozone):
    options = ("select", spacefill.points(ozone, names=("a", "b")), "--coords", "a,b")
    assert "add --crs EPSG:4326" in spacefill(*options).err
    assert "Longitude is a, and latitude b" in spacefill(*options, "--crs", "EPSG:4326").err
