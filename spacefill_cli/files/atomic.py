"""Outputs appear whole or not at all: they are written beside their targets, then renamed."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from spacefill_cli.errors import DataError

_staging: list[Path] = []


def discard_unfinished() -> None:
    while _staging:
        shutil.rmtree(_staging.pop(), ignore_errors=True)


def is_stdout(name: str) -> bool:
    return name in ("-", "/dev/stdout", "/dev/fd/1")


def is_stream(name: str) -> bool:
    """Whether this is something to write into, not to replace: stdout, a device or a pipe."""
    if is_stdout(name) or name.startswith(("/dev/fd/", "/dev/stderr", "/proc/")):
        return True
    try:
        mode = os.stat(name).st_mode
    except OSError:
        return False
    return not stat.S_ISREG(mode) and not stat.S_ISDIR(mode)


@contextmanager
def _writing(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(
            f"Cannot write {'to stdout' if name == '-' else name}: {error.strerror or error}. Check the path and the free space."
        ) from None


def check_writable(name: str) -> None:
    if is_stream(name):
        return
    with _writing(name):
        target = Path(os.path.realpath(name))
        if target.is_dir() or name.endswith(("/", os.sep)):
            raise DataError(f"Cannot write {name}: it is a folder. Name a file in it.")
        if target.exists() and not os.access(target, os.W_OK):
            raise DataError(f"Cannot write {name}: it is read-only. Name another file.")
        tempfile.TemporaryFile(dir=target.parent).close()


class Outputs:
    """The files of one command. None replaces its target until all are written."""

    def __init__(self) -> None:
        self._staged: list[tuple[str, Path, Path, tuple[str, ...]]] = []
        self._streams: list[tuple[str, Iterable[bytes]]] = []

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        try:
            if kind is None:
                self._finish()
        finally:
            discard_unfinished()

    def write(self, name: str, pieces: Iterable[bytes]) -> None:
        def fill(path: Path) -> None:
            with path.open("wb") as file:
                file.writelines(pieces)

        if is_stream(name):
            self._streams.append((name, pieces))
        else:
            self.build(name, fill)

    def build(self, name: str, make: Callable[[Path], None], companions: tuple[str, ...] = ()) -> None:
        """Have `make` write the file, and any that go with it. Old `companions` that it does not write are removed."""
        target = Path("output.gpkg") if is_stream(name) else Path(os.path.realpath(name))
        with _writing(name):
            _staging.append(
                Path(tempfile.mkdtemp(prefix=".spacefill-", dir=None if is_stream(name) else target.parent))
            )
            draft = _staging[-1] / target.name
            make(draft)
            if is_stream(name):
                self._streams.append((name, [draft.read_bytes()]))
                return
            for path in draft.parent.iterdir():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
        self._staged.append((name, draft, target, companions))

    def _finish(self) -> None:
        closed = None
        for name, pieces in self._streams:
            try:
                with (
                    _writing(name),
                    open(
                        sys.stdout.fileno() if is_stdout(name) else name,
                        "ab" if name.startswith("/dev/") and not is_stdout(name) else "wb",
                        closefd=not is_stdout(name),
                    ) as stream,
                ):
                    stream.writelines(pieces)
            except BrokenPipeError as error:
                # A reader that has seen enough, as `head` has, is no reason to withhold the other files.
                closed = error
        for name, draft, target, companions in self._staged:
            with _writing(name):
                for suffix in companions:
                    if not draft.with_suffix(suffix).exists():
                        target.with_suffix(suffix).unlink(missing_ok=True)
                # The named file goes last, since make judges by it.
                for path in sorted(draft.parent.iterdir(), key=lambda path: path == draft):
                    if (final := target.with_name(path.name)).exists():
                        shutil.copymode(final, path)
                    path.replace(final)
        if closed:
            raise closed
