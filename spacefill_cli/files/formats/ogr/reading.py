"""What the formats that GDAL reads share: from a layer to a table."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.errors import note
from spacefill_cli.files import gdal
from spacefill_cli.files.cell_types import EXACT_INTEGERS, as_written
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.shapes import from_shapes, unreadable
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import Geometry, Table


def quoted(name: str) -> str:
    """For SQL."""
    return '"' + name.replace('"', '""') + '"'


def geometries_of(packed: Any) -> list[Geometry | None]:
    """From WKB without curves."""
    import shapely

    with np.errstate(all="ignore"):
        shapes = shapely.from_wkb(np.array(packed, object), on_invalid="fix")
    geometries = from_shapes(shapes)
    for row in np.flatnonzero(shapely.is_missing(shapes)):
        if packed[row]:
            geometries[row] = unreadable()
    return geometries


def known_crs(crs: str | None) -> str | None:
    """A GeoPackage must name a CRS, so it has some called "Undefined", and files made from it inherit them."""
    return None if crs is None or "undefined" in crs[:40].lower() else crs


def _with_nulls(values: Any, dtype: str) -> Any:
    """pyogrio turns whole numbers with blanks among them into floats; this turns them back."""
    if values.dtype.kind == "f" and dtype.startswith(("int", "bool")):
        return np.ma.masked_array(np.nan_to_num(values).astype(dtype), np.isnan(values))
    if dtype == "datetime64[D]":
        return np.array([day and day.replace("/", "-") for day in values], dtype)
    return as_written(values) if values.dtype == np.float32 else values


def _columns(path: Path, meta: dict[str, Any], fields: list[Any], options: dict[str, Any]) -> list[Any]:
    columns = [_with_nulls(values, str(dtype)) for values, dtype in zip(fields, meta["dtypes"], strict=True)]
    for column, values in enumerate(columns):
        if np.ma.is_masked(values) and values.dtype.kind == "i" and abs(values.astype(float)).max() >= EXACT_INTEGERS:
            # These lost digits as floats. Without their blanks they are read as integers.
            filled = f"{quoted(meta['fields'][column])} IS NOT NULL"
            values[~values.mask] = gdal.library().raw.read(path, where=filled, **options)[3][column]
    return columns


def _with_measures(path: Path, layer: str, source: str, plain: Any) -> list[Geometry | None]:
    """pyogrio drops M values from the geometries that it reads, but not from those that a query spells out."""
    query = f"SELECT hex(ST_AsBinary(geometry)) FROM {quoted(layer)}"
    try:
        texts = gdal.library().raw.read(path, sql=query, sql_dialect="SQLITE", read_geometry=False)[3][0]
    except RuntimeError:
        texts = []
    if len(texts) == len(plain):
        geometries = geometries_of([bytes.fromhex(text) if text else None for text in texts])
        if all(geometry for geometry, packed in zip(geometries, plain, strict=True) if packed):
            return geometries
    note(f"The M values of {source} could not be read, and are left out. Keep that file if you need them.")
    return geometries_of(plain)


def read_layer(path: Path, source: str, layer: str, hints: Hints, encoding: str | None = None) -> tuple[Table, Any]:
    """A layer's rows, and GDAL's id for each."""
    pyogrio = gdal.library()
    options = {"layer": layer, "encoding": encoding, "datetime_as_string": True}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_rows(source, pyogrio.read_info(path, layer=layer, encoding=encoding)["features"])
    is_measured = any("Measured" in str(warning.message) for warning in caught)
    meta, ids, packed, fields = runtime.in_background(lambda: pyogrio.raw.read(path, return_fids=True, **options))
    table = Table(
        source=source,
        names=list(meta["fields"]),
        size=len(ids),
        columns=_columns(path, meta, fields, options),
        crs=known_crs(meta["crs"]),
        decimal=hints.decimal,
        row_word="feature",
        layer=layer,
    )
    if packed is not None:
        table.geometries = _with_measures(path, layer, source, packed) if is_measured else geometries_of(packed)
    return table, ids
