"""Bounds that no design can beat. Each prover returns its bound, and the design, which it may have improved.

A least spacing is left out of the models: that only admits more designs, so the bounds still hold.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, sparse

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints, distinct, flags_at
from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.criteria.spread import Spread
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.bounds.median import prove_median
from spacefill_cli.search.set_cover.covering import uncovered_rows
from spacefill_cli.search.settings import Budget, generator
from spacefill_cli.search.starts import keeps_spacing, random_start
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.space.proximity import nearest_other, to_nearest
from spacefill_cli.space.radius_index import Finder

MOST_PAIRS_PER_SITE = 10_000_000
_MOST_ENTRIES = 3_000_000
_MARGINS = (0.3, 0.15, 0.07, 0.03, 0.01, 0.0)


class _Solver:
    """HiGHS, on a ration of work that does not depend on the clock."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.ration, self.spent = budget, 2e7 * budget.effort, 0.0

    def minimise(self, costs: Any, lowest: Any, *constraints: optimize.LinearConstraint) -> Any:
        """The result over 0-1 variables, or None once the work or the time is used up."""
        entries = sum(constraint.A.size for constraint in constraints)
        if entries > _MOST_ENTRIES * self.budget.effort or self.budget.progress(self.spent / self.ration) == 1:
            return None
        node = 50 + entries / 20
        options = {"time_limit": min(self.budget.seconds_left, 1e9), "mip_rel_gap": 0}
        options["node_limit"] = int((self.ration - self.spent) / node) + 1
        bounds = optimize.Bounds(lowest, 1)
        result = runtime.in_background(
            lambda: optimize.milp(costs, integrality=1, bounds=bounds, constraints=constraints, options=options)
        )
        self.spent += 2e4 + 10 * entries + node * (result.get("mip_node_count") or 0)
        return result


def _least_cover(
    problem: Problem, radius: float, rows: Ints, most: int, solver: _Solver
) -> tuple[int, Ints | None, Ints]:
    """Cover a growing subset of the demand, which never needs more sites than the whole.

    Returns a lower bound on the sites, a cover of all with at most `most` if one turned up, and the subset.
    """
    count, rng, needed = len(problem.candidates), generator(0), max(problem.fixed, 1)
    finder, fixed = Finder(problem.metric, problem.candidates), np.arange(count) < problem.fixed
    while needed <= most and finder.mean_count(problem.demand[rows], radius) * len(rows) < 4 * _MOST_ENTRIES:
        pairs = finder.pairs(problem.demand[rows], radius)
        if not np.diff(pairs.starts).all():
            return count + 1, None, rows
        table = sparse.csr_array((np.ones(len(pairs.partners)), pairs.partners, pairs.starts), (len(rows), count))
        # Candidates that cover the same rows are interchangeable, and the solver is slow to see that.
        marks = table.T @ rng.random(len(rows)) + fixed * rng.random(count)
        useful = np.sort(np.unique(marks, return_index=True)[1])
        covers, few = (
            optimize.LinearConstraint(table[:, useful], 1),
            optimize.LinearConstraint(np.ones((1, len(useful))), 0, most),
        )
        result = solver.minimise(np.ones(len(useful)), fixed[useful], covers, few)
        if result is None:
            break
        if result.status == 2:
            return most + 1, None, rows
        if np.isfinite(result.get("mip_dual_bound") or np.nan):
            needed = max(needed, int(np.ceil(min(result.mip_dual_bound, most + 1) - 1e-6)))
        if result.x is None:
            break
        sites = useful[result.x > 0.5]
        if not len(more := uncovered_rows(problem, sites, radius, rng)):
            return needed, sites, rows
        rows = distinct(np.r_[rows, more])
    return needed, None, rows


def _first_rows(problem: Problem, design: Ints) -> Ints:
    if len(problem.demand) <= 300:
        return np.arange(len(problem.demand))
    return distinct(np.r_[0, uncovered_rows(problem, design, 0, generator(0))])


