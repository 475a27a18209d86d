from dataclasses import replace

import numpy as np
import pytest
import reference
from reference import designs, grid, loss
from scipy.spatial.distance import cdist, pdist

import spacefill_cli
from spacefill_cli.model.criteria import CRITERIA, criterion_named
from spacefill_cli.model.problem import pose
from spacefill_cli.model.traits import Traits
from spacefill_cli.space.metrics import METRICS

OF_PLACES_ALONE = [name for name in CRITERIA if name not in ("max-cover", "total-cost", "clhs")]


def options_for(name):
    return {"criterion": name} | ({"theta": 0.5} if name in ("afv", "mfv") else {})


@pytest.mark.parametrize("name", OF_PLACES_ALONE)
@pytest.mark.parametrize(
    "search", [{}, {"method": "anneal"}, {"nnfrac": 1, "nruns": 30}], ids=["auto", "anneal", "swap"]
)
def test_the_optimum_by_brute_force(rng, name, search):
    points = rng.random((15, 2))
    weights = None if name in ("maximin", "spread") else rng.integers(1, 4, 15)
    best = min(loss(name, points, design, weights) for design in designs(15, 5, [0], [1, 2]))
    found = spacefill_cli.select(
        points, 5, weights=weights, fixed=[0], exclude=[1, 2], effort=0.2, **options_for(name), **search
    )
    assert loss(name, points, found.rows, weights) == pytest.approx(best)
    assert found.value == pytest.approx(abs(best))


@pytest.mark.parametrize("name", OF_PLACES_ALONE)
@pytest.mark.parametrize("method", ["auto", "anneal"])
def test_a_least_distance_is_a_hard_constraint(rng, name, method):
    points = rng.random((15, 2))
    allowed = [design for design in designs(15, 5) if pdist(points[design]).min() >= 0.35]
    found = spacefill_cli.select(points, 5, min_distance=0.35, method=method, effort=0.3, **options_for(name))
    assert found.rows.tolist() in allowed
    assert loss(name, points, found.rows) == pytest.approx(min(loss(name, points, design) for design in allowed))


def test_sites_may_be_exactly_the_least_distance_apart(spacefill):
    path = spacefill.points(8 * grid(9))
    assert np.array_equal((8 * grid(9))[spacefill("select", path, "-n", 25, "--min-distance", 2).chosen], 8 * grid(5))
    spacefill.refuses("select", path, "-n", 26, "--min-distance", 2, naming=["25 sites did fit"], code=1)


@pytest.mark.parametrize("name", OF_PLACES_ALONE)
def test_a_scorer_agrees_with_the_value_through_many_swaps(rng, name):
    points, nobody = rng.random((60, 2)), np.zeros(60, bool)
    criterion = criterion_named(name, theta=options_for(name).get("theta"))
    problem = pose(points, METRICS["euclidean"], criterion, demand=points, weights=None, fixed=nobody, excluded=nobody)
    scores, others = criterion.scorer(problem.sized(16)), np.arange(15)
    for _ in range(40):
        trials = rng.permutation(np.setdiff1d(range(60), others))[:3]
        assert scores(others, trials) == pytest.approx([loss(name, points, [*others, trial]) for trial in trials])
        others[rng.integers(15)] = trials[0]


@pytest.mark.parametrize("name", ["max-cover", "total-cost"])
def test_the_scorers_of_a_radius_and_of_costs(rng, name):
    points, weights, costs, nobody = rng.random((30, 2)), rng.random(30), rng.random(30), np.zeros(30, bool)
    roles = {"demand": points, "weights": weights, "fixed": nobody, "excluded": nobody, "traits": Traits(costs)}
    problem = replace(pose(points, METRICS["euclidean"], criterion_named(name), **roles), radius=0.2)

    def expected(design):
        trips = cdist(points, points[design]).min(axis=1)
        return -weights[trips <= 0.2].sum() if name == "max-cover" else weights @ trips + costs[design].sum()

    losses = problem.criterion.scorer(problem)(np.arange(3), np.arange(3, 30))
    assert losses == pytest.approx([expected([0, 1, 2, trial]) for trial in range(3, 30)])


def test_spread_with_unequal_powers(rng):
    points = rng.random((15, 2))
    best = max(reference.spread(points[design], -8, -2) for design in designs(15, 5))
    assert spacefill_cli.select(points, 5, criterion="spread", p=-8, q=-2).value == pytest.approx(best)


@pytest.mark.parametrize("name", ["coverage", "p-median", "minimax"])
def test_an_asymmetric_matrix_runs_from_rows_to_sites(rng, name):
    matrix = rng.integers(1, 100, (18, 18)) * (1 - np.eye(18))
    p, q = criterion_named(name).parameters.values()
    best = min(reference.coverage(matrix[:, design], p, q) for design in designs(18, 3))
    assert spacefill_cli.select(matrix, 3, metric="matrix", criterion=name, method="anneal").value == pytest.approx(
        best
    )


def test_forecast_variance_stays_sound_when_correlations_are_near_one():
    with pytest.warns(spacefill_cli.SpacefillWarning, match="everything"):
        found = spacefill_cli.select(grid(8), 20, criterion="afv", theta=1e4, power=2, effort=0.05)
    assert len(set(found.rows)) == 20
    assert 0 <= found.value < 1e-9


