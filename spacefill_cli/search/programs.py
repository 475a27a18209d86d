"""Integer programs over 0-1 variables, solved by HiGHS on a ration of work.

HiGHS cannot be told to stop after so much work inside a node, so the clock is a backstop.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from spacefill_cli import runtime
from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.model.constraints.base import LinearRows
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance

MOST_ENTRIES = 3_000_000
"""In one program, at an effort of 1. HiGHS would take too long to set a larger one up."""
MARGINS = (0.3, 0.15, 0.07, 0.03, 0.01, 0.0)
"""How far from a design's value a bound is sought, as shares of it. The easy ones go first, in case work runs out."""

# The work of a whole proof, and what a program and each node of its tree cost of it.
_RATION = 2e7
_WORK_PER_PROGRAM = 2e4
_WORK_PER_ENTRY = 10
_WORK_PER_NODE = 50
_ENTRIES_PER_NODE_WORK = 20
# HiGHS takes no infinite time limit.
_LONGEST_SECONDS = 1e9
_INFEASIBLE_STATUS = 2
# The seconds that a user waits to hear that no design was found.
_PATIENCE_FOR_ANY_DESIGN = 10


class Answer(NamedTuple):
    """What came of a program. The default is that nothing did."""

    is_infeasible: bool = False
    chosen: Ints | None = None
    """The variables that are 1 in the best solution found."""
    least_cost: float | None = None
    """No solution costs less."""


def constraint_of(rows: LinearRows, variables: int) -> optimize.LinearConstraint:
    """A constraint's rows as SciPy takes them."""
    table = sparse.csr_array((rows.coefficients, rows.candidates, rows.starts), (len(rows.starts) - 1, variables))
    return optimize.LinearConstraint(table, rows.lower, rows.upper)


def count_between(least: int, most: int, variables: int) -> optimize.LinearConstraint:
    """The row that limits how many variables are 1."""
    return optimize.LinearConstraint(np.ones((1, variables)), least, most)


class Solver:
    """Solves the programs of one proof, until its work or its time is used up."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._ration = _RATION * allowance.effort
        self._spent = 0.0
        self._deadline = runtime.working_time() + min(allowance.seconds_left, allowance.patience, _LONGEST_SECONDS)

    def minimise(self, costs: Floats, forced: Flags, *constraints: optimize.LinearConstraint) -> Answer:
        """The least sum of `costs`, where the `forced` variables are 1."""
        allowance = self._allowance
        entries = sum(constraint.A.size for constraint in constraints)
        seconds = self._deadline - runtime.working_time()
        is_used_up = seconds <= 0 or allowance.progress(self._spent / self._ration) == 1
        if is_used_up or entries > MOST_ENTRIES * allowance.effort:
            return Answer()
        work_per_node = _WORK_PER_NODE + entries / _ENTRIES_PER_NODE_WORK
        options = {
            "time_limit": seconds,
            "mip_rel_gap": 0,
            "node_limit": int((self._ration - self._spent) / work_per_node) + 1,
        }
        bounds = optimize.Bounds(forced, 1)
        result = runtime.in_background(
            lambda: optimize.milp(costs, integrality=1, bounds=bounds, constraints=constraints, options=options)
        )
        nodes = result.get("mip_node_count") or 0
        self._spent += _WORK_PER_PROGRAM + _WORK_PER_ENTRY * entries + work_per_node * nodes
        dual_bound = result.get("mip_dual_bound")
        return Answer(
            is_infeasible=result.status == _INFEASIBLE_STATUS,
            chosen=None if result.x is None else np.flatnonzero(result.x > 0.5),
            least_cost=dual_bound if dual_bound is not None and np.isfinite(dual_bound) else None,
        )


def any_design(problem: Problem, allowance: Allowance) -> Answer:
    """One of the problem's size that keeps its constraints, whatever its criterion."""
    count = len(problem.candidates)
    if problem.spacing:
        index = problem.metric.radius_index(problem.candidates, undirected=True)
        if count * index.mean_count(problem.candidates, problem.spacing) > MOST_ENTRIES * allowance.effort:
            return Answer()
    rows = [constraint_of(constraint.linear_rows(problem), count) for constraint in problem.constraints]
    solver = Solver(replace(allowance, patience=_PATIENCE_FOR_ANY_DESIGN * allowance.effort))
    is_fixed = np.arange(count) < problem.fixed
    return solver.minimise(np.zeros(count), is_fixed, *rows, count_between(problem.size, problem.size, count))
