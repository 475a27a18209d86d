"""What RFC 7946 asks of a geometry: closed rings, wound to the right hand, and no edge across the antimeridian.

Each function returns a geometry that needs no change as the same object.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.shapes import converted, is_sound, position_of, positions, to_shape
from spacefill_cli.files.table import Geometry
from spacefill_cli.space import crs as systems
from spacefill_cli.space.globes import EARTH

# An edge of a line that spans this many degrees goes the short way round, as one of a region does.
_JUMP_DEGREES = 270
# Longitudes run from 0 to 360 in some files, and a shape may reach half a turn past that.
_MOST_LONGITUDE = 540
# A projected shape at the antimeridian gets this many corners along its outline. More follow its edges more closely.
_OUTLINE_STEPS = 256


def _wound(ring: Any, is_hole: bool) -> Any:
    """Closed; and anticlockwise, unless it is a hole."""
    if len(ring) < 3:
        return ring
    closed = ring if list(ring[0]) == list(ring[-1]) else [*ring, ring[0]]
    # Measured from the first corner, so that the area of a small ring is not lost in rounding.
    west, south = ring[0][:2]
    offsets = [(float(position[0] - west), float(position[1] - south)) for position in closed]
    area = sum(x * next_y - next_x * y for (x, y), (next_x, next_y) in pairwise(offsets))
    is_backwards = area > 0 if is_hole else area < 0
    return closed[::-1] if is_backwards else closed


def _wound_rings(rings: Any) -> list[Any]:
    return [_wound(ring, is_hole=number > 0) for number, ring in enumerate(rings)]


def tidied(geometry: Any) -> Any:
    """With its rings wound, and without a `crs` member."""
    if not isinstance(geometry, dict):
        return geometry
    if "crs" in geometry:
        geometry = {key: value for key, value in geometry.items() if key != "crs"}
    kind = geometry.get("type")
    if kind not in ("Polygon", "MultiPolygon", "GeometryCollection") or not is_sound(geometry):
        return geometry
    if kind == "GeometryCollection":
        return geometry | {"geometries": [tidied(member) for member in geometry["geometries"]]}
    if kind == "Polygon":
        return geometry | {"coordinates": _wound_rings(geometry["coordinates"])}
    return geometry | {"coordinates": [_wound_rings(rings) for rings in geometry["coordinates"]]}


def _spots(geometry: Any) -> list[Any]:
    if position := position_of(geometry):
        return [position]
    return list(positions(geometry)) if is_sound(geometry) else []


def _are_degrees(spots: list[Any]) -> bool:
    return all(abs(spot[0]) <= _MOST_LONGITUDE and abs(spot[1]) <= 90 for spot in spots)


def _may_cross(spots: list[Any]) -> bool:
    longitudes = [spot[0] for spot in spots]
    west, east = min(longitudes, default=0), max(longitudes, default=0)
    return west < -180 or east > 180 or east - west > 180


def looks_planar(geometries: list[Geometry | None]) -> bool:
    """Whether most of the geometries cannot be in degrees."""
    return 2 * sum(not _are_degrees(_spots(geometry)) for geometry in geometries) > len(geometries)


def with_true_edges(in_degrees: list[Geometry | None], projected: list[Geometry | None], crs: str) -> list[Any]:
    """Converts again, with more corners, the shapes whose own corners do not tell which way round their edges go."""
    result = list(in_degrees)
    for row, geometry in enumerate(in_degrees):
        if geometry and _may_cross(_spots(geometry)) and (shape := to_shape(projected[row])) and shape.length:
            dense = shape.segmentize(shape.length / _OUTLINE_STEPS).__geo_interface__
            result[row] = geometry | (converted([dense], crs, systems.WGS84)[0] or {})
    return result


def _moved(position: Any, turns: int) -> list[float]:
    return [position[0] - 360 * turns, *position[1:]] if turns else list(position)


def _turns_of(longitude: float) -> int:
    """How many times round the globe a longitude lies from the range -180 to 180."""
    return 0 if abs(longitude) <= 180 else math.floor((longitude + 180) / 360)


def _in_range(position: Any) -> list[float]:
    return _moved(position, _turns_of(position[0]))


def _unwound(line: Any) -> list[list[float]]:
    """With no jumps: longitudes run on past 180."""
    result = [list(line[0])]
    turns = 0
    for start, end in pairwise(line):
        step = end[0] - start[0]
        spans_globe = (start[0], end[0]) in ((-180, 180), (180, -180)) and len(line) == 2
        if abs(step) >= _JUMP_DEGREES and not spans_globe:
            turns += round(step / 360)
        result.append(_moved(end, turns))
    return result


def _split_at_seams(start: list[float], end: list[float]) -> list[list[float]]:
    """An edge's two ends, and between them the positions at which it meets the antimeridian."""
    west, east = sorted((start[0], end[0]))
    seams = [180 + 360 * turn for turn in range(_turns_of(west) - 1, _turns_of(east) + 1)]
    crossings = []
    for seam in sorted((seam for seam in seams if west < seam < east), reverse=end[0] < start[0]):
        share = (seam - start[0]) / (end[0] - start[0])
        crossings.append([seam, *(one + share * (other - one) for one, other in zip(start[1:], end[1:], strict=False))])
    return [start, *crossings, end]


