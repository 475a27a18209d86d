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
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.quiet import quiet_stdout

MOST_ENTRIES = 3_000_000
"""In one program, at an effort of 1. HiGHS would take too long to set a larger one up."""
MOST_CLASH_ENTRIES = MOST_ENTRIES / 10
"""Rows of two entries make a weak program, so HiGHS gets nowhere with as many of them as it can of others."""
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
# HiGHS's tolerances are absolute, so it misjudges rows whose largest coefficient is outside this range.
_SAFE_MAGNITUDES = (1.0, 1e6)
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


def clash_entries(problem: Problem) -> float:
    """About how many entries the rows of the problem's spacing have."""
    if not problem.spacing:
        return 0
    problem = problem.on_ground
    index = problem.metric.radius_index(problem.candidates, undirected=True)
    return len(problem.candidates) * index.mean_count(problem.candidates, problem.spacing)


def design_rows(problem: Problem, variables: int, most_clash_entries: float) -> list[optimize.LinearConstraint]:
    """The size, and every constraint's rows, for a program whose first variables are the candidates.

    A spacing with more entries than `most_clash_entries` is left out. A bound still holds, but check any design.
    """
    count = len(problem.candidates)
    size = LinearRows(np.array([0, count]), np.arange(count), np.ones(count), problem.size or 1, problem.size or count)
    constraints = list(problem.constraints)
    if clash_entries(problem) > most_clash_entries:
        constraints = [one for one in constraints if not isinstance(one, MinDistance)]
    return [constraint_of(rows, variables) for rows in (*(one.linear_rows(problem) for one in constraints), size)]


def _in_safe_units(constraint: optimize.LinearConstraint) -> optimize.LinearConstraint:
    largest = float(abs(constraint.A).max()) if constraint.A.size else 0.0
    if not largest or _SAFE_MAGNITUDES[0] <= largest <= _SAFE_MAGNITUDES[1]:
        return constraint
    # A power of two rounds nothing.
    factor = 2.0 ** np.floor(np.log2(_SAFE_MAGNITUDES[1] / largest))
    return optimize.LinearConstraint(constraint.A * factor, constraint.lb * factor, constraint.ub * factor)


class Solver:
    """Solves the programs of one proof, until its work or its time is used up."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._ration = _RATION * allowance.effort
        self._spent = 0.0
        self._deadline = runtime.working_time() + min(allowance.seconds_left, allowance.patience, _LONGEST_SECONDS)

    def minimise(
        self, costs: Floats, forced: Flags, *constraints: optimize.LinearConstraint, is_whole: Flags | bool = True
    ) -> Answer:
        """The least sum of `costs`, where the `forced` variables are 1. Those not `is_whole` may be fractions."""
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
        rows = [_in_safe_units(constraint) for constraint in constraints]
        with quiet_stdout():
            result = runtime.in_background(
                lambda: optimize.milp(costs, integrality=is_whole, bounds=bounds, constraints=rows, options=options)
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
    if clash_entries(problem) > MOST_ENTRIES * allowance.effort:
        return Answer()
    solver = Solver(replace(allowance, patience=_PATIENCE_FOR_ANY_DESIGN * allowance.effort))
    is_fixed = np.arange(count) < problem.fixed
    return solver.minimise(np.zeros(count), is_fixed, *design_rows(problem, count, np.inf))
