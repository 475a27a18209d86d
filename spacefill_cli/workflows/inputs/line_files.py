"""A file's lines, checked."""

import numpy as np

from spacefill_cli.arrays import Flags, flags_at
from spacefill_cli.errors import DataError, counted, note
from spacefill_cli.files.coordinates import SKIP_FIX, find_geometry
from spacefill_cli.files.lines import DrawnLines, lines_of
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention

_MOST_DEGREES = (360, 90)


def drawn_lines(table: Table, option: str, skip_invalid: bool) -> DrawnLines:
    """`option` is the one that needs them."""
    fix = f"{mention(option)} needs lines: as GeoJSON, a GIS file or a WKT column."
    if not find_geometry(table, as_region=True):
        raise DataError(f"{table.source} has no geometry. {fix}")
    drawn = lines_of(table)
    if drawn.is_damaged.any():
        first = table.locate(int(drawn.is_damaged.argmax()))
        if not skip_invalid:
            raise DataError(f"{first}: the geometry is not valid, so it has no line. {SKIP_FIX}")
        note(f"Skipped {counted(int(drawn.is_damaged.sum()), 'row')} with no valid geometry, the first at {first}.")
    if not len(drawn.rows):
        raise DataError(f"{table.source} has no lines. {fix}")
    if drawn.has_other_shapes.any():
        note(
            f"{table.source} has points or polygons in {counted(int(drawn.has_other_shapes.sum()), table.row_word)}. "
            f"They are left out, since {mention(option)} takes only lines."
        )
    if blank := table.size - int((has_lines_in(table, drawn) | drawn.is_damaged | drawn.has_other_shapes).sum()):
        note(f"{table.source} has {counted(blank, table.row_word)} with no geometry, which may leave gaps.")
    return drawn


def has_lines_in(table: Table, drawn: DrawnLines) -> Flags:
    return flags_at(drawn.rows, table.size)


def require_degrees(table: Table, drawn: DrawnLines, crs_option: str) -> None:
    is_beyond = (np.abs(drawn.points) > _MOST_DEGREES).any(axis=1)
    if is_beyond.any():
        vertex = int(is_beyond.argmax())
        x, y = drawn.points[vertex]
        raise DataError(
            f"{table.locate(int(drawn.rows[drawn.owners[vertex]]))}: {x:.7g}, {y:.7g} is not a longitude and a "
            f"latitude. Name the file's CRS with {mention(crs_option)}."
        )
