"""Outputs appear whole or not at all: they are written beside their targets, then renamed."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

from spacefill_cli.errors import DataError

_staging: list[Path] = []
Installer: TypeAlias = Callable[[], None]
"""Puts a finished draft into a target that must not be renamed over."""


def discard_unfinished() -> None:
    """Remove the drafts of files that were not put in place."""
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
        where = "to stdout" if name == "-" else name
        raise DataError(
            f"Cannot write {where}: {error.strerror or error}. Check the path and the free space."
        ) from None


def check_writable(name: str) -> None:
    """Refuse a name that no file can be written under."""
    if is_stream(name):
        return
    with _writing(name):
        target = Path(os.path.realpath(name))
        if target.is_dir() or name.endswith(("/", os.sep)):
            raise DataError(f"Cannot write {name}: it is a folder. Name a file in it.")
        if target.exists() and not os.access(target, os.W_OK):
            raise DataError(f"Cannot write {name}: it is read-only. Name another file.")
        tempfile.TemporaryFile(dir=target.parent).close()


def _opened(stream: str) -> IO[bytes]:
    if is_stdout(stream):
        return open(sys.stdout.fileno(), "wb", closefd=False)
    # /dev/fd/3 may stand for a file that the shell opened with >>, which "wb" would empty.
    return open(stream, "ab" if stream.startswith("/dev/") else "wb")


class _Draft(NamedTuple):
    name: str
    path: Path
    """In a folder of its own, with any files that go with it."""
    target: Path
    companions: tuple[str, ...]
    install: Installer | None

    def _old_companions(self) -> list[Path]:
        """In any case, since readers take OLD.DBF and OLD.dbf alike."""
        stem = self.target.stem
        return [
            path
            for path in (self.target.parent.iterdir() if self.companions else ())
            if path.name.startswith(stem) and path.name[len(stem) :].lower() in self.companions
        ]

    def commit(self) -> None:
        if self.install:
            self.install()
            return
        for old in self._old_companions():
            if not self.path.with_name(old.name).exists():
                old.unlink()
        # The named file goes last, since make judges by it.
        for path in sorted(self.path.parent.iterdir(), key=lambda path: path == self.path):
            if (final := self.target.with_name(path.name)).exists():
                shutil.copymode(final, path)
            path.replace(final)


class Outputs:
    """The files of one command. None replaces its target until all are written."""

    def __init__(self) -> None:
        self._drafts: list[_Draft] = []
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

    def build(self, name: str, make: Callable[[Path], Installer | None], companions: tuple[str, ...] = ()) -> None:
        """Have `make` write the file, and any that go with it.

        `companions` are the endings, after the target's stem, of old files to remove unless `make` writes them anew.
        """
        streamed = is_stream(name)
        target = Path("output") if streamed else Path(os.path.realpath(name))
        with _writing(name):
            _staging.append(Path(tempfile.mkdtemp(prefix=".spacefill-", dir=None if streamed else target.parent)))
            draft = _staging[-1] / target.name
            install = make(draft)
            if streamed:
                self._streams.append((name, [draft.read_bytes()]))
                return
            for path in draft.parent.iterdir():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
        self._drafts.append(_Draft(name, draft, target, companions, install))

    def _finish(self) -> None:
        closed = None
        for name, pieces in self._streams:
            try:
                with _writing(name), _opened(name) as stream:
                    stream.writelines(pieces)
            except BrokenPipeError as error:
                # A reader that has seen enough, as `head` has, is no reason to withhold the other files.
                closed = error
        # An installer can still be refused, so it goes before any file is renamed.
        for draft in sorted(self._drafts, key=lambda draft: draft.install is None):
            with _writing(draft.name):
                draft.commit()
        if closed:
            raise closed
