"""Reads GPX. GDAL takes a bad coordinate for 0 and guesses the type of an extension, so it is handed neither."""

from typing import Any
from xml.etree.ElementTree import Element, tostring

from spacefill_cli.errors import DataError, listed, note
from spacefill_cli.files import gdal
from spacefill_cli.files.formats import markup
from spacefill_cli.files.formats.ogr import reading as ogr
from spacefill_cli.files.sheet import plain
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table, choose_layer, unique_names
from spacefill_cli.spelling import mention

# GDAL's layers, and the elements that are their rows.
_LAYERS = {
    "waypoints": "wpt",
    "route_points": "rte/rtept",
    "track_points": "trk/trkseg/trkpt",
    "routes": "rte",
    "tracks": "trk",
}
_POINT_TAGS = ("wpt", "rtept", "trkpt")


def _chosen_layer(source: str, root: Element, wanted: str | None) -> str:
    """Unless another is asked for: the waypoints, else the points along the tracks or routes."""
    layers = [layer for layer, path in _LAYERS.items() if root.find(path) is not None]
    of_points = [layer for layer in layers if layer.endswith("points")]
    if not of_points:
        raise DataError(f"{source} is empty: it has no waypoints, routes or tracks.")
    if wanted in layers:
        return wanted
    if len(of_points) == 1:
        return of_points[0]
    if wanted is None and "waypoints" in layers:
        note(
            f"The waypoints of {source} were read. For its other points, use {mention('layer')}: {listed(layers[1:])}."
        )
        return "waypoints"
    return choose_layer(source, layers, wanted, "layer")


def _points_in(element: Element) -> list[Element]:
    return [inner for inner in element.iter() if inner.tag in _POINT_TAGS]


def _is_placed(point: Element) -> bool:
    return markup.is_number(point.get("lat")) and markup.is_number(point.get("lon"))


def _extensions(element: Element) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for inner in element.iterfind("extensions//*"):
        if not len(inner):
            markup.add_cell(record, inner.get(markup.COLUMN_ATTRIBUTE, inner.tag), markup.text_in(inner))
    return record


def _for_gdal(root: Element) -> bytes:
    for element in list(root.iter()):
        for extensions in element.findall("extensions"):
            element.remove(extensions)
    for point in _points_in(root):
        if not _is_placed(point):
            point.attrib.update(lat="0", lon="0")
    document = Element("gpx", version=root.get("version", "1.1"))
    document.extend(child for child in root if child.tag in ("wpt", "rte", "trk"))
    return tostring(document, "utf-8", xml_declaration=True)


def read(source: Source, hints: Hints) -> Table:
    """The waypoints, or the layer that the hints name."""
    root = markup.parsed(source, hints)
    layer = _chosen_layer(source.name, root, hints.layer)
    elements = root.findall(_LAYERS[layer])
    are_placed = [all(map(_is_placed, _points_in(element))) for element in elements]
    extensions = markup.filled_columns([_extensions(element) for element in elements])
    carried = {inner.get(markup.COLUMN_ATTRIBUTE) for one in elements for inner in one.iterfind("extensions/*")}
    most_links = max(len(element.findall("link")) for element in elements)
    with gdal.reading(source.name, "input.gpx") as path:
        path.write_bytes(_for_gdal(root))
        gdal.library().set_gdal_config_options({"GPX_N_MAX_LINKS": str(max(most_links, 1))})
        table, _ = ogr.read_layer(path, source.name, layer, hints)
        rows = zip(table.geometries or (), are_placed, strict=True)
        table.geometries = [geometry if is_placed else None for geometry, is_placed in rows]
    # GDAL makes a column of everything that GPX allows.
    columns = zip(table.names, table.columns, strict=True)
    filled = {name: cells for name, cells in columns if any(cell not in (None, "") for cell in plain(cells))}
    # The columns that were written with the waypoints have the first claim to a name, such as type.
    facts = unique_names(list(filled), [name for name in extensions if name in carried])
    table.names = [*facts, *unique_names(list(extensions), facts)]
    table.columns = [*filled.values(), *extensions.values()]
    return table
