"""The geometry of rows: from a geometry member or a WKT column, to points or shapely objects."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.headers.rows import is_blank
from spacefill_cli.files.table import Geometry, Table
from spacefill_cli.space.crs import convert, convert_partly, label, note_ballpark
from spacefill_cli.spelling import mention

_NOWHERE = [math.nan, math.nan]
# How many lists lie around each position.
DEPTHS = {"Point": 0, "MultiPoint": 1, "LineString": 1, "MultiLineString": 2, "Polygon": 2, "MultiPolygon": 3}
MEASURES = "M values"
CURVES = "curves"
# Short of where arithmetic overflows. NaN and infinity fail the same test.
LARGEST_COORDINATE = 1e300
# Enough to tell a column of WKT, though a few of its cells are bad.
_CELLS_TO_JUDGE = 20
# x, y, z and m.
_MOST_AXES = 4
_CURVE_KINDS = "CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE"
WKT_START = re.compile(
    r"\s*(?:SRID=(?P<srid>-?\d+);)?\s*"
    rf"(?P<kind>(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|{_CURVE_KINDS})\s*(?:Z|M|ZM)?\s*(?:\(|EMPTY)",
    re.IGNORECASE,
)
_WKT_NAMES = ("wkt", "geometry", "geom", "the_geom", "wkt_geom", "shape")
# What PostGIS, SpatiaLite and GeoPackage write for "no CRS".
_UNKNOWN_SRIDS = ("0", "-1")
# Collections nest, and GEOS recurses into them without limit.
_MOST_COLLECTIONS = 50
# Shapes are converted this many at a time. Fewer cost more calls, and more waste work when only the first is wanted.
_SHAPES_IN_A_BLOCK = 4096


class Simplified(dict[str, Any]):
    """A geometry as GeoJSON can hold it, in the place of one that holds more. Empty if it could not be read."""

    def __init__(self, geometry: Geometry | None, lacks: set[str], wkb: bytes | None) -> None:
        super().__init__(geometry or {})
        self.lacks = lacks
        """`MEASURES`, `CURVES`, or both."""
        self.wkb = wkb
        """The whole geometry, where the file gave it."""


def unreadable() -> Geometry:
    """For a damaged geometry. Unlike a missing one, it does not drop out of a region unnoticed."""
    return Simplified(None, set(), None)


def _is_position(value: Any) -> bool:
    return (
        isinstance(value, list | tuple)
        and len(value) >= 2
        and all(type(number) in (int, float) and abs(number) < LARGEST_COORDINATE for number in value)
    )


def is_sound(geometry: Any) -> bool:
    """Whether this is a GeoJSON geometry whose positions are numbers, nested as its type has them."""

    def nested(value: Any, depth: int) -> bool:
        if not depth:
            return _is_position(value)
        return isinstance(value, list | tuple) and all(nested(inner, depth - 1) for inner in value)

    if not isinstance(geometry, dict) or not isinstance(kind := geometry.get("type"), str):
        return False
    if kind == "GeometryCollection":
        return isinstance(geometry.get("geometries"), list) and all(map(is_sound, geometry["geometries"]))
    return kind in DEPTHS and nested(geometry.get("coordinates"), DEPTHS[kind])


def position_of(geometry: Any) -> list[float] | None:
    """The coordinates of a sound point; None for anything else."""
    is_point = (
        isinstance(geometry, dict) and geometry.get("type") == "Point" and _is_position(geometry.get("coordinates"))
    )
    return list(geometry["coordinates"]) if is_point else None


def positions(geometry: Geometry) -> Iterator[Any]:
    """Of a sound geometry."""
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from positions(member)
        return
    found = [geometry["coordinates"]]
    for _ in range(DEPTHS[geometry["type"]]):
        found = [inner for outer in found for inner in outer]
    yield from found


def has_uneven_positions(geometry: Any) -> bool:
    """Whether some positions have numbers that a shape has no place for, as GeoJSON allows."""
    lengths = set(map(len, positions(geometry))) if is_sound(geometry) else set()
    return len(lengths) > 1 or max(lengths, default=0) > _MOST_AXES


def _wkt(geometry: Geometry, axes: int) -> str:
    """With the first `axes` numbers of each position."""

    def nested(value: Any, depth: int) -> str:
        if not depth:
            return " ".join(map(repr, value[:axes]))
        return f"({','.join(nested(inner, depth - 1) for inner in value)})" if value else "EMPTY"

    kind = geometry["type"]
    if kind == "GeometryCollection":
        body = f"({','.join(_wkt(member, axes) for member in geometry['geometries'])})"
    elif kind == "Point":
        body = nested([geometry["coordinates"]], 1)
    else:
        body = nested(geometry["coordinates"], DEPTHS[kind])
    return f"{kind} {'ZM'[: axes - 2]} {body}"


def to_shape(geometry: Geometry | None) -> Any:
    """A shapely geometry, or None if this is not a sound one. A position's fourth number becomes its M value."""
    import shapely

    if geometry is None or not is_sound(geometry):
        return None
    lengths = set(map(len, positions(geometry)))
    if not lengths:
        return None
    try:
        if lengths in ({2}, {3}):
            shape = shapely.geometry.shape(geometry)
        else:
            # shapely builds these only from text.
            shape = shapely.from_wkt(_wkt(geometry, min(*lengths, _MOST_AXES)), on_invalid="fix")
    except (ValueError, TypeError, IndexError, shapely.errors.ShapelyError):
        return None
    return None if shape is None or shape.is_empty else shape


