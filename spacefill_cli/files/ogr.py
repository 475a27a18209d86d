"""GeoPackage and Shapefile, through pyogrio."""

import json
import os
import re
import shutil
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.errors import DataError, SpacefillError, import_extra, listed, note
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.shapes import to_shape
from spacefill_cli.files.sheet import Sheet, plain
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Geometry, Table, choose_layer, unique_names

_DRIVERS = {"gpkg": "GPKG", "shp": "ESRI Shapefile"}
# pyogrio takes these characters for the syntax of an address, and would open another file.
_MISREAD_IN_PATHS = re.compile("[!;?]")
_WIDEST_SHAPEFILE_CELL = 254
_SHAPEFILE_DECIMALS = 15


@dataclass(kw_only=True, eq=False)
class LayerTable(Table):
    ids: Any
    id_name: str
    geometry_name: str
    moments: set[str]
    """Date-and-time columns, which are held as text so that they keep their time zones."""


def library() -> Any:
    import_extra("pyogrio.raw", "formats", "GeoPackage or Shapefile")
    pyogrio = import_extra("pyogrio", "formats", "GeoPackage or Shapefile")
    # Off the main thread GDAL prints its own warnings, with cells in them, straight to the terminal.
    pyogrio.set_gdal_config_options({"CPL_LOG": os.devnull})
    return pyogrio


@contextmanager
def _plain_failures(action: str, fix: str) -> Iterator[list[warnings.WarningMessage]]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    except SpacefillError:
        raise
    except (RuntimeError, ValueError, OSError, IndexError, OverflowError) as error:
        raise DataError(f"Cannot {action}: {str(error).rstrip('.')}. {fix}") from None


def _with_nulls(values: Any, dtype: str) -> Any:
    """pyogrio turns whole numbers with blanks among them into floats; this turns them back."""
    if values.dtype.kind == "f" and dtype.startswith(("int", "bool")):
        return np.ma.masked_array(np.nan_to_num(values).astype(dtype), np.isnan(values))
    if values.dtype == np.float32:
        return values.astype(str).astype(float)
    return values


def _companion(path: Path, suffix: str) -> Path | None:
    return next((one for one in (path.with_suffix(suffix), path.with_suffix(suffix.upper())) if one.exists()), None)


def _check_shapefile(source: Source) -> None:
    if source.path is None:
        raise DataError("A Shapefile is several files, so it cannot come through a pipe. Name its .shp file.")
    if not _companion(source.path.resolve(), ".shx"):
        raise DataError(f"{source.name} lacks its .shx file. Keep the .shp, .shx, .dbf and .prj files together.")
    if not _companion(source.path.resolve(), ".dbf"):
        note(f"{source.name} lacks its .dbf file, so its features have no columns.")


@contextmanager
def _readable_path(source: Source, format: str) -> Iterator[Path]:
    """The file itself, or a copy where it came through a pipe or has a name that pyogrio would misread."""
    path = source.path and source.path.resolve()
    if path and path.suffix.lower() == f".{format}" and not _MISREAD_IN_PATHS.search(str(path)):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"input.{format}"
        copy.write_bytes(source.content)
        for suffix in (".shx", ".dbf", ".prj", ".cpg") if format == "shp" else ():
            if path and (companion := _companion(path, suffix)):
                shutil.copyfile(companion, copy.with_suffix(suffix))
        yield copy


def _columns(path: Path, layer: str, meta: dict[str, Any], fields: list[Any]) -> list[Any]:
    columns = [_with_nulls(values, str(dtype)) for values, dtype in zip(fields, meta["dtypes"], strict=True)]
    for column, values in enumerate(columns):
        if np.ma.is_masked(values) and values.dtype.kind == "i" and np.abs(values.astype(float)).max() >= 2**53:
            # These lost digits as floats. Without their blanks they are read as integers.
            name = meta["fields"][column].replace('"', '""')
            exact = library().raw.read(path, layer=layer, where=f'"{name}" IS NOT NULL', read_geometry=False)[3]
            values[~values.mask] = exact[column]
        elif str(meta["dtypes"][column]) == "datetime64[D]":
            columns[column] = np.array([day and day.replace("/", "-") for day in values], "datetime64[D]")
    return columns


def _geometries(packed: Any) -> list[Geometry | None]:
    import shapely

    shapes = shapely.from_wkb(packed, on_invalid="ignore")
    return [None if shape is None else json.loads(json.dumps(shape.__geo_interface__)) for shape in shapes]


