"""Which search suits a problem. The compiled ones are imported only when chosen, since loading them takes a second."""

from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.criteria.coverage import Coverage
from spacefill_cli.criteria.spread import Spread
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.problem import Problem
from spacefill_cli.search.control import Budget, Settings, generator
from spacefill_cli.search.heat_bath import heat_bath
from spacefill_cli.search.run import Run
from spacefill_cli.search.starts import keeps_spacing, random_start
from spacefill_cli.search.swap import iterated_swap, neighbour_count, swap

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
    return isinstance(criterion, Coverage) and criterion.q <= 32 and cells * max(problem.free, 3) <= _SMALL


def method_for(problem: Problem, settings: Settings) -> str:
    return "swap" if settings.asks_for_swap or (settings.method == "auto" and _is_small(problem)) else "anneal"


def _by_scores(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None) -> Run:
    """For a criterion with no kernel of its own. A large design starts from the best coverage, which is cheap."""
    rows = len(problem.demand)
    visit = 1e5 + rows * (100 + problem.size) * (4 + problem.size / 25)
    if problem.free > 20 and start is None:
        with runtime.loading():
            from spacefill_cli.search.anneal import anneal
        start = anneal(problem, rng, budget.part(0, 0.2, 0.3)).design
    return heat_bath(problem, rng, budget.part(0.2, 1), start, int(min(2500 * problem.free, 2e9 / visit)) + 1)


def search_once(problem: Problem, task: Task, budget: Budget) -> Run:
    problem, settings, start = problem.sized(task.size), task.settings, task.start
    rng, criterion = generator(settings.seed, task.size, task.number), problem.criterion
    history = [] if method_for(problem, settings) == "swap" else None  # type: ignore[var-annotated]
    if not problem.free or problem.size == len(problem.candidates):
        design = (
            np.arange(problem.size)
            if keeps_spacing(problem, np.arange(problem.size))
            else random_start(problem, rng, budget)
        )
        return Run(design, design, history)
    if settings.asks_for_swap:
        if start is not None and not keeps_spacing(problem, start):
            raise InfeasibleError("A starting design has sites closer than --min-distance. Leave out --design0.")
        return swap(problem, rng, budget, start, neighbour_count(problem, settings.nnfrac, settings.nnpoints))
    if history is not None:
        return iterated_swap(problem, rng, budget, start, 100 + 40 * problem.free)
    if not isinstance(criterion, Coverage | Spread):
        return _by_scores(problem, rng, budget, start)
    with runtime.loading():
        from spacefill_cli.search import anneal, covering, packing, spreading
    if isinstance(criterion, Spread):
        return (packing.maximin if criterion.is_maximin else spreading.spread_out)(problem, rng, budget, start)
    if criterion.is_minimax:
        return covering.minimax(problem, rng, budget, start)
    if criterion.q < np.inf or len(problem.demand) > 5000:
        return anneal.anneal(problem, rng, budget, start)
    # The kernel only nears q = inf, so the criterion itself has the last word.
    run = anneal.anneal(problem, rng, budget.part(0, 0.6), start)
    last = iterated_swap(problem, rng, budget.part(0.6, 1), run.design, min(1000, 500_000 // len(problem.demand)))
    return Run(run.start, last.design)
