"""The search's entry points: one design, a design for each of several sizes, and designs that choose their size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.criteria.coverage import Coverage
from spacefill_cli.errors import UsageError, note
from spacefill_cli.problem import Problem
from spacefill_cli.search.control import Budget, Settings, generator
from spacefill_cli.search.executors import executor_for
from spacefill_cli.search.run import Run
from spacefill_cli.search.strategies import Task, method_for, search_once
from spacefill_cli.search.swap import STATA_RUNS, neighbour_count
from spacefill_cli.space.proximity import Reach, nearest_other, reach

Advance = Callable[[float], None]
_BYTES_PER_COORDINATE = 40
_BYTES_PER_ROW = 100


@dataclass(frozen=True, eq=False)
class Solution:
    """A design, how it was found, and its exact measures, each worked out when first asked for."""

    problem: Problem
    design: Ints
    method: str | None = None
    runs: list[Run] = field(default_factory=list)
    neighbours: int | None = None
    bound: float | None = None
    seconds: float = 0.0
    jobs: int = 0

    @property
    def sites(self) -> Floats:
        return self.problem.candidates[self.design]

    @cached_property
    def reach(self) -> Reach:
        criterion = self.problem.criterion
        p = criterion.p if isinstance(criterion, Coverage) else -math.inf
        return reach(self.problem.metric, self.problem.demand, self.sites, p, self.jobs)

    @cached_property
    def value(self) -> float:
        criterion = self.problem.criterion
        return (
            criterion.value_of(self.problem, self.reach)
            if isinstance(criterion, Coverage)
            else self.problem.value(self.design)
        )

    @property
    def mean_distance(self) -> float:
        return float(np.average(self.reach.distances, weights=self.problem.weights / self.problem.weights.max()))

    @property
    def max_distance(self) -> float:
        return float(self.reach.distances.max())

    @cached_property
    def min_spacing(self) -> float | None:
        return float(nearest_other(self.problem.metric, self.sites).min()) if len(self.design) > 1 else None

    def value_of(self, design: Ints) -> float:
        return self.value if design is self.design else self.problem.value(design)


def budget_for(settings: Settings, advance: Advance | None) -> Budget:
    seconds = settings.time_limit or math.inf
    # Work is planned by effort, and a plan that dwarfs the time would not even be set up in it.
    budget = Budget(min(settings.effort, 1 + 100 * seconds), settings.jobs or runtime.cores(), seconds)
    return budget if advance is None else replace(budget, advance=advance)


def _require_memory(problem: Problem) -> None:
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


def _finished(solution: Solution, budget: Budget) -> Solution:
    return replace(solution, seconds=runtime.working_time() - budget.began)


def _proved(solution: Solution, bound: float, design: Ints) -> Solution:
    """A proof may come upon a better design on its way."""
    runs = solution.runs if design is solution.design else [*solution.runs, Run(solution.design, design)]
    return replace(solution, problem=replace(solution.problem, size=len(design)), design=design, runs=runs, bound=bound)


def solve(problem: Problem, settings: Settings, advance: Advance | None = None) -> Solution:
    _require_memory(problem)
    if settings.prove:
        with runtime.loading():
            from spacefill_cli.search.proofs import prover_for
        prove = prover_for(problem)
    if (
        settings.asks_for_swap
        and len(problem.demand) * problem.free * neighbour_count(problem, settings.nnfrac, settings.nnpoints) > 5e9
    ):
        note("The classic swap takes many minutes at this size. Leave out its options for a better design in seconds.")
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    runs = executor.map(
        search_once, problem, _tasks(problem, settings), budget.part(0, 0.4) if settings.prove else budget
    )
    solution = _best_of(problem, settings, runs)
    if settings.prove:
        solution = _proved(solution, *prove(problem, solution.design, budget.part(0.4, 1)))
    return _finished(solution, budget)


def solve_sizes(
    problem: Problem, sizes: Sequence[int], settings: Settings, advance: Advance | None = None
) -> list[Solution]:
    """Each size is searched afresh, which can be done side by side, and then from the last size's design."""
    _require_memory(problem)
    problems = [problem.sized(size) for size in sizes]
    if settings.prove:
        from spacefill_cli.search.proofs import prover_for

        prove = prover_for(problems[0])
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    tasks = [task for sized in problems for task in _tasks(sized, settings)]
    runs, each = executor.map(search_once, problem, tasks, budget.part(0, 0.6, 0.5)), len(tasks) // len(sizes)
    rest, solutions = budget.part(0.6, 1), list[Solution]()
    for number, sized in enumerate(problems):
        own, turn = runs[number * each : (number + 1) * each], rest.turn(number, len(sizes), 1)
        if solutions:
            task = Task(sized.size, settings, each, solutions[-1].design)
            own.append(search_once(problem, task, turn.part(0, 0.5 if settings.prove else 1, 0.2)))
        solution = _best_of(sized, settings, own)
        if settings.prove:
            solution = _proved(solution, *prove(sized, solution.design, turn.part(0.5, 1)))
        solutions.append(solution)
    return [_finished(solution, budget) for solution in solutions]


def _cover_once(problem: Problem, task: tuple[float, int, int], budget: Budget) -> Run:
    with runtime.loading():
        from spacefill_cli.search.covering import fewest_sites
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
    _require_memory(problem)
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    tasks = [(radius, settings.seed, number) for number in range(settings.nruns or 2)]
    runs = executor.map(_cover_once, problem, tasks, budget.part(0, 0.4) if settings.prove else budget)
    design = min((run.design for run in runs), key=len)
    solution = Solution(replace(problem, size=len(design)), design, "anneal", runs)
    if settings.prove:
        from spacefill_cli.search.proofs import prove_fewest

        solution = _proved(solution, *prove_fewest(problem, radius, design, budget.part(0.4, 1)))
    return _finished(solution, budget)


def solve_spaced(
    problem: Problem, priority: Floats | None, settings: Settings, advance: Advance | None = None
) -> Solution:
    """The most sites that keep the problem's spacing. `priority` has a value for each candidate."""
    _refuse_swap(settings, "--min-distance alone")
    if settings.prove:
        raise UsageError("--prove has no bound for --min-distance alone. Leave it out.")
    _require_memory(problem)
    executor, budget = executor_for(settings.scheduler), budget_for(settings, advance)
    tasks = [(priority, settings.seed, number) for number in range(settings.nruns or 1)]
    runs = executor.map(_pack_once, problem, tasks, budget)
    design = max((run.design for run in runs), key=len)
    return _finished(Solution(replace(problem, size=len(design)), design, "anneal", runs), budget)
