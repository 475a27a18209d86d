"""Brings further files, of points or of polygons, into the coordinates of the first."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import SKIP_FIX, Located, find_geometry, locate
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space.globes import Globe
from spacefill_cli.workflows.inputs.reader import Layer, checked_layer, measuring_of, read_file
from spacefill_cli.workflows.options import Source, split

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


def _in_degrees(points: Floats) -> bool:
    return not (np.abs(points[:, :2]) > (360, 90)[: points.shape[1]]).any()


def _crs_beside(
    main: Located, name: str, points: Floats, crs: str | None, assumed: bool, option: str | None
) -> str | None:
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
        flag = "--crs" if crs else option
        fix = "Save it with its CRS." if flag is None else f"Name its CRS with {flag}."
        raise DataError(
            "The CRSs cannot be reconciled: "
            f"{with_crs} is in {systems.label(known)}, and {without} states none and is in other units. {fix}"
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
        return replace(layer, located=replace(located, crs=main.crs))
    points = systems.convert(np.where(layer.used[:, None], located.points, np.nan), own, main.crs)
    return Layer(replace(located, points=points, crs=main.crs), layer.used, replace(located, crs=own))


def read_sites(name: str, main: Located, source: Source) -> Layer:
    roles = source.roles
    table = read_file(name, source, roles.existing_coords)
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


def _with_the_rest(region: "Region", drawn: list[object], source: str, is_cover: bool) -> "Region":
    """Lines and points among a file's polygons have no area, but must not vanish unsaid."""
    from spacefill_cli.space.regions import lines_and_points

    rest = lines_and_points(drawn)
    if not rest:
        return region
    found = f"{source} has lines or points beside its polygons ({len(rest):,} of them)"
    if not is_cover:
        note(f"{found}. They have no area, and are left out. To include them, buffer them first.")
        return region
    note(f"{found}. They have no area, so they count for the worst distance and --within, but not in a mean.")
    return region.with_strips(rest)


def region_in(
    table: Table, used: Flags, crs: str | None, source: Source, main: Located | None = None, is_cover: bool = False
) -> tuple["Region", str | None]:
    """A table's polygons in the CRS that was asked for to measure in, and the CRS for generated points."""
    import shapely

    from spacefill_cli.space.regions import region_of

    polygons, measuring = polygons_of(table, used, source.rows.skip_invalid), measuring_of(source.distance)
    own = crs or table.crs
    if main is None:
        own = own or (systems.WGS84 if measuring.names_globe else None)
    elif len(main.names) != 2:
        raise UsageError(f"A polygon needs two coordinates, and there are {len(main.names)}.")
    elif len(corners := shapely.get_coordinates(np.array(polygons, object))):
        assumed = crs is None and table.crs_assumed
        own = _crs_beside(main, table.source, corners, own, assumed, "--cover-crs" if is_cover else None)
        if own and main.crs:
            systems.note_ballpark(corners, own, main.crs)
    result = own if main is None else main.crs
    asked, globe = measuring.map_crs(result), measuring.globe(result)

    def region_on(own_globe: Globe | None) -> "Region":
        return _with_the_rest(region_of(polygons, own_globe, table.source), polygons, table.source, is_cover)

    if own is None or asked is None or systems.same(own, asked):
        return region_on(globe), result
    own_globe = systems.globe_of(own) if systems.is_geographic(own) else None
    return region_on(own_globe).converted(own, asked, globe), result


def read_region(name: str, source: Source, main: Located) -> "Region":
    table = read_file(name, source)
    return region_in(table, np.ones(table.size, bool), None, source, main)[0]
