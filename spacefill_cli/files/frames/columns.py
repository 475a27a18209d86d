"""The columns of a sheet as one library's series. A column keeps the type of its first table wherever it can."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from spacefill_cli.errors import note
from spacefill_cli.files.cell_types import array_of, texts_of, typed_column
from spacefill_cli.files.frames.libraries import PANDAS, Library
from spacefill_cli.files.frames.table import FrameTable, cells_in, wrapped
from spacefill_cli.files.sheet import Part, Sheet, plain

_FLAGS: dict[float, bool] = {0: False, 1: True}
# How a cell of another file becomes one of each type, from its text.
_PARSERS: dict[Any, Callable[[str], Any]] = {
    nw.Date: date.fromisoformat,
    nw.Datetime: datetime.fromisoformat,
    nw.Time: time.fromisoformat,
    nw.Decimal: Decimal,
    # pandas holds these two as objects.
    date: date.fromisoformat,
    Decimal: Decimal,
}


class Column(NamedTuple):
    name: str
    series: Any
    origin: int | None = None
    """The first table's column that it passes on or replaces."""
    is_new: bool = False
    """None of its cells come from a table."""


class _Piece(NamedTuple):
    """A column's cells in the rows of one part."""

    part: Part
    column: int | None
    """The table's own column, unless it has none or `override` takes its place."""
    override: Any

    @property
    def is_blank(self) -> bool:
        return self.column is None and self.override is None

    @property
    def is_in_frame(self) -> bool:
        return self.column is not None and isinstance(self.part.table, FrameTable)

    def values(self) -> Any:
        """As an array if they fit one."""
        if self.column is not None and self.part.table.is_raster:
            return self.part.stored(self.column)
        if self.column is not None:
            return self.part.pick(typed_column(self.part.table, self.column))
        return [None] * self.part.size if self.override is None else self.part.pick(self.override)

    def texts(self) -> list[str | None]:
        if self.column is None:
            return texts_of(plain(self.values()))
        texts = texts_of(plain(self.part.stored(self.column)))
        return [text or None for text in texts] if self.part.table.is_text else texts

    def series(self, library: Library) -> Any:
        table, rows = self.part.table, self.part.rows
        if self.column is not None and isinstance(table, FrameTable):
            own = table.series[self.column]
            own = own if rows is None else table.library.rows(own, rows)
            if table.library is library:
                return own
            # Between libraries a series goes through pyarrow, which may be absent, and has no type for some objects.
            with suppress(Exception):
                return library.adopted(wrapped(own))
        return _series_of(library, _unmasked(self.values()))


def _unmasked(values: Any) -> Any:
    """Without blanks, a column needs no nullable type."""
    return values.data if np.ma.isMaskedArray(values) and not np.ma.is_masked(values) else values


def _exactly(library: Library, cells: list[Any], like: Any = None) -> Any:
    """A series that holds just these cells, or None. The libraries round, wrap or fail, each in its own way."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        series = library.from_cells(cells, like)
        if plain(cells_in(series)) == cells:
            return series
    return None


def _text_series(library: Library, texts: list[str | None]) -> Any:
    return library.from_cells(texts, like=library.from_cells([""]))


def _repeated_words(library: Library, values: Any) -> Any:
    """An added column of text has a few words and many blanks, so each word is converted once."""
    filled = ~np.ma.getmaskarray(values)
    words, positions = np.unique(np.ma.getdata(values)[filled], return_inverse=True)
    rows = np.full(len(values), len(words))
    rows[filled] = positions
    return library.rows(_text_series(library, [*words.tolist(), None]), rows)


def _series_of(library: Library, values: Any) -> Any:
    """With the type that the values have, or as text if they have several."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biufM":
        return library.from_array(values)
    if isinstance(values, np.ndarray) and values.dtype.kind == "U":
        return _repeated_words(library, values)
    cells = plain(values)
    if (array := array_of(cells)) is not None:
        return library.from_array(_unmasked(array))
    kinds = set(map(type, cells)) - {type(None)}
    series = _exactly(library, cells) if len(kinds) == 1 and kinds != {str} else None
    return _text_series(library, texts_of(cells)) if series is None else series


