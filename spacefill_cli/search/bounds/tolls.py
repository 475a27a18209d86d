"""The constraints that a greedy choice cannot keep. Each of their rows charges the sites a toll instead."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.model.constraints.budget import Budget, costs_of
from spacefill_cli.model.constraints.capacity import Capacity
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.programs import clash_entries, constraint_of

# With more, a spacing is left out. They would slow every step, for a bound that they seldom raise much.
_MOST_CLASH_ENTRIES = 4_000_000


class Tolls(NamedTuple):
    """Every design keeps `table @ chosen <= limits`. Each limit is 1 or -1, so that the rows are alike in scale."""

    table: sparse.csr_array
    limits: Floats
    sites: Floats
    """About how many sites of a design each row bears on."""


def barred(problem: Problem) -> Flags:
    """The candidates that are in no design, for their cost or for being too near a fixed site."""
    problem = problem.on_ground
    is_barred = costs_of(problem) > problem.budget
    if problem.spacing and problem.fixed:
        gaps = problem.metric.apart_from_nearest(problem.candidates, problem.candidates[: problem.fixed])
        is_barred |= gaps < problem.spacing * (1 - problem.metric.slack)
    is_barred[: problem.fixed] = False
    return is_barred


def _crowds(problem: Problem) -> sparse.csr_array:
    """[crowd, candidate]: sets of which at most one is a site."""
    count = len(problem.candidates)
    if not problem.metric.has_coordinates:
        spacing = problem.constraint(MinDistance)
        assert spacing is not None
        return constraint_of(spacing.linear_rows(problem), count).A
    # Two places within half the spacing of a third are too close. Such a crowd says far more than its pairs do.
    free = problem.candidates[problem.fixed :]
    near = problem.metric.radius_index(free).pairs(free, problem.spacing / 2 * (1 - problem.metric.slack))
    crowds = (np.ones(len(near.partners)), problem.fixed + near.partners, near.starts)
    return sparse.csr_array(crowds, (len(free), count))[np.flatnonzero(np.diff(near.starts) > 1)]


def tolls_of(problem: Problem, sites: int) -> Tolls:
    """For designs of about so many sites."""
    count = len(problem.candidates)
    blocks = [(sparse.csr_array((0, count)), 1.0, sites)]
    if (budget := problem.constraint(Budget)) and budget.ceiling:
        blocks.append((constraint_of(budget.linear_rows(problem), count).A / budget.ceiling, 1.0, sites))
    if (capacity := problem.constraint(Capacity)) and (room := capacity.linear_rows(problem)).lower:
        blocks.append((sparse.csr_array(-np.minimum(room.coefficients / room.lower, 1)[None]), -1.0, sites))
    has_choice = count > problem.fixed
    if problem.spacing and has_choice and clash_entries(problem) <= _MOST_CLASH_ENTRIES:
        blocks.append((_crowds(problem.on_ground), 1.0, 1))
    tables, limits, bearings = zip(*blocks, strict=True)
    heights = [table.shape[0] for table in tables]
    return Tolls(sparse.vstack(tables, "csr"), np.repeat(limits, heights), np.repeat(bearings, heights))
