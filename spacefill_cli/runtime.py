"""What belongs to the process and not to a problem: cores, memory, and the time spent loading code."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from spacefill_cli.errors import DataError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

on_compiling: list[Callable[[], None]] = []

_lock = threading.Lock()
_loaders = 0
_loading_since = 0.0
_loading_seconds = 0.0


def announce_compiling() -> None:
    while on_compiling:
        on_compiling.pop()()


def begin_loading() -> None:
    global _loaders, _loading_since
    with _lock:
        if not _loaders:
            _loading_since = time.perf_counter()
        _loaders += 1


def end_loading() -> None:
    global _loaders, _loading_seconds
    with _lock:
        _loaders -= 1
        if not _loaders:
            _loading_seconds += time.perf_counter() - _loading_since


@contextmanager
def loading() -> Iterator[None]:
    begin_loading()
    try:
        yield
    finally:
        end_loading()


def working_time() -> float:
    """A clock that stands still while kernels load or compile, so that they cannot eat a time limit."""
    with _lock:
        return (_loading_since if _loaders else time.perf_counter()) - _loading_seconds


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(task: Callable[[Item], Outcome], items: Iterable[Item], jobs: int) -> list[Outcome]:
    """`task` for each item, in the items' order whatever the number of threads."""
    waiting = list(enumerate(items))[::-1]
    outcomes: dict[int, Outcome] = {}
    failures: list[BaseException] = []

    def work() -> None:
        try:
            while True:
                with _lock:
                    if failures or not waiting:
                        return
                    position, item = waiting.pop()
                outcomes[position] = task(item)
        except BaseException as failure:
            failures.append(failure)

    # The caller works too, which spares a hand-over in each of the search's hundreds of short rounds.
    helpers = [threading.Thread(target=work, daemon=True) for _ in range(min(jobs, len(waiting)) - 1)]
    for thread in helpers:
        thread.start()
    work()
    for thread in helpers:
        if not failures:
            thread.join()
    if failures:
        raise failures[0]
    return [outcomes[position] for position in range(len(outcomes))]


def in_background(task: Callable[[], Outcome]) -> Outcome:
    """Run one long library call off the main thread, which then stays free to notice Ctrl-C."""
    from concurrent.futures import Future, wait

    future: Future[Outcome] = Future()

    def work() -> None:
        try:
            future.set_result(task())
        except BaseException as failure:
            future.set_exception(failure)

    threading.Thread(target=work, daemon=True).start()
    while not future.done():
        wait([future], timeout=0.2)
    return future.result()


def usable_memory() -> float:
    """Bytes that this process may use, as far as the system tells."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: float, job: str, fix: str) -> None:
    usable = usable_memory()
    if needed > usable:
        raise DataError(f"{job} needs about {needed / 1e9:.1f} GB of memory, and there is {usable / 1e9:.1f} GB. {fix}")
