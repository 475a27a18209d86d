"""One site's Voronoi cell, clipped to a region: its outline and its energy. Edges have the region to their left."""

import math
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.jit import helper, inline, whole

MOST_SIDES = 48
"""A cell with this many is cut no further. Those of a spread design have about six."""
# Of a circle of area 1, which is each site's share of the region.
_CIRCLE_RADIUS = math.pi**-0.5
# A corner that is beyond a cut by no more than this lies on it, but for rounding.
_ON_THE_CUT = 1e-11
# Cells are cut from a frame this far outside the region.
_FRAME_MARGIN = 0.1
# An edge adds a stretch of its own to an outline, and one more for each of the two sides that it can cross.
_STRETCHES_PER_EDGE = 3


class Workspace(NamedTuple):
    rings: Any  # [2, corner, (x, y, the site across the side that starts here)], relative to the site
    near_edges: Any  # the edges that cross the cell
    cuts: Any  # where they cross one side, as ascending shares of its length
    outline: Any  # [stretch, (x0, y0, x1, y1)], relative to the site, with the cell to the left


def new_workspace(edges: int) -> Workspace:
    """For one thread, and a border of so many edges."""
    outline = np.zeros((MOST_SIDES + _STRETCHES_PER_EDGE * edges, 4))
    return Workspace(np.zeros((2, MOST_SIDES, 3)), np.zeros(edges, np.int64), np.zeros(edges + 1), outline)


def frame_around(bounds: tuple[float, float, float, float]) -> Floats:
    """The box that cells are cut from, for a region's (west, south, east, north)."""
    return np.array(bounds) + np.array([-1, -1, 1, 1]) * _FRAME_MARGIN


@helper
def is_inside(edges: Any, x: float, y: float) -> bool:
    """Whether a ray from the point crosses an odd number of edges."""
    inside = False
    for edge in range(len(edges)):
        x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        inside ^= ((y0 > y) != (y1 > y)) & (((x1 - x0) * (y - y0) > (x - x0) * (y1 - y0)) == (y1 > y0))
    return inside


@inline
def _clip(rings: Any, count: int, dx: float, dy: float, other: int) -> int:
    """Cut off what is nearer to the site at (dx, dy). Returns the number of corners."""
    limit = (dx * dx + dy * dy) / 2
    beyond = False
    for corner in range(count):
        beyond |= rings[0, corner, 0] * dx + rings[0, corner, 1] * dy > limit + _ON_THE_CUT
    if not beyond or count == MOST_SIDES:
        return count
    kept = 0
    for corner in range(count):
        after = corner + 1 if corner + 1 < count else 0
        ax, ay, bx, by = rings[0, corner, 0], rings[0, corner, 1], rings[0, after, 0], rings[0, after, 1]
        a, b = ax * dx + ay * dy - limit, bx * dx + by * dy - limit
        if a <= 0 and kept < MOST_SIDES:
            rings[1, kept, 0], rings[1, kept, 1], rings[1, kept, 2] = ax, ay, rings[0, corner, 2]
            kept += 1
        if (a <= 0) != (b <= 0) and kept < MOST_SIDES:
            along = a / (a - b)
            rings[1, kept, 0], rings[1, kept, 1] = ax + along * (bx - ax), ay + along * (by - ay)
            rings[1, kept, 2] = other if a <= 0 else rings[0, corner, 2]
            kept += 1
    for corner in range(kept):
        for part in range(3):
            rings[0, corner, part] = rings[1, corner, part]
    return kept


@inline
def _radius_squared(rings: Any, count: int) -> float:
    farthest = 0.0
    for corner in range(count):
        farthest = max(farthest, rings[0, corner, 0] ** 2 + rings[0, corner, 1] ** 2)
    return farthest


@helper
def _convex_cell(sites: Any, frame: Any, rings: Any, site: int, hints: Any) -> int:
    """The cell within `frame`. Earlier neighbours, in `hints`, go first, so that most sites need only a glance."""
    x, y = sites[site, 0], sites[site, 1]
    count = whole(4)
    for corner in range(4):
        rings[0, corner, 0] = frame[2 if corner in (1, 2) else 0] - x
        rings[0, corner, 1] = frame[3 if corner > 1 else 1] - y
        rings[0, corner, 2] = -1
    for rank in range(1, hints[0] + 1):
        count = _clip(rings, count, sites[hints[rank], 0] - x, sites[hints[rank], 1] - y, whole(hints[rank]))
    # A site can cut the cell only from within twice its radius.
    reach = 4 * _radius_squared(rings, count)
    for other in range(len(sites)):
        dx, dy = sites[other, 0] - x, sites[other, 1] - y
        if dx * dx + dy * dy < reach and other != site:
            count = _clip(rings, count, dx, dy, other)
            reach = 4 * _radius_squared(rings, count)
    return count


