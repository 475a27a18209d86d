"""Columns that say where features are, for a format that has no geometries."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from spacefill_cli.files.axis_names import common_pairs, converted_names
from spacefill_cli.files.shapes import position_of, to_shape
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.files.table import Geometry, unique_names
from spacefill_cli.space.crs import is_geographic


def _point_columns(geometries: list[Geometry | None], crs: str | None) -> dict[str, list[Any]] | None:
    """A column for each axis, if every geometry is a point."""
    names = ["lon", "lat", "z"] if is_geographic(crs) else ["x", "y", "z"]
    spots = [position_of(geometry) if geometry else [] for geometry in geometries]
    points = [spot for spot in spots if spot is not None and len(spot) <= len(names)]
    if len(points) < len(spots):
        return None
    axes = max([2, *map(len, points)])
    return {names[axis]: [point[axis] if axis < len(point) else None for point in points] for axis in range(axes)}


def _are_stated(sheet: Sheet, axes: dict[str, list[Any]]) -> bool:
    """Whether the table's own columns already hold these coordinates."""
    first = sheet.parts[0]
    pairs = common_pairs(first.table.names)
    if len(pairs) != 1 or len(axes) != 2 or len(sheet.parts) != 1:
        return False
    stated = first.pick(first.table.numbers(pairs[0]))
    return np.array_equal(stated, np.array(list(axes.values()), float).T, equal_nan=True)


def _are_free(sheet: Sheet, names: Iterable[str]) -> bool:
    return not any(sheet.parts[0].table.matches(name) or name in sheet.added for name in names)


def geometry_columns(sheet: Sheet) -> dict[str, Any]:
    """A column for each axis where the geometries are points and the names are free, else one of WKT."""
    table = sheet.parts[0].table
    if not table.holds_features or not any(table.geometries or ()):
        return {}
    geometries = sheet.all_geometries()
    if (axes := _point_columns(geometries, sheet.geometry_crs)) is not None:
        if not common_pairs(table.names) and _are_free(sheet, axes):
            return axes
        if _are_stated(sheet, axes):
            return {}
        names = converted_names(is_geographic(sheet.geometry_crs))
        if sheet.to_crs and len(axes) == len(names) and _are_free(sheet, names):
            return dict(zip(names, axes.values(), strict=True))
    import shapely

    texts = [shapely.to_wkt(to_shape(geometry), -1) for geometry in geometries]
    return {unique_names(["WKT"], sheet.names)[0]: texts}
