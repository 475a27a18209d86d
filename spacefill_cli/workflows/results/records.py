"""What a map says of its points: their labels, and their rows' cells."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.sheet import plain
from spacefill_cli.files.table import Table, unique_names
from spacefill_cli.text import rounded

# Of a number that was worked out. A file's own cells keep all their digits.
_DIGITS = 6
_COUNTING_COLUMNS = ("rank", "order")


def _worked_out(values: Any) -> list[str]:
    return [rounded(value, _DIGITS) if isinstance(value, float) else text_of(value) for value in plain(values)]


def _cells(table: Table, column: int, rows: Ints) -> list[str]:
    cells = table.stored_at(column, rows)
    if isinstance(cells, np.ndarray) and cells.dtype == np.float32:
        # As a double, a raster's 0.3 would show as 0.30000001192092896.
        cells = cells.astype(str).astype(float)
    return [text_of(cell) for cell in plain(cells)]


class Rows(NamedTuple):
    """The rows behind some points."""

    tables: Sequence[Table]
    rows: Ints
    """Counted through one table after another."""
    added: Mapping[str, Any] = MappingProxyType({})
    """Further columns, with a cell for each point."""
    ids: Any = None
    """For each point, if the user named a column of them."""

    @classmethod
    def stacked(cls, parts: Sequence["Rows"]) -> "Rows":
        """For parts that have the same tables and columns."""
        first = parts[0]
        if len(parts) == 1:
            return first
        added = {name: np.ma.concatenate([part.added[name] for part in parts]) for name in first.added}  # type: ignore[no-untyped-call]
        ids = None if first.ids is None else np.concatenate([part.ids for part in parts])
        return cls(first.tables, np.concatenate([part.rows for part in parts]), added, ids)

    def _by_table(self) -> Iterator[tuple[Table, Ints, Ints]]:
        """Each table that has some of the points, with their positions among all, and their rows in it."""
        start = 0
        for table in self.tables:
            positions = np.flatnonzero((start <= self.rows) & (self.rows < start + table.size))
            if len(positions):
                yield table, positions, self.rows[positions] - start
            start += table.size

    def labels(self) -> list[str]:
        """Beside ranks, a bare row number would pass for one."""
        if self.ids is not None:
            return _worked_out(self.ids)
        numbers = [str(row + 1) for row in self.rows.tolist()]
        for name in _COUNTING_COLUMNS:
            if name in self.added:
                return [
                    count or f"row {row}" for count, row in zip(_worked_out(self.added[name]), numbers, strict=True)
                ]
        return numbers

    def columns(self) -> Iterator[tuple[str, list[str]]]:
        for name, values in self.added.items():
            yield name, _worked_out(values)
        parts = [(unique_names(table.names), table, positions, rows) for table, positions, rows in self._by_table()]
        for name in dict.fromkeys(name for names, *_ in parts for name in names):
            cells = np.full(len(self.rows), "", object)
            for names, table, positions, rows in parts:
                if name in names:
                    cells[positions] = _cells(table, names.index(name), rows)
            yield name, cells.tolist()
