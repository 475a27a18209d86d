"""p-median in many dimensions on many rows: its parts against plain formulas, and the whole against other searches."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist

from spacefill_cli.errors import InfeasibleError
from spacefill_cli.kernels.geometry import EUCLIDEAN, MANHATTAN, cloud_of, space_of
from spacefill_cli.kernels.links import links_of, pulls_on
from spacefill_cli.kernels.ordering import sort_along_tree
from spacefill_cli.model.constraints.budget import Budget
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import UNLIMITED, Quotas
from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.model.instance import Ground
from spacefill_cli.model.problem import pose
from spacefill_cli.model.traits import Traits
from spacefill_cli.search import strategies
from spacefill_cli.search.sampled.pool import pool_around
from spacefill_cli.search.sampled.samples import on_sample
from spacefill_cli.search.sampled.scope import suits_samples
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.solve import solve, solve_sizes
from spacefill_cli.space.metrics import Euclidean, Manhattan

ROWS = 40_000
POINTS = np.random.default_rng(0).normal(size=(ROWS, 4)) * [2, 1, 1, 0.5]
PLACES = np.column_stack(np.divmod(np.argsort(np.argsort(POINTS[:, 0])), 200)).astype(float)
"""A map on which the first covariate rises from one side to the other."""
QUICK = Settings(effort=0.2)


@pytest.fixture(autouse=True)
def _on_fewer_rows_than_usual(monkeypatch):
    monkeypatch.setattr(strategies, "suits_samples", lambda problem: True)


def posed(size, points=POINTS, metric=None, constraints=(), **more):
    nobody = np.zeros(len(points), bool)
    roles = {"demand": points, "weights": None, "fixed": nobody, "excluded": nobody} | more
    problem = pose(points, metric or Euclidean(), criterion_named("p-median"), **roles)
    return replace(problem, constraints=constraints).sized(size)


@pytest.mark.parametrize(("kind", "name"), [(EUCLIDEAN, "euclidean"), (MANHATTAN, "cityblock")])
@pytest.mark.parametrize("count", [2, 16, 45])
def test_links_and_their_sums_are_those_of_all_the_pairs(kind, name, count):
    rng = np.random.default_rng(count)
    columns, centres = rng.random((3, 3001), np.float32), rng.random((3, count), np.float32)
    sort_along_tree(columns, 1)
    weights = rng.random(3001, np.float32)
    cloud, table = cloud_of(columns), cdist(columns.T, centres.T, name)
    links = links_of(space_of(kind), cloud, centres, 1)
    nearest, second = np.sort(table, axis=1)[:, :2].T
    assert links.lengths[:, :3001] == pytest.approx(np.array([nearest, second]), abs=1e-6)
    assert table[np.arange(3001), links.owners[:, :3001]] == pytest.approx(np.array([nearest, second]), abs=1e-6)
    pulls = pulls_on(space_of(kind), cloud, weights, centres, links, 1)
    without_each = [weights @ np.delete(table, centre, axis=1).min(axis=1) for centre in range(count)]
    assert pulls.costs.sum() == pytest.approx(weights @ nearest, rel=1e-5)
    assert pulls.losses == pytest.approx(without_each - weights @ nearest, abs=1e-3)


def test_a_sample_estimates_the_total_despite_uneven_weights_and_far_rows():
    points = POINTS.copy()
    points[::8000] += 1e4
    problem = posed(5, points, weights=np.random.default_rng(1).lognormal(0, 2, ROWS))
    sample = on_sample(problem, 200, np.random.default_rng(0))
    assert len(sample.demand) <= 6000
    assert sample.value(np.arange(1, 6)) == pytest.approx(problem.value(np.arange(1, 6)), rel=0.02)


def test_the_pool_has_the_nearest_candidates_of_each_centre():
    centres = POINTS[:7] + 0.1
    table = cdist(POINTS, centres)
    pool = pool_around(posed(7), centres, np.random.default_rng(0), 1)
    for centre in range(7):
        owned = np.flatnonzero(table.argmin(axis=1) == centre)
        assert np.isin(owned[table[owned, centre].argsort()[:100]], pool).all()
    assert len(pool) < 1000


def test_one_site_is_the_best_row_near_the_geometric_median():
    middle = minimize(lambda at: np.linalg.norm(POINTS - at, axis=1).mean(), np.ones(4)).x
    near = POINTS[np.linalg.norm(POINTS - middle, axis=1).argsort()[:30]]
    assert solve(posed(1), QUICK).value == pytest.approx(cdist(POINTS, near).sum(axis=0).min())


def test_each_cluster_gets_a_site_and_so_does_one_far_row():
    rng = np.random.default_rng(2)
    shares = rng.lognormal(size=24)
    clusters = rng.choice(24, 200_000, p=shares / shares.sum())
    points = 100 * rng.normal(size=(24, 5))[clusters] + rng.normal(size=(200_000, 5))
    points[777], clusters[777] = 1e6, 24
    assert sorted(clusters[solve(posed(25, points), QUICK).design]) == list(range(25))


def _cases():
    rng = np.random.default_rng(3)
    ground = Ground(PLACES, Euclidean())
    traits = Traits(costs=np.exp(POINTS[:, 1]), strata=np.digitize(POINTS[:, 0], [-4, 0]))
    quotas = Quotas(list("abc"), np.array([4, 0, 0]), np.array([UNLIMITED, 3, UNLIMITED]))
    return {
        "plain": {},
        "manhattan": {"metric": Manhattan()},
        "classes": {"points": np.c_[POINTS[:, :3], 2 * np.eye(3)[np.digitize(POINTS[:, 3], [-0.5, 0.2])]]},
        "roles": {"weights": rng.lognormal(size=ROWS), "fixed": np.arange(ROWS) < 3, "excluded": POINTS[:, 0] > 1},
        "spacing": {"constraints": (MinDistance(2.2),)},
        "limits": {"ground": ground, "traits": traits, "constraints": (MinDistance(25), Budget(9), quotas)},
    }


@pytest.mark.parametrize("case", _cases())
def test_it_comes_within_a_hundredth_of_the_anneal(case):
    problem = posed(12, **_cases()[case])
    found = solve(problem, QUICK)
    assert len(set(found.design)) == 12
    assert found.design[: problem.fixed].tolist() == list(range(problem.fixed))
    assert problem.allows(found.design)
    assert found.value < 1.01 * solve(problem, replace(QUICK, method="anneal")).value


def test_threads_do_not_matter():
    problem = posed(40, ground=Ground(PLACES, Euclidean()), constraints=(MinDistance(10),))
    one, three = (solve(problem, replace(QUICK, jobs=jobs)).design for jobs in (1, 3))
    assert one.tolist() == three.tolist()
    assert pdist(PLACES[one]).min() >= 10


def test_more_sites_than_kinds_of_row_keep_their_distance_on_the_map():
    kinds = np.eye(4)[np.digitize(POINTS[:, 0], [-2, 0, 2])]
    solution = solve(posed(9, kinds, ground=Ground(PLACES, Euclidean()), constraints=(MinDistance(20),)), QUICK)
    assert solution.value == 0
    assert pdist(PLACES[solution.design]).min() >= 20


def test_a_size_goes_on_from_the_last():
    totals = [solution.value for solution in solve_sizes(posed(4), [4, 5], QUICK)]
    assert totals[1] < totals[0] < 1.01 * solve(posed(4), QUICK).value


def test_a_spacing_that_the_pool_cannot_keep_is_tried_on_all_the_candidates():
    places = np.zeros((ROWS, 2))
    lonely = np.linalg.norm(POINTS, axis=1).argsort()[-3:]
    places[lonely, 0] = [10, 20, 30]
    problem = posed(4, ground=Ground(places, Euclidean()), constraints=(MinDistance(5),))
    brief = Settings(effort=0.05)
    assert set(lonely) < set(solve(problem, brief).design)
    with pytest.raises(InfeasibleError, match="4 sites did fit"):
        solve(problem.sized(5), brief)


@pytest.mark.parametrize(
    ("rows", "axes", "size", "is_used"),
    [(100_000, 5, 30, True), (100_000, 5, 29, False), (99_999, 5, 30, False), (100_000, 3, 30, False)],
)
def test_smaller_jobs_keep_to_the_anneal(rows, axes, size, is_used):
    assert suits_samples(posed(size, np.random.default_rng(0).random((rows, axes)))) == is_used
