"""From a file of lines to a ruler that measures along them."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.lines import DrawnLines
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.space import lengths
from spacefill_cli.space.roads.metric import Roads
from spacefill_cli.space.roads.segments import Lines, segments_of
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs import road_rules
from spacefill_cli.workflows.inputs.line_files import drawn_lines, has_lines_in, require_degrees
from spacefill_cli.workflows.inputs.matching import Beside, crs_beside
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import Distance


def _vertices(table: Table, drawn: DrawnLines, main: Located, reader: Reader) -> Floats:
    """In the input's CRS."""
    declared = reader.distance.roads_crs
    is_assumed = declared is None and table.crs_assumed
    own = crs_beside(main, Beside(table.source, drawn.points, declared or table.crs, is_assumed, "roads_crs"))
    is_moved = own is not None and main.crs is not None and not systems.same(own, main.crs)
    if systems.is_geographic(own) and (is_moved or reader.measuring.needs_degrees(own)):
        require_degrees(table, drawn, "roads_crs")
    return systems.convert(drawn.points, own, main.crs) if is_moved and own and main.crs else drawn.points


def _paces(table: Table, drawn: DrawnLines, distance: Distance, straight: Ruler) -> Floats:
    """[line, way]: 1, or with a speed the minutes for a unit of length. It is infinite where the way is closed."""
    has_lines = has_lines_in(table, drawn)
    is_open = road_rules.open_ways(table, distance.oneway, has_lines)
    paces: Floats = np.ones(table.size)
    if distance.speed is not None:
        assert straight.metres is not None
        speeds = road_rules.speeds(table, distance.speed, has_lines & is_open.any(axis=1))
        paces = lengths.MINUTES["h"] * (straight.metres / lengths.METRES["km"]) / speeds
    return np.where(is_open, paces[:, None], np.inf)[drawn.rows]


def _check_ground(main: Located, straight: Ruler, distance: Distance) -> None:
    if len(main.names) != 2:
        raise UsageError(
            f"{mention('roads')} needs two coordinates, and there are {len(main.names)}. "
            f"Name the two with {mention('coords')}."
        )
    if distance.speed is None or straight.metres is not None:
        return
    fix = f"Name their system with {mention('crs')}." if main.crs is None else f"Leave out {mention('metric')}."
    raise UsageError(f"{mention('speed')} is in km/h, but the coordinates have no unit of length. {fix}")


def ruler_along_roads(straight: Ruler, main: Located, reader: Reader) -> Ruler:
    """The ruler that would be used without roads measures the lines, and the hops to them."""
    distance = reader.distance
    assert distance.roads is not None
    _check_ground(main, straight, distance)
    table = reader.shelf.table(distance.roads, role="roads")
    drawn = drawn_lines(table, "roads", reader.rows.skip_invalid)
    points = straight.measured(_vertices(table, drawn, main, reader))
    segments = segments_of(Lines(points, drawn.owners, _paces(table, drawn, distance, straight)), straight.metric)
    if not len(segments.lengths):
        raise DataError(f"{table.source} has no line that can be travelled: each is closed, or has no length.")
    ruler = replace(straight, metric=Roads(segments, straight.metric, straight.metres), straight=straight)
    return ruler if distance.speed is None else replace(ruler, unit=lengths.MINUTE, metres=None)
