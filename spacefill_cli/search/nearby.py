"""Each row's offers from the candidates near it, as far as a good design could have to go."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, ranks_in_groups
from spacefill_cli.model.problem import Problem


def rival_reaches(problem: Problem, design: Ints, rivals: int) -> Floats:
    """For each row, the distance to the last of its few nearest sites, or to a fixed one if that is nearer.

    Where pairs cannot be travelled, it may be infinite.
    """
    sites = problem.candidates[design]
    reaches = problem.metric.to_kth_nearest(problem.demand, sites, min(rivals, len(design)))
    if len(design) < rivals:
        reaches[:] = 2 * reaches.max()
    return np.minimum(reaches, problem.metric.to_nearest(problem.demand, sites[: problem.fixed]))


def pairs_within(problem: Problem, reaches: Floats) -> tuple[Ints, Ints, Floats]:
    """The free candidate, the row and the distance of each pair that is nearer than the row's reach."""
    pairs = problem.metric.pairs_within(problem.demand, problem.candidates[problem.fixed :], np.nextafter(reaches, -1))
    return problem.fixed + pairs.partners, pairs.holders, pairs.distances


def ranks_around(problem: Problem, design: Ints) -> Ints:
    """For each candidate, how many of those that share its nearest site are nearer to it."""
    found = problem.metric.reach(problem.candidates, problem.candidates[design])
    return ranks_in_groups(found.distances, found.owners)
