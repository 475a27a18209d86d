"""Coordinate reference systems, always with x before y. pyproj is loaded only for systems other than WGS 84.

A CRS is passed about as the text that names it: a code, a PROJ string or WKT.
"""

from functools import cache
from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags, Floats, chunks
from spacefill_cli.errors import DataError, note, shortened
from spacefill_cli.space.globes import EARTH, Globe
from spacefill_cli.space.metrics import wrapped
from spacefill_cli.spelling import mention

WGS84 = "EPSG:4326"
_WGS84_NAMES = {
    "epsg:4326",
    "4326",
    "wgs84",
    "ogc:crs84",
    "urn:ogc:def:crs:ogc:1.3:crs84",
    "urn:ogc:def:crs:epsg::4326",
}
_UNIT_NAMES = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ftUS"}
# Every ellipsoid and sphere that was ever fitted to the Earth is this near its size, and no other body is.
_EARTH_LIKENESS = 0.005
_DEGREE = np.pi / 180
# A file may write the size of a degree, in radians, with only so many digits.
_DEGREE_ROUNDING = 1e-12
# More probes find a smaller patch that no exact datum shift covers, and each costs a call to PROJ.
_BALLPARK_PROBES = 20
# Text as long as this is a definition, which is no use in a message.
_DEFINITION_LENGTH = 30
# Rounding leaves points on a world map's edge just off it, so they are moved by this share of the way to its origin.
# A greater share would save coarser files, and misplace the points by more than these 20 metres at most.
_EDGE_NUDGE = 1e-6


def _is_wgs84(crs: str) -> bool:
    return crs.strip().lower() in _WGS84_NAMES


def _counts_in_angles(system: Any) -> bool:
    """PROJ does not call planetocentric longitudes and latitudes geographic."""
    return bool(system.is_geographic) or system.axis_info[0].unit_name.startswith(("degree", "grad", "radian"))


@cache
def parsed(crs: str) -> Any:
    """The `pyproj.CRS`, if it is one that places can be measured in."""
    import pyproj

    shown = shortened(crs)
    try:
        system = pyproj.CRS.from_user_input(WGS84 if _is_wgs84(crs) else crs)
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise DataError(f'"{shown}" is not a known CRS. Name one with {mention("crs")}, as in EPSG:5070.') from None
    if system.is_geocentric or len(system.axis_info) < 2:
        raise DataError(f'"{shown}" is not a CRS for a map. Name a geographic or a projected one.')
    if _counts_in_angles(system) and abs(system.axis_info[0].unit_conversion_factor - _DEGREE) > _DEGREE_ROUNDING:
        raise DataError(f'"{shown}" does not count in degrees. Convert the file to EPSG:4326 first.')
    return system


def label(crs: str) -> str:
    """Its code if it is given by one, and else its name."""
    if len(crs) < _DEFINITION_LENGTH:
        return crs
    name = parsed(crs).name
    return shortened(crs if name == "unknown" else name)


def is_geographic(crs: str | None) -> bool:
    """Whether its coordinates are longitudes and latitudes."""
    if crs is None:
        return False
    return _is_wgs84(crs) or _counts_in_angles(parsed(crs))


def same(one: str, other: str) -> bool:
    """Whether two texts name one system, whatever order they give its axes."""
    if one == other or (_is_wgs84(one) and _is_wgs84(other)):
        return True
    return bool(parsed(one).equals(parsed(other), ignore_axis_order=True))


def unit_of(crs: str) -> tuple[str, float]:
    """A projected system's unit, and its length in metres."""
    axis = parsed(crs).axis_info[0]
    return _UNIT_NAMES.get(axis.unit_name, axis.unit_name), axis.unit_conversion_factor


@cache
def globe_of(crs: str | None) -> Globe:
    """The body that a system maps, in kilometres. Without a system it is the Earth."""
    if crs is None or _is_wgs84(crs):
        return EARTH
    ellipsoid = parsed(crs).ellipsoid
    if ellipsoid is None:
        return EARTH
    globe = Globe.of_ellipsoid(ellipsoid.semi_major_metre / 1000, ellipsoid.semi_minor_metre / 1000)
    is_earth = abs(globe.radius / EARTH.radius - 1) < _EARTH_LIKENESS
    return EARTH if is_earth else globe


