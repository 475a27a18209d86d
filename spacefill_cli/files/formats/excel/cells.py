"""What every kind of workbook gives, and the values of its cells."""

from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from typing import Any, NamedTuple, Protocol

from spacefill_cli import runtime

# Whole numbers up to here may be identifiers. Larger ones are quantities, which read better with an exponent.
_LONGEST_IDENTIFIER = 1e22
_LARGEST_EXACT_FLOAT = 2.0**53
_LARGEST_INTEGER = 2**63 - 1
_BYTES_PER_CELL = 50
MOST_PADDING = 2_000_000
"""Cells of empty rows and columns that are worth their memory, about 100 MB, to keep a sheet as it lies."""


class Address(NamedTuple):
    """Counted from 1."""

    row: int
    column: int


@dataclass(eq=False)
class Grid:
    """A sheet's cells, with None for blanks. Empty rows and columns may be left out."""

    rows: list[list[Any]]
    row_numbers: list[int]
    column_numbers: list[int]
    uncalculated: list[Address] = field(default_factory=list)
    """Formulas with no stored value, from the top down."""


class Workbook(Protocol):
    visible: list[str]
    hidden: list[str]

    def has_data(self, sheet: str) -> bool: ...

    def grid(self, sheet: str) -> Grid: ...


def require_room(rows: int, columns: int) -> None:
    job = f"A sheet of {rows:,} rows and {columns:,} columns"
    runtime.require_memory(rows * columns * _BYTES_PER_CELL, job, "Delete the cells outside the table, or split it.")


def column_letters(number: int) -> str:
    letters = ""
    while number:
        number, last = divmod(number - 1, 26)
        letters = chr(ord("A") + last) + letters
    return letters


def column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def identifier(number: int) -> int | str:
    """As text if other formats have no integer that holds it."""
    return number if abs(number) <= _LARGEST_INTEGER else str(number)


def shown_number(value: float) -> float | int | str:
    """A spreadsheet holds every number as a float, and shows whole ones without a point."""
    if not value.is_integer() or abs(value) >= _LONGEST_IDENTIFIER:
        return value
    if abs(value) <= _LARGEST_EXACT_FLOAT:
        return int(value)
    # The shortest digits that give this float are the ones that were typed.
    return identifier(int(Decimal(repr(value))))


def shown_duration(duration: timedelta) -> str:
    """As a spreadsheet shows it and reads it back: a day and a half is 36:00:00."""
    sign = "-" if duration < timedelta(0) else ""
    minutes, seconds = divmod(round(abs(duration).total_seconds(), 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    return f"{sign}{hours}:{minutes:02}:{seconds:06.3f}".removesuffix(".000")
