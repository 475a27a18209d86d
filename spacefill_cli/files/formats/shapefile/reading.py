"""Reads a Shapefile."""

import codecs
import re
import struct
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.errors import DataError, note
from spacefill_cli.files import gdal
from spacefill_cli.files.cell_types import EXACT_INTEGERS
from spacefill_cli.files.formats.ogr import reading as ogr
from spacefill_cli.files.formats.registry import FORMATS
from spacefill_cli.files.source import Hints, Source, from_windows_1252, guess_encoding, note_windows_1252
from spacefill_cli.files.table import Table, unique_names
from spacefill_cli.spelling import mention

COMPANIONS = FORMATS["shp"].companions
# Each byte is a character in this code page, so text that GDAL reads in it can be turned back into its bytes.
_EVERY_BYTE = "ISO-8859-1"
_UTF8_NAME = re.compile(rb"utf[-_ ]?8|65001", re.IGNORECASE)
# The .dbf has a header of 32 bytes, then 32 for each field.
_BLOCK = 32
_HEADER_LENGTH_AT = 8
_RECORD_WIDTH_AT = 10
_FIELD_WIDTH_AT = 16
_CODE_PAGE_BYTE = slice(29, 30)
_NO_CODE_PAGE = (b"", b"\0")
# Windows-1252, and "whatever the machine has", which GDAL takes for Latin-1.
_WESTERN_CODE_PAGES = (b"\x03", b"\x57")
_WHOLE_NUMBER = re.compile(rb"[+-]?\d+(\.0*)?")


class _Field(NamedTuple):
    start: int
    """Of its first cell, in the file."""
    width: int
    decimals: int


def _companions(source: Source) -> dict[str, bytes]:
    if source.companions is not None:
        return dict(source.companions)
    if source.path is None:
        raise DataError(
            "A Shapefile is several files, so it cannot come through a pipe. Name its .shp file, or zip them together."
        )
    path = source.path.resolve()
    # The case of the .shp comes first, since parts of an older Shapefile may lie beside it.
    cases = (str.upper, str.lower) if path.suffix.isupper() else (str.lower, str.upper)
    found = {}
    for suffix in COMPANIONS:
        spellings = [case(suffix) for case in (*cases, str.title)]
        if present := [one for one in map(path.with_suffix, spellings) if one.is_file()]:
            found[suffix] = present[0].read_bytes()
    return found


def _texts(table: Table) -> list[list[Any]]:
    """The names, and each column of text, as lists that can be changed in place."""
    table.columns = [list(cells) if cells.dtype == object else cells for cells in table.columns]
    return [table.names, *(cells for cells in table.columns if isinstance(cells, list))]


def _as_utf8(texts: set[str], is_stated: bool) -> dict[str, str] | None:
    """What texts that were read byte by byte say in UTF-8; None if they are something else."""
    try:
        # A program that cuts a text to its field's width can end it inside a character, which is left out.
        decoded = {text: codecs.utf_8_decode(text.encode(_EVERY_BYTE), "strict", False)[0] for text in texts}
    except UnicodeError:
        return None
    # The é that ends "café" in Latin-1 looks like the start of a character, so it takes a whole one to tell.
    return decoded if is_stated or not all(text.isascii() for text in decoded.values()) else None


def _read_text(path: Path, source: str, hints: Hints, parts: dict[str, bytes]) -> tuple[Table, Any]:
    """The table in its right encoding. Without a .cpg the .dbf names one, but programs that write UTF-8 leave that."""

    def read_in(encoding: str | None) -> tuple[Table, Any]:
        return ogr.read_layer(path, source, path.stem, hints, encoding)

    stated = parts.get(".cpg", b"").strip()
    if hints.encoding:
        says_utf8 = guess_encoding(b"", hints.encoding).codec == "utf-8"
    else:
        says_utf8 = bool(_UTF8_NAME.search(stated))
    if (hints.encoding or stated) and not says_utf8:
        return read_in(hints.encoding)
    table, records = read_in(_EVERY_BYTE)
    texts = _texts(table)
    foreign = {text for cells in texts for text in cells if isinstance(text, str) and not text.isascii()}
    meanings = _as_utf8(foreign, says_utf8) if foreign else {}
    if meanings is None:
        if hints.encoding:
            raise DataError(f"{source} is not UTF-8 text. Name the right {mention('encoding')}.")
        code_page = parts[".dbf"][_CODE_PAGE_BYTE]
        if not says_utf8 and code_page not in (*_NO_CODE_PAGE, *_WESTERN_CODE_PAGES):
            return read_in(None)
        if says_utf8 or code_page in _NO_CODE_PAGE:
            note_windows_1252(source)
        meanings = {text: from_windows_1252(text.encode(_EVERY_BYTE)) for text in foreign}
    for cells in texts if meanings else ():
        cells[:] = [meanings.get(cell, cell) for cell in cells]
    return table, records


def _fields(dbf: bytes, count: int) -> list[_Field]:
    # A record starts with a byte that says whether it is deleted.
    start = struct.unpack_from("<H", dbf, _HEADER_LENGTH_AT)[0] + 1
    fields = []
    for number in range(count):
        width, decimals = struct.unpack_from("BB", dbf, _BLOCK * (number + 1) + _FIELD_WIDTH_AT)
        fields.append(_Field(start, width, decimals))
        start += width
    return fields


def _restore_integers(table: Table, dbf: bytes, records: Any) -> None:
    """GDAL reads a wide numeric field as floats, in which long ids lose their last digits."""
    record_width = struct.unpack_from("<H", dbf, _RECORD_WIDTH_AT)[0]
    for column, field in enumerate(_fields(dbf, len(table.names))):
        values = table.columns[column]
        if isinstance(values, list) or values.dtype.kind != "f":
            continue
        if field.decimals and not (np.abs(values) >= EXACT_INTEGERS).any():
            continue
        starts = (field.start + record_width * records).tolist()
        cells = [
            None if blank else dbf[start : start + field.width].strip(b" \0")
            for start, blank in zip(starts, np.isnan(values).tolist(), strict=True)
        ]
        if all(cell is None or _WHOLE_NUMBER.fullmatch(cell) for cell in cells):
            table.columns[column] = [None if cell is None else int(Decimal(cell.decode())) for cell in cells]


def read(source: Source, hints: Hints) -> Table:
    """The features of a .shp file, with the columns and the CRS of the files beside it."""
    with gdal.reading(source.name, "input.shp") as path:
        parts = _companions(source)
        if ".shx" not in parts:
            raise DataError(f"{source.name} lacks its .shx file. Keep the .shp, .shx, .dbf and .prj files together.")
        if ".dbf" not in parts:
            note(f"{source.name} lacks its .dbf file, so its features have no columns.")
        for suffix, content in {**parts, ".shp": source.content}.items():
            path.with_suffix(suffix).write_bytes(content)
        table, records = _read_text(path, source.name, hints, parts)
        if table.names:
            _restore_integers(table, parts[".dbf"], records)
        elif ".dbf" in parts:
            note(f"The .dbf file of {source.name} is damaged or has no columns, so its features have none.")
    if len(set(table.names)) < len(table.names):
        # Some programs cut two names to the same ten bytes.
        table.names = unique_names(table.names)
    table.format = "shp"
    table.layer = None
    return table
