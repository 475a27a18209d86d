"""Tells a square matrix from a rectangle with labels.

A matrix may have labels on one side alone, so a rectangle with about as many places as sites can have a matrix's
shape. Whatever can be a matrix is one, unless there is a sign that its first row and first column are both labels.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacefill_cli.errors import DataError, held_notes, note
from spacefill_cli.files.costs.corner import names_places
from spacefill_cli.files.costs.pieces import CostFile, Pieces
from spacefill_cli.files.costs.reading import Costs, read_rectangle, refuse_long_names
from spacefill_cli.files.headers.rows import is_comment
from spacefill_cli.files.matrix import (
    LabelledMatrix,
    PartlySharedLabels,
    labelled_matrix,
    labels,
    read_matrix,
)
from spacefill_cli.files.numerals import is_missing, looks_numeric, rough_number, text_in
from spacefill_cli.files.source import Hints
from spacefill_cli.files.table import Table
from spacefill_cli.files.text.table import TextTable
from spacefill_cli.space.radius_index import Pairs

# So many cells of a diagonal show whether it holds zeros.
_DIAGONAL_CELLS = 20


class Expected(NamedTuple):
    """What the rest of the command says about the distances."""

    rows: Table | None
    """The input."""
    has_ids: bool
    """Whether the input's ids were named."""
    needs_labels: bool
    """Whether other files have to be matched to the labels."""


def _has_words(cells: list[object]) -> bool:
    return any(not is_missing(cell) and np.isnan(rough_number(cell)) for cell in cells if cell not in ("inf", np.inf))


def _starts_with_distances(head: Table) -> bool:
    """Whether the first column is on a diagonal of zeros, and so holds no labels."""
    cells = range(min(head.size, len(head.names), _DIAGONAL_CELLS))
    return all(rough_number(head.cell(step, step)) == 0 for step in cells)


def _top_is_distances(head: Table) -> bool:
    """The same for a first row that has a label at its side."""
    cells = range(min(head.size, len(head.names) - 2, _DIAGONAL_CELLS))
    is_below_zero = len(head.names) > 1 and rough_number(head.names[1]) == 0
    return is_below_zero and all(rough_number(head.cell(step, step + 2)) == 0 for step in cells)


def _may_have_both_labels(head: Table) -> bool:
    return not (looks_numeric(head.names[0]) or _starts_with_distances(head) or _top_is_distances(head))


def _is_in_input(names: list[str], rows: Table | None) -> bool:
    columns = [] if rows is None else rows.several(range(len(rows.names)))
    return any(set(map(text_in, cells)) == {name.strip() for name in names} for cells in columns)


def _shows_both_labels(head: Table, rows: int, expected: Expected) -> bool:
    """For a table of so many rows that it would be square if it had labels on one side alone."""
    doubtful = head.sample(0) if rows == len(head.names) else head.names[1:]
    if _has_words(list(doubtful)):
        return True
    return names_places(head.names[0].strip()) or _is_in_input(head.names[1:], expected.rows) or expected.needs_labels


def _as_costs(matrix: LabelledMatrix) -> Costs:
    places, sites = matrix.labels[0], matrix.labels[-1]
    if repeated := [label for side in matrix.labels if len(set(side)) < len(side) for label in labels.repeated(side)]:
        raise DataError(f'{matrix.source} has the label "{repeated[0]}" more than once. Give each place its own.')
    return Costs(matrix.source, places, sites, Pairs.of_table(matrix.values))


def _settled(matrix: LabelledMatrix, expected: Expected) -> LabelledMatrix | Costs:
    """A matrix is a rectangle too, and is taken as one where the command needs that."""
    has_two_kinds = len(matrix.labels) == 2 and not any(map(labels.only_count, matrix.labels))
    if has_two_kinds and (expected.has_ids or expected.needs_labels):
        return _as_costs(matrix)
    if matrix.labels and expected.needs_labels:
        real = [side for side in matrix.labels if not labels.only_count(side)]
        return _as_costs(LabelledMatrix(matrix.source, matrix.values, (real or matrix.labels)[:1]))
    return matrix


def _has_other_sites(square: LabelledMatrix, rows: Table | None) -> bool:
    """Whether a square's columns are other places than its rows, and not the same ones under other names."""
    if len(square.labels) < 2 or any(map(labels.only_count, square.labels)) or not square.values.diagonal().any():
        return False
    # An input that lacks the labels on top can only be meant row for row.
    return rows is None or _is_in_input(square.labels[-1], rows)


