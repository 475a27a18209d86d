"""What a map says of its points: their labels, and their rows' cells."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Ints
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

    def only(self, is_kept: Flags) -> "Rows":
        added = {name: values[is_kept] for name, values in self.added.items()}
        return Rows(self.tables, self.rows[is_kept], added, None if self.ids is None else self.ids[is_kept])

    def _by_table(self) -> Iterator[tuple[Table, Ints, Ints]]:
        """Each table that has some of the points, with their positions among all, and their rows in it."""
        start = 0
        for table in self.tables:
            positions = np.flatnonzero((start <= self.rows) & (self.rows < start + table.size))
            if len(positions):
                yield table, positions, self.rows[positions] - start
            start += table.size

    @property
    def counted_by(self) -> str | None:
        """The added column that the labels come from, if one does."""
        return next((name for name in _COUNTING_COLUMNS if name in self.added), None) if self.ids is None else None

    def _without_file(self, name: str) -> str:
        """A site that has no id is known by its file and its line, and a label has room only for the line."""
        for table in self.tables:
            name = name.removeprefix(f"{table.source}, ")
        return name

    def labels(self) -> list[str]:
        if self.ids is not None:
            return [self._without_file(name) for name in _worked_out(self.ids)]
        numbers = [str(row + 1) for row in self.rows.tolist()]
        if self.counted_by is None:
            return numbers
        # Beside ranks, a bare row number would pass for one.
        counts = _worked_out(self.added[self.counted_by])
        return [count or f"row {number}" for count, number in zip(counts, numbers, strict=True)]

    def columns(self) -> Iterator[tuple[str, list[str]]]:
        for name, values in self.added.items():
            is_taken = any(table.matches(name) for table in self.tables)
            yield f"{name}, in this design" if is_taken else name, _worked_out(values)
        parts = [(unique_names(table.names), table, positions, rows) for table, positions, rows in self._by_table()]
        for name in dict.fromkeys(name for names, *_ in parts for name in names):
            cells = np.full(len(self.rows), "", object)
            for names, table, positions, rows in parts:
                if name in names:
                    cells[positions] = _cells(table, names.index(name), rows)
            yield name, cells.tolist()
