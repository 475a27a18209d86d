"""Reads KML and KMZ.

GDAL gets the geometries alone. That way it sees no link to follow, and the attributes do not depend on its build:
one of its two drivers drops ExtendedData, and the other drops what no schema declares and caps long integers.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from spacefill_cli.errors import DataError, counted, listed, note
from spacefill_cli.files import gdal
from spacefill_cli.files.cell_types import EXACT_INTEGERS
from spacefill_cli.files.formats import archive, markup
from spacefill_cli.files.formats.ogr import reading as ogr
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.shapes import unreadable
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Geometry, Table, choose_layer, unique_names
from spacefill_cli.space.crs import WGS84
from spacefill_cli.spelling import mention

_CONTAINERS = ("kml", "Document", "Folder")
# What each element stands for on a map.
_KINDS = {"Point": "point", "Model": "point", "LineString": "line", "Track": "line", "Polygon": "area"}
_GEOMETRY_TAGS = (*_KINDS, "LinearRing", "MultiGeometry", "MultiTrack")
# A placemark's own facts, under the names that GDAL and QGIS give them.
_FACTS = {
    "Name": "name",
    "description": "description",
    "address": "address",
    "phoneNumber": "phoneNumber",
    "snippet": "Snippet",
    "timestamp": "TimeStamp/when",
    "begin": "TimeSpan/begin",
    "end": "TimeSpan/end",
}
_INTEGER_TYPES = ("int", "uint", "short", "ushort")
_INTEGER = re.compile(r"0|-?[1-9]\d{0,30}")
_FLAGS = {"1": True, "true": True, "0": False, "false": False}


class _Placemark(NamedTuple):
    element: Element
    folders: tuple[str, ...]
    """The names of those around it, outermost first."""

    @property
    def folder(self) -> str:
        return self.folders[-1]

    @property
    def geometry(self) -> Element | None:
        return next((child for child in self.element if child.tag in _GEOMETRY_TAGS), None)

    @property
    def kinds(self) -> set[str]:
        return {_KINDS[inner.tag] for inner in self.element.iter() if inner.tag in _KINDS}


def _placemarks(element: Element, folders: tuple[str, ...]) -> Iterator[_Placemark]:
    if element.tag == "Placemark":
        yield _Placemark(element, folders)
    elif element.tag in _CONTAINERS:
        name = markup.text_in(element.find("name"))
        for child in element:
            yield from _placemarks(child, (*folders, name) if name else folders)


def _documents(source: Source, hints: Hints) -> dict[str, Element]:
    """By file name. A KMZ may keep each layer in a file of its own."""
    packed = archive.opened(source) if source.content.startswith(b"PK") else None
    if packed is None:
        return {source.name.replace("\\", "/").rpartition("/")[2]: markup.parsed(source, hints)}
    return {str(path): markup.parsed(packed.member(path), hints) for path in packed.with_suffix(".kml")}


def _links_outside(documents: dict[str, Element]) -> int:
    links = [link for root in documents.values() for link in root.iter("NetworkLink")]
    targets = [(markup.text_in(link.find("*/href")) or "").removeprefix("./") for link in links]
    return sum(target not in documents for target in targets)


def _chosen(source: str, placemarks: list[_Placemark], wanted: str | None) -> tuple[str | None, list[_Placemark]]:
    """A folder, with those inside it. Folders are read together unless they hold different kinds of thing."""
    if wanted and (inside := [placemark for placemark in placemarks if wanted in placemark.folders]):
        return wanted, inside
    kinds: dict[str, set[str]] = {}
    for placemark in placemarks:
        kinds.setdefault(placemark.folder, set()).update(placemark.kinds)
    are_alike = len({frozenset(found) for found in kinds.values() if found}) <= 1
    if wanted is None and len(kinds) > 1 and are_alike:
        note(
            f"The folders of {source} were read together. For only one, use {mention('layer')}: {listed(list(kinds))}."
        )
        return None, placemarks
    return choose_layer(source, list(kinds), wanted, "folder"), placemarks


def _typed(text: str | None, declared: str | None) -> Any:
    """As the schema has it, unless that would change what the cell says."""
    if text is None:
        return None
    if declared in _INTEGER_TYPES and _INTEGER.fullmatch(text):
        return int(text)
    if declared in ("float", "double") and markup.is_number(text):
        is_long_id = _INTEGER.fullmatch(text) and abs(int(text)) >= EXACT_INTEGERS
        return int(text) if is_long_id else float(text)
    return _FLAGS.get(text, text) if declared == "bool" else text


def _facts(placemark: _Placemark, with_folder: bool) -> dict[str, Any]:
    facts = {name: markup.text_in(placemark.element.find(path)) for name, path in _FACTS.items()}
    return facts | {"id": placemark.element.get("id"), "folder": placemark.folder if with_folder else None}


def _extended_data(placemark: _Placemark, types: dict[str, str]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for element in placemark.element.iterfind("ExtendedData//*"):
        name = element.get("name", "")
        if element.tag == "Data":
            markup.add_cell(record, name, markup.text_in(element.find("value")))
        elif element.tag == "SimpleData":
            markup.add_cell(record, name, _typed(markup.text_in(element), types.get(name)))
        elif not len(element) and element.tag not in ("value", "displayName"):
            markup.add_cell(record, element.tag, markup.text_in(element))
    return record


def _coordinates(geometry: Element) -> str:
    """Raises ValueError at what GDAL would read as 0."""
    if geometry.tag == "Track":
        spots = [(coord.text or "").split() for coord in geometry.iterfind("coord")]
        spots = [spot for spot in spots if spot]
    elif geometry.tag == "Model":
        spots = [[geometry.findtext(f"Location/{axis}", "").strip() for axis in ("longitude", "latitude")]]
    else:
        text = re.sub(r"\s*,\s*", ",", geometry.findtext("coordinates", ""))
        spots = [spot.rstrip(",").split(",") for spot in text.split()]
    if not spots or not all(len(spot) in (2, 3) and all(map(markup.is_number, spot)) for spot in spots):
        raise ValueError
    return " ".join(",".join(repr(float(number)) for number in spot) for spot in spots)


def _bare(geometry: Element) -> Element:
    """A copy in the few elements that both of GDAL's drivers know."""
    if geometry.tag in ("MultiGeometry", "MultiTrack"):
        copy = Element("MultiGeometry")
        copy.extend([_bare(child) for child in geometry if child.tag in _GEOMETRY_TAGS])
    elif geometry.tag == "Polygon":
        copy = Element("Polygon")
        for side in ("outerBoundaryIs", "innerBoundaryIs"):
            for ring in geometry.iterfind(f"{side}/LinearRing"):
                bare_ring = SubElement(SubElement(copy, side), "LinearRing")
                SubElement(bare_ring, "coordinates").text = _coordinates(ring)
    else:
        copy = Element("Point" if _KINDS.get(geometry.tag) == "point" else "LineString")
        SubElement(copy, "coordinates").text = _coordinates(geometry)
    return copy


