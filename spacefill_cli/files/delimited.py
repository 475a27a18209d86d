"""Reads delimited text. Rows are kept as their own text, so they are written back exactly as they came."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.dialect import LINE, SAMPLE_ROWS, Dialect, delimiter_named, preface_of, sniff, usual_width
from spacefill_cli.files.headers import find_header, is_comment
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.numerals import decimal_marks, looks_numeric, parse_number
from spacefill_cli.files.source import Hints, Source, decode, suffix_of
from spacefill_cli.files.table import Table

SEP_LINE = re.compile(r'"?sep=([^\r\n])"?[,;\t]*(?![^\r\n])', re.IGNORECASE)
_LINE_END = re.compile(r"\r*\n|\r")
_BYTES_PER_ROW = 130


@dataclass(kw_only=True, eq=False)
class TextTable(Table):
    records: list[str]
    dialect: Dialect
    header: str = ""
    preamble: list[str] = field(default_factory=list)
    comments: dict[int, list[str]] = field(default_factory=dict)
    """Comment lines, by the row that they come before."""

    def _rows(self) -> Iterator[list[str]]:
        if any('"' in record for record in self.records):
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
        return list(self.dialect.reader(self.records[:: 1 + self.size // 200]))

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
        evidence = [decimal_marks(self.sample(column)) for column in columns[:50]]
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
        values, other_mark = np.empty((self.size, len(columns))), "," if mark == "." else "."
        for part in chunks(self.size, len(self.names), 1 << 16):
            try:
                values[part] = self._plain_numbers(self.records[part], columns, mark)
            except ValueError:
                rows = list(self.dialect.reader(self.records[part]))
                for position, column in enumerate(columns):
                    cells, letters = [row[column] for row in rows], hemispheres[position] if hemispheres else ""
                    if not self.decimal and any(other_mark in cell and looks_numeric(cell) for cell in cells):
                        # The sample misled, so each column is judged on all of its cells.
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
    safe = lines
    if "#" in text:
        safe = [line.replace('"', "") if _is_remark_with_open_quote(line, dialect) else line for line in lines]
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
                        f"{source}, line {start + 1}: a quote opens and never closes properly. "
                        'Close it, or double it ("").'
                    ) from None
        records.append("".join(lines[start:stop]).rstrip("\r\n"))
        counts.append(len(row))
        starts.append(start + 1)
        start = stop
    return records, np.array(counts, np.int32), np.array(starts, np.int32)


def _is_remark_with_open_quote(line: str, dialect: Dialect) -> bool:
    """The last line of a quoted cell can start with # too, but its quote closes."""
    return (
        line.startswith("# ")
        and line.count('"') % 2 == 1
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
    stated = SEP_LINE.match(text)
    delimiter = delimiter_named(hints.delimiter) if hints.delimiter is not None else stated and stated[1].strip('"')
    dialect = sniff(text, delimiter or None, encoding)
    records, widths, line_numbers = _records(source.name, text, dialect)
    if not records:
        raise DataError(f"{source.name} is empty. It needs a row for each place.")
    ending = _LINE_END.match(text, len(records[0]))
    # A file that went through text mode twice on Windows ends its lines in CR CR LF.
    dialect = replace(dialect, newline=ending[0][-2:] if ending else "\n")
    del text

    names, header, start = _layout(records, dialect, hints)
    is_tsv = dialect.delimiter == "\t" and suffix_of(source.name) in (".tsv", ".tab")
    table = TextTable(
        source=source.name,
        format="tsv" if is_tsv else "csv",
        names=names,
        size=0,
        named=header is not None,
        decimal=hints.decimal,
        row_word="line",
        records=records[start:],
        dialect=dialect,
        header="" if header is None else records[header],
        preamble=records[: start if header is None else header],
    )
    del records
    above = [_leading_cells(record, dialect) for record in table.preamble]
    if titles := sum(bool("".join(row).strip()) and not is_comment(row) for row in above):
        note(
            f"{source.name}: the table starts on line {line_numbers[len(above)]}; "
            f"{counted(titles, 'line')} above it counted as a title."
        )
    _drop_trailing_columns(table)
    _regularise(table, widths[start:], line_numbers[start:])
    return table


def _leading_cells(record: str, dialect: Dialect) -> list[str]:
    """The cells of a line near the top, where a sep= line or a lone # is not one."""
    cells = [] if SEP_LINE.match(record) else dialect.split(record)
    if dialect.delimiter == " " and len(cells) > 1 and cells[0] == "#":
        cells[:2] = ["#" + cells[1]]
    return cells


def _layout(records: list[str], dialect: Dialect, hints: Hints) -> tuple[list[str], int | None, int]:
    """The names of the columns, the record that holds them, and the first record that may be data."""
    skipped = preface_of(records)
    # Where every line starts with #, that is how the identifiers are written.
    skipped = 0 if all(record[:1] in ("#", "") for record in records) else skipped
    rows = [_leading_cells(record, dialect) for record in records[skipped : skipped + SAMPLE_ROWS]]
    width = usual_width(rows)[0]
    header, start = find_header(rows, width, hints)
    if header is None:
        return [f"column{number + 1}" for number in range(width)], None, skipped + start
    names = rows[header] or [""]
    # NumPy writes its header as a comment, but "# of wells" is a name.
    if len(names) > 1 and re.match(r"#(?! of) ?\w", names[0]):
        names[0] = names[0].lstrip("# ")
    # R's write.table starts each row with its quoted name, and gives that column none.
    body = [(record, row) for record, row in zip(records[skipped + start :], rows[start:], strict=False) if row]
    if body and all(record.startswith('"') and len(row) == len(names) + 1 and row[-1] for record, row in body):
        names = ["", *names]
    return names, skipped + header, skipped + start


def _drop_trailing_columns(table: TextTable) -> None:
    """Separators at the ends of lines make columns that have no name and no cells."""
    dialect, names = table.dialect, table.names
    while len(names) > 1 and not (table.named and names[-1].strip()):
        if any("".join(row[len(names) - 1 :]).strip() for row in dialect.reader(table.records)):
            break
        names.pop()
        table.header = table.header.rstrip(" ").removesuffix('""').removesuffix(dialect.delimiter)


def _is_remark(record: str, cells: list[str], width: int) -> bool:
    """Whether a line below the header is a comment, and not a row whose first cell starts with # or //."""
    fills_table = len(cells) >= width > 1 and not "".join(cells[width:]).strip()
    holds_numbers = fills_table and any(map(looks_numeric, cells[1:]))
    starts_with_identifier = len(cells) == width and not record.startswith("# ")
    return is_comment(cells) and not holds_numbers and not starts_with_identifier


def _regularise(table: TextTable, widths: Ints, line_numbers: Ints) -> None:
    """Set aside the rows that are not data, and give the rest as many cells as the header has."""
    dialect, records, width = table.dialect, table.records, len(table.names)
    filler = dialect.delimiter + ' \t"'

    def repeats_header(record: str) -> bool:
        """Files that were joined end to end do, each with its own byte-order mark."""
        return table.named and record.lstrip("\ufeff").rstrip(filler) == table.header.rstrip(filler)

    # Only rows that may need work are split, which keeps a clean file fast.
    openers, header = frozenset(filler + "#/\ufeff" + table.header[:1]) | {""}, table.header
    suspects = [
        row
        for row, record in enumerate(records)
        if record[:1] in openers and (not record.strip(filler) or record[0] in "#/\ufeff" or record == header)
    ]
    keep, short, remarks = np.ones(len(records), bool), [], []
    for row in sorted({*suspects, *np.flatnonzero(widths != width).tolist()}):
        record = records[row]
        cells = dialect.split(record)
        if not "".join(cells).strip() or repeats_header(record):
            keep[row] = False
        elif _is_remark(record, cells, width):
            keep[row] = False
            remarks.append(row)
        elif len(cells) < width:
            short.append(row)
            records[row] += (dialect.delimiter + dialect.quoted("")) * (width - len(cells))
        elif "".join(cells[width:]).strip():
            raise DataError(
                f"{table.source}, line {line_numbers[row]}: {len(cells)} cells, but the table has "
                f"{counted(width, 'column')}. Quote cells that hold the separator, decimal commas too, "
                "or name the right one with --delimiter."
            )
        elif len(cells) > width and dialect.delimiter == " ":
            records[row] = dialect.join(cells[:width])
        elif len(cells) > width:
            records[row] = record.rsplit(dialect.delimiter, len(cells) - width)[0]
    if short:
        note(
            f"{table.source}: {counted(len(short), 'row')} had too few cells (first on line {line_numbers[short[0]]}); "
            "the last columns were taken as blank."
        )
    for row, before in zip(remarks, np.cumsum(keep)[remarks].tolist(), strict=True):
        table.comments.setdefault(before, []).append(records[row])
    # The usual case, an empty last line, needs no copy of the list.
    while records and not keep[len(records) - 1]:
        records.pop()
    if not keep[: len(records)].all():
        table.records = [record for record, kept in zip(records, keep.tolist(), strict=False) if kept]
    table.size, table.row_numbers = len(table.records), line_numbers[keep]
