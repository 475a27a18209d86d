"""The design that leaves the least kriging variance."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.criteria.variance import ForecastVariance
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search import runners
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.kriging.land import Land
from spacefill_cli.search.kriging.stages import all_together, better, in_patches
from spacefill_cli.search.starts import farthest_first, random_start

# Where the stages end, as shares of the progress.
_END_OF_START = 0.2
_END_OF_ALL_TOGETHER = 0.5
# Up to this many sites find their places anew, so a quick coverage is start enough. More keep its pattern.
_FEW_SITES = 40
_QUICK_EFFORT = 0.2
# Up to this many rows times sites, swaps in NumPy can afford to finish a design within a budget or quotas.
_MOST_PAIRS_FOR_SWAPS = 30_000


def _first_design(
    problem: Problem, is_worst_case: bool, rng: np.random.Generator, allowance: Allowance, start: Ints | None
) -> Ints:
    if start is not None:
        return (
            random_start(problem, rng, allowance, start) if problem.constraints else farthest_first(problem, rng, start)
        )
    if is_worst_case:
        problem = replace(problem, weights=np.ones(len(problem.weights)))
    if is_worst_case or problem.free <= _FEW_SITES:
        allowance = allowance.with_effort(_QUICK_EFFORT)
    return runners.annealing(problem, rng, allowance, None).design


def _annealed(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """The best coverage is cheap and comes close. It is the start, and stands where rounding hides all differences."""
    criterion = problem.criterion
    assert isinstance(criterion, ForecastVariance)
    first = _first_design(problem, criterion.is_worst_case, rng, allowance.part(0, _END_OF_START), start)
    if allowance.expired:
        return Run(first, first)
    land = Land(problem, criterion, allowance.jobs)
    best = land.judged(first)
    if not allowance.expired:
        best = better(best, all_together(land, best, rng, allowance.part(_END_OF_START, _END_OF_ALL_TOGETHER)))
    best = in_patches(land, best, rng, allowance.part(_END_OF_ALL_TOGETHER, 1))
    return Run(first, first if criterion.is_saturated(best.value) else best.design)


def least_variance(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    if len(problem.demand) * problem.size <= _MOST_PAIRS_FOR_SWAPS:
        return runners.then_swaps_if_rationed(_annealed, problem, rng, allowance, start)
    return _annealed(problem, rng, allowance, start)
