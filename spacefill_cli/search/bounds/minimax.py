"""A lower bound for minimax: a radius at which no design covers every row."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.constraints.budget import Budget, costs_of
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution, improved, proved
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.prices import fees_needed
from spacefill_cli.search.bounds.rounding import NO_GAP, are_whole
from spacefill_cli.search.bounds.set_cover import FEW_ROWS, SHARE_FOR_PRICES, first_rows, least_cover, suits_solver
from spacefill_cli.search.programs import MARGINS, Solver
from spacefill_cli.search.starts import random_start
from spacefill_cli.search.streams import generator

# Prices bound minimax in a few short tries. The first is at this share of the design's radius.
_PRICED_TRIES = 3
_TRY_EFFORT = 0.4
_FIRST_TRY = 0.94
# The next radius is a little below the one that should just succeed.
_CAUTION = 0.995
# A budget binds if the design leaves less than this share of it. Otherwise the size is the better thing to price.
_SPARE_BUDGET = 0.1


def _scarcest(problem: Problem, design: Ints) -> tuple[Problem, Floats, float]:
    """The money or the number of sites: the problem without that limit, the fees, and the least sum that passes it."""
    costs = costs_of(problem)
    if problem.size and costs[design].sum() < (1 - _SPARE_BUDGET) * problem.budget:
        return replace(problem, size=0), np.ones(len(costs)), problem.size + 1
    others = tuple(one for one in problem.constraints if not isinstance(one, Budget))
    too_much = problem.budget * (1 + NO_GAP) or NO_GAP
    return replace(problem, constraints=others), costs, np.ceil(too_much) if are_whole(costs) else too_much


def _priced_radius(problem: Problem, design: Ints, allowance: Allowance) -> float:
    """A radius at which prices show that a cover takes too much, or 0. Each try's bound says where to try next."""
    unlimited, fees, too_much = _scarcest(problem, design)
    proved, unproved = 0.0, problem.value(design)
    radius = _FIRST_TRY * unproved
    for number in range(_PRICED_TRIES):
        if allowance.expired:
            break
        turn = allowance.turn(number, _PRICED_TRIES).with_effort(_TRY_EFFORT)
        needed = fees_needed(unlimited, radius, fees, design, too_much, turn)
        if needed >= too_much:
            proved = radius
        else:
            unproved = radius
        radius *= np.sqrt(needed / too_much) * _CAUTION
        if not proved < radius < unproved:
            radius = (proved + unproved) / 2
    return float(proved)


def _solved_radius(problem: Problem, design: Ints, bound: float, allowance: Allowance) -> tuple[float, Ints]:
    """Show, for radii beyond `bound` and ever closer to the design's, that no design covers."""
    value = problem.value(design)
    solver = Solver(allowance)
    rows = first_rows(problem, design)
    # With constraints, the program holds the size, and any cover will do. Without, a smaller one is filled up.
    fees = np.full(len(problem.candidates), 0.0 if problem.constraints else 1.0)
    margins = list(MARGINS)
    while margins and bound < value:
        radius = value * (1 - margins[0])
        if radius <= bound:
            del margins[0]
            continue
        needed, better, rows = least_cover(problem, float(np.nextafter(radius, 0)), fees, problem.size, rows, solver)
        if needed > problem.size:
            bound = radius
        elif better is None or not problem.allows(better):
            break
        else:
            design = better if problem.constraints else random_start(problem, generator(0), allowance, better)
            value = problem.value(design)
    return bound, design


def prove_minimax(problem: Problem, solution: Solution, allowance: Allowance) -> Solution:
    """A radius that no design can beat. See `proofs.Prover`."""
    design = solution.design
    if problem.size and not problem.free:
        return proved(solution, solution.value)
    bound = float(problem.metric.to_nearest(problem.demand[first_rows(problem, design)], problem.candidates).max())
    if len(problem.demand) > FEW_ROWS and bound < problem.value(design) < np.inf:
        bound = max(bound, _priced_radius(problem, design, allowance.part(0, SHARE_FOR_PRICES)))
    if suits_solver(problem, design, allowance):
        bound, design = _solved_radius(problem, design, bound, allowance.part(SHARE_FOR_PRICES, 1))
    return proved(improved(solution, design), bound)
