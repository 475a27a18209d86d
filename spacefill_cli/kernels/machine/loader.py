"""Links machine code into the process, with LLVM alone."""

import ctypes
import os
import sys
from functools import cache
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm

from spacefill_cli.kernels.machine.arguments import unpack, word_count

ENTRY = "kernel_entry"
"""int32 (int64 *frame). It reads its arguments from the frame, writes its result there, and returns 0 on success."""
OPTIMISATION = 2
"""The kernels are vector code already, so level 3 would only take longer."""

# Elsewhere, LLVM may call routines that only numba provides, such as Windows' C mathematics.
_SELF_SUFFICIENT_PLATFORMS = ("linux", "darwin")


class MachineCode(NamedTuple):
    """One kernel, for one form of arguments."""

    object_file: bytes
    returns: Any
    """As `arguments.unpack` takes it."""
    imports: list[str]
    """The symbols that it takes from the process."""


class Processor(NamedTuple):
    triple: str
    name: str
    features: str
    llvmlite_version: str


@cache
def processor() -> Processor:
    """What code is compiled for: this machine, unless numba's own variables name another."""
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else None)
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            features = ""
    return Processor(llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features, llvmlite.__version__)


def target_machine() -> Any:
    """With the settings of numba's own just-in-time compiler."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    chosen = processor()
    target = llvm.Target.from_triple(chosen.triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        chosen.name, chosen.features, OPTIMISATION, relocation, codemodel="jitdefault", jit=True
    )


class Linked:
    """A kernel that is ready to run."""

    def __init__(self, code: MachineCode) -> None:
        """Raises LookupError if the process lacks one of the code's imports."""
        # The engine owns the code's memory. Making it also lets LLVM see the symbols of the process.
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        if sys.platform not in _SELF_SUFFICIENT_PLATFORMS or _missing(code):
            from spacefill_cli.kernels.machine.plain import provide_symbols

            provide_symbols()
        if missing := _missing(code):
            # LLVM would abort the process.
            raise LookupError(missing)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        self._engine.finalize_object()
        address = self._engine.get_function_address(ENTRY)
        if not address:
            raise LookupError(ENTRY)
        # ctypes releases the interpreter lock for the call.
        self._entry = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)(address)
        self._returns = code.returns
        self._result_words = word_count(code.returns)

    def __call__(self, words: list[int], arguments: tuple[Any, ...]) -> Any:
        frame: Any = (ctypes.c_int64 * max(len(words), self._result_words))()
        frame[: len(words)] = words
        if self._entry(frame):
            raise RuntimeError("A kernel raised an exception.")
        return unpack(self._returns, iter(frame))


def _missing(code: MachineCode) -> list[str]:
    return [name for name in code.imports if not llvm.address_of_symbol(name)]
