"""How far a projection's lengths and areas are from the ground's.

The scale is measured, by undoing the projection at the corners of small triangles. PROJ's own scale factors need a
PROJ string, which some systems lack, and go wrong with another prime meridian.
"""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError
from spacefill_cli.space import crs as systems

_PROBES = 300
# A triangle's side, as a share of the globe's radius: short against the scale's changes, long against rounding.
_SIDE = 1e-5
_DIRECTIONS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])


class Distortion(NamedTuple):
    """The greatest relative errors of the map over some places: 1 where it doubles a length or an area."""

    length: float
    area: float


def probes_among(points: Floats) -> Floats:
    """Some rows from all over, and the outermost, where a projection is usually at its worst."""
    reaches = points @ _DIRECTIONS.T
    outermost = points[np.r_[reaches.argmin(axis=0), reaches.argmax(axis=0)]]
    return np.vstack([outermost, points[:: 1 + len(points) // _PROBES]])


def _squared_scales(crs: str, probes: Floats) -> Floats | None:
    """[probe, 2]: the squared ground length of a unit of the map, in the two directions where it is least and most."""
    import pyproj

    ellipsoid = systems.parsed(crs).ellipsoid
    metres = systems.unit_of(crs)[1]
    side = _SIDE * ellipsoid.semi_major_metre / metres
    # The triangles point inwards, since the outermost places may lie on the map's very edge.
    steps = np.where(probes > (probes.min(axis=0) + probes.max(axis=0)) / 2, -side, side)
    corners = [probes, probes + steps * (1, 0), probes + steps * (0, 1)]
    try:
        here, across, up = (systems.convert_quietly(corner, crs, systems.own_degrees(crs)).T for corner in corners)
    except DataError:
        return None
    geod = pyproj.Geod(a=ellipsoid.semi_major_metre, b=ellipsoid.semi_minor_metre)
    xx, yy, diagonal = (
        (geod.inv(*start, *stop)[2] / (side * metres)) ** 2
        for start, stop in ((here, across), (here, up), (across, up))
    )
    xy = (xx + yy - diagonal) / 2
    spread = np.hypot((xx - yy) / 2, xy)
    squares = np.column_stack([(xx + yy) / 2 - spread, (xx + yy) / 2 + spread])
    return squares if np.isfinite(squares).all() else None


def distortion(crs: str, points: Floats) -> Distortion | None:
    """Over these points of a projected system. None if PROJ cannot tell where some of them are on the globe."""
    if not systems.parsed(crs).is_projected:
        return Distortion(0.0, 0.0)
    squares = _squared_scales(crs, probes_among(points))
    if squares is None:
        return None
    scales = np.maximum(squares, 1e-12) ** -0.5
    return Distortion(float(np.abs(scales - 1).max()), float(np.abs(scales.prod(axis=1) - 1).max()))