def _geometries(source: str, placemarks: list[_Placemark], hints: Hints) -> list[Geometry | None]:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = "rows"
    geometries: list[Geometry | None] = [None if one.geometry is None else unreadable() for one in placemarks]
    for row, placemark in enumerate(placemarks):
        if placemark.geometry is not None:
            with suppress(ValueError):
                bare = _bare(placemark.geometry)
                copy = SubElement(document, "Placemark")
                SubElement(copy, "name").text = str(row)
                copy.append(bare)
    with gdal.reading(source, "input.kml") as path:
        if document.find("Placemark") is not None:
            path.write_bytes(tostring(root, "utf-8", xml_declaration=True))
            table, _ = ogr.read_layer(path, source, "rows", hints)
            for name, geometry in zip(table.cells(table.names.index("Name")), table.geometries or (), strict=True):
                geometries[int(name)] = geometry or unreadable()
    return geometries


def read(source: Source, hints: Hints) -> Table:
    """The placemarks: all, or those in the folder that the hints name."""
    documents = _documents(source, hints)
    placemarks = [one for name, root in documents.items() for one in _placemarks(root, (name.partition(".")[0],))]
    links = _links_outside(documents)
    if links and not placemarks:
        raise DataError(f"{source.name} only links to other files, which are not fetched. Download those instead.")
    if not placemarks:
        raise DataError(f"{source.name} is empty: it has no placemarks.")
    if links:
        note(f"{source.name} has {counted(links, 'link')} to other files, which are not read.")
    layer, placemarks = _chosen(source.name, placemarks, hints.layer)
    check_rows(source.name, len(placemarks))
    fields = [field for root in documents.values() for field in root.iter("SimpleField")]
    types = {field.get("name", ""): field.get("type", "").rpartition(":")[2] for field in fields}
    with_folder = len({placemark.folder for placemark in placemarks}) > 1
    facts = markup.filled_columns([_facts(placemark, with_folder) for placemark in placemarks])
    data = markup.filled_columns([_extended_data(placemark, types) for placemark in placemarks])
    return Table(
        source=source.name,
        # The user's own columns have the first claim to a name.
        names=[*unique_names(list(facts), list(data)), *unique_names(list(data))],
        size=len(placemarks),
        columns=[*facts.values(), *data.values()],
        geometries=_geometries(source.name, placemarks, hints),
        crs=WGS84,
        decimal=hints.decimal,
        row_word="feature",
        layer=layer,
    )