def _cut_line(line: Any) -> list[Any]:
    if len(line) < 2:
        return [line]
    pieces: list[list[Any]] = []
    last_turns = None
    for edge in pairwise(_unwound(line)):
        for start, end in pairwise(_split_at_seams(*edge)):
            middle = (start[0] + end[0]) / 2
            runs_along_seam = middle % 360 == 180
            turns = last_turns if runs_along_seam and last_turns is not None else _turns_of(middle)
            if turns != last_turns:
                pieces.append([_moved(start, turns)])
            pieces[-1].append(_moved(end, turns))
            last_turns = turns
    return pieces


def _cut_polygon(rings: Any) -> list[Any]:
    """The same ground that it stands for as a region."""
    if not _may_cross([position for ring in rings for position in ring]):
        return [rings]
    from spacefill_cli.space.regions import region_of

    shape = to_shape({"type": "Polygon", "coordinates": rings})
    if shape is None:
        return [rings]
    try:
        on_globe = region_of([shape], EARTH, "", repairs_quietly=True).shape
    except DataError:
        return [rings]
    if on_globe.equals(shape if shape.is_valid else shape.buffer(0)):
        return [rings]
    if shape.has_z:
        note("A polygon that is cut at the antimeridian loses its heights. A GeoPackage keeps it whole.")
    return list(on_globe.__geo_interface__["coordinates"])


def _as_lists(nested: Any) -> Any:
    return [_as_lists(inner) for inner in nested] if isinstance(nested, list | tuple) else nested


def _cut_coordinates(kind: str, coordinates: Any) -> tuple[str, Any]:
    """A geometry's type and coordinates once it is cut. One that falls into pieces becomes a multiple."""
    if kind == "Point":
        return kind, _in_range(coordinates)
    if kind == "MultiPoint":
        return kind, [_in_range(position) for position in coordinates]
    cut = _cut_line if kind.endswith("LineString") else _cut_polygon
    if kind.startswith("Multi"):
        return kind, [piece for part in coordinates for piece in cut(part)]
    pieces = cut(coordinates)
    return (kind, pieces[0]) if len(pieces) == 1 else (f"Multi{kind}", pieces)


def _cut(geometry: Geometry) -> Geometry:
    kind = geometry["type"]
    key = "geometries" if kind == "GeometryCollection" else "coordinates"
    old = geometry[key]
    if kind == "GeometryCollection":
        new = [_cut(member) for member in old]
    else:
        kind, new = _cut_coordinates(kind, old)
    if _as_lists(new) == _as_lists(old):
        return geometry
    return {name: value for name, value in geometry.items() if name != "bbox"} | {"type": kind, key: new}


def folded(geometries: list[Geometry | None], source: str, moves_points: bool) -> list[Geometry | None]:
    """With longitudes from -180 to 180, and cut where they cross from one to the other."""
    result = list(geometries)
    changed = 0
    for row, geometry in enumerate(geometries):
        spots = _spots(geometry)
        if geometry and _may_cross(spots) and _are_degrees(spots) and (moves_points or geometry["type"] != "Point"):
            with np.errstate(all="ignore"):
                result[row] = _cut(geometry)
            changed += result[row] is not geometry
    if changed:
        note(
            f"GeoJSON ends at 180 degrees east and west, so {counted(changed, 'feature')} of {source} "
            "had to be cut there or moved by a whole turn."
        )
    return result
