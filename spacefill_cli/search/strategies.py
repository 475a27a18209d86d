"""Which search suits a problem. The compiled ones are imported only when chosen, since loading them takes a second."""

from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.criteria.spread import Spread
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run, Swap
from spacefill_cli.search.settings import Budget, Settings, generator
from spacefill_cli.search.starts import farthest_first, keeps_spacing, random_start
from spacefill_cli.search.swap.descent import iterated_swap, neighbour_count, swap
from spacefill_cli.search.swap.heat_bath import heat_bath

# Demand times candidates times free sites. Up to here, NumPy is done before the kernels would have loaded.
_SMALL = 700_000


class Task(NamedTuple):
    """One run, described so that any thread or machine arrives at the same design."""

    size: int
    settings: Settings
    number: int
    start: Ints | None = None


def _is_small(problem: Problem) -> bool:
    criterion, cells = problem.criterion, len(problem.demand) * len(problem.candidates)
    return isinstance(criterion, Coverage) and not criterion.is_minimax and cells * max(problem.free, 3) <= _SMALL


def method_for(problem: Problem, settings: Settings) -> str:
    return "swap" if settings.asks_for_swap or (settings.method == "auto" and _is_small(problem)) else "anneal"


def _by_scores(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None) -> Run:
    """For a criterion with no kernel.

    The best coverage is cheap. It starts a large design, and stands in where rounding hides all differences.
    """

    def by_coverage() -> Run:
        with runtime.loading():
            from spacefill_cli.search.annealing.schedule import anneal
        return anneal(problem, rng, budget.part(0, 0.2, 0.3))

    if start is None and problem.free > 20:
        start = by_coverage().design
    elif not problem.spacing:
        start = farthest_first(problem, rng, start)
    visit = 1e5 + len(problem.demand) * (100 + problem.size) * (4 + problem.size / 25)
    run = heat_bath(problem, rng, budget.part(0.2, 1), start, int(min(2500 * problem.free, 2e9 / visit)) + 1)
    return by_coverage() if problem.criterion.is_saturated(problem.value(run.design)) else run


def search_once(problem: Problem, task: Task, budget: Budget) -> Run:
    problem, settings, start = problem.sized(task.size), task.settings, task.start
    rng, criterion = generator(settings.seed, task.size, task.number), problem.criterion
    history = list[Swap]() if method_for(problem, settings) == "swap" else None
    if not problem.free or problem.size == len(problem.candidates):
        design = np.arange(problem.size)
        design = design if keeps_spacing(problem, design) else random_start(problem, rng, budget)
        return Run(design, design, history)
    if settings.asks_for_swap:
        if start is not None and not keeps_spacing(problem, start):
            raise InfeasibleError("A starting design has sites closer than --min-distance. Leave out --design0.")
        return swap(problem, rng, budget, start, neighbour_count(problem, settings.nnfrac, settings.nnpoints))
    if history is not None:
        return iterated_swap(problem, rng, budget, start, 100 + 34 * problem.free)
    if not isinstance(criterion, Coverage | Spread):
        return _by_scores(problem, rng, budget, start)
    with runtime.loading():
        from spacefill_cli.search import packing
        from spacefill_cli.search.annealing import schedule as anneal
        from spacefill_cli.search.dispersion import spreading
        from spacefill_cli.search.set_cover import covering
    if isinstance(criterion, Spread):
        return (packing.maximin if criterion.is_maximin else spreading.spread_out)(problem, rng, budget, start)
    if criterion.is_minimax:
        return covering.minimax(problem, rng, budget, start)
    if criterion.q <= 32 or len(problem.demand) > 5000:
        return anneal.anneal(problem, rng, budget, start)
    # So steep a criterion leaves annealing in ruts, and the kernel only nears q = inf. Swaps have the last word.
    run = anneal.anneal(problem, rng, budget.part(0, 0.6), start)
    last = iterated_swap(problem, rng, budget.part(0.6, 1), run.design, min(1000, 500_000 // len(problem.demand)))
    return Run(run.start, last.design)
