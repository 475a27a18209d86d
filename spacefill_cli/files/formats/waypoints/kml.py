"""Writes KML 2.2, plain or zipped.

Google Earth's usual balloon shows ExtendedData as HTML. So each placemark has a balloon of its own, with escaped cells.
"""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli.files.atomic import Outputs
from spacefill_cli.files.formats.waypoints.gathering import DECLARATION, Waypoint, Waypoints, escaped, waypoints_of
from spacefill_cli.files.sheet import Sheet

# As alpha, blue, green and red. They tint the usual pin, which is yellow.
_COLOURS = {"new": "ffffffff", "existing": "ff00ff00", "spare": "ff0000ff"}
_SCHEMA = "columns"
_LARGEST_INT = np.iinfo(np.int32).max


def _type_of(array: Any) -> str:
    """KML's integers have 32 bits, so longer ones keep their digits as text."""
    if array is None:
        return "string"
    if array.dtype.kind == "i":
        return "int" if np.abs(array.data).max() <= _LARGEST_INT else "string"
    return {"b": "bool", "f": "double"}.get(array.dtype.kind, "string")


def _opening(waypoints: Waypoints) -> Iterator[str]:
    yield DECLARATION + '<kml xmlns="http://www.opengis.net/kml/2.2">'
    yield "<Document>"
    yield "<name>sites</name>"
    for role, colour in _COLOURS.items():
        yield f'<Style id="{role}"><IconStyle><color>{colour}</color></IconStyle></Style>'
    yield f'<Schema name="{_SCHEMA}" id="{_SCHEMA}">'
    for column, array in waypoints.types.items():
        yield f'  <SimpleField type="{_type_of(array)}" name="{escaped(column)}"/>'
    yield "</Schema>\n"


def _as_html(text: str) -> str:
    """In a balloon, $[column] would bring in that cell unescaped."""
    return escaped(text).replace("$", "&#36;")


def _balloon(waypoint: Waypoint) -> str:
    lines = [f"{_as_html(column)}: {_as_html(cell)}" for column, cell in waypoint.cells.items()]
    return "<br/>".join([f"<b>{_as_html(waypoint.name)}</b>", *lines])


def _placemark(waypoint: Waypoint) -> Iterator[str]:
    """In the order that the schema prescribes."""
    yield "<Placemark>"
    yield f"  <name>{escaped(waypoint.name)}</name>"
    if waypoint.role:
        yield f"  <styleUrl>#{waypoint.role}</styleUrl>"
    yield f"  <Style><BalloonStyle><text>{escaped(_balloon(waypoint))}</text></BalloonStyle></Style>"
    yield f'  <ExtendedData><SchemaData schemaUrl="#{_SCHEMA}">'
    for column, cell in waypoint.cells.items():
        yield f'    <SimpleData name="{escaped(column)}">{escaped(cell)}</SimpleData>'
    yield "  </SchemaData></ExtendedData>"
    yield f"  <Point><coordinates>{waypoint.lon},{waypoint.lat}</coordinates></Point>"
    yield "</Placemark>\n"


def encode(sheet: Sheet, format: str, on_terminal: bool) -> Iterator[bytes]:
    waypoints = waypoints_of(sheet)
    yield "\n".join(_opening(waypoints)).encode()
    for waypoint in waypoints.rows:
        yield "\n".join(_placemark(waypoint)).encode()
    yield b"</Document>\n</kml>\n"


def library() -> object:
    """A KMZ needs no extra."""
    return zipfile


def write(sheet: Sheet, name: str, format: str, outputs: Outputs) -> None:
    """Add the KMZ file `name` to `outputs`."""

    def build(draft: Path) -> None:
        # An entry that is made this way has a fixed date, so the same input gives the same bytes.
        entry = zipfile.ZipInfo("doc.kml")
        with zipfile.ZipFile(draft, "w") as archive:
            archive.writestr(entry, b"".join(encode(sheet, format, on_terminal=False)), zipfile.ZIP_DEFLATED)

    outputs.build(name, build)
