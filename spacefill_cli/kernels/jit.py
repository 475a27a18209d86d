"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spacefill_cli import runtime

with runtime.loading():
    import numba
    from numba.core import event

    from spacefill_cli.kernels.cache import KernelCache

# Without reference counts, arrays pass between helpers at no cost. The price is that kernels cannot allocate.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

whole: Any = np.int64
"""Wraps a constant argument, or numba compiles the helper once more for that very value."""


def kernel(function: Callable[..., Any]) -> Any:
    """A loop that Python calls. It is cached on disk and releases the interpreter lock."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # What cache=True does, with a cache of our own. numba has no public way to give one.
    dispatcher._cache = KernelCache(function)
    return dispatcher


def helper(function: Callable[..., Any]) -> Any:
    """A routine that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A few instructions that belong inside the caller's loop."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def macro(function: Callable[..., Any]) -> Any:
    """Pasted into its caller before typing. Only so can it return a slice without a reference count."""
    return numba.njit(inline="always")(function)


class _Listener(event.Listener):
    def __init__(self, start: Callable[[], None], end: Callable[[], None] = lambda: None) -> None:
        self._start = start
        self._end = end

    def on_start(self, event: event.Event) -> None:
        self._start()

    def on_end(self, event: event.Event) -> None:
        self._end()


event.register("numba:compile", _Listener(runtime.announce_compiling))
event.register("numba:compiler_lock", _Listener(runtime.begin_loading, runtime.end_loading))
