"""The process around the command: signals, and a quick start and end."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn


def _leave(code: int) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError, RuntimeError):
            stream.flush()
    # Everything is written by now, and tearing numba down would add a fifth of a second.
    os._exit(code)


def _stop(number: int, frame: object) -> NoReturn:
    for module, tidy in (("files.atomic", "discard_unfinished"), ("cli.console", "end_progress")):
        with suppress(Exception):
            getattr(sys.modules[f"spacefill_cli.{module}"], tidy)()
    os._exit(128 + number)


def main() -> NoReturn:
    signal.signal(signal.SIGINT, _stop)
    signal.signal(signal.SIGTERM, _stop)
    # The search runs its own threads; those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000, 20, 20)

    from spacefill_cli.cli.app import run

    _leave(run(sys.argv[1:]))


if __name__ == "__main__":
    main()
