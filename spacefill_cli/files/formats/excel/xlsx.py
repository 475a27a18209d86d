"""An .xlsx workbook. python-calamine reads the values, and the sheet's XML is searched for what it passes over.

The library tells neither number formats nor formulas, rounds long integers, and fills the whole rectangle between a
sheet's farthest cells. Searching with patterns takes a fraction of the time that a second parse would.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from spacefill_cli.files.formats.excel.cells import (
    MOST_PADDING,
    Address,
    Grid,
    column_letters,
    column_number,
    identifier,
    require_room,
)
from spacefill_cli.files.formats.excel.plain import PlainWorkbook

_CHUNK_BYTES = 1 << 16
_VALUE_START = re.compile(rb"[<:](?:v|is)(?:\s[^>]*)?(?<!/)>(?!</)")
_PREFIX = re.compile(rb"<(\w+:)sheetData\b")
_ROW_OR_CELL = re.compile(rb"<(row|c)(?=[\s/>])([^>]*)>")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["']""")
_CELL_SPELT_OTHERWISE = re.compile(rb'<c(?! r="[A-Z])[\s/>]')

# These rely on `_normalised`, after which a cell starts with its address.
_CELL = rb'<c r="([A-Z]+)(\d+)"'
_EMPTY_CELL = re.compile(rb"<c [^>]*+(?:(?<=/)>|></c>)")
_ADDRESS = re.compile(_CELL)
_COLUMN = re.compile(rb'<c r="([A-Z]+)')
_ROW = re.compile(rb'<row[^>]*+>\s*<c r="[A-Z]+(\d+)')
_FORMULA = rb"\s*<f\b[^>]*+(?:(?<=/)>|>[^<]*+</f>)\s*"
_FORMULA_CELL = re.compile(_CELL + rb"([^>]*+)>" + _FORMULA + rb"(<v\b[^>]*+>([^<]*))?")
_LONG_INTEGER = re.compile(rb"<v>(-?\d{16,40})(?:\.0)?</v>")
_TEXT_TYPE = re.compile(rb"""\st=["']str["']""")

# Zeros and hyphens only, as for postal codes. A format with other text, such as a unit, belongs to a quantity.
_CODE_FORMAT = re.compile(r"0[0-]*0")
_FORMAT_DECORATION = re.compile(r'\[\$-[^\]]*\]|[\\"]|;.*')


def _with_addresses(xml: bytes) -> bytes:
    """A row or cell that does not state its place follows the one before it."""
    row = column = 0

    def addressed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        name, attributes = tag.groups()
        stated = _REFERENCE.search(attributes)
        if name == b"row":
            row = int(stated[2]) if stated else row + 1
            column = 0
            return tag[0]
        column = column_number(stated[1].decode().upper()) if stated else column + 1
        own_row = int(stated[2]) if stated else row
        return b'<c r="%s%d"%s>' % (column_letters(column).encode(), own_row, _REFERENCE.sub(b"", attributes))

    return _ROW_OR_CELL.sub(addressed, xml)


def _normalised(xml: bytes) -> bytes:
    """A sheet as Excel spells it, without the cells that hold only formatting."""
    if prefix := _PREFIX.search(xml, 0, _CHUNK_BYTES):
        xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
    if _CELL_SPELT_OTHERWISE.search(xml):
        xml = _with_addresses(xml)
    return _EMPTY_CELL.sub(b"", xml)


def _address(cell: re.Match[bytes]) -> Address:
    return Address(int(cell[2]), column_number(cell[1].decode()))


def _closed_up(xml: bytes, rows: list[int], columns: list[int]) -> bytes:
    """The sheet with only these rows and columns, side by side."""
    new_row = {old: new for new, old in enumerate(rows, 1)}
    new_column = {column_letters(old).encode(): column_letters(new).encode() for new, old in enumerate(columns, 1)}

    def moved(cell: re.Match[bytes]) -> bytes:
        return b'<c r="%s%d"' % (new_column[cell[1]], new_row[int(cell[2])])

    # Row by row, since a substitution holds all of its pieces in memory until it is done.
    return b"</row>".join(_ADDRESS.sub(moved, row) for row in xml.split(b"</row>"))


def _span(numbers: list[int]) -> int:
    return numbers[-1] - numbers[0] + 1 if numbers else 0


def _long_integers(xml: bytes) -> Iterator[tuple[Address, int | str]]:
    for value in _LONG_INTEGER.finditer(xml):
        cell = _ADDRESS.match(xml, xml.rfind(b"<c ", 0, value.start()))
        if cell and not _TEXT_TYPE.search(xml, cell.end(), value.start()):
            yield _address(cell), identifier(int(value[1]))


def _uncalculated(xml: bytes, awaits_calculation: bool) -> list[Address]:
    if b"<f" not in xml:
        return []
    blank, zero = [], []
    has_results = False
    for cell in _FORMULA_CELL.finditer(xml):
        attributes, value_tag, value = cell.groups()[2:]
        if value == b"0":
            zero.append(cell)
        elif value or (value_tag and _TEXT_TYPE.search(attributes)):
            has_results = True
        else:
            blank.append(cell)
    # Some libraries store 0 for every formula, and ask the next program that opens the file to calculate.
    placeholders = zero if awaits_calculation and not has_results else []
    return sorted(map(_address, blank + placeholders))


