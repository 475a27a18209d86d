"""From the options to the input's located rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import Located, find_geometry, locate
from spacefill_cli.files.table import Table, table_of
from spacefill_cli.space import crs as systems
from spacefill_cli.space import twins
from spacefill_cli.space.distortion import probes_among
from spacefill_cli.space.ruler import Measuring
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.workflows.options import Distance, Source, numbers_in, only_one, split

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


@dataclass(frozen=True, eq=False)
class Layer:
    """A file's rows, and which of them are in use."""

    located: Located
    used: Flags
    original: Located | None = None
    """The points as the file has them, if they were converted from its own CRS."""

    @property
    def moved(self) -> bool:
        return self.original is not None

    @property
    def table(self) -> Table:
        return self.located.table

    @property
    def points(self) -> Floats:
        return self.located.points if self.used.all() else self.located.points[self.used]

    def places(self, positions: Ints) -> twins.Places:
        """Some of the rows in use, with how finely the file states each."""
        rows, crs = np.flatnonzero(self.used)[positions], self.located.crs
        points = self.located.points[rows]
        if self.original is not None and self.original.crs and crs:
            return twins.Places(points, twins.converted_blurs(self.original.points[rows], self.original.crs, crs))
        return twins.Places(points, twins.blurs_of(points, systems.is_geographic(crs)))

    def without(self, positions: Ints) -> "Layer":
        """With some of the rows in use taken out of use."""
        used = self.used.copy()
        used[np.flatnonzero(used)[positions]] = False
        return replace(self, used=used)

    def flags(self, column: str | None, option: str) -> Flags:
        """For each row in use."""
        return (
            np.zeros(int(self.used.sum()), bool)
            if column is None
            else self.table.flags(column, option, self.used)[self.used]
        )

    def amounts(self, name: str, option: str, zero_allowed: bool = True, among: Flags | None = None) -> Floats:
        """A column that cannot be negative, for each row in use."""
        column, checked = self.table.column(name, option), self.used if among is None else among
        values = self.table.numbers([column])[:, 0]
        least = "of 0 or more" if zero_allowed else "above 0"
        fix = f"{option} needs a number {least} on every row; --where can leave rows out."
        for bad, problem in (
            (np.isnan(values), "is not a number"),
            (values < 0, "is negative"),
            ((values == 0) > zero_allowed, "is not positive"),
        ):
            if (bad & checked).any():
                raise self.table.fault(bad & checked, column, problem, fix)
        return values[self.used]


def generated(points: Floats, names: list[str], crs: str | None, source: str, format: str) -> Layer:
    table = table_of(source, dict(zip(names, points.T, strict=True)), format)
    return Layer(Located(table, points, names, list(range(len(names))), crs), np.ones(len(points), bool))


def default_names(crs: str | None, axes: int = 2) -> list[str]:
    return (
        ["lon", "lat"] if systems.is_geographic(crs) else [*"xyz", *(f"x{axis + 1}" for axis in range(3, axes))][:axes]
    )


def measuring_of(distance: Distance, reordered: bool = False) -> Measuring:
    asked = {name: getattr(distance, name) for name in TRANSFORMS}
    only_one(**asked, scale=distance.scale)
    scale = None if distance.scale is None else numbers_in(distance.scale, "--scale")[:: -1 if reordered else 1]
    return Measuring(distance.metric, distance.project, next((name for name in asked if asked[name]), None), scale)


def settled_measuring(source: Source, main: Located, places: Iterable["Layer | Region | None"]) -> Measuring:
    """How to measure, now that it is known where the data lie. Regions are in the CRS that was asked for."""
    measuring = measuring_of(source.distance, main.reordered)
    asked = measuring.map_crs(main.crs)
    if main.crs is None or asked is None or not measuring.reads_a_map(main.crs):
        return measuring
    probes = []
    for place in places:
        if isinstance(place, Layer):
            if place.used.any():
                probes.append(systems.convert_quietly(probes_among(place.points), main.crs, asked))
        elif place is not None:
            probes.append(place.probes())
    return measuring.over(main.crs, np.vstack(probes))


def read_file(name: str, source: Source, coords: str | None = None) -> Table:
    return source.files.shelf.read(name, tuple(split(coords)))


def read_input(name: str | None, source: Source) -> Table:
    measuring_of(source.distance)
    only_one(weight=source.roles.weight, aweight=source.roles.aweight)
    return read_file("-" if name is None else name, source, source.rows.coords)


def rows_in_use(table: Table, source: Source) -> Flags:
    used = np.ones(table.size, bool)
    if source.rows.rows is None and source.rows.where is None:
        return used
    from spacefill_cli.files.where import rows_in, rows_where

    if source.rows.rows is not None:
        used = rows_in(table, source.rows.rows)
    for condition in source.rows.where or ():
        used = rows_where(table, condition, used)
    if not used.any():
        raise DataError(f"No row of {table.source} meets --where. Check the condition.")
    return used


def checked_layer(located: Located, used: Flags, source: Source, as_degrees: bool) -> Layer:
    used = located.check(used, source.rows.skip_invalid, as_degrees)
    if not used.any():
        raise DataError(f"No row of {located.table.source} has usable coordinates. Check --coords.")
    return Layer(located, used)


def input_layer(table: Table, source: Source) -> Layer:
    located, measuring = locate(table, split(source.rows.coords), source.rows.crs), measuring_of(source.distance)
    if located.crs is None and measuring.names_globe and len(located.names) == 2:
        located = replace(located, crs=systems.WGS84)
    return checked_layer(located, rows_in_use(table, source), source, measuring.needs_degrees(located.crs))


def adopt_named_shapes(table: Table, coords: str | None) -> bool:
    """Whether `coords` names one column of WKT, which then becomes the table's geometry."""
    names = split(coords)
    if len(names) != 1:
        return False
    column = table.column(names[0], "--coords")
    if not shapes.is_wkt(table, column):
        return False
    shapes.adopt_wkt(table, column)
    return True


def is_area(table: Table, coords: str | None) -> bool:
    has_shapes = find_geometry(table) if coords is None else adopt_named_shapes(table, coords)
    return has_shapes and shapes.holds_areas(table)
