"""The geometry of rows: from a geometry member or a WKT column, to points or shapely objects."""

import math
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.headers import WKT_NAMES, WKT_START, is_blank
from spacefill_cli.files.table import Geometry, Table
from spacefill_cli.space.crs import convert

_NOWHERE = [math.nan, math.nan]
# How many lists lie around each position.
DEPTHS = {"Point": 0, "MultiPoint": 1, "LineString": 1, "MultiLineString": 2, "Polygon": 2, "MultiPolygon": 3}


def _is_position(value: Any) -> bool:
    return (
        isinstance(value, list | tuple)
        and len(value) >= 2
        and all(type(number) in (int, float) and abs(number) < 1e300 for number in value)
    )


def _is_sound(geometry: Any) -> bool:
    def nested(value: Any, depth: int) -> bool:
        if not depth:
            return _is_position(value)
        return isinstance(value, list | tuple) and all(nested(inner, depth - 1) for inner in value)

    if not isinstance(geometry, dict) or not isinstance(kind := geometry.get("type"), str):
        return False
    if kind == "GeometryCollection":
        return isinstance(geometry.get("geometries"), list) and all(map(_is_sound, geometry["geometries"]))
    return kind in DEPTHS and nested(geometry.get("coordinates"), DEPTHS[kind])


def position_of(geometry: Any) -> list[float] | None:
    """The coordinates of a sound point; None for anything else."""
    is_point = (
        isinstance(geometry, dict) and geometry.get("type") == "Point" and _is_position(geometry.get("coordinates"))
    )
    return list(geometry["coordinates"]) if is_point else None


def to_shape(geometry: Geometry | None) -> Any:
    """A shapely geometry, or None if this is not a sound one."""
    import shapely

    if not _is_sound(geometry):
        return None
    try:
        shape = shapely.geometry.shape(geometry)
    except (ValueError, TypeError, IndexError, shapely.errors.ShapelyError):
        return None
    return None if shape.is_empty else shape


def is_wkt(table: Table, column: int) -> bool:
    cells = [cell for cell in table.sample(column)[:20] if not is_blank(cell)]
    return bool(cells) and 2 * sum(isinstance(cell, str) and bool(WKT_START.match(cell)) for cell in cells) >= len(
        cells
    )


def wkt_column(table: Table) -> int | None:
    found = [column for column in range(len(table.names)) if is_wkt(table, column)]
    found = [column for column in found if table.names[column].strip().casefold() in WKT_NAMES] or found
    if len(found) > 1:
        names = " or ".join(table.names[column].strip() for column in found)
        raise DataError(f"{table.source} has several WKT columns. Choose one with --coords: {names}.")
    return found[0] if found else None


def adopt_wkt(table: Table, column: int) -> None:
    """Give a table the geometries that one of its columns spells out."""
    import shapely

    texts, systems = [], set()
    for cell in table.cells(column):
        match = WKT_START.match(cell) if isinstance(cell, str) else None
        # Collections nest, and GEOS recurses into them without limit.
        texts.append(cell[match.start(2) :] if match and cell.upper().count("COLLECTION") < 50 else None)
        systems |= {match[1]} if match and match[1] else set()
    if len(systems) > 1:
        raise DataError(f"{table.source} mixes {len(systems)} SRIDs. Export it again in one.")
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(np.array(texts, object), on_invalid="ignore")
    table.geometries = [None if shape is None or shape.is_empty else shape.__geo_interface__ for shape in shapes]
    table.crs = f"EPSG:{systems.pop()}" if systems else None


def holds_areas(table: Table) -> bool:
    kinds = {str(geometry.get("type")) for geometry in table.geometries or () if isinstance(geometry, dict)}
    return bool(kinds & {"Polygon", "MultiPolygon", "GeometryCollection"}) and "Point" not in kinds


def points_of(table: Table) -> Floats:
    """A point for each geometry, or NaN. Anything but a point is stood in for by a point that lies on it."""
    points, others = [], 0
    for geometry in table.geometries or ():
        if position := position_of(geometry):
            points.append(position[:2])
        elif geometry is None or (shape := to_shape(geometry)) is None:
            points.append(_NOWHERE)
        else:
            with np.errstate(all="ignore"):
                points.append(next(iter(shape.representative_point().coords), _NOWHERE)[:2])
            others += 1
    if others:
        note(
            f"{table.source} has {counted(others, 'feature')} with more than one point; "
            "a point that lies on each stands for it."
        )
    return np.array(points, float)


def converted(geometries: list[Geometry | None], source: str, target: str) -> list[Geometry | None]:
    """Copies in another CRS. Third coordinates and foreign members stay; `bbox` and `crs`, now false, do not."""
    positions: list[list[float]] = []

    def copied(nested: Any) -> Any:
        if isinstance(nested, dict):
            return {
                key: copied(value) if key in ("coordinates", "geometries") else value
                for key, value in nested.items()
                if key not in ("bbox", "crs")
            }
        if _is_position(nested):
            positions.append(list(nested))
            return positions[-1]
        return [copied(inner) for inner in nested] if isinstance(nested, list | tuple) else nested

    copies = copied(geometries)
    moved = convert(np.array([position[:2] for position in positions], float).reshape(-1, 2), source, target)
    for position, point in zip(positions, moved.tolist(), strict=True):
        position[:2] = point
    return copies
