"""Columns that hold a latitude and a longitude in one cell, such as UN/LOCODE's `4230N 00131E`, or `48.85, 2.35`."""

import math
import re
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, note
from spacefill_cli.files.axis_names import degree_axis, words_of
from spacefill_cli.files.degrees import NUMBER_PAIR, POSITION
from spacefill_cli.files.headers.rows import ROWS_TO_JUDGE
from spacefill_cli.files.numerals import is_missing, parse_number
from spacefill_cli.files.table import Geometry, Table
from spacefill_cli.space.crs import WGS84

# A float holds no more of an angle.
_MOST_DECIMALS = 15
_RUN_TOGETHER = {"latlon": True, "latlng": True, "lonlat": False, "longlat": False, "lnglat": False}


def _point(cell: Any) -> Geometry | None:
    match = re.fullmatch(POSITION, cell.strip()) if isinstance(cell, str) else None
    if match is None:
        return None
    position = [parse_number(match[2], ".", "EW"), parse_number(match[1], ".", "NS")]
    return None if any(map(math.isnan, position)) else {"type": "Point", "coordinates": position}


def _pair(cell: Any) -> list[float] | None:
    match = re.fullmatch(NUMBER_PAIR, cell.strip()) if isinstance(cell, str) else None
    return [float(match[1]), float(match[2])] if match else None


def _first_cells(table: Table, column: int) -> list[Any]:
    return [cell for cell in table.sample(column) if not is_missing(cell)][:ROWS_TO_JUDGE]


def _holds_pairs(table: Table, column: int) -> bool:
    cells = _first_cells(table, column)
    return len(list(filter(_pair, cells))) > len(cells) / 2


def _is_latitude_first(table: Table, column: int) -> bool | None:
    """The order in a column of pairs, if its name states it or is that of a portal."""
    words = words_of(table.names[column])
    axes = [axis for axis in map(degree_axis, words) if axis is not None]
    if sorted(axes) == [0, 1]:
        return axes[0] == 1
    letters = "".join(words)
    for name, is_latitude_first in _RUN_TOGETHER.items():
        if name in letters:
            return is_latitude_first
    is_opendatasoft = letters.startswith("geopoint")
    is_socrata = "location" in words and all(str(cell).rstrip().endswith(")") for cell in _placed(table, column))
    return True if is_opendatasoft or is_socrata else None


def _states_order(table: Table, column: int) -> bool:
    return _is_latitude_first(table, column) is not None


def _placed(table: Table, column: int) -> list[Any]:
    return [cell for cell in _first_cells(table, column) if _pair(cell)]


def _points_of_pairs(table: Table, column: int) -> list[Geometry | None]:
    name = table.names[column].strip()
    is_latitude_first = _is_latitude_first(table, column)
    if is_latitude_first is None:
        raise DataError(
            f"{table.source}: column {name} holds two numbers in a cell, and does not say which is the latitude. "
            'Rename it "lat lon" or "lon lat", or split it into two columns.'
        )
    order = "latitude, longitude" if is_latitude_first else "longitude, latitude"
    note(f"{table.source}: column {name} was read as {order}.")
    points: list[Geometry | None] = []
    for cell in table.cells(column):
        pair = _pair(cell)
        if pair and is_latitude_first:
            pair.reverse()
        points.append({"type": "Point", "coordinates": pair} if pair else _point(cell))
    return points


def holds_positions(table: Table, column: int) -> bool:
    """Whether most of a column's first cells are positions."""
    cells = _first_cells(table, column)
    return len([cell for cell in cells if _point(cell) or _pair(cell)]) > len(cells) / 2


def position_column(table: Table) -> int | None:
    """The table's only column of positions."""
    columns = [column for column in range(len(table.names)) if holds_positions(table, column)]
    # Bare pairs may be any two figures, so they give way to a column that is surely of places.
    sure = [column for column in columns if not _holds_pairs(table, column) or _states_order(table, column)]
    columns = sure or columns
    return columns[0] if len(columns) == 1 else None


def adopt_positions(table: Table, column: int) -> None:
    """Give a table the points that one of its columns spells out."""
    if _holds_pairs(table, column):
        table.geometries = _points_of_pairs(table, column)
    else:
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


def _written_as_pair(point: list[float], is_latitude_first: bool, in_brackets: bool) -> str | None:
    if any(map(math.isnan, point)):
        return None
    angles = point[::-1] if is_latitude_first else point
    pair = ", ".join(np.format_float_positional(angle, _MOST_DECIMALS, trim="0") for angle in angles)
    return f"({pair})" if in_brackets else pair


def position_cells(main: Table, other: Table, points: Floats) -> dict[str, list[str | None]]:
    """Cells that put the rows of `other`, which lie at `points`, into the column of positions of `main`.

    They are given by the column's name. There are none if `main` has no such column, or `other` has the same one.
    """
    if main.position_column is None:
        return {}
    name = main.names[main.position_column]
    if other.position_column in other.matches(name):
        return {}
    if _holds_pairs(main, main.position_column):
        is_latitude_first = bool(_is_latitude_first(main, main.position_column))
        in_brackets = _placed(main, main.position_column)[0].rstrip().endswith(")")
        return {name: [_written_as_pair(point, is_latitude_first, in_brackets) for point in points.tolist()]}
    return {name: [_written(point) for point in points.tolist()]}
