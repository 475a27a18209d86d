"""Keeps what a C library prints off stdout, where the user's rows go. HiGHS has prints that no option turns off."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STDOUT = 1

_lock = threading.Lock()
_blocks = 0
_real_stdout: int | None = None


def _flush_c_streams() -> None:
    """C holds back what it prints to a file or a pipe, and would write it later to whatever stdout then is."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


def _divert() -> int | None:
    """Returns a copy of the real stdout, or None if the process has none."""
    try:
        real = os.dup(_STDOUT)
    except OSError:
        return None
    _flush_c_streams()
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), _STDOUT)
    return real


def _restore(real: int) -> None:
    _flush_c_streams()
    os.dup2(real, _STDOUT)
    os.close(real)


@contextmanager
def quiet_stdout() -> Iterator[None]:
    """A block in which the whole process's stdout goes nowhere. Blocks may overlap, in several threads."""
    global _blocks, _real_stdout
    with _lock:
        if not _blocks:
            _real_stdout = _divert()
        _blocks += 1
    try:
        yield
    finally:
        with _lock:
            _blocks -= 1
            if not _blocks and _real_stdout is not None:
                _restore(_real_stdout)
