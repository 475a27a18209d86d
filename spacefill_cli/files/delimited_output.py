"""Writes delimited text, in the dialect of the file that the rows came from."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from spacefill_cli.arrays import chunks
from spacefill_cli.errors import counted, note
from spacefill_cli.files.delimited import TextTable
from spacefill_cli.files.dialect import Dialect
from spacefill_cli.files.headers import coordinate_pairs
from spacefill_cli.files.shapes import position_of, to_shape
from spacefill_cli.files.sheet import Part, Sheet, plain
from spacefill_cli.files.source import Encoding
from spacefill_cli.files.table import unique_names
from spacefill_cli.space.crs import is_geographic

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"\s*[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?\s*")


class _Cells:
    """Turns values into text, and counts the would-be formulas that it disarms."""

    def __init__(self, dialect: Dialect, mark: str) -> None:
        self.dialect, self.mark, self.disarmed = dialect, mark, 0

    def one(self, value: Any, foreign: bool) -> str:
        if value is None:
            return "NA" if self.dialect.delimiter == " " else ""
        if isinstance(value, float):
            text = repr(value).replace(".", self.mark)
        elif isinstance(value, bool | dict | list):
            text = json.dumps(value, ensure_ascii=False, default=str)
        else:
            text = (
                value.hex()
                if isinstance(value, bytes)
                else value.isoformat()
                if hasattr(value, "isoformat")
                else str(value)
            )
        if foreign and isinstance(value, str) and _FORMULA.match(text) and not _NUMBER.fullmatch(text):
            self.disarmed += 1
            text = "'" + text
        return self.dialect.quoted(text)

    def column(self, values: Any, foreign: bool = False) -> list[str]:
        if isinstance(values, np.ndarray) and values.dtype.kind in "fiU" and not foreign:
            # Added columns are mostly blank or repeat a few values, so each distinct one is formatted once.
            blank = np.ma.getmaskarray(values)
            values = np.ma.getdata(values)
            blank = blank | (values != values) | (values == "" if values.dtype.kind == "U" else False)
            distinct, positions = np.unique(values[~blank], return_inverse=True)
            texts = np.full(len(values), self.one(None, False), object)
            texts[~blank] = np.array([self.one(value, False) for value in distinct.tolist()], object)[positions]
            return texts.tolist()
        return [self.one(value, foreign) for value in plain(values)]


def _geometry_columns(sheet: Sheet) -> dict[str, Any]:
    """Columns that say where the rows are, for tables that keep this apart from their columns."""
    first = sheet.parts[0]
    if first.table.row_word != "feature" or first.table.geometries is None:
        return {}
    shapes = [shape for part in sheet.parts for shape in part.geometries()]
    spots = [position_of(shape) if shape else [] for shape in shapes]
    names = ["lon", "lat", "z"] if is_geographic(sheet.crs) else ["x", "y", "z"]
    if all(spot is not None and len(spot) < 4 for spot in spots):
        columns = [[spot[axis] if spot and axis < len(spot) else None for spot in spots] for axis in range(3)]
        found = dict(zip(names, columns if any(z is not None for z in columns[2]) else columns[:2], strict=False))
        pairs = coordinate_pairs(first.table.names)
        if not pairs and not any(map(first.table.matches, found)):
            return found
        if len(pairs) == 1 and len(found) == 2 and len(sheet.parts) == 1:
            stated = first.pick(first.table.numbers(pairs[0][:2]))
            if np.array_equal(stated, np.array(columns[:2], float).T, equal_nan=True):
                return {}
    import shapely

    texts = [shapely.to_wkt(to_shape(shape), -1) for shape in shapes]
    return {unique_names(["WKT"], sheet.names)[0]: texts}


def _lines(sheet: Sheet, cells: _Cells) -> Iterator[list[str]]:
    dialect, main = cells.dialect, sheet.parts[0].table
    text = main if isinstance(main, TextTable) else None
    verbatim = text is not None and text.dialect.delimiter == dialect.delimiter
    located = sheet.extra_columns() | _geometry_columns(sheet)
    replaced = {column: name for name in sheet.added if (column := sheet.replaced(name)) is not None}
    appended = located | {name: values for name, values in sheet.added.items() if name not in replaced.values()}
    own = len(main.names) if verbatim else 0
    names = [
        cells.one(name, text is None or at >= len(main.names))
        for at, name in enumerate([*sheet.names, *appended])
        if at >= own
    ]
    if text and verbatim:
        yield text.preamble
    if main.named:
        yield [dialect.delimiter.join([text.header, *names] if text and verbatim else names)]

    def passing(part: Part, span: slice, column: int) -> tuple[Any, bool]:
        if column in replaced:
            return sheet.added[replaced[column]][span], False
        values = sheet.cells(part, column)
        return [None] * part.size if values is None else values, not isinstance(part.table, TextTable)

    for part, span in sheet.spans():
        raw = text if verbatim and part.table is main and not replaced else None
        columns = [passing(part, span, column) for column in range(own if raw else 0, len(sheet.names))]
        columns += [(values[span], name in located) for name, values in appended.items()]
        records = part.pick(raw.records) if raw else None
        comments = text.comments if text and part.table is main and part.rows is None else {}
        for rows in chunks(part.size, cells=1 << 16):
            pieces = [cells.column(values[rows], foreign) for values, foreign in columns]
            lines = list(
                map(dialect.delimiter.join, zip(*([] if records is None else [records[rows]]), *pieces, strict=True))
            )
            for row in sorted((row for row in comments if rows.start <= row < rows.stop), reverse=True):
                lines[row - rows.start : row - rows.start] = comments[row]
            yield lines
        yield comments.get(part.size, [])


def write(sheet: Sheet, delimiter: str | None = None, utf8: bool = False) -> Iterator[bytes]:
    main = sheet.parts[0].table
    like = main if isinstance(main, TextTable) else sheet.style if isinstance(sheet.style, TextTable) else None
    dialect, mark = (like.dialect, like.usual_mark or ".") if like else (Dialect(), ".")
    dialect = replace(dialect, delimiter=delimiter or dialect.delimiter)
    cells, encoding = _Cells(dialect, mark), Encoding() if utf8 else dialect.encoding
    pieces: Any = (dialect.newline.join(lines) + dialect.newline for lines in _lines(sheet, cells) if lines)
    errors = "surrogateescape" if encoding.codec == "cp1252" else "strict"
    if not encoding.codec.startswith("utf"):
        pieces = list(pieces)
        try:
            for piece in pieces:
                piece.encode(encoding.codec, errors)
        except UnicodeError:
            note(f"Some text does not fit {encoding.codec}, so the output is UTF-8.")
            encoding = Encoding("utf-8", b"\xef\xbb\xbf")
    yield encoding.mark
    for piece in pieces:
        yield piece.encode(encoding.codec, "backslashreplace" if encoding.codec.startswith("utf") else errors)
    if cells.disarmed:
        note(f"{counted(cells.disarmed, 'cell')} would start a spreadsheet formula, and got a leading apostrophe.")
