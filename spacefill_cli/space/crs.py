"""Coordinate reference systems, always with x before y. pyproj is loaded only for systems other than WGS 84."""

from functools import cache
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.errors import DataError, shortened
from spacefill_cli.space.metrics import wrapped

WGS84 = "EPSG:4326"
_WGS84_NAMES = {
    "epsg:4326",
    "4326",
    "wgs84",
    "ogc:crs84",
    "urn:ogc:def:crs:ogc:1.3:crs84",
    "urn:ogc:def:crs:epsg::4326",
}


def _is_wgs84(crs: str) -> bool:
    return crs.strip().lower() in _WGS84_NAMES


@cache
def _parsed(crs: str) -> Any:
    import pyproj

    try:
        parsed = pyproj.CRS.from_user_input(WGS84 if _is_wgs84(crs) else crs)
    except (pyproj.exceptions.CRSError, UnicodeError):
        raise DataError(f'"{shortened(crs)}" is not a known CRS. Name one with --crs, as in EPSG:5070.') from None
    if parsed.is_geocentric or len(parsed.axis_info) < 2:
        raise DataError(f'"{shortened(crs)}" is not a CRS for a map. Name a geographic or a projected one.')
    if parsed.is_geographic and abs(parsed.axis_info[0].unit_conversion_factor - np.pi / 180) > 1e-12:
        raise DataError(f'"{shortened(crs)}" does not count in degrees. Convert the file to EPSG:4326 first.')
    return parsed


def label(crs: str) -> str:
    return shortened(crs) if len(crs) < 30 else shortened(_parsed(crs).name)


def is_geographic(crs: str | None) -> bool:
    return crs is not None and (_is_wgs84(crs) or bool(_parsed(crs).is_geographic))


def same(one: str, other: str) -> bool:
    if one == other or (_is_wgs84(one) and _is_wgs84(other)):
        return True
    return bool(_parsed(one).equals(_parsed(other), ignore_axis_order=True))


def unit_of(crs: str) -> tuple[str, float]:
    """A projected system's unit, and its length in metres."""
    axis = _parsed(crs).axis_info[0]
    return {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ftUS"}.get(
        axis.unit_name, axis.unit_name
    ), axis.unit_conversion_factor


@cache
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(_parsed(source), _parsed(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise DataError(
            f"There is no way from the CRS {label(source)} to {label(target)}. Convert one file first."
        ) from None


def convert(points: Floats, source: str, target: str) -> Floats:
    """NaN stays NaN. A point that has no place in the target system is an error."""
    if same(source, target):
        return points
    moved, transformer = np.empty_like(points), _transformer(source, target)
    for rows in chunks(len(points)):
        x, y = points[rows].T
        moved[rows, 0], moved[rows, 1] = transformer.transform(wrapped(x) if is_geographic(source) else x, y)
    known = np.isfinite(points).all(axis=1)
    if (lost := known & ~np.isfinite(moved).all(axis=1)).any():
        x, y = points[lost.argmax()]
        raise DataError(
            f"The point {x:.10g}, {y:.10g} in {label(source)} has no place in {label(target)}. "
            "Check --crs and --project."
        )
    moved[~known] = np.nan
    return moved


def area_distortion(crs: str, low: Floats, high: Floats) -> float:
    """How far, relatively, a projected system's areas stray from the ground's within a box."""
    import pyproj

    spots = low + np.argwhere(np.ones((5, 5))) / 4 * (high - low)
    if not _parsed(crs).is_projected:
        return 0.0
    projection = pyproj.Proj(_parsed(crs))
    scales = np.array(projection.get_factors(*projection(spots[:, 0], spots[:, 1], inverse=True)).areal_scale)
    return float(np.abs(scales[np.isfinite(scales)] - 1).max(initial=0))
