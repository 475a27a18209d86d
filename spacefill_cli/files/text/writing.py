"""Writes delimited text, in the dialect of the file that the rows came from."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import chunks
from spacefill_cli.errors import counted, note
from spacefill_cli.files.geometry_columns import geometry_columns
from spacefill_cli.files.headers.subheaders import Kind, added_cell
from spacefill_cli.files.numerals import looks_numeric, text_of
from spacefill_cli.files.sheet import Part, Sheet, plain
from spacefill_cli.files.source import Encoding
from spacefill_cli.files.text.dialect import SEP_LINE, Dialect
from spacefill_cli.files.text.quoting import Quotes, judge_quotes, unmistakable
from spacefill_cli.files.text.table import Subheader, TextTable

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# Rows are formatted a chunk at a time, so that the output is never in memory whole.
_ROWS_IN_A_CHUNK = 1 << 16


class _Column(NamedTuple):
    values: Any
    foreign: bool
    """From a format in which text that starts like a formula was harmless."""

    def within(self, rows: slice) -> "_Column":
        return _Column(self.values[rows], self.foreign)

    @property
    def is_numeric(self) -> bool:
        return isinstance(self.values, np.ndarray) and self.values.dtype.kind in "fiu"


class _Cells:
    """Turns values into text, and counts the would-be formulas that it disarms."""

    def __init__(self, dialect: Dialect, mark: str) -> None:
        self.dialect = dialect
        self.mark = mark
        self.disarmed = 0
        self.needed_quotes = False
        """A cell held a separator or a line break, in a dialect that cannot quote it."""

    def one(self, value: Any, foreign: bool) -> str:
        if value is None:
            return "NA" if self.dialect.delimiter == " " else ""
        text = text_of(value)
        if isinstance(value, float):
            text = text.replace(".", self.mark)
        elif foreign and isinstance(value, str) and _FORMULA.match(text) and not looks_numeric(text):
            self.disarmed += 1
            text = "'" + text
        if not self.dialect.quoting and self.dialect.would_split(text):
            self.needed_quotes = True
        return self.dialect.quoted(text)

    def column(self, values: Any, foreign: bool) -> list[str]:
        if foreign or not isinstance(values, np.ndarray) or values.dtype.kind not in "fiU":
            return [self.one(value, foreign) for value in plain(values)]
        # Added columns are mostly blank or repeat a few values, so each distinct one is formatted once.
        rows = np.flatnonzero(~np.broadcast_to(getattr(values, "mask", False), len(values)))
        data = np.asarray(values)[rows]
        if len(data) == len(values) and (data == data[0]).all():
            return [self._added(data[0].item())] * len(values)
        distinct, positions = np.unique(data, return_inverse=True)
        found = np.array([self._added(value) for value in distinct.tolist()], object)[positions].tolist()
        if len(found) == len(values):
            return found
        texts = [self._added(None)] * len(values)
        for row, text in zip(rows.tolist(), found, strict=True):
            texts[row] = text
        return texts

    def _added(self, value: Any) -> str:
        is_blank = value == "" or value != value
        return self.one(None if is_blank else value, foreign=False)


class _Lines:
    """The lines of a sheet. Where it can, a row of text is written as it came, with the added cells after it."""

    def __init__(self, sheet: Sheet, cells: _Cells) -> None:
        self.sheet = sheet
        self.cells = cells
        self.dialect = cells.dialect
        self.main = sheet.parts[0].table
        self.text = self.main if isinstance(self.main, TextTable) else None
        own = self.text.dialect if self.text else None
        self.same_delimiter = own is not None and own.delimiter == self.dialect.delimiter
        self.same_dialect = own is not None and self.same_delimiter and own.quoting == self.dialect.quoting
        replacing, appended = sheet.placed(sheet.extra_columns() | geometry_columns(sheet))
        self.replacing = {column: _Column(new.cells, not new.is_added) for column, new in replacing.items()}
        self.appended = {name: _Column(new.cells, not new.is_added) for name, new in appended.items()}

    def __iter__(self) -> Iterator[list[str]]:
        if self.text:
            yield [line for line in self.text.preamble if self.same_delimiter or not SEP_LINE.match(line)]
        if self.main.named:
            yield [self._header()]
        if self.text:
            yield [self._subheader(self.text, row) for row in self.text.subheaders if self._has_place_for(row)]
        for part, span in self.sheet.spans():
            yield from self._rows(part, span)

    def _header(self) -> str:
        names = [*self.sheet.names, *self.appended]
        own = len(self.main.names)
        if self.text and self.same_dialect:
            start = [self.text.header]
        else:
            start = [self.cells.one(name, foreign=self.text is None) for name in names[:own]]
        return self.dialect.delimiter.join([*start, *(self.cells.one(name, foreign=True) for name in names[own:])])

    def _has_place_for(self, subheader: Subheader) -> bool:
        """Field widths and rules belong to the layout of a file, while units and tags say what the data mean."""
        return self.same_delimiter or subheader.kind not in (Kind.FIELD_WIDTHS, Kind.RULE)

    def _subheader(self, text: TextTable, subheader: Subheader) -> str:
        width = len(text.names)
        own = text.dialect.split(subheader.record)
        if self.same_dialect and len(own) == width:
            start = [subheader.record]
        else:
            filled = own[:width] + [added_cell(subheader.kind, is_numeric=False)] * (width - len(own))
            start = [self.dialect.join(filled)]
        are_numeric = [False] * (len(self.sheet.names) - width) + [one.is_numeric for one in self.appended.values()]
        added = [self.dialect.quoted(added_cell(subheader.kind, is_numeric)) for is_numeric in are_numeric]
        return self.dialect.delimiter.join([*start, *added])

    def _passing(self, part: Part, span: slice, column: int) -> _Column:
        if column in self.replacing:
            return self.replacing[column].within(span)
        values = self.sheet.cells(part, column)
        return _Column([None] * part.size if values is None else values, not part.table.is_text)

    def _rows(self, part: Part, span: slice) -> Iterator[list[str]]:
        text = self.text if part.table is self.main else None
        verbatim = text is not None and self.same_dialect and not self.replacing
        records = [part.pick(text.records)] if text and verbatim else []
        passing = range(len(self.main.names) if verbatim else 0, len(self.sheet.names))
        columns = [self._passing(part, span, column) for column in passing]
        columns += [column.within(span) for column in self.appended.values()]
        comments = text.comments if text and part.rows is None else {}
        for rows in chunks(part.size, cells=_ROWS_IN_A_CHUNK):
            pieces = [own[rows] for own in records] + [self.cells.column(*column.within(rows)) for column in columns]
            lines = self._joined(pieces)
            for row in sorted((row for row in comments if rows.start <= row < rows.stop), reverse=True):
                lines[row - rows.start : row - rows.start] = comments[row]
            yield lines
        yield comments.get(part.size, [])

    def _joined(self, pieces: list[list[str]]) -> list[str]:
        """A line for each row, from the written cells of each column."""
        lines = list(map(self.dialect.delimiter.join, zip(*pieces, strict=True)))
        if self.dialect.may_be_unquoted and self.dialect.quoting and _has_line_break("".join(lines)):
            return [unmistakable(line, self.dialect) for line in lines]
        return lines


def _has_line_break(text: str) -> bool:
    return "\n" in text or "\r" in text


def _style(sheet: Sheet, format: str) -> tuple[Dialect, str]:
    """The dialect and the decimal mark to write in."""
    model = next((table for table in (sheet.parts[0].table, sheet.style) if isinstance(table, TextTable)), None)
    if model is None:
        return Dialect("\t" if format == "tsv" else ","), "."
    mark = model.usual_mark or "."
    delimiter = model.dialect.delimiter
    if format == "tsv":
        delimiter = "\t"
    elif model.format == "tsv":
        delimiter = ";" if mark == "," else ","
    quoting = model.dialect.quoting or delimiter != model.dialect.delimiter
    return model.dialect._replace(delimiter=delimiter, quoting=quoting), mark


def _pieces(sheet: Sheet, cells: _Cells) -> Iterator[str]:
    newline = cells.dialect.newline
    return (newline.join(lines) + newline for lines in _Lines(sheet, cells) if lines)


def _unquoted_text(sheet: Sheet, cells: _Cells) -> str | None:
    """The sheet without quoting, or None if that would not be read back as the same cells."""
    text = "".join(_pieces(sheet, cells))
    reads_back = '"' not in text or judge_quotes(text, cells.dialect) is Quotes.TEXT
    return text if reads_back and not cells.needed_quotes else None


def _encoded(pieces: Iterable[str], encoding: Encoding) -> Iterable[bytes]:
    if encoding.is_unicode:
        return chain([encoding.mark], map(encoding.encode, pieces))
    # Nothing may be written until all of it is known to fit the code page.
    pieces = list(pieces)
    try:
        return [encoding.encode(piece) for piece in pieces]
    except UnicodeError:
        note(f"Some text does not fit {encoding.codec}, so the output is UTF-8.")
        return _encoded(pieces, Encoding("utf-8", codecs.BOM_UTF8))


def encode(sheet: Sheet, format: str, on_terminal: bool) -> Iterator[bytes]:
    """The sheet as "csv" or "tsv". A terminal gets UTF-8, whatever the input had."""
    dialect, mark = _style(sheet, format)
    if on_terminal:
        dialect = dialect._replace(newline="\n", encoding=Encoding())
    cells = _Cells(dialect, mark)
    if not dialect.quoting and (text := _unquoted_text(sheet, cells)) is not None:
        yield from _encoded([text], dialect.encoding)
    else:
        cells = _Cells(dialect._replace(quoting=True), mark)
        yield from _encoded(_pieces(sheet, cells), dialect.encoding)
    if cells.disarmed:
        note(f"{counted(cells.disarmed, 'cell')} would start a spreadsheet formula, and got a leading apostrophe.")
