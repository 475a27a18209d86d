"""How kernels are compiled, and where their machine code is kept."""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli import runtime

with runtime.loading():
    import numba
    from numba.core import event

# numba notices edits to a kernel's own file only, so the files that kernels inline are part of the cache's name.
_INLINED = ("jit.py", "lanes.py", "lane_math.py", "chance.py", "geometry.py", "coverage.py", "cells.py", "ripley.py")
# Without reference counts, arrays pass between helpers at no cost. The price is that kernels cannot allocate.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

whole: Any = np.int64
"""Wraps a constant argument, or numba compiles the helper once more for that very value."""


def _user_cache() -> Path:
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    chosen = (os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"))
    return Path(os.path.expanduser(next(filter(None, chosen), default)))


def _private_temporary() -> Path:
    """A folder that no other user can write to: numba unpickles what it finds in its cache."""
    folder = Path(tempfile.gettempdir()) / f"spacefill-{os.getuid() if hasattr(os, 'getuid') else getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def _cache_folder() -> str | None:
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _INLINED)
    for root in (_user_cache, _private_temporary):
        try:
            folder = root() / "spacefill" / hashlib.sha256(sources).hexdigest()[:12]
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


_CACHE = _cache_folder()


def kernel(function: Callable[..., Any]) -> Any:
    """A loop that Python calls. It is cached on disk and releases the interpreter lock."""
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, _CACHE
    try:
        return numba.njit(cache=_CACHE is not None, **_OPTIONS)(function)
    finally:
        config.CACHE_DIR = before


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
        self._start, self._end = start, end

    def on_start(self, event: event.Event) -> None:
        self._start()

    def on_end(self, event: event.Event) -> None:
        self._end()


event.register("numba:compile", _Listener(runtime.announce_compiling))
event.register("numba:compiler_lock", _Listener(runtime.begin_loading, runtime.end_loading))
