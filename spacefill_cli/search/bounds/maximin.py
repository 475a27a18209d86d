"""An upper bound for maximin: a distance at which too few sites fit."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution, improved, proved
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.programs import MARGINS, MOST_CLASH_ENTRIES, Solver, clash_entries, design_rows


def _plain_bound(problem: Problem, design: Ints) -> float:
    """One that needs no program."""
    metric = problem.metric
    places = problem.candidates
    if metric.has_coordinates:
        # Of n sites, two share the nearest of any n - 1 centres, and the triangle inequality does the rest.
        bound = 2 * float(metric.to_nearest(places, places[design[:-1]]).max())
    else:
        bound = metric.longest(places, places) if metric.is_complete else np.inf
    if problem.fixed > 1:
        bound = min(bound, float(metric.nearest_other(places[: problem.fixed]).min()))
    return bound


def _spaced_beyond(problem: Problem, distance: float) -> Problem:
    others = (one for one in problem.constraints if not isinstance(one, MinDistance))
    length = float(np.nextafter(distance, np.inf))
    # A spacing on the map is no distance among covariates. The bound holds without it.
    if problem.ground is None:
        length = max(problem.spacing, length)
    return replace(problem, constraints=(MinDistance(length), *others), ground=None)


def prove_maximin(problem: Problem, solution: Solution, allowance: Allowance) -> Solution:
    """Show, for distances ever closer to the design's, that too few sites fit. See `proofs.Prover`."""
    if not problem.free:
        return proved(solution, solution.value)
    count = len(problem.candidates)
    solver = Solver(allowance)
    is_fixed = np.arange(count) < problem.fixed
    design, value = solution.design, solution.value
    bound = _plain_bound(problem, design)
    margins = list(MARGINS)
    while margins and bound > value:
        distance = min(value * (1 + margins[0]), float(np.nextafter(bound, 0)))
        spaced = _spaced_beyond(problem, distance)
        if clash_entries(spaced) > MOST_CLASH_ENTRIES * allowance.effort:
            break
        answer = solver.minimise(np.zeros(count), is_fixed, *design_rows(spaced, count, np.inf))
        if answer.is_infeasible:
            bound = distance
            del margins[0]
        elif answer.chosen is not None and problem.allows(answer.chosen):
            design = answer.chosen
            value = problem.value(design)
        else:
            break
    return proved(improved(solution, design), bound)
