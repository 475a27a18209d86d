"""Tells a WKT column that is a row's geometry from one that only outlines where the row's position lies."""

import re

from spacefill_cli.files import shapes
from spacefill_cli.files.axis_names import Pair, coordinate_pairs, degree_axis, words_of
from spacefill_cli.files.numerals import looks_numeric
from spacefill_cli.files.shapes import WKT_START
from spacefill_cli.files.table import Table

_FOOTPRINT_STEMS = ("footprint", "bbox", "bounding", "bounds", "envelope", "extent", "uncertainty")
_GEOMETRY_WORDS = frozenset(("wkt", "ewkt", "geometry", "geom", "geography", "geog", "shape"))
_FILLER_WORDS = frozenset(("the", "st", "as", "text", "wgs", "geo"))
# Where this many positions share an outline on average, it is their park or survey area.
_POSITIONS_PER_FOOTPRINT = 2
_MOST_DEGREES = 360


def footprint_columns(table: Table) -> list[int]:
    """The table's WKT columns, if all of them give way to a pair of coordinates. Otherwise none."""
    pairs = [pair for pair in coordinate_pairs(table.names) if any(map(looks_numeric, table.sample(pair.x)))]
    if not pairs:
        return []
    columns = [column for column in range(len(table.names)) if shapes.is_wkt(table, column)]
    return columns if all(_is_footprint(table, column, pairs[0]) for column in columns) else []


def is_named_footprint(name: str) -> bool:
    return any(word.startswith(_FOOTPRINT_STEMS) for word in words_of(name))


def _is_footprint(table: Table, column: int, pair: Pair) -> bool:
    name = table.names[column]
    if is_named_footprint(name):
        return True
    # An x and a y beside a shape may be places within it, such as those of trees in a plot.
    if degree_axis(table.names[pair.x]) is None:
        return False
    if _is_shared(table, column, pair):
        return True
    if _names_geometry(name):
        return False
    outlines = [cell for cell in table.sample(column) if isinstance(cell, str) and WKT_START.match(cell)]
    return any(map(_is_outline_in_degrees, outlines))


def _names_geometry(name: str) -> bool:
    """True of geometry_wkt and the_geom, but not of park_wkt, which outlines something else."""
    words = {word for word in words_of(name) if not word.isdecimal()} - _FILLER_WORDS
    return bool(words) and words <= _GEOMETRY_WORDS


def _is_shared(table: Table, column: int, pair: Pair) -> bool:
    rows = zip(table.sample(column), table.sample(pair.x), table.sample(pair.y), strict=True)
    placed = {(str(shape), str(x), str(y)) for shape, x, y in rows if shape and looks_numeric(x)}
    outlines = {shape for shape, _, _ in placed}
    return bool(outlines) and len(placed) >= _POSITIONS_PER_FOOTPRINT * len(outlines)


def _is_outline_in_degrees(wkt: str) -> bool:
    """A point is a position itself, and a projected shape is there because degrees would not do."""
    start = WKT_START.match(wkt)
    if start is None or start["kind"].upper() == "POINT":
        return False
    first_number = re.search(r"\d+", wkt[start.end() :], re.ASCII)
    return first_number is not None and float(first_number[0]) <= _MOST_DEGREES
