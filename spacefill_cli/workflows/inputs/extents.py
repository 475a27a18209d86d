"""The ground that lattice and place work on, from a file, bounds or the input's rows."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.files.headers import coordinate_pairs, degree_axis
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics import in_one_piece, wrapped
from spacefill_cli.space.regions import Region, box_region, hull_region
from spacefill_cli.space.ruler import Measuring
from spacefill_cli.workflows.inputs import matching
from spacefill_cli.workflows.inputs import reader as reading
from spacefill_cli.workflows.inputs.reader import Layer
from spacefill_cli.workflows.options import Source, note_needless, numbers_in, refuse, split


@dataclass(frozen=True, eq=False)
class Extent:
    """`low`, `high` and `region` are in the working CRS of `measuring`. Only two dimensions have a region."""

    measuring: Measuring
    low: Floats
    high: Floats
    region: Region | None
    names: list[str]
    crs: str | None
    style: Table | None
    is_box: bool = False
    counts_to_360: bool = False

    def layer(self, points: Floats, name: str) -> Layer:
        """Rows for points that were made in the working CRS."""
        points = self.measuring.restored(points, self.crs)
        if systems.is_geographic(self.crs) and self.region is not None and self.region.on_globe:
            points = np.column_stack([wrapped(points[:, 0], 180 * self.counts_to_360), points[:, 1]])
        return reading.generated(points, self.names, self.crs, name, self.style.format if self.style else "csv")

    def corners(self) -> Layer:
        """Something for other files to be matched against."""
        inside = np.array([self.low, self.high]) if self.region is None else shapely.get_coordinates(self.region.shape)
        return self.layer(inside, self.style.source if self.style else "--bounds")

    def minus(self, names: list[str] | None, source: Source) -> "Extent":
        if not names:
            return self
        if self.region is None:
            raise UsageError("--minus needs an extent with two coordinates and some area.")
        region = self.region
        for name in names:
            region = region.minus(matching.read_region(name, source, self.corners().located))
        return replace(self, region=region, is_box=False)

    def measured_by(self, measuring: Measuring) -> "Extent":
        """Moved from the map to the ground, if that is where distances turned out to be measured."""
        if not measuring.on_ground or self.region is None:
            return self
        grounded = _of_region(measuring, measuring.grounded(self.region, self.crs), self.names, self.crs, self.style)
        return replace(grounded, counts_to_360=self.counts_to_360)


def _of_region(measuring: Measuring, region: Region, names: list[str], crs: str | None, style: Table | None) -> Extent:
    corners = shapely.get_coordinates(region.outline)
    corners = in_one_piece(corners) if region.on_globe else corners
    return Extent(measuring, corners.min(axis=0), corners.max(axis=0), region, names, crs, style)


def _of_box(
    low: Floats, high: Floats, names: list[str], crs: str | None, style: Table | None, source: Source
) -> Extent:
    """`low` and `high` are in `crs`."""
    measuring = reading.measuring_of(source.distance)
    if len(low) != 2:
        if (high < low).any():
            raise DataError("In --bounds, each maximum must be at least its minimum. The minima come first.")
        return Extent(measuring, low, high, None, names, crs, style, is_box=True)
    working, globe = measuring.working_crs(crs), measuring.globe(crs)
    if crs and working and not systems.same(crs, working):
        box = box_region([*low, *high], systems.globe_of(crs) if systems.is_geographic(crs) else None)
        return _of_region(measuring, box.converted(crs, working, globe), names, crs, style)
    region = box_region([*low, *high], globe)
    unwrapped = high + np.array([360 if high[0] < low[0] else 0, 0])
    return Extent(measuring, low, unwrapped, region, names, crs, style, is_box=True, counts_to_360=high[0] > 180)


def adopt_coords(table: Table, source: Source) -> None:
    """Where a file of polygons is the only input, --coords can only mean its column of WKT."""
    coords = source.rows.coords
    if coords is None:
        return
    names_a_column = len(split(coords)) == 1 and bool(table.matches(coords) or coords.strip().isdecimal())
    if not names_a_column:
        note_needless(source.rows, f"on {table.source}, unless it names a column of WKT", "coords")
    elif not reading.adopt_named_shapes(table, coords):
        note(f"--coords has no effect, since column {coords} of {table.source} holds no WKT. Leave it out.")


def of_file(table: Table, source: Source, main: Layer | None = None) -> Extent:
    measuring = reading.measuring_of(source.distance)
    if main is None:
        region, crs = matching.region_in(table, reading.rows_in_use(table, source), source.rows.crs, source)
        return _of_region(measuring, region, reading.default_names(crs), crs, table)
    region, crs = matching.region_in(table, np.ones(table.size, bool), None, source, main.located)
    return _beside(_of_region(measuring, region, main.located.names, crs, main.table), main)


def _system_of_bounds(source: Source, axes: int) -> tuple[list[str], str | None]:
    """Bare numbers are degrees if the metric, the names in --coords or those in --existing say so."""
    names, existing = split(source.rows.coords), next(iter(source.roles.existing or ()), None)
    named = sorted(names, key=lambda name: degree_axis(name) or 0)
    in_degrees = [degree_axis(name) for name in named] == [0, 1]
    names = named if in_degrees else names
    if not names and existing is not None and Path(existing).is_file() and source.roles.existing_crs is None:
        table = reading.read_file(existing, source, source.roles.existing_coords)
        in_degrees = [degree_axis(table.names[pair.x]) for pair in coordinate_pairs(table.names)] == [0]
    in_degrees |= reading.measuring_of(source.distance).names_globe
    crs = source.rows.crs or (systems.WGS84 if in_degrees and axes == 2 else None)
    return names or reading.default_names(crs, axes), crs


def of_bounds(text: str, source: Source, main: Layer | None = None) -> Extent:
    numbers = np.array(numbers_in(text, "--bounds"))
    if main is not None:
        names, crs = main.located.names, main.located.crs
    else:
        refuse(source.rows, "with --bounds alone", "where", "rows")
        names, crs = _system_of_bounds(source, max(len(numbers) // 2, 1))
    if len(numbers) != 2 * len(names) or len(set(names)) < len(names):
        raise UsageError(
            f"--bounds needs {2 * len(names)} numbers: the minima of {', '.join(names)}, then their maxima."
        )
    return _of_box(numbers[: len(names)], numbers[len(names) :], names, crs, main.table if main else None, source)


def _beside(extent: Extent, main: Layer) -> Extent:
    return replace(extent, counts_to_360=bool(main.points[:, 0].max() > 180))


def of_rows(main: Layer, source: Source, hull: bool) -> Extent:
    """Their convex hull, or their bounding box."""
    measuring, located = reading.measuring_of(source.distance), main.located
    if not hull:
        points = in_one_piece(main.points) if measuring.needs_degrees(located.crs) else main.points
        if points.shape[1] == 2 and not np.ptp(points, axis=0).all():
            raise DataError(
                f"The rows of {main.table.source} lie on one line, so their box has no area. Give --bounds."
            )
        return _beside(
            _of_box(points.min(axis=0), points.max(axis=0), located.names, located.crs, main.table, source), main
        )
    if len(located.names) != 2:
        raise UsageError(f"--hull needs two coordinates, and there are {len(located.names)}.")
    working = measuring.working_crs(located.crs)
    points = systems.convert_quietly(main.points, located.crs, working) if located.crs and working else main.points
    region = hull_region(points, measuring.globe(located.crs))
    return _beside(_of_region(measuring, region, located.names, located.crs, main.table), main)
