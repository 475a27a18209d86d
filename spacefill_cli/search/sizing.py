"""Designs that choose their own size: the fewest within a radius, or the most that keep apart."""

from dataclasses import replace

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution, proved
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.settings import Budget, Settings, generator
from spacefill_cli.search.solve import Advance, budget_for, finished, require_memory


def _cover_once(problem: Problem, task: tuple[float, int, int], budget: Budget) -> Run:
    with runtime.loading():
        from spacefill_cli.search.set_cover.covering import fewest_sites
    return fewest_sites(problem, task[0], generator(*task[1:]), budget)


def _pack_once(problem: Problem, task: tuple[Floats | None, int, int], budget: Budget) -> Run:
    with runtime.loading():
        from spacefill_cli.search.packing import most_sites
    design = most_sites(problem, generator(*task[1:]), budget, priority=task[0])
    return Run(design, design)


def _refuse_swap(settings: Settings, option: str) -> None:
    if settings.asks_for_swap:
        raise UsageError(
            f"Swapping keeps the number of sites, which {option} leaves open. Leave out the swap's options."
        )


def solve_within(problem: Problem, radius: float, settings: Settings, advance: Advance | None = None) -> Solution:
    """The fewest sites that leave no demand beyond `radius`. A bound is on their number."""
    _refuse_swap(settings, "--within")
    require_memory(problem)
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    tasks = [(radius, settings.seed, number) for number in range(settings.nruns or 2)]
    runs = executor.map(_cover_once, problem, tasks, budget.part(0, 0.4) if settings.prove else budget)
    design = min((run.design for run in runs), key=len)
    solution = Solution(replace(problem, size=len(design)), design, "anneal", runs)
    if settings.prove:
        from spacefill_cli.search.bounds.proofs import prove_fewest

        bound, better = prove_fewest(problem, radius, design, budget.part(0.4, 1))
        solution = proved(solution, bound, better if problem.region is None else design)
    return finished(solution, budget)


def solve_spaced(
    problem: Problem, priority: Floats | None, settings: Settings, advance: Advance | None = None
) -> Solution:
    """The most sites that keep the problem's spacing. `priority` has a value for each candidate."""
    _refuse_swap(settings, "--min-distance alone")
    if settings.prove:
        raise UsageError("--prove has no bound for --min-distance alone. Leave it out.")
    require_memory(problem)
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    tasks = [(priority, settings.seed, number) for number in range(settings.nruns or 1)]
    runs = executor.map(_pack_once, problem, tasks, budget)
    design = max((run.design for run in runs), key=len)
    return finished(Solution(replace(problem, size=len(design)), design, "anneal", runs), budget)
