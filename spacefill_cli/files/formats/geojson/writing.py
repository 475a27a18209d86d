"""Writes GeoJSON as RFC 7946 has it."""

import json
import math
from collections.abc import Iterator
from typing import Any

from spacefill_cli.arrays import chunks
from spacefill_cli.errors import counted, listed, note
from spacefill_cli.files.formats.geojson import rfc7946
from spacefill_cli.files.formats.geojson.reading import FeatureTable
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.shapes import Simplified, is_sound
from spacefill_cli.files.sheet import Part, Sheet, plain
from spacefill_cli.files.table import Geometry
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention

# Lines are encoded a chunk at a time, so that the output is not in memory twice.
_LINES_IN_A_CHUNK = 10_000


class _Encoder:
    """JSON has no infinity and no NaN. This writes null for them, and counts how often."""

    def __init__(self) -> None:
        self._dumps = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=text_of).encode
        self.nulled = 0

    def encode(self, holder: dict[str, Any]) -> str:
        try:
            return self._dumps(holder)
        except ValueError:
            return self._dumps(self._finite(holder))

    def _finite(self, value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            self.nulled += 1
            return None
        if isinstance(value, list | tuple):
            return [self._finite(inner) for inner in value]
        if not isinstance(value, dict):
            return value
        members = {key: self._finite(inner) for key, inner in value.items()}
        if value.get("type") == "Feature" and not is_sound(members.get("geometry")):
            # A position cannot hold null, so the whole geometry goes.
            members["geometry"] = None
        return members


def _without(holder: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in holder.items() if key not in keys}


def _other_crs(sheet: Sheet) -> str | None:
    """The one that the user asked for in the place of WGS 84."""
    return sheet.to_crs if sheet.to_crs and not systems.same(sheet.to_crs, systems.WGS84) else None


def _crs_member(crs: str) -> dict[str, Any]:
    """As GeoJSON had it before RFC 7946. GDAL still reads it."""
    system = systems.parsed(crs)
    code = system.to_authority(min_confidence=100)
    name = system.to_wkt() if code is None else f"urn:ogc:def:crs:{code[0]}::{code[1]}"
    return {"type": "name", "properties": {"name": name}}


def _geometries(sheet: Sheet, part: Part) -> tuple[list[Geometry | None], bool]:
    """A part's geometries as they are to be written, and whether any has moved."""
    other_crs = _other_crs(sheet)
    found = sheet.geometries(part, other_crs or systems.WGS84)
    found = [None if isinstance(geometry, Simplified) and not geometry else geometry for geometry in found]
    if other_crs:
        return [rfc7946.tidied(geometry) for geometry in found], sheet.needs_converting(part, other_crs)
    own_crs = sheet.crs_of(part)
    is_converted = sheet.needs_converting(part, systems.WGS84)
    if own_crs and is_converted and not systems.is_geographic(own_crs):
        found = rfc7946.with_true_edges(found, part.own_geometries(), own_crs)
    # GeoJSON files hold planar coordinates too, and nothing but their size gives those away.
    is_assumed = part.table.crs_assumed and not is_converted
    folded = found
    if own_crs and not (is_assumed and rfc7946.looks_planar(found)):
        folded = rfc7946.folded(found, part.table.source, moves_points=not is_assumed)
    has_moved = is_converted or any(new is not old for new, old in zip(folded, found, strict=True))
    return [rfc7946.tidied(geometry) for geometry in folded], has_moved


def _features(sheet: Sheet) -> tuple[list[dict[str, Any]], bool]:
    """The features, and whether any has moved."""
    # Features keep their own properties. Only rows of other tables need the sheet's columns.
    others = [part for part in sheet.parts if not isinstance(part.table, FeatureTable)]
    fields = sheet.fields() if others else {}
    extras = sheet.extra_columns(others)
    features = []
    any_moved = False
    for number, (part, span) in enumerate(sheet.spans()):
        if isinstance(part.table, FeatureTable):
            originals = part.pick(part.table.features)
            columns = {sheet.spelling(name): cells[span] for name, cells in sheet.added.items()}
        else:
            originals = [{"type": "Feature", "properties": None}] * part.size
            columns = {name: cells[span] for name, cells in extras.items()}
            columns |= {name: pieces[number] for name, pieces in fields.items()}
        geometries, has_moved = _geometries(sheet, part)
        any_moved |= has_moved
        outdated = ("crs", "bbox") if has_moved else ("crs",)
        for original, geometry, *cells in zip(originals, geometries, *map(plain, columns.values()), strict=True):
            properties = (original.get("properties") or {}) | dict(zip(columns, cells, strict=True))
            features.append(_without(original, *outdated) | {"properties": properties, "geometry": geometry})
    return features, any_moved


def _collection_members(sheet: Sheet, any_moved: bool) -> dict[str, Any]:
    first = sheet.parts[0]
    members = {"type": "FeatureCollection"} | (first.table.members if isinstance(first.table, FeatureTable) else {})
    has_same_rows = len(sheet.parts) == 1 and first.size == first.table.size
    return _without(members, "crs") if has_same_rows and not any_moved else _without(members, "crs", "bbox")


def encode(sheet: Sheet, form: str, on_terminal: bool) -> Iterator[bytes]:
    """A collection or a sequence of features, as `form` says. It is UTF-8 wherever it goes."""
    if sheet.geometry_crs is None:
        note(
            "The coordinates have no known CRS, so they are written as they are, though GeoJSON means degrees. "
            f"Pass {mention('crs')} to convert them."
        )
    features, any_moved = _features(sheet)
    members = _collection_members(sheet, any_moved)
    if other_crs := _other_crs(sheet):
        members["crs"] = _crs_member(other_crs)
        note(
            f'Standard GeoJSON is in WGS 84. This file names {systems.label(other_crs)} in a "crs" member, which '
            "GDAL and QGIS read, but web maps do not. A GeoPackage holds any CRS."
        )
    if form != "geojson" and (lost := list(_without(members, "type", "bbox"))):
        note(
            f"A sequence has no place for the collection's own members ({listed(lost)}); "
            f"{mention('to', 'geojson')} keeps them."
        )
    encoder = _Encoder()
    lines = [encoder.encode(feature) for feature in features]
    if form == "geojson":
        opening = encoder.encode(members)[:-1] + ', "features": ['
        lines = [opening, *(line + "," for line in lines[:-1]), *lines[-1:], "]}"]
    if encoder.nulled:
        note(f"GeoJSON has no infinity or NaN, so {counted(encoder.nulled, 'value')} became null.")
    start = "\x1e" if form == "geojsonseq" else ""
    for part in chunks(len(lines), cells=_LINES_IN_A_CHUNK):
        # A lone surrogate comes back as the JSON escape that it was.
        yield "".join(f"{start}{line}\n" for line in lines[part]).encode(errors="backslashreplace")
