"""The ground that points are generated on, from a file, bounds or the input's rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.files.axis_names import coordinate_pairs, degree_axis
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.metrics import in_one_piece, wrapped
from spacefill_cli.space.regions import Region, box_region, hull_region
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer, default_names, generated
from spacefill_cli.workflows.inputs.polygons import input_region, region_beside
from spacefill_cli.workflows.inputs.reader import Reader, adopt_named_shapes
from spacefill_cli.workflows.signature import given, note_needless, refuse
from spacefill_cli.workflows.values import File, Frame

if TYPE_CHECKING:
    from spacefill_cli.workflows.inputs.zones import Zone


@dataclass(frozen=True, eq=False)
class Axes:
    """How generated points are to be written."""

    names: list[str]
    crs: str | None
    style: Table | None = None
    """The file whose way of writing they follow."""
    counts_to_360: bool = False

    @classmethod
    def like(cls, main: Layer) -> "Axes":
        return cls(main.located.names, main.located.crs, main.table, bool(main.points[:, 0].max() > 180))


@dataclass(frozen=True, eq=False)
class Extent:
    """`low`, `high` and `region` are in the working CRS of `measuring`. Only two dimensions have a region."""

    axes: Axes
    measuring: Measuring
    low: Floats
    high: Floats
    region: Region | None
    is_box: bool = False

    def layer(self, points: Floats, name: str) -> Layer:
        """Rows for points that were made in the working CRS."""
        axes = self.axes
        points = self.measuring.restored(points, axes.crs)
        if systems.is_geographic(axes.crs) and self.region is not None and self.region.on_globe:
            middle = 180 if axes.counts_to_360 else 0
            points = np.column_stack([wrapped(points[:, 0], middle), points[:, 1]])
        return self.layer_of(points, name)

    def layer_of(self, points: Floats, name: str) -> Layer:
        """The same for points that are in the user's coordinates already."""
        axes = self.axes
        return generated(points, axes.names, axes.crs, name, axes.style.format if axes.style else "csv")

    def corners(self) -> Layer:
        """Something for other files to be matched against."""
        points = np.array([self.low, self.high]) if self.region is None else shapely.get_coordinates(self.region.shape)
        return self.layer(points, self.axes.style.source if self.axes.style else mention("bounds"))

    def minus(self, files: Sequence[File] | None, reader: Reader) -> "Extent":
        if not files:
            return self
        if self.region is None:
            raise UsageError(f"{mention('minus')} needs an extent with two coordinates and some area.")
        region, corners = self.region, self.corners().located
        for file in files:
            hole = region_beside(corners, reader.shelf.table(file), reader)
            region = region.minus(self.measuring.grounded(hole, self.axes.crs))
        return replace(self, region=region, is_box=False)

    def zone(self, reader: Reader) -> "Zone | None":
        """Where sites may go, unless that is anywhere in it. Its measuring must be the settled one."""
        if not given(reader.ground, "margin", "access"):
            return None
        from spacefill_cli.workflows.inputs.zones import Zone

        return Zone.inside(self.region, self.corners().located, reader, self.measuring)

    def cut_to(self, zone: "Zone | None") -> "Extent":
        if zone is None or self.region is None:
            return self
        return _of_region(self.axes, self.measuring, zone.part_of(self.region))

    def measured_by(self, measuring: Measuring) -> "Extent":
        """Moved from the map to the ground, if that is where distances turned out to be measured."""
        if measuring.on_ground == self.measuring.on_ground or self.region is None:
            return self
        return _of_region(self.axes, measuring, measuring.grounded(self.region, self.axes.crs))


def _of_region(axes: Axes, measuring: Measuring, region: Region) -> Extent:
    corners = shapely.get_coordinates(region.outline)
    if region.on_globe:
        corners = in_one_piece(corners)
    return Extent(axes, measuring, corners.min(axis=0), corners.max(axis=0), region)


def _of_box(axes: Axes, measuring: Measuring, low: Floats, high: Floats) -> Extent:
    """`low` and `high` are in the CRS of `axes`."""
    if len(low) != 2:
        if (high < low).any():
            raise DataError(
                f"In {mention('bounds')}, each maximum must be at least its minimum. The minima come first."
            )
        return Extent(axes, measuring, low, high, None, is_box=True)
    crs = axes.crs
    working, globe = measuring.working_crs(crs), measuring.globe(crs)
    if crs and working and not systems.same(crs, working):
        box = box_region([*low, *high], systems.globe_of(crs) if systems.is_geographic(crs) else None)
        return _of_region(axes, measuring, box.converted(crs, working, globe))
    region = box_region([*low, *high], globe)
    if high[0] < low[0]:
        high = high + np.array([360, 0])
    return Extent(axes, measuring, low, high, region, is_box=True)


