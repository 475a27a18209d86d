"""The search's entry points for a given size: one design, or one for each of several sizes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.errors import note
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution, proved
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.settings import Budget, Settings
from spacefill_cli.search.strategies import Task, method_for, search_once
from spacefill_cli.search.swap.descent import STATA_RUNS, neighbour_count

Advance = Callable[[float], None]
_BYTES_PER_COORDINATE = 40
_BYTES_PER_ROW = 100


def budget_for(settings: Settings, advance: Advance | None) -> Budget:
    seconds = settings.time_limit or math.inf
    # Work is planned by effort, and a plan that dwarfs the time would not even be set up in it.
    budget = Budget(min(settings.effort, 1 + 100 * seconds), settings.jobs or runtime.cores(), seconds)
    return budget if advance is None else replace(budget, advance=advance)


def require_memory(problem: Problem) -> None:
    rows, axes = max(len(problem.demand), len(problem.candidates)), problem.demand.shape[1]
    needed = rows * (_BYTES_PER_ROW + _BYTES_PER_COORDINATE * axes)
    runtime.require_memory(needed, f"A search on {rows:,} rows", "Sample the rows first.")


def _tasks(problem: Problem, settings: Settings) -> list[Task]:
    usual = 0 if settings.starts else STATA_RUNS if settings.asks_for_swap else 1
    starts = [*settings.starts, *[None] * (settings.nruns or usual)]
    return [Task(problem.size, settings, number, start) for number, start in enumerate(starts)]


def _best_of(problem: Problem, settings: Settings, runs: list[Run]) -> Solution:
    best = runs[0] if len(runs) == 1 else min(runs, key=lambda run: problem.loss(run.design))
    neighbours = neighbour_count(problem, settings.nnfrac, settings.nnpoints) if settings.asks_for_swap else None
    return Solution(problem, best.design, method_for(problem, settings), runs, neighbours, jobs=settings.jobs or 0)


def _prover(problem: Problem, settings: Settings) -> Callable[..., tuple[float, Ints]] | None:
    """Asked for before the search, so that a criterion with no proof is refused at once."""
    if not settings.prove:
        return None
    with runtime.loading():
        from spacefill_cli.search.bounds.proofs import prover_for
    return prover_for(problem)


def finished(solution: Solution, budget: Budget) -> Solution:
    return replace(solution, seconds=runtime.working_time() - budget.began)


def solve(problem: Problem, settings: Settings, advance: Advance | None = None) -> Solution:
    require_memory(problem)
    prove = _prover(problem, settings)
    trials = problem.free * neighbour_count(problem, settings.nnfrac, settings.nnpoints)
    if settings.asks_for_swap and trials * len(problem.demand) > 5e9:
        note("The classic swap takes many minutes at this size. Leave out its options for a better design in seconds.")
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    runs = executor.map(search_once, problem, _tasks(problem, settings), budget.part(0, 0.4) if prove else budget)
    solution = _best_of(problem, settings, runs)
    if prove:
        solution = proved(solution, *prove(problem, solution.design, budget.part(0.4, 1)))
    return finished(solution, budget)


def solve_sizes(
    problem: Problem, sizes: Sequence[int], settings: Settings, advance: Advance | None = None
) -> list[Solution]:
    """Each size is searched afresh, which can be done side by side, and then from the last size's design."""
    require_memory(problem)
    problems = [problem.sized(size) for size in sizes]
    prove = _prover(problems[0], settings)
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    tasks = [task for sized in problems for task in _tasks(sized, settings)]
    runs, each = executor.map(search_once, problem, tasks, budget.part(0, 0.6, 0.5)), len(tasks) // len(sizes)
    rest, solutions = budget.part(0.6, 1), list[Solution]()
    for number, sized in enumerate(problems):
        own, turn = runs[number * each : (number + 1) * each], rest.turn(number, len(sizes), 1)
        if solutions and not rest.expired:
            task = Task(sized.size, settings, each, solutions[-1].design)
            own.append(search_once(problem, task, turn.part(0, 0.5 if prove else 1, 0.2)))
        solution = _best_of(sized, settings, own)
        if prove:
            solution = proved(solution, *prove(sized, solution.design, turn.part(0.5, 1)))
        solutions.append(solution)
    return [finished(solution, budget) for solution in solutions]
