"""Columns that hold a latitude and a longitude in one cell, such as UN/LOCODE's `4230N 00131E`."""

import math
import re
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.files.degrees import POSITION
from spacefill_cli.files.headers.rows import ROWS_TO_JUDGE
from spacefill_cli.files.numerals import is_missing, parse_number
from spacefill_cli.files.table import Geometry, Table
from spacefill_cli.space.crs import WGS84

# A float holds no more of an angle.
_MOST_DECIMALS = 15


def _point(cell: Any) -> Geometry | None:
    match = re.fullmatch(POSITION, cell.strip()) if isinstance(cell, str) else None
    if match is None:
        return None
    position = [parse_number(match[2], ".", "EW"), parse_number(match[1], ".", "NS")]
    return None if any(map(math.isnan, position)) else {"type": "Point", "coordinates": position}


def holds_positions(table: Table, column: int) -> bool:
    """Whether most of a column's first cells are positions."""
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
    table.position_column = column


def _written(point: list[float]) -> str | None:
    """In decimal degrees, since minutes would move the place."""
    if any(map(math.isnan, point)):
        return None
    longitude, latitude = point
    x, y = (np.format_float_positional(abs(angle), _MOST_DECIMALS, trim="-") for angle in point)
    return f"{y}{'S' if latitude < 0 else 'N'} {x}{'W' if longitude < 0 else 'E'}"


def position_cells(main: Table, other: Table, points: Floats) -> dict[str, list[str | None]]:
    """Cells that put the rows of `other`, which lie at `points`, into the column of positions of `main`.

    They are given by the column's name. There are none if `main` has no such column, or `other` has the same one.
    """
    if main.position_column is None:
        return {}
    name = main.names[main.position_column]
    if other.position_column in other.matches(name):
        return {}
    return {name: [_written(point) for point in points.tolist()]}
