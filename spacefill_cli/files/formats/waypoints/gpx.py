"""Writes GPX 1.1. A device shows a waypoint's description, and programs read the same cells from its extensions."""

import re
from collections.abc import Iterator

from spacefill_cli.errors import shortened
from spacefill_cli.files.formats.markup import COLUMN_ATTRIBUTE
from spacefill_cli.files.formats.waypoints.gathering import DECLARATION, Waypoint, escaped, waypoints_of
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.files.table import unique_names

_OPENING = (
    '<gpx version="1.1" creator="spacefill" xmlns="http://www.topografix.com/GPX/1/1" '
    'xmlns:spacefill="urn:spacefill:columns">\n'
)
# Garmin's names, which most programs know too.
_SYMBOLS = {"new": "Flag, Blue", "existing": "Flag, Green", "spare": "Flag, Red"}
_TAG_START = re.compile(r"<(?=[A-Za-z/!?])")


def _tag(column: str) -> str:
    tag = re.sub(r"[^A-Za-z0-9_]", "_", column)
    return f"_{tag}" if tag[0].isdigit() else tag


def _description(waypoint: Waypoint) -> str:
    """Google Earth and many phones take it for HTML, in which a tag cannot start with a space."""
    text = "; ".join(f"{column}: {shortened(cell)}" for column, cell in waypoint.cells.items())
    return _TAG_START.sub("< ", text)


def _lines(waypoint: Waypoint, tags: dict[str, str]) -> Iterator[str]:
    """In the order that the schema prescribes."""
    yield f'<wpt lat="{waypoint.lat}" lon="{waypoint.lon}">'
    yield f"  <name>{escaped(waypoint.name)}</name>"
    if waypoint.cells:
        yield f"  <desc>{escaped(_description(waypoint))}</desc>"
    if waypoint.role:
        yield f"  <sym>{_SYMBOLS[waypoint.role]}</sym>"
        yield f"  <type>{waypoint.role}</type>"
    if waypoint.cells:
        yield "  <extensions>"
        for column, cell in waypoint.cells.items():
            tag = f"spacefill:{tags[column]}"
            yield f'    <{tag} {COLUMN_ATTRIBUTE}="{escaped(column)}">{escaped(cell)}</{tag}>'
        yield "  </extensions>"
    yield "</wpt>\n"


def encode(sheet: Sheet, format: str, on_terminal: bool) -> Iterator[bytes]:
    waypoints = waypoints_of(sheet)
    tags = dict(zip(waypoints.types, unique_names([_tag(column) for column in waypoints.types]), strict=True))
    yield (DECLARATION + _OPENING).encode()
    for waypoint in waypoints.rows:
        yield "\n".join(_lines(waypoint, tags)).encode()
    yield b"</gpx>\n"
