"""From a user's frame to a table, or to a matrix of distances."""

from typing import Any

import narwhals as nw
import numpy as np

from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.files.frames.libraries import ARROW, PANDAS, POLARS, Library
from spacefill_cli.files.frames.table import FrameTable, is_default_index
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.matrix import LabelledMatrix, labelled_matrix
from spacefill_cli.files.numerals import text_of
from spacefill_cli.files.shapes import ShapeArray, crs_text
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import Table

_LIBRARIES: dict[nw.Implementation, Library] = {
    nw.Implementation.PANDAS: PANDAS,
    nw.Implementation.POLARS: POLARS,
    nw.Implementation.PYARROW: ARROW,
}
_FRAMES = "a pandas, GeoPandas or Polars frame, or a pyarrow Table"


def _way_to_a_frame(native: Any) -> str:
    """A sentence of advice for what users give in place of a frame, or nothing."""
    if hasattr(native, "geom_type"):
        return " Pass geopandas.GeoSeries([shape], crs=...)."
    if isinstance(native, np.ndarray):
        return ' Pass pandas.DataFrame(array, columns=["x", "y"]).'
    return " Pass its .table." if hasattr(type(native), "table") else ""


def _recognised(native: Any, name: str, taken: str) -> tuple[Library, Any]:
    """The frame's library, and the frame with its rows in memory. `taken` says what `name` may be."""
    if nw.dependencies.is_pandas_series(native) and native.dtype.name == "geometry":
        return PANDAS, native.to_frame("geometry" if native.name is None else native.name)
    # narwhals refuses repeated names, which these two allow.
    if nw.dependencies.is_pandas_dataframe(native):
        return PANDAS, native
    if nw.dependencies.is_pyarrow_table(native):
        return ARROW, native
    frame = nw.from_native(native, pass_through=True)
    if not isinstance(frame, nw.DataFrame | nw.LazyFrame) or frame.implementation not in _LIBRARIES:
        raise UsageError(f"{name} must be {taken}, not {type(native).__name__}.{_way_to_a_frame(native)}")
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    return _LIBRARIES[frame.implementation], frame.to_native()


def _geometry_column(frame: Any, name: str) -> int | None:
    """Where a GeoDataFrame has its active geometry."""
    if not hasattr(type(frame), "set_geometry") or not hasattr(frame, "geometry"):
        return None
    if frame.geometry.ndim > 1:
        raise DataError(f"{name} has several columns with the name of its geometry. Keep one of them.")
    active = frame.geometry.name
    return list(frame.columns).index(active)


def _table(library: Library, frame: Any, name: str, hints: Hints) -> FrameTable:
    if library is PANDAS and frame.columns.nlevels > 1:
        raise DataError(f"{name} has several levels of column names. Give each column one name.")
    if not len(frame):
        raise DataError(f"{name} is empty: it has no rows of data.")
    check_rows(name, len(frame))
    frame = library.snapshot(frame)
    table = FrameTable(
        source=name,
        names=[],
        size=len(frame),
        heeded=("decimal",),
        decimal=hints.decimal,
        library=library,
        frame=frame,
        geometry_column=_geometry_column(frame, name),
    )
    table.names = [str(label) for label in table.labels]
    if table.geometry_column is not None:
        table.geometries = ShapeArray(np.array(frame.geometry.array, object))
        table.crs = None if frame.crs is None else crs_text(frame.crs)
        table.format = "geojson"
        table.row_word = "feature"
    return table


def read_frame(native: Any, name: str, hints: Hints) -> Table:
    """The rows of a frame as they are now. The frame is not changed, and later changes to it have no effect.

    `native` is a pandas, GeoPandas or Polars frame, a GeoSeries or a pyarrow Table, and `name` stands for it in
    messages. Of the hints, only `decimal` counts, for numbers that are held as text.
    """
    library, frame = _recognised(native, name, f"a path, {_FRAMES}")
    return _table(library, frame, name, hints)


def _matrix_of_array(values: Any, name: str) -> LabelledMatrix:
    if values.dtype.kind not in "fiub":
        raise DataError(f"{name} holds {values.dtype}, not numbers. Convert it to floats.")
    return labelled_matrix(name, np.array(np.ma.filled(values.astype(float), np.nan)), [], [])


def _top_labels(table: FrameTable, first: int) -> list[str]:
    names = [name.strip() for name in table.names[first:]]
    if table.library is PANDAS:
        return [] if is_default_index(table.frame.columns) else names
    # Polars makes up these names for the columns of an array.
    return [] if names == [f"column_{number}" for number in range(len(names))] else names


def read_frame_matrix(native: Any, name: str) -> LabelledMatrix:
    """A square matrix of distances from a NumPy array or a frame. `name` stands for it in messages.

    A frame's labels are the names of its columns, and its index or a first column that is one too many.
    """
    if isinstance(native, np.ndarray):
        return _matrix_of_array(native, name)
    library, frame = _recognised(native, name, f"a path, a NumPy array, {_FRAMES}")
    table = _table(library, frame, name, Hints())
    width = len(table.names)
    has_side_column = width == table.size + 1
    first = 1 if has_side_column else 0
    values = table.numbers(range(first, width))
    if has_side_column:
        side = table.cells(0)
    else:
        side = [] if table.index is None or is_default_index(table.index) else table.index.tolist()
    down = [text_of(label).strip() for label in side]
    return labelled_matrix(name, values, down, _top_labels(table, first))
