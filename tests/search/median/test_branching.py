import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from conftest import COMMAND
from scipy import optimize, sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist, pdist

from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.criteria.coverage import p_median
from spacefill_cli.model.problem import pose
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.median.branching import branch_and_bound
from spacefill_cli.space.metrics import Euclidean
from spacefill_cli.space.metrics.matrix import Matrix


def random_graph(nodes, seed):
    """Shortest paths over a ring and random chords, with whole costs up to 100, as in the OR-Library."""
    rng = np.random.default_rng(seed)
    edges = nodes * nodes // 50
    starts = np.r_[np.arange(nodes), rng.integers(nodes, size=edges - nodes)]
    stops = np.r_[(np.arange(nodes) + 1) % nodes, rng.integers(nodes, size=edges - nodes)]
    costs = np.zeros((nodes, nodes))
    costs[starts, stops] = rng.integers(1, 101, edges)
    return shortest_path(costs, directed=False)


def optimum_by_highs(distances, size):
    """The textbook program: a variable for each site, then one for each row and site."""
    count = len(distances)
    each, every = sparse.eye_array(count), np.ones((1, count))
    served_once = sparse.hstack([sparse.csr_array((count, count)), sparse.kron(each, every)])
    only_by_sites = sparse.hstack([-sparse.kron(every.T, each), sparse.eye_array(count * count)])
    is_site = np.r_[np.ones(count), np.zeros(count * count)]
    rows = [(served_once, 1, 1), (only_by_sites, -np.inf, 0), (is_site[None], size, size)]
    costs = np.r_[np.zeros(count), distances.ravel()]
    return optimize.milp(costs, integrality=is_site, bounds=(0, 1), constraints=rows, options={"mip_rel_gap": 0}).fun


def posed(points, metric, size, demand=None, weights=None, fixed=0):
    rows = np.arange(len(points))
    demand = points if demand is None else demand
    problem = pose(points, metric, p_median(), demand=demand, weights=weights, fixed=rows < fixed, excluded=rows < 0)
    return problem.sized(size)


@pytest.mark.parametrize("size", [10, 20, 33])
def test_a_poor_design_of_a_graph_becomes_the_optimum(size):
    distances = random_graph(100, size)
    problem = posed(np.arange(100.0)[:, None], Matrix(distances), size)
    design = branch_and_bound(problem, np.arange(size), Allowance())
    assert len(set(design)) == size
    assert distances[:, design].min(axis=1).sum() == pytest.approx(optimum_by_highs(distances, size))


@pytest.mark.parametrize("spacing", [0, 0.4])
@pytest.mark.parametrize(("size", "fixed"), [(1, 0), (2, 1), (4, 0), (5, 1)])
@pytest.mark.parametrize("seed", range(3))
def test_weights_fixed_sites_and_spacing_against_brute_force(seed, size, fixed, spacing):
    rng = np.random.default_rng(seed)
    corners_and_centre = [(0, 0), (1, 1), (0, 1), (1, 0), (0.5, 0.5)]
    points = np.vstack([corners_and_centre, rng.random((11, 2))])
    demand, weights = rng.random((40, 2)), rng.exponential(size=40)
    problem = posed(points, Euclidean(), size, demand, weights, fixed)
    problem = replace(problem, constraints=(MinDistance(spacing),) if spacing else ())
    designs = ([*range(fixed), *new] for new in combinations(range(fixed, len(points)), size - fixed))
    totals = {
        tuple(design): weights @ cdist(demand, points[design]).min(axis=1)
        for design in designs
        if (pdist(points[design]) >= spacing).all()
    }
    design = branch_and_bound(problem, np.arange(size), Allowance())
    assert totals[tuple(sorted(design))] == pytest.approx(min(totals.values()))


@pytest.mark.parametrize("method", ["auto", "anneal"])
def test_select_reaches_the_optimum(spacefill, method):
    distances = random_graph(100, 2)
    np.save("graph.npy", distances)
    options = ("--distances", "graph.npy", "-n", 33, "--criterion", "p-median", "--method", method)
    result, report = spacefill.reported("select", *options)
    assert distances[:, result.chosen].min(axis=1).sum() == pytest.approx(optimum_by_highs(distances, 33))
    assert report["value"] == pytest.approx(report["runs"][0]["value"])


def test_without_time_the_design_stays(rng):
    start = np.arange(5)
    assert branch_and_bound(posed(rng.random((50, 2)), Euclidean(), 5), start, Allowance(seconds=0)) is start


def test_a_small_job_loads_neither_kernels_nor_scipy(spacefill):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "select", "ozone.csv", "--criterion", "p-median"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "median.branching" in imports
    assert not any(name in imports for name in ("scipy", "llvmlite", "numba"))
