"""The workers of a Dask cluster that may be given runs: those known to have this version of spacefill."""

import asyncio
import pkgutil
from concurrent.futures import Future
from typing import Any

from spacefill_cli import runtime
from spacefill_cli.errors import SpacefillError
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.version import __version__

# Asked through the standard library, since a machine without spacefill could not even unpickle a function of ours.
_VERSION_QUERY = (pkgutil.resolve_name, "spacefill_cli:__version__")
_NO_SPACEFILL = (ImportError, AttributeError)


def _mismatch(machine: str, version: str | None) -> SpacefillError:
    has = "no spacefill" if version is None else f"spacefill {version}"
    return SpacefillError(
        f"{machine} has {has}, and this is spacefill {__version__}. Install the same version there, and restart it."
    )


def check_scheduler(client: Any, address: str) -> None:
    """It unpickles the tasks on their way to the workers."""
    try:
        version = client.run_on_scheduler(*_VERSION_QUERY)
    except _NO_SPACEFILL:
        version = None
    if version != __version__:
        raise _mismatch(f"The scheduler at {address}", version)


class Roster:
    """Each worker is asked on its own and in the background, so that one that hangs cannot hold the others up."""

    def __init__(self, client: Any, allowance: Allowance) -> None:
        self._client = client
        self._allowance = allowance
        self._inquiries: dict[str, Future[tuple[str | None, float]]] = {}
        self.threads: dict[str, int] = {}
        """Of every worker that is connected, by its address."""
        self.deadlines: dict[str, float] = {}
        """For each worker that has passed, the end of the time limit on its own clock."""

    @property
    def is_complete(self) -> bool:
        return len(self.deadlines) == len(self.threads)

    @property
    def lanes(self) -> int:
        return sum(self.threads[worker] for worker in self.deadlines)

    def idle_threads(self) -> list[str]:
        """The address of each worker that has passed, once for each thread that no client's task has taken."""
        taken = self._client.processing()
        idle = {worker: self.threads[worker] - len(taken.get(worker, ())) for worker in self.deadlines}
        return [worker for worker, count in idle.items() for _ in range(count)]

    async def _ask(self, worker: str, *call: Any) -> Any:
        return (await self._client.run(*call, workers=[worker], asynchronous=True))[worker]

    async def _inquire(self, worker: str) -> tuple[str | None, float]:
        """The worker's version, and its deadline. Clocks differ between machines, but the time left does not."""
        try:
            version = await self._ask(worker, *_VERSION_QUERY)
        except _NO_SPACEFILL:
            version = None
        if version != __version__:
            return version, 0.0
        return version, await self._ask(worker, runtime.working_time) + self._allowance.seconds_left

    def _name(self, worker: str) -> str:
        name = self._client.scheduler_info(n_workers=-1)["workers"].get(worker, {}).get("name", worker)
        return f"The worker at {worker}" if name == worker else f'The worker "{name}" at {worker}'

    def update(self) -> None:
        """Take note of the workers that have come and gone. Raises at one with another version."""
        self.threads = self._client.nthreads()
        self._inquiries = {worker: self._inquiries[worker] for worker in self.threads if worker in self._inquiries}
        self.deadlines = {}
        for worker in self.threads:
            if worker not in self._inquiries:
                loop = self._client.loop.asyncio_loop
                self._inquiries[worker] = asyncio.run_coroutine_threadsafe(self._inquire(worker), loop)
            elif self._inquiries[worker].done():
                self._admit(worker)

    def _admit(self, worker: str) -> None:
        try:
            version, deadline = self._inquiries[worker].result()
        except (OSError, KeyError):
            # It is probably leaving. If not, it is asked again.
            del self._inquiries[worker]
            return
        if version != __version__:
            raise _mismatch(self._name(worker), version)
        self.deadlines[worker] = deadline
