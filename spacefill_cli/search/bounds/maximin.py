"""An upper bound for maximin: a distance at which too few sites fit."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.programs import MARGINS, MOST_ENTRIES, Solver, constraint_of, count_between

# Rows of two entries make a weak program, so HiGHS gets nowhere with as many of them as it can of others.
_MOST_CLASH_ENTRIES = MOST_ENTRIES / 10


def _plain_bound(problem: Problem, design: Ints) -> float:
    """One that needs no program."""
    metric = problem.metric
    places = problem.candidates
    if metric.has_coordinates:
        # Of n sites, two share the nearest of any n - 1 centres, and the triangle inequality does the rest.
        bound = 2 * float(metric.to_nearest(places, places[design[:-1]]).max())
    else:
        bound = metric.longest(places, places)
    if problem.fixed > 1:
        bound = min(bound, float(metric.nearest_other(places[: problem.fixed]).min()))
    return bound


def prove_maximin(problem: Problem, design: Ints, allowance: Allowance) -> tuple[float, Ints]:
    """Show, for distances ever closer to the design's, that too few sites fit. See `proofs.Prover`."""
    value = problem.value(design)
    if not problem.free:
        return value, design
    places = problem.candidates
    solver = Solver(allowance)
    index = problem.metric.radius_index(places, undirected=True)
    is_fixed = np.arange(len(places)) < problem.fixed
    enough = count_between(problem.size, problem.size, len(places))
    bound = _plain_bound(problem, design)
    margins = list(MARGINS)
    while margins and bound > value:
        distance = min(value * (1 + margins[0]), float(np.nextafter(bound, 0)))
        if len(places) * index.mean_count(places, distance) > _MOST_CLASH_ENTRIES * allowance.effort:
            break
        farther = MinDistance(float(np.nextafter(distance, np.inf)))
        apart = constraint_of(farther.linear_rows(problem), len(places))
        answer = solver.minimise(np.zeros(len(places)), is_fixed, apart, enough)
        if answer.is_infeasible:
            bound = distance
            del margins[0]
        elif answer.chosen is not None and problem.allows(answer.chosen):
            design = answer.chosen
            value = problem.value(design)
        else:
            break
    return max(bound, value), design