def is_on_earth(crs: str) -> bool:
    """A local grid is tied to no globe, and a planet's map to another."""
    return _is_wgs84(crs) or (parsed(crs).geodetic_crs is not None and globe_of(crs) is EARTH)


@cache
def own_degrees(crs: str) -> str:
    """Longitudes and latitudes on a projected system's own datum, which need no datum shift."""
    import pyproj

    geodetic = parsed(crs).geodetic_crs
    if geodetic is None:
        raise DataError(
            f"{label(crs)} is tied to no globe. Name a CRS that is with {mention('crs')}, "
            f"or use {mention('metric', 'euclidean')}."
        )
    return pyproj.crs.GeographicCRS(f"degrees on {geodetic.name}", geodetic.datum).to_wkt()


@cache
def transformer(source: str, target: str) -> Any:
    """The `pyproj.Transformer` between two systems."""
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parsed(source), parsed(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise DataError(
            f"There is no way from the CRS {label(source)} to {label(target)}. Convert one file first."
        ) from None


def convert_unchecked(points: Floats, source: str, target: str) -> Floats:
    """As PROJ converts them: a point that it cannot place comes out as not finite."""
    moved = np.empty_like(points)
    for rows in chunks(len(points)):
        x, y = points[rows].T
        if is_geographic(source):
            x = wrapped(x)
        moved[rows, 0], moved[rows, 1] = transformer(source, target).transform(x, y)
    return moved


def convert_partly(points: Floats, source: str, target: str) -> tuple[Floats, Flags]:
    """The points in `target`, and which of them have no place there. Those become NaN."""
    if same(source, target):
        return points, np.zeros(len(points), bool)
    moved = convert_unchecked(points, source, target)
    known = np.isfinite(points).all(axis=1)
    lost: Any = known & ~np.isfinite(moved).all(axis=1)
    if lost.any() and not is_geographic(source):
        moved[lost] = convert_unchecked(points[lost] * (1 - _EDGE_NUDGE), source, target)
        lost &= ~np.isfinite(moved).all(axis=1)
    moved[lost | ~known] = np.nan
    return moved, lost


def convert_quietly(points: Floats, source: str, target: str) -> Floats:
    """Points, as [point, (x, y)], carried from the CRS `source` to `target`.

    It is for points that are only measured in the target system, where a rough datum shift moves them all alike.
    NaN stays NaN. A point that has no place in the target system is an error.
    """
    moved, lost = convert_partly(points, source, target)
    if lost.any():
        x, y = points[lost.argmax()]
        raise DataError(
            f"The point {x:.10g}, {y:.10g} in {label(source)} has no place in {label(target)}. "
            f"Check {mention('crs')} and {mention('project')}."
        )
    return moved


def _is_ballpark_at(point: Floats, source: str, target: str) -> bool:
    """PROJ chooses its way for each point, and falls back on ignoring the datums where it knows none."""
    import pyproj

    way = transformer(source, target)
    way.transform(*point)
    try:
        description = way.get_last_used_operation().description
    except pyproj.exceptions.ProjError:
        description = way.description
    return "Ballpark geographic offset" in description


def note_ballpark(points: Floats, source: str, target: str) -> None:
    """Warn if some of these points cannot be carried exactly from one datum to the other."""
    if same(source, target):
        return
    known = points[np.isfinite(points).all(axis=1)]
    probes = known[:: 1 + len(known) // _BALLPARK_PROBES]
    if any(_is_ballpark_at(point, source, target) for point in probes):
        note(
            f"Only a ballpark datum shift is known from {label(source)} to {label(target)} here, so places may be "
            "off by hundreds of metres. If that matters, convert the file with your agency's parameters first."
        )


def convert(points: Floats, source: str, target: str) -> Floats:
    """As `convert_quietly`, for points that will stand beside others in the target system, or be written in it."""
    moved = convert_quietly(points, source, target)
    note_ballpark(points, source, target)
    return moved
