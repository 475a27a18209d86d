"""Stray cells in .xls and .xlsb files, which are built here from their records."""

import struct
import zipfile
from pathlib import Path

import pytest

pytest.importorskip("python_calamine")

TABLE = [(row, column, 1000.0 * (row + 1)) for row in range(3) for column in range(2)]
END, FREE = 0xFFFFFFFE, 0xFFFFFFFF


def xls(cells):
    """A cell whose value is None holds only formatting."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def start(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def book(sheet_start):
        return start(5) + record(0x85, struct.pack("<I2xBx", sheet_start, 1) + b"a") + record(0x0A)

    def cell(row, column, value):
        address = struct.pack("<HH2x", row, column)
        return record(0x201, address) if value is None else record(0x203, address + struct.pack("<d", value))

    def entry(name, kind, child, sector, size):
        layout = "<64sHBx3I36xIQ"
        return struct.pack(layout, name.encode("utf-16-le"), 2 * len(name) + 2, kind, FREE, FREE, child, sector, size)

    stream = book(len(book(0))) + start(0x10) + b"".join(cell(*one) for one in cells) + record(0x0A)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x2I4x5I", 62, 3, 0xFFFE, 9, 6, 1, 1, 4096, END, 0, END, 0
    )
    successors = struct.pack("<10I", 0xFFFFFFFD, END, *range(3, 10), END)
    directory = entry("Root Entry", 5, 1, END, 0) + entry("Workbook", 2, FREE, 2, 4096)
    sectors = [(header + bytes(4)).ljust(512, b"\xff"), successors.ljust(512, b"\xff"), directory.ljust(512, b"\0")]
    Path("in.xls").write_bytes(b"".join(sectors) + stream.ljust(4096, b"\0"))
    return "in.xls"


def xlsb(cells):
    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128]) + bytes([len(body)]) + body

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, cells[-1][0], 0, cells[-1][1])) + record(145)
    for row, column, value in cells:
        sheet += record(0, struct.pack("<I13x", row))
        address = struct.pack("<I4x", column)
        sheet += record(1, address) if value is None else record(5, address + struct.pack("<d", value))
    book = record(131) + record(156, struct.pack("<II", 0, 1) + text("rId1") + text("a")) + record(144) + record(132)
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    with zipfile.ZipFile("in.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", book)
        archive.writestr("xl/_rels/workbook.bin.rels", link)
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))
    return "in.xlsb"


@pytest.mark.parametrize("workbook", [xls, xlsb])
def test_a_far_value_is_refused_with_the_fix(spacefill, workbook):
    name = workbook([*TABLE, (65535, 255, 1.0)])
    spacefill.refuses("select", name, naming=["row 65536 and column IV", ".xlsx"], code=1)


@pytest.mark.parametrize("workbook", [xls, xlsb])
def test_far_formatting_is_no_cell(spacefill, workbook):
    result = spacefill("select", workbook([*TABLE, (65535, 255, None)]), "-n", 1)
    assert result.out == b"1000,1000,0\n2000,2000,1\n3000,3000,0\n"
