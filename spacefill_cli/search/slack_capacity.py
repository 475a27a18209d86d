"""Capacities that may not bind. The best design without them is the best with them, if its sites have the room."""

from dataclasses import replace

import numpy as np

from spacefill_cli.model.constraints.capacity import UNSERVED, Capacity
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run

# Sites that are fuller than this on average almost never all have room for their nearest rows.
_MOST_FULLNESS = 0.5


def without_capacities(problem: Problem) -> Problem | None:
    """None where it would be no use to search it."""
    assert problem.capacities is not None
    assert problem.loads is not None
    places = len(problem.candidates)
    has_choice = problem.fixed < problem.size < places if problem.size else problem.fixed < places
    if not has_choice:
        return None
    room = problem.size * problem.capacities.mean()
    is_tight = problem.size and problem.radius is None and problem.loads.sum() > _MOST_FULLNESS * room
    # The other searches take no row that has a load and no weight.
    if is_tight or not problem.weights.all():
        return None
    others = tuple(constraint for constraint in problem.constraints if not isinstance(constraint, Capacity))
    return replace(problem, constraints=others, capacities=None, loads=None)


def with_nearest_sites(problem: Problem, run: Run) -> Run | None:
    """The run with each row at its nearest site, or None if that overloads one."""
    reach = problem.metric.reach(problem.demand, problem.candidates[run.design])
    is_served = reach.distances < np.inf if problem.radius is None else problem.covers(reach.distances)
    owners = np.where(is_served, reach.owners, UNSERVED)
    return None if Capacity().overload(problem, run.design, owners) else Run(run.start, run.design, owners=owners)
