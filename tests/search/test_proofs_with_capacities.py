"""Bounds against every design and every assignment, on tables that are not symmetric and lack some pairs."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from spacefill_cli.model.constraints.budget import Budget
from spacefill_cli.model.constraints.capacity import UNSERVED, Capacity
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.model.criteria.coverage import minimax, p_median
from spacefill_cli.model.criteria.max_cover import max_cover
from spacefill_cli.model.criteria.total_cost import total_cost
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds import market, program, service
from spacefill_cli.search.bounds.proofs import prover_for
from spacefill_cli.search.checks import finished
from spacefill_cli.space.metrics.matrix import Matrix
from spacefill_cli.workflows.results import proofs

ROWS, CANDIDATES, RADIUS = 6, 5, 0.6
TRIPS = {"p-median": p_median, "total-cost": total_cost, "minimax": minimax}
SHARES = {"fewest": 1, "cheapest": 1, "fewest for a share": 0.7, "cheapest for a share": 0.7}
QUESTIONS = [*product(("p-median", "total-cost", "max-cover"), (3, 0)), *product(SHARES, [0])]
CASES = [*((*one, True) for one in QUESTIONS), *((*one, False) for one in (*QUESTIONS, ("minimax", 3), ("minimax", 0)))]
SEEDS = range(4)


class Gappy(Matrix):
    is_complete = False


def drawn(rng, question, size, has_capacities):
    table = np.where(rng.random((ROWS, ROWS)) < 0.15, np.inf, rng.random((ROWS, ROWS)))
    fixed = int(rng.integers(2))
    weights = rng.integers(1, 9, ROWS) * rng.choice([1, 0.37, 1e9])
    # Only a row with a load is kept without a weight.
    weights[0] *= not has_capacities
    has_budget = "fewest" not in question and (rng.random() < 0.5 or (question, size) == ("minimax", 0))
    has_quotas, has_spacing = rng.random(2) < 0.5
    rules = {
        Budget(float(rng.integers(8, 18))): has_budget,
        Quotas(["a", "b"], np.array([1, 0]), np.array([2, 2])): has_quotas,
        MinDistance(0.1): has_spacing,
        Capacity(): has_capacities,
    }
    costs = rng.integers(0, 9, CANDIDATES) * rng.choice([1, 0.93]) * (np.arange(CANDIDATES) >= fixed)
    return Problem(
        demand=np.arange(ROWS)[:, None],
        weights=weights,
        candidates=np.arange(CANDIDATES)[:, None],
        fixed=fixed,
        metric=Gappy(table),
        size=size,
        radius=None if question in TRIPS else RADIUS,
        costs=None if "fewest" in question else costs,
        strata=np.arange(CANDIDATES) % 2 if has_quotas else None,
        capacities=rng.integers(3, 11, CANDIDATES).astype(float) if has_capacities else None,
        loads=rng.integers(0, 6, ROWS).astype(float) if has_capacities else None,
        rows=np.arange(CANDIDATES),
        places=np.arange(CANDIDATES),
        criterion=TRIPS.get(question, max_cover)(),
        constraints=tuple(rule for rule, is_kept in rules.items() if is_kept),
        share=SHARES.get(question),
    )


def best_owners(problem, design):
    """The best assignment within the capacities, or None if there is none."""
    choices = [*range(len(design)), *([] if problem.radius is None else [UNSERVED])]
    owners = np.array(choices)[np.indices([len(choices)] * ROWS).reshape(ROWS, -1).T]
    trips = np.where(owners == UNSERVED, 0, problem.metric.distances[np.arange(ROWS), design[owners]])
    is_allowed = (trips < (problem.radius or np.inf)).all(axis=1)
    for position, site in enumerate(design):
        is_allowed &= (owners == position) @ problem.loads <= problem.capacities[site]
    owners, trips = owners[is_allowed], trips[is_allowed]
    losses = trips @ problem.weights if problem.radius is None else (owners == UNSERVED) @ (problem.weights + 1e-3)
    return owners[losses.argmin()] if len(owners) else None


def all_solutions(problem):
    for size in [problem.size] if problem.size else range(1, CANDIDATES + 1):
        for new_sites in combinations(range(problem.fixed, CANDIDATES), size - problem.fixed):
            design = np.array([*range(problem.fixed), *new_sites])
            if not problem.allows(design):
                continue
            owners = None if problem.capacities is None else best_owners(problem, design)
            solution = Solution(replace(problem, size=size), design, owners=owners, jobs=1)
            is_assigned = owners is not None or problem.capacities is None
            is_served = problem.radius is not None or solution.reach.distances.max() < np.inf
            if is_assigned and is_served and solution.has_share:
                yield solution


def worst_and_best(seed, case):
    rng = np.random.default_rng([seed, CASES.index(case)])
    solutions = []
    while not solutions:
        problem = drawn(rng, *case)
        solutions = sorted(all_solutions(problem), key=lambda one: one.score, reverse=case[0] != "max-cover")
    return problem, solutions[0], solutions[-1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_proof_leads_from_the_worst_design_to_the_best(case, seed, monkeypatch):
    problem, worst, best = worst_and_best(seed, case)
    found = finished(prover_for(problem)(problem, worst, Allowance()), Allowance())
    assert (found.score, found.bound) == pytest.approx((best.score, best.score))
    assert proofs.is_proved(found)

    # As on a large problem: with only the near pairs, and no program.
    monkeypatch.setattr(market, "_FEW_PAIRS", 0)
    monkeypatch.setattr(service, "solve_rest", lambda *_: program.Outcome())
    bound = prover_for(problem)(problem, worst, Allowance()).bound
    assert bound >= best.score * (1 - 1e-9) if case[0] == "max-cover" else bound <= best.score * (1 + 1e-9)


@pytest.mark.parametrize(
    ("question", "factor", "words"),
    [
        ("fewest", 0.5, "has fewer than"),
        ("cheapest", 0.5, "costs less than"),
        ("max-cover", 2, "covers more than"),
        ("total-cost", 0.5, "is better than"),
    ],
)
def test_the_summary_says_what_the_bound_is_on(question, factor, words):
    _, worst, _ = worst_and_best(0, (question, 0, False))
    if question == "max-cover":
        worst = replace(worst, problem=replace(worst.problem, radius=1))
    claim = proofs.lines(replace(worst, bound=factor * worst.score))[0]
    assert words in claim
    assert "at most 100% from the best" in claim


def test_a_bound_on_a_distance_has_its_unit():
    _, worst, _ = worst_and_best(0, ("total-cost", 0, False))
    by_worst_trip = replace(worst, problem=replace(worst.problem, criterion=criterion_named("minimax")), bound=0.0125)
    assert "is better than 12.5 m," in proofs.lines(by_worst_trip, "km")[0]
    assert "is better than 0.0125," in proofs.lines(replace(worst, bound=0.0125), "km")[0]


def test_a_design_that_covers_nothing_gets_no_percentage():
    _, worst, _ = worst_and_best(0, ("max-cover", 3, False))
    useless = replace(worst, problem=replace(worst.problem, radius=1e-9))
    assert proofs.lines(replace(useless, bound=5.0))[0] == "Proved: no design covers more than 5."
    assert proofs.is_proved(replace(useless, bound=0.0))
