"""The search for the least kriging variance."""

import numpy as np
import pytest
import reference
from reference import designs
from scipy.spatial.distance import cdist, pdist

import spacefill_cli
from spacefill_cli.kernels import kriging
from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.model.features import Feature, Features
from spacefill_cli.model.problem import pose
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.kriging import chains
from spacefill_cli.search.kriging.land import Land
from spacefill_cli.search.kriging.patch import patch_of
from spacefill_cli.search.kriging.survey import Survey
from spacefill_cli.space.metrics import METRICS

MODEL = "0.1 Nug + 1 Gau(0.25)"


def covariance(distances):
    return 0.1 * (distances == 0) + np.exp(-((distances / 0.25) ** 2))


def variance(name, points, design, trend=None, weights=None):
    rest = np.setdiff1d(range(len(points)), design)
    apart = cdist(points[design], points)
    trends = () if trend is None else (trend[rest], trend[design])
    left = reference.kriging_variances(apart[:, rest], apart[:, design], covariance, *trends)
    return left.max() if name == "mfv" else np.average(left, weights=None if weights is None else weights[rest])


@pytest.mark.parametrize("name", ["afv", "mfv"])
@pytest.mark.parametrize(("size", "has_trend"), [(1, False), (4, False), (2, True), (5, True)])
def test_the_optimum_by_brute_force(spacefill, rng, name, size, has_trend):
    points, z, weights = rng.random((13, 2)), rng.random(13), rng.integers(1, 9, 13)
    trend = z if has_trend else None
    options = ("--criterion", name, "--variogram", MODEL, "--weight", "w", *(("--trend", "z") * has_trend))
    result, report = spacefill.reported("select", spacefill.points(points, z=z, w=weights), "-n", size, *options)
    best = min(variance(name, points, design, trend, weights) for design in designs(13, size))
    assert variance(name, points, result.chosen, trend, weights) == pytest.approx(best)
    assert report["value"] == pytest.approx(best)


@pytest.mark.parametrize(("rows", "tolerance"), [(3000, 1e-5), (600, 0.03)], ids=["every row", "merged"])
def test_a_patch_scores_as_the_whole_problem_does_after_many_moves(rng, rows, tolerance):
    points, z, weights, nobody = (
        rng.random((3000, 2)),
        rng.normal(size=(3000, 1)),
        rng.random(3000),
        np.zeros(3000, bool),
    )
    criterion = criterion_named("afv", variogram=MODEL, trend=["z"])
    roles = {"demand": points, "weights": weights, "fixed": nobody, "excluded": nobody}
    problem = pose(points, METRICS["euclidean"], criterion, features=Features([Feature("z")], z, z), **roles).sized(20)
    land, design, slots = Land(problem, criterion, jobs=1), np.arange(20), np.arange(8)
    survey = Survey(land, design, None, reach=1)
    patch = patch_of(land, design, slots, survey.rows(slots, rows, rng), survey.candidates(slots, 200, rng))
    chain = chains._new_chain(patch, slots, rng)
    chains._cool(patch, chain, chains.Schedule(200, 1, 0.1, 0, by_greatest=False), Allowance())
    found = variance("afv", points, np.r_[patch.places[chain.best], design[8:]], z, weights)
    assert 1.1 * chain.figures[kriging.RECORD] == pytest.approx(found, rel=tolerance)
    assert found < variance("afv", points, design, z, weights)


@pytest.mark.parametrize(("name", "size"), [("afv", 6), ("afv", 45), ("mfv", 45)])
def test_on_many_rows_it_beats_coverage_and_reports_the_exact_value(spacefill, rng, name, size):
    points = rng.random((8000, 2))
    command = ("select", spacefill.points(points), "-n", size, "--effort", 0.3)
    result, report = spacefill.reported(*command, "--criterion", name, "--variogram", MODEL)
    assert report["value"] == pytest.approx(variance(name, points, result.chosen), rel=1e-9)
    assert report["value"] < 0.999 * variance(name, points, spacefill(*command).chosen)


@pytest.mark.parametrize("name", ["afv", "mfv"])
def test_patches_keep_every_limit_with_any_number_of_threads(spacefill, rng, name):
    points, costs = rng.random((6000, 2)), rng.uniform(1, 9, 6000).round(2)
    points[:3] = [[0.1, 0.1], [0.5, 0.5], [0.9, 0.2]]
    zones = np.where(points[:, 0] < 0.1, "west", "east")
    path = spacefill.points(points, cost=costs, zone=zones, old=np.arange(6000) < 3)
    limits = ("--min-distance", 0.1, "--cost", "cost", "--budget", 90, "--strata", "zone", "--at-least", 7)
    command = ("select", path, "-n", 40, "--fixed", "old", *limits, "--criterion", name, "--variogram", MODEL)
    alone, shared = (spacefill(*command, "--effort", 0.2, "--jobs", jobs).chosen for jobs in (1, 3))
    assert list(alone) == list(shared)
    assert list(alone[:3]) == [0, 1, 2]
    assert pdist(points[alone]).min() >= 0.1
    assert costs[alone[3:]].sum() <= 90 + 1e-9
    assert (zones[alone] == "west").sum() >= 7


@pytest.mark.parametrize("name", ["afv", "mfv"])
def test_a_class_of_one_row_among_many_gets_its_site(spacefill, rng, name):
    kinds = rng.choice(["wet", "dry"], 8000)
    kinds[[0, 77]] = "bog", "fen"
    path = spacefill.points(rng.random((8000, 2)), kind=kinds)
    options = ("--criterion", name, "--variogram", MODEL, "--trend", "kind", "--effort", 0.1)
    assert {0, 77} <= set(spacefill("select", path, "-n", 8, *options).chosen)


def test_a_matrix_is_searched_on_a_sample(rng):
    points = rng.random((2600, 2))
    matrix = cdist(points, points)
    found = spacefill_cli.select(matrix, 9, metric="matrix", criterion="afv", theta=0.1, power=2, effort=0.3)
    plain = spacefill_cli.select(points, 9, effort=0.3)
    assert found.value == pytest.approx(reference.variances(points, found.rows, 0.1, 2).mean())
    assert found.value < reference.variances(points, plain.rows, 0.1, 2).mean()
