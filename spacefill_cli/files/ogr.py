"""GeoPackage and Shapefile, through pyogrio."""

import json
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.errors import DataError, SpacefillError, import_extra, note
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.shapes import to_shape
from spacefill_cli.files.sheet import Sheet, plain
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table, choose_layer, unique_names

_DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile"}


@dataclass(kw_only=True, eq=False)
class LayerTable(Table):
    layer: str
    ids: Any
    id_name: str
    geometry_name: str
    moments: set[str]
    """Date-and-time columns, which are held as text so that they keep their time zones."""


def library() -> Any:
    import_extra("pyogrio.raw", "formats", "GeoPackage or Shapefile")
    return import_extra("pyogrio", "formats", "GeoPackage or Shapefile")


@contextmanager
def _plain_failures(action: str) -> Iterator[list[warnings.WarningMessage]]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    except SpacefillError:
        raise
    except (RuntimeError, ValueError, OSError, IndexError, OverflowError) as error:
        raise DataError(f"Cannot {action}: {error}") from None


def _with_nulls(values: Any, dtype: str) -> Any:
    """pyogrio turns whole numbers with blanks among them into floats; this turns them back."""
    if values.dtype.kind == "f" and dtype.startswith(("int", "bool")):
        return np.ma.masked_array(np.nan_to_num(values).astype(dtype), np.isnan(values))
    if values.dtype == np.float32:
        return values.astype(str).astype(float)
    return values


def has_several_layers(path: Path) -> bool:
    """Such a GeoPackage is a database: writing one layer must leave the others."""
    try:
        with _plain_failures("list layers"):
            return len(library().list_layers(path.resolve())) > 1
    except DataError:
        return False


def read(source: Source, hints: Hints) -> LayerTable:
    import shapely

    pyogrio, format = library(), "gpkg" if source.content.startswith(b"SQLite") else "shp"
    if format == "shp" and source.path is None:
        raise DataError("A Shapefile is several files, so it cannot come through a pipe. Name its .shp file.")
    with _plain_failures(f"read {source.name}"), tempfile.TemporaryDirectory() as folder:
        path = source.path.resolve() if source.path else Path(folder) / "input.gpkg"
        if source.path is None:
            path.write_bytes(source.content)
        layer = choose_layer(source.name, [name for name, _ in pyogrio.list_layers(path)], hints.layer, "layer")
        info = pyogrio.read_info(path, layer=layer)
        check_rows(source.name, info["features"])
        options = {
            "layer": layer,
            "return_fids": True,
            "datetime_as_string": True,
            "encoding": hints.encoding if format == "shp" else None,
        }
        meta, ids, packed, fields = runtime.in_background(lambda: pyogrio.raw.read(path, **options))
        columns = [_with_nulls(values, str(dtype)) for values, dtype in zip(fields, meta["dtypes"], strict=True)]
        for column, values in enumerate(columns):
            if np.ma.is_masked(values) and values.dtype.kind == "i" and np.abs(values).max() >= 2**53:
                name = meta["fields"][column].replace('"', '""')
                exact = pyogrio.raw.read(path, layer=layer, where=f'"{name}" IS NOT NULL', read_geometry=False)[3]
                values[~values.mask] = exact[column]
            elif str(meta["dtypes"][column]) == "datetime64[D]":
                columns[column] = np.array([day and day.replace("/", "-") for day in values], "datetime64[D]")
        shapes = None if packed is None else shapely.from_wkb(packed, on_invalid="ignore")
    return LayerTable(
        source=source.name,
        format=format,
        names=list(meta["fields"]),
        size=len(ids),
        columns=columns,
        geometries=None
        if shapes is None
        else [None if shape is None else json.loads(json.dumps(shape.__geo_interface__)) for shape in shapes],
        crs=None if "ndefined" in (meta["crs"] or "")[:40] else meta["crs"],
        decimal=hints.decimal,
        row_word="feature",
        layer=layer,
        ids=ids,
        id_name=info["fid_column"],
        geometry_name=info["geometry_name"],
        moments={
            name for name, dtype in zip(meta["fields"], meta["dtypes"], strict=True) if str(dtype) == "datetime64[ms]"
        },
    )


