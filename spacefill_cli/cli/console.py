"""Everything that goes to stderr. Text is printed as it is, so that no cell can act as markup or steer a terminal."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from spacefill_cli import runtime
from spacefill_cli.errors import SpacefillWarning
from spacefill_cli.spelling import with_flags
from spacefill_cli.text import printable

_SECONDS_BEFORE_PROGRESS = 0.4


@dataclass
class _State:
    arguments: Sequence[str] = ()
    quiet: bool = False
    said: set[str] = field(default_factory=set)
    bar: Any = None


state = _State()


def begin(arguments: Sequence[str]) -> None:
    state.arguments, state.quiet, state.said = arguments, False, set()
    runtime.on_compiling[:] = [
        lambda: say("Compiling this kind of search for your machine. It happens once, and takes some seconds.")
    ]


def write(line: str) -> None:
    with suppress(OSError, AttributeError):
        sys.stderr.write(printable(with_flags(line)) + "\n")
        sys.stderr.flush()


def say(*lines: str) -> None:
    for line in () if state.quiet else lines:
        write(line)


def error(message: str) -> None:
    write(f"error: {message}")


def show_warning(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
    """A library's own warnings mean nothing to a user, so only notes are shown, each once."""
    if isinstance(message, SpacefillWarning) and message.template not in state.said:
        state.said.add(message.template)
        write(f"warning: {message.template}")


def end_progress() -> None:
    bar, state.bar = state.bar, None
    if bar is not None:
        bar.stop()


def _start_bar(label: str) -> Any:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=5)
    bar.add_task(label, total=1)
    bar.start()
    return bar


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None] | None]:
    """A function that takes the share done, or None where nothing is to be shown."""
    if state.quiet or sys.stderr is None or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield None
        return
    began, lock = time.monotonic(), threading.Lock()

    def advance(done: float) -> None:
        with lock:
            if state.bar is None and time.monotonic() - began > _SECONDS_BEFORE_PROGRESS:
                state.bar = _start_bar(label)
            if state.bar is not None:
                state.bar.update(state.bar.task_ids[0], completed=done)

    try:
        yield advance
    finally:
        end_progress()
