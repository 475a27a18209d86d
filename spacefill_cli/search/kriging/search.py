"""The design that leaves the least kriging variance."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search import runners
from spacefill_cli.search.allowance import Allowance


def least_variance(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    return runners.then_swaps_if_rationed(runners.by_scores, problem, rng, allowance, start)
