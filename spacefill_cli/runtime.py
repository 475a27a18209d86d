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
Shared = TypeVar("Shared")
"""What all the items of a task have in common, such as their problem."""

on_compiling: list[Callable[[], None]] = []
"""Each is called once, when a kernel is first found to need compiling."""

# A shorter wait hears Ctrl-C sooner, and wakes more often for nothing.
_WAKE_SECONDS = 0.2

_lock = threading.Lock()
_loaders = 0
_loading_since = 0.0
_loading_seconds = 0.0


def announce_compiling() -> None:
    """Call, and forget, all that wait in `on_compiling`."""
    while on_compiling:
        on_compiling.pop()()


def begin_loading() -> None:
    """Stop the clock of `working_time`. Calls may nest, and may come from several threads."""
    global _loaders, _loading_since
    with _lock:
        if not _loaders:
            _loading_since = time.perf_counter()
        _loaders += 1


def end_loading() -> None:
    """Match one `begin_loading`. The clock runs again after the last."""
    global _loaders, _loading_seconds
    with _lock:
        _loaders -= 1
        if not _loaders:
            _loading_seconds += time.perf_counter() - _loading_since


@contextmanager
def loading() -> Iterator[None]:
    """A block whose time does not count as work."""
    begin_loading()
    try:
        yield
    finally:
        end_loading()


def working_time() -> float:
    """Seconds on a clock that stands still while kernels load or compile, so that they cannot eat a time limit."""
    with _lock:
        now = _loading_since if _loaders else time.perf_counter()
        return now - _loading_seconds


def cores() -> int:
    """How many this process may run on, which can be fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(task: Callable[[Item], Outcome], items: Iterable[Item], jobs: int) -> list[Outcome]:
    """`task` for each item, in the items' order whatever the number of threads.

    At most `jobs` threads work. The first failure is raised at once, and no further item is begun.
    """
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
    further_threads = min(jobs, len(waiting)) - 1
    threads = [threading.Thread(target=work, daemon=True) for _ in range(further_threads)]
    for thread in threads:
        thread.start()
    work()
    for thread in threads:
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
        wait([future], timeout=_WAKE_SECONDS)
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

        soft_limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        limits.append(soft_limit)
    return min(limit for limit in limits if limit > 0)


def require_memory(needed: float, job: str, fix: str) -> None:
    """Refuse a job that needs more bytes than there are. `job` opens the message, and the sentence `fix` ends it."""
    usable = usable_memory()
    if needed > usable:
        raise DataError(f"{job} needs about {needed / 1e9:.1f} GB of memory, and there is {usable / 1e9:.1f} GB. {fix}")
