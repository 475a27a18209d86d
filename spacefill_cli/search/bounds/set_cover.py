"""A lower bound on the number of sites, or on the cost, of a cover of every row."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from spacefill_cli.arrays import Floats, Ints, distinct
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution, improved, proved
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.market import cover_fees
from spacefill_cli.search.bounds.prices import fees_needed
from spacefill_cli.search.bounds.rounding import are_whole, is_closed, solver_bound, solver_unit
from spacefill_cli.search.programs import MOST_CLASH_ENTRIES, MOST_ENTRIES, Solver, design_rows
from spacefill_cli.search.set_cover.swaps import uncovered_rows
from spacefill_cli.search.streams import generator

FEW_ROWS = 300
"""Up to this many rows all take part at once, which is quicker than finding out which of them matter."""
SHARE_FOR_PRICES = 0.5
"""Of a proof's time. The rest is the solver's."""

# More pairs are listed than a program takes, since many candidates then turn out to be alike.
_MOST_PAIRS = 4 * MOST_ENTRIES
# With more of both, HiGHS does not get past its first node in any time that a user would wait.
_MOST_ROWS_FOR_SOLVER = 5000
_MOST_SITES_FOR_SOLVER = 100
# Costs make it stall sooner.
_MOST_ROWS_WITH_COSTS = 1500
_MOST_SITES_WITH_COSTS = 40


class Covering(NamedTuple):
    """What came of looking for a cover that pays at most some amount."""

    needed: float
    """No such cover pays less. It is infinite if there is none."""
    sites: Ints | None
    """A cover of all the demand, if one turned up."""
    rows: Ints
    """The rows that turned out to matter."""


def _useful(problem: Problem, table: sparse.csr_array, fees: Floats, rng: np.random.Generator) -> Ints:
    """The cheapest of the candidates that cover the same rows. The solver is slow to see that they are alike."""
    count = len(fees)
    if problem.constraints:
        return np.arange(count)
    is_fixed = np.arange(count) < problem.fixed
    marks = table.T @ rng.random(table.shape[0]) + is_fixed * rng.random(count)
    by_fee = np.argsort(fees, kind="stable")
    return np.sort(by_fee[np.unique(marks[by_fee], return_index=True)[1]])


def least_cover(problem: Problem, radius: float, fees: Floats, most: float, rows: Ints, solver: Solver) -> Covering:
    """Cover a growing subset of the demand, which never takes more than the whole, for fees of at most `most`."""
    count = len(problem.candidates)
    rng = generator(0)
    index = problem.metric.radius_index(problem.candidates)
    is_whole = are_whole(fees)
    unit = solver_unit(most, is_whole)
    needed = 0.0
    while index.mean_count(problem.demand[rows], radius) * len(rows) < _MOST_PAIRS:
        pairs = index.pairs(problem.demand[rows], radius)
        if not np.diff(pairs.starts).all():
            return Covering(np.inf, None, rows)
        table = sparse.csr_array((np.ones(len(pairs.partners)), pairs.partners, pairs.starts), (len(rows), count))
        useful = _useful(problem, table, fees, rng)
        answer = solver.minimise(
            fees[useful] / unit,
            useful < problem.fixed,
            optimize.LinearConstraint(table[:, useful], 1),
            optimize.LinearConstraint(fees[None, useful], 0, most),
            *(design_rows(problem, count, MOST_CLASH_ENTRIES) if problem.constraints else ()),
        )
        needed = max(needed, solver_bound(answer, unit, is_whole))
        if answer.chosen is None:
            break
        sites = useful[answer.chosen]
        missed = uncovered_rows(problem, sites, radius, rng)
        if not len(missed):
            return Covering(needed, sites, rows)
        rows = distinct(np.r_[rows, missed])
    return Covering(needed, None, rows)


def first_rows(problem: Problem, design: Ints) -> Ints:
    """Those that `least_cover` begins with."""
    if len(problem.demand) <= FEW_ROWS:
        return np.arange(len(problem.demand))
    return distinct(np.r_[0, uncovered_rows(problem, design, 0, generator(0))])


def suits_solver(problem: Problem, design: Ints, allowance: Allowance) -> bool:
    """Whether `least_cover` is worth its time."""
    weighs_costs = problem.costs is not None and (problem.share is not None or problem.budget < np.inf)
    most_rows = _MOST_ROWS_WITH_COSTS if weighs_costs else _MOST_ROWS_FOR_SOLVER
    most_sites = _MOST_SITES_WITH_COSTS if weighs_costs else _MOST_SITES_FOR_SOLVER
    has_few_rows = len(problem.demand) <= most_rows * allowance.effort
    return has_few_rows or len(design) <= most_sites * allowance.effort


def prove_full_cover(problem: Problem, solution: Solution, allowance: Allowance) -> Solution:
    """For a problem without capacities. See `proofs.Prover`."""
    assert problem.radius is not None
    design, paid = solution.design, solution.score
    fees = cover_fees(problem)
    needed = fees_needed(problem, problem.radius, fees, design, paid, allowance.part(0, SHARE_FOR_PRICES))
    if not is_closed(needed, paid) and suits_solver(problem, design, allowance):
        solver = Solver(allowance.part(SHARE_FOR_PRICES, 1))
        most = paid - 1 if are_whole(fees) else paid
        covering = least_cover(problem, problem.radius, fees, most, first_rows(problem, design), solver)
        needed = max(needed, covering.needed)
        if covering.sites is not None:
            solution = improved(solution, covering.sites)
    return proved(solution, solution.score if is_closed(needed, solution.score) else needed)
