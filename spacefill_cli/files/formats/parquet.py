"""Parquet and GeoParquet, through pyarrow. The columns stay Arrow's, so each is written with the type that it had."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.errors import DataError, counted, held_notes, import_extra, note, shortened
from spacefill_cli.files.atomic import Outputs
from spacefill_cli.files.formats.ogr import wkb
from spacefill_cli.files.frames.building import arrow_table
from spacefill_cli.files.frames.columns import Column, columns_of
from spacefill_cli.files.frames.libraries import ARROW
from spacefill_cli.files.frames.table import FrameTable
from spacefill_cli.files.limits import check_rows, require_memory_to_read
from spacefill_cli.files.shapes import DEPTHS, ShapeArray, crs_text
from spacefill_cli.files.sheet import Sheet, distinct_names, note_unknown_crs
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table, unique_names
from spacefill_cli.space import crs as systems

_VERSION = "1.1.0"
# What a geometry column without a "crs" is in.
_DEFAULT_CRS = "OGC:CRS84"
# GeoArrow's encodings are named after GeoJSON's types.
_NATIVE_KINDS = {kind.lower(): kind for kind in DEPTHS}
# By shapely's numbers for them, where a ring counts as a line.
_KINDS = (
    "Point",
    "LineString",
    "LineString",
    "Polygon",
    "MultiPoint",
    "MultiLineString",
    "MultiPolygon",
    "GeometryCollection",
)
_BOX_SIDES = ["xmin", "ymin", "xmax", "ymax"]
# A value that repeats takes next to nothing in the file, and about this much in memory.
_BYTES_PER_VALUE = 8
# The columns as they are read, and the copy that is written.
_COPIES = 2
# Without a buffer of some size, pyarrow would load each column of a group of rows whole.
_BYTES_IN_A_READ = 1 << 16


@dataclass(kw_only=True, eq=False)
class ParquetTable(FrameTable):
    from_file: bool = True
    geo: dict[str, Any] = field(default_factory=dict)
    """GeoParquet's metadata."""
    stored_geometries: Any = None
    stored_crs: str | None = None
    """`geometries` and `crs` as they were read, since options can set others."""

    @property
    def index_column(self) -> int | None:
        try:
            (name,) = self.frame.schema.pandas_metadata["index_columns"]
            return self.names.index(name)
        except (ValueError, LookupError, TypeError):
            return None


def library() -> Any:
    """`pyarrow.parquet`. Fails if the extra is missing."""
    import_extra("pyarrow", "parquet", "A Parquet file")
    return import_extra("pyarrow.parquet", "parquet", "A Parquet file")


def _check_footer(source: str, footer: Any) -> None:
    groups = [footer.row_group(number) for number in range(footer.num_row_groups)]
    check_rows(source, max(footer.num_rows, sum(group.num_rows for group in groups)))
    chunks = [group.column(number) for group in groups for number in range(group.num_columns)]
    unpacked = sum(max(chunk.total_uncompressed_size, _BYTES_PER_VALUE * chunk.num_values) for chunk in chunks)
    require_memory_to_read(source, _COPIES * unpacked)


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except (ARROW.module.ArrowException, OSError, UnicodeError) as error:
        cause = shortened(" ".join(str(error).split()), 200).rstrip(".")
        raise DataError(f"Cannot read {source} as Parquet ({cause}). Fetch or export it again.") from None


def _load(source: Source) -> Any:
    parquet, pyarrow = library(), ARROW.module
    with _reading(source.name):
        file = parquet.ParquetFile(pyarrow.BufferReader(source.content))
        _check_footer(source.name, file.metadata)
        frame = runtime.in_background(file.read)
        # Reading does not check that text is UTF-8.
        frame.validate(full=True)
    return frame


def _geo_metadata(source: str, frame: Any) -> dict[str, Any]:
    """Empty for plain Parquet, and for a file whose geometry was dropped by a program that kept the metadata."""
    text = (frame.schema.metadata or {}).get(b"geo")
    if text is None:
        return {}
    try:
        geo = json.loads(text)
        columns = {name: dict(details) for name, details in geo["columns"].items() if name in frame.column_names}
        return geo | {"columns": columns} if geo["primary_column"] in columns else {}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise DataError(f"The GeoParquet metadata of {source} is damaged. Export it again.") from None


def _stated_crs(details: dict[str, Any]) -> str | None:
    stated = details.get("crs", _DEFAULT_CRS)
    if stated is None or isinstance(stated, str):
        return stated
    import pyproj

    try:
        return crs_text(pyproj.CRS.from_json_dict(stated))
    except pyproj.exceptions.CRSError:
        # It is refused where it is used, unless the user declares another.
        return json.dumps(stated)


