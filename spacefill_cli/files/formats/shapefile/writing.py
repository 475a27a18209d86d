"""Writes a Shapefile, and says what it cannot hold."""

import os
import shutil
import struct
from itertools import count
from pathlib import Path

import numpy as np

from spacefill_cli.errors import DataError, SpacefillWarning, listed, note
from spacefill_cli.files import gdal
from spacefill_cli.files.atomic import Outputs
from spacefill_cli.files.formats.ogr import wkb
from spacefill_cli.files.formats.ogr.writing import (
    FIXED_TIME,
    WRITING_FIX,
    Field,
    field_of,
    layer_type,
    packed_geometries,
    pieces_of,
    write_layer,
)
from spacefill_cli.files.formats.shapefile.reading import COMPANIONS
from spacefill_cli.files.shapes import MEASURES
from spacefill_cli.files.sheet import Sheet

# With the indexes and the second statement of the CRS that other programs add.
_PARTS = (".shp", *COMPANIONS, ".qix", ".sbn", ".sbx", ".fbn", ".fbx", ".ain", ".aih", ".qpj")
# The layout that the .shp and the .shx share.
_HEADER_BYTES = 100
_SIZE_IN_WORDS = slice(24, 28)
_LEAST_RECORD_BYTES = 8
_NAME_BYTES = 10
_WIDEST_CELL = 254
_DECIMALS = 15
# Below this, those decimals leave a number fewer than ten digits.
_SMALLEST_WHOLLY_KEPT = 1e-6
# GDAL and the programs built on it read a numeric field of more than 18 characters as floats.
_INTEGER_RANGE = (-(10**17), 10**18)


def _cut(name: str, length: int = _NAME_BYTES) -> str:
    """To a number of bytes, between two characters."""
    return name.replace(":", "_").encode(errors="replace")[:length].decode(errors="ignore").rstrip()


def _short_names(names: list[str]) -> list[str]:
    """Distinct in any case. A name that fits is never the one to give way."""
    taken = {name.casefold() for name in names if _cut(name) == name}
    result = []
    for name in names:
        short = _cut(name)
        if short != name:
            endings = (f"_{number}" if number < 10 else str(number) for number in count(1))
            while short.casefold() in taken:
                ending = next(endings)
                short = _cut(name, _NAME_BYTES - len(ending)) + ending
            taken.add(short.casefold())
            note(f"A Shapefile's names have at most {_NAME_BYTES} bytes, so column '{name}' is called '{short}'.")
        result.append(short)
    return result


def _renewed(sheet: Sheet, fields: dict[str, Field]) -> dict[str, Field]:
    """When an earlier result is marked again, an added column takes the place of its namesake that was cut short."""
    if not sheet.added or sheet.replaced(list(sheet.added)[-1]) is None:
        return fields
    fields = dict(fields)
    for name in sheet.added:
        if _cut(name) != name and name in fields and sheet.replaced(name) is None and _cut(name) in fields:
            fields[_cut(name)] = fields.pop(name)
    return fields


def _fitted(name: str, field: Field) -> Field:
    cells = field.values[~field.blank]
    if cells.dtype == object and any(len(cell.encode(errors="replace")) > _WIDEST_CELL for cell in cells):
        raise DataError(
            f"Column {name} has a cell of more than {_WIDEST_CELL} bytes, which a Shapefile cannot hold. "
            "Write a GeoPackage instead."
        )
    if cells.dtype.kind == "f" and ((cells != 0) & (np.abs(cells) < _SMALLEST_WHOLLY_KEPT)).any():
        note(
            f"A Shapefile keeps {_DECIMALS} decimals, so the smallest numbers in column {name} lose digits. "
            "A GeoPackage keeps them."
        )
    if cells.dtype == np.int64 and ((cells <= _INTEGER_RANGE[0]) | (cells >= _INTEGER_RANGE[1])).any():
        note(f"Column {name} has numbers too long for a Shapefile, so it is written as text, with every digit.")
        return Field(field.values.astype(str).astype(object), field.blank)
    return field


