"""A SQLite file that another program may have open. It is read and replaced through SQLite, which takes the locks."""

import shutil
import sqlite3
from contextlib import closing
from itertools import zip_longest
from pathlib import Path

from spacefill_cli.errors import DataError
from spacefill_cli.files.formats.ogr.reading import quoted

SIGNATURE = b"SQLite format 3\0"
# Files beside a database that hold part of its state.
JOURNALS = ("-wal", "-journal")
SIDECARS = (*JOURNALS, "-shm")
# Long enough for another program to finish saving, and short enough not to look like a hang.
PATIENCE_SECONDS = 5.0
_BUSY = (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)


def connect(path: Path, mode: str = "rwc") -> sqlite3.Connection:
    address = f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(address, timeout=PATIENCE_SECONDS, isolation_level=None, uri=True)


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def has_journal(path: Path) -> bool:
    """Whether the file's own bytes may be out of date, or half written."""
    return any(_beside(path.resolve(), ending).exists() for ending in JOURNALS)


def _locked(path: Path) -> DataError:
    return DataError(f"{path.name} is locked by another program. Save the edits there or close it, and run this again.")


def _copy(source: sqlite3.Connection, target: sqlite3.Connection, shared: Path) -> None:
    """In one transaction. `shared` is whichever of the two another program may hold."""

    def stop_if_busy(status: int, *pages: int) -> None:
        # Left alone, Python tries again for ever.
        if status in _BUSY:
            raise _locked(shared)

    source.backup(target, progress=stop_if_busy)


def _snapshot(source: sqlite3.Connection, path: Path, copy: Path) -> None:
    with closing(connect(copy)) as target:
        _copy(source, target, path)
        target.execute("PRAGMA journal_mode = DELETE")


def copy_committed(path: Path, copy: Path) -> None:
    """Copies what has been committed, and changes nothing in the original."""
    try:
        with closing(connect(path, "ro")) as source:
            _snapshot(source, path, copy)
    except sqlite3.OperationalError:
        # A journal that a crash left must be played back, which needs writing. That is done to the copy.
        shutil.copyfile(path, copy)
        for ending in JOURNALS:
            if (journal := _beside(path.resolve(), ending)).exists():
                shutil.copyfile(journal, _beside(copy, ending))
        with closing(connect(copy)) as recovering:
            recovering.execute("PRAGMA journal_mode = DELETE")


class Rewrite:
    """Changes are made to a copy, whose pages then replace the original's.

    Renaming the copy over the original would leave other programs writing to a file that no longer has a name.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._original = connect(path, "rw")
        self._version: int | None = None

    def _current_version(self) -> int:
        """Waits for other programs to finish writing. The number changes whenever one of them has."""
        try:
            self._original.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF in _BUSY:
                raise _locked(self._path) from None
            raise
        version = self._original.execute("PRAGMA data_version").fetchone()[0]
        self._original.execute("ROLLBACK")
        return version

    def copy_to(self, copy: Path) -> None:
        self._version = self._current_version()
        _snapshot(self._original, self._path, copy)

    def holds_same_as(self, copy: Path) -> bool:
        """Whether a command was run again to the same result, so that the file can keep its very bytes."""
        with closing(connect(copy, "ro")) as other:
            schema = "SELECT type, name, sql FROM sqlite_master ORDER BY name"
            entries = other.execute(schema).fetchall()
            if entries != self._original.execute(schema).fetchall():
                return False
            tables = [name for kind, name, sql in entries if kind == "table" and not sql.startswith("CREATE VIRTUAL")]
            for table in tables:
                query = f"SELECT * FROM {quoted(table)}"
                if any(new != old for new, old in zip_longest(other.execute(query), self._original.execute(query))):
                    return False
        return True

    def replace_with(self, copy: Path) -> None:
        if self._current_version() != self._version:
            raise changed_meanwhile(self._path)
        # To wait now would be to let in an edit, and then overwrite it.
        self._original.execute("PRAGMA busy_timeout = 0")
        with closing(connect(copy, "ro")) as source:
            _copy(source, self._original, self._path)

    def close(self) -> None:
        self._original.close()


def changed_meanwhile(path: Path) -> DataError:
    return DataError(f"Another program changed {path.name} meanwhile, so it was left as it is. Run this again.")
