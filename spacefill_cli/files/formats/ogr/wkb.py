"""Well-known binary, with the M values and curves that pyogrio does not hand over."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from spacefill_cli.files import gdal
from spacefill_cli.files.formats.ogr.reading import geometries_of
from spacefill_cli.files.shapes import CURVES, MEASURES, Simplified
from spacefill_cli.files.table import Geometry

_STRAIGHT_KINDS = {
    1: "Point",
    2: "LineString",
    3: "Polygon",
    4: "MultiPoint",
    5: "MultiLineString",
    6: "MultiPolygon",
    7: "GeometryCollection",
}
_HEADER_BYTES = 5
# ISO adds thousands to a type for its further axes. Before that, its top bits said so.
_ISO_STEP = 1000
_ISO_Z, _ISO_M, _ISO_ZM = 1, 2, 3
_OLD_Z = 0x80000000
_OLD_M = 0x40000000
_WITHOUT_FLAGS = 0x0FFFFFFF


class Header(NamedTuple):
    kind: str | None
    """None for curves and surfaces."""
    has_z: bool
    has_m: bool


def header_of(packed: bytes) -> Header:
    """What the first bytes of a geometry say of its kind and its axes."""
    order: Literal["little", "big"] = "little" if packed[0] else "big"
    code = int.from_bytes(packed[1:_HEADER_BYTES], order)
    axes, kind = divmod(code & _WITHOUT_FLAGS, _ISO_STEP)
    has_z = axes in (_ISO_Z, _ISO_ZM) or bool(code & _OLD_Z)
    has_m = axes >= _ISO_M or bool(code & _OLD_M)
    return Header(_STRAIGHT_KINDS.get(kind), has_z, has_m)


def headers_of(geometries: Iterable[bytes | None]) -> set[Header]:
    """The distinct headers among some geometries."""
    return {header_of(start) for start in {packed[:_HEADER_BYTES] for packed in geometries if packed}}


def geometries(stored: list[bytes | None]) -> list[Geometry | None]:
    """Each keeps its WKB if it holds more than GeoJSON can."""
    curved = {}
    if any(header.kind is None for header in headers_of(stored)):
        curved = {row: packed for row, packed in enumerate(stored) if packed and header_of(packed).kind is None}
    straight = list(stored)
    if curved:
        for row, packed in zip(curved, gdal.straightened([one.hex() for one in curved.values()]), strict=True):
            straight[row] = packed
    found = geometries_of(straight)
    for row, packed in curved.items():
        lacks = {CURVES, MEASURES} if header_of(packed).has_m else {CURVES}
        found[row] = Simplified(found[row], lacks, packed)
    for row, geometry in enumerate(found):
        if geometry == {} and row not in curved:
            # What cannot be read here can still pass into another GeoPackage.
            found[row] = Simplified(None, {CURVES}, stored[row])
    return found
