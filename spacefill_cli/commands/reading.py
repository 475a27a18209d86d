"""From the options to located rows and regions. A second file is brought into the first one's coordinates."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.commands.options import Distance, Source, numbers_in, only_one, split
from spacefill_cli.errors import DataError, UsageError, counted, note, require_choice
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import SKIP_FIX, Located, find_geometry, locate
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import Table, table_of
from spacefill_cli.space import crs as systems
from spacefill_cli.space.ruler import Measuring
from spacefill_cli.space.transforms import TRANSFORMS

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region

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


def _checked(located: Located, used: Flags, source: Source, as_degrees: bool) -> Layer:
    used = located.check(used, source.rows.skip_invalid, as_degrees)
    if not used.any():
        raise DataError(f"No row of {located.table.source} has usable coordinates. Check --coords.")
    return Layer(located, used)


def input_layer(table: Table, source: Source) -> Layer:
    located, measuring = locate(table, split(source.rows.coords), source.rows.crs), measuring_of(source.distance)
    if located.crs is None and measuring.names_globe and len(located.names) == 2:
        located = replace(located, crs=systems.WGS84)
    return _checked(located, rows_in_use(table, source), source, measuring.needs_degrees(located.crs))


def _in_degrees(points: Floats) -> bool:
    return not (np.abs(points[:, :2]) > (360, 90)[: points.shape[1]]).any()


def _crs_beside(main: Located, name: str, points: Floats, crs: str | None, assumed: bool) -> str | None:
    """The CRS to read a second file in: its own, or the first file's where one of the two states none."""
    if crs is not None and main.crs is not None:
        wrongly_assumed = assumed and not _in_degrees(points) and not systems.is_geographic(main.crs)
        return main.crs if wrongly_assumed else crs
    if (known := crs or main.crs) is None:
        return None
    stated, bare = (points, main.points) if crs else (main.points, points)
    if systems.is_geographic(known) and not _in_degrees(bare):
        # GeoJSON implies degrees, yet people do draw planar shapes in it.
        extents = [np.nanmax(part, axis=0) - np.nanmin(part, axis=0) for part in (stated, bare)]
        fits = not _in_degrees(stated) or (assumed and bool(crs) and extents[0].max() > extents[1].max() / 20)
    else:
        fits = systems.is_geographic(known) or _in_degrees(stated) or not _in_degrees(bare)
    if not fits:
        with_crs, without = (name, main.table.source) if crs else (main.table.source, name)
        raise DataError(
            "The CRSs cannot be reconciled: "
            f"{with_crs} is in {systems.label(known)}, and {without} states none and is in "
            f"other units. Name its CRS with {'--crs' if crs else '--existing-crs or --cover-crs'}."
        )
    return main.crs


def points_beside(
    main: Located, table: Table, source: Source, coords: str | None, crs: str | None, option: str
) -> Layer:
    """`coords` and `crs` are the second file's own options. Without them it is read as the first one was."""
    names = split(coords)
    if not names and source.rows.coords and all(map(table.matches, main.names)):
        names = main.names
    located = locate(table, names, crs, option)
    if len(located.names) != len(main.names):
        raise DataError(
            f"{table.source} has {counted(len(located.names), 'coordinate')}, and {main.table.source} has "
            f"{len(main.names)}. Name them with {option}."
        )
    used = located.check(np.ones(table.size, bool), source.rows.skip_invalid, as_degrees=False)
    assumed = crs is None and (table.crs_assumed or bool(located.columns))
    own = _crs_beside(main, table.source, located.points[used], located.crs, assumed) if used.any() else None
    moves = own is not None and main.crs is not None and not systems.same(own, main.crs)
    layer = _checked(
        located,
        used,
        source,
        systems.is_geographic(own) and (moves or measuring_of(source.distance).needs_degrees(own)),
    )
    if not (moves and own and main.crs):
        return layer
    points = systems.convert(np.where(layer.used[:, None], located.points, np.nan), own, main.crs)
    return Layer(replace(located, points=points), layer.used, moved=True)


def read_sites(name: str, main: Located, source: Source) -> Layer:
    roles = source.roles
    table = read_table(name, hints_of(source, roles.existing_coords))
    if table.matches("selected") and (table.numbers(table.matches("selected")[:1]) == 0).any():
        note(
            f"Every row of {name} counts as a site, also where selected is 0. "
            "Write it with --only-selected if that is wrong."
        )
    return points_beside(main, table, source, roles.existing_coords, roles.existing_crs, "--existing-coords")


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


def polygons_of(table: Table, used: Flags, skip_invalid: bool) -> list[object]:
    if not find_geometry(table):
        raise DataError(f"{table.source} has no area. A region needs polygons: as GeoJSON, a GIS file or a WKT column.")
    found, geometries = [], table.geometries or []
    for row in np.flatnonzero(used).tolist():
        if (shape := shapes.to_shape(geometries[row])) is not None:
            found.append(shape)
        elif geometries[row] is not None and not skip_invalid:
            raise DataError(f"{table.locate(row)}: the geometry is not valid, so it has no area. {SKIP_FIX}")
    return found


def region_in(
    table: Table, used: Flags, crs: str | None, source: Source, main: Located | None = None
) -> tuple["Region", str | None]:
    """A table's polygons in the CRS that distances are measured in, and the CRS for generated points."""
    import shapely

    from spacefill_cli.space.regions import region_of

    polygons, measuring = polygons_of(table, used, source.rows.skip_invalid), measuring_of(source.distance)
    own = crs or table.crs or (systems.WGS84 if measuring.names_globe and main is None else None)
    if main is not None:
        if len(main.names) != 2:
            raise UsageError(f"A polygon needs two coordinates, and there are {len(main.names)}.")
        if len(corners := shapely.get_coordinates(np.array(polygons, object))):
            own = _crs_beside(main, table.source, corners, own, crs is None and table.crs_assumed)
    result = own if main is None else main.crs
    working = measuring.working_crs(result)
    moves = own is not None and working is not None and not systems.same(own, working)
    region = region_of(polygons, systems.is_geographic(own) and (moves or measuring.needs_degrees(own)), table.source)
    return region.converted(own, working) if moves and own and working else region, result


def read_region(name: str, source: Source, main: Located) -> "Region":
    table = read_table(name, hints_of(source))
    return region_in(table, np.ones(table.size, bool), None, source, main)[0]
