"""From a sheet to waypoints: which rows, where in degrees, and with what cells as text that XML can hold."""

import re
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import counted, note
from spacefill_cli.files.cell_types import array_of, typed_column
from spacefill_cli.files.formats.waypoints import naming
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.shapes import convert_or_blank, position_of, to_shape
from spacefill_cli.files.sheet import Part, Sheet, distinct_names, plain
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics import wrapped
from spacefill_cli.spelling import mention

# XML 1.0 has no way to write these.
_UNWRITABLE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# A parser turns a bare carriage return into a line feed, and in an attribute any of the last three into a space.
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;", "\n": "&#10;", "\t": "&#9;"}
)
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'


def escaped(text: str) -> str:
    """For XML or HTML, between tags or in an attribute."""
    return text.translate(_ESCAPES)


class Waypoint(NamedTuple):
    name: str
    lon: str
    lat: str
    role: str | None
    """new, existing or spare, if the result has roles."""
    cells: dict[str, str]
    """By column, without the blank ones."""


class Waypoints(NamedTuple):
    rows: list[Waypoint]
    types: dict[str, Any]
    """For each column: its cells as an array, if they are all flags, numbers or dates. Otherwise None."""


class _Speller:
    """Spells out the characters that XML cannot hold, and counts the texts that had any."""

    def __init__(self) -> None:
        self.changed = 0

    def text(self, cell: Any) -> str:
        text, count = _UNWRITABLE.subn(lambda match: ascii(match[0]).strip("'"), text_of(cell))
        self.changed += count > 0
        return text


def _chosen(sheet: Sheet) -> Sheet:
    """Nobody wants a GPS full of candidates."""
    if sheet.marker is None:
        return sheet
    is_chosen = sheet.added[sheet.marker] == 1
    if others := int((~is_chosen).sum()):
        note(
            f"Only chosen rows become waypoints, which leaves out {counted(others, 'row')}. "
            f"Pass {mention('only_selected', True)} if that is what you want, or write another format for all rows."
        )
    return sheet.only(is_chosen)


def _spots_of_geometries(part: Part) -> Floats:
    shapes = [to_shape(geometry) for geometry in part.own_geometries()]
    return np.array([shape.representative_point().coords[0][:2] if shape else [np.nan] * 2 for shape in shapes])


def _places(sheet: Sheet, part: Part) -> Floats:
    """Where the search had the rows. If it had them among other columns, their geometries say where they are."""
    if sheet.crs is not None:
        return sheet.points(part, systems.WGS84)
    crs = sheet.crs_of(part)
    assert crs is not None
    return convert_or_blank(_spots_of_geometries(part).reshape(-1, 2), crs, systems.WGS84)


def _placed(sheet: Sheet) -> tuple[Sheet, Floats]:
    places = np.vstack([_places(sheet, part) for part in sheet.parts])
    has_place: Flags = np.isfinite(places[:, 0]) & (np.abs(places[:, 1]) <= 90)
    if others := int((~has_place).sum()):
        note(f"A waypoint needs a place, which leaves out {counted(others, 'row')} with no usable coordinates.")
    places = places[has_place]
    places[:, 0] = wrapped(places[:, 0])
    # GPX counts up to 180, but not that far.
    places[places[:, 0] == 180, 0] = -180
    return sheet.only(has_place), places


def _note_flattened(sheet: Sheet) -> None:
    for part in sheet.parts:
        geometries = part.own_geometries() if part.table.holds_features and part.table.geometries else []
        spots = [position_of(geometry) for geometry in geometries if geometry]
        if count := sum(spot is None or any(spot[2:]) for spot in spots):
            note(
                f"A waypoint is one spot on the ground, so the shape or height of {counted(count, 'feature')} "
                f"in {part.table.source} is left out. A GeoPackage keeps it."
            )


def _passing_cells(sheet: Sheet, part: Part, column: int) -> list[Any]:
    own = sheet.own_column(part, column)
    if own is not None and part.table.is_text and part.table.usual_mark == ",":
        # Beside the added columns' decimal points, 1,500 would be read back as thousands.
        return plain(part.pick(typed_column(part.table, own)))
    return [None] * part.size if own is None else plain(part.stored(own))


def _is_coordinate(sheet: Sheet, column: int) -> bool:
    """Whether the waypoints' places stand for this column. A copy would be false once a crew has moved one."""
    owners = [(part.table, own) for part in sheet.parts if (own := sheet.own_column(part, column)) is not None]
    return sheet.crs is not None and owners[0][1] in owners[0][0].coordinate_columns


def _columns(sheet: Sheet) -> dict[str, list[Any]]:
    """All but the coordinates and the marker, which is 1 on every waypoint."""
    replaced = {sheet.replaced(name) for name in sheet.added}
    columns = list(sheet.extra_columns().items())
    for column, name in enumerate(sheet.names):
        if column not in replaced and not _is_coordinate(sheet, column):
            columns.append((name, [cell for part in sheet.parts for cell in _passing_cells(sheet, part, column)]))
    columns += [(name, plain(cells)) for name, cells in sheet.added.items() if name != sheet.marker]
    return dict(zip(distinct_names([name for name, _ in columns]), (cells for _, cells in columns), strict=True))


def _roles(sheet: Sheet) -> list[Any]:
    is_own = "role" in sheet.added and not any("role" in part.attached for part in sheet.parts)
    return plain(sheet.added["role"]) if is_own else [None] * sheet.size


def _decimal(degrees: float) -> str:
    """GPX allows no exponent."""
    return np.format_float_positional(degrees, trim="-")


def waypoints_of(sheet: Sheet) -> Waypoints:
    """The CRS of the sheet's places must be known."""
    sheet, places = _placed(_chosen(sheet))
    _note_flattened(sheet)
    speller = _Speller()
    names = naming.distinct([speller.text(name) for name in naming.names_of(sheet)], sheet)
    columns = {speller.text(name): cells for name, cells in _columns(sheet).items()}
    texts = {name: [speller.text(cell) for cell in cells] for name, cells in columns.items()}
    # The waypoints' own names come back as that column.
    texts = {name: cells for name, cells in texts.items() if name.casefold() != "name" or cells != names}
    if speller.changed:
        note(f"XML cannot hold some characters of {counted(speller.changed, 'cell')}. They are spelt out, as \\x1b.")
    rows = []
    for row, (name, (lon, lat), role) in enumerate(zip(names, places.tolist(), _roles(sheet), strict=True)):
        cells = {column: own[row] for column, own in texts.items() if own[row]}
        rows.append(Waypoint(name, _decimal(lon), _decimal(lat), role, cells))
    return Waypoints(rows, {name: array_of(columns[name]) for name in texts})
