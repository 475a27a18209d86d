"""Carries independent runs out on a Dask cluster."""

import heapq
import logging
import math
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from spacefill_cli import runtime
from spacefill_cli.errors import SpacefillError, UsageError, import_extra, note
from spacefill_cli.runtime import Item, Outcome, Shared
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.parallel.local import Threads
from spacefill_cli.search.parallel.roster import Roster, check_scheduler
from spacefill_cli.search.parallel.rota import Rota, Turn
from spacefill_cli.spelling import mention

_PATIENCE_SECONDS = 5
_SECONDS_WITHOUT_WORKERS = 30
_POLL_SECONDS = 0.02
# After the time limit, for the last results to arrive.
_GRACE_SECONDS = 1
# Shares of the time limit: how long to wait for every worker to answer, and for a busy cluster to start a run.
_SHARE_FOR_ANSWERS = 0.25
_SHARE_FOR_IDLING = 0.5
# Without a time limit, runs queue behind each thread, so that none stands idle between two polls.
_RUNS_PER_THREAD = 8
_STARTS_TOPIC = "spacefill-starts"


class _Order(NamedTuple):
    """What a worker needs for one run, beside the problem."""

    task: Callable[..., Any]
    item: Any
    effort: float
    turn: Turn
    deadlines: dict[str, float]
    key: str


def _on_worker(problem: object, packed_order: bytes) -> Any:
    """None if the run's turn came too late. Its time is reckoned here, as it may have queued for long."""
    from distributed import get_worker

    order: _Order = pickle.loads(packed_order)
    worker = get_worker()
    seconds_left = max(0.0, order.deadlines[worker.address] - runtime.working_time())
    if order.turn.is_too_late(seconds_left):
        return None
    worker.log_event(_STARTS_TOPIC, (order.key, worker.address))
    return order.task(problem, order.item, Allowance(order.effort, 1, order.turn.seconds(seconds_left)))


