"""What narwhals leaves to each library: columns by position, and types that must come back exactly as they were.

A frame or a series here is the library's own. A library is imported only once one of its frames is wanted.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import narwhals as nw
import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import import_extra


class Library(Protocol):
    def snapshot(self, frame: Any) -> Any:
        """A frame that later changes to this one do not reach."""

    def columns(self, frame: Any) -> list[tuple[Any, Any]]:
        """The label and the series of each column."""

    def rows(self, frame: Any, rows: Ints) -> Any:
        """Some rows of a frame or of a series."""

    def adopted(self, series: nw.Series[Any]) -> Any:
        """Another library's series, with its type."""

    def from_array(self, values: Any) -> Any:
        """NaN and masked values are blank."""

    def from_cells(self, cells: list[Any], like: Any = None) -> Any:
        """With the type of the series `like`, or else the one that the library infers."""

    def blanks(self, size: int, like: Any) -> Any: ...

    def joined(self, pieces: list[Any]) -> Any:
        """Series of one type, end to end."""

    def frame(self, labels: Sequence[Any], columns: Sequence[Any]) -> Any: ...


def _blank_rows(values: Any) -> Any:
    blank = np.ma.getmaskarray(values)
    return blank | np.isnan(np.ma.getdata(values)) if values.dtype.kind in "fM" else blank


class Pandas:
    @property
    def module(self) -> Any:
        return import_extra("pandas", "pandas", "A result as a data frame")

    def snapshot(self, frame: Any) -> Any:
        return frame.copy(deep=True)

    def columns(self, frame: Any) -> list[tuple[Any, Any]]:
        return [(label, series.reset_index(drop=True)) for label, series in frame.items()]

    def rows(self, frame: Any, rows: Ints) -> Any:
        return frame.take(rows)

    def adopted(self, series: nw.Series[Any]) -> Any:
        is_exact = series.dtype.is_integer() or series.dtype == nw.Boolean
        if is_exact and series.null_count():
            # pandas would make floats or objects of these.
            filled = series.fill_null(False if series.dtype == nw.Boolean else 0)
            return self.from_array(np.ma.masked_array(filled.to_numpy(), series.is_null().to_numpy()))
        return series.to_arrow().to_pandas()

    def from_array(self, values: Any) -> Any:
        pandas = self.module
        data, blank = np.ma.getdata(values), _blank_rows(values)
        if values.dtype.kind in "fM":
            return pandas.Series(data, copy=True).mask(blank)
        if not np.ma.isMaskedArray(values):
            return pandas.Series(data, copy=True)
        nullable = pandas.arrays.BooleanArray if values.dtype.kind == "b" else pandas.arrays.IntegerArray
        return pandas.Series(nullable(data, blank, copy=True))

    def _nullable(self, dtype: Any) -> Any:
        lacks_blanks = isinstance(dtype, np.dtype) and dtype.kind in "biu"
        return self.module.array(np.zeros(0, dtype)).dtype if lacks_blanks else dtype

    def from_cells(self, cells: list[Any], like: Any = None) -> Any:
        pandas = self.module
        if like is None:
            return pandas.Series(cells)
        dtype = like.dtype
        if isinstance(dtype, pandas.CategoricalDtype):
            new = [cell for cell in dict.fromkeys(cells) if cell is not None and cell not in dtype.categories]
            dtype = like.iloc[:0].cat.add_categories(new).dtype if new else dtype
        return pandas.Series(cells, dtype=self._nullable(dtype) if None in cells else dtype)

    def blanks(self, size: int, like: Any) -> Any:
        return like.iloc[:0].astype(self._nullable(like.dtype)).reset_index(drop=True).reindex(range(size))

    def joined(self, pieces: list[Any]) -> Any:
        pandas = self.module
        if isinstance(pieces[0].dtype, pandas.CategoricalDtype):
            categories = pieces[0].cat.categories
            for piece in pieces[1:]:
                categories = categories.append(piece.cat.categories.difference(categories, sort=False))
            pieces = [piece.cat.set_categories(categories) for piece in pieces]
        filled = [piece for piece in pieces if len(piece)]
        return pandas.concat(filled or pieces[:1], ignore_index=True)

    def frame(self, labels: Sequence[Any], columns: Sequence[Any]) -> Any:
        pandas = self.module
        frame = pandas.DataFrame({at: series.reset_index(drop=True) for at, series in enumerate(columns)})
        frame.columns = pandas.Index(labels, tupleize_cols=False)
        return frame


