"""Finds where each row of a table is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, UsageError, counted, listed, note
from spacefill_cli.files import shapes
from spacefill_cli.files.headers import coordinate_pairs, degree_axis
from spacefill_cli.files.limits import MOST_COORDINATES
from spacefill_cli.files.numerals import looks_numeric
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems

SKIP_FIX = "Fix it, or pass --skip-invalid."
_HEMISPHERES = {0: "EW", 1: "NS", None: ""}


@dataclass(frozen=True, eq=False)
class Located:
    table: Table
    points: Floats
    """NaN where a coordinate cannot be read. Longitude comes before latitude."""
    names: list[str]
    columns: list[int]
    """Empty when the points come from geometries."""
    crs: str | None
    reordered: bool = False
    """The user named latitude first."""

    def check(self, used: Flags, skip_invalid: bool, as_degrees: bool) -> Flags:
        """The used rows that have sound coordinates."""
        bad = np.zeros(len(used), bool)
        for axis in self.points.T:
            bad |= np.isnan(axis) & used
        if bad.any() and not skip_invalid:
            raise self._unreadable(bad)
        if as_degrees:
            bad |= self._beyond(1, "latitude", 90, used, skip_invalid)
            bad |= self._beyond(0, "longitude", 360, used, skip_invalid)
        if bad.any():
            first = self.table.locate(int(bad.argmax()))
            note(f"Skipped {counted(int(bad.sum()), 'row')} with no usable coordinates, the first at {first}.")
        return used & ~bad

    def _unreadable(self, bad: Flags) -> DataError:
        row, others = int(bad.argmax()), int(bad.sum()) - 1
        if self.columns:
            column = self.columns[int(np.isnan(self.points[row]).argmax())]
            return self.table.fault(bad, column, "is not a number", SKIP_FIX)
        more = f" ({counted(others, 'other')} too)" if others else ""
        return DataError(f"{self.table.locate(row)}: the geometry is missing or not valid{more}. {SKIP_FIX}")

    def _beyond(self, axis: int, word: str, limit: int, used: Flags, skip_invalid: bool) -> Flags:
        beyond = (np.abs(self.points[:, axis]) > limit) & used
        # When many rows are out of range the columns are wrong, and skipping them would hide it.
        many = 4 * beyond.sum() > used.sum()
        if many or (beyond.any() and not skip_invalid):
            row = int(beyond.argmax())
            fix = "Are the columns swapped? If the coordinates are projected, name their system with --crs."
            raise DataError(
                f"{self.table.locate(row)}: {word} {self.points[row, axis]:.10g} is beyond {limit} degrees. "
                + (fix if many else f"{fix} If only this row is wrong, pass --skip-invalid.")
            )
        return beyond


def find_geometry(table: Table) -> bool:
    """Whether the table has geometries, once a WKT column is counted."""
    if table.geometries is not None and any(geometry is not None for geometry in table.geometries):
        return True
    if (column := shapes.wkt_column(table)) is not None:
        shapes.adopt_wkt(table, column)
        return True
    return table.geometries is not None and not coordinate_pairs(table.names)


def _detected(table: Table, option: str) -> list[int]:
    pairs = coordinate_pairs(table.names)
    labels = list(dict.fromkeys(f"{table.names[pair.x].strip()},{table.names[pair.y].strip()}" for pair in pairs))
    if len(labels) > 1:
        raise DataError(
            f"{table.source} has several pairs of coordinates. Choose one with {option}: {' or '.join(labels)}."
        )
    if labels:
        return [table.column(table.names[column], option) for column in pairs[0]]
    if table.named:
        names = listed([name.strip() for name in table.names])
        raise DataError(
            f"{table.source} has no columns named like lon,lat or x,y. Name the coordinates with {option} A,B: "
            "x or longitude first, and with --crs EPSG:4326 if they are degrees. "
            f"Its columns are: {names}."
        )
    numeric = [column for column in range(len(table.names)) if any(map(looks_numeric, table.sample(column)[:20]))]
    if len(table.names) == len(numeric) == 2:
        extents = np.sort(np.nan_to_num(np.abs(table.numbers(numeric))).max(axis=0))
        if extents[0] > 90 or extents[1] > 360:
            note(f"{table.source} has no header, so its two columns were read as x and y.")
            return numeric
    example = ",".join(str(column + 1) for column in numeric[-2:]) or "1,2"
    raise DataError(
        f"{table.source} has no header, so its coordinates are unknown. Number them, x first, "
        f"as in {option} {example}; add --crs EPSG:4326 if they are longitude and latitude."
    )


def _by_geometry(table: Table, declared: str | None) -> Located:
    points, crs = shapes.points_of(table), declared or table.crs
    table.crs = crs
    could_be_degrees = (np.abs(points) <= (360, 90)).all(axis=1).any()
    if crs is None and could_be_degrees:
        note(f"{table.source} states no CRS, so its coordinates count as planar. For degrees, pass --crs EPSG:4326.")
    return Located(table, points, ["lon", "lat"] if systems.is_geographic(crs) else ["x", "y"], [], crs)


def locate(table: Table, coords: Sequence[str] = (), crs: str | None = None, option: str = "--coords") -> Located:
    """`crs` is what the user declared; it overrides the file's own."""
    if len(coords) > MOST_COORDINATES:
        raise UsageError(
            f"{option} names {len(coords):,} columns, and the limit is {MOST_COORDINATES:,}. Reduce them first."
        )
    columns = [table.column(name, option) for name in coords]
    if len(set(columns)) < len(columns):
        raise UsageError(f"{option} names a column twice. Name each once.")
    if len(columns) == 1 and shapes.is_wkt(table, columns[0]):
        shapes.adopt_wkt(table, columns.pop())
    if not columns and find_geometry(table):
        return _by_geometry(table, crs)

    table.located_by_columns = True
    columns = columns or _detected(table, option)
    axes = [degree_axis(table.names[column]) for column in columns]
    if axes == [1, 0]:
        columns.reverse()
    if crs is not None and len(columns) != 2:
        raise UsageError(
            f"A CRS needs exactly two coordinates, and {option} names {len(columns)}. Leave one option out."
        )
    crs = crs or (systems.WGS84 if axes in ([0, 1], [1, 0]) else None)
    letters = ["EW", "NS"] if systems.is_geographic(crs) else [_HEMISPHERES[axis] for axis in axes]
    names = [table.names[column].strip() for column in columns]
    return Located(table, table.numbers(columns, letters), names, columns, crs, axes == [1, 0])