@inline
def _add(outline: Any, count: int, ax: float, ay: float, dx: float, dy: float, start: float, stop: float) -> int:
    """Append the part of a line between two shares of its length. Returns the number of stretches."""
    if count == len(outline):
        return count
    outline[count, 0], outline[count, 1] = ax + start * dx, ay + start * dy
    outline[count, 2], outline[count, 3] = ax + stop * dx, ay + stop * dy
    return count + 1


@helper
def trace_cell(sites: Any, edges: Any, frame: Any, work: Any, site: int, hints: Any, found: Any) -> int:
    """Put the cell's outline in `work.outline`, in no order, and return the number of its stretches.

    Its neighbours go to `found`, after their number. `hints` are earlier ones, and may be the same array.
    """
    rings = work.rings
    x, y = sites[site, 0], sites[site, 1]
    count = _convex_cell(sites, frame, rings, site, hints)
    reach = math.sqrt(_radius_squared(rings, count))
    stretches = whole(0)
    near = 0
    # First the stretches of the border that lie in the cell.
    for edge in range(len(edges)):
        ax, ay, bx, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 2] - x, edges[edge, 3] - y
        if min(ax, bx) < reach and max(ax, bx) > -reach and min(ay, by) < reach and max(ay, by) > -reach:
            start, stop = 0.0, 1.0
            for corner in range(count):
                after = corner + 1 if corner + 1 < count else 0
                cx, cy = rings[0, corner, 0], rings[0, corner, 1]
                sx, sy = rings[0, after, 0] - cx, rings[0, after, 1] - cy
                a, b = sx * (ay - cy) - sy * (ax - cx), sx * (by - cy) - sy * (bx - cx)
                if a < 0:
                    start = max(start, a / (a - b) if b > 0 else 1.0)
                elif b < 0:
                    stop = min(stop, a / (a - b))
            if start < stop:
                stretches = _add(work.outline, stretches, ax, ay, bx - ax, by - ay, start, stop)
                work.near_edges[near] = edge
                near += 1
    # Then the stretches of the cell's sides that lie in the region.
    inside = count > 0 and is_inside(edges, x + rings[0, 0, 0], y + rings[0, 0, 1])
    found[0] = 0
    for corner in range(count):
        if rings[0, corner, 2] >= 0:
            found[0] += 1
            found[found[0]] = rings[0, corner, 2]
        after = corner + 1 if corner + 1 < count else 0
        cx, cy = rings[0, corner, 0], rings[0, corner, 1]
        sx, sy = rings[0, after, 0] - cx, rings[0, after, 1] - cy
        cuts = 0
        for edge in work.near_edges[:near]:
            ax, ay = edges[edge, 0] - x - cx, edges[edge, 1] - y - cy
            bx, by = edges[edge, 2] - x - cx, edges[edge, 3] - y - cy
            if (sx * ay > sy * ax) != (sx * by > sy * bx):
                along = (ax * by - ay * bx) / (sx * (by - ay) - sy * (bx - ax))
                rank = cuts
                if 0 < along < 1:
                    while rank and work.cuts[rank - 1] > along:
                        work.cuts[rank] = work.cuts[rank - 1]
                        rank -= 1
                    work.cuts[rank] = along
                    cuts += 1
        work.cuts[cuts] = 1.0
        start = 0.0
        for cut in range(cuts + 1):
            if inside:
                stretches = _add(work.outline, stretches, cx, cy, sx, sy, start, work.cuts[cut])
            start = work.cuts[cut]
            # Each cut crosses the border, but the last is only the side's end.
            inside = inside != (cut < cuts)
    return stretches


@helper
def cell_energy(outline: Any, stretches: int, q: float) -> float:
    """A traced cell's radius to the power q, or for q = 0 its mean squared deviation from a circle."""
    farthest = 0.0
    deviations = 0.0
    for stretch in range(stretches):
        ax, ay, bx, by = outline[stretch, 0], outline[stretch, 1], outline[stretch, 2], outline[stretch, 3]
        farthest = max(farthest, ax * ax + ay * ay)
        if not q:
            to_corner = math.sqrt(ax * ax + ay * ay)
            to_middle = math.sqrt((ax + bx) ** 2 + (ay + by) ** 2) / 2
            deviations += (to_corner - _CIRCLE_RADIUS) ** 2 + (to_middle - _CIRCLE_RADIUS) ** 2
    return farthest ** (q / 2) if q else deviations / max(2 * stretches, 1)
