"""Files of lines and polygons that are only drawn: an outline, and those that say where sites may go."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.files import shapes
from spacefill_cli.files.coordinates import Located, find_geometry
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space import polylines
from spacefill_cli.space.antimeridian import without_jumps
from spacefill_cli.space.polygons import drawn_polygons, lines_and_points
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.polygons import crs_of_shapes
from spacefill_cli.workflows.inputs.reader import Shapes
from spacefill_cli.workflows.inputs.shelf import Shelf
from spacefill_cli.workflows.options import Output, Reading

# In degrees. An edge this short looks straight on any map that it is carried to.
_STRAIGHT_EDGE = 0.5
_MOST_DEGREES = (360, 90.001)


class Backdrop(NamedTuple):
    role: str
    table: Table
    line: Floats
    """In the map's coordinates, as one line that rows of NaN break."""


def read_outlines(output: Output) -> list[Shapes]:
    files = output.outline or ()
    if any(isinstance(file, str) and file == "-" for file in files):
        raise UsageError(f"{mention('outline')} cannot come from stdin. Name its file.")
    shelf = Shelf(Reading(), {"outline": output.outline_layer})
    found = [Shapes("outline", shelf.table(file, role="outline"), output.outline_crs) for file in files]
    shelf.check_hints()
    return found


def _shapes_of(table: Table) -> Any:
    """A table of points has none."""
    geometries = table.geometries
    if geometries is None:
        return np.zeros(0, object)
    if isinstance(geometries, shapes.ShapeArray):
        return geometries.shapes
    return np.array([shapes.to_shape(geometries[row]) for row in range(table.size)], object)


def _lines_among(drawn: Any) -> Any:
    """A polygon gives its rings."""
    flat = shapely.force_2d(drawn[~shapely.is_missing(drawn)])
    lines = [part for part in lines_and_points(flat) if part.geom_type != "Point"]
    return np.array([*lines, *shapely.get_rings(drawn_polygons(flat))], object)


def _lines_of_outline(table: Table) -> Any:
    find_geometry(table, as_region=True)
    drawn = _shapes_of(table)
    lines = _lines_among(drawn)
    if not len(lines):
        raise DataError(
            f"{table.source} has no lines or polygons. {mention('outline')} needs them as GeoJSON, a GIS file or a "
            "WKT column."
        )
    if missing := int(shapely.is_missing(drawn).sum()):
        note(f"The outline lacks {counted(missing, table.row_word)} of {table.source} with no valid geometry.")
    return lines


def backdrop_of(file: Shapes, main: Located) -> Backdrop:
    """The ground's files have been checked already, when they were used."""
    table = file.table
    is_outline = file.role == "outline"
    lines = _lines_of_outline(table) if is_outline else _lines_among(_shapes_of(table))
    own = crs_of_shapes(list(lines), main, table, file.crs, "outline_crs" if is_outline else None)
    in_degrees = systems.is_geographic(own)
    if is_outline and in_degrees and (np.abs(shapely.get_coordinates(lines)) > _MOST_DEGREES).any():
        raise DataError(
            f"The coordinates of {table.source} are not longitudes and latitudes. "
            f"Name its CRS with {mention('outline_crs')}."
        )
    points, owners = shapely.get_coordinates(without_jumps(lines) if in_degrees else lines, return_index=True)
    line = polylines.joined(np.split(points, 1 + np.flatnonzero(np.diff(owners))))
    if in_degrees:
        line = polylines.with_short_edges(polylines.without_seam(line), _STRAIGHT_EDGE)
    if own is not None and main.crs is not None:
        line = polylines.converted(line, own, main.crs)
    return Backdrop(file.role, table, line)
