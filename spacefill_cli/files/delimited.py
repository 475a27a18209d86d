"""Reads delimited text. Rows are kept as their own text, so they are written back exactly as they came."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.dialect import LINE, SAMPLE_ROWS, Dialect, delimiter_named, sniff, usual_width
from spacefill_cli.files.headers import find_header, is_comment
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.numerals import decimal_marks, looks_numeric, parse_number
from spacefill_cli.files.source import Hints, Source, decode
from spacefill_cli.files.table import Table

_SEP_LINE = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_BYTES_PER_ROW = 130


@dataclass(kw_only=True, eq=False)
class TextTable(Table):
    records: list[str]
    dialect: Dialect
    header: str = ""
    preamble: list[str] = field(default_factory=list)
    comments: dict[int, list[str]] = field(default_factory=dict)
    """Comment lines, by the row that they come before."""

    def cells(self, column: int) -> Sequence[Any]:
        return [row[column] for row in self.dialect.reader(self.records)]

    def cell(self, row: int, column: int) -> Any:
        return self.dialect.split(self.records[row])[column]

    @cached_property
    def _sampled_rows(self) -> list[list[str]]:
        return list(self.dialect.reader(self.records[:: 1 + self.size // 200]))

    def sample(self, column: int) -> Sequence[Any]:
        return [row[column] for row in self._sampled_rows]

    @property
    def usual_mark(self) -> str | None:
        found = super().usual_mark
        if found is None and self.dialect.delimiter == ";" and not self._marks_in_file:
            return (
                "." if any("." in cell and looks_numeric(cell) for row in self._sampled_rows for cell in row) else ","
            )
        return found

    def numbers(self, columns: Sequence[int], hemispheres: Sequence[str] = ()) -> Floats:
        evidence = [decimal_marks(self.sample(column)) for column in columns[:50]]
        marks = {mark for proved, _ in evidence for mark in proved}
        if self.decimal or not marks:
            marks = {self.usual_mark or "."}
        mark = marks.pop()
        settled = all(
            proved or not doubtful or (mark in doubtful and self.usual_mark in (mark, None))
            for proved, doubtful in evidence
        )
        if (
            marks
            or not settled
            or (mark == "," and self.dialect.delimiter == ",")
            or ("," in self._marks_in_file and mark == ".")
        ):
            return super().numbers(columns, hemispheres)
        values = np.empty((self.size, len(columns)))
        for part in chunks(self.size, len(self.names), 1 << 16):
            try:
                values[part] = self._plain_numbers(self.records[part], columns, mark)
            except ValueError:
                rows = list(self.dialect.reader(self.records[part]))
                for position, column in enumerate(columns):
                    cells, letters = [row[column] for row in rows], hemispheres[position] if hemispheres else ""
                    other = "," if mark == "." else "."
                    if not self.decimal and any(other in cell and looks_numeric(cell) for cell in cells):
                        return super().numbers(columns, hemispheres)
                    values[part, position] = [parse_number(cell, mark, letters) for cell in cells]
        values[~np.isfinite(values)] = np.nan
        return values

    def _plain_numbers(self, records: list[str], columns: Sequence[int], mark: str) -> Floats:
        """The fast path, which raises ValueError at anything but plain numbers."""
        if self.dialect.padded:
            raise ValueError
        if mark == ",":
            records = [record.replace(".", "?").replace(",", ".") for record in records]
        delimiter = self.dialect.delimiter.strip(" ") or None
        if delimiter is None and not all(map(str.isascii, records)):
            raise ValueError
        return np.loadtxt(records, delimiter=delimiter, usecols=columns, comments=None, quotechar='"', ndmin=2)


def _records(source: str, text: str, dialect: Dialect) -> tuple[list[str], Ints, Ints]:
    """Each row's text, its number of cells, and the line on which it starts."""
    if '"' not in text or dialect.delimiter == " ":
        records = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).split("\n")
        if dialect.delimiter == " ":
            widths = np.fromiter(map(len, dialect.reader(records)), np.int32, len(records))
        else:
            widths = np.fromiter(map(str.count, records, repeat(dialect.delimiter)), np.int32, len(records)) + 1
        return records, widths, np.arange(1, len(records) + 1, dtype=np.int32)
    lines = LINE.findall(text)
    safe = (
        [line.replace('"', "") if line.count('"') % 2 and _is_remark(line, dialect) else line for line in lines]
        if "#" in text
        else lines
    )
    records, counts, starts, start = [], [], [], 0
    reader: Any = dialect.reader(safe)
    for row in reader:
        stop = reader.line_num
        if stop - start > 1 or stop == len(lines):
            try:
                next(dialect.reader(safe[start:stop], strict=True))
            except csv.Error as error:
                if stop - start > 1 or "end of data" in str(error):
                    raise DataError(
                        f'{source}, line {start + 1}: a quote opens and never closes properly. Close it, or double it ("").'
                    ) from None
        records.append("".join(lines[start:stop]).rstrip("\r\n"))
        counts.append(len(row))
        starts.append(start + 1)
        start = stop
    return records, np.array(counts, np.int32), np.array(starts, np.int32)


