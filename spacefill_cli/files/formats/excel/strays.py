"""Refuses a binary workbook with a cell far from all others, before python-calamine fills the space between them.

Only the cells' addresses are read here. A damaged file is left for the library to judge.
"""

import struct
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from spacefill_cli.errors import DataError
from spacefill_cli.files.formats.excel.cells import Address, column_letters

# The library takes about 70 bytes for each empty cell, so these come to 350 MB.
_MOST_EMPTY_CELLS = 5_000_000
# A sheet that is fuller than this is a large table with gaps, whose size is no accident.
_SPARSE_SHARE = 0.02

# An .xls is a compound file: streams in chains of sectors, and small streams in chains within one other stream.
_HEADER = struct.Struct("<30xH16xI4xII4xI4x109I")
_ENTRY = struct.Struct("<64s52xII4x")
_SMALL_SECTOR_BYTES = 64
_STREAM_NAMES = ("workbook", "book")
_XLS_START = 0x809
_XLS_END = 0x0A
_XLS_RUN_OF_NUMBERS = 0xBD
# A formula, three kinds of text, two of number, and a flag or an error.
_XLS_VALUES = frozenset((0x06, 0xD6, 0xFD, 0x204, 0x203, 0x27E, 0x205))

_XLSB_ROW = 0
_XLSB_VALUES = range(2, 12)
_XLSB_DIMENSIONS = 148
# The record of the dimensions is among the first few.
_XLSB_HEAD_RECORDS = 10
_MORE_BYTES_FOLLOW = 0x80


def _check(source: str, cells: Iterable[tuple[int, int]]) -> None:
    """`cells` are the rows and columns, counted from 0, of one sheet's values."""
    rows, columns = set(), set()
    filled = 0
    for row, column in cells:
        rows.add(row)
        columns.add(column)
        filled += 1
    if not filled:
        return
    size = (max(rows) - min(rows) + 1) * (max(columns) - min(columns) + 1)
    if size - filled > _MOST_EMPTY_CELLS and filled < _SPARSE_SHARE * size:
        last = Address(max(rows) + 1, max(columns) + 1)
        raise DataError(
            f"{source} has a sheet with cells as far out as row {last.row} and column {column_letters(last.column)}, "
            "and the empty ones between would fill the memory. Delete the stray cells, or save it as .xlsx."
        )


def _numbers(packed: bytes) -> list[int]:
    return [number for (number,) in struct.iter_unpack("<I", packed)]


def _chain(space: bytes, sector_bytes: int, successors: list[int], sector: int) -> bytes:
    pieces = {}
    while sector < len(successors) and sector not in pieces:
        pieces[sector] = space[sector * sector_bytes : (sector + 1) * sector_bytes]
        sector = successors[sector]
    return b"".join(pieces.values())


def _workbook_stream(content: bytes) -> bytes:
    shift, directory, small_below, small_table, more_tables, *tables = _HEADER.unpack_from(content)
    sector_bytes = 1 << shift
    space = content[sector_bytes:]
    count = len(space) // sector_bytes

    def numbers_in(sector: int) -> list[int]:
        return _numbers(space[sector * sector_bytes : (sector + 1) * sector_bytes])

    while more_tables < count and len(tables) < count:
        *further, more_tables = numbers_in(more_tables)
        tables += further
    successors = [number for table in dict.fromkeys(tables) if table < count for number in numbers_in(table)]
    entries = list(_ENTRY.iter_unpack(_chain(space, sector_bytes, successors, directory)))
    for name, start, size in entries:
        if name.decode("utf-16-le", "replace").partition("\0")[0].lower() not in _STREAM_NAMES:
            continue
        if size >= small_below:
            return _chain(space, sector_bytes, successors, start)[:size]
        small_space = _chain(space, sector_bytes, successors, entries[0][1])
        small_successors = _numbers(_chain(space, sector_bytes, successors, small_table))
        return _chain(small_space, _SMALL_SECTOR_BYTES, small_successors, start)[:size]
    return b""


def _xls_sheets(stream: bytes) -> Iterator[list[tuple[int, int]]]:
    """The cells of each sheet. A chart starts and ends within its sheet."""
    cells: list[tuple[int, int]] = []
    depth = position = 0
    while position < len(stream):
        kind, length = struct.unpack_from("<HH", stream, position)
        body = position + 4
        position = body + length
        if kind in _XLS_VALUES:
            cells.append(struct.unpack_from("<HH", stream, body))
        elif kind == _XLS_RUN_OF_NUMBERS:
            row, first = struct.unpack_from("<HH", stream, body)
            # Beside the row and two columns, it has six bytes for each number.
            cells += [(row, first + offset) for offset in range(length // 6 - 1)]
        elif kind == _XLS_START:
            depth += 1
        elif kind == _XLS_END:
            depth -= 1
            if depth <= 0:
                yield cells
                cells = []


def check_xls(source: str, content: bytes) -> None:
    """Refuse an .xls file with a stray cell on any sheet, since all are loaded."""
    with suppress(struct.error):
        for cells in _xls_sheets(_workbook_stream(content)):
            _check(source, cells)


def _variable_number(sheet: bytes, position: int) -> tuple[int, int]:
    """A number of up to four bytes with seven bits each, and the position after it."""
    number = 0
    for shift in (0, 7, 14, 21):
        byte = sheet[position]
        position += 1
        number |= (byte & ~_MORE_BYTES_FOLLOW) << shift
        if byte < _MORE_BYTES_FOLLOW:
            break
    return number, position


def _xlsb_records(sheet: bytes) -> Iterator[tuple[int, int]]:
    """The kind of each record, and where its body starts."""
    position = 0
    while position < len(sheet):
        kind, position = _variable_number(sheet, position)
        length, position = _variable_number(sheet, position)
        yield kind, position
        position += length


def _is_stated_small(sheet: bytes) -> bool:
    """A large size proves nothing, since it counts the cells that hold only formatting."""
    for kind, body in islice(_xlsb_records(sheet), _XLSB_HEAD_RECORDS):
        if kind == _XLSB_DIMENSIONS:
            top, bottom, left, right = struct.unpack_from("<4I", sheet, body)
            return (bottom - top + 1) * (right - left + 1) <= _MOST_EMPTY_CELLS
    return False


def _xlsb_cells(sheet: bytes) -> Iterator[tuple[int, int]]:
    row = 0
    for kind, body in _xlsb_records(sheet):
        if kind == _XLSB_ROW:
            (row,) = struct.unpack_from("<I", sheet, body)
        elif kind in _XLSB_VALUES:
            yield row, struct.unpack_from("<I", sheet, body)[0]


def check_xlsb(source: str, archive: zipfile.ZipFile) -> None:
    """Refuse an .xlsb file with a stray cell on any sheet."""
    for member in archive.namelist():
        is_sheet = "worksheets/" in member.lower() and member.lower().endswith(".bin")
        if is_sheet and "binaryindex" not in member.lower():
            sheet = archive.read(member)
            with suppress(struct.error, IndexError):
                if not _is_stated_small(sheet):
                    _check(source, _xlsb_cells(sheet))
