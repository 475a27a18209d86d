"""Stata's .dta files, through pyreadstat."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from spacefill_cli.errors import DataError, import_extra, note
from spacefill_cli.files.formats.stata.dates import converter_for
from spacefill_cli.files.limits import check_rows
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table

_BUSINESS_CALENDAR = ("%tb", "%-tb")
_LARGEST_INTEGER = 2**63 - 1


def _converted(cells: list[Any], convert: Callable[[Any], Any]) -> list[Any]:
    return [convert(cell) if isinstance(cell, int | float) else cell for cell in cells]


def _are_whole(cells: list[Any]) -> bool:
    return all(cell.is_integer() and abs(cell) <= _LARGEST_INTEGER for cell in cells if isinstance(cell, float))


def _shortest_single(value: float) -> float:
    """Widened as it is, 11.1 in single precision would be written as 11.100000381469727."""
    return float(str(np.float32(value)))


def _column(values: Any, kind: str | None, display_format: str, place: str) -> list[Any]:
    """The cells as Stata shows them."""
    cells = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if kind == "string":
        return cells
    # The missing values .a to .z arrive as their letters.
    cells = [f".{cell}" if isinstance(cell, str) else cell for cell in cells]
    if to_date := converter_for(display_format):
        try:
            return _converted(cells, to_date)
        except (OverflowError, ValueError):
            note(f"{place} has the format {display_format}, but values that are no dates. Its numbers are kept.")
    if display_format.startswith(_BUSINESS_CALENDAR):
        note(f"{place} counts the days of a business calendar, which the file does not hold. Its numbers are kept.")
    # Stata keeps whole numbers as floats by default, and long identifiers always as doubles.
    if _are_whole(cells):
        return _converted(cells, int)
    return _converted(cells, _shortest_single) if kind == "float" else cells


def read(source: Source, hints: Hints) -> Table:
    """The observations, as Stata shows them."""
    pyreadstat = import_extra("pyreadstat", "formats", "Reading a Stata file")

    def load(**options: Any) -> Any:
        try:
            return pyreadstat.read_dta(
                io.BytesIO(source.content), output_format="dict", encoding=hints.encoding, **options
            )
        except Exception as error:
            raise DataError(
                f"Cannot read {source.name} as a Stata file ({error}). Save it again, or export it as CSV."
            ) from None

    rows = load(metadataonly=True)[1].number_rows or 0
    check_rows(source.name, rows)
    if rows > len(source.content):
        raise DataError(f"{source.name} is cut short or damaged: it claims {rows:,} rows. Save it again.")
    # The library converts only a few spellings of the date formats, and ignores leap seconds.
    data, meta = load(user_missing=True, disable_datetime_conversion=True)
    if meta.variable_value_labels:
        note(f"{source.name} has value labels. The codes are read and written, not the labels.")
    kinds, formats = meta.readstat_variable_types, meta.original_variable_types
    columns = [
        _column(cells, kinds.get(name), formats.get(name) or "", f"{source.name}: column {name}")
        for name, cells in data.items()
    ]
    return Table(
        source=source.name,
        names=[name or "" for name in data],
        size=len(columns[0]) if columns else 0,
        columns=columns,
        decimal=hints.decimal,
        row_word="observation",
    )
