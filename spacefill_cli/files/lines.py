"""The lines among a table's geometries, as plain arrays."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.files import shapes
from spacefill_cli.files.table import Geometry, Table


class DrawnLines(NamedTuple):
    """Each part of a multi-line or a collection is a line of its own. Heights are left out."""

    points: Floats
    """The vertices of one line after another."""
    owners: Ints
    """The line of each."""
    rows: Ints
    """The table's row of each line."""
    is_damaged: Flags
    """For each row: whether its geometry could not be read. Such a row has no lines here."""
    has_other_shapes: Flags
    """For each row: whether it has points or polygons."""


def _simple_parts(geometry: Geometry) -> Iterator[Sequence[Any] | None]:
    """Of a sound geometry: the positions of each line, and None for a part of another kind."""
    kind = geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _simple_parts(member)
    elif kind == "MultiLineString":
        yield from geometry["coordinates"]
    else:
        yield geometry["coordinates"] if kind == "LineString" else None


def _of_members(geometries: Sequence[Geometry | None]) -> DrawnLines:
    positions: list[Sequence[float]] = []
    sizes, rows = [], []
    is_damaged, has_other_shapes = np.zeros((2, len(geometries)), bool)
    for row, geometry in enumerate(geometries):
        if geometry is None:
            continue
        if not shapes.is_sound(geometry):
            is_damaged[row] = True
            continue
        for line in _simple_parts(geometry):
            if line is None:
                has_other_shapes[row] = True
            elif line:
                positions += line
                sizes.append(len(line))
                rows.append(row)
    points = np.column_stack([np.array([position[axis] for position in positions], float) for axis in (0, 1)])
    owners = np.repeat(np.arange(len(sizes)), np.array(sizes, np.intp))
    return DrawnLines(points, owners, np.array(rows, np.intp), is_damaged, has_other_shapes)


def _of_plain_members(geometries: Sequence[Any]) -> DrawnLines | None:
    """Several times quicker, since it checks all the positions at once. None unless each row has one sound line."""
    if not all(isinstance(geometry, dict) and geometry.get("type") == "LineString" for geometry in geometries):
        return None
    lines = [geometry.get("coordinates") for geometry in geometries]
    if not _are_all(lines, list, tuple) or not all(lines):
        return None
    positions = list(chain.from_iterable(lines))
    if not _are_all(positions, list, tuple) or set(map(len, positions)) not in ({2}, {3}):
        return None
    numbers = list(chain.from_iterable(positions))
    if not _are_all(numbers, float):
        return None
    points = np.array(numbers).reshape(len(positions), -1)[:, :2]
    rows = np.arange(len(lines))
    return _plain_lines(points, np.repeat(rows, list(map(len, lines))), rows, len(lines))


def _are_all(values: Sequence[Any], *types: type) -> bool:
    return set(map(type, values)) <= set(types)


def _plain_lines(points: Floats, owners: Ints, rows: Ints, size: int) -> DrawnLines | None:
    """For a table of `size` rows that holds nothing else. None if a coordinate is unusable."""
    no_row = np.zeros(size, bool)
    is_sound = (np.abs(points) < shapes.LARGEST_COORDINATE).all()
    return DrawnLines(points, owners, rows, no_row, no_row) if is_sound else None


def _of_plain_shapes(array: Any) -> DrawnLines | None:
    """Likewise for shapely's geometries. None unless they are all sound lines or multi-lines."""
    import shapely

    kinds = shapely.GeometryType
    if not np.isin(shapely.get_type_id(array), (kinds.MISSING, kinds.LINESTRING, kinds.MULTILINESTRING)).all():
        return None
    parts, rows = shapely.get_parts(array, return_index=True)
    has_points = ~shapely.is_empty(parts)
    points, owners = shapely.get_coordinates(parts[has_points], return_index=True)
    return _plain_lines(points, owners, rows[has_points], len(array))


def lines_of(table: Table) -> DrawnLines:
    """For a table that has geometries."""
    geometries = table.geometries
    assert geometries is not None
    if isinstance(geometries, shapes.ShapeArray) and (plain := _of_plain_shapes(geometries.shapes)) is not None:
        return plain
    members = [geometries[row] for row in range(table.size)]
    return _of_plain_members(members) or _of_members(members)