def _styled(xml: bytes, style: int) -> Iterator[Address]:
    return map(_address, re.finditer(_CELL + rb"""[^>]*? s=["']%d["']""" % style, xml))


def _as_code(value: Any, code_format: str) -> Any:
    """501 is 00501 in the format 00000. Digits beyond the format's go in front."""
    if type(value) is not int or value < 0:
        return value
    places = code_format.count("0")
    digits = str(value).zfill(places)
    return digits[:-places] + code_format.replace("0", "{}").format(*digits[-places:])


class XlsxWorkbook:
    def __init__(self, content: bytes, archive: zipfile.ZipFile, main_part: str) -> None:
        self._plain = PlainWorkbook(content)
        self.visible = self._plain.visible
        self.hidden = self._plain.hidden
        self._archive = archive
        self._members = {part_name(member): member for member in archive.namelist()}
        self._folder, main_file = posixpath.split(main_part)
        self._main = self._parsed(main_file)
        self._targets = {link.get("Id"): link.get("Target", "") for link in self._parsed(f"_rels/{main_file}.rels")}

    def _part(self, target: str) -> str:
        return part_name(posixpath.normpath(posixpath.join(self._folder, target)))

    def _parsed(self, target: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._members[self._part(target)]))

    def _member_of(self, sheet: str) -> str:
        entry = next(entry for entry in self._main.iterfind("{*}sheets/*") if entry.get("name") == sheet)
        target = self._targets[next(value for name, value in entry.items() if name.endswith("}id"))]
        # Some programs give the path from the archive's root, without the slash that says so.
        return self._members.get(self._part(target)) or self._members[part_name(target)]

    def _code_formats(self) -> dict[int, str]:
        """The styles that pad a number with zeros, and how."""
        if self._part("styles.xml") not in self._members:
            return {}
        styles = self._parsed("styles.xml")
        formats = {
            entry.get("numFmtId"): _FORMAT_DECORATION.sub("", entry.get("formatCode", ""))
            for entry in styles.iterfind("{*}numFmts/*")
        }
        of_styles = [formats.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*")]
        return {style: code for style, code in enumerate(of_styles) if _CODE_FORMAT.fullmatch(code)}

    def _awaits_calculation(self) -> bool:
        return any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in self._main.iterfind("{*}calcPr"))

    def _with_sheet(self, sheet: str, xml: bytes) -> PlainWorkbook:
        """A workbook with just enough in it to read this XML as that sheet."""
        own = self._member_of(sheet)
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(own, xml)
            for part, member in self._members.items():
                is_shared = posixpath.dirname(part) in ("", self._folder) or part.endswith(".rels")
                if is_shared and member != own:
                    archive.writestr(member, self._archive.read(member))
        return PlainWorkbook(packed.getvalue())

    def _values(self, sheet: str, xml: bytes) -> Grid:
        rows = sorted(set(map(int, _ROW.findall(xml))))
        columns = sorted(column_number(letters.decode()) for letters in set(_COLUMN.findall(xml)))
        require_room(len(rows), len(columns))
        if _span(rows) * _span(columns) - len(rows) * len(columns) <= MOST_PADDING:
            return self._plain.grid(sheet)
        grid = self._with_sheet(sheet, _closed_up(xml, rows, columns)).grid(sheet)
        grid.row_numbers = [rows[number - 1] for number in grid.row_numbers]
        grid.column_numbers = [columns[number - 1] for number in grid.column_numbers]
        return grid

    def _restore_identifiers(self, grid: Grid, xml: bytes) -> None:
        rows = dict(zip(grid.row_numbers, grid.rows, strict=True))
        positions = {number: position for position, number in enumerate(grid.column_numbers)}
        for (row, column), number in _long_integers(xml):
            if row in rows and column in positions:
                rows[row][positions[column]] = number
        for style, code_format in self._code_formats().items():
            for row, column in _styled(xml, style):
                if row in rows and column in positions:
                    rows[row][positions[column]] = _as_code(rows[row][positions[column]], code_format)

    def has_data(self, sheet: str) -> bool:
        """Unpacks the sheet only as far as its first value."""
        with self._archive.open(self._member_of(sheet)) as xml:
            unfinished = b""
            while chunk := xml.read(_CHUNK_BYTES):
                # Search up to a closing tag, or an empty value that is cut in two would pass for a full one.
                text = unfinished + chunk
                cut = max(0, text.rfind(b"</"))
                if _VALUE_START.search(text, 0, cut + len(b"</")):
                    return True
                unfinished = text[cut:][-_CHUNK_BYTES:]
        return False

    def grid(self, sheet: str) -> Grid:
        xml = _normalised(self._archive.read(self._member_of(sheet)))
        grid = self._values(sheet, xml)
        self._restore_identifiers(grid, xml)
        grid.uncalculated = _uncalculated(xml, self._awaits_calculation())
        return grid


def part_name(member: str) -> str:
    """Parts are named in any case, and by some programs with backslashes."""
    return member.replace("\\", "/").lstrip("/").lower()
