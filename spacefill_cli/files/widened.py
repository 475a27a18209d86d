"""A table with further columns beside its own. They are read like its own, and written as added ones."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.files.table import Table, picked


@dataclass(kw_only=True, eq=False, repr=False)
class Widened(Table):
    own: Table
    extra: Table

    @classmethod
    def of(cls, own: Table, columns: dict[str, Any], decimal: str | None = None) -> "Widened":
        """`columns` are arrays with a cell for each row. `decimal` is the mark of any numbers that are text."""
        if isinstance(own, Widened):
            return cls.of(own.own, own.extra_cells | columns, own.extra.decimal or decimal)
        extra = Table(source=own.source, names=list(columns), size=own.size, columns=list(columns.values()))
        extra.decimal = decimal
        shared = {field.name: getattr(own, field.name) for field in fields(Table)}
        shared.update(names=[*own.names, *columns], columns=[])
        return cls(**shared, own=own, extra=extra)

    @property
    def extra_cells(self) -> dict[str, Any]:
        return dict(zip(self.extra.names, self.extra.columns, strict=True))

    def _home(self, column: int) -> tuple[Table, int]:
        width = len(self.own.names)
        return (self.own, column) if column < width else (self.extra, column - width)

    def cells(self, column: int) -> Sequence[Any]:
        table, column = self._home(column)
        return table.cells(column)

    def stored(self, column: int) -> Any:
        table, column = self._home(column)
        return table.stored(column)

    def cell(self, row: int, column: int) -> Any:
        table, column = self._home(column)
        cell = table.cell(row, column)
        return None if cell is np.ma.masked else cell

    def numeric(self, column: int) -> Any:
        table, column = self._home(column)
        return table.numeric(column)

    def array(self, column: int) -> Any:
        table, column = self._home(column)
        return table.array(column)

    def sample(self, column: int) -> Sequence[Any]:
        table, column = self._home(column)
        return table.sample(column)

    def missing(self, column: int) -> Flags:
        table, column = self._home(column)
        return table.missing(column)

    def numbers(self, columns: Sequence[int], hemispheres: Sequence[str] = ()) -> Floats:
        homes = [self._home(column) for column in columns]
        if all(table is self.own for table, _ in homes):
            return self.own.numbers(columns, hemispheres)
        return np.hstack([table.numbers([column]) for table, column in homes])

    @property
    def usual_mark(self) -> str | None:
        return self.own.usual_mark

    @property
    def has_distinct_centres(self) -> bool:
        return self.own.has_distinct_centres

    def cell_areas(self) -> Floats | None:
        return self.own.cell_areas()

    def values_at(self, points: Floats) -> dict[int, Any]:
        return self.own.values_at(points)

    def identifiers(self) -> dict[str, list[Any]]:
        return self.own.identifiers()

    def position(self, row: int) -> str:
        return self.own.position(row)

    def only(self, rows: Ints) -> Table:
        columns = {name: picked(cells, rows) for name, cells in self.extra_cells.items()}
        table = Widened.of(self.own.only(rows), columns, self.extra.decimal)
        table.ids, table.id_name = None if self.ids is None else self.ids[rows], self.id_name
        return table


def as_read(table: Table) -> Table:
    """Without any further columns."""
    return table.own if isinstance(table, Widened) else table