@pytest.mark.parametrize("name", ["p-median", "minimax", "maximin"])
@pytest.mark.parametrize("seed", range(4))
def test_a_bound_never_passes_the_optimum(name, seed):
    points = np.random.default_rng(seed).random((16, 2))
    weights, fixed = None if name == "maximin" else 1.0 + np.arange(16) % 3, [0] * (seed % 2)
    best = abs(min(loss(name, points, design, weights) for design in designs(16, 4, fixed, [3])))
    # One short swap leaves a poor design, which must not make the bound wrong.
    found = spacefill_cli.select(
        points, 4, criterion=name, weights=weights, fixed=fixed, exclude=[3], prove=True, nnpoints=1, nruns=1
    )
    if name == "p-median":
        assert 0.9 * best < found.bound <= best * (1 + 1e-12)
    else:
        assert (found.bound, found.value) == pytest.approx((best, best))


@pytest.mark.parametrize("name", ["p-median", "minimax", "maximin"])
def test_a_proof_that_is_cut_short_still_gives_a_valid_bound(rng, name):
    points = rng.random((900, 2))
    hurried = spacefill_cli.select(points, 30, criterion=name, prove=True, time_limit=0.05)
    better = spacefill_cli.select(points, 30, criterion=name, effort=0.2).value
    assert hurried.bound >= better if name == "maximin" else hurried.bound <= better


def test_the_fewest_sites_within_a_distance(spacefill, rng):
    points = rng.random((16, 2))
    covers = cdist(points, points) <= 0.3
    fewest = next(
        size for size in range(1, 17) if any(covers[:, design].any(axis=1).all() for design in designs(16, size, [0]))
    )
    result, report = spacefill.reported(
        "select", spacefill.points(points, a=np.arange(16) == 0), "--within", 0.3, "--fixed", "a", "--prove"
    )
    assert len(result.chosen) == report["bound"] == fewest
    assert covers[:, result.chosen].any(axis=1).all()
    assert "best possible" in result.err


def test_within_covers_rows_that_it_did_not_start_from(spacefill, rng):
    points = rng.random((5000, 2))
    chosen = spacefill("select", spacefill.points(points), "--within", 0.2, "--effort", 0.3).chosen
    assert cdist(points, points[chosen]).min(axis=1).max() <= 0.2
    assert len(chosen) <= 14


def test_within_names_the_rows_that_no_candidate_reaches(spacefill):
    path = spacefill.points([[0, 0], [1, 0], [9, 0]], never=[0, 0, 1])
    spacefill.refuses("select", path, "--within", 2, "--exclude", "never", naming=["1 row", "line 4"], code=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--criterion", "minimax", "-q", 2], ["-q", "no effect"]),
        (["--theta", 1], ["--theta", "afv"]),
        (["--criterion", "afv"], ["--theta"]),
        (["--criterion", "spread", "-q", 2], ["negative"]),
        (["--criterion", "maximin", "--weight", "ozone"], ["no effect"]),
        (["--criterion", "minmax"], ['Did you mean "minimax"']),
        (["--criterion", "svb"], ["place"]),
        (["-q", 0.001], ["near 0"]),
        (["--prove"], ["p-median"]),
        (["--within", "9km", "-p", -2], ["no effect"]),
    ],
)
def test_an_option_that_would_be_ignored_is_an_error(spacefill, options, words):
    spacefill.refuses("select", "ozone.csv", *options, naming=words, code=2)


def test_a_curve_has_the_optimum_at_each_size(spacefill, rng):
    points = rng.random((14, 2))
    result, reports = spacefill.reported("curve", spacefill.points(points), "-n", "1:5:2,6", "--criterion", "p-median")
    best = [min(loss("p-median", points, design) for design in designs(14, size)) for size in (1, 3, 5, 6)]
    assert list(result.rows[0]) == ["n", "value", "mean_distance", "max_distance"]
    assert (
        pytest.approx(np.array([[1, 3, 5, 6], best, np.divide(best, 14)]))
        == result.numbers("n", "value", "mean_distance").T
    )
    assert [len(report["rows"]) for report in reports] == [1, 3, 5, 6]


@pytest.mark.parametrize("name", ["coverage", "minimax"])
def test_a_curve_never_rises(spacefill, name):
    values = spacefill("curve", "wells.csv", "-n", "20:26", "--effort", 0.01, "--criterion", name).numbers("value")[
        :, 0
    ]
    assert (np.diff(values) <= 0).all()


@pytest.mark.parametrize(("theta", "word"), [(1e-3, "nothing"), (1e12, "everything")])
def test_a_theta_in_the_wrong_unit_gets_a_warning_and_a_spread_design(spacefill, theta, word):
    result, report = spacefill.reported(
        "select", "ozone.csv", "-n", 20, "--criterion", "afv", "--theta", theta, "--power", 2, "--effort", 0.1
    )
    assert word in result.err
    assert report["mean_distance"] < 40


@pytest.mark.parametrize("method", ["auto", "swap"])
def test_maximin_keeps_new_sites_apart_when_fixed_ones_are_close(spacefill, method):
    points = np.vstack([[0, 0.01], grid(5)])
    result = spacefill(
        "augment",
        spacefill.points(points, a=np.arange(26) < 2),
        "--fixed",
        "a",
        "--add",
        3,
        "--criterion",
        "maximin",
        "--method",
        method,
    )
    assert pdist(points[result.chosen[1:]]).min() > 0.5
    assert "Two fixed sites" in result.err


def test_within_on_many_rows_comes_near_a_hexagonal_cover(spacefill, rng):
    report = spacefill.reported("select", spacefill.points(rng.random((30_000, 2))), "--within", 0.05)[1]
    assert report["max_distance"] <= 0.05
    assert report["ndesign"] < 1.25 / (1.5 * 3**0.5 * 0.05**2)