def _storage(column: Any) -> Any:
    """Without the extension type that other libraries may have registered for GeoArrow."""
    return column.cast(getattr(column.type, "storage_type", column.type))


def _from_wkb(column: Any) -> Any:
    import shapely

    packed = column.to_numpy()
    with np.errstate(all="ignore"):
        try:
            shapes = shapely.from_wkb(packed, on_invalid="ignore")
        except NotImplementedError:
            return wkb.geometries(packed.tolist())
    are_sound = shapely.is_missing(shapes).sum() == column.null_count
    return ShapeArray(shapes) if are_sound else wkb.geometries(packed.tolist())


def _from_native_points(column: Any) -> ShapeArray:
    import shapely

    by_name = dict(zip((axis.name for axis in column.type), column.flatten(), strict=True))
    axes = "xyz" if "z" in by_name else "xy"
    points = np.column_stack([by_name[axis].to_numpy() for axis in axes]).astype(float)
    return ShapeArray(np.where(np.isnan(points[:, :2]).any(axis=1), None, shapely.points(points)))


def _positions(nested: Any) -> Any:
    if isinstance(nested, dict):
        return [nested[axis] for axis in "xyz" if axis in nested]
    return [_positions(inner) for inner in nested]


def _geometries(source: str, column: Any, encoding: str) -> Any:
    try:
        if encoding == "WKB":
            return _from_wkb(column)
        if encoding == "point":
            return _from_native_points(column)
        kind = _NATIVE_KINDS[encoding]
        return [{"type": kind, "coordinates": _positions(cell)} if cell else None for cell in column.to_pylist()]
    except (LookupError, TypeError, AttributeError):
        raise DataError(
            f'The geometries of {source} cannot be read in their encoding, "{shortened(encoding)}". Export them as WKB.'
        ) from None


def read(source: Source, hints: Hints) -> Table:
    """The rows of a Parquet file, and its geometries if it is GeoParquet."""
    frame = _load(source)
    geo = _geo_metadata(source.name, frame)
    position = frame.column_names.index(geo["primary_column"]) if geo else None
    table = ParquetTable(
        source=source.name,
        format="geoparquet" if geo else "parquet",
        names=[name for column, name in enumerate(frame.column_names) if column != position],
        size=len(frame),
        decimal=hints.decimal,
        row_word="feature" if geo else "row",
        library=ARROW,
        frame=frame,
        geometry_column=position,
        geo=geo,
    )
    if geo:
        details = geo["columns"][geo["primary_column"]]
        column = _storage(frame.column(position))
        table.geometries = table.stored_geometries = _geometries(source.name, column, str(details.get("encoding")))
        table.crs = table.stored_crs = _stated_crs(details)
        if details.get("edges") == "spherical" and details.get("geometry_types") != ["Point"]:
            note(f"The edges in {source.name} follow great circles, but are read as straight. Divide long ones first.")
    return table


def read_in_batches(source: str, stream: Any, hints: Hints, rows_for: Callable[[int], int]) -> Iterator[Table]:
    """The rows as tables of their own, without geometries. `rows_for` gives their size from the number of columns."""
    parquet = library()
    with _reading(source):
        file = parquet.ParquetFile(stream, buffer_size=_BYTES_IN_A_READ, pre_buffer=False)
        check_rows(source, file.metadata.num_rows)
        shapes = _geo_metadata(source, file.schema_arrow.empty_table()).get("columns", {})
        names = [name for name in file.schema_arrow.names if name not in shapes]
        start = 1
        for batch in file.iter_batches(rows_for(len(names)), columns=names if shapes else None, use_threads=False):
            batch.validate(full=True)
            yield ParquetTable(
                source=source,
                names=names,
                size=len(batch),
                decimal=hints.decimal,
                row_numbers=range(start, start + len(batch)),
                library=ARROW,
                frame=ARROW.module.Table.from_batches([batch]).replace_schema_metadata(file.schema_arrow.metadata),
            )
            start += len(batch)


def _without(holder: dict[Any, Any], *keys: object) -> dict[Any, Any]:
    return {key: value for key, value in holder.items() if key not in keys}


def _projjson(crs: str | None) -> Any:
    if crs is None:
        note_unknown_crs()
        return None
    return systems.parsed(crs).to_json_dict()