def _hides_curves(collection: Any) -> bool:
    """shapely reads a collection with a curve in it, and fails only when that is used."""
    import shapely

    try:
        shapely.get_coordinates(collection)
    except (NotImplementedError, shapely.errors.GEOSException):
        return True
    return False


def _as_geojson(shapes: Any) -> list[Geometry | None]:
    """Flat points, which most files hold, are many times faster this way than through shapely's interface."""
    import shapely

    is_flat_point = (shapely.get_type_id(shapes) == shapely.GeometryType.POINT) & ~shapely.has_z(shapes)
    others: Any = np.where(is_flat_point, None, shapes)
    geometries = [None if shape is None else shape.__geo_interface__ for shape in others]
    spots = shapely.get_coordinates(shapes[is_flat_point]).tolist()
    for row, spot in zip(np.flatnonzero(is_flat_point).tolist(), spots, strict=True):
        geometries[row] = {"type": "Point", "coordinates": tuple(spot)}
    return geometries


def from_shapes(shapes: Any) -> list[Geometry | None]:
    """The geometries of an array of shapely's, in which an M value is never taken for a height."""
    import shapely

    shapes = np.where(shapely.is_empty(shapes), None, shapes)
    collections = np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    unusable = [row for row in collections if _hides_curves(shapes[row])]
    shapes[unusable] = None
    spots, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    has_heights = shapely.has_z(shapes)
    # Some programs write NaN for "no height".
    has_heights[owners[np.isnan(spots[:, 2])]] = False
    is_measured = shapely.has_m(shapes)
    plain = shapes.copy()
    for axes, rows in ((2, shapely.has_z(shapes) | is_measured), (3, has_heights)):
        plain[rows] = shapely.from_wkb(shapely.to_wkb(shapes[rows], output_dimension=axes))
    geometries = _as_geojson(plain)
    for row in np.flatnonzero(is_measured):
        geometries[row] = Simplified(geometries[row], {MEASURES}, shapely.to_wkb(shapes[row], flavor="iso"))
    for row in unusable:
        geometries[row] = unreadable()
    return geometries


class ShapeArray(Sequence[Geometry | None]):
    """An array of shapely's geometries, which become GeoJSON's only as they are asked for."""

    def __init__(self, shapes: Any) -> None:
        self.shapes = shapes
        self._blocks: dict[int, list[Geometry | None]] = {}

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, row: Any) -> Any:
        offset = row % _SHAPES_IN_A_BLOCK
        start = row - offset
        if start not in self._blocks:
            self._blocks[start] = from_shapes(self.shapes[start : start + _SHAPES_IN_A_BLOCK])
        return self._blocks[start][offset]

    def points(self) -> Floats | None:
        """[row, (x, y)], with NaN where there is no geometry. None unless all geometries are points."""
        import shapely

        kinds = shapely.get_type_id(self.shapes)
        if not np.isin(kinds, (shapely.GeometryType.MISSING, shapely.GeometryType.POINT)).all():
            return None
        points = np.full((len(self), 2), np.nan)
        spots, rows = shapely.get_coordinates(self.shapes, return_index=True)
        points[rows] = spots
        points[~np.isfinite(points).all(axis=1)] = np.nan
        return points


def crs_text(system: Any) -> str:
    """The text for a `pyproj.CRS`: its code if it has just that definition, and else its WKT."""
    code = system.to_authority(min_confidence=100)
    return system.to_wkt() if code is None else ":".join(code)


