"""Designs that choose their own size: the least that cover, the best on a budget, or the most that keep apart."""

from dataclasses import replace
from functools import partial

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import UsageError
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.allowance import Advance, Allowance
from spacefill_cli.search.checks import Honours, finished, require_honoured, require_memory, require_served
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.set_cover.methods import suits_pricing
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.solve import SHARE_BEFORE_PROOF, best_run, prover_if_asked
from spacefill_cli.search.strategies import FEWEST, Search, search_for_cover, search_on_budget
from spacefill_cli.search.streams import generator
from spacefill_cli.spelling import mention

_PACKING_HONOURS: Honours = (MinDistance, Quotas)
# A run that covers by swaps alone uses one thread, so a second comes free on most machines.
_SWAPPING_RUNS = 2


def _open_once(search: Search, seed: int, problem: Problem, number: int, allowance: Allowance) -> Run:
    return search.run(problem, generator(seed, number), allowance, None)


def _within_quotas(
    problem: Problem, packed: Ints, priority: Floats | None, rng: np.random.Generator, allowance: Allowance
) -> Ints:
    """As many of a packing's sites as the quotas allow, and any others for which that makes room."""
    from spacefill_cli.search.rationed_starts import adapted, least_start

    if priority is None:
        wanted = np.r_[rng.permutation(packed), rng.permutation(len(problem.candidates))]
    else:
        wanted = np.argsort(-priority, kind="stable")
    return adapted(problem, wanted, least_start(problem, rng, allowance), rng)


def _pack_once(priority: Floats | None, seed: int, problem: Problem, number: int, allowance: Allowance) -> Run:
    with runtime.loading():
        from spacefill_cli.search.packing import most_sites
    rng = generator(seed, number)
    design = most_sites(problem, rng, allowance, priority=priority)
    if problem.is_rationed:
        design = _within_quotas(problem, design, priority, rng, allowance)
    return Run(design, design)


def _refuse_swap(settings: Settings, question: str) -> None:
    if settings.asks_for_swap:
        raise UsageError(
            f"Swapping keeps the number of sites, which {question} leaves open. Leave out the swap's options."
        )


def _solution(problem: Problem, run: Run, runs: list[Run]) -> Solution:
    return Solution(replace(problem, size=len(run.design)), run.design, "anneal", runs, owners=run.owners)


def _runs_of(search: Search, problem: Problem, settings: Settings, usual: int, allowance: Allowance) -> list[Run]:
    for_search = allowance.part(0, SHARE_BEFORE_PROOF) if settings.prove else allowance
    numbers = range(settings.nruns or usual)
    return executor_for(settings.scheduler).map(
        partial(_open_once, search, settings.seed), problem, numbers, for_search
    )


def solve_within(problem: Problem, settings: Settings, advance: Advance | None = None) -> Solution:
    """The fewest sites, or the cheapest if they have costs, that cover the problem's share. A bound is on that.

    Args:
        problem: with a radius and a share, which its candidates can reach.
        advance: is told of the progress.
    """
    assert problem.radius is not None
    question = mention("within")
    _refuse_swap(settings, question)
    require_memory(problem)
    search = search_for_cover(problem)
    require_honoured(problem, search.honours, question)
    prove = prover_if_asked(problem, settings)
    allowance = settings.allowance(advance)
    by_swaps_alone = search is FEWEST and not suits_pricing(problem)
    runs = _runs_of(search, problem, settings, _SWAPPING_RUNS if by_swaps_alone else 1, allowance)
    costs = costs_of(problem)
    solution = _solution(problem, min(runs, key=lambda run: costs[run.design].sum()), runs)
    if prove:
        solution = prove(problem, solution, allowance.for_proof(SHARE_BEFORE_PROOF))
    return finished(solution, allowance)


def solve_on_budget(problem: Problem, settings: Settings, advance: Advance | None = None) -> Solution:
    """The best design of any size that the problem's budget, if it has one, pays for."""
    question = problem.criterion.name if problem.criterion.counts_costs else mention("budget")
    _refuse_swap(settings, question)
    require_memory(problem)
    search = search_on_budget(problem)
    require_honoured(problem, search.honours, question)
    prove = prover_if_asked(problem, settings)
    allowance = settings.allowance(advance)
    runs = _runs_of(search, problem, settings, 1, allowance)
    solution = require_served(_solution(problem, best_run(problem, runs), runs))
    if prove:
        solution = prove(problem, solution, allowance.for_proof(SHARE_BEFORE_PROOF))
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
    return finished(_solution(problem, max(runs, key=lambda run: len(run.design)), runs), allowance)