class _Dispatch:
    """Hands runs to the workers that have passed their check, a few at a time, and collects the outcomes."""

    def __init__(
        self, client: Any, task: Callable[..., Any], items: Sequence[Any], rota: Rota, allowance: Allowance
    ) -> None:
        self._client = client
        self._task = task
        self._items = items
        self._rota = rota
        self._allowance = allowance
        self._roster = Roster(client, allowance)
        # Runs go by their place in the rota's order.
        self._waiting = set(range(len(items)))
        self._sent: dict[int, Any] = {}
        self._started_on: dict[str, str] = {}
        self._outcomes: dict[int, Any] = {}
        self._last_staffed = time.monotonic()
        self._last_active = time.monotonic()

    def _note_start(self, event: tuple[float, tuple[str, str]]) -> None:
        _, (key, worker) = event
        self._started_on[key] = worker

    def _running(self) -> list[int]:
        workers = self._roster.deadlines
        return [number for number, future in self._sent.items() if self._started_on.get(future.key) in workers]

    def _await_answers(self) -> None:
        """So that a worker with another version is refused before any work starts."""
        patience = min(_PATIENCE_SECONDS, _SHARE_FOR_ANSWERS * self._allowance.seconds)
        began = time.monotonic()
        self._roster.update()
        while not self._roster.is_complete and time.monotonic() - began < patience:
            time.sleep(_POLL_SECONDS)
            self._roster.update()

    def _collect(self) -> None:
        for number in [number for number, future in self._sent.items() if future.done()]:
            outcome = self._sent.pop(number).result()
            self._last_active = time.monotonic()
            if outcome is not None:
                self._outcomes[self._rota.order[number]] = outcome
        self._allowance.advance(len(self._outcomes) / len(self._items))

    def _recall_unstarted(self) -> None:
        """A run is bound to the workers that there were when it was sent. Dropping its future cancels it."""
        running = self._running()
        self._waiting |= self._sent.keys() - running
        self._sent = {number: self._sent[number] for number in running}

    def _submit(self, number: int, turn: Turn, problem: Any, workers: list[str]) -> Any:
        key = f"spacefill-{uuid.uuid4().hex}"
        item = self._items[self._rota.order[number]]
        order = _Order(self._task, item, self._allowance.effort, turn, self._roster.deadlines, key)
        # Packed, so that Dask does not take the tuples in it for tasks.
        return self._client.submit(_on_worker, problem, pickle.dumps(order), key=key, workers=workers)

    def _send(self, problem: Any) -> None:
        is_timed = self._allowance.seconds < math.inf
        lanes = self._roster.lanes
        room = lanes if is_timed else lanes * _RUNS_PER_THREAD
        numbers = heapq.nsmallest(room - len(self._sent), self._waiting)
        # Dask would first queue them all where the problem is, and take a second or so to spread them.
        idle = self._roster.idle_threads() if is_timed and numbers else []
        for number in numbers:
            self._waiting.remove(number)
            turn = self._rota.turn(number, lanes)
            if not turn.is_too_late(self._allowance.seconds_left):
                workers = [idle.pop()] if idle else list(self._roster.deadlines)
                self._sent[number] = self._submit(number, turn, problem, workers)

    def _watch_workers(self) -> None:
        now = time.monotonic()
        if self._running():
            self._last_active = now
        if self._roster.deadlines:
            self._last_staffed = now
        elif now - self._last_staffed > _SECONDS_WITHOUT_WORKERS:
            address = self._client.scheduler.address
            raise SpacefillError(f"The scheduler has no workers. Start some with `dask worker {address}`.")

    def _is_over(self) -> bool:
        if not self._waiting and not self._sent:
            return True
        made = list(self._outcomes)
        lacking = self._rota.lacking(made)
        overtime = runtime.working_time() - self._allowance.began - self._allowance.seconds
        if not lacking:
            return overtime > _GRACE_SECONDS
        # A run that has started keeps to the limit by itself, on a clock that stands still while its kernels compile.
        if self._rota.lacking(made + [self._rota.order[number] for number in self._running()]) != lacking:
            return False
        idle_seconds = time.monotonic() - self._last_active
        return overtime > _GRACE_SECONDS or idle_seconds > _SHARE_FOR_IDLING * self._allowance.seconds

    def outcomes(self, problem: object) -> dict[int, Any]:
        """By the items' positions. A time limit may leave some out."""
        self._client.subscribe_topic(_STARTS_TOPIC, self._note_start)
        self._await_answers()
        packed = pickle.dumps(problem)
        workers: set[str] = set()
        shared = None
        while not self._is_over():
            if workers != self._roster.deadlines.keys():
                self._recall_unstarted()
                # The problem is bound to its workers too. Newcomers can fetch it, once it is unpacked.
                has_lost_workers = bool(workers - self._roster.deadlines.keys())
                if shared is None or has_lost_workers or not shared.done():
                    shared = self._share(packed)
                workers = set(self._roster.deadlines)
            self._send(shared)
            time.sleep(_POLL_SECONDS)
            self._roster.update()
            self._collect()
            self._watch_workers()
        return self._outcomes

    def _share(self, packed_problem: bytes) -> Any:
        """As a task and not scattered data, the problem can be made again if its worker dies."""
        workers = list(self._roster.deadlines)
        return self._client.submit(pickle.loads, packed_problem, pure=False, workers=workers) if workers else None


class Cluster:
    """An executor on the workers of the Dask scheduler at an address."""

    def __init__(self, address: str) -> None:
        self._distributed = import_extra("distributed", "cluster", mention("scheduler"))
        self._address = address
        if not address.rpartition(":")[2].isdecimal():
            raise UsageError(f'{mention("scheduler")} takes an address such as tcp://HOST:8786, not "{address}".')

    def _connect(self) -> Any:
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            return self._distributed.Client(self._address, timeout=_PATIENCE_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise SpacefillError(
                f"Cannot reach a Dask scheduler at {self._address} ({error}). Start one with `dask scheduler`, "
                f"or leave out {mention('scheduler')}."
            ) from None

    def map(
        self,
        task: Callable[[Shared, Item, Allowance], Outcome],
        problem: Shared,
        items: Sequence[Item],
        allowance: Allowance,
    ) -> list[Outcome]:
        rota = Rota(items)
        try:
            with self._connect() as client, warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                check_scheduler(client, self._address)
                outcomes = _Dispatch(client, task, items, rota, allowance).outcomes(problem)
        except SpacefillError:
            raise
        except Exception as error:
            raise SpacefillError(
                f"The cluster at {self._address} failed ({type(error).__name__}: {error}). "
                "Check that it is up, and that its workers have this version of spacefill."
            ) from None
        if lacking := rota.lacking(list(outcomes)):
            note(
                f"No worker at {self._address} was free in time for {mention('time_limit')}, so this machine stood in."
            )
            rest = Threads().map(task, problem, [items[position] for position in lacking], allowance)
            outcomes.update(zip(lacking, rest, strict=True))
        return rota.joined(outcomes)
