"""Where independent runs are carried out: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Sequence
from typing import Protocol

from spacefill_cli import runtime
from spacefill_cli.problem import Problem
from spacefill_cli.runtime import Item, Outcome
from spacefill_cli.search.control import Budget


class Executor(Protocol):
    def map(
        self, task: Callable[[Problem, Item, Budget], Outcome], problem: Problem, items: Sequence[Item], budget: Budget
    ) -> list[Outcome]:
        """The task's outcome for each item, in the items' order."""


class Threads:
    def map(
        self, task: Callable[[Problem, Item, Budget], Outcome], problem: Problem, items: Sequence[Item], budget: Budget
    ) -> list[Outcome]:
        lanes = max(1, min(len(items), budget.jobs))
        return runtime.in_threads(
            lambda at: task(problem, items[at], budget.turn(at, len(items), lanes)), range(len(items)), lanes
        )


def executor_for(scheduler: str | None) -> Executor:
    if scheduler is None:
        return Threads()
    from spacefill_cli.search.cluster import Cluster

    return Cluster(scheduler)
