"""The type and cells of each column that goes into a GeoPackage."""

import re
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.errors import note
from spacefill_cli.files.formats.geopackage.reading import GeoPackageTable
from spacefill_cli.files.formats.ogr.writing import field_of, pieces_of
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.sheet import Sheet, plain

_TYPES = {
    "bool": "BOOLEAN",
    "int8": "SMALLINT",
    "int16": "SMALLINT",
    "int32": "MEDIUMINT",
    "int64": "INTEGER",
    "float32": "FLOAT",
    "float64": "REAL",
    "datetime64[D]": "DATE",
}
# A declared type goes into SQL as it is, so it must look like one.
_PLAIN_TYPE = re.compile(r"\w+( ?\(\d+(, ?\d+)?\))?")
_SPELLINGS = {
    "INTEGER": re.compile(r"0|-?[1-9]\d{0,17}"),
    "REAL": re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d{1,2})?"),
    "BOOLEAN": re.compile("0|1|true|false"),
    "DATE": re.compile(r"\d{4}-\d\d-\d\d"),
    "DATETIME": re.compile(r"\d{4}-\d\d-\d\dT.*"),
}


class Column(NamedTuple):
    type: str
    cells: list[Any]
    """As SQLite takes them."""


def family_of(declared: str) -> str:
    """One name for the types that differ only in their size."""
    name = declared.upper().partition("(")[0].strip()
    if "INT" in name:
        return "INTEGER"
    if name in ("FLOAT", "DOUBLE"):
        return "REAL"
    return "TEXT" if "CHAR" in name else name


def _storable(cells: Any) -> list[Any]:
    return [text_of(cell) if isinstance(cell, date | dict | list) else cell for cell in plain(cells)]


def column_of(pieces: list[Any]) -> Column:
    """With the type that its cells have."""
    if not any(isinstance(piece, np.ndarray) and piece.dtype != object for piece in pieces):
        cells = [cell for piece in pieces for cell in piece]
        if set(map(type, cells)) - {type(None)} == {bytes}:
            return Column("BLOB", cells)
    values, blank = field_of(pieces)
    return Column(_TYPES.get(str(values.dtype), "TEXT"), _storable(np.ma.masked_array(values, blank)))


def _joining(cells: Any, family: str) -> list[Any] | None:
    """A second file's cells for a column of the first; None if its type would change one of them."""
    cells = plain(cells)
    if family == "TEXT":
        return [None if cell is None else text_of(cell) for cell in cells]
    cells = [None if cell == "" else cell for cell in cells]
    filled = [cell for cell in cells if cell is not None]
    if family == "BLOB":
        return cells if all(isinstance(cell, bytes) for cell in filled) else None
    spelling = _SPELLINGS.get(family)
    number_type = {"INTEGER": int, "REAL": float}.get(family)
    if not all(type(cell) is number_type or (spelling and spelling.fullmatch(text_of(cell))) for cell in filled):
        return None
    if family == "BOOLEAN":
        return [None if cell is None else text_of(cell) in ("1", "true") for cell in cells]
    return [number_type(cell) if number_type and cell is not None else cell for cell in _storable(cells)]


def _as_declared(name: str, declared: str, pieces: list[Any], home: int) -> Column:
    """`home` is the piece whose table declares the type."""
    family = family_of(declared)
    joined = [_storable(piece) if number == home else _joining(piece, family) for number, piece in enumerate(pieces)]
    if any(cells is None for cells in joined):
        column = column_of(pieces)
        note(f"Column {name} was {declared}, which some cells of the other file are not, so it is now {column.type}.")
        return column
    return Column(declared, [cell for cells in joined for cell in cells or ()])


def columns_of(sheet: Sheet) -> dict[str, Column]:
    """A column that comes from a GeoPackage keeps its type."""
    added = set(map(sheet.spelling, sheet.added))
    homes: dict[str, tuple[str, int]] = {}
    for number, part in enumerate(sheet.parts):
        if isinstance(table := part.table, GeoPackageTable):
            for name in set(table.names) - added - set(part.overrides):
                if _PLAIN_TYPE.fullmatch(table.types[name]):
                    homes.setdefault(name, (table.types[name], number))
    columns = {}
    for name, pieces in pieces_of(sheet).items():
        if name in homes and len(pieces) == len(sheet.parts):
            declared, home = homes[name]
            columns[name] = _as_declared(name, declared, pieces, home)
        else:
            columns[name] = column_of(pieces)
    return columns
