"""What the formats that GDAL writes share: from a sheet to typed fields and WKB."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.errors import counted, note
from spacefill_cli.files import gdal
from spacefill_cli.files.cell_types import array_of, texts_of
from spacefill_cli.files.formats.ogr import wkb
from spacefill_cli.files.shapes import Simplified, crs_text, to_shape
from spacefill_cli.files.sheet import Sheet, note_unknown_crs, plain
from spacefill_cli.space import crs as systems

WRITING_FIX = "Check the free space, or write another format."
# The same input gives the same bytes, so no file may record when it was written.
FIXED_TIME = "2000-01-01T00:00:00.000Z"
# Of a code with its authority, of WKT and of a PROJ string.
_SIGNS_OF_A_DEFINITION = frozenset(":[=")


class Field(NamedTuple):
    values: Any
    """An array of one type."""
    blank: Any


def field_of(pieces: list[Any]) -> Field:
    """Text, unless all the cells are flags, numbers or dates."""
    if len(pieces) == 1 and isinstance(pieces[0], np.ndarray) and pieces[0].dtype.kind in "bifM":
        return Field(np.ma.getdata(pieces[0]), np.ma.getmaskarray(pieces[0]))
    cells = [cell for piece in pieces for cell in plain(piece)]
    if (array := array_of(cells)) is not None:
        return Field(array.data, np.ma.getmaskarray(array))
    return Field(np.array(texts_of(cells), object), np.array([cell is None for cell in cells], bool))


def pieces_of(sheet: Sheet) -> dict[str, list[Any]]:
    """Every column to write, in pieces."""
    return {name: [cells] for name, cells in sheet.extra_columns().items()} | sheet.fields()


def packed_geometries(sheet: Sheet, keeps: Collection[str]) -> list[bytes | None]:
    """As WKB. `keeps` says which of M values and curves the format can hold."""
    import shapely

    geometries = sheet.all_geometries(keeps)
    packed = shapely.to_wkb(np.array([to_shape(geometry) for geometry in geometries], object), flavor="iso").tolist()
    for row, geometry in enumerate(geometries):
        if isinstance(geometry, Simplified) and geometry.wkb and geometry.lacks <= set(keeps):
            packed[row] = geometry.wkb
    if lost := sum(bool(geometry) and not one for geometry, one in zip(geometries, packed, strict=True)):
        note(f"{counted(lost, 'feature')} had no valid geometry, and will have none.")
    return packed


def layer_type(kind: str, headers: Collection[wkb.Header]) -> str:
    """pyogrio's name for a layer of one kind of geometry, with every axis that any of them has."""
    has_z = any(header.has_z for header in headers)
    if not any(header.has_m for header in headers):
        return f"{kind} Z" if has_z else kind
    if has_z:
        return f"Measured 3D {kind}"
    return "PointM" if kind == "Point" else f"Measured {kind}"


def write_layer(
    path: Path, packed: list[bytes | None], fields: dict[str, Field], crs: str | None, **options: Any
) -> None:
    """Write geometries, as WKB, with their fields. `options` go to pyogrio."""
    if crs is None:
        note_unknown_crs()
    elif _SIGNS_OF_A_DEFINITION.isdisjoint(crs):
        # PROJ takes a bare number or a name for a CRS, and GDAL does not.
        crs = crs_text(systems.parsed(crs))
    pyogrio = gdal.library()
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": FIXED_TIME})
    pyogrio.raw.write(
        path,
        np.array(packed, object),
        [field.values for field in fields.values()],
        list(fields),
        field_mask=[field.blank for field in fields.values()],
        crs=crs,
        **options,
    )
