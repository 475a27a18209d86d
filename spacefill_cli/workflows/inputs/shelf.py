"""The files that one command reads, and the options that say how."""

from typing import TYPE_CHECKING

from spacefill_cli.errors import DataError, UsageError, listed, note, require_choice
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.options import Reading
from spacefill_cli.workflows.values import File, Frame

if TYPE_CHECKING:
    from spacefill_cli.files.matrix import LabelledMatrix

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_HINTS = ("encoding", "delimiter", "decimal", "header", "layer")


class Shelf:
    """Reads each file of a command, and remembers them, so that an option which fits none can be named."""

    def __init__(self, reading: Reading) -> None:
        if reading.decimal is not None:
            require_choice(mention("decimal"), reading.decimal, _DECIMAL_MARKS)
        mark = _DECIMAL_MARKS.get(reading.decimal or "")
        self._hints = Hints(reading.encoding, reading.delimiter, mark, reading.header, reading.layer)
        self._heeded: set[str] = set()
        self._has_read_stdin = False
        self.tables: list[Table] = []
        self.is_empty = True

    def _take(self, file: File) -> None:
        self.is_empty = False
        if isinstance(file, Frame) or file != "-":
            return
        if self._has_read_stdin:
            raise UsageError("Only one file can come from stdin. Name the others.")
        self._has_read_stdin = True

    def table(self, file: File, columns: tuple[str, ...] | None = None) -> Table:
        """`columns` are names that the header is known to hold."""
        self._take(file)
        hints = self._hints._replace(names=columns or ())
        if isinstance(file, Frame):
            from spacefill_cli.files.frames import read_frame

            table = read_frame(file.native, file.name, hints)
        else:
            table = read_table(file, hints)
        self.tables.append(table)
        self._heeded.update(table.heeded)
        return table

    def matrix(self, file: File) -> "LabelledMatrix":
        from spacefill_cli.files.matrix import read_matrix

        self._take(file)
        if isinstance(file, Frame):
            from spacefill_cli.files.frames import read_frame_matrix

            return read_frame_matrix(file.native, file.name)
        if not file.lower().endswith(".npy"):
            self._heeded.update(("encoding", "delimiter", "decimal"))
        return read_matrix(file, self._hints._replace(header=None))

    def check_hints(self) -> None:
        """Call once every file is read. A wrong layer may mean wrong rows, so that is an error."""
        wanted = self._hints.layer
        layered = [table for table in self.tables if "layer" in table.heeded]
        if wanted is not None and layered and all(table.layer != wanted for table in layered):
            found = listed([f"{table.source} has only {table.layer}" for table in layered])
            raise DataError(
                f'No file has the layer "{wanted}": {found}. Name that with {mention("layer")}, or leave it out.'
            )
        for hint in _HINTS:
            value = getattr(self._hints, hint)
            if value is not None and hint not in self._heeded:
                option = mention(hint, False) if value is False else mention(hint)
                note(f"{option} has no effect on any file of this command. Leave it out.")
