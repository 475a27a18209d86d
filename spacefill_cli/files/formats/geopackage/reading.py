"""Reads a GeoPackage. GDAL finds the layers and their CRS; the cells come from SQLite, as they are stored."""

import re
import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli.files import gdal
from spacefill_cli.files.cell_types import as_written
from spacefill_cli.files.formats.geopackage import database
from spacefill_cli.files.formats.ogr import reading as ogr
from spacefill_cli.files.formats.ogr import wkb
from spacefill_cli.files.formats.ogr.reading import quoted
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Geometry, Table, choose_layer

# The names that programs give to the row numbers that they add. Any other key is the user's own.
_AUTOMATIC_KEY = re.compile(r"(fid|ogc_fid|objectid)(_\d+)?", re.IGNORECASE)
_INTEGER_TYPES = {"BOOLEAN": bool, "TINYINT": np.int16, "SMALLINT": np.int16, "MEDIUMINT": np.int32}
# A geometry starts with 8 bytes, and an envelope whose size bits 1 to 3 of the fourth byte give.
_HEADER_BYTES = 8
_ENVELOPE_BYTES = {0: 0, 1: 32, 2: 48, 3: 48, 4: 64}


@dataclass(kw_only=True, eq=False)
class GeoPackageTable(Table):
    key_name: str
    """Blank in a view that has no key."""
    keys: list[Any]
    geometry_name: str
    types: dict[str, str]
    """Each column's type, as it is declared."""
    stored_geometries: list[Geometry | None] | None
    stored_crs: str | None
    """`geometries` and `crs` as they were read, since options can set others."""
    fingerprint: int

    @property
    def telling_key(self) -> str | None:
        if not self.key_name or self.key_name in self.names or self.keys == list(range(1, self.size + 1)):
            return None
        return self.key_name


def declared_types(connection: sqlite3.Connection, layer: str) -> dict[str, str]:
    return dict(connection.execute("SELECT name, type FROM pragma_table_xinfo(?)", [layer]))


def stored_rows(connection: sqlite3.Connection, layer: str) -> tuple[tuple[Any, ...], ...]:
    return tuple(connection.execute(f"SELECT * FROM {quoted(layer)}"))


def _wkb_of(blob: Any) -> bytes | None:
    if not isinstance(blob, bytes) or len(blob) <= _HEADER_BYTES or not blob.startswith(b"GP"):
        return None
    envelope = _ENVELOPE_BYTES.get((blob[3] >> 1) & 7)
    return None if envelope is None else blob[_HEADER_BYTES + envelope :] or None


def _numbers(cells: tuple[Any, ...], dtype: Any) -> Any:
    blank = np.array([cell is None for cell in cells], bool)
    return np.ma.masked_array(np.array([0 if cell is None else cell for cell in cells], dtype), blank)


def _column(cells: tuple[Any, ...], declared: str) -> Any:
    """An array of the declared type. SQLite lets a cell be of any type, and then the cells stay as they are."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int} and ("INT" in declared or declared == "BOOLEAN"):
        exact = _numbers(cells, np.int64)
        narrow = exact.astype(_INTEGER_TYPES.get(declared, np.int64))
        return narrow if np.array_equal(narrow.data, exact.data) else exact
    if kinds <= {float} and declared in ("REAL", "DOUBLE", "FLOAT"):
        doubles = np.array(cells, float)
        singles = doubles.astype(np.float32)
        is_single = declared == "FLOAT" and np.array_equal(singles, doubles, equal_nan=True)
        return as_written(singles) if is_single else doubles
    if kinds <= {str} and declared == "DATE":
        with suppress(ValueError):
            return np.array([None if cell is None else date.fromisoformat(cell) for cell in cells], "datetime64[D]")
    return list(cells)


def _data_layers(path: Path, wanted: str | None) -> list[str]:
    """QGIS saves its styles in a table beside the data."""
    return [name for name, _ in gdal.library().list_layers(path) if name != "layer_styles" or name == wanted]


def _table(path: Path, source: str, info: dict[str, Any], hints: Hints) -> GeoPackageTable:
    layer, key, geometry_name = info["layer_name"], info["fid_column"], info["geometry_name"]
    with closing(database.connect(path)) as connection:
        types = declared_types(connection, layer)
        rows = stored_rows(connection, layer)
    cells = dict(zip(types, zip(*rows, strict=True), strict=True)) if rows else dict.fromkeys(types, ())
    # SQL ignores case, so the file's index of its layers may spell these two otherwise than their table does.
    spelling = {name.casefold(): name for name in types}
    key = spelling.get(key.casefold(), "")
    geometry_name = spelling.get(geometry_name.casefold(), "")
    names = [name for name in types if name not in (key, geometry_name)]
    if key and not _AUTOMATIC_KEY.fullmatch(key):
        # It goes last, so that the other columns have the numbers that GDAL gives them.
        names.append(key)
    geometries = wkb.geometries([_wkb_of(blob) for blob in cells[geometry_name]]) if geometry_name else None
    crs = ogr.known_crs(info["crs"])
    return GeoPackageTable(
        source=source,
        format="gpkg",
        names=names,
        size=len(rows),
        columns=[_column(cells[name], types[name].upper()) for name in names],
        geometries=geometries,
        crs=crs,
        decimal=hints.decimal,
        row_word="feature",
        layer=layer,
        key_name=key,
        keys=list(cells.get(key, ())),
        geometry_name=geometry_name,
        types=types,
        stored_geometries=geometries,
        stored_crs=crs,
        fingerprint=hash(rows),
    )


def read(source: Source, hints: Hints) -> Table:
    """The layer that the hints name, or the only one."""
    with gdal.reading(source.name, "input.gpkg") as path:
        if source.path and database.has_journal(source.path):
            database.copy_committed(source.path, path)
        else:
            path.write_bytes(source.content)
        layer = choose_layer(source.name, _data_layers(path, hints.layer), hints.layer, "layer")
        info = gdal.library().read_info(path, layer=layer)
        check_rows(source.name, info["features"])
        if info["driver"] == "GPKG":
            # A view may call functions that only GDAL has.
            with suppress(sqlite3.OperationalError):
                return _table(path, source.name, info, hints)
        table, _ = ogr.read_layer(path, source.name, layer, hints)
    table.format = "gpkg"
    return table
