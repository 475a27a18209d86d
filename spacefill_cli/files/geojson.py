"""GeoJSON: collections, single features, bare geometries, and sequences of them."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import chunks
from spacefill_cli.errors import DataError, counted, note, shortened
from spacefill_cli.files.limits import MOST_NESTING, check_rows
from spacefill_cli.files.shapes import DEPTHS
from spacefill_cli.files.sheet import Sheet, plain
from spacefill_cli.files.source import Hints, Source, decode
from spacefill_cli.files.table import Geometry, Table, unique_names
from spacefill_cli.space import crs as systems

_GAP = re.compile(r"[\s\x1e]*")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_MEMBERS = ("type", "properties", "geometry", "bbox", "crs")


@dataclass(kw_only=True, eq=False)
class FeatureTable(Table):
    features: list[dict[str, Any]]
    members: dict[str, Any]
    """What the collection holds beside its features."""

    def extra_columns(self) -> dict[str, list[Any]]:
        keys = list(dict.fromkeys(key for feature in self.features for key in feature if key not in _MEMBERS))
        return {
            name: [feature.get(key) for feature in self.features]
            for key, name in zip(keys, unique_names(keys, self.names), strict=True)
        }


def _check_nesting(source: str, text: str) -> None:
    structure = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    symbols = np.frombuffer(structure.replace(b'""', b""), np.uint8)
    brackets = symbols[(np.cumsum(symbols == ord('"'), dtype=np.uint8) % 2 == 0) & (symbols != ord('"'))]
    if np.cumsum(np.where(brackets & 2, np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0) > MOST_NESTING:
        raise DataError(f"{source} is JSON nested more than {MOST_NESTING} deep, which is past the limit. Flatten it.")


def _documents(source: str, text: str) -> list[Any]:
    def without_repeats(members: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(members)
        if len(found) < len(members):
            key = next(key for at, (key, _) in enumerate(members) if key in dict(members[:at]))
            raise DataError(f'{source} has an object with two members named "{shortened(key)}". Remove one.')
        return found

    _check_nesting(source, text)
    decoder, documents, position = json.JSONDecoder(object_pairs_hook=without_repeats), [], 0
    while (gap := _GAP.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise DataError(
                f"{source}, line {error.lineno}: not valid JSON at character {error.colno} ({error.msg}). Fix it, or export it again."
            ) from None
        except DataError:
            raise
        except ValueError:
            raise DataError(f"{source} holds a number with thousands of digits. Fix it, or export it again.") from None
        documents.append(document)
    return documents


def _stated_crs(source: str, holder: Any) -> str | None:
    member = holder.get("crs") if isinstance(holder, dict) else None
    if member is None:
        return None
    details = member.get("properties") if isinstance(member, dict) else {"name": member}
    if isinstance(details, dict) and isinstance(name := details.get("name", details.get("code")), str | int):
        return f"EPSG:{name}" if isinstance(name, int) else name
    raise DataError(f'{source} has a "crs" member that names no CRS. Remove it, and pass --crs.')


def read(source: Source, hints: Hints) -> FeatureTable:
    runtime.require_memory(
        12 * len(source.content), f"Reading {source.name}", "Convert it to CSV, which needs far less."
    )
    text = decode(source, hints.encoding)[0]
    documents = _documents(source.name, text)
    features: list[Any] = []
    members: dict[str, Any] = {}
    for document in documents:
        if isinstance(document, dict) and document.get("type") == "FeatureCollection":
            if not isinstance(document.get("features"), list):
                raise DataError(f'{source.name} is a FeatureCollection with no list of "features". Export it again.')
            features += document["features"]
            members |= {key: value for key, value in document.items() if key != "features"}
        else:
            features += document if isinstance(document, list) else [document]
    check_rows(source.name, len(features))
    for at, feature in enumerate(features):
        kind = feature.get("type") if isinstance(feature, dict) else None
        if isinstance(kind, str) and (kind in DEPTHS or kind == "GeometryCollection"):
            features[at] = {"type": "Feature", "properties": {}, "geometry": feature}
        elif kind != "Feature" or not isinstance(feature.get("properties"), dict | None):
            raise DataError(
                f"{source.name}, feature {at + 1}: this is not a GeoJSON feature or geometry. Export it again as GeoJSON or CSV."
            )
    geometries = [feature.get("geometry") for feature in features]
    stated = {_stated_crs(source.name, holder) for holder in (*documents, *features, *geometries)} - {None}
    if len(stated) > 1:
        raise DataError(f"{source.name} mixes {len(stated)} CRSs. Export it again in one.")
    properties = [feature.get("properties") or {} for feature in features]
    names = list(dict.fromkeys(key for row in properties for key in row))
    runtime.require_memory(
        8 * len(names) * len(features), f"Reading {source.name}", "Give its features the same properties."
    )
    is_sequence = len(documents) > 1 and not members
    return FeatureTable(
        source=source.name,
        format="geojsonseq" if text.startswith("\x1e") else "geojsonl" if is_sequence else "geojson",
        names=names,
        size=len(features),
        columns=[[row.get(name) for row in properties] for name in names],
        geometries=geometries,
        crs_assumed=not stated,
        crs=stated.pop() if stated else systems.WGS84,
        decimal=hints.decimal,
        row_word="feature",
        features=features,
        members=members,
    )


def _without(holder: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in holder.items() if key not in keys}


def _in_wgs84(geometries: list[Geometry | None], crs: str) -> list[Geometry | None]:
    positions: list[list[float]] = []

    def copied(nested: Any) -> Any:
        if isinstance(nested, dict):
            return {
                key: copied(value) if key in ("coordinates", "geometries") else value
                for key, value in _without(nested, "bbox", "crs").items()
            }
        if not isinstance(nested, list | tuple):
            return nested
        if len(nested) > 1 and all(type(number) in (int, float) for number in nested):
            positions.append(list(nested))
            return positions[-1]
        return [copied(inner) for inner in nested]

    copies = copied(geometries)
    moved = systems.convert(
        np.array([position[:2] for position in positions], float).reshape(-1, 2), crs, systems.WGS84
    )
    for position, lonlat in zip(positions, moved.tolist(), strict=True):
        position[:2] = lonlat
    return copies


def _features(sheet: Sheet, moving: bool) -> Iterator[dict[str, Any]]:
    fields = None if len(sheet.parts) == 1 and isinstance(sheet.parts[0].table, FeatureTable) else sheet.fields()
    for number, (part, span) in enumerate(sheet.spans()):
        geometries = _in_wgs84(part.geometries(), sheet.crs) if moving and sheet.crs else part.geometries()
        if isinstance(part.table, FeatureTable):
            originals, names = part.pick(part.table.features), sheet.parts[0].table.names
            columns = {
                name if (at := sheet.replaced(name)) is None else names[at]: cells[span]
                for name, cells in sheet.added.items()
            }
        else:
            originals = [{"type": "Feature", "properties": None}] * part.size
            columns = {name: pieces[number] for name, pieces in (fields or {}).items()}
        for original, geometry, *cells in zip(originals, geometries, *map(plain, columns.values()), strict=True):
            properties = (original.get("properties") or {}) | dict(zip(columns, cells, strict=True))
            yield (_without(original, "bbox", "crs") if moving or part.moved else original) | {
                "properties": properties,
                "geometry": geometry,
            }


def _dumps(value: Any) -> str:
    def described(other: Any) -> str:
        return (
            other.hex()
            if isinstance(other, bytes)
            else other.isoformat()
            if hasattr(other, "isoformat")
            else str(other)
        )

    return json.dumps(value, ensure_ascii=False, default=described)


def write(sheet: Sheet, form: str) -> Iterator[bytes]:
    main = sheet.parts[0].table
    moving = sheet.crs is not None and not systems.same(sheet.crs, systems.WGS84)
    if sheet.crs is None and not isinstance(main, FeatureTable):
        note(
            "The coordinates have no known CRS, so they are written as they are, though GeoJSON means degrees. Pass --crs to convert them."
        )
    members = {"type": "FeatureCollection"} | (main.members if isinstance(main, FeatureTable) else {})
    members = _without(members, *(["bbox", "crs"] if moving else ["bbox"] if len(sheet.parts) > 1 else []))
    if form != "geojson" and (lost := len(_without(members, "type", "bbox", "crs"))):
        note(f"A sequence has no place for the collection's own {counted(lost, 'member')}; --to geojson keeps them.")
    lines = [_dumps(feature) for feature in _features(sheet, moving)]
    if form == "geojson":
        lines = [_dumps(members)[:-1] + ', "features": [', *(line + "," for line in lines[:-1]), *lines[-1:], "]}"]
    start = "\x1e" if form == "geojsonseq" else ""
    for part in chunks(len(lines), cells=10_000):
        # A lone surrogate comes back as the JSON escape that it was.
        yield "".join(f"{start}{line}\n" for line in lines[part]).encode(errors="backslashreplace")
