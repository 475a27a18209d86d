"""Whether some rows can be written in another CRS, as waypoints always are. It is judged before the search."""

import os
from collections.abc import Sequence

import numpy as np

from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.files.coordinates.columns import MOST_LATITUDE
from spacefill_cli.files.formats import FORMATS, Target
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.options import Output


def _part_of(layer: Layer) -> Part:
    """Few of a raster's cells are written, so some from all over it stand for them."""
    table = layer.table
    rows = np.arange(0, table.size, table.sample_step) if table.is_raster else None
    return Part(table, rows, layer.located.points, moved=layer.moved)


def _sheet_of(layers: Sequence[Layer]) -> Sheet:
    return Sheet([_part_of(layer) for layer in layers], crs=layers[0].located.crs)


def _require_places(layer: Layer, part: Part, source: str, target: str) -> None:
    """Every row in use must have a place in `target`."""
    rows = np.flatnonzero(layer.used) if part.rows is None else part.rows[layer.used[part.rows]]
    points = layer.located.points[rows]
    # GeoJSON implies degrees, and holds planar coordinates all the same.
    if systems.is_geographic(source) and len(beyond := rows[np.abs(points[:, 1]) > MOST_LATITUDE]):
        raise DataError(
            f"{layer.table.locate(int(beyond[0]))}: the coordinates are not degrees, so they cannot be converted. "
            f"Name their system with {mention('crs')}."
        )
    if len(lost := rows[systems.convert_partly(points, source, target)[1]]):
        raise DataError(
            f"{layer.table.locate(int(lost[0]))} has no place in {systems.label(target)}. "
            f"Check {mention('crs')}, or leave the row out with {mention('where')}."
        )


def _require_way(layers: Sequence[Layer], crs: str, need: str, otherwise: str) -> None:
    """From the rows' CRS to `crs`. `need` says what asks for that, and `otherwise` how to do without."""
    sheet = _sheet_of(layers)
    for layer, part in zip(layers, sheet.parts, strict=True):
        if not layer.located.axes:
            raise UsageError(f"{need} needs coordinates, and the rows of {part.table.source} have none. {otherwise}.")
        if (own := sheet.crs or sheet.crs_of(part)) is None:
            raise UsageError(
                f"{need} needs to know the CRS of {part.table.source}. "
                f"Name it with {mention('crs')}, as in EPSG:5070, or EPSG:4326 for degrees. {otherwise}."
            )
        if sheet.crs is None:
            systems.transformer(own, crs)
        else:
            _require_places(layer, part, own, crs)


def check_conversion(layers: Sequence[Layer], output: Output) -> None:
    """For the layers whose rows are written together, under `to_crs`."""
    from spacefill_cli.files import conversion

    assert output.to_crs is not None
    _require_way(layers, output.to_crs, mention("to_crs"), "Or leave it out")
    sheet = _sheet_of(layers)
    for part in sheet.parts:
        if sheet.crs_of(part) is None:
            raise UsageError(
                f"{mention('to_crs')} cannot convert the geometries of {part.table.source}, which states no CRS. "
                f"Leave out {mention('coords')}, so that {mention('crs')} describes them."
            )
    copies = [output.generate + name for name in layers[0].located.names] if output.generate is not None else []
    gained = conversion.gained_names(sheet, output.to_crs)
    for name in (output.genmarker, *copies):
        if name.strip().casefold() in gained:
            raise UsageError(
                f'Two added columns would be named "{name}", since {mention("to_crs")} adds one. '
                f"Choose another {mention('genmarker')} or {mention('generate')}."
            )
    if not output.replace:
        conversion.require_free_names(sheet, output.to_crs)


def check_waypoints(layers: Sequence[Layer], target: Target) -> None:
    assert target.format is not None
    _require_way(layers, systems.WGS84, f"{FORMATS[target.format].title} is in degrees, so it", "Or write a csv")


def require_other_file(table: Table, target: Target) -> None:
    """For waypoints, which are only some of the table's rows."""
    if table.path is not None and os.path.exists(target.name) and table.path.samefile(target.name):
        raise UsageError(
            f"Only chosen rows become waypoints, so {table.source} would lose its others. "
            f"Name another file, or pass {mention('only_selected', True)}."
        )
