"""Marks the functions that run as machine code, and finds or makes that code when a kernel is first called."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.errors import note
from spacefill_cli.kernels.machine.arguments import Form, describe, pack
from spacefill_cli.kernels.machine.routines import Routine

with runtime.loading():
    from spacefill_cli.kernels.machine.aside import Compilation
    from spacefill_cli.kernels.machine.cache import Entry
    from spacefill_cli.kernels.machine.loader import Linked, MachineCode

whole: Any = np.int64
"""Wraps an argument of any integer type, so that the helper is compiled for one only."""

KERNELS: list["Kernel"] = []
"""Those of every module that has been imported."""

_Runner = Callable[[list[int], tuple[Any, ...]], Any]
_preparing = threading.RLock()


class Kernel(Routine):
    """A routine that Python calls, with machine code for each form of arguments that it has met."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, "optional")
        self.folders: list[Path | None] = []
        """For each form of arguments so far, where its code is kept. None if only in memory."""
        self.cache_hits = 0
        self._runners: dict[Form, _Runner] = {}
        self._under_way: dict[Form, Compilation] = {}

    def __call__(self, *arguments: Any) -> Any:
        words: list[int] = []
        form = pack(arguments, words)
        if form not in self._runners:
            with runtime.loading(), _preparing:
                if form not in self._runners:
                    self._runners[form] = self._prepare(form, arguments)
        return self._runners[form](words, arguments)

    def begin_compiling(self, *arguments: Any) -> bool:
        """Have another process compile it for such arguments, unless the code is at hand. Returns whether one does."""
        form = pack(arguments, [])
        with _preparing:
            if form in self._runners or form in self._under_way or self._cache_entry(form).load():
                return False
            with suppress(OSError):
                self._under_way[form] = Compilation(self, form)
            return form in self._under_way

    def _compile(self, form: Form) -> MachineCode:
        runtime.announce_compiling()
        if form in self._under_way and (code := self._under_way.pop(form).result()):
            return code
        from spacefill_cli.kernels.machine.compiler import compile_kernel

        return compile_kernel(self, form)

    def _cache_entry(self, form: Form) -> Entry:
        function = self.function
        source = hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).hexdigest()
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        return Entry(name, f"{self} {source} {enclosed} {describe(form)}")

    def _link(self, form: Form) -> Linked:
        entry = self._cache_entry(form)
        if form not in self._under_way and (found := entry.load()):
            code, folder = found
            linked = Linked(code)
            self.cache_hits += 1
            self.folders.append(folder)
            return linked
        code = self._compile(form)
        linked = Linked(code)
        self.folders.append(entry.save(code))
        return linked

    def _prepare(self, form: Form, arguments: tuple[Any, ...]) -> _Runner:
        try:
            return self._link(form)
        except MemoryError:
            raise
        except Exception:
            # Another numba or LLVM can fail in any way. A mistake in the kernel itself is raised again from here.
            self.dispatcher.compile(tuple(map(self.dispatcher.typeof_pyval, arguments)))
        note("Compiled searches cannot be kept with this version of numba, so every command compiles them anew.")
        self.folders.append(None)
        return lambda words, arguments: self.dispatcher(*arguments)


def kernel(function: Callable[..., Any]) -> Any:
    """A loop that Python calls, with arrays, numbers and tuples of them. It returns numbers, and cannot allocate.

    It is cached on disk and releases the interpreter lock.
    """
    KERNELS.append(Kernel(function))
    return KERNELS[-1]


def helper(function: Callable[..., Any]) -> Any:
    """A routine that only kernels call."""
    return Routine(function, "optional")


def inline(function: Callable[..., Any]) -> Any:
    """A few instructions that belong inside the caller's loop."""
    return Routine(function, "forced")


def macro(function: Callable[..., Any]) -> Any:
    """Pasted into its caller before typing. Only so can it return a slice without a reference count."""
    return Routine(function, "pasted")
