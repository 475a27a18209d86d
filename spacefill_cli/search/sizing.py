"""Designs that choose their own size: the fewest within a radius, or the most that keep apart."""

from dataclasses import replace
from functools import partial

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import UsageError
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution, proved
from spacefill_cli.search.allowance import Advance, Allowance
from spacefill_cli.search.checks import Honours, finished, require_honoured, require_memory
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.set_cover.methods import suits_pricing
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.solve import SHARE_BEFORE_PROOF
from spacefill_cli.search.streams import generator
from spacefill_cli.spelling import mention

_SET_COVER_HONOURS: Honours = (MinDistance,)
_PACKING_HONOURS: Honours = (MinDistance,)
# A run that covers by swaps alone uses one thread, so a second comes free on most machines.
_SWAPPING_RUNS = 2


def _cover_once(radius: float, seed: int, problem: Problem, number: int, allowance: Allowance) -> Run:
    with runtime.loading():
        from spacefill_cli.search.set_cover.fewest import fewest_sites
    return fewest_sites(problem, radius, generator(seed, number), allowance)


def _pack_once(priority: Floats | None, seed: int, problem: Problem, number: int, allowance: Allowance) -> Run:
    with runtime.loading():
        from spacefill_cli.search.packing import most_sites
    design = most_sites(problem, generator(seed, number), allowance, priority=priority)
    return Run(design, design)


def _refuse_swap(settings: Settings, question: str) -> None:
    if settings.asks_for_swap:
        raise UsageError(
            f"Swapping keeps the number of sites, which {question} leaves open. Leave out the swap's options."
        )


def _solution(problem: Problem, design: Ints, runs: list[Run]) -> Solution:
    return Solution(replace(problem, size=len(design)), design, "anneal", runs)


def solve_within(problem: Problem, radius: float, settings: Settings, advance: Advance | None = None) -> Solution:
    """The fewest sites that leave no demand beyond a radius. A bound is on their number.

    Args:
        radius: in the metric's unit. Every row must have a candidate within it.
        advance: is told of the progress.
    """
    question = mention("within")
    _refuse_swap(settings, question)
    require_memory(problem)
    require_honoured(problem, _SET_COVER_HONOURS, question)
    executor = executor_for(settings.scheduler)
    allowance = settings.allowance(advance)
    for_search = allowance.part(0, SHARE_BEFORE_PROOF) if settings.prove else allowance
    numbers = range(settings.nruns or (1 if suits_pricing(problem) else _SWAPPING_RUNS))
    runs = executor.map(partial(_cover_once, radius, settings.seed), problem, numbers, for_search)
    design = min((run.design for run in runs), key=len)
    solution = _solution(problem, design, runs)
    if settings.prove:
        from spacefill_cli.search.bounds.set_cover import prove_fewest

        bound, better = prove_fewest(problem, radius, design, allowance.for_proof(SHARE_BEFORE_PROOF))
        # The proof covers a region's nodes, which may leave gaps between them.
        solution = proved(solution, bound, better if problem.region is None else design)
    return finished(solution, allowance)


def solve_spaced(
    problem: Problem, priority: Floats | None, settings: Settings, advance: Advance | None = None
) -> Solution:
    """The most sites that keep the problem's spacing.

    Args:
        priority: a value for each candidate. One is then left out only for another that ranks at least as high.
        advance: is told of the progress.
    """
    question = f"{mention('min_distance')} alone"
    _refuse_swap(settings, question)
    if settings.prove:
        raise UsageError(f"{mention('prove')} has no bound for {question}. Leave it out.")
    require_memory(problem)
    require_honoured(problem, _PACKING_HONOURS, question)
    executor = executor_for(settings.scheduler)
    allowance = settings.allowance(advance)
    numbers = range(settings.nruns or 1)
    runs = executor.map(partial(_pack_once, priority, settings.seed), problem, numbers, allowance)
    design = max((run.design for run in runs), key=len)
    return finished(_solution(problem, design, runs), allowance)
