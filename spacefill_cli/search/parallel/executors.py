"""Where independent runs are carried out: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Sequence
from typing import Protocol

from spacefill_cli.runtime import Item, Outcome, Shared
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.parallel.local import Threads


class Executor(Protocol):
    def map(
        self,
        task: Callable[[Shared, Item, Allowance], Outcome],
        problem: Shared,
        items: Sequence[Item],
        allowance: Allowance,
    ) -> list[Outcome]:
        """The task's outcome for each item, in the items' order. A time limit may leave some out: see `Rota`."""


def executor_for(scheduler: str | None) -> Executor:
    """For the address of a Dask scheduler, or for this machine if there is none."""
    if scheduler is None:
        return Threads()
    from spacefill_cli.search.parallel.cluster import Cluster

    return Cluster(scheduler)
