"""Lists the candidates that are too close to each other, for the searches that keep a spacing by lists."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.kernels.packing import adjacency
from spacefill_cli.model.problem import Problem
from spacefill_cli.spelling import mention

MOST_CLASHES = 20_000_000


def clash_count(problem: Problem) -> float:
    """About how many candidates are too close to each other, counting each pair twice."""
    if not problem.spacing:
        return 0
    problem = problem.on_ground
    index = problem.metric.radius_index(problem.candidates, undirected=True)
    return len(problem.candidates) * index.mean_count(problem.candidates, problem.spacing)


def clash_lists(problem: Problem) -> tuple[Ints, Ints]:
    """For each candidate, those that are too close to it, as `adjacency` gives them."""
    clashes = np.zeros((0, 2), np.intp)
    if clash_count(problem) > MOST_CLASHES:
        raise InfeasibleError(f"Too many rows lie within {mention('min_distance')} of each other. Thin the rows first.")
    if problem.spacing:
        problem = problem.on_ground
        clashes = problem.metric.radius_index(problem.candidates, undirected=True).clashes(problem.spacing)
    return adjacency(clashes, len(problem.candidates))
