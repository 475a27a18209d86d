"""The search's entry points for a given size: one design, or one for each of several sizes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from spacefill_cli import runtime
from spacefill_cli.errors import note
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.allowance import Advance
from spacefill_cli.search.checks import finished, require_honoured, require_memory, require_served
from spacefill_cli.search.parallel.executors import executor_for
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.strategies import Task, search_for, search_once
from spacefill_cli.search.swap.descent import STATA_RUNS, neighbour_count

if TYPE_CHECKING:
    from spacefill_cli.search.bounds.proofs import Prover

SHARE_BEFORE_PROOF = 0.4
"""Of the time and the progress. A proof is the slower part."""
# Distances in one pass of the classic swap. Beyond this, it takes minutes.
_SLOW_PASS = 5e9
# With several sizes, the fresh searches get this share of the time, each at this share of the usual effort.
_FRESH_SHARE = 0.6
_FRESH_EFFORT = 0.5
# A search from the last size's design has little left to do. It leaves half of its turn to a proof.
_WARM_EFFORT = 0.2
_WARM_SHARE_BEFORE_PROOF = 0.5


def _random_runs(settings: Settings) -> int:
    if settings.nruns:
        return settings.nruns
    if settings.starts:
        return 0
    return STATA_RUNS if settings.asks_for_swap else 1


def _tasks(problem: Problem, settings: Settings) -> list[Task]:
    starts = [*settings.starts, *[None] * _random_runs(settings)]
    return [Task(problem.size, settings, number, start) for number, start in enumerate(starts)]


def best_run(problem: Problem, runs: list[Run]) -> Run:
    """By the criterion, under each run's own assignment if it has one."""

    def loss(run: Run) -> float:
        if run.owners is None:
            return problem.loss(run.design)
        return problem.criterion.loss(Solution(problem, run.design, owners=run.owners).value)

    return runs[0] if len(runs) == 1 else min(runs, key=loss)


def _best_of(problem: Problem, settings: Settings, runs: list[Run]) -> Solution:
    best = best_run(problem, runs)
    neighbours = neighbour_count(problem, settings) if settings.asks_for_swap else None
    method = search_for(problem, settings).method
    return Solution(problem, best.design, method, runs, neighbours, jobs=settings.jobs or 0, owners=best.owners)


def prover_if_asked(problem: Problem, settings: Settings) -> "Prover | None":
    """Asked for before the search, so that a criterion with no proof is refused at once."""
    if not settings.prove:
        return None
    with runtime.loading():
        from spacefill_cli.search.bounds.proofs import prover_for
    return prover_for(problem)


def _note_slow_swap(problem: Problem, settings: Settings) -> None:
    distances = problem.free * neighbour_count(problem, settings) * len(problem.demand)
    if settings.asks_for_swap and distances > _SLOW_PASS:
        note("The classic swap takes many minutes at this size. Leave out its options for a better design in seconds.")


def solve(problem: Problem, settings: Settings, advance: Advance | None = None) -> Solution:
    """The best design that the search finds.

    Args:
        problem: with its size set, by `Problem.sized`.
        advance: is told of the progress.
    """
    require_memory(problem)
    require_honoured(problem, search_for(problem, settings).honours, problem.criterion.name)
    prove = prover_if_asked(problem, settings)
    _note_slow_swap(problem, settings)
    executor = executor_for(settings.scheduler)
    allowance = settings.allowance(advance)
    for_search = allowance.part(0, SHARE_BEFORE_PROOF) if prove else allowance
    runs = executor.map(search_once, problem, _tasks(problem, settings), for_search)
    solution = require_served(_best_of(problem, settings, runs))
    if prove:
        solution = prove(problem, solution, allowance.for_proof(SHARE_BEFORE_PROOF))
    return finished(solution, allowance)


def solve_sizes(
    problem: Problem, sizes: Sequence[int], settings: Settings, advance: Advance | None = None
) -> list[Solution]:
    """A solution for each of `sizes`, which ascend and count the fixed sites.

    Each size is searched afresh, which can be done side by side, and then from the last size's design.
    """
    require_memory(problem)
    problems = [problem.sized(size) for size in sizes]
    for sized in problems:
        require_honoured(sized, search_for(sized, settings).honours, problem.criterion.name)
    prove = prover_if_asked(problems[0], settings)
    executor = executor_for(settings.scheduler)
    allowance = settings.allowance(advance)
    tasks = [task for sized in problems for task in _tasks(sized, settings)]
    fresh_runs = executor.map(search_once, problem, tasks, allowance.part(0, _FRESH_SHARE, _FRESH_EFFORT))
    runs_per_size = len(tasks) // len(sizes)
    rest = allowance.part(_FRESH_SHARE, 1)
    warm_share = _WARM_SHARE_BEFORE_PROOF if prove else 1
    solutions: list[Solution] = []
    for number, sized in enumerate(problems):
        runs = fresh_runs[number * runs_per_size : (number + 1) * runs_per_size]
        turn = rest.turn(number, len(sizes))
        if solutions and not rest.expired:
            task = Task(sized.size, settings, runs_per_size, start=solutions[-1].design)
            runs.append(search_once(problem, task, turn.part(0, warm_share, _WARM_EFFORT)))
        solution = _best_of(sized, settings, runs)
        if prove:
            solution = prove(sized, solution, turn.for_proof(warm_share))
        solutions.append(solution)
    return [finished(solution, allowance) for solution in solutions]
