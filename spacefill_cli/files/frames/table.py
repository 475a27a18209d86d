"""A table whose columns stay in a data frame until their cells are asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import narwhals as nw
import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.files.cell_types import as_written
from spacefill_cli.files.frames.libraries import PANDAS, Library
from spacefill_cli.files.shapes import ShapeArray
from spacefill_cli.files.sheet import plain
from spacefill_cli.files.table import Table, unique_names


def wrapped(series: Any) -> nw.Series[Any]:
    """A library's own series, as narwhals has it."""
    return nw.from_native(series, series_only=True)


def _is_array(series: nw.Series[Any]) -> bool:
    """Whether NumPy has the series' type."""
    dtype = series.dtype
    return dtype.is_float() or dtype == nw.Boolean or (dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128))


def _array(series: nw.Series[Any]) -> Any:
    blank = series.is_null().to_numpy()
    if series.dtype.is_float():
        values = series.to_numpy()
        return as_written(values) if values.dtype == np.float32 else values.astype(float)
    if not blank.any():
        return series.to_numpy()
    return np.ma.masked_array(series.fill_null(False if series.dtype == nw.Boolean else 0).to_numpy(), blank)


def _python_value(cell: Any) -> Any:
    """Writers know Python's own types. A shapely geometry becomes its WKT."""
    if isinstance(cell, np.ndarray | np.generic):
        return cell.tolist()
    return getattr(cell, "wkt", cell)


def _listed(series: nw.Series[Any]) -> list[Any]:
    try:
        return series.to_list()
    except (ValueError, OverflowError):
        # Python has no nanoseconds, and no year past 9999.
        return series.cast(nw.String).to_list()


def cells_in(native: Any) -> Any:
    """A series' numbers or flags as an array, or else its cells as a list with None for blanks."""
    series = wrapped(native)
    if _is_array(series):
        return _array(series)
    blanks = series.is_null().to_list()
    return [None if blank else _python_value(cell) for cell, blank in zip(_listed(series), blanks, strict=True)]


def is_default_index(index: Any) -> bool:
    """Whether pandas made these labels up: 0, 1, 2 and so on."""
    is_range = isinstance(index, PANDAS.module.RangeIndex)
    return is_range and index.name is None and index.start == 0 and index.step == 1


@dataclass(kw_only=True, eq=False)
class FrameTable(Table):
    library: Library
    frame: Any
    """With all of its columns, the geometry's too."""
    geometry_column: int | None = None
    """Where the geometries are in `frame`. They are not among `names`."""
    from_file: bool = False
    """The frame only holds a file's rows, and is none that the user gave."""
    _cells: dict[int, Any] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        columns = self.library.columns(self.frame)
        if self.geometry_column is not None:
            del columns[self.geometry_column]
        self.labels = [label for label, _ in columns]
        self.series = [series for _, series in columns]

    @property
    def index(self) -> Any:
        """The labels of the rows, which only pandas has."""
        return self.frame.index if self.library is PANDAS else None

    def stored(self, column: int) -> Any:
        if column not in self._cells:
            self._cells[column] = cells_in(self.series[column])
        return self._cells[column]

    def numeric(self, column: int) -> Any:
        return self.stored(column) if _is_array(wrapped(self.series[column])) else None

    def cells(self, column: int) -> Sequence[Any]:
        return plain(self.stored(column))

    def plain_cells(self, column: int) -> Sequence[Any]:
        series = wrapped(self.series[column])
        is_plain = series.dtype in (nw.String, nw.Categorical) and not series.is_null().any()
        return series.to_numpy().tolist() if is_plain else self.cells(column)

    def _some(self, rows: Ints, column: int) -> list[Any]:
        return plain(cells_in(self.library.rows(self.series[column], rows)))

    def cell(self, row: int, column: int) -> Any:
        return self._some(np.array([row]), column)[0]

    def sample(self, column: int) -> Sequence[Any]:
        return self._some(np.arange(0, self.size, self.sample_step), column)

    def _index_columns(self) -> dict[str, list[Any]]:
        levels = [self.index.get_level_values(level) for level in range(self.index.nlevels)]
        names = unique_names(["index" if level.name is None else str(level.name) for level in levels], self.names)
        return {name: plain(cells_in(level.to_series())) for name, level in zip(names, levels, strict=True)}

    def extra_columns(self) -> dict[str, list[Any]]:
        """The index, unless it only numbers the rows or repeats a column."""
        index = self.index
        if index is None or all(name in self.labels for name in index.names):
            return {}
        return {} if index.name is None and index.dtype.kind in "iu" else self._index_columns()

    def identifiers(self) -> dict[str, list[Any]]:
        return {} if self.index is None or is_default_index(self.index) else self._index_columns()

    def only(self, rows: Ints) -> Table:
        geometries = self.geometries
        if isinstance(geometries, ShapeArray):
            geometries = ShapeArray(geometries.shapes[rows])
        elif geometries is not None:
            geometries = [geometries[row] for row in rows.tolist()]
        frame = self.library.rows(self.frame, rows)
        return replace(self, frame=frame, size=len(rows), geometries=geometries, **self.naming_of(rows))

    def position(self, row: int) -> str:
        if self.index is None:
            return super().position(row)
        label = self.index[row : row + 1].tolist()[0]
        return f'index "{label}"' if isinstance(label, str) else f"index {label}"
