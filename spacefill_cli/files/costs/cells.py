"""From the cells of a table's pieces to numbered labels and to costs."""

import csv
import math
from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.files.numerals import is_missing, parse_number, text_in
from spacefill_cli.files.table import Table
from spacefill_cli.files.text.table import TextTable

# Beside the usual words for a missing value. ArcGIS shows <Null>, and a database's dump has \N.
_NO_WAY = frozenset(("inf", "+inf", "infinity", "+infinity", "∞", "<null>", "<na>", "none", "\\n"))
# The commonest of them, which need not send a piece down the slow path.
_USUAL_GAPS = dict.fromkeys(("", "NA", "NULL", "null", "<Null>"), "inf")
# The decimal mark is judged from this many cells that have a point or a comma.
_CELLS_FOR_THE_MARK = 5000


class Labels(dict[Any, int]):
    """Gives each cell the number of its label. Labels are numbered as they first come, and each is kept once."""

    def __init__(self) -> None:
        super().__init__()
        self.numbers: dict[str, int] = {}

    def __missing__(self, cell: Any) -> int:
        self[cell] = self.numbers.setdefault(text_in(cell), len(self.numbers))
        return self[cell]

    def numbered(self, cells: Sequence[Any]) -> Ints:
        try:
            return np.fromiter(map(self.__getitem__, cells), np.int64, len(cells))
        except TypeError:
            # A list or an object can be no key.
            return self.numbered([text_in(cell) for cell in cells])


def _all_cells(piece: TextTable) -> list[str]:
    """Row after row. One split of the whole piece is several times quicker than one for each row."""
    dialect = piece.dialect
    text = dialect.delimiter.join(piece.records)
    if dialect.delimiter != " " and not (dialect.quoting and '"' in text):
        return text.split(dialect.delimiter) if piece.size else []
    try:
        return list(chain.from_iterable(dialect.reader(piece.records, strict=True)))
    except csv.Error:
        return list(chain.from_iterable(map(dialect.split, piece.records)))


def _cost_in(cell: Any, mark: str) -> float:
    if is_missing(cell) or (isinstance(cell, str) and cell.strip().casefold() in _NO_WAY):
        return math.inf
    return cell if isinstance(cell, float) else parse_number(cell, mark)


def _plain_costs(cells: Sequence[str], mark: str) -> Floats | None:
    """The fast path, which gives None at anything but plain numbers and the usual gaps."""
    if mark == ",":
        cells = [cell.replace(".", "?").replace(",", ".") for cell in cells]
    try:
        costs = np.fromiter(map(float, map(_USUAL_GAPS.get, cells, cells)), float, len(cells))
    except ValueError:
        return None
    return np.where(np.isnan(costs), np.inf, costs)


class Cells:
    """Reads one piece after another. The decimal mark that one piece shows holds for those that follow."""

    def __init__(self) -> None:
        self._mark: str | None = None

    def turn_to(self, piece: Table) -> None:
        self._piece = piece
        self._texts = _all_cells(piece) if isinstance(piece, TextTable) else None

    def column(self, column: int) -> Sequence[Any]:
        if self._texts is None:
            return self._piece.plain_cells(column)
        return self._texts[column :: len(self._piece.names)]

    def _mark_for(self, column: int, cells: Sequence[Any]) -> str:
        if self._mark is None:
            telling = (cell for cell in dict.fromkeys(filter(_is_text, cells)) if "," in cell or "." in cell)
            if sample := list(islice(telling, _CELLS_FOR_THE_MARK)):
                self._mark = self._piece.mark_of(column, sample, in_degrees=False)
        return self._mark or "."

    def _costs_in(self, column: int, cells: Sequence[Any]) -> Floats:
        mark = self._mark_for(column, cells)
        costs = _plain_costs(cells, mark) if self._piece.is_text else None
        return np.array([_cost_in(cell, mark) for cell in cells], float) if costs is None else costs

    def costs(self, column: int) -> Floats:
        """Infinite where a pair cannot be served, and NaN where a cell is no cost at all."""
        numbers = self._piece.numeric(column)
        if numbers is None:
            return self._costs_in(column, self.column(column))
        costs = np.ma.filled(numbers.astype(float), np.inf)
        return np.where(np.isnan(costs), np.inf, costs)

    def costs_beside(self, side: int | None) -> Floats:
        """[row, column]: the same for all columns but one of labels."""
        width = len(self._piece.names)
        if self._texts is None or side is None:
            return np.column_stack([self.costs(column) for column in range(width) if column != side])
        cells = self._texts.copy()
        del cells[side::width]
        return self._costs_in(width - 1, cells).reshape(-1, width - 1)


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str)
