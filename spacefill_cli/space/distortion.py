"""How far a projection's lengths and areas are from the ground's.

The scale is measured, by undoing the projection at the corners of small triangles. PROJ's own scale factors need a
PROJ string, which some systems lack, and go wrong with another prime meridian.
"""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.errors import DataError
from spacefill_cli.space import crs as systems

# More probes find a smaller patch of bad scale, and each costs four calls to PROJ.
_PROBES = 300
# A triangle's side, as a share of the globe's radius: short against the scale's changes, long against rounding.
_SIDE = 1e-5
# Keeps a scale finite where the map draws one place as a whole line, as some do a pole.
_LEAST_SQUARED_SCALE = 1e-12
# Where a map stretches one way this many times more than the other, its scale changes within a triangle, and the
# triangle's area says little. A lower limit would overlook more of the ground near a pole.
_MOST_ELONGATION = 100


class Distortion(NamedTuple):
    """The greatest relative errors of the map over some places: 1 where it doubles a length or an area."""

    length: float
    area: float


def _outermost(points: Floats) -> Floats:
    """Along the axes, and on a map along the diagonals too."""
    reaches = list(points.T)
    if len(reaches) == 2:
        x, y = reaches
        reaches += [x + y, x - y]
    return points[[reach.argmin() for reach in reaches] + [reach.argmax() for reach in reaches]]


def probes_among(points: Floats) -> Floats:
    """Some rows from all over, and the outermost, where a projection is usually at its worst."""
    # A chunk at a time, since a raster has millions of rows.
    outermost = _outermost(np.vstack([_outermost(points[part]) for part in chunks(len(points), points.shape[1])]))
    return np.vstack([outermost, points[:: 1 + len(points) // _PROBES]])


def _are_on_globe(crs: str, probes: Floats) -> bool:
    try:
        systems.convert_quietly(probes, crs, systems.own_degrees(crs))
    except DataError:
        return False
    return True


def _triangles_in_degrees(crs: str, probes: Floats, side: float) -> Floats:
    """[corner, probe, axis]: a probe, a step along x, and a step along y. `side` is in the map's unit."""
    # The triangles point inwards, since the outermost places may lie on the map's very edge.
    middle = (probes.min(axis=0) + probes.max(axis=0)) / 2
    steps = np.where(probes > middle, -side, side)
    corners = [probes, probes + steps * (1, 0), probes + steps * (0, 1)]
    triangles = np.stack([systems.convert_unchecked(corner, crs, systems.own_degrees(crs)) for corner in corners])
    # Where the edge curves, some stick out all the same.
    is_on_map = np.isfinite(triangles).all(axis=(0, 2))
    return triangles[:, is_on_map]


def _squared_scales(crs: str, probes: Floats) -> Floats | None:
    """[probe, 2]: the squared ground length of a unit of the map, in the two directions where it is least and most."""
    import pyproj

    ellipsoid = systems.parsed(crs).ellipsoid
    _, metres = systems.unit_of(crs)
    side = _SIDE * ellipsoid.semi_major_metre / metres
    here, across, up = _triangles_in_degrees(crs, probes, side)
    geod = pyproj.Geod(a=ellipsoid.semi_major_metre, b=ellipsoid.semi_minor_metre)

    def squared_length(start: Floats, stop: Floats) -> Floats:
        _, _, on_ground = geod.inv(*start.T, *stop.T)
        return (on_ground / (side * metres)) ** 2

    # The three sides give the metric tensor [[xx, xy], [xy, yy]], whose eigenvalues are wanted.
    xx = squared_length(here, across)
    yy = squared_length(here, up)
    xy = (xx + yy - squared_length(across, up)) / 2
    mean = (xx + yy) / 2
    spread = np.hypot((xx - yy) / 2, xy)
    squares = np.column_stack([mean - spread, mean + spread])
    return squares if len(squares) and np.isfinite(squares).all() else None


def distortion(crs: str, points: Floats) -> Distortion | None:
    """Over these points of a projected system. None if PROJ cannot tell where some of them are on the globe."""
    if not systems.parsed(crs).is_projected:
        return Distortion(0.0, 0.0)
    probes = probes_among(points)
    if not _are_on_globe(crs, probes):
        return None
    squares = _squared_scales(crs, probes)
    if squares is None:
        return None
    scales = np.maximum(squares, _LEAST_SQUARED_SCALE) ** -0.5
    area_scales = scales.prod(axis=1)
    tells_area = scales[:, 0] < _MOST_ELONGATION * scales[:, 1]
    if tells_area.any():
        area_scales = area_scales[tells_area]
    return Distortion(length=float(np.abs(scales - 1).max()), area=float(np.abs(area_scales - 1).max()))