def _geometry_types(shapes: Any) -> list[str]:
    import shapely

    present = shapes[~shapely.is_missing(shapes)]
    kinds, has_z = shapely.get_type_id(present), shapely.has_z(present)
    flat = {_KINDS[kind] for kind in np.unique(kinds[~has_z])}
    return sorted(flat | {f"{_KINDS[kind]} Z" for kind in np.unique(kinds[has_z])})


def _as_wkb(shapes: Any, binary_type: Any) -> Any:
    import shapely

    is_measured = shapely.has_m(shapes)
    if is_measured.any():
        note(f"GeoParquet holds no M values, so those of {counted(int(is_measured.sum()), 'feature')} are left out.")
    packed = shapely.to_wkb(shapes, output_dimension=3, flavor="iso")
    is_flat = is_measured & ~shapely.has_z(shapes)
    packed[is_flat] = shapely.to_wkb(shapes[is_flat], output_dimension=2, flavor="iso")
    return ARROW.module.chunked_array([ARROW.module.array(packed, binary_type)])


def _in_encoding(shapes: Any, encoding: str, like: Any) -> Any:
    """Further geometries for the stored column `like`. None if its encoding cannot hold them."""
    import shapely

    storage_type = _storage(like).type
    if encoding == "WKB":
        return _as_wkb(shapes, storage_type).cast(like.type)
    axes = [axis.name for axis in storage_type] if encoding == "point" else []
    held = {"xy": "Point", "xyz": "Point Z"}.get("".join(axes))
    if held is None or not set(_geometry_types(shapes)) <= {held}:
        return None
    points = np.full((len(shapes), len(axes)), np.nan)
    spots, rows = shapely.get_coordinates(shapes, include_z="z" in axes, return_index=True)
    points[rows] = spots
    pyarrow = ARROW.module
    blank = pyarrow.array(shapely.is_missing(shapes))
    structs = pyarrow.StructArray.from_arrays(list(points.T), fields=list(storage_type), mask=blank)
    return pyarrow.chunked_array([structs]).cast(like.type)


@dataclass(eq=False)
class _Geometry:
    """The geometry column that is written."""

    field: Any
    column: Any
    details: dict[str, Any]
    """What GeoParquet's metadata says of it."""


def _new_geometry(sheet: Sheet, name: str, crs: str | None) -> _Geometry:
    first = sheet.parts[0]
    if first.table.geometries is None:
        first.require_places()
    shapes = sheet.shapes(crs)
    column = _as_wkb(shapes, ARROW.module.binary())
    details = {"encoding": "WKB", "geometry_types": _geometry_types(shapes), "crs": _projjson(crs)}
    return _Geometry(ARROW.module.field(name, column.type), column, details)


def _stored_geometry(sheet: Sheet, table: ParquetTable) -> _Geometry:
    """The first table's own column, byte for byte, followed by the geometries of any further rows."""
    first, *further = sheet.parts
    own_field, column = table.frame.field(table.geometry_column), table.frame.column(table.geometry_column)
    details = table.geo["columns"][own_field.name]
    if first.rows is not None:
        column = ARROW.rows(column, first.rows)
    crs = sheet.geometry_crs if table.geometries is table.stored_geometries else table.stored_crs
    if crs != table.stored_crs:
        details = _without(details, "epoch") | {"crs": _projjson(crs)}
        # GeoArrow states the CRS here too.
        own_field = own_field.with_metadata(_without(own_field.metadata or {}, b"ARROW:extension:metadata"))
    if sheet.size > first.size:
        shapes = sheet.shapes(crs, further)
        more = _in_encoding(shapes, details["encoding"], column)
        if more is None:
            note(f"The encoding of {table.source} cannot hold the other geometries, so all are written as WKB.")
            return _new_geometry(sheet, own_field.name, crs)
        column = ARROW.joined([column, more])
        # An empty list says that the types are not known.
        stated = details.get("geometry_types")
        kinds = sorted({*stated, *_geometry_types(shapes)}) if stated else []
        details = _without(details, "orientation") | {"geometry_types": kinds}
    return _Geometry(own_field.with_nullable(True) if column.null_count else own_field, column, details)


def _with_new_boxes(frame: Any, covering: Any, sheet: Sheet) -> Any:
    """Readers filter by the column of boxes, so it must be in the geometries' CRS."""
    import shapely

    pyarrow = ARROW.module
    try:
        name = covering["bbox"]["xmin"][0]
        position = frame.column_names.index(name)
    except (LookupError, TypeError, ValueError):
        return frame
    with held_notes():
        shapes = sheet.shapes(sheet.geometry_crs)
    blank = pyarrow.array(shapely.is_missing(shapes))
    boxes = pyarrow.StructArray.from_arrays(list(shapely.bounds(shapes).T), names=_BOX_SIDES, mask=blank)
    return frame.set_column(position, name, boxes)


