"""Many lines as one array of [vertex, (x, y)], in which a row of NaN is a gap. That is the quickest form to draw."""

from collections.abc import Iterable

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics import wrapped

_GAP = np.full((1, 2), np.nan)
_ROUNDING_OF_DEGREES = 1e-6
# A sound edge has its middle near the middle of its converted ends. One that a map's cut tears has it near an end.
_MOST_BEND = 0.3
# As a share of the coordinates' size: a point that comes back farther from its start was beyond the other map.
_ROUND_TRIP = 1e-4
# Thinning starts on a grid with so many cells across, and halves that until few enough vertices are left.
_FINEST_GRID = 1 << 17


def joined(lines: Iterable[Floats]) -> Floats:
    return np.vstack([np.zeros((0, 2)), *(part for line in lines for part in (line, _GAP))])


def edges(line: Floats) -> Floats:
    """As [edge, end, axis]."""
    pairs = np.stack([line[:-1], line[1:]], axis=1)
    return pairs[np.isfinite(pairs).all(axis=(1, 2))]


def only(line: Floats, is_kept: Flags) -> Floats:
    """With some of its edges. `is_kept` has a flag for each vertex but the last, for the edge that starts there."""
    if len(line) < 2:
        return line[:0]
    is_finite = np.isfinite(line[:, 0]) & np.isfinite(line[:, 1])
    starts = np.r_[is_kept & is_finite[:-1] & is_finite[1:], False]
    is_used = starts | np.roll(starts, 1)
    return np.insert(line[is_used], 1 + np.flatnonzero(~starts[is_used]), np.nan, axis=0)


def near(line: Floats, low: Floats, high: Floats) -> Floats:
    """The edges whose own boxes meet the box between two corners."""
    starts, ends = line[:-1], line[1:]
    meets = (np.maximum(starts, ends) >= low) & (np.minimum(starts, ends) <= high)
    return only(line, meets[:, 0] & meets[:, 1])


def without_seam(lonlat: Floats) -> Floats:
    """An edge along the antimeridian or round a pole only closes a ring in degrees, and is no border."""
    is_on_seam = np.abs(np.abs(lonlat) - (180, 90)) < _ROUNDING_OF_DEGREES
    is_along_180, is_round_pole = (is_on_seam[:-1] & is_on_seam[1:]).T
    return only(lonlat, ~(is_along_180 | is_round_pole))


def centred(lonlat: Floats, centre: float) -> Floats:
    """With longitudes within half a turn of `centre`, and a gap where the line leaves one side for the other."""
    moved = np.column_stack([wrapped(lonlat[:, 0], centre), lonlat[:, 1]])
    return only(moved, np.abs(np.diff(moved[:, 0])) <= 180)


def with_short_edges(line: Floats, longest: float) -> Floats:
    steps = np.diff(line, axis=0, append=_GAP)
    pieces = np.maximum(np.ceil(np.nan_to_num(np.hypot(*steps.T)) / longest), 1).astype(int)
    edge = np.repeat(np.arange(len(line)), pieces)
    along = np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge]
    return line[edge] + np.nan_to_num(steps[edge]) * (along / pieces[edge])[:, None]


def _placed(points: Floats, source: str, target: str) -> Floats:
    """NaN where a point lies beyond the target's map, for which PROJ may give wild numbers and no error."""
    moved, _ = systems.convert_partly(points, source, target)
    back, _ = systems.convert_partly(moved, target, source)
    misses = back - points
    if systems.is_geographic(source):
        misses[:, 0] = wrapped(misses[:, 0])
    is_sound = np.abs(misses).max(axis=1) <= _ROUND_TRIP * np.nanmax(np.abs(points))
    return np.where(is_sound[:, None], moved, np.nan)


def converted(line: Floats, source: str, target: str) -> Floats:
    """In another CRS, less what has no place there and what its cut would tear."""
    if not len(line) or systems.same(source, target):
        return line
    moved = _placed(line, source, target)
    middles, _ = systems.convert_partly((line[:-1] + line[1:]) / 2, source, target)
    bends = np.hypot(*(middles - (moved[:-1] + moved[1:]) / 2).T)
    return only(moved, bends <= _MOST_BEND * np.hypot(*np.diff(moved, axis=0).T))


def thinned(line: Floats, most: int) -> Floats:
    """With at most so many vertices. The finest detail goes first, and with it the shortest lines."""
    if len(line) <= most:
        return line
    cell = (np.nanmax(line, axis=0) - np.nanmin(line, axis=0)).max() / _FINEST_GRID
    while len(line) > most:
        cells = np.floor(line / cell)
        line = line[np.r_[True, (cells[1:] != cells[:-1]).any(axis=1)]]
        line = only(line, np.ones(len(line) - 1, bool))
        cell *= 2
    return line
