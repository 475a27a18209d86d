"""The type that fits a column's cells, for outputs whose columns have types."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError
from spacefill_cli.files.numerals import is_missing, looks_numeric, text_of
from spacefill_cli.files.table import Table

EXACT_INTEGERS = 2**53
"""From here on, a float no longer holds every whole number."""
# The cells that an array may hold, its type, and the size from which whole numbers no longer fit it.
_ARRAY_TYPES = (({bool}, bool, 1), ({int}, np.int64, 2**63), ({int, float}, float, EXACT_INTEGERS))
# A leading zero, or more digits than a float keeps.
_IDENTIFIER = re.compile(r"^[+-]?(0\d+|\d{16,})$", re.MULTILINE)
_NOT_WHOLE = re.compile(r"[^\d\n+\-−]")
_TRUTHS = {"true": True, "false": False}
# Single precision keeps any six digits, and nine tell all of its numbers apart.
_SINGLE_DIGITS = range(6, 10)
# It holds every whole number of this many digits.
_MOST_WHOLE_DIGITS = 7
# Powers of ten up to this one are exact as floats.
_LARGEST_EXACT_POWER = 22


def as_written(singles: Any) -> Floats:
    """Single-precision numbers as the doubles that print the same: 1.1, and not 1.100000023841858."""
    doubles = singles.astype(float)
    rows = np.flatnonzero(np.isfinite(doubles) & (doubles != 0))
    whole_digits = 1 + np.floor(np.log10(np.abs(doubles[rows]))).astype(int)
    powers = 10.0 ** np.arange(_LARGEST_EXACT_POWER + 1)
    for digits in _SINGLE_DIGITS:
        decimals = digits - whole_digits
        scales = powers[np.clip(decimals, 0, _LARGEST_EXACT_POWER)]
        rounded = np.round(doubles[rows] * scales) / scales
        is_exact = (digits - _LARGEST_EXACT_POWER <= whole_digits) & (whole_digits <= _MOST_WHOLE_DIGITS)
        is_found = is_exact & (rounded.astype(singles.dtype) == singles[rows])
        doubles[rows[is_found]] = rounded[is_found]
        rows, whole_digits = rows[~is_found], whole_digits[~is_found]
    # Going through text is ten times slower, so it is left for the very large and the very small.
    doubles[rows] = singles[rows].astype(str).astype(float)
    return doubles


def array_of(cells: Sequence[Any]) -> Any:
    """A masked array, if all cells are flags, numbers or dates. Otherwise None. Blank cells are None."""
    kinds = set(map(type, cells)) - {type(None)}
    blank = np.array([cell is None for cell in cells], bool)
    if kinds == {date}:
        return np.ma.masked_array(np.array(cells, "datetime64[D]"), blank)
    largest = max((abs(cell) for cell in cells if type(cell) is int), default=0)
    for allowed, dtype, limit in _ARRAY_TYPES:
        if kinds and kinds <= allowed and largest < limit:
            return np.ma.masked_array(np.array([0 if cell is None else cell for cell in cells], dtype), blank)
    return None


def texts_of(cells: Sequence[Any]) -> list[str | None]:
    """Each cell as text. Blank cells are None, and stay so."""
    return [None if cell is None else text_of(cell) for cell in cells]


def _truths(present: list[str], blank: Any) -> Any:
    if not all(cell.lower() in _TRUTHS for cell in present):
        return None
    values = np.zeros(len(blank), bool)
    values[~blank] = [_TRUTHS[cell.lower()] for cell in present]
    return np.ma.masked_array(values, blank)


def _numbers(table: Table, column: int, present: list[str], blank: Any) -> Any:
    text = "\n".join(present)
    if not looks_numeric(present[0]) or _IDENTIFIER.search(text):
        return None
    try:
        values = table.numbers([column])[:, 0]
    except DataError:
        # Nothing shows whether 1,500 is a decimal.
        return None
    if np.isnan(values[~blank]).any():
        return None
    if _NOT_WHOLE.search(text):
        return values
    return np.ma.masked_array(np.nan_to_num(values).astype(np.int64), blank)


def _from_text(table: Table, column: int) -> Any:
    cells = table.stored(column)
    blank = np.fromiter(map(is_missing, cells), bool, len(cells))
    present = [cell.strip() for cell, is_blank in zip(cells, blank.tolist(), strict=True) if not is_blank]
    if not present:
        return None
    truths = _truths(present, blank)
    return _numbers(table, column, present, blank) if truths is None else truths


def typed_column(table: Table, column: int) -> Any:
    """A column as an array of one type if it fits one, and else as its cells.

    Delimited text becomes numbers or flags where all of its cells are such, but `007` and long identifiers stay text.
    Beside numbers, words such as NA are blanks.
    """
    cells = table.stored(column)
    if table.is_text:
        values = _from_text(table, column)
        return [cell or None for cell in cells] if values is None else values
    if isinstance(cells, np.ndarray) and cells.dtype != object:
        return cells
    values = array_of([None if is_missing(cell) else cell for cell in cells])
    return cells if values is None else values
