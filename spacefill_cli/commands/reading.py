"""From the options to the input's located rows."""

from dataclasses import dataclass, replace

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.commands.options import Distance, Source, numbers_in, only_one, split
from spacefill_cli.errors import DataError, UsageError, require_choice
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import Located, find_geometry, locate
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import Table, table_of
from spacefill_cli.space import crs as systems
from spacefill_cli.space.ruler import Measuring
from spacefill_cli.space.transforms import TRANSFORMS

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True, eq=False)
class Layer:
    """A file's rows, and which of them are in use."""

    located: Located
    used: Flags
    moved: bool = False
    """The points were converted from the file's own CRS."""

    @property
    def table(self) -> Table:
        return self.located.table

    @property
    def points(self) -> Floats:
        return self.located.points if self.used.all() else self.located.points[self.used]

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


def hints_of(source: Source, coords: str | None = None) -> Hints:
    files = source.files
    if files.decimal is not None:
        require_choice("--decimal", files.decimal, _MARKS)
    return Hints(
        files.encoding,
        files.delimiter,
        _MARKS.get(files.decimal or ""),
        files.header,
        files.layer,
        tuple(split(coords)),
    )


def read_input(name: str | None, source: Source) -> Table:
    measuring_of(source.distance)
    only_one(weight=source.roles.weight, aweight=source.roles.aweight)
    if [name or "-", source.roles.existing, source.roles.cover, source.distance.distances].count("-") > 1:
        raise UsageError("Only one file can come from stdin. Name the others.")
    return read_table("-" if name is None else name, hints_of(source, source.rows.coords))


def rows_in_use(table: Table, source: Source) -> Flags:
    used = np.ones(table.size, bool)
    if source.rows.rows is not None or source.rows.where is not None:
        from spacefill_cli.files.where import rows_in, rows_where

        used = used if source.rows.rows is None else rows_in(table, source.rows.rows)
        used = used if source.rows.where is None else rows_where(table, source.rows.where, used)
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


def is_area(table: Table, coords: str | None) -> bool:
    if (
        coords is not None
        and len(split(coords)) == 1
        and shapes.is_wkt(table, column := table.column(coords, "--coords"))
    ):
        shapes.adopt_wkt(table, column)
    elif coords is not None or not find_geometry(table):
        return False
    return shapes.holds_areas(table)