def _field(pieces: list[Any]) -> tuple[Any, Any]:
    """A column as an array of one type, and its blanks."""
    if len(pieces) == 1 and isinstance(pieces[0], np.ndarray) and pieces[0].dtype.kind in "bifM":
        return np.ma.getdata(pieces[0]), np.ma.getmaskarray(pieces[0])
    cells = [cell for piece in pieces for cell in plain(piece)]
    kinds, blank = {type(cell) for cell in cells} - {type(None)}, np.array([cell is None for cell in cells], bool)
    largest = max((abs(cell) for cell in cells if type(cell) is int), default=0)
    for allowed, dtype, limit in (({bool}, bool, 1), ({int}, np.int64, 2**63), ({int, float}, float, 2**53)):
        if kinds and kinds <= allowed and largest < limit:
            return np.array([cell or 0 for cell in cells], dtype), blank
    texts = [
        json.dumps(cell, ensure_ascii=False)
        if isinstance(cell, dict | list)
        else cell.hex()
        if isinstance(cell, bytes)
        else None
        if cell is None
        else str(cell)
        for cell in cells
    ]
    return np.array(texts, object), blank


def _moments(texts: Any) -> tuple[Any, Any]:
    """Clock times, and their zones in GDAL's code: 0 for none, else 100 plus the offset in quarter hours."""
    from datetime import datetime

    stamps: list[Any] = [text and datetime.fromisoformat(text.replace("/", "-")) for text in texts]
    zones = [100 + int(stamp.utcoffset().total_seconds() // 900) if stamp and stamp.tzinfo else 0 for stamp in stamps]
    return np.array([stamp and stamp.replace(tzinfo=None) for stamp in stamps], "datetime64[ms]"), np.array(zones)


def write(sheet: Sheet, path: Path, format: str) -> None:
    import shapely

    pyogrio, main = library(), sheet.parts[0].table
    pieces = {name: [cells] for name, cells in sheet.extra_columns().items()} | sheet.fields()
    fields, zones = {name: _field(column) for name, column in pieces.items()}, {}
    options = {"DBF_DATE_LAST_UPDATE": "2000-01-01"}
    layer = main.layer if isinstance(main, LayerTable) and main.format == format else path.stem
    with _plain_failures(f"write {path.name}") as caught:
        if format == "gpkg":
            options = dict(zip(("FID", "GEOMETRY_NAME"), unique_names(["fid", "geom"], list(fields)), strict=True))
        if isinstance(main, LayerTable) and main.format == format == "gpkg" and len(sheet.parts) == 1:
            options = {"FID": main.id_name, "GEOMETRY_NAME": main.geometry_name or options["GEOMETRY_NAME"]}
            for name in main.moments & fields.keys():
                times, zones[name] = _moments(fields[name][0])
                fields[name] = times, fields[name][1]
            if sheet.parts[0].rows is None or len(set(sheet.parts[0].rows.tolist())) == sheet.parts[0].size:
                fields[main.id_name] = _field([sheet.parts[0].pick(main.ids)])
        shapes = [to_shape(shape) for part in sheet.parts for shape in part.geometries()]
        kinds = {shape.geom_type + " Z" * shape.has_z for shape in shapes if shape is not None}
        # The same input gives the same bytes, so the file must not record when it was written.
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
        pyogrio.raw.write(
            path,
            shapely.to_wkb(np.array(shapes, object)),
            [values for values, _ in fields.values()],
            list(fields),
            field_mask=[blank for _, blank in fields.values()],
            layer=layer,
            driver=_DRIVERS[format],
            geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
            crs=sheet.crs,
            layer_options=options,
            dataset_options={"VERSION": "1.2"} if format == "gpkg" else None,
            gdal_tz_offsets=zones,
        )
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if "truncated" in message or "not successfully written" in message:
            raise DataError(
                f"A cell does not fit this format ({message.splitlines()[0][-150:]}). Write a GeoPackage instead."
            )
        note(
            "The coordinates have no known CRS, so the file states none. Pass --crs to give it one."
            if "'crs'" in message
            else message
        )
