"""Brings the points of further files into the coordinates of the first."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.coordinates import Located, locate, unlocated
from spacefill_cli.files.coordinates.notation import check_unit
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.signature import refuse

_MOST_DEGREES = (360, 90)
# Planar shapes in GeoJSON pass for the input's own when they span at least this share of its extent.
_LEAST_SHARED_EXTENT = 1 / 20


class Beside(NamedTuple):
    """A second file's coordinates, and what is known of their system."""

    source: str
    points: Floats
    crs: str | None
    is_assumed: bool
    """Its format or its column names imply the CRS, and nobody stated it."""
    crs_option: str | None
    """The option that would state it, if there is one."""


def _could_be_degrees(points: Floats) -> bool:
    return not (np.abs(points[:, :2]) > _MOST_DEGREES[: points.shape[1]]).any()


def _widest_extent(points: Floats) -> float:
    return float((np.nanmax(points, axis=0) - np.nanmin(points, axis=0)).max())


def _share_a_unit(crs: str, stated: Floats, bare: Floats, may_be_planar: bool) -> bool:
    """Whether points in a known CRS, and others in none, look as if they were in the same one."""
    if not systems.is_geographic(crs):
        return _could_be_degrees(stated) or not _could_be_degrees(bare)
    if _could_be_degrees(bare) or not _could_be_degrees(stated):
        return True
    # GeoJSON implies degrees, yet people do draw planar shapes in it.
    return may_be_planar and _widest_extent(stated) > _LEAST_SHARED_EXTENT * _widest_extent(bare)


def _irreconcilable(crs: str, with_crs: str, without: str, option: str | None) -> DataError:
    fix = "Save it with its CRS." if option is None else f"Name its CRS with {mention(option)}."
    return DataError(
        f"The CRSs cannot be reconciled: {with_crs} is in {systems.label(crs)}, "
        f"and {without} states none and is in other units. {fix}"
    )


def crs_beside(main: Located, other: Beside) -> str | None:
    """The CRS to read a second file in: its own, or the first file's where one of the two states none."""
    if other.crs is None:
        if main.crs is not None and not _share_a_unit(main.crs, main.points, other.points, may_be_planar=False):
            raise _irreconcilable(main.crs, main.table.source, other.source, other.crs_option)
        return main.crs
    if main.crs is not None:
        is_wrongly_assumed = other.is_assumed and not _could_be_degrees(other.points)
        return main.crs if is_wrongly_assumed and not systems.is_geographic(main.crs) else other.crs
    if not _share_a_unit(other.crs, other.points, main.points, may_be_planar=other.is_assumed):
        raise _irreconcilable(other.crs, other.source, main.table.source, "crs")
    if systems.is_geographic(other.crs) and _could_be_degrees(other.points) and _could_be_degrees(main.points):
        note(
            f"{main.table.source} states no CRS, so distances are planar, in {other.source} too. "
            f"For degrees, pass {mention('crs', 'EPSG:4326')}."
        )
    return None


def _located_like(main: Located, table: Table, reader: Reader, role: str) -> Located:
    option = f"{role}_coords"
    names = getattr(reader.roles, option) or ()
    if not names and reader.rows.coords and all(map(table.matches, main.names)):
        names = main.names
    located = locate(table, names, getattr(reader.roles, f"{role}_crs"), option)
    if len(located.names) != len(main.names):
        raise DataError(
            f"{table.source} has {counted(len(located.names), 'coordinate')}, and {main.table.source} has "
            f"{len(main.names)}. Name them with {mention(option)}."
        )
    return located


def points_beside(main: Located, table: Table, reader: Reader, role: str, used: Flags | None = None) -> Layer:
    """A second file's rows, or only those that are `used`, in the first one's CRS.

    `role` is "existing" or "cover". Without that role's own options, the file is read as the first one was.
    """
    if not main.names:
        refuse(reader.roles, f"when {main.table.source} has no coordinates", f"{role}_coords", f"{role}_crs")
        return Layer(unlocated(table), np.ones(table.size, bool) if used is None else used)
    located = _located_like(main, table, reader, role)
    used = located.check(
        np.ones(table.size, bool) if used is None else used, reader.rows.skip_invalid, as_degrees=False
    )
    crs_option = f"{role}_crs"
    is_assumed = getattr(reader.roles, crs_option) is None and located.is_crs_assumed
    own = None
    if used.any():
        own = crs_beside(main, Beside(table.source, located.points[used], located.crs, is_assumed, crs_option))
    if located.crs is None and own is not None:
        check_unit(table, located.columns, own, crs_option)
    if own is None or main.crs is None or systems.same(own, main.crs):
        as_degrees = systems.is_geographic(own) and reader.measuring.needs_degrees(own)
        return reader.sound_rows(replace(located, crs=main.crs), used, as_degrees)
    used = reader.sound_rows(located, used, systems.is_geographic(own)).used
    points = systems.convert(np.where(used[:, None], located.points, np.nan), own, main.crs)
    return Layer(replace(located, points=points, crs=main.crs), used, replace(located, crs=own))
