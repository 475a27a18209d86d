"""Reads GeoJSON: collections, single features, bare geometries, and sequences of them."""

import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from spacefill_cli.errors import DataError, shortened
from spacefill_cli.files.limits import MOST_NESTING, check_rows, require_memory_to_read
from spacefill_cli.files.shapes import DEPTHS
from spacefill_cli.files.source import Hints, Source, decode
from spacefill_cli.files.table import Table, unique_names
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention

_GAP = re.compile(r"[\s\x1e]*")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
# Python's objects take about this many times the bytes of their JSON.
_MEMORY_PER_BYTE = 12
_BYTES_PER_CELL = 8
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
    """Counted on the bytes, since the parser would recurse as deep as the file goes."""
    unescaped = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    symbols = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b""), np.uint8)
    quotes = symbols == ord('"')
    in_string = np.cumsum(quotes, dtype=np.uint8) % 2 == 1
    brackets = symbols[~in_string & ~quotes]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MOST_NESTING:
        raise DataError(f"{source} is JSON nested more than {MOST_NESTING} deep, which is past the limit. Flatten it.")


def _documents(source: str, text: str) -> list[Any]:
    def without_repeats(members: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(members)
        if len(found) < len(members):
            key = Counter(key for key, _ in members).most_common(1)[0][0]
            raise DataError(f'{source} has an object with two members named "{shortened(key)}". Remove one.')
        return found

    _check_nesting(source, text)
    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    documents = []
    position = 0
    while (gap := _GAP.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            raise DataError(
                f"{source}, line {error.lineno}: not valid JSON at character {error.colno} ({error.msg}). "
                "Fix it, or export it again."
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
    raise DataError(f'{source} has a "crs" member that names no CRS. Remove it, and pass {mention("crs")}.')


def _as_feature(source: str, number: int, item: Any) -> dict[str, Any]:
    kind = item.get("type") if isinstance(item, dict) else None
    # PHP writes an empty object as [].
    if kind == "Feature" and isinstance(item.get("properties") or {}, dict):
        return item
    if isinstance(kind, str) and (kind in DEPTHS or kind == "GeometryCollection"):
        return {"type": "Feature", "properties": {}, "geometry": item}
    if kind == "Feature":
        cause = 'its "properties" are not an object'
    else:
        cause = 'it has no "type"' if kind is None else f'its "type" is "{shortened(str(kind))}"'
    raise DataError(
        f"{source}, feature {number}: this is not a GeoJSON feature or geometry, as {cause}. "
        "Export it again as GeoJSON or CSV."
    )


def _form_of(text: str, is_sequence: bool) -> str:
    if text.startswith("\x1e"):
        return "geojsonseq"
    return "geojsonl" if is_sequence else "geojson"


def read(source: Source, hints: Hints) -> FeatureTable:
    """The features, with a column for each of their properties."""
    require_memory_to_read(
        source.name, _MEMORY_PER_BYTE * len(source.content), "Convert it to CSV, which needs far less."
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
    if len(documents) > 1:
        # It bounds the features of one document only.
        members.pop("bbox", None)
    check_rows(source.name, len(features))
    features = [_as_feature(source.name, number, item) for number, item in enumerate(features, 1)]
    geometries = [feature.get("geometry") for feature in features]
    stated = {_stated_crs(source.name, holder) for holder in (*documents, *features, *geometries)} - {None}
    if len(stated) > 1:
        raise DataError(f"{source.name} mixes {len(stated)} CRSs. Export it again in one.")
    properties = [feature.get("properties") or {} for feature in features]
    names = list(dict.fromkeys(key for row in properties for key in row))
    require_memory_to_read(
        source.name, _BYTES_PER_CELL * len(names) * len(features), "Give its features the same properties."
    )
    is_sequence = len(documents) > 1 and not members
    return FeatureTable(
        source=source.name,
        format=_form_of(text, is_sequence),
        names=names,
        size=len(features),
        columns=[[row.get(name) for row in properties] for name in names],
        geometries=geometries,
        may_have_uneven_positions=True,
        crs_assumed=not stated,
        crs=stated.pop() if stated else systems.WGS84,
        decimal=hints.decimal,
        row_word="feature",
        features=features,
        members=members,
    )
