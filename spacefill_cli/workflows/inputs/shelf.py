"""The files that one command reads, and the options that say how."""

from dataclasses import replace

from spacefill_cli.errors import DataError, UsageError, listed, note, require_choice
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import Table

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_HINT_NAMES = ("encoding", "delimiter", "decimal", "header", "layer")


class Shelf:
    """Reads each file of a command, and remembers them, so that an option which fits none can be named."""

    def __init__(
        self, encoding: str | None, delimiter: str | None, decimal: str | None, header: bool | None, layer: str | None
    ) -> None:
        if decimal is not None:
            require_choice("--decimal", decimal, _DECIMAL_MARKS)
        self.hints = Hints(encoding, delimiter, _DECIMAL_MARKS.get(decimal or ""), header, layer)
        self.tables: list[Table] = []
        self._heeded: set[str] = set()
        self._has_read_stdin = False

    def claim(self, name: str) -> None:
        """Call before reading a file: stdin can be read only once."""
        if name != "-":
            return
        if self._has_read_stdin:
            raise UsageError("Only one file can come from stdin. Name the others.")
        self._has_read_stdin = True

    def read(self, name: str, columns: tuple[str, ...] = ()) -> Table:
        """`columns` are names that the header is known to hold."""
        self.claim(name)
        table = read_table(name, replace(self.hints, names=columns))
        self.tables.append(table)
        self.heed(*table.heeded)
        return table

    def heed(self, *hints: str) -> None:
        self._heeded.update(hints)

    def check_hints(self) -> None:
        """Call once every file is read. A wrong layer may mean wrong rows, so that is an error."""
        wanted = self.hints.layer
        layered = [table for table in self.tables if "layer" in table.heeded]
        if wanted is not None and layered and all(table.layer != wanted for table in layered):
            found = listed([f"{table.source} has only {table.layer}" for table in layered])
            raise DataError(f'No file has the layer "{wanted}": {found}. Name that with --layer, or leave it out.')
        for hint in _HINT_NAMES:
            value = getattr(self.hints, hint)
            if value is not None and hint not in self._heeded:
                flag = "--no-header" if value is False else f"--{hint}"
                note(f"{flag} has no effect on any file of this command. Leave it out.")