def adopt_coords(table: Table, reader: Reader) -> None:
    """Where a file of polygons is the only input, the coordinates that are named can only be its column of WKT."""
    coords = reader.rows.coords
    if coords is None:
        return
    names_a_column = len(coords) == 1 and bool(table.matches(coords[0]) or coords[0].isdecimal())
    if not names_a_column:
        note_needless(reader.rows, f"on {table.source}, unless it names a column of WKT", "coords")
    elif not adopt_named_shapes(table, coords):
        note(
            f"{mention('coords')} has no effect, since column {coords[0]} of {table.source} holds no WKT. Leave it out."
        )


def of_polygons(table: Table, reader: Reader, main: Layer | None = None) -> Extent:
    """A file's polygons: the input's own, or beside the rows of `main`."""
    if main is not None:
        return _of_region(Axes.like(main), reader.measuring, region_beside(main.located, table, reader))
    region, crs = input_region(table, reader.rows_in_use(table), reader)
    return _of_region(Axes(default_names(crs), crs, table), reader.measuring, region)


def _existing_sites_are_in_degrees(reader: Reader) -> bool:
    roles = reader.roles
    if roles.existing is None or roles.existing_crs is not None:
        return False
    first = roles.existing[0]
    # A pipe can be read only once.
    if not isinstance(first, Frame) and not Path(first).is_file():
        return False
    names = reader.shelf.table(first, roles.existing_coords, "existing").names
    return [degree_axis(names[pair.x]) for pair in coordinate_pairs(names)] == [0]


def _axes_of_bounds(reader: Reader, count: int) -> Axes:
    """Bare numbers are degrees if the metric, the names of the coordinates or those of existing sites say so."""
    names = list(reader.rows.coords or ())
    if names:
        longitude_first = sorted(names, key=lambda name: degree_axis(name) or 0)
        in_degrees = [degree_axis(name) for name in longitude_first] == [0, 1]
        names = longitude_first if in_degrees else names
    else:
        in_degrees = _existing_sites_are_in_degrees(reader)
    crs = reader.rows.crs
    if crs is None and count == 2 and (in_degrees or reader.measuring.names_globe):
        crs = systems.WGS84
    return Axes(names or default_names(crs, count), crs)


def of_bounds(bounds: Sequence[float], reader: Reader, main: Layer | None = None) -> Extent:
    """A box: all the minima, and then all the maxima."""
    if main is None:
        refuse(reader.rows, f"with {mention('bounds')} alone", "where", "rows")
        axes = _axes_of_bounds(reader, max(len(bounds) // 2, 1))
    else:
        axes = Axes.like(main)
    count = len(axes.names)
    if len(bounds) != 2 * count or len(set(axes.names)) < count:
        raise UsageError(
            f"{mention('bounds')} needs {2 * count} numbers: the minima of {', '.join(axes.names)}, then their maxima."
        )
    low, high = np.array(bounds[:count]), np.array(bounds[count:])
    return _of_box(replace(axes, counts_to_360=bool(high[0] > 180)), reader.measuring, low, high)


def across_the_seam(main: Layer, reader: Reader, hull: bool) -> Extent | None:
    """The box or hull on the ground, for rows that a distorting map tears apart at the antimeridian. Else None."""
    crs, asked = main.located.crs, reader.measuring
    if crs is None or asked.project or not asked.reads_a_map(crs) or main.points.shape[1] != 2:
        return None
    # Torn rows lie more than half the globe apart on the map. A polar or a Pacific map has no seam there.
    half_the_globe = np.pi * systems.globe_of(crs).radius * 1000 / systems.unit_of(crs)[1]
    if np.ptp(main.points[:, 0]) < half_the_globe or not (measuring := reader.settled(main.located, [main])).on_ground:
        return None
    joined = in_one_piece(measuring.ruler(crs, main.located.names).measured(main.points))
    if np.ptp(joined[:, 0]) > 180:
        return None
    globe = measuring.globe(crs)
    region = hull_region(joined, globe) if hull else box_region([*joined.min(axis=0), *joined.max(axis=0)], globe)
    return _of_region(Axes(main.located.names, crs, main.table), measuring, region)


def box_of_rows(main: Layer, measuring: Measuring) -> Extent:
    points = in_one_piece(main.points) if measuring.needs_degrees(main.located.crs) else main.points
    if points.shape[1] == 2 and not np.ptp(points, axis=0).all():
        raise DataError(
            f"The rows of {main.table.source} lie on one line, so their box has no area. Give {mention('bounds')}."
        )
    return _of_box(Axes.like(main), measuring, points.min(axis=0), points.max(axis=0))


def hull_of_rows(main: Layer, measuring: Measuring) -> Extent:
    points, crs = main.points, main.located.crs
    if points.shape[1] != 2:
        raise UsageError(f"{mention('hull')} needs two coordinates, and there are {points.shape[1]}.")
    working = measuring.working_crs(crs)
    if crs and working:
        points = systems.convert_quietly(points, crs, working)
    return _of_region(Axes.like(main), measuring, hull_region(points, measuring.globe(crs)))
