"""Finds where each row of a table is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.files import shapes
from spacefill_cli.files.axis_names import common_degree_axis, coordinate_pairs, degree_axis, names_west_or_south
from spacefill_cli.files.coordinates.columns import (
    MOST_LATITUDE,
    MOST_LONGITUDE,
    exceeds_degrees,
    find_columns,
    is_named_sexagesimal,
)
from spacefill_cli.files.coordinates.footprints import footprint_columns, is_named_footprint
from spacefill_cli.files.coordinates.notation import Axis, check_unit, to_signed_degrees
from spacefill_cli.files.degrees import packed_digits
from spacefill_cli.files.limits import MOST_COORDINATES
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.table import COLUMNS_TO_JUDGE, Table
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention

SKIP_FIX = f"Fix it, or pass {mention('skip_invalid', True)}."
_HEMISPHERES = {0: "EW", 1: "NS", None: ""}
_LONGITUDE_FIRST: list[int | None] = [0, 1]
_LATITUDE_FIRST: list[int | None] = [1, 0]
_CENTRE_COLUMNS = [0, 1]
# When more of the rows than this are out of range the columns are wrong, and skipping those rows would hide it.
_SHARE_OUT_OF_RANGE = 0.25
# The digits of a packed longitude in minutes, DDDMM, and the fewest of an angle in seconds, DMMSS.
_AMBIGUOUS_DIGITS = 5
SUMMARY_LABELS = frozenset(("total", "totals", "grand total", "totale", "sum", "summe", "gesamt", "mean", "average"))
_LEAST_ROWS_SUMMED = 2
_ROUNDING_OF_A_SUM = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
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
    notation: tuple[Axis, ...] = ()
    """How the columns state longitude and latitude, unless that is in plain degrees east and north."""

    @property
    def axes(self) -> int:
        """How many coordinates a row would have on a map. Geometries count as two."""
        return 2 if self.names and not self.columns else self.points.shape[1]

    @property
    def is_at_centres(self) -> bool:
        """Whether the points are those of a raster's cells, in any CRS, and not the values of its bands."""
        return self.table.is_raster and self.columns == _CENTRE_COLUMNS

    @property
    def has_distinct_points(self) -> bool:
        """Whether no two rows can be at one place, which saves looking for those that are."""
        return self.is_at_centres and self.table.has_distinct_centres

    @property
    def is_crs_assumed(self) -> bool:
        """Whether only the format or the names of columns imply the CRS, unless the user declared it."""
        return self.table.crs_assumed or (bool(self.columns) and not self.is_at_centres)

    def check(self, used: Flags, skip_invalid: bool, as_degrees: bool) -> Flags:
        """The used rows that have sound coordinates."""
        bad = np.zeros(len(used), bool)
        for axis in self.points.T:
            bad |= np.isnan(axis) & used
        if bad.any() and not skip_invalid:
            raise self._unreadable(bad)
        if as_degrees:
            bad |= self._beyond(1, "latitude", MOST_LATITUDE, used, skip_invalid)
            bad |= self._beyond(0, "longitude", MOST_LONGITUDE, used, skip_invalid)
        if bad.any():
            first = self.table.locate(int(bad.argmax()))
            note(f"Skipped {counted(int(bad.sum()), 'row')} with no usable coordinates, the first at {first}.")
        sound = used & ~bad
        self._note_summary_row(sound)
        return sound

    def _note_summary_row(self, used: Flags) -> None:
        """A spreadsheet's last row may add up or average the others, and would then pass for a site."""
        last = self.table.size - 1
        if not self.columns or last < _LEAST_ROWS_SUMMED or not used[last]:
            return
        first_columns = range(min(len(self.table.names), COLUMNS_TO_JUDGE))
        labels = [text_of(self.table.cell(last, column)).strip(" :").casefold() for column in first_columns]
        if SUMMARY_LABELS.isdisjoint(labels):
            return
        sums = np.nansum(self.points[:last], axis=0)
        if any(np.allclose(self.points[last], value, rtol=_ROUNDING_OF_A_SUM) for value in (sums, sums / last)):
            note(
                f"{self.table.locate(last)} seems to sum up the rows above it. "
                f"To leave it out, pass {mention('rows', '1:-2')}."
            )

    def _unreadable(self, bad: Flags) -> DataError:
        row = int(bad.argmax())
        others = int(bad.sum()) - 1
        if self.columns:
            column = self.columns[int(np.isnan(self.points[row]).argmax())]
            return self.table.fault(bad, column, "is not a number", SKIP_FIX)
        more = f" ({counted(others, 'other')} too)" if others else ""
        return DataError(f"{self.table.locate(row)}: the geometry is missing or not valid{more}. {SKIP_FIX}")

    def _beyond(self, axis: int, word: str, limit: int, used: Flags, skip_invalid: bool) -> Flags:
        beyond = (np.abs(self.points[:, axis]) > limit) & used
        many = beyond.sum() > _SHARE_OUT_OF_RANGE * used.sum()
        if not many and (skip_invalid or not beyond.any()):
            return beyond
        row = int(beyond.argmax())
        fix = f"Are the columns swapped? If the coordinates are projected, name their system with {mention('crs')}."
        if not many:
            fix += f" If only this row is wrong, pass {mention('skip_invalid', True)}."
        raise DataError(
            f"{self.table.locate(row)}: {word} {self.points[row, axis]:.10g} is beyond {limit} degrees. {fix}"
        )


