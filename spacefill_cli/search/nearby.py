"""Each row's offers from the candidates near it, as far as a good design could have to go."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.model.problem import Problem

# Rows are listed in this many groups of like reach, each at the radius of its farthest.
_REACH_GROUPS = 32


def rival_reaches(problem: Problem, design: Ints, rivals: int) -> Floats:
    """For each row, the distance to the last of its few nearest sites, or to a fixed one if that is nearer."""
    sites = problem.candidates[design]
    rank = min(rivals, len(design)) - 1
    reaches = np.empty(len(problem.demand))
    for rows in chunks(len(reaches), len(sites)):
        reaches[rows] = np.partition(problem.metric.between(problem.demand[rows], sites), rank, axis=1)[:, rank]
    if len(design) < rivals:
        reaches[:] = 2 * reaches.max()
    return np.minimum(reaches, problem.metric.to_nearest(problem.demand, sites[: problem.fixed]))


def pairs_within(problem: Problem, reaches: Floats) -> tuple[Ints, Ints, Floats]:
    """The free candidate, the row and the distance of each pair that is nearer than the row's reach."""
    index = problem.metric.radius_index(problem.candidates[problem.fixed :])
    parts = []
    for group in np.array_split(np.argsort(reaches), min(_REACH_GROUPS, len(reaches))):
        pairs = index.pairs(problem.demand[group], reaches[group].max())
        holders = group[pairs.holders]
        kept = pairs.distances < reaches[holders]
        parts.append((problem.fixed + pairs.partners[kept], holders[kept], pairs.distances[kept]))
    candidates, rows, distances = map(np.concatenate, zip(*parts, strict=True))
    return candidates, rows, distances
