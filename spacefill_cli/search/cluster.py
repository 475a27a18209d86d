"""Carries independent runs out on a Dask cluster."""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from spacefill_cli.errors import SpacefillError, UsageError, import_extra
from spacefill_cli.problem import Problem
from spacefill_cli.runtime import Item, Outcome
from spacefill_cli.search.control import Budget

_PATIENCE_SECONDS = 5
_SECONDS_WITHOUT_WORKERS = 30


def _on_worker(task: Callable[..., Outcome], effort: float, seconds: float, problem: Problem, item: Any) -> Outcome:
    return task(problem, item, Budget(effort, 1, seconds))


class Cluster:
    def __init__(self, address: str) -> None:
        self._distributed, self._address = import_extra("distributed", "cluster", "--scheduler"), address
        if not address.rpartition(":")[2].isdecimal():
            raise UsageError(f'--scheduler takes an address such as tcp://HOST:8786, not "{address}".')

    def map(
        self, task: Callable[[Problem, Item, Budget], Outcome], problem: Problem, items: Sequence[Item], budget: Budget
    ) -> list[Outcome]:
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            client = self._distributed.Client(self._address, timeout=_PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise SpacefillError(
                f"Cannot reach a Dask scheduler at {self._address} ({error}). Start one with `dask scheduler`, "
                "or leave out --scheduler."
            ) from None
        try:
            with client, warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                waves = -(-len(items) // max(1, sum(client.nthreads().values())))
                # As a task and not scattered data, the problem can be made again if its worker dies.
                shared = client.submit(pickle.loads, pickle.dumps(problem), pure=False)
                work = partial(_on_worker, task, budget.effort, budget.seconds_left / waves)
                futures = [client.submit(work, shared, item, pure=False) for item in items]
                self._wait(client, futures, budget)
                return [future.result() for future in futures]
        except SpacefillError:
            raise
        except Exception as error:
            raise SpacefillError(
                f"The cluster at {self._address} failed ({type(error).__name__}: {error}). "
                "Check that it is up, and that its workers have this version of spacefill."
            ) from None

    def _wait(self, client: Any, futures: list[Any], budget: Budget) -> None:
        staffed = time.monotonic()
        while (done := sum(future.done() for future in futures)) < len(futures):
            budget.advance(done / len(futures))
            if client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _SECONDS_WITHOUT_WORKERS:
                raise SpacefillError(f"The scheduler has no workers. Start some with `dask worker {self._address}`.")
            time.sleep(0.05)
