"""Lower bounds from set covering: on the sites that a radius needs, and so on the radius of minimax."""

import numpy as np
from scipy import optimize, sparse

from spacefill_cli.arrays import Ints, distinct
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.prices import sites_needed
from spacefill_cli.search.programs import MARGINS, MOST_ENTRIES, Solver, count_between
from spacefill_cli.search.set_cover.swaps import uncovered_rows
from spacefill_cli.search.starts import random_start
from spacefill_cli.search.streams import generator

# Up to this many rows all take part at once, which is quicker than finding out which of them matter.
_FEW_ROWS = 300
# More pairs are listed than a program takes, since many candidates then turn out to be alike.
_MOST_PAIRS = 4 * MOST_ENTRIES
# With more of both, HiGHS does not get past its first node in any time that a user would wait.
_MOST_ROWS_FOR_SOLVER = 5000
_MOST_SITES_FOR_SOLVER = 100
_SHARE_FOR_PRICES = 0.5

# Prices bound minimax in a few short tries. The first is at this share of the design's radius.
_PRICED_TRIES = 3
_TRY_EFFORT = 0.4
_FIRST_TRY = 0.94
# The next radius is a little below the one that should just succeed.
_CAUTION = 0.995


def _least_cover(
    problem: Problem, radius: float, rows: Ints, most: int, solver: Solver
) -> tuple[int, Ints | None, Ints]:
    """Cover a growing subset of the demand, which never needs more sites than the whole.

    Returns a lower bound on the sites, a cover of all with at most `most` if one turned up, and the subset.
    """
    count = len(problem.candidates)
    rng = generator(0)
    index = problem.metric.radius_index(problem.candidates)
    is_fixed = np.arange(count) < problem.fixed
    needed = max(problem.fixed, 1)
    while needed <= most and index.mean_count(problem.demand[rows], radius) * len(rows) < _MOST_PAIRS:
        pairs = index.pairs(problem.demand[rows], radius)
        if not np.diff(pairs.starts).all():
            return count + 1, None, rows
        table = sparse.csr_array((np.ones(len(pairs.partners)), pairs.partners, pairs.starts), (len(rows), count))
        # Candidates that cover the same rows are interchangeable, and the solver is slow to see that.
        marks = table.T @ rng.random(len(rows)) + is_fixed * rng.random(count)
        useful = np.sort(np.unique(marks, return_index=True)[1])
        covers = optimize.LinearConstraint(table[:, useful], 1)
        answer = solver.minimise(np.ones(len(useful)), is_fixed[useful], covers, count_between(0, most, len(useful)))
        if answer.is_infeasible:
            return most + 1, None, rows
        if answer.least_cost is not None:
            needed = max(needed, int(np.ceil(min(answer.least_cost, most + 1) - 1e-6)))
        if answer.chosen is None:
            break
        sites = useful[answer.chosen]
        missed = uncovered_rows(problem, sites, radius, rng)
        if not len(missed):
            return needed, sites, rows
        rows = distinct(np.r_[rows, missed])
    return needed, None, rows


def _first_rows(problem: Problem, design: Ints) -> Ints:
    if len(problem.demand) <= _FEW_ROWS:
        return np.arange(len(problem.demand))
    return distinct(np.r_[0, uncovered_rows(problem, design, 0, generator(0))])


def _suits_solver(problem: Problem, design: Ints, allowance: Allowance) -> bool:
    has_few_rows = len(problem.demand) <= _MOST_ROWS_FOR_SOLVER * allowance.effort
    return has_few_rows or len(design) <= _MOST_SITES_FOR_SOLVER * allowance.effort


def prove_fewest(problem: Problem, radius: float, design: Ints, allowance: Allowance) -> tuple[float, Ints]:
    """How many sites any cover at `radius` needs, and `design` or a smaller cover that keeps the constraints."""
    needed = sites_needed(problem, radius, design, allowance.part(0, _SHARE_FOR_PRICES))
    if needed < len(design) and _suits_solver(problem, design, allowance):
        solver = Solver(allowance.part(_SHARE_FOR_PRICES, 1))
        solved, better, _ = _least_cover(problem, radius, _first_rows(problem, design), len(design) - 1, solver)
        needed = max(needed, solved)
        if better is not None and problem.allows(better):
            design = better
    return min(needed, len(design)), design


def _priced_radius(problem: Problem, design: Ints, allowance: Allowance) -> float:
    """A radius at which prices show that the sites are too few, or 0. Each try's count says where to try next."""
    proved, unproved = 0.0, problem.value(design)
    radius = _FIRST_TRY * unproved
    for number in range(_PRICED_TRIES):
        if allowance.expired:
            break
        needed = sites_needed(problem, radius, design, allowance.turn(number, _PRICED_TRIES).with_effort(_TRY_EFFORT))
        if needed > problem.size:
            proved = radius
        else:
            unproved = radius
        radius *= np.sqrt(needed / (problem.size + 1)) * _CAUTION
        if not proved < radius < unproved:
            radius = (proved + unproved) / 2
    return float(proved)


def _solved_radius(problem: Problem, design: Ints, bound: float, allowance: Allowance) -> tuple[float, Ints]:
    """Show, for radii beyond `bound` and ever closer to the design's, that covering needs too many sites."""
    value = problem.value(design)
    solver = Solver(allowance)
    rows = _first_rows(problem, design)
    margins = list(MARGINS)
    while margins and bound < value:
        radius = value * (1 - margins[0])
        if radius <= bound:
            del margins[0]
            continue
        needed, better, rows = _least_cover(problem, float(np.nextafter(radius, 0)), rows, problem.size, solver)
        if needed > problem.size:
            bound = radius
        elif better is None or problem.constraints:
            break
        else:
            design = random_start(problem, generator(0), allowance, better)
            value = problem.value(design)
    return bound, design


def prove_minimax(problem: Problem, design: Ints, allowance: Allowance) -> tuple[float, Ints]:
    """A radius that no design of the size can beat. See `proofs.Prover`."""
    if not problem.free:
        return problem.value(design), design
    bound = float(problem.metric.to_nearest(problem.demand[_first_rows(problem, design)], problem.candidates).max())
    if len(problem.demand) > _FEW_ROWS and bound < problem.value(design):
        bound = max(bound, _priced_radius(problem, design, allowance.part(0, _SHARE_FOR_PRICES)))
    if _suits_solver(problem, design, allowance):
        bound, design = _solved_radius(problem, design, bound, allowance.part(_SHARE_FOR_PRICES, 1))
    return min(bound, problem.value(design)), design
