"""Brings further files, of points or of polygons, into the coordinates of the first."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.commands.options import Source, split
from spacefill_cli.commands.reading import Layer, checked_layer, hints_of, measuring_of
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import SKIP_FIX, Located, find_geometry, locate
from spacefill_cli.files.formats import read_table
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


def _in_degrees(points: Floats) -> bool:
    return not (np.abs(points[:, :2]) > (360, 90)[: points.shape[1]]).any()


def _crs_beside(main: Located, name: str, points: Floats, crs: str | None, assumed: bool, option: str) -> str | None:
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
            f"other units. Name its CRS with {'--crs' if crs else option}."
        )
    if main.crs is None and systems.is_geographic(crs) and _in_degrees(stated) and _in_degrees(bare):
        note(
            f"{main.table.source} states no CRS, so distances are planar, in {name} too. "
            "For degrees, pass --crs EPSG:4326."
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
    own = (
        _crs_beside(main, table.source, located.points[used], located.crs, assumed, option.replace("coords", "crs"))
        if used.any()
        else None
    )
    moves = own is not None and main.crs is not None and not systems.same(own, main.crs)
    layer = checked_layer(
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
    return points_beside(main, table, source, roles.existing_coords, roles.existing_crs, "--existing-coords")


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
            own = _crs_beside(main, table.source, corners, own, crs is None and table.crs_assumed, "--cover-crs")
    result = own if main is None else main.crs
    working = measuring.working_crs(result)
    moves = own is not None and working is not None and not systems.same(own, working)
    region = region_of(polygons, systems.is_geographic(own) and (moves or measuring.needs_degrees(own)), table.source)
    return region.converted(own, working) if moves and own and working else region, result


def read_region(name: str, source: Source, main: Located) -> "Region":
    table = read_table(name, hints_of(source))
    return region_in(table, np.ones(table.size, bool), None, source, main)[0]
