"""Polygons in degrees that cross the antimeridian or go round a pole."""

from typing import Any

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.space.polygons import polygons_with_area

SEAM_LONGITUDE = 179.99
"""From here on a corner counts as on the antimeridian, since files often stop just short of it."""

_POLE_LATITUDE = 89.99
# An edge over 180 degrees is meant as drawn if it spans less than the first, and is a jump from the second on.
# Between the two, the ring's shape decides.
_SURELY_DRAWN = 270
_SURELY_A_JUMP = 350
_ROUNDING_OF_DEGREES = 1e-9


def _is_wide(ring: Floats, long_steps: Floats) -> bool:
    """Whether a ring's long edges mean what they say, and are not short ones that jump across the antimeridian."""
    if (long_steps < _SURELY_DRAWN).all():
        return True
    is_whole_turn = np.abs(long_steps - 360) < _ROUNDING_OF_DEGREES
    is_band_round_globe = len(long_steps) == 2 and is_whole_turn.all()
    if is_band_round_globe:
        return True
    if long_steps.max() >= _SURELY_A_JUMP:
        return False
    drawn = shapely.LinearRing(ring)
    return bool(drawn.is_simple and drawn.is_ccw)


def _with_turns(ring: Floats, turns: Floats) -> Floats:
    """With so many whole turns added to the longitudes from each edge on."""
    return np.column_stack([ring[:, 0] + 360 * np.r_[0, np.cumsum(turns)], ring[:, 1]])


def _closed_over_pole(line: Floats) -> Floats:
    """A ring from a line that goes once round the globe, over the pole that it is nearer to on average."""
    widths = np.abs(np.diff(line[:, 0]))
    northness = (widths * (line[1:, 1] + line[:-1, 1])).sum()
    pole = np.copysign(90, northness)
    return np.vstack([line, [[line[-1, 0], pole], [line[0, 0], pole], line[0]]])


def unwound(ring: Floats) -> Floats:
    """A ring as a user drew it, with no jump at the antimeridian. One that goes round a pole is closed over it."""
    steps = np.diff(ring[:, 0])
    at_pole = np.abs(ring[:, 1]) > _POLE_LATITUDE
    along_pole = at_pole[1:] & at_pole[:-1]
    is_long = (np.abs(steps) > 180) & ~along_pole
    turns = np.where(is_long, -np.sign(steps), 0)
    goes_round_pole = turns.sum() != 0
    if goes_round_pole:
        return ring if along_pole.any() else _closed_over_pole(_with_turns(ring, turns))
    return ring if _is_wide(ring, np.abs(steps[is_long])) else _with_turns(ring, turns)


def unwound_short_edges(ring: Floats) -> Floats:
    """As `unwound`, for a ring whose edges are known to be short, so that every long step is a jump."""
    steps = np.diff(ring[:, 0])
    turns = np.where(np.abs(steps) > 180, -np.sign(steps), 0)
    line = _with_turns(ring, turns)
    goes_round_pole = turns.sum() != 0
    return _closed_over_pole(line) if goes_round_pole else line


def _unwound_line(line: Floats) -> Floats:
    """A line of two points from one side of the map to the other goes round the globe, as a parallel does."""
    steps = np.diff(line[:, 0])
    if len(line) == 2 and abs(abs(steps[0]) - 360) < _ROUNDING_OF_DEGREES:
        return line
    return _with_turns(line, np.where(np.abs(steps) >= _SURELY_DRAWN, -np.round(steps / 360), 0))


def without_jumps(shapes: Any) -> Any:
    """An array of single points, lines and rings, with the edges that jump across the antimeridian made short."""
    shapes = shapes.copy()
    west, _, east, _ = shapely.bounds(shapes).T
    for position in np.flatnonzero(east - west > 180).tolist():
        corners = shapely.get_coordinates(shapes[position])
        is_ring = isinstance(shapes[position], shapely.LinearRing)
        shapes[position] = shapely.LineString(unwound(corners) if is_ring else _unwound_line(corners))
    return shapes


def folded(shape: Any) -> Any:
    """Cut at the antimeridian, with each piece moved to within 180 degrees east and west."""
    if shape.is_empty:
        return shape
    west, _, east, _ = shape.bounds
    if west >= -180 and east <= 180:
        return shape
    first_turn = int((west + 180) // 360)
    last_turn = int((east + 180) // 360)
    moved = [shapely.affinity.translate(shape, -360 * turn) for turn in range(first_turn, last_turn + 1)]
    pieces = shapely.intersection(moved, shapely.box(-180, -90, 180, 90))
    return shapely.union_all(polygons_with_area(pieces))