def _matrix_or_rectangle(
    matrix: Callable[[], LabelledMatrix], rectangle: Callable[[], Costs], expected: Expected
) -> LabelledMatrix | Costs:
    """For a square with labels on both sides. Only a rectangle may lack pairs, or have other sites than places."""
    is_matched = expected.has_ids or expected.needs_labels
    try:
        with held_notes() as notes:
            found = matrix()
    except PartlySharedLabels:
        # More likely a slip in a matrix than a rectangle, and without ids to match nothing else would show it.
        if not is_matched:
            raise
        return rectangle()
    except DataError:
        return rectangle()
    if is_matched and (len(found.labels) == 2 or expected.needs_labels):
        return rectangle()
    if _has_other_sites(found, expected.rows):
        return rectangle()
    for message in notes:
        note(message)
    return found


def _refuse_long(head: Table, expected: Expected) -> None:
    """Unless the names of its columns are known to be those of sites."""
    names = head.names[1:]
    side = [*head.sample(0), *next(iter(head.identifiers().values()), [])]
    if not set(map(str.strip, names)) <= set(map(text_in, side)) and not _is_in_input(names, expected.rows):
        refuse_long_names(head)


def _short_header(head: Table) -> list[str]:
    """R's write.table leaves the corner out, so that its labels pass for a title, and its first row for the header."""
    if not isinstance(head, TextTable) or not head.preamble:
        return []
    above = head.dialect.split(head.preamble[-1])
    is_one_short = len(above) == len(head.names) - 1 > 1 and not is_comment(above)
    return above if is_one_short and not _has_words(list(head.names[1:])) else []


def _pieces_of_text(file: CostFile, hints: Hints) -> Pieces:
    with held_notes() as notes:
        pieces = file.pieces(hints._replace(header=True))
        above = _short_header(pieces.head)
        if above:
            pieces = file.pieces(hints._replace(header=False))
            pieces.head.names, pieces.head.named = ["", *above], True
    for message in [] if above else notes:
        note(message)
    return pieces


def _of_text(file: CostFile, hints: Hints, expected: Expected) -> LabelledMatrix | Costs:
    def matrix() -> LabelledMatrix:
        return read_matrix(file.source, hints._replace(header=None))

    def rectangle() -> Costs:
        return read_rectangle(_pieces_of_text(file, hints), side=0)

    try:
        with held_notes():
            pieces = _pieces_of_text(file, hints)
            width = len(pieces.head.names)
            rows = pieces.rows_up_to(width)
    except DataError:
        return _settled(matrix(), expected)
    head = pieces.head
    if not _may_have_both_labels(head):
        if rows > width:
            _refuse_long(head, expected)
        return _settled(matrix(), expected)
    _refuse_long(head, expected)
    if rows == width - 1:
        return _matrix_or_rectangle(matrix, rectangle, expected)
    if rows in (width, width - 2) and not _shows_both_labels(head, rows, expected):
        return _settled(matrix(), expected)
    return rectangle()


def _side_of(head: Table, rows: int, expected: Expected) -> int | None:
    """The column of a typed table that names its places. None if its index does, or nothing."""
    if (stored := head.index_column) is not None:
        return stored
    if _has_words(list(head.sample(0))):
        return 0
    is_named = names_places(head.names[0].strip())
    if _starts_with_distances(head) or (head.identifiers() and not is_named):
        # A matrix whose side is a column of numbers has its zeros one column further on.
        is_beside_zeros = len(head.names) == rows + 1 and rough_number(head.cell(0, 1)) == 0
        return 0 if is_beside_zeros else None
    return 0 if rows != len(head.names) or _shows_both_labels(head, rows, expected) else None


def _matrix_in(pieces: Pieces) -> LabelledMatrix:
    head = pieces.head
    values = np.vstack([piece.numbers(range(len(head.names))) for piece in pieces.each()])
    return labelled_matrix(head.source, values, [], [name.strip() for name in head.names])


def of_typed(
    pieces: Pieces, expected: Expected, matrix: Callable[[], LabelledMatrix] | None = None
) -> LabelledMatrix | Costs:
    """For a frame, which has a way to be read as a `matrix`, or a file that is not delimited text."""
    head = pieces.head
    if not head.names:
        raise DataError(f"{head.source} has no columns. It needs one of labels, and one of costs for each site.")
    if not _starts_with_distances(head):
        _refuse_long(head, expected)
    rows = pieces.rows_up_to(len(head.names))
    side = _side_of(head, rows, expected)
    sites = len(head.names) if side is None else len(head.names) - 1
    if side is None and not head.identifiers():
        return _settled(matrix() if matrix else _matrix_in(pieces), expected)
    if matrix is not None and rows == sites:
        return _matrix_or_rectangle(matrix, lambda: read_rectangle(pieces, side), expected)
    return read_rectangle(pieces, side)


def of_file(file: CostFile, hints: Hints, expected: Expected) -> tuple[LabelledMatrix | Costs, Table | None]:
    """With the start of the table, if the file is in a typed format."""
    if file.is_npy:
        return read_matrix(file.source, hints), None
    if file.is_text(hints):
        return _of_text(file, hints, expected), None
    pieces = file.pieces(hints._replace(header=True))
    return of_typed(pieces, expected), pieces.head