def _is_remark(line: str, dialect: Dialect) -> bool:
    """Whether a line is a comment with a quote that opens, and not the end of a quoted cell."""
    return (
        line.startswith("# ")
        and dialect.delimiter + '"' in line
        and '"' + dialect.delimiter not in line
        and not line.rstrip().endswith('"')
    )


def read(source: Source, hints: Hints) -> TextTable:
    text, encoding = decode(source, hints.encoding)
    lines = max(text.count("\n"), text.count("\r"))
    check_rows(source.name, lines - 1)
    runtime.require_memory(
        3 * len(text) + _BYTES_PER_ROW * lines, f"Reading {source.name}", "Split it, or sample it first."
    )
    stated = _SEP_LINE.match(text)
    delimiter = delimiter_named(hints.delimiter) if hints.delimiter is not None else stated and stated[1].strip('"')
    dialect = sniff(text, delimiter or None, encoding)
    records, widths, line_numbers = _records(source.name, text, dialect)
    if not records:
        raise DataError(f"{source.name} is empty. It needs a row for each place.")
    ending = re.compile("\r\n|\n|\r").match(text, len(records[0]))
    dialect = replace(dialect, newline=ending[0] if ending else "\n")
    del text

    first = [dialect.split(record) for record in records[:SAMPLE_ROWS]]
    if stated:
        first[0] = []
    for row in first:
        if dialect.delimiter == " " and row[:1] == ["#"] and len(row) > 1:
            row[:2] = ["#" + row[1]]
    width = usual_width(first)[0]
    at, start = find_header(first, width, hints)
    names = [f"column{number + 1}" for number in range(width)] if at is None else first[at]
    if at is not None and re.match(r"# ?\w", names[0]) and len(names) > 1 and not names[0].startswith("# of"):
        names[0] = names[0].lstrip("# ")
    table = TextTable(
        source=source.name,
        names=names,
        size=0,
        named=at is not None,
        decimal=hints.decimal,
        row_word="line",
        records=records[start:],
        dialect=dialect,
        header="" if at is None else records[at],
        preamble=records[: start if at is None else at],
    )
    titles = sum(any(cell.strip() for cell in row) and not is_comment(row) for row in first[: len(table.preamble)])
    if titles:
        note(
            f"{source.name}: the table starts on line {line_numbers[len(table.preamble)]}; {counted(titles, 'line')} above it counted as a title."
        )
    del records
    _regularise(table, widths[start:], line_numbers[start:])
    return table


def _regularise(table: TextTable, widths: Ints, line_numbers: Ints) -> None:
    """Set aside the rows that are not data, and give the rest as many cells as the header has."""
    dialect, records, width = table.dialect, table.records, len(table.names)
    filler = dialect.delimiter + ' \t"'
    while width > 1 and not (table.named and table.names[width - 1].strip()):
        if any("".join(row[width - 1 :]).strip() for row in dialect.reader(records)):
            break
        width -= 1
        table.header = table.header.rstrip(" ").removesuffix('""').removesuffix(dialect.delimiter)
    del table.names[width:]

    openers = frozenset(filler + "#/" + table.header[:1]) | {""}
    suspects = [
        row
        for row, record in enumerate(records)
        if record[:1] in openers and (not record.strip(filler) or record[0] in "#/" or record == table.header)
    ]
    keep, short, remarks = np.ones(len(records), bool), [], []
    for row in sorted({*suspects, *np.flatnonzero(widths != width).tolist()}):
        record = records[row]
        cells = dialect.split(record)
        if not "".join(cells).strip() or (table.named and record.rstrip(filler) == table.header.rstrip(filler)):
            keep[row] = False
        elif (
            is_comment(cells)
            and not (
                len(cells) >= width > 1 and any(map(looks_numeric, cells[1:])) and not "".join(cells[width:]).strip()
            )
            and not (len(cells) == width and not record.startswith("# "))
        ):
            keep[row] = False
            remarks.append((row, record))
        elif len(cells) < width:
            short.append(row)
            records[row] += (dialect.delimiter + dialect.quoted("")) * (width - len(cells))
        elif "".join(cells[width:]).strip():
            raise DataError(
                f"{table.source}, line {line_numbers[row]}: {len(cells)} cells, but the table has {counted(width, 'column')}. "
                "Quote cells that hold the separator, or name the right one with --delimiter."
            )
        elif len(cells) > width:
            records[row] = (
                record.rsplit(dialect.delimiter, len(cells) - width)[0]
                if dialect.delimiter != " "
                else dialect.join(cells[:width])
            )
    if short:
        note(
            f"{table.source}: {counted(len(short), 'row')} had too few cells (first on line {line_numbers[short[0]]}); the last columns were taken as blank."
        )
    for row, record in remarks:
        table.comments.setdefault(int(keep[:row].sum()), []).append(record)
    while records and not keep[len(records) - 1]:
        records.pop()
    if not keep[: len(records)].all():
        table.records = [record for record, kept in zip(records, keep.tolist(), strict=False) if kept]
    table.size, table.row_numbers = len(table.records), line_numbers[keep]  # type: ignore[assignment]
