"""Tells a header of numbers, such as wavelengths or years, from a first row of data."""

import math
from collections.abc import Sequence
from enum import Enum, auto
from itertools import pairwise

from spacefill_cli.files.axis_names import words_of
from spacefill_cli.files.headers.rows import ROWS_TO_JUDGE, Row, is_blank, is_comment, present_cells
from spacefill_cli.files.numerals import is_missing, looks_numeric, rough_number, text_of


class Verdict(Enum):
    HEADER = auto()
    DOUBTFUL = auto()
    DATA = auto()


# What people call a column of identifiers.
_LABELS = frozenset(
    "id ids no nr code key name names label sample samples site sites station plot point well location "  # noqa: SIM905
    "country region state county city species spectrum wavelength band year class group".split()
)
_YEARS = range(1800, 2101)
_LONGEST_GAP_IN_YEARS = 30
# Wavelengths and years are at least this large, and a first site at the origin is not.
_LEAST_NAME = 100
# How many times larger or smaller than its column a number must be to stand apart. Two numbers can be one far site,
# so they need the wider margin.
_MARGIN = 3
_MARGIN_FOR_TWO = 100
# Three even steps happen in data. This many do not.
_LONG_SERIES = 5


def _rise_or_fall(numbers: Sequence[float]) -> bool:
    steps = [after - before for before, after in pairwise(numbers)]
    return all(step > 0 for step in steps) or all(step < 0 for step in steps)


def _are_evenly_spaced(numbers: Sequence[float]) -> bool:
    steps = [after - before for before, after in pairwise(numbers)]
    return len(steps) > 1 and steps[0] != 0 and all(math.isclose(step, steps[0], rel_tol=0.01) for step in steps)


def _are_years(numbers: Sequence[float]) -> bool:
    are_close = all(abs(after - before) <= _LONGEST_GAP_IN_YEARS for before, after in pairwise(numbers))
    return are_close and all(number.is_integer() and int(number) in _YEARS for number in numbers)


def _stands_apart(number: float, column: Sequence[float], margin: float) -> bool:
    sizes = [abs(value) for value in column if not math.isnan(value)]
    if not sizes or number < _LEAST_NAME:
        return False
    return number > margin * max(sizes) or margin * number < min(sizes)


def _has_label(row: Row, below: Sequence[Row]) -> bool:
    """Whether a cell is a word such as "sample", in a column whose other cells are not of its sort."""

    def is_label(cell: object) -> bool:
        words = words_of(text_of(cell))
        return bool(words) and _LABELS.issuperset(words)

    labelled = [column for column, cell in enumerate(row) if is_label(cell)]
    return any(not any(is_label(other[column]) for other in below) for column in labelled)


def _has_odd_cell(row: Row, below: Sequence[Row], numeric: Sequence[int]) -> bool:
    """Whether there is a word above numbers, or an empty corner above the names of the rows."""
    has_empty_corner = is_blank(row[0]) and not any(is_blank(other[0]) for other in below)
    return has_empty_corner or not all(map(looks_numeric, present_cells(row, numeric)))


def judge_first_row(row: Row, rows_below: Sequence[Row], numeric: Sequence[int]) -> Verdict:
    """`numeric` lists the table's columns of numbers."""
    below = [other for other in rows_below if len(other) >= len(row) and not is_comment(other)][:ROWS_TO_JUDGE]
    below = [other for other in below if not all(map(is_missing, other))]
    columns = [column for column in numeric if column < len(row) and looks_numeric(row[column])]
    if not below or not columns:
        return Verdict.DATA
    numbers = [rough_number(row[column]) for column in columns]
    body = [[rough_number(other[column]) for column in columns] for other in below]
    has_label = _has_label(row, below)
    if not has_label and not (len(numbers) > 1 and _rise_or_fall(numbers)):
        return Verdict.DATA

    margin = _MARGIN if has_label or len(numbers) > 2 else _MARGIN_FOR_TWO
    by_column = list(zip(*body, strict=True))
    stand_apart = all(_stands_apart(*pair, margin) for pair in zip(numbers, by_column, strict=True))
    are_years = _are_years(numbers) and not any(map(_are_years, body))
    are_series = _are_evenly_spaced(numbers) and not any(map(_are_evenly_spaced, body))
    are_whole = all(number.is_integer() for number in numbers)
    if has_label:
        return Verdict.HEADER if stand_apart or are_series or are_whole else Verdict.DOUBTFUL

    are_rounder = are_whole and all(any(value % 1 > 0 for value in column) for column in by_column)
    is_odd = are_rounder or _has_odd_cell(row, below, numeric)
    if (stand_apart and are_years) or (are_series and len(numbers) >= _LONG_SERIES):
        return Verdict.HEADER
    if stand_apart or are_years:
        return Verdict.HEADER if is_odd or are_series or len(numbers) >= _LONG_SERIES else Verdict.DOUBTFUL
    if is_odd and len(numbers) >= _LONG_SERIES:
        return Verdict.DOUBTFUL
    return Verdict.DOUBTFUL if is_odd and are_series else Verdict.DATA