def unlocated(table: Table, crs: str | None = None) -> Located:
    """For rows that have no coordinates, or need none."""
    return Located(table, np.empty((table.size, 0)), [], [], crs)


def find_geometry(table: Table, as_region: bool = False) -> bool:
    """Whether the table has geometries, once a WKT column is counted.

    A WKT column that is only a footprint gives way to the table's coordinates, unless a region is what is wanted.
    """
    if table.geometries is not None and any(geometry is not None for geometry in table.geometries):
        return True
    if not as_region and footprint_columns(table):
        return False
    if (column := shapes.wkt_column(table)) is not None:
        shapes.adopt_wkt(table, column)
        return True
    return table.geometries is not None and not coordinate_pairs(table.names)


def _crs_of(table: Table, points: Floats, declared: str | None) -> str | None:
    """For a table whose format can state one."""
    if declared:
        table.declare_crs(declared)
    if table.crs is None and (np.abs(points) <= (MOST_LONGITUDE, MOST_LATITUDE)).all(axis=1).any():
        note(
            f"{table.source} states no CRS, so its coordinates count as planar. "
            f"For degrees, pass {mention('crs', 'EPSG:4326')}."
        )
    return table.crs


def _by_geometry(table: Table, declared: str | None) -> Located:
    points = shapes.points_of(table)
    crs = _crs_of(table, points, declared)
    return Located(table, points, ["lon", "lat"] if systems.is_geographic(crs) else ["x", "y"], [], crs)


def _by_centres(table: Table, declared: str | None) -> Located:
    assert table.centres is not None
    table.coordinate_columns = _CENTRE_COLUMNS
    crs = _crs_of(table, table.centres[:: table.sample_step], declared)
    return Located(table, table.centres, table.names[:2], _CENTRE_COLUMNS, crs)


def _named_columns(table: Table, coords: Sequence[str], option: str) -> list[int]:
    # A list that is too long in itself is refused before its names are looked up.
    count = len(coords) if len(coords) > MOST_COORDINATES else len(table.spelt_out(coords, mention(option)))
    if count > MOST_COORDINATES:
        raise UsageError(
            f"{mention(option)} names {count:,} columns, and the limit is {MOST_COORDINATES:,}. Reduce them first."
        )
    columns = table.columns_in(coords, mention(option))
    if len(set(columns)) < len(columns):
        raise UsageError(f"{mention(option)} names a column twice. Name each once.")
    return columns


def _axes_of_named(table: Table, columns: list[int]) -> list[int | None]:
    """The axis of each column that the user named: 0 for longitude, 1 for latitude, and None for any other."""
    names = [table.names[column].strip() for column in columns]
    common = [common_degree_axis(name) for name in names]
    axes = [degree_axis(name) for name in names]
    # A longitud alone is a length, so the wider vocabulary counts only for a pair.
    if axes == common or axes not in (_LONGITUDE_FIRST, _LATITUDE_FIRST):
        return common
    if exceeds_degrees(table, columns):
        note(f"{table.source}: {','.join(names)} are too large for degrees, so they were read as x and y.")
        return common
    return axes


def _note_footprints(table: Table, option: str) -> None:
    """Say which was taken, unless the name of the WKT column leaves no doubt."""
    for column in footprint_columns(table):
        if not is_named_footprint(name := table.names[column].strip()):
            note(f"{table.source}: the rows lie at their coordinates. To use its shapes, pass {mention(option, name)}.")


