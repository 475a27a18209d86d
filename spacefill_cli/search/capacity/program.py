"""The whole question as an integer program, for a small problem in which the search has found nothing feasible."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from spacefill_cli.arrays import Ints
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.capacity import UNSERVED, Capacity
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.capacity.objective import Objective
from spacefill_cli.search.programs import Solver, constraint_of, count_between

# The seconds that a user waits to hear that no design was found.
_PATIENCE = 10
# Scales the energy, which is near 1, well above HiGHS's absolute tolerances.
_MAGNIFICATION = 1e4


class Verdict(NamedTuple):
    is_infeasible: bool = False
    design: Ints | None = None
    owners: Ints | None = None
    """As `Run.owners`."""


def _keeps_everything(problem: Problem, design: Ints, owners: Ints) -> bool:
    """HiGHS has tolerances, and the limits have none."""
    served = problem.weights[owners != UNSERVED].sum()
    has_share = served >= (problem.share or 0) * problem.weights.sum() * (1 - ROUNDING_OF_SUM)
    return has_share and problem.allows(design) and Capacity().overload(problem, design, owners) is None


def solve_exactly(objective: Objective, allowance: Allowance) -> Verdict:
    """With a variable for each candidate, and then one for each pair that may be served."""
    problem = objective.problem
    assert problem.capacities is not None
    assert problem.loads is not None
    table = problem.metric.between(problem.demand, problem.candidates)
    is_usable = table < np.inf if problem.radius is None else problem.covers(table)
    rows, sites = np.nonzero(is_usable & (problem.loads[:, None] <= problem.capacities * (1 + ROUNDING_OF_SUM)))
    count = len(problem.candidates)
    variables = count + len(rows)
    choices = sparse.eye_array(variables, format="csr")
    opened, assigned = choices[:count], choices[count:]
    by_row = sparse.eye_array(len(table), format="csc")[:, rows] @ assigned
    by_site = sparse.eye_array(count, format="csc")[:, sites] @ sparse.diags_array(problem.loads[rows], dtype=float)
    overloads = by_site @ assigned - sparse.diags_array(problem.capacities, dtype=float) @ opened
    size = count_between(problem.size or 1, problem.size or count, count)
    constraints = [
        optimize.LinearConstraint(by_row, float(problem.radius is None or problem.share == 1), 1),
        optimize.LinearConstraint(overloads / (problem.loads.max() or 1), ub=0),
        optimize.LinearConstraint(assigned - opened[sites], ub=0),
        optimize.LinearConstraint(size.A @ opened, size.lb, size.ub),
        *(constraint_of(constraint.linear_rows(problem), variables) for constraint in problem.constraints),
    ]
    if problem.share is not None:
        weights = problem.weights / (problem.weights.max() or 1)
        constraints.append(optimize.LinearConstraint(weights[None] @ by_row, problem.share * weights.sum()))
    costs = objective.rates[rows] * table[rows, sites] / objective.length
    if problem.radius is not None and problem.share is None:
        costs -= objective.shares[rows]
    solver = Solver(replace(allowance, patience=_PATIENCE * max(allowance.effort, 1)))
    is_fixed = np.arange(variables) < problem.fixed
    answer = solver.minimise(_MAGNIFICATION * np.r_[objective.fees, costs], is_fixed, *constraints)
    if answer.chosen is None:
        return Verdict(answer.is_infeasible)
    design = answer.chosen[answer.chosen < count]
    pairs = answer.chosen[answer.chosen >= count] - count
    owners = np.full(len(table), UNSERVED)
    owners[rows[pairs]] = np.searchsorted(design, sites[pairs])
    return Verdict(False, design, owners) if _keeps_everything(problem, design, owners) else Verdict()
