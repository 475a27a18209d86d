"""Writes delimited text, in the dialect of the file that the rows came from."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import chunks
from spacefill_cli.errors import counted, note
from spacefill_cli.files.delimited import SEP_LINE, TextTable
from spacefill_cli.files.dialect import Dialect
from spacefill_cli.files.headers import coordinate_pairs
from spacefill_cli.files.numerals import looks_numeric, text_of
from spacefill_cli.files.shapes import position_of, to_shape
from spacefill_cli.files.sheet import Part, Sheet, plain
from spacefill_cli.files.source import Encoding
from spacefill_cli.files.table import Geometry, unique_names
from spacefill_cli.space.crs import is_geographic

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


class _Column(NamedTuple):
    values: Any
    foreign: bool
    """From a format in which text that starts like a formula was harmless."""

    def within(self, rows: slice) -> "_Column":
        return _Column(self.values[rows], self.foreign)


class _Cells:
    """Turns values into text, and counts the would-be formulas that it disarms."""

    def __init__(self, dialect: Dialect, mark: str) -> None:
        self.dialect, self.mark, self.disarmed = dialect, mark, 0

    def one(self, value: Any, foreign: bool) -> str:
        if value is None:
            return "NA" if self.dialect.delimiter == " " else ""
        text = text_of(value)
        if isinstance(value, float):
            text = text.replace(".", self.mark)
        elif foreign and isinstance(value, str) and _FORMULA.match(text) and not looks_numeric(text):
            self.disarmed += 1
            text = "'" + text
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
        return self.one(None if value == "" or value != value else value, False)


def _point_columns(geometries: list[Geometry | None], crs: str | None) -> dict[str, list[Any]] | None:
    """A column for each axis, if every geometry is a point."""
    spots = [position_of(geometry) if geometry else [] for geometry in geometries]
    points = [spot for spot in spots if spot is not None and len(spot) <= 3]
    if len(points) < len(spots):
        return None
    names = ["lon", "lat", "z"] if is_geographic(crs) else ["x", "y", "z"]
    return {
        name: [point[axis] if point[axis:] else None for point in points]
        for axis, name in enumerate(names[: max([2, *map(len, points)])])
    }


def _geometry_columns(sheet: Sheet) -> dict[str, Any]:
    """Columns that say where the rows are, for tables that keep this apart from their columns."""
    first = sheet.parts[0]
    if first.table.row_word != "feature" or not any(first.table.geometries or ()):
        return {}
    geometries = sheet.all_geometries()
    if (axes := _point_columns(geometries, sheet.geometry_crs)) is not None:
        pairs = coordinate_pairs(first.table.names)
        if not pairs and not any(map(first.table.matches, axes)):
            return axes
        if len(pairs) == 1 and len(axes) == 2 and len(sheet.parts) == 1:
            stated = first.pick(first.table.numbers(pairs[0]))
            if np.array_equal(stated, np.array(list(axes.values()), float).T, equal_nan=True):
                return {}
    import shapely

    texts = [shapely.to_wkt(to_shape(geometry), -1) for geometry in geometries]
    return {unique_names(["WKT"], sheet.names)[0]: texts}


class _Lines:
    """The lines of a sheet. Where it can, a row of text is written as it came, with the added cells after it."""

    def __init__(self, sheet: Sheet, cells: _Cells) -> None:
        self.sheet, self.cells, self.main = sheet, cells, sheet.parts[0].table
        self.text = self.main if isinstance(self.main, TextTable) else None
        self.same_delimiter = self.text is not None and self.text.dialect.delimiter == cells.dialect.delimiter
        # Columns over the rows of all parts: in the place of a passing column, or after them all.
        self.replacing: dict[int, _Column] = {}
        self.appended = {name: _Column(values, True) for name, values in sheet.extra_columns().items()}
        folded = [name.strip().casefold() for name in sheet.names]
        for name, values in _geometry_columns(sheet).items():
            # A second file may bring its own lon and lat, which must not appear twice.
            self._add(name, _Column(values, True), folded.index(name) if name in folded else None)
        for name, values in sheet.added.items():
            self._add(name, _Column(values, False), sheet.replaced(name))

    def _add(self, name: str, column: _Column, place: int | None) -> None:
        if place is None:
            self.appended[name] = column
        else:
            self.replacing[place] = column

    def __iter__(self) -> Iterator[list[str]]:
        if self.text:
            yield [line for line in self.text.preamble if self.same_delimiter or not SEP_LINE.match(line)]
        if self.main.named:
            yield [self._header()]
        for part, span in self.sheet.spans():
            yield from self._rows(part, span)

    def _header(self) -> str:
        names, own = [*self.sheet.names, *self.appended], len(self.main.names)
        if self.text and self.same_delimiter:
            start = [self.text.header]
        else:
            start = [self.cells.one(name, foreign=self.text is None) for name in names[:own]]
        return self.cells.dialect.delimiter.join([*start, *(self.cells.one(name, True) for name in names[own:])])

    def _passing(self, part: Part, span: slice, column: int) -> _Column:
        if column in self.replacing:
            return self.replacing[column].within(span)
        values = self.sheet.cells(part, column)
        return _Column([None] * part.size if values is None else values, not isinstance(part.table, TextTable))

    def _rows(self, part: Part, span: slice) -> Iterator[list[str]]:
        text = self.text if part.table is self.main else None
        verbatim = text is not None and self.same_delimiter and not self.replacing
        records = [part.pick(text.records)] if text and verbatim else []
        passing = range(len(self.main.names) if verbatim else 0, len(self.sheet.names))
        columns = [self._passing(part, span, column) for column in passing]
        columns += [column.within(span) for column in self.appended.values()]
        comments = text.comments if text and part.rows is None else {}
        for rows in chunks(part.size, cells=1 << 16):
            pieces = [own[rows] for own in records] + [self.cells.column(*column.within(rows)) for column in columns]
            lines = list(map(self.cells.dialect.delimiter.join, zip(*pieces, strict=True)))
            for row in sorted((row for row in comments if rows.start <= row < rows.stop), reverse=True):
                lines[row - rows.start : row - rows.start] = comments[row]
            yield lines
        yield comments.get(part.size, [])


def _style(sheet: Sheet, format: str) -> tuple[Dialect, str]:
    """The dialect and the decimal mark to write in."""
    model = next((table for table in (sheet.parts[0].table, sheet.style) if isinstance(table, TextTable)), None)
    dialect, mark = (model.dialect, model.usual_mark or ".") if model else (Dialect(), ".")
    if format == "tsv":
        return replace(dialect, delimiter="\t"), mark
    if model and model.format == "tsv":
        return replace(dialect, delimiter=";" if mark == "," else ","), mark
    return dialect, mark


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


def write(sheet: Sheet, format: str, on_terminal: bool) -> Iterator[bytes]:
    dialect, mark = _style(sheet, format)
    if on_terminal:
        dialect = replace(dialect, newline="\n", encoding=Encoding())
    cells = _Cells(dialect, mark)
    pieces = (dialect.newline.join(lines) + dialect.newline for lines in _Lines(sheet, cells) if lines)
    yield from _encoded(pieces, dialect.encoding)
    if cells.disarmed:
        note(f"{counted(cells.disarmed, 'cell')} would start a spreadsheet formula, and got a leading apostrophe.")