def prove_fewest(problem: Problem, radius: float, design: Ints, budget: Budget) -> tuple[float, Ints]:
    needed, better, _ = _least_cover(problem, radius, _first_rows(problem, design), len(design) - 1, _Solver(budget))
    design = better if better is not None and keeps_spacing(problem, better) else design
    return min(needed, len(design)), design


def prove_minimax(problem: Problem, design: Ints, budget: Budget) -> tuple[float, Ints]:
    """Show, for radii ever closer to the design's, that covering needs too many sites."""
    value, rows, solver = problem.value(design), _first_rows(problem, design), _Solver(budget)
    if not problem.free:
        return value, design
    bound = float(to_nearest(problem.metric, problem.demand[rows], problem.candidates).max())
    margins = list(_MARGINS)
    while margins and bound < value:
        radius = value * (1 - margins[0])
        needed, better, rows = _least_cover(problem, float(np.nextafter(radius, 0)), rows, problem.size, solver)
        if needed > problem.size:
            bound, margins = max(bound, radius), margins[1:]
        elif better is None or problem.spacing:
            break
        else:
            design = random_start(problem, generator(0), budget, better)
            value = problem.value(design)
    return min(bound, value), design


def prove_maximin(problem: Problem, design: Ints, budget: Budget) -> tuple[float, Ints]:
    """Show, for distances ever closer to the design's, that too few sites fit."""
    metric, places, value, solver = problem.metric, problem.candidates, problem.value(design), _Solver(budget)
    if not problem.free:
        return value, design
    # Of n sites, two share the nearest of any n - 1 centres.
    bound = (
        metric.distances.max()
        if isinstance(metric, Matrix)
        else 2 * to_nearest(metric, places, places[design[:-1]]).max()
    )
    if problem.fixed > 1:
        bound = min(bound, nearest_other(metric, places[: problem.fixed]).min())
    finder, fixed = Finder(metric, places, undirected=True), flags_at(np.arange(problem.fixed), len(places))
    margins = list(_MARGINS)
    while margins and bound > value:
        distance = min(value * (1 + margins[0]), float(np.nextafter(bound, 0)))
        if len(places) * finder.mean_count(places, distance) > _MOST_ENTRIES / 10 * budget.effort:
            break
        pairs = finder.clashes(float(np.nextafter(distance, np.inf)))
        table = sparse.csr_array(
            (np.ones(pairs.size), pairs.ravel(), np.arange(0, pairs.size + 1, 2)), (len(pairs), len(places))
        )
        enough = optimize.LinearConstraint(np.ones((1, len(places))), problem.size, problem.size)
        result = solver.minimise(np.zeros(len(places)), fixed, optimize.LinearConstraint(table, 0, 1), enough)
        if result is not None and result.status == 2:
            bound, margins = distance, margins[1:]
        elif result is None or result.x is None:
            break
        else:
            design = np.flatnonzero(result.x > 0.5)
            value = problem.value(design)
    return max(float(bound), value), design


def prover_for(problem: Problem) -> Callable[[Problem, Ints, Budget], tuple[float, Ints]]:
    criterion = problem.criterion
    if isinstance(criterion, Spread) and criterion.is_maximin:
        return prove_maximin
    if isinstance(criterion, Coverage) and criterion.is_minimax:
        return prove_minimax
    if not isinstance(criterion, Coverage) or (criterion.p, criterion.q) != (-np.inf, 1):
        raise UsageError(
            f"--prove works with p-median, minimax, maximin and --within, not {criterion.name}. Leave it out."
        )
    if len(problem.demand) * len(problem.candidates) > MOST_PAIRS_PER_SITE * max(problem.size, 3):
        raise DataError(
            f"--prove needs rows times candidates to be at most {MOST_PAIRS_PER_SITE:,} for each site. "
            "Merge the rows into fewer, with weights, or leave it out."
        )
    return prove_median
