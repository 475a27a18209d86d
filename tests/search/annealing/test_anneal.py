import numpy as np
import pytest
from reference import DISTANCES, coverage, haversine
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

import spacefill_cli
from spacefill_cli.kernels.coverage import CoverageKernel
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.problem import pose
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.annealing.annealer import Annealer, Objective
from spacefill_cli.search.annealing.levels import Levels
from spacefill_cli.search.annealing.patches import patch_up
from spacefill_cli.search.layout import Spacing, lay_out
from spacefill_cli.space.metrics import METRICS

HEXAGONAL_MEAN_DISTANCE = 0.377197


@pytest.mark.parametrize("metric", DISTANCES)
def test_it_beats_the_swap_in_every_metric(rng, metric):
    points = rng.random((400, 2)) * (60, 50) + (150, 20)
    fast = spacefill_cli.select(points, 20, metric=metric)
    assert fast.value == pytest.approx(coverage(DISTANCES[metric](points, fast.sites)), rel=1e-9)
    assert fast.value <= spacefill_cli.select(points, 20, metric=metric, method="swap", nruns=2).value


@pytest.mark.parametrize("criterion", ["coverage", "minimax", "maximin", "spread"])
def test_the_same_bytes_for_any_number_of_jobs(spacefill, rng, criterion):
    options = ("select", spacefill.points(rng.random((3000, 2))), "-n", 120, "--effort", 0.1, "--criterion", criterion)
    results = [spacefill.reported(*options, "--jobs", jobs) for jobs in (1, 2, 5)]
    assert len({result.out for result, _ in results}) == 1
    assert len({str(report | {"search_seconds": 0}) for _, report in results}) == 1
    assert spacefill(*options, "--seed", 1).out != results[0][0].out


def test_many_rows_end_near_a_hexagonal_grid(rng):
    points = rng.random((150_000, 2))
    design = spacefill_cli.select(points, 200, criterion="p-median", effort=0.5)
    assert design.value == pytest.approx(cKDTree(design.sites).query(points)[0].sum(), rel=1e-10)
    assert design.mean_distance < 1.012 * HEXAGONAL_MEAN_DISTANCE / 200**0.5


def test_a_coarse_search_keeps_weights_and_roles_on_the_globe(rng):
    points = np.c_[rng.uniform(160, 200, 60_000), rng.uniform(-20, 20, 60_000)]
    weights, barred = np.where(points[:, 1] > 0, 27.0, 1), points[:, 0] > 197
    fixed = np.flatnonzero(~barred)[:3]
    design = spacefill_cli.select(
        points, 60, metric="great-circle", weights=weights, fixed=fixed, exclude=barred, effort=0.3
    )
    assert set(fixed) <= set(design.rows)
    assert not barred[design.rows].any()
    assert design.value == pytest.approx(coverage(haversine(points, design.sites), weights=weights), rel=1e-9)
    # The best density of sites goes with the weight to the power 2/3, which is 9 to 1 here.
    assert 50 <= (design.sites[:, 1] > 0).sum() <= 57


def test_a_coarse_level_keeps_the_weight_and_its_centre(rng):
    points, nobody = rng.normal(size=(20_001, 2)), np.zeros(20_001, bool)
    problem = pose(
        points,
        METRICS["euclidean"],
        Coverage(),
        demand=points,
        weights=rng.random(20_001),
        fixed=nobody,
        excluded=nobody,
    )
    layout = lay_out(problem, 1)
    level = Levels(layout, 1, 1).coarse(1000, np.array([7]), rng)
    centre = np.average(level.demand.columns[:2, :1000], axis=1, weights=level.weights)
    assert (level.demand.size, 7 in level.positions) == (1000, True)
    assert centre == pytest.approx(np.average(layout.demand, axis=1, weights=layout.weights), abs=1e-3)


@pytest.mark.parametrize(("shape", "p"), [((7000, 12), -5), ((1500, 2), -1)])
def test_the_dense_path_beats_a_greedy_design(rng, shape, p):
    points = rng.random(shape)
    terms, chosen = np.maximum(cdist(points, points[:300]), 1e-30) ** p, []
    for _ in range(8):
        chosen.append(
            (
                ((terms + terms[:, chosen].sum(axis=1, keepdims=True)) ** (1 / p)).sum(axis=0)
                + 1e9 * np.isin(range(300), chosen)
            ).argmin()
        )
    assert spacefill_cli.select(points, 8, p=p, effort=0.3).value < coverage(cdist(points, points[chosen]), p)


def test_a_time_limit_ends_a_search_that_would_take_hours(rng):
    assert len(set(spacefill_cli.select(rng.random((3000, 2)), 100, effort=1e5, time_limit=0.2).rows)) == 100


def annealer_on(points, rows, p, q, rng, fixed=0):
    """With a site on each of these rows, and the layout that it works in."""
    nobody = np.zeros(len(points), bool)
    weights = np.ones(len(points))
    problem = pose(
        points, METRICS["euclidean"], Coverage(), demand=points, weights=weights, fixed=nobody, excluded=nobody
    )
    layout = lay_out(problem, 1)
    objective = Objective(p, q, fixed, Spacing(), tiles=1, hot_tolerance=1e-6)
    return Annealer(Levels(layout, q, 1).full(), layout.positions(np.array(rows)), objective, rng, 1), layout


@pytest.mark.parametrize(("p", "q"), [(-5, 1), (-20, 20), (-np.inf, 1), (-6.5, 2.5), (-1, 3), (-0.4, 0.5)])
def test_the_kernel_keeps_each_row_s_distance_to_the_design_as_sites_move(rng, p, q):
    points = rng.random((2000, 2))
    annealer, layout = annealer_on(points, range(150), p, q, rng)
    before = annealer.sites
    moves = annealer.moves(np.arange(150), annealer.field.every_block(), heat=0.1)
    CoverageKernel(annealer.field, 150, rng).anneal(annealer.law(1e-6), annealer.state, moves, 0, 200_000)
    distances = cdist(points[layout.order], points[layout.order[annealer.sites]])
    expected = [coverage(row[None], p) for row in distances]
    assert (annealer.sites != before).sum() > 10
    assert annealer.state.soft[:2000] * layout.unit == pytest.approx(expected, rel=2e-3, abs=1e-12)


def test_patches_move_sites_to_the_island_that_has_too_few(rng):
    island = rng.random((1500, 2))
    points = np.r_[island, island + 5]
    annealer, layout = annealer_on(points, [*range(44), *range(1500, 1536)], -20, 20, rng, fixed=2)
    patch_up(annealer, heat=2, work=2e7, rng=rng, allowance=Allowance())
    rows = layout.order[annealer.sites]
    assert (rows[:2].tolist(), len(set(rows))) == ([0, 1], 80)
    assert 39 <= (rows < 1500).sum() <= 41


def test_a_steep_search_gives_the_same_design_on_any_number_of_threads(rng):
    points = rng.standard_t(3, (3000, 2))
    designs = [spacefill_cli.select(points, 100, p=-20, q=20, effort=0.2, jobs=jobs).rows for jobs in (1, 2, 5)]
    assert np.array_equal(designs[0], designs[1]) and np.array_equal(designs[0], designs[2])
