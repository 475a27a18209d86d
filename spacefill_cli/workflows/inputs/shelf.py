"""The files that one command reads, and the options that say how."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.errors import DataError, UsageError, listed, note, require_choice
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.options import Reading
from spacefill_cli.workflows.values import File, Frame

if TYPE_CHECKING:
    from spacefill_cli.files.costs.forms import Expected
    from spacefill_cli.files.costs.reading import Costs
    from spacefill_cli.files.formats.raster.sampling import Raster
    from spacefill_cli.files.matrix import LabelledMatrix

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_HINTS = ("encoding", "delimiter", "decimal", "header", "layer")


def _read(file: File, hints: Hints) -> Table:
    if not isinstance(file, Frame):
        return read_table(file, hints)
    from spacefill_cli.files.frames import read_frame

    return read_frame(file.native, file.name, hints)


def _key_of(file: File, role: str | None) -> tuple[int | str, str | None]:
    return id(file) if isinstance(file, Frame) else file, role


def _require_layer(option: str, wanted: str | None, tables: Iterable[Table]) -> None:
    """A wrong layer may mean wrong rows, so that is an error."""
    layered = [table for table in tables if "layer" in table.heeded]
    if wanted is not None and layered and all(table.layer != wanted for table in layered):
        found = listed([f"{table.source} has only {table.layer}" for table in layered])
        raise DataError(
            f'No file has the layer "{wanted}": {found}. Name that with {mention(option)}, or leave it out.'
        )


class Shelf:
    """Reads each file of a command, and remembers them, so that an option which fits none can be named."""

    def __init__(self, reading: Reading, own_layers: Mapping[str, str | None]) -> None:
        """`own_layers` has the layer that the files of a role are read at, in place of the common one."""
        if reading.decimal is not None:
            require_choice(mention("decimal"), reading.decimal, _DECIMAL_MARKS)
        mark = _DECIMAL_MARKS.get(reading.decimal or "")
        self._hints = Hints(reading.encoding, reading.delimiter, mark, reading.header, reading.layer)
        self._own_layers = {role: layer for role, layer in own_layers.items() if layer is not None}
        self._roles: list[str | None] = []
        self._heeded: set[str] = set()
        self._has_read_stdin = False
        self._kept: dict[tuple[int | str, str | None], Table] = {}
        self._rasters: dict[str, Raster] = {}
        self.tables: list[Table] = []
        self.is_empty = True

    def _take(self, file: File) -> None:
        self.is_empty = False
        if isinstance(file, Frame) or file != "-":
            return
        if self._has_read_stdin:
            raise UsageError("Only one file can come from stdin. Name the others.")
        self._has_read_stdin = True

    def table(self, file: File, columns: tuple[str, ...] | None = None, role: str | None = None) -> Table:
        """`columns` are names that the header is known to hold. A second file's `role` is the option that gave it."""
        self._take(file)
        hints = self._hints._replace(names=columns or ())
        if role in self._own_layers:
            hints = hints._replace(layer=self._own_layers[role])
        try:
            table = _read(file, hints)
        except DataError as error:
            if role is None:
                raise
            # A format knows nothing of roles, and would name the common option as the fix.
            raise DataError(error.template.replace(mention("layer"), mention(f"{role}_layer"))) from None
        self.tables.append(table)
        self._roles.append(role)
        self._heeded.update(hint for hint in table.heeded if hint != "layer" or role not in self._own_layers)
        return table

    def kept_table(self, file: File, role: str | None = None) -> Table:
        """For a file that is asked for more than once, and read only the first time."""
        key = _key_of(file, role)
        if key not in self._kept:
            self._kept[key] = self.table(file, role=role)
        return self._kept[key]

    def already_kept(self, files: Iterable[File | None], role: str | None = None) -> list[Table]:
        """Those of some files that `kept_table` has read."""
        keys = [_key_of(file, role) for file in files if file is not None]
        return [self._kept[key] for key in keys if key in self._kept]

    def raster(self, path: str) -> "Raster":
        """For its values at some points, whatever its size."""
        from spacefill_cli.files.formats.raster.sampling import open_raster

        if path not in self._rasters:
            self._rasters[path] = open_raster(path)
        return self._rasters[path]

    def tables_of(self, *roles: str | None) -> list[Table]:
        """Those that were read in one of these roles. The input has the role None."""
        return [table for table, role in zip(self.tables, self._roles, strict=True) if role in roles]

    def _keep(self, table: Table) -> None:
        self.tables.append(table)
        self._roles.append("distances")
        self._heeded.update(table.heeded)

    def _distances_in_frame(
        self, frame: Frame, columns: tuple[str, ...] | None, expected: "Expected"
    ) -> "LabelledMatrix | Costs":
        from spacefill_cli.files.costs import forms, pieces, reading
        from spacefill_cli.files.frames import read_frame_matrix

        matrix = partial(read_frame_matrix, frame.native, frame.name)
        if columns is None and isinstance(frame.native, np.ndarray):
            return matrix()
        parts = pieces.pieces_of_frame(_read(frame, self._hints))
        self._heeded.update(parts.head.heeded)
        return forms.of_typed(parts, expected, matrix) if columns is None else reading.read_long(parts, columns)

    def distances(self, file: File, columns: tuple[str, ...] | None, expected: "Expected") -> "LabelledMatrix | Costs":
        """A square matrix or a table of costs. `columns` are those of a long one."""
        from spacefill_cli.files.costs import forms, pieces, reading

        self._take(file)
        if isinstance(file, Frame):
            return self._distances_in_frame(file, columns, expected)
        opened = pieces.CostFile(file)
        if columns is None:
            found, head = forms.of_file(opened, self._hints, expected)
            if head is not None:
                self._keep(head)
            elif not opened.is_npy:
                self._heeded.update(("encoding", "delimiter", "decimal"))
            return found
        if opened.is_npy:
            raise UsageError(f"{opened.name} is an array, so it has no {mention('distance_columns')}. Leave that out.")
        parts = opened.pieces(self._hints._replace(names=columns))
        self._keep(parts.head)
        return reading.read_long(parts, columns)

    def check_hints(self) -> None:
        """Call once every file is read."""
        _require_layer("layer", self._hints.layer, self.tables_of(*set(self._roles).difference(self._own_layers)))
        for role, layer in self._own_layers.items():
            option, tables = f"{role}_layer", self.tables_of(role)
            _require_layer(option, layer, tables)
            if tables and not any("layer" in table.heeded for table in tables):
                note(f"{mention(option)} has no effect, since {tables[0].source} has no layers. Leave it out.")
        for hint in _HINTS:
            value = getattr(self._hints, hint)
            if value is not None and hint not in self._heeded:
                option = mention(hint, False) if value is False else mention(hint)
                note(f"{option} has no effect on any file of this command. Leave it out.")