def is_wkt(table: Table, column: int) -> bool:
    """Whether at least half of a column's first cells start like WKT."""
    cells = [cell for cell in table.sample(column)[:_CELLS_TO_JUDGE] if not is_blank(cell)]
    starts = [cell for cell in cells if isinstance(cell, str) and WKT_START.match(cell)]
    return bool(cells) and 2 * len(starts) >= len(cells)


def wkt_column(table: Table) -> int | None:
    """The table's column of WKT, if it has one. Several are an error, unless a name singles one out."""
    found = [column for column in range(len(table.names)) if is_wkt(table, column)]
    found = [column for column in found if table.names[column].strip().casefold() in _WKT_NAMES] or found
    if len(found) > 1:
        names = " or ".join(table.names[column].strip() for column in found)
        raise DataError(f"{table.source} has several WKT columns. Choose one with {mention('coords')}: {names}.")
    return found[0] if found else None


def _from_wkt(texts: dict[int, str], size: int) -> list[Geometry | None]:
    """The geometries of `size` rows, from the text of those that have one."""
    import shapely

    readable = {row: text for row, text in texts.items() if text.upper().count("COLLECTION") < _MOST_COLLECTIONS}
    curve = re.compile(_CURVE_KINDS, re.IGNORECASE)
    curved = {row: text for row, text in readable.items() if curve.search(text)}
    straight = {row: text for row, text in readable.items() if row not in curved}
    shapes = np.full(size, None)
    with np.errstate(all="ignore"):
        shapes[list(straight)] = shapely.from_wkt(np.array(list(straight.values()), object), on_invalid="ignore")
        if curved:
            from spacefill_cli.files.gdal import straightened

            packed = np.array(straightened(list(curved.values())), object)
            shapes[list(curved)] = shapely.from_wkb(packed, on_invalid="ignore")
    geometries = from_shapes(shapes)
    for row in texts:
        if shapes[row] is None:
            geometries[row] = unreadable()
        elif row in curved:
            geometries[row] = Simplified(geometries[row], {CURVES}, None)
    return geometries


def adopt_wkt(table: Table, column: int) -> None:
    """Give a table the geometries that one of its columns spells out."""
    texts = {}
    systems = set()
    for row, cell in enumerate(table.cells(column)):
        if isinstance(cell, str) and (match := WKT_START.match(cell)):
            texts[row] = cell[match.start("kind") :]
            systems.add(match["srid"])
    systems -= {None, *_UNKNOWN_SRIDS}
    if len(systems) > 1:
        raise DataError(f"{table.source} mixes {len(systems)} SRIDs. Export it again in one.")
    table.geometries = _from_wkt(texts, table.size)
    table.crs = f"EPSG:{systems.pop()}" if systems else None


def _plain_points(table: Table) -> Floats | None:
    return table.geometries.points() if isinstance(table.geometries, ShapeArray) else None


def holds_areas(table: Table) -> bool:
    """Whether the geometries are polygons, and none is a point."""
    if _plain_points(table) is not None:
        return False
    kinds = {str(geometry.get("type")) for geometry in table.geometries or () if isinstance(geometry, dict)}
    return bool(kinds & {"Polygon", "MultiPolygon", "GeometryCollection"}) and "Point" not in kinds


def points_of(table: Table) -> Floats:
    """A point for each geometry, or NaN. Anything but a point is stood in for by a point that lies on it."""
    if (plain := _plain_points(table)) is not None:
        return plain
    points = []
    others = 0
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


def convert_or_blank(points: Floats, source: str, target: str) -> Floats:
    """For points that are written. Those in use were checked before the search, and the others may lie anywhere."""
    moved, lost = convert_partly(points, source, target)
    note_ballpark(points[~lost], source, target)
    if lost.any():
        note(f"Some rows have no place in {label(target)}, and are written without one.")
    return moved


def converted(
    geometries: list[Geometry | None], source: str, target: str, blanks_allowed: bool = False
) -> list[Geometry | None]:
    """Copies in another CRS. Third coordinates and foreign members stay; `bbox` and `crs`, now false, do not.

    One that has no place there is an error, or with `blanks_allowed` None.
    """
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
    points = np.array([position[:2] for position in positions], float).reshape(-1, 2)
    moved = convert_or_blank(points, source, target) if blanks_allowed else convert(points, source, target)
    for position, point in zip(positions, moved.tolist(), strict=True):
        position[:2] = point
    return [copy if is_sound(copy) else None for copy in copies] if np.isnan(moved).any() else copies
