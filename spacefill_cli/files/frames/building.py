"""From a sheet to a frame of the kind that the user gave."""

from typing import Any

import numpy as np

from spacefill_cli.errors import UsageError
from spacefill_cli.files.frames.columns import Column, columns_of
from spacefill_cli.files.frames.libraries import ARROW, PANDAS
from spacefill_cli.files.frames.table import FrameTable, is_default_index
from spacefill_cli.files.geometry_columns import geometry_columns
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import unique_names
from spacefill_cli.space import crs as systems


def _model(sheet: Sheet) -> FrameTable | None:
    """The user's frame whose kind the result takes."""
    first = sheet.parts[0].table
    tables = [sheet.style, *sheet.sources] if first.is_generated else [first]
    return next((table for table in tables if isinstance(table, FrameTable) and not table.from_file), None)


def _further_labels(part: Part, taken: Any) -> Any:
    """A label for every row of a further table: its own if those are free, and else new ones."""
    pandas, table = PANDAS.module, part.table
    own = table.index if isinstance(table, FrameTable) else None
    is_alike = own is not None and own.nlevels == taken.nlevels and own.dtype.kind == taken.dtype.kind
    if own is not None and is_alike and own.is_unique and not is_default_index(own) and not own.isin(taken).any():
        return own
    if taken.dtype.kind in "iuf":
        start = int(np.nan_to_num(taken.max())) + 1
        return pandas.RangeIndex(start, start + table.size)
    wanted = [f"{table.source} {row + 1}" for row in range(table.size)]
    labels = unique_names(wanted, [str(label) for label in taken.get_level_values(0)])
    if taken.nlevels == 1:
        return pandas.Index(labels)
    return pandas.MultiIndex.from_arrays([labels, *[[None] * table.size] * (taken.nlevels - 1)])


def _index(sheet: Sheet, own: Any) -> Any:
    """The first table's labels, which are `own`, followed by labels for the other rows."""
    first = sheet.parts[0]
    index = own.copy() if first.rows is None else own.take(first.rows)
    taken = own
    for part in sheet.parts[1:]:
        if part.size:
            labels = _further_labels(part, taken)
            taken = taken.append(labels)
            index = index.append(labels if part.rows is None else labels.take(part.rows))
    return index.set_names(own.names)


def _geometry(sheet: Sheet, model: FrameTable) -> Any:
    """A GeoSeries for all rows. It has the model's CRS, unless the user declared another."""
    import geopandas

    crs = sheet.geometry_crs
    if sheet.parts[0].table.is_generated and crs and model.crs and model is sheet.style and not sheet.to_crs:
        crs = model.crs
    own = model.frame.crs
    is_own = crs is not None and own is not None and systems.same(crs, own.to_wkt())
    return geopandas.GeoSeries(sheet.shapes(crs), crs=own if is_own else crs and systems.parsed(crs))


def _with_geometry(frame: Any, sheet: Sheet, model: FrameTable, position: int) -> Any:
    import geopandas

    label = model.frame.geometry.name
    if label in sheet.added:
        raise UsageError(f'An added column would be named "{label}", as the geometry is. Choose another name.')
    if label in frame.columns:
        # Another file brought a column of this name, most likely the WKT that its geometries came from.
        frame = frame.rename(columns={label: unique_names([str(label)], list(map(str, frame.columns)))[0]})
    frame.insert(position, label, _geometry(sheet, model).array)
    return geopandas.GeoDataFrame(frame, geometry=label)


def _as_pandas(sheet: Sheet, model: FrameTable) -> Any:
    first = sheet.parts[0]
    is_models = first.table is model
    # The index of a pandas frame has a place of its own.
    others = [part for part in sheet.parts if not is_models or not isinstance(part.table, FrameTable)]
    columns = columns_of(PANDAS, sheet, sheet.extra_columns(others))
    labels = [model.labels[one.origin] if is_models and one.origin is not None else one.name for one in columns]
    frame = PANDAS.frame(labels, [column.series for column in columns])
    if is_models:
        frame = frame.reindex(range(sheet.size)).set_axis(_index(sheet, model.index))
        frame.columns.name = model.frame.columns.name
    if model.geometry_column is not None and is_models:
        frame = _with_geometry(frame, sheet, model, model.geometry_column)
    elif model.geometry_column is not None and first.has_places:
        frame = _with_geometry(frame, sheet, model, len(labels))
    if is_models:
        frame.attrs = dict(model.frame.attrs)
    return frame


def arrow_table(columns: list[Column], names: list[str], first: object) -> Any:
    """A pyarrow Table under these names. If the first table is Arrow's, it passes on its fields and metadata."""
    pyarrow = ARROW.module
    own = first if isinstance(first, FrameTable) and first.library is ARROW else None
    fields = [field for at, field in enumerate(own.frame.schema) if at != own.geometry_column] if own else []

    def field_of(column: Column, name: str) -> Any:
        if own is None or column.origin is None or column.is_new:
            return pyarrow.field(name, column.series.type)
        field = fields[column.origin].with_name(name).with_type(column.series.type)
        return field.with_nullable(True) if column.series.null_count else field

    schema = pyarrow.schema(map(field_of, columns, names), own and own.frame.schema.metadata)
    return pyarrow.Table.from_arrays([column.series for column in columns], schema=schema)


def frame_of(sheet: Sheet) -> Any:
    """A sheet as a frame that shares nothing with it.

    Rows from a user's frame give the same kind of frame, with their index, types, geometry and CRS. So do generated
    rows, if a frame was read. Anything else gives pandas, with the columns that a CSV would have.
    """
    sheet.note_overwritten()
    model = _model(sheet)
    if model is not None and model.library is PANDAS:
        return _as_pandas(sheet, model)
    library = PANDAS if model is None else model.library
    columns = columns_of(library, sheet, sheet.extra_columns() | geometry_columns(sheet))
    names = [column.name for column in columns]
    if library is ARROW:
        return arrow_table(columns, names, sheet.parts[0].table)
    return library.frame(names, [column.series for column in columns])