def _fields(sheet: Sheet) -> dict[str, Field]:
    pieces = pieces_of(sheet)
    for name, column in pieces.items():
        if any(isinstance(cell, bytes) for piece in column if isinstance(piece, list) for cell in piece):
            note(f"A Shapefile holds no binary data, so column {name} is written as hexadecimal text.")
    fields = _renewed(sheet, {name: _fitted(name, field_of(column)) for name, column in pieces.items()})
    return dict(zip(_short_names(list(fields)), fields.values(), strict=True))


def _geometry_type(packed: list[bytes | None]) -> str:
    """One that holds them all. Left to itself, GDAL goes by the first, and drops the heights of the others."""
    headers = wkb.headers_of(packed)
    kinds = {str(header.kind) for header in headers}
    families = sorted({kind.removeprefix("Multi") for kind in kinds})
    if len(families) > 1 or "GeometryCollection" in families:
        raise DataError(f"A Shapefile holds one kind of geometry, not {listed(families)}. Write a GeoPackage instead.")
    if not kinds:
        return "Unknown"
    if len({header.has_z for header in headers}) > 1:
        note("In a Shapefile all features have heights or none has, so those without one get 0.")
    return layer_type(kinds.pop() if len(kinds) == 1 else f"Multi{families[0]}", headers)


def _is_whole(path: Path, rows: int) -> bool:
    """GDAL does not report a disk that fills as it closes these files, so each is held to the size that it states."""

    def head_and_size(suffix: str) -> tuple[bytes, int]:
        with path.with_suffix(suffix).open("rb") as file:
            return file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0"), os.fstat(file.fileno()).st_size

    for head, size in map(head_and_size, (".shp", ".shx")):
        stated_size = 2 * int.from_bytes(head[_SIZE_IN_WORDS], "big")
        if size != stated_size or size < _HEADER_BYTES + _LEAST_RECORD_BYTES * rows:
            return False
    head, size = head_and_size(".dbf")
    records, start, width = struct.unpack_from("<IHH", head, 4)
    is_table_whole = records == rows and size >= start + records * width
    is_crs_whole = not path.with_suffix(".prj").exists() or path.with_suffix(".prj").read_bytes().endswith(b"]")
    return is_table_whole and is_crs_whole and head_and_size(".cpg")[1] > 0


def _pass_on(message: str, name: str) -> None:
    """One of GDAL's warnings, in the user's terms."""
    if "truncated" in message or "not successfully written" in message:
        raise DataError(f"A cell does not fit {name} ({message.splitlines()[0][-150:]}). Write a GeoPackage instead.")
    if "'crs'" not in message:
        note(message)


def _build(sheet: Sheet, draft: Path) -> None:
    packed = packed_geometries(sheet, keeps=(MEASURES,))
    geometry_type = _geometry_type(packed)
    fields = _fields(sheet)
    with gdal.scratch("layer.shp", draft.parent) as path:
        with gdal.plain_failures(f"write {draft.name}", WRITING_FIX) as caught:
            write_layer(
                path,
                packed,
                fields,
                sheet.geometry_crs,
                driver="ESRI Shapefile",
                geometry_type=geometry_type,
                promote_to_multi="MultiPoint" in geometry_type,
                layer_options={"DBF_DATE_LAST_UPDATE": FIXED_TIME.partition("T")[0]},
            )
            if not _is_whole(path, len(packed)):
                raise OSError("it was cut short")
        for message in dict.fromkeys(str(one.message) for one in caught if one.category is not SpacefillWarning):
            _pass_on(message, draft.name)
        for made in list(path.parent.iterdir()):
            suffix = made.suffix.upper() if draft.suffix.isupper() else made.suffix
            shutil.move(made, draft if made == path else draft.with_suffix(suffix))


def library() -> object:
    """Fails if the extra is missing."""
    return gdal.library()


def write(sheet: Sheet, name: str, format: str, outputs: Outputs) -> None:
    """Add the file `name` to `outputs`."""
    outputs.build(name, lambda draft: _build(sheet, draft), _PARTS)