def read(source: Source, hints: Hints) -> LayerTable:
    pyogrio, format = library(), "gpkg" if source.content.startswith(b"SQLite") else "shp"
    if format == "shp":
        _check_shapefile(source)
    with _plain_failures(f"read {source.name}", "Export it again."), _readable_path(source, format) as path:
        layer = choose_layer(source.name, _data_layers(path, hints.layer), hints.layer, "layer")
        info = pyogrio.read_info(path, layer=layer)
        check_rows(source.name, info["features"])
        encoding = hints.encoding if format == "shp" else None
        meta, ids, packed, fields = runtime.in_background(
            lambda: pyogrio.raw.read(path, layer=layer, return_fids=True, datetime_as_string=True, encoding=encoding)
        )
        columns = _columns(path, layer, meta, fields)
        geometries = None if packed is None else _geometries(packed)
    # A GeoPackage must name a CRS, so it has one called "Undefined".
    is_undefined = "undefined" in (meta["crs"] or "")[:40].lower()
    types = dict(zip(meta["fields"], map(str, meta["dtypes"]), strict=True))
    return LayerTable(
        source=source.name,
        format=format,
        names=list(meta["fields"]),
        size=len(ids),
        columns=columns,
        geometries=geometries,
        crs=None if is_undefined else meta["crs"],
        decimal=hints.decimal,
        row_word="feature",
        layer=layer,
        ids=ids,
        id_name=info["fid_column"],
        geometry_name=info["geometry_name"],
        moments={name for name in types if types[name] == "datetime64[ms]"},
    )


def _data_layers(path: Path, wanted: str | None) -> list[str]:
    """QGIS saves its styles in a table beside the data."""
    return [name for name, _ in library().list_layers(path) if name != "layer_styles" or name == wanted]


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
    return np.array([None if cell is None else text_of(cell) for cell in cells], object), blank


