"""Where independent runs are carried out: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from spacefill_cli import runtime
from spacefill_cli.model.problem import Problem
from spacefill_cli.runtime import Item, Outcome
from spacefill_cli.search.parallel.rota import Rota
from spacefill_cli.search.settings import Budget


class Executor(Protocol):
    def map(
        self, task: Callable[[Problem, Item, Budget], Outcome], problem: Problem, items: Sequence[Item], budget: Budget
    ) -> list[Outcome]:
        """The task's outcome for each item, in the items' order. A time limit may leave some out: see `Rota`."""


class Threads:
    def map(
        self, task: Callable[[Problem, Item, Budget], Outcome], problem: Problem, items: Sequence[Item], budget: Budget
    ) -> list[Outcome]:
        rota = Rota(items)
        lanes = max(1, min(len(items), budget.jobs))
        outcomes: dict[int, Outcome] = {}

        def run(number: int) -> None:
            position, turn = rota.order[number], rota.turn(number, lanes)
            if not turn.is_too_late(budget.seconds_left):
                own = replace(budget.turn(number, len(items), lanes), seconds=turn.seconds(budget.seconds_left))
                outcomes[position] = task(problem, items[position], own)

        runtime.in_threads(run, range(len(items)), lanes)
        return rota.joined(outcomes)


def executor_for(scheduler: str | None) -> Executor:
    if scheduler is None:
        return Threads()
    from spacefill_cli.search.parallel.cluster import Cluster

    return Cluster(scheduler, fallback=Threads())