def _held_type(series: nw.Series[Any]) -> Any:
    """The class of its narwhals type, or of its first cell where that type can hold anything."""
    if series.dtype not in (nw.Categorical, nw.Enum, nw.Object):
        return type(series.dtype)
    return next(map(type, series.drop_nulls().head(1).to_list()), str)


def _cells_for(piece: _Piece, like: nw.Series[Any]) -> list[Any]:
    """A piece's cells, in the type of another series where that does not change them."""
    held = _held_type(like)
    if held in (str, nw.String):
        return piece.texts()
    cells = plain(piece.values())
    if parser := _PARSERS.get(held):
        with suppress(ValueError, ArithmeticError):
            return [None if text is None else parser(text) for text in texts_of(cells)]
    if like.dtype == nw.Boolean:
        return [_FLAGS.get(cell, cell) if isinstance(cell, int | float) else cell for cell in cells]
    if like.dtype.is_integer():
        return [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in cells]
    return cells


def _type_of(series: Any) -> Any:
    return series.dtype if hasattr(series, "dtype") else series.type


def _fitted(library: Library, piece: _Piece, like: Any) -> Any:
    """A piece as a series of the same type as `like`, or None if that would change one of its cells."""
    if piece.is_blank or not piece.part.size:
        return library.blanks(piece.part.size, like)
    if piece.is_in_frame and _type_of(own := piece.series(library)) == _type_of(like):
        return own
    return _exactly(library, _cells_for(piece, wrapped(like)), like)


def _widened(library: Library, name: str, pieces: list[_Piece], home: _Piece) -> Any:
    """A column whose pieces do not all fit the type of the piece `home`."""
    numbers = array_of([cell for piece in pieces for cell in plain(piece.values())])
    if numbers is None:
        series = _text_series(library, [text for piece in pieces for text in piece.texts()])
    else:
        series = library.from_array(_unmasked(numbers))
    # Widening numbers is what pandas does unasked.
    if home.is_in_frame and (numbers is None or library is not PANDAS):
        note(
            f"Column {name} of {home.part.table.source} cannot hold some cells of the other rows, "
            f"so it is now {wrapped(series).dtype}."
        )
    return series


def _passing(library: Library, sheet: Sheet, column: int) -> Any:
    name = sheet.names[column]
    pieces = [
        _Piece(part, None, part.overrides[name])
        if name in part.overrides
        else _Piece(part, sheet.own_column(part, column), None)
        for part in sheet.parts
    ]
    home = next((piece for piece in pieces if not piece.is_blank), pieces[0])
    own = home.series(library)
    if len(pieces) == 1:
        return own
    fitted = [own if piece is home else _fitted(library, piece, own) for piece in pieces]
    if any(series is None for series in fitted):
        return _widened(library, name, pieces, home)
    return library.joined(fitted)


def columns_of(library: Library, sheet: Sheet, beside: dict[str, Any]) -> list[Column]:
    """The columns that pass through, then those of `beside`, then the added ones, each in its place.

    `beside` holds cells over the rows of all parts, such as the features' ids or their coordinates.
    """
    replacing, appended = sheet.placed(beside)
    own_columns = len(sheet.parts[0].table.names)
    columns = []
    for column, name in enumerate(sheet.names):
        origin = column if column < own_columns else None
        if column in replacing:
            columns.append(Column(name, _series_of(library, replacing[column].cells), origin, is_new=True))
        else:
            columns.append(Column(name, _passing(library, sheet, column), origin))
    return columns + [Column(name, _series_of(library, new.cells), is_new=True) for name, new in appended.items()]
