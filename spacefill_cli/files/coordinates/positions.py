"""Columns that hold a latitude and a longitude in one cell, such as UN/LOCODE's `4230N 00131E`."""

import math
import re
from typing import Any

from spacefill_cli.files.degrees import POSITION
from spacefill_cli.files.headers.rows import ROWS_TO_JUDGE
from spacefill_cli.files.numerals import is_missing, parse_number
from spacefill_cli.files.table import Geometry, Table
from spacefill_cli.space.crs import WGS84


def _point(cell: Any) -> Geometry | None:
    match = re.fullmatch(POSITION, cell.strip()) if isinstance(cell, str) else None
    if match is None:
        return None
    position = [parse_number(match[2], ".", "EW"), parse_number(match[1], ".", "NS")]
    return None if any(map(math.isnan, position)) else {"type": "Point", "coordinates": position}


def holds_positions(table: Table, column: int) -> bool:
    cells = [cell for cell in table.sample(column) if not is_missing(cell)][:ROWS_TO_JUDGE]
    return len(list(filter(_point, cells))) > len(cells) / 2


def position_column(table: Table) -> int | None:
    """The table's only column of positions."""
    columns = [column for column in range(len(table.names)) if holds_positions(table, column)]
    return columns[0] if len(columns) == 1 else None


def adopt_positions(table: Table, column: int) -> None:
    """Give a table the points that one of its columns spells out."""
    table.geometries = [_point(cell) for cell in table.cells(column)]
    table.crs = WGS84