class Polars:
    @property
    def module(self) -> Any:
        return nw.dependencies.get_polars()

    def snapshot(self, frame: Any) -> Any:
        # A clone would still share its memory with any NumPy array that the frame was made from.
        return self.rows(frame, np.arange(len(frame)))

    def columns(self, frame: Any) -> list[tuple[Any, Any]]:
        return [(series.name, series) for series in frame.get_columns()]

    def rows(self, frame: Any, rows: Ints) -> Any:
        return frame[rows] if len(rows) else frame.clear()

    def adopted(self, series: nw.Series[Any]) -> Any:
        return series.to_polars()

    def from_array(self, values: Any) -> Any:
        series = self.module.Series(np.array(np.ma.getdata(values)))
        return series.scatter(np.flatnonzero(_blank_rows(values)), None)

    def from_cells(self, cells: list[Any], like: Any = None) -> Any:
        return self.module.Series(values=cells, dtype=None if like is None else like.dtype)

    def blanks(self, size: int, like: Any) -> Any:
        return like.clear(size)

    def joined(self, pieces: list[Any]) -> Any:
        return self.module.concat(pieces)

    def frame(self, labels: Sequence[Any], columns: Sequence[Any]) -> Any:
        return self.module.DataFrame([series.alias(label) for label, series in zip(labels, columns, strict=True)])


class Arrow:
    @property
    def module(self) -> Any:
        return import_extra("pyarrow", "parquet", "An Arrow table")

    def snapshot(self, frame: Any) -> Any:
        return self.rows(frame, np.arange(len(frame)))

    def columns(self, frame: Any) -> list[tuple[Any, Any]]:
        return list(zip(frame.column_names, frame.columns, strict=True))

    def rows(self, frame: Any, rows: Ints) -> Any:
        pyarrow = self.module
        try:
            return frame.take(rows)
        except pyarrow.ArrowNotImplementedError:
            # Some types, such as views of strings, can only be sliced.
            runs = np.split(rows, 1 + np.flatnonzero(np.diff(rows) != 1))
            slices = [frame.slice(run[0], len(run)) for run in runs if len(run)] or [frame.slice(0, 0)]
            return pyarrow.concat_tables(slices) if isinstance(frame, pyarrow.Table) else self.joined(slices)

    def adopted(self, series: nw.Series[Any]) -> Any:
        return self.module.chunked_array([series.to_arrow()])

    def from_array(self, values: Any) -> Any:
        return self.module.chunked_array([self.module.array(np.array(np.ma.getdata(values)), mask=_blank_rows(values))])

    def from_cells(self, cells: list[Any], like: Any = None) -> Any:
        return self.module.chunked_array([self.module.array(cells, None if like is None else like.type)])

    def blanks(self, size: int, like: Any) -> Any:
        return self.module.chunked_array([self.module.nulls(size, like.type)])

    def joined(self, pieces: list[Any]) -> Any:
        return self.module.chunked_array([chunk for piece in pieces for chunk in piece.chunks], pieces[0].type)

    def frame(self, labels: Sequence[Any], columns: Sequence[Any]) -> Any:
        return self.module.Table.from_arrays(list(columns), names=list(labels))


PANDAS = Pandas()
POLARS = Polars()
ARROW = Arrow()
