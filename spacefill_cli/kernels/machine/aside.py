"""Compiles a kernel in another process, since numba holds the interpreter lock and so uses only one core."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from importlib import import_module

from spacefill_cli.kernels.machine.arguments import Form
from spacefill_cli.kernels.machine.loader import MachineCode
from spacefill_cli.kernels.machine.routines import Routine

# Collecting garbage would only slow so short a life.
_PROGRAM = f"import gc; gc.disable(); from {__name__} import serve; serve()"


class Compilation:
    """One that is under way. If anything goes wrong with it, the caller compiles the kernel itself."""

    def __init__(self, routine: Routine, form: Form) -> None:
        """The routine must have its function's name in that function's module. Raises OSError if nothing starts."""
        # In a frozen or embedding program, the executable is not Python.
        if getattr(sys, "frozen", False) or "python" not in os.path.basename(sys.executable or "").lower():
            raise OSError("There is no Python to run.")
        request = pickle.dumps((routine.function.__module__, routine.function.__name__, form))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, request.hex()],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )

    def result(self) -> MachineCode | None:
        """Waits for it."""
        answer, _ = self._process.communicate()
        with suppress(pickle.UnpicklingError, EOFError):
            return None if self._process.returncode else pickle.loads(answer)
        return None


def serve() -> None:
    """The other process."""
    # numba would load SciPy's linear algebra, which no kernel uses. It does without if the import fails.
    sys.modules["scipy"] = None  # type: ignore[assignment]
    from spacefill_cli.kernels.machine.compiler import compile_kernel

    module, name, form = pickle.loads(bytes.fromhex(sys.argv[1]))
    code = compile_kernel(getattr(import_module(module), name), form)
    sys.stdout.buffer.write(pickle.dumps(code))
    sys.stdout.buffer.flush()
    # Tearing numba down would keep the caller waiting.
    os._exit(0)
