"""Random small questions under capacities, against every design and every assignment."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from spacefill_cli.errors import InfeasibleError
from spacefill_cli.model.constraints.budget import Budget, costs_of
from spacefill_cli.model.constraints.capacity import UNSERVED, Capacity
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.criteria.coverage import p_median
from spacefill_cli.model.criteria.max_cover import max_cover
from spacefill_cli.model.criteria.total_cost import total_cost
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.capacity import search
from spacefill_cli.search.capacity.objective import Objective
from spacefill_cli.search.capacity.program import solve_exactly
from spacefill_cli.space.metrics.coordinates import Euclidean
from spacefill_cli.space.metrics.matrix import Matrix

ROWS, CANDIDATES = 6, 5
QUESTIONS = ("median", "median on a budget", "total cost", "most served", "most on a budget", "all", "share")
SEEDS = range(10)


def random_places(rng):
    """In the plane, or in a matrix that has directions and pairs that cannot be served."""
    count = ROWS + CANDIDATES
    if rng.random() < 0.6:
        return Euclidean(), rng.random((count, 2))
    distances = np.where(rng.random((count, count)) < 0.15, np.inf, rng.random((count, count)))
    return Matrix(distances), np.arange(count, dtype=float)[:, None]


def random_problem(question, seed):
    rng = np.random.default_rng([seed, QUESTIONS.index(question)])
    metric, points = random_places(rng)
    fixed = int(rng.integers(3))
    is_on_budget = "budget" in question
    has_costs = is_on_budget or question == "total cost" or rng.random() < 0.5
    costs = np.where(np.arange(CANDIDATES) < fixed, 0.0, rng.integers(0, 6, CANDIDATES))
    constraints = [Capacity()]
    if is_on_budget or (has_costs and rng.random() < 0.4):
        constraints.append(Budget(float(rng.integers(4, 11))))
    if rng.random() < 0.3:
        constraints.append(MinDistance(0.2))
    has_quotas = rng.random() < 0.3
    if has_quotas:
        constraints.append(Quotas(["a", "b"], np.array([1, 0]), np.array([3, 2])))
    has_size = question in ("median", "most served") or (question == "total cost" and rng.random() < 0.5)
    radius = None if question in QUESTIONS[:3] else rng.uniform(0.4, 0.8)
    criterion = p_median() if radius is None else max_cover()
    return Problem(
        demand=points[:ROWS],
        weights=np.r_[1.0, rng.integers(0, 5, ROWS - 1)],
        loads=rng.integers(0, 6, ROWS).astype(float),
        candidates=points[ROWS:],
        capacities=rng.integers(3, 11, CANDIDATES).astype(float),
        costs=costs if has_costs else None,
        strata=np.arange(CANDIDATES) % 2 if has_quotas else None,
        fixed=fixed,
        size=int(rng.integers(2, CANDIDATES + 1)) if has_size else 0,
        metric=metric,
        radius=radius,
        share={"all": 1.0, "share": 0.7}.get(question),
        rows=np.arange(CANDIDATES),
        places=np.arange(CANDIDATES),
        criterion=total_cost() if question == "total cost" else criterion,
        constraints=tuple(constraints),
    )


def losses(problem, design, assignments):
    """For each assignment, with infinity for those that break a rule."""
    is_served = assignments != UNSERVED
    trips = problem.metric.between(problem.demand, problem.candidates[design])[np.arange(ROWS), assignments]
    is_allowed = (~is_served | ((trips < np.inf) & (trips <= (problem.radius or np.inf)))).all(axis=1)
    for position, site in enumerate(design):
        is_allowed &= (assignments == position) @ problem.loads <= problem.capacities[site]
    served, cost = is_served @ problem.weights, costs_of(problem)[design].sum()
    if problem.radius is None or problem.share == 1:
        is_allowed &= is_served.all(axis=1)
    if problem.share is not None:
        return np.where(is_allowed & (served >= problem.share * problem.weights.sum() - 1e-9), cost, np.inf)
    if problem.radius is not None:
        return np.where(is_allowed, -served, np.inf)
    travel = np.where(trips < np.inf, trips, 0) @ problem.weights
    return np.where(is_allowed, travel + (cost if problem.criterion.name == "total-cost" else 0), np.inf)


def least_loss(problem):
    least = np.inf
    for size in [problem.size] if problem.size else range(max(problem.fixed, 1), CANDIDATES + 1):
        assignments = np.array(list(product(range(UNSERVED, size), repeat=ROWS)))
        for new in combinations(range(problem.fixed, CANDIDATES), size - problem.fixed):
            design = np.array([*range(problem.fixed), *new])
            if problem.allows(design):
                least = min(least, losses(problem, design, assignments).min())
    return least


def assert_loss(problem, design, owners, expected):
    assert problem.allows(design)
    assert len(set(design)) == len(design) == (problem.size or len(design))
    assert list(design[: problem.fixed]) == list(range(problem.fixed))
    assert losses(problem, design, owners[None])[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_the_search_and_the_program_each_find_the_optimum(question, seed, monkeypatch):
    problem = random_problem(question, seed)
    least = least_loss(problem)
    verdict = solve_exactly(Objective(problem, 1.0), Allowance())
    if least == np.inf:
        assert verdict.is_infeasible
        with pytest.raises(InfeasibleError, match="No design"):
            search.capacitated(problem, np.random.default_rng(seed), Allowance(0.2), None)
        return
    assert_loss(problem, verdict.design, verdict.owners, least)
    monkeypatch.setattr(search, "_MOST_PAIRS_FOR_PROGRAM", 0)
    run = search.capacitated(problem, np.random.default_rng(seed), Allowance(0.2), None)
    assert_loss(problem, run.design, run.owners, least)


def test_a_smaller_design_can_be_the_start():
    problem = replace(random_problem("median", 0), fixed=0, size=4, constraints=(Capacity(),))
    run = search.capacitated(problem, np.random.default_rng(0), Allowance(0.2), np.array([3, 1]))
    assert list(run.start[:2]) == [3, 1]
    assert_loss(problem, run.design, run.owners, least_loss(problem))