def _moments(texts: Any) -> tuple[Any, Any]:
    """Clock times, and their zones in GDAL's code: 0 for none, else 100 plus the offset in quarter hours."""
    stamps: list[Any] = [text and datetime.fromisoformat(text.replace("/", "-")) for text in texts]
    zones = [100 + int(stamp.utcoffset().total_seconds() // 900) if stamp and stamp.tzinfo else 0 for stamp in stamps]
    return np.array([stamp and stamp.replace(tzinfo=None) for stamp in stamps], "datetime64[ms]"), np.array(zones)


def _check_fits_shapefile(fields: dict[str, tuple[Any, Any]], shapes: list[Any]) -> None:
    kinds = sorted({shape.geom_type.removeprefix("Multi") for shape in shapes if shape is not None})
    if len(kinds) > 1:
        raise DataError(f"A Shapefile holds one kind of geometry, not {listed(kinds)}. Write a GeoPackage instead.")
    for name, (values, blank) in fields.items():
        cells = values[~blank]
        if cells.dtype == object and any(len(cell.encode(errors="replace")) > _WIDEST_SHAPEFILE_CELL for cell in cells):
            raise DataError(
                f"Column {name} has a cell of more than {_WIDEST_SHAPEFILE_CELL} bytes, which a Shapefile cannot hold. "
                "Write a GeoPackage instead."
            )
        if cells.dtype.kind == "f" and ((cells != 0) & (np.abs(cells) < 1e-6)).any():
            note(
                f"A Shapefile keeps {_SHAPEFILE_DECIMALS} decimals, so the smallest numbers in column {name} "
                "lose digits. A GeoPackage keeps them."
            )


def _geopackage_options(sheet: Sheet, fields: dict[str, tuple[Any, Any]]) -> dict[str, Any]:
    """Rows that all come from one layer keep their ids and time zones, which this puts into `fields`."""
    part, zones = sheet.parts[0], {}
    id_name, geometry_name = unique_names(["fid", "geom"], list(fields))
    if isinstance(part.table, LayerTable) and part.table.format == "gpkg" and len(sheet.parts) == 1:
        id_name, geometry_name = part.table.id_name or id_name, part.table.geometry_name or geometry_name
        for name in (part.table.moments & fields.keys()) - set(map(sheet.spelling, sheet.added)):
            times, zones[name] = _moments(fields[name][0])
            fields[name] = times, fields[name][1]
        has_repeats = part.rows is not None and len(np.unique(part.rows)) < part.size
        if not has_repeats:
            fields[id_name] = _field([part.pick(part.table.ids)])
    return {
        "layer_options": {"FID": id_name, "GEOMETRY_NAME": geometry_name},
        "dataset_options": {"VERSION": "1.2"},
        "gdal_tz_offsets": zones,
    }


def _write_layer(sheet: Sheet, path: Path, format: str, layer: str) -> None:
    import shapely

    pieces = {name: [cells] for name, cells in sheet.extra_columns().items()} | sheet.fields()
    fields = {name: _field(column) for name, column in pieces.items()}
    shapes = [to_shape(geometry) for geometry in sheet.all_geometries()]
    kinds = {shape.geom_type + (" Z" if shape.has_z else "") for shape in shapes if shape is not None}
    # The same input gives the same bytes, so neither format may record when it was written.
    library().set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    if format == "gpkg":
        options = _geopackage_options(sheet, fields)
    else:
        _check_fits_shapefile(fields, shapes)
        options = {"layer_options": {"DBF_DATE_LAST_UPDATE": "2000-01-01"}}
    library().raw.write(
        path,
        shapely.to_wkb(np.array(shapes, object)),
        [values for values, _ in fields.values()],
        list(fields),
        field_mask=[blank for _, blank in fields.values()],
        layer=layer,
        driver=_DRIVERS[format],
        geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
        crs=sheet.geometry_crs,
        **options,
    )


def _is_whole_shapefile(path: Path, sheet: Sheet) -> bool:
    """GDAL does not report a disk that fills as it closes these files, so each is held to the size that it states."""

    def head_and_size(suffix: str) -> tuple[bytes, int]:
        with path.with_suffix(suffix).open("rb") as file:
            return file.read(100).ljust(100, b"\0"), os.fstat(file.fileno()).st_size

    rows = sum(part.size for part in sheet.parts)
    for head, size in map(head_and_size, (".shp", ".shx")):
        if size != 2 * int.from_bytes(head[24:28], "big") or size < 100 + 8 * rows:
            return False
    head, size = head_and_size(".dbf")
    records, start, width = struct.unpack_from("<IHH", head, 4)
    is_table_whole = records == rows and size >= start + records * width
    is_crs_whole = not path.with_suffix(".prj").exists() or path.with_suffix(".prj").read_bytes().endswith(b"]")
    return is_table_whole and is_crs_whole and head_and_size(".cpg")[1] > 0


def _start_from(old: Path, path: Path) -> None:
    """A GeoPackage of several layers is a database: writing one layer must leave the others."""
    shutil.copyfile(old, path)
    try:
        with _plain_failures("list layers", ""):
            is_database = len(library().list_layers(path)) > 1
    except DataError:
        is_database = False
    if not is_database:
        path.unlink()


def _pass_on(message: str, name: str) -> None:
    """One of GDAL's warnings, in the user's terms."""
    if "truncated" in message or "not successfully written" in message:
        raise DataError(f"A cell does not fit {name} ({message.splitlines()[0][-150:]}). Write a GeoPackage instead.")
    if "'crs'" in message:
        note("The coordinates have no known CRS, so the file states none. Pass --crs to give it one.")
    elif renamed := re.search("laundered field name: (.*) to (.*)", message):
        note(f"A Shapefile's names have at most 10 characters, so column {renamed[1]} is called {renamed[2]}.")
    else:
        note(message)


def write(sheet: Sheet, draft: Path, format: str, old: str | None) -> None:
    """`old` names the file that `draft` will replace."""
    main = sheet.parts[0].table
    layer = main.layer if main.layer and main.format == format else draft.stem
    # GDAL works under a plain name, whatever the user's is.
    beside = None if _MISREAD_IN_PATHS.search(str(draft.parent)) else draft.parent
    with tempfile.TemporaryDirectory(dir=beside) as folder:
        path = Path(folder) / f"layer.{format}"
        if format == "gpkg" and old is not None and os.path.isfile(old):
            _start_from(Path(old), path)
        with _plain_failures(f"write {draft.name}", "Check the free space, or write another format.") as caught:
            _write_layer(sheet, path, format, layer)
            if format == "shp" and not _is_whole_shapefile(path, sheet):
                raise OSError("it was cut short")
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            _pass_on(message, draft.name)
        for made in list(path.parent.iterdir()):
            shutil.move(made, draft if made == path else draft.with_suffix(made.suffix))
