"""An OpenDocument spreadsheet.

python-calamine loads every sheet, with every repeated empty row and cell, and passes over formats and formulas. So it
is given one sheet alone, and only a plain one. Others are parsed here, which is several times slower.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from spacefill_cli.files.formats.excel.cells import (
    Address,
    Grid,
    identifier,
    require_room,
    shown_duration,
    shown_number,
)
from spacefill_cli.files.formats.excel.plain import PlainWorkbook

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_VALUE_TYPE = _OFFICE + "value-type"
_VALUE = _OFFICE + "value"
_FORMULA = _TABLE + "formula"
_COLUMNS_REPEATED = _TABLE + "number-columns-repeated"
_PARAGRAPH = _TEXT + "p"
_ROW = _TABLE + "table-row"
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_SPACING = {_TEXT + "s": " ", _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}

_CHUNK_BYTES = 1 << 16
_SHEET_START = re.compile(rb"""<table:table\s(?:[^>"']|"[^"]*"|'[^']*')*>""")
_SHEET_END = b"</table:table>"
_ANY_VALUE = re.compile(rb"office:value-type\s*=")
_DOCUMENT_END = b"</office:spreadsheet></office:body></office:document-content>"
# What keeps a sheet from being plain.
_MANY_ROWS = re.compile(rb'number-rows-repeated="\d{3}')
_VALUE_AFTER_MANY_COLUMNS = re.compile(
    rb'number-columns-repeated="\d\d(?:[^<]*+<(?!/table:table-row>))*?[^<]*?value-type'
)
_LONG_OR_PADDED = re.compile(rb'office:value="(?:-?\d{16}|\d++"[^>]*+>\s*<text:p>(?:0\d|\d++-))')
_FORMULA_WITHOUT_TEXT = re.compile(rb'table:formula="[^"]*+"[^>]*+>(?!\s*<text:p)')
_OTHER_MARKS = (b"office:time-value", b'value-type="error"', b"<text:tab", b"<text:line-break", b"-type='")

_INTEGER = re.compile(r"-?\d{1,40}", re.ASCII)
_CODE = re.compile(r"\d[\d-]*\d", re.ASCII)
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?", re.ASCII)


def _text(element: Element) -> str:
    if element.tag in _SPACING:
        return _SPACING[element.tag] * int(element.get(_TEXT + "c", 1))
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)


def _number(stored: str, shown: str) -> Any:
    number = identifier(int(stored)) if _INTEGER.fullmatch(stored) else shown_number(float(stored))
    # The file holds each cell's text as it is shown, and so the zeros of a format such as 00000.
    if shown != stored and _CODE.fullmatch(shown) and int(shown.replace("-", "")) == number:
        return shown
    return number


def _time(stored: str) -> time | str:
    """A time of day and a duration are stored alike."""
    found = _DURATION.fullmatch(stored)
    if found is None:
        return stored
    days, hours, minutes, seconds = (float(part or 0) for part in found.groups()[1:])
    duration = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    if found[1]:
        return shown_duration(-duration)
    return shown_duration(duration) if duration.days else (datetime.min + duration).time()


def _date(stored: str) -> date | str:
    try:
        return datetime.fromisoformat(stored) if "T" in stored else date.fromisoformat(stored)
    except ValueError:
        return stored


def _value(cell: Element) -> Any:
    stored = cell.get(_VALUE)
    if cell.get(_LIBREOFFICE_TYPE) == "error":
        return None
    if stored:
        return _number(stored, cell.findtext(_PARAGRAPH, ""))
    kind = cell.get(_VALUE_TYPE)
    if kind == "date":
        return _date(cell.get(_OFFICE + "date-value", "")) or None
    if kind == "time":
        return _time(cell.get(_OFFICE + "time-value", "")) or None
    if kind == "boolean":
        return cell.get(_OFFICE + "boolean-value", "").lower() == "true"
    return cell.get(_OFFICE + "string-value") or "\n".join(map(_text, cell.findall(_PARAGRAPH))) or None


def _is_uncalculated(cell: Element) -> bool:
    """Of a cell without a value. A formula that gave empty text has a paragraph, or says that it is text."""
    return _FORMULA in cell.attrib and cell.get(_VALUE_TYPE) != "string" and cell.find(_PARAGRAPH) is None


def _cells(row: Element) -> tuple[dict[int, Any], list[int]]:
    """A row's values by their columns, and the columns of its uncalculated formulas."""
    values = {}
    uncalculated = []
    column = 1
    for cell in row:
        repeats = int(cell.get(_COLUMNS_REPEATED, 1))
        value = _value(cell)
        if value is None:
            if _is_uncalculated(cell):
                uncalculated.append(column)
        elif repeats == 1:
            values[column] = value
        else:
            require_room(1, repeats)
            values.update(dict.fromkeys(range(column, column + repeats), value))
        column += repeats
    return values, uncalculated


def _is_plain(sheet: bytes) -> bool:
    # Empty rows below the last value are usual, and cost nothing.
    if _MANY_ROWS.search(sheet, 0, sheet.rfind(b"value-type")):
        return False
    if any(pattern.search(sheet) for pattern in (_VALUE_AFTER_MANY_COLUMNS, _LONG_OR_PADDED, _FORMULA_WITHOUT_TEXT)):
        return False
    return not any(mark in sheet for mark in _OTHER_MARKS)


class OdsWorkbook:
    """Sheets are found in the text, so that only the one that is read has to be parsed."""

    def __init__(self, xml: bytes) -> None:
        self._xml = xml
        starts = list(_SHEET_START.finditer(xml))
        self._head = xml[: starts[0].start()] if starts else xml
        self._spans: dict[str, range] = {}
        self.visible: list[str] = []
        self.hidden: list[str] = []
        parser: Any = ElementTree.XMLPullParser(["end"])
        parser.feed(self._head)
        hidden_styles = {style.get(_STYLE + "name") for style in _ended(parser) if _hides_sheet(style)}
        for start in starts:
            is_closed = start[0].endswith(b"/>")
            parser.feed(start[0] if is_closed else start[0] + _SHEET_END)
            sheet = _ended(parser)[-1]
            if (name := sheet.get(_TABLE + "name")) is not None:
                stop = start.end() if is_closed else xml.index(_SHEET_END, start.end()) + len(_SHEET_END)
                self._spans[name] = range(start.start(), stop)
                names = self.hidden if sheet.get(_TABLE + "style-name") in hidden_styles else self.visible
                names.append(name)

    def has_data(self, sheet: str) -> bool:
        span = self._spans[sheet]
        return _ANY_VALUE.search(self._xml, span.start, span.stop) is not None

    def _rows(self, sheet: str) -> Iterator[Element]:
        span = self._spans[sheet]
        parser: Any = ElementTree.XMLPullParser(["end"])
        parser.feed(self._head)
        for start in span[::_CHUNK_BYTES]:
            parser.feed(self._xml[start : min(start + _CHUNK_BYTES, span.stop)])
            for element in _ended(parser):
                if element.tag == _ROW:
                    yield element
                    element.clear()

    def _alone(self, sheet: str) -> bytes | None:
        """A workbook of just this sheet, if it is a plain one."""
        span = self._spans[sheet]
        xml = self._xml[span.start : span.stop]
        if not _is_plain(xml):
            return None
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            with archive.open("content.xml", "w") as content:
                content.writelines([self._head, xml, _DOCUMENT_END])
        return packed.getvalue()

    def grid(self, sheet: str) -> Grid:
        alone = self._alone(sheet)
        if alone is None:
            return self._parsed(sheet)
        book = PlainWorkbook(alone)
        (name,) = book.visible + book.hidden
        return book.grid(name)

    def _parsed(self, sheet: str) -> Grid:
        filled: list[tuple[range, dict[int, Any]]] = []
        uncalculated: list[Address] = []
        number = 1
        for row in self._rows(sheet):
            numbers = range(number, number + int(row.get(_TABLE + "number-rows-repeated", 1)))
            values, formulas = _cells(row)
            if values:
                filled.append((numbers, values))
            uncalculated += [Address(number, column) for column in formulas]
            number = numbers.stop
        columns = sorted({column for _, values in filled for column in values})
        require_room(sum(len(numbers) for numbers, _ in filled), len(columns))
        rows = [list(map(values.get, columns)) for numbers, values in filled for _ in numbers]
        return Grid(rows, [number for numbers, _ in filled for number in numbers], columns, uncalculated)


def _ended(parser: Any) -> list[Element]:
    # Newer parsers hold back a short piece of text until more of it has come.
    if hasattr(parser, "flush"):
        parser.flush()
    return [element for _, element in parser.read_events()]


def _hides_sheet(style: Element) -> bool:
    return any(part.get(_TABLE + "display") == "false" for part in style.findall(_STYLE + "table-properties"))
