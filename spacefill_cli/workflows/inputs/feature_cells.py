"""The cells of one covariate, or of one term of a trend, as numbers or as classes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, rows_at
from spacefill_cli.errors import DataError, UsageError, counted, listed, note
from spacefill_cli.files.limits import MOST_COORDINATES
from spacefill_cli.files.numerals import is_missing, looks_numeric
from spacefill_cli.files.table import Table
from spacefill_cli.model.features import Feature
from spacefill_cli.sampling.strata import Spellings, label_of
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.wanted import Wanted

MOST_CLASSES = 100
"""Each class is an axis of its own, and a design seldom has sites enough for more."""
# With fewer rows, it says little that each has a value of its own.
_ROWS_TO_TELL_AN_ID = 20
# Below a limit of detection, or with its unit. Such cells must be mended, and not be taken for classes.
_SPOILT_NUMBER = re.compile(r"\s*([<>≤≥]=?\s*[-+]?[\d.,]+\s*$|[-+]?\d*[.,]\d+\s*[^\d\s.,-])")
_FILLS = (-999, -9999, -32767, -32768, -99999)
_LEAST_SINGLE = -3e38
_NAMED_AS_ID = re.compile(r"(^|[\W_])(id|fid|objectid|gid|code|no|nr)$", re.IGNORECASE)


class Column(NamedTuple):
    """In one file."""

    table: Table
    position: int
    used: Flags
    """The rows whose cells count."""
    holds_sites: bool = False
    """Whether they are sites that exist or are to be scored, of which none can be skipped."""

    @property
    def name(self) -> str:
        return self.table.names[self.position].strip()


def _is_blank_label(cell: Any) -> bool:
    """NA may well be a class, as of a country."""
    return not cell.strip() if isinstance(cell, str) else is_missing(cell)


def _is_measured(cell: Any) -> bool:
    if isinstance(cell, str) and _SPOILT_NUMBER.match(cell):
        return True
    return looks_numeric(cell) and not isinstance(cell, bool)


def holds_text(column: Column) -> bool:
    """Whether most cells are no numbers. A few stray words among numbers are faults, and do not make classes."""
    table = column.table
    cells = table.sample(column.position)
    if all(map(is_missing, cells)):
        # A few measurements among a large frame's rows may all be missed by a sample of them.
        cells = table.cells(column.position)
    filled = [cell for cell in cells if not is_missing(cell)]
    numbers = sum(map(_is_measured, filled))
    return numbers < len(filled) / 2


def blanks(column: Column, is_class: bool) -> Flags:
    table = column.table
    if not is_class or table.numeric(column.position) is not None:
        return table.missing(column.position) & column.used
    return np.array([_is_blank_label(cell) for cell in table.cells(column.position)], bool) & column.used


def named_columns(table: Table, wanted: Wanted) -> dict[int, bool]:
    """Their positions, each with whether it was declared to hold classes."""
    option = mention(wanted.option)
    positions = table.columns_in(wanted.names, option)
    if len(set(positions)) < len(positions):
        raise UsageError(f"{option} names a column twice. Name each once.")
    if len(positions) > MOST_COORDINATES:
        raise UsageError(f"{option} names {len(positions):,} columns, and the limit is {MOST_COORDINATES:,}.")
    declared = table.columns_in(wanted.categories, mention("categories"))
    if strays := [table.names[position].strip() for position in declared if position not in positions]:
        raise UsageError(f"{mention('categories')} names {listed(strays)}, and {option} does not. Add it there.")
    return {position: position in declared for position in positions}


def without_blanks(layer: Layer, wanted: Wanted) -> Layer:
    """Less the rows that lack a value. A file that lacks the columns borrows them later, and stays as it is."""
    table = layer.table
    if not table.has_columns(wanted.names):
        return layer
    is_blank = np.zeros(table.size, bool)
    for position, is_declared in named_columns(table, wanted).items():
        column = Column(table, position, layer.used)
        is_blank |= blanks(column, is_declared or holds_text(column))
    used: Flags = layer.used & ~is_blank
    if not used.any():
        raise DataError(f"No row of {table.source} has a value in each column of {mention(wanted.option)}. Check them.")
    if is_blank.any():
        rows, first = counted(int(is_blank.sum()), "row"), table.locate(int(is_blank.argmax()))
        note(f"Skipped {rows} with a blank in a column of {mention(wanted.option)}, the first at {first}.")
    return replace(layer, used=used)


def _require_filled(column: Column, is_blank: Flags, option: str) -> None:
    if is_blank.any():
        fix = f"{mention(option)} needs a value on every row; {mention('skip_invalid', True)} leaves such rows out."
        if column.holds_sites:
            fix = f"{mention(option)} needs a value for each site. Give it one, or check that it lies on the raster."
        raise column.table.fault(is_blank, column.position, "stands for a blank", fix)


def numbers_of(column: Column, option: str) -> Any:
    """For every row of the table, in its own precision."""
    table = column.table
    values = table.array(column.position)
    is_bad = ~np.isfinite(values) & column.used
    if is_bad.any():
        _require_filled(column, blanks(column, is_class=False), option)
        fix = f"Mend it, or name the column in {mention('categories')} if it holds classes."
        raise table.fault(is_bad, column.position, "is not a number", fix)
    return values


def _labels_of(column: Column, option: str) -> tuple[list[str], Any]:
    """The distinct labels of the rows in use, and the position of each of those rows among them."""
    _require_filled(column, blanks(column, is_class=True), option)
    stored = column.table.numeric(column.position)
    if stored is not None:
        values, positions = np.unique(np.ma.getdata(stored)[column.used], return_inverse=True)
        return [label_of(value) for value in values.tolist()], positions
    cells = column.table.cells(column.position)
    found: dict[str, int] = {}
    labels = (label_of(cells[row]) for row in np.flatnonzero(column.used).tolist())
    positions = np.array([found.setdefault(label, len(found)) for label in labels], np.intp)
    return list(found), positions


def _check_classes(column: Column, classes: int, option: str) -> None:
    rows = int(column.used.sum())
    if classes == rows >= _ROWS_TO_TELL_AN_ID:
        raise DataError(
            f"Column {column.name} of {column.table.source} is different on each of its {rows:,} rows, so it is an id, "
            f"and holds no classes. Leave it out of {mention(option)}."
        )
    if classes > MOST_CLASSES:
        raise DataError(
            f"Column {column.name} of {column.table.source} has {classes:,} classes, and the limit is {MOST_CLASSES}. "
            f"Merge some, or leave it out of {mention(option)}."
        )


def _in_order(label: str) -> tuple[bool, float, str]:
    """Class 2 comes before class 10."""
    is_whole = label.isascii() and label.isdecimal()
    return not is_whole, float(label) if is_whole else 0.0, label


def classes_of(columns: Sequence[Column], option: str) -> tuple[Feature, list[Any]]:
    """The classes of one column in several files, and for every row of each file, its position among them."""
    found = [_labels_of(column, option) for column in columns]
    # A good design has few sites of each class, so only the largest file can tell an id.
    largest = int(np.argmax([column.used.sum() for column in columns]))
    _check_classes(columns[largest], len(found[largest][0]), option)
    spellings = Spellings(found[0][0])
    unified = [spellings.unified(labels) for labels, _ in found]
    names = sorted({label for labels in unified for label in labels}, key=_in_order)
    for name in filter(is_missing, names):
        note(f'"{name}" in column {columns[0].name} counts as a class of its own; {mention("where")} can leave it out.')
    cells = []
    for column, labels, (_, positions) in zip(columns, unified, found, strict=True):
        own = np.zeros(column.table.size, np.int16)
        own[column.used] = np.array([names.index(label) for label in labels], np.int16)[positions]
        cells.append(own)
    return Feature(columns[0].name, names), cells


def note_if_fill(column: Column, values: Any) -> None:
    """For a column that holds one of the numbers by which programs mean no data."""
    least = float(np.min(values, where=column.used, initial=0))
    if least in _FILLS or least < _LEAST_SINGLE:
        note(
            f"Column {column.name} holds {least:g}, which often stands for no data, and counts as a value here. "
            f"To leave such rows out, use {mention('where')}."
        )


def note_if_id(column: Column, values: Any, option: str) -> None:
    """For a column of numbers that only count the rows, or that are named and made like an id."""
    used = rows_at(values, np.flatnonzero(column.used))
    first = used[:_ROWS_TO_TELL_AN_ID]
    if len(used) < _ROWS_TO_TELL_AN_ID or (first != np.floor(first)).any():
        return
    is_named = column.name == column.table.id_name or _NAMED_AS_ID.search(column.name)
    if (values[1:] - values[:-1] == 1).all() or (is_named and len(np.unique(used)) == len(used)):
        note(
            f"Column {column.name} has a whole number of its own on each of {counted(len(used), 'row')}, like an id. "
            f"If it is one, leave it out of {mention(option)}."
        )
