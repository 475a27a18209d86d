"""From a table's polygons to a region, in the CRS that was asked for to measure in."""

from typing import Any

import numpy as np
import shapely

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError, UsageError, note
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import SKIP_FIX, Located, find_geometry
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space.globes import Globe
from spacefill_cli.space.metrics import wrapped
from spacefill_cli.space.polygons import lines_and_points
from spacefill_cli.space.regions import Region, region_of
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.matching import Beside, crs_beside
from spacefill_cli.workflows.inputs.reader import Reader


def _shapes_of(table: Table, used: Flags, skip_invalid: bool) -> list[Any]:
    if not find_geometry(table, as_region=True):
        raise DataError(f"{table.source} has no area. A region needs polygons: as GeoJSON, a GIS file or a WKT column.")
    found, geometries = [], table.geometries or []
    for row in np.flatnonzero(used).tolist():
        if (shape := shapes.to_shape(geometries[row])) is not None:
            found.append(shape)
        elif geometries[row] is not None and not skip_invalid:
            raise DataError(f"{table.locate(row)}: the geometry is not valid, so it has no area. {SKIP_FIX}")
    return found


def _region_on(globe: Globe | None, drawn: list[Any], source: str, is_cover: bool) -> Region:
    """Lines and points among a file's polygons have no area, but must not vanish unsaid."""
    region = region_of(drawn, globe, source)
    rest = lines_and_points(drawn)
    if not rest:
        return region
    found = f"{source} has lines or points beside its polygons ({len(rest):,} of them). They have no area"
    if not is_cover:
        note(f"{found}, and are left out. To include them, buffer them first.")
        return region
    note(f"{found}, so they count for the worst distance and {mention('within')}, but not in a mean.")
    return region.with_strips(rest)


def _measurable(
    drawn: list[Any], source: str, own: str | None, crs: str | None, reader: Reader, is_cover: bool = False
) -> Region:
    """Shapes that are drawn in the CRS `own`, for data that are in `crs`."""
    asked, globe = reader.measuring.map_crs(crs), reader.measuring.globe(crs)
    if own is None or asked is None or systems.same(own, asked):
        return _region_on(globe, drawn, source, is_cover)
    own_globe = systems.globe_of(own) if systems.is_geographic(own) else None
    return _region_on(own_globe, drawn, source, is_cover).converted(own, asked, globe)


def input_region(table: Table, used: Flags, reader: Reader) -> tuple[Region, str | None]:
    """The polygons of a file that is the input itself, and their CRS."""
    drawn = _shapes_of(table, used, reader.rows.skip_invalid)
    crs = reader.rows.crs or table.crs
    if crs is None and reader.measuring.names_globe:
        crs = systems.WGS84
    return _measurable(drawn, table.source, crs, crs, reader), crs


def crs_of_shapes(
    drawn: list[Any], main: Located, table: Table, declared: str | None = None, option: str | None = None
) -> str | None:
    """Of a second file's shapes. `option` is the one that may have `declared` it."""
    own = declared or table.crs
    corners = shapely.get_coordinates(np.array(drawn, object))
    if not len(corners):
        return own
    return crs_beside(main, Beside(table.source, corners, own, declared is None and table.crs_assumed, option))


def region_beside(
    main: Located, table: Table, reader: Reader, is_cover: bool = False, used: Flags | None = None
) -> Region:
    """The polygons of a second file, or only those that are `used`."""
    drawn = _shapes_of(table, np.ones(table.size, bool) if used is None else used, reader.rows.skip_invalid)
    if len(main.names) != 2:
        raise UsageError(f"A polygon needs two coordinates, and there are {len(main.names)}.")
    own = crs_of_shapes(
        drawn, main, table, reader.roles.cover_crs if is_cover else None, "cover_crs" if is_cover else None
    )
    if own and main.crs:
        systems.note_ballpark(shapely.get_coordinates(np.array(drawn, object)), own, main.crs)
    return _measurable(drawn, table.source, own, main.crs, reader, is_cover)


def beside_shapes(points: Floats, drawn: list[Any], crs: str | None) -> Floats:
    """With longitudes counted as the shapes count them."""
    if not systems.is_geographic(crs):
        return points
    west, _, east, _ = shapely.total_bounds(drawn)
    return np.column_stack([wrapped(points[:, 0], (west + east) / 2), points[:, 1]])


def areas_by_row(table: Table, skip_invalid: bool) -> list[Any]:
    """A file to attach has a shape, or None, for each row. Some are polygons."""
    if not find_geometry(table, as_region=True) or not shapes.holds_areas(table):
        raise DataError(f"{table.source} has no polygons. {mention('attach')} takes a file of them, or a raster.")
    geometries = table.geometries or []
    drawn = [shapes.to_shape(geometries[row]) for row in range(table.size)]
    broken = [row for row, shape in enumerate(drawn) if shape is None and geometries[row] is not None]
    if broken and not skip_invalid:
        raise DataError(f"{table.locate(broken[0])}: the geometry is not valid, so it has no area. {SKIP_FIX}")
    return drawn


def nearest_polygons(points: Located, table: Table, used: Flags, is_input: bool) -> Ints:
    """For each point, the first of the used rows that it lies in, or else the nearest, counted among those rows.

    If the table `is_input`, the points were made in its CRS.
    """
    geometries = table.geometries or []
    drawn = [shapes.to_shape(geometries[row]) for row in np.flatnonzero(used).tolist()]
    own = points.crs if is_input else crs_of_shapes(drawn, points, table)
    places = points.points
    if own and points.crs and not systems.same(own, points.crs):
        places = systems.convert_quietly(places, points.crs, own)
    tree = shapely.STRtree(drawn)
    spots = shapely.points(beside_shapes(places, drawn, own))
    found = np.full(len(spots), len(drawn))
    np.minimum.at(found, *tree.query(spots, "intersects"))
    outside = np.flatnonzero(found == len(drawn))
    found[outside] = tree.nearest(spots[outside])
    return found