def _has_same_rows(sheet: Sheet) -> bool:
    first = sheet.parts[0]
    return first.rows is None and sheet.size == first.size


def _still_true(details: dict[str, Any], sheet: Sheet) -> dict[str, Any]:
    """A geometry column's metadata, without the boxes that no longer fit the rows."""
    if _has_same_rows(sheet):
        return details
    if sheet.size == sheet.parts[0].size:
        return _without(details, "bbox")
    # A reader that filters by the column of boxes would miss the further rows, which have none.
    return _without(details, "bbox", "covering")


def _with_geometry(frame: Any, sheet: Sheet) -> tuple[Any, dict[str, Any]]:
    """The frame with its geometry column, and GeoParquet's metadata."""
    table = sheet.parts[0].table
    if isinstance(table, ParquetTable) and table.geo and sheet.is_converted:
        name = table.geo["primary_column"]
        geometry, geo = _new_geometry(sheet, name, sheet.geometry_crs), table.geo
        frame = _with_new_boxes(frame, geo["columns"][name].get("covering"), sheet)
    elif isinstance(table, ParquetTable) and table.geo:
        geometry, geo = _stored_geometry(sheet, table), table.geo
    else:
        name = unique_names(["geometry"], frame.column_names)[0]
        geometry = _new_geometry(sheet, name, sheet.geometry_crs)
        geo = {"version": _VERSION, "primary_column": name, "columns": {}}
    position = table.geometry_column if isinstance(table, FrameTable) else None
    columns = geo["columns"] | {geometry.field.name: geometry.details}
    geo = geo | {"columns": {name: _still_true(details, sheet) for name, details in columns.items()}}
    fields, arrays = list(frame.schema), frame.columns
    position = len(fields) if position is None else position
    fields.insert(position, geometry.field)
    arrays.insert(position, geometry.column)
    return ARROW.module.Table.from_arrays(arrays, schema=ARROW.module.schema(fields, frame.schema.metadata)), geo


def _pandas_metadata(text: bytes, sheet: Sheet, columns: list[Column]) -> bytes:
    """pandas restores types and an index from this, so it must not speak of columns or rows that have changed."""
    table = sheet.parts[0].table
    assert isinstance(table, FrameTable)
    changed = [
        column.name
        for column in columns
        if column.origin is not None and (column.is_new or column.series.type != table.series[column.origin].type)
    ]
    try:
        stated = json.loads(text)
        stated["columns"] = [entry for entry in stated["columns"] if entry.get("field_name") not in changed]
        # An index is the name of a column, or else a range.
        indexes = [index for index in stated["index_columns"] if isinstance(index, str) or _has_same_rows(sheet)]
        stated["index_columns"] = [index for index in indexes if index not in changed]
    except (ValueError, LookupError, TypeError, AttributeError):
        return text
    return json.dumps(stated).encode()


def _is_of_features(sheet: Sheet) -> bool:
    first = sheet.parts[0]
    if not first.table.is_generated:
        return first.table.holds_features and first.table.geometries is not None
    return first.has_places and sheet.style is not None and sheet.style.holds_features


def _frame_of(sheet: Sheet, format: str) -> Any:
    columns = columns_of(ARROW, sheet, sheet.extra_columns())
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        names = distinct_names(names)
    frame = arrow_table(columns, names, sheet.parts[0].table)
    metadata = _without(frame.schema.metadata or {}, b"geo")
    if b"pandas" in metadata:
        metadata[b"pandas"] = _pandas_metadata(metadata[b"pandas"], sheet, columns)
    if format == "geoparquet" or _is_of_features(sheet):
        frame, geo = _with_geometry(frame, sheet)
        metadata[b"geo"] = json.dumps(geo).encode()
    return frame.replace_schema_metadata(metadata or None)


def write(sheet: Sheet, name: str, format: str, outputs: Outputs) -> None:
    """Add the file `name` to `outputs`. Features keep their geometries, and "geoparquet" gives other rows points."""
    frame = _frame_of(sheet, format)

    def build(draft: Path) -> None:
        try:
            with draft.open("wb") as file:
                library().write_table(frame, file)
        except ARROW.module.ArrowException as error:
            raise DataError(f"Cannot write {draft.name} as Parquet ({error}). Write another format.") from None

    outputs.build(name, build)
