"""A table of delimited text. Rows are kept as their own text, so they are written back exactly as they came."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.files.headers.subheaders import Kind
from spacefill_cli.files.numerals import decimal_marks, looks_numeric, parse_number
from spacefill_cli.files.table import COLUMNS_TO_JUDGE, Table
from spacefill_cli.files.text.dialect import SAMPLE_ROWS, Dialect

# One odd cell sends its whole chunk down the slow path, and each chunk costs a call of the fast one.
_CELLS_IN_A_CHUNK = 1 << 16
# From here on, the compiled reader of numbers saves more time than it takes to load.
_ROWS_FOR_KERNEL = 300_000


def _has_odd_spaces(text: str) -> bool:
    """Whether NumPy might split the text at other characters than spaces and tabs."""
    return not text.isascii() or any(control in text for control in "\x0b\x0c\x1c\x1d\x1e\x1f")


class Subheader(NamedTuple):
    kind: Kind
    record: str


@dataclass(kw_only=True, eq=False, repr=False)
class TextTable(Table):
    records: list[str]
    dialect: Dialect
    is_text: bool = True
    header: str = ""
    preamble: list[str] = field(default_factory=list)
    subheaders: list[Subheader] = field(default_factory=list)
    """The rows between the header and the data."""
    comments: dict[int, list[str]] = field(default_factory=dict)
    """Comment lines, by the row that they come before."""

    def _rows(self) -> Iterator[list[str]]:
        if self.dialect.quoting and any('"' in record for record in self.records):
            return map(self.dialect.split, self.records)
        return self.dialect.reader(self.records)

    def cells(self, column: int) -> Sequence[Any]:
        return [row[column] for row in self._rows()]

    def several(self, columns: Sequence[int]) -> list[Sequence[Any]]:
        found: list[list[str]] = [[] for _ in columns]
        for row in self._rows():
            for cells, column in zip(found, columns, strict=True):
                cells.append(row[column])
        return list(found)

    @cached_property
    def _all_columns(self) -> list[Sequence[Any]]:
        return self.several(range(len(self.names)))

    def stored(self, column: int) -> Any:
        return self._all_columns[column]

    def cell(self, row: int, column: int) -> Any:
        return self.dialect.split(self.records[row])[column]

    @cached_property
    def _sampled_rows(self) -> list[list[str]]:
        return list(map(self.dialect.split, self.records[:: 1 + self.size // SAMPLE_ROWS]))

    def sample(self, column: int) -> Sequence[Any]:
        return [row[column] for row in self._sampled_rows]

    @property
    def usual_mark(self) -> str | None:
        found = super().usual_mark
        if found is not None or self.dialect.delimiter != ";" or self._marks_in_file:
            return found
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        has_points = any("." in cell and looks_numeric(cell) for row in self._sampled_rows for cell in row)
        return "." if has_points else ","

    def _shared_mark(self, columns: Sequence[int]) -> str | None:
        """The one decimal mark that a sample of these columns leaves no doubt about, if there is one."""
        evidence = [decimal_marks(self.sample(column)) for column in columns[:COLUMNS_TO_JUDGE]]
        marks = {mark for proved, _ in evidence for mark in proved}
        if self.decimal or not marks:
            marks = {self.usual_mark or "."}
        if len(marks) > 1:
            return None
        mark = marks.pop()
        doubts = [doubtful for proved, doubtful in evidence if doubtful and not proved]
        settled = all(mark in doubtful and self.usual_mark in (mark, None) for doubtful in doubts)
        contradicted = mark == "." and "," in self._marks_in_file
        return mark if settled and not contradicted else None

    def numbers(self, columns: Sequence[int], hemispheres: Sequence[str] = ()) -> Floats:
        mark = self._shared_mark(columns)
        if mark is None or mark == self.dialect.delimiter:
            return super().numbers(columns, hemispheres)
        values = np.empty((self.size, len(columns)))
        for part in chunks(self.size, len(self.names), _CELLS_IN_A_CHUNK):
            found = self._plain_numbers(self.records[part], columns, mark)
            if found is None:
                found = self._written_numbers(self.records[part], columns, mark, hemispheres)
            if found is None:
                # The sample misled, so each column is judged on all of its cells.
                return super().numbers(columns, hemispheres)
            values[part] = found
        values[~np.isfinite(values)] = np.nan
        return values

    def _plain_numbers(self, records: list[str], columns: Sequence[int], mark: str) -> Floats | None:
        """The fast path, which gives None at anything but plain numbers."""
        if self.dialect.padded:
            return None
        delimiter = self.dialect.delimiter.strip(" ") or None
        if delimiter is None and _has_odd_spaces("".join(records)):
            return None
        if delimiter and len(columns) and self.size >= _ROWS_FOR_KERNEL:
            from spacefill_cli.kernels.decimals import read_decimals

            if (decimals := read_decimals(records, columns, delimiter, mark)) is not None:
                return decimals
        if mark == ",":
            records = [record.replace(".", "?").replace(",", ".") for record in records]
        quote = '"' if self.dialect.quoting else None
        try:
            values = np.loadtxt(records, delimiter=delimiter, usecols=columns, comments=None, quotechar=quote, ndmin=2)
        except ValueError:
            return None
        return values if len(values) == len(records) else None

    def _written_numbers(
        self, records: list[str], columns: Sequence[int], mark: str, hemispheres: Sequence[str]
    ) -> Floats | None:
        """Numbers in any form that people write, or None if one has the other decimal mark."""
        rows = list(self.dialect.reader(records))
        other_mark = "," if mark == "." else "."
        values = np.empty((len(rows), len(columns)))
        for position, column in enumerate(columns):
            cells = [row[column] for row in rows]
            if not self.decimal and any(other_mark in cell and looks_numeric(cell) for cell in cells):
                return None
            letters = hemispheres[position] if hemispheres else ""
            values[:, position] = [parse_number(cell, mark, letters) for cell in cells]
        return values