def _check_packed(table: Table, columns: list[int], option: str) -> None:
    """Refuse packed degrees that can be read in two ways. `columns` are longitude and latitude."""
    names = [table.names[column].strip() for column in columns]
    if all(map(is_named_sexagesimal, names)) and exceeds_degrees(table, columns):
        raise DataError(
            f"{table.source}: {','.join(names)} hold degrees, minutes and seconds without a hemisphere. "
            f"Add its letter, as in 0773000W, or name columns of decimal degrees with {mention(option)}."
        )
    if not any(map(packed_digits, table.sample(columns[1]))):
        return
    for row, (longitude, latitude) in enumerate(zip(*table.several(columns), strict=True)):
        digits = packed_digits(longitude)
        may_lack_zeros = 0 < len(digits) <= _AMBIGUOUS_DIGITS and not digits.startswith("0")
        if may_lack_zeros and len(packed_digits(latitude)) >= _AMBIGUOUS_DIGITS:
            raise DataError(
                f'{table.locate(row)}: "{longitude}" could end in minutes or in seconds. '
                "Write longitudes with three digits of degrees and with seconds, as in 0013000E."
            )


def _by_columns(table: Table, columns: list[int], axes: list[int | None], declared: str | None, option: str) -> Located:
    table.located_by_columns = True
    table.coordinate_columns = columns
    if declared is not None and len(columns) != 2:
        raise UsageError(
            f"A CRS needs exactly two coordinates, and {mention(option)} names {len(columns)}. Leave one option out."
        )
    reordered = axes == _LATITUDE_FIRST
    if reordered:
        columns = columns[::-1]
        axes = _LONGITUDE_FIRST
    crs = declared or (systems.WGS84 if axes == _LONGITUDE_FIRST else None)
    if systems.is_geographic(crs):
        axes = _LONGITUDE_FIRST
        _check_packed(table, columns, option)
    elif crs is not None:
        # Whatever the names say, 500000E in a projection is no packed angle.
        axes = [None, None]
    points = table.numbers(columns, [_HEMISPHERES[axis] for axis in axes])
    names = [table.names[column].strip() for column in columns]
    check_unit(table, columns, crs, option.replace("coords", "crs"))
    notation = to_signed_degrees(table, columns, points) if systems.is_geographic(crs) else ()
    if notation and any(map(names_west_or_south, names, (0, 1))):
        # New columns are named after these, and hold degrees east and north.
        names = ["lon", "lat"]
    return Located(table, points, names, columns, crs, reordered, notation)


def _try_positions(table: Table, named: int | None = None) -> bool:
    """Adopt the positions in the column `named`, or in the only column that has any. Returns whether it did."""
    from spacefill_cli.files.coordinates.positions import adopt_positions, holds_positions, position_column

    column = position_column(table) if named is None else named
    if column is None or not holds_positions(table, column):
        return False
    adopt_positions(table, column)
    return True


def _by_named_columns(table: Table, columns: list[int], declared: str | None, option: str) -> Located:
    if table.is_raster and columns == _CENTRE_COLUMNS:
        return _by_centres(table, declared)
    if table.is_raster and columns[::-1] == _CENTRE_COLUMNS and systems.is_geographic(table.crs):
        return replace(_by_centres(table, declared), reordered=True)
    if len(columns) == 1 and shapes.is_wkt(table, columns[0]):
        shapes.adopt_wkt(table, columns[0])
        return _by_geometry(table, declared)
    if len(columns) == 1 and _try_positions(table, columns[0]):
        return _by_geometry(table, declared)
    return _by_columns(table, columns, _axes_of_named(table, columns), declared, option)


def locate(table: Table, coords: Sequence[str] = (), crs: str | None = None, option: str = "coords") -> Located:
    """`crs` is what the user declared; it overrides the file's own. `option` is the name of that for `coords`."""
    if coords:
        return _by_named_columns(table, _named_columns(table, coords, option), crs, option)
    if table.is_raster:
        return _by_centres(table, crs)
    if find_geometry(table):
        return _by_geometry(table, crs)
    if not coordinate_pairs(table.names) and _try_positions(table):
        return _by_geometry(table, crs)
    is_projected = crs is not None and not systems.is_geographic(crs)
    columns, in_degrees = find_columns(table, option, is_projected)
    _note_footprints(table, option)
    axes = _LONGITUDE_FIRST if in_degrees else [degree_axis(table.names[column]) for column in columns]
    if axes != _LONGITUDE_FIRST:
        axes = [common_degree_axis(table.names[column]) for column in columns]
    return _by_columns(table, columns, axes, crs, option)
