"""A user's own square matrix of distances, and which row of the input each of its rows stands for."""

import io
import re
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import DataError, counted, note, shortened
from spacefill_cli.files.axis_names import coordinate_pairs
from spacefill_cli.files.matrix import labels as labelling
from spacefill_cli.files.numerals import looks_numeric, text_of
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table, unique_names
from spacefill_cli.files.text import reading as delimited
from spacefill_cli.files.text.table import TextTable
from spacefill_cli.space.metrics import checked_matrix
from spacefill_cli.spelling import mention

Labels: TypeAlias = list[str]

ID_NAME = re.compile(
    r"(.*[\W_])?(id|fid|gid|oid|uid|code|key|label|name|no|nr)|id[\W_].*|(?-i:.*[a-z]I[Dd])"
    r"|(site|station|place|location|point|node|zone|object|well|plot)[\W_]?(id|number)?",
    re.IGNORECASE,
)
# A column of measurements can hold a few numeric labels by chance, but hardly this share of them, and this many.
_SHARE_BEYOND_CHANCE = 0.5
_MOST_BY_CHANCE = 4
# Numbers as long as this are not equal by chance, however few.
_DIGITS_OF_A_CODE = 3


class PartlySharedLabels(DataError):
    """Some labels are on both sides of a square, and some are not."""


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """Row i and column i are the same place."""

    source: str
    values: Floats
    labels: list[Labels]
    """Those down the side, then those across the top, as far as the file has them and they differ."""


class _Parts(NamedTuple):
    values: Floats
    down: Labels
    across: Labels


class _Match(NamedTuple):
    column: str
    order: Ints
    """For each row of the input, its row of the matrix."""


def _from_npy(source: Source) -> Floats:
    try:
        values = np.load(io.BytesIO(source.content), allow_pickle=False)
    except Exception as error:  # A damaged header fails in many ways, down to Python's tokenizer.
        raise DataError(f"Cannot read {source.name} as a NumPy array of numbers ({error}). Save it again.") from None
    if values.dtype.kind not in "fiub":
        raise DataError(f"{source.name} holds {values.dtype}, not numbers. Save it again as floats.")
    return np.asarray(values, float)


def _stripped(cells: list[str]) -> Labels:
    return [cell.strip() for cell in cells]


def _short_header(table: TextTable) -> Labels:
    """R's write.table leaves the corner out, so that its top labels pass for a title."""
    above = table.dialect.split(table.preamble[-1]) if table.preamble else []
    return _stripped(above) if len(above) == table.size else []


def _from_text(source: Source, hints: Hints) -> _Parts:
    table = delimited.read(source, hints._replace(header=False, names=()))
    if not table.size:
        raise DataError(f"{source.name} is empty. It needs a row for each place.")
    width = len(table.names)
    top = _stripped(table.dialect.split(table.records[0]))
    side = _stripped(list(table.cells(0)))
    below_top = replace(table, records=table.records[1:], size=table.size - 1)
    if table.size == width > 1 and not looks_numeric(top[0]):
        return _Parts(below_top.numbers(range(1, width)), side[1:], top[1:])
    if table.size == width + 1:
        parts = _Parts(below_top.numbers(range(width)), [], top)
    elif table.size == width - 1:
        parts = _Parts(table.numbers(range(1, width)), side, _short_header(table))
    else:
        return _Parts(table.numbers(range(width)), [], [])
    # Numbers pass for labels only if what is left has zeros down its diagonal. Otherwise a row or column is lost.
    if parts.values.diagonal().any() and all(map(looks_numeric, parts.down + parts.across)):
        return _Parts(table.numbers(range(width)), [], [])
    return parts


def _odd_label(labels: Labels, others: Labels) -> str:
    """One of the labels that keep two lists from pairing off."""
    odd = labelling.absent(labels, others) or labelling.absent(others, labels)
    if odd:
        return f'"{shortened(odd[0])}" is in only one of them'
    repeated = labelling.repeated(labels) or labelling.repeated(others)
    return f'"{shortened(repeated[0])}" occurs more than once'


def labelled_matrix(source: str, values: Floats, down: Labels, across: Labels) -> LabelledMatrix:
    """A checked matrix, with its columns in the order of its rows. Either list of labels may be empty."""
    runtime.require_memory(4 * values.nbytes, f"Searching {source}", "Use coordinates, which need no matrix.")
    if values.ndim != 2 or not values.size:
        return LabelledMatrix(source, checked_matrix(values, source), [])
    if len(values) != values.shape[1]:
        raise DataError(
            f"{source} is {len(values)} by {values.shape[1]}, but a matrix must be square: a row and a column for each "
            "place. A rectangle needs labels on top and at the side, and a table with a row for each pair needs "
            f"{mention('distance_columns')}."
        )
    order = labelling.positions_in_any_spelling(down, across) if down and across else None
    if order is not None:
        if _is_unchanged(order):
            return LabelledMatrix(source, checked_matrix(values, source), [down])
        reordered = f"{source} (with its columns in the order of its rows)"
        return LabelledMatrix(source, checked_matrix(values[:, order], reordered), [down])
    # The two may differ altogether, as R's V1 and 1 do.
    if down and across and (set(down) & set(across) or all(map(looks_numeric, down + across))):
        raise (PartlySharedLabels if set(down) & set(across) else DataError)(
            f"{source}: the first row and column are not the same labels, nor all distances: "
            f"{_odd_label(down, across)}. Make them match."
        )
    return LabelledMatrix(source, checked_matrix(values, source), [labels for labels in (down, across) if labels])


def read_matrix(source: Source, hints: Hints) -> LabelledMatrix:
    """From .npy, or from delimited text."""
    is_npy = source.content.startswith(b"\x93NUMPY")
    parts = _Parts(_from_npy(source), [], []) if is_npy else _from_text(source, hints)
    return labelled_matrix(source.name, *parts)


def _is_unchanged(order: Ints) -> bool:
    return np.array_equal(order, np.arange(len(order)))


def _text_columns(table: Table) -> dict[str, Labels]:
    extra = table.identifiers()
    names = unique_names([*table.names, *extra])
    columns = [*table.several(range(len(table.names))), *extra.values()]
    return {name: [text_of(cell).strip() for cell in cells] for name, cells in zip(names, columns, strict=True)}


def _matches(labels: Labels, columns: dict[str, Labels]) -> list[_Match]:
    """The columns that hold just these labels, in the strictest spelling in which any does."""
    for spelling in labelling.SPELLINGS:
        spelt = list(map(spelling, labels))
        orders = {name: labelling.positions(list(map(spelling, cells)), spelt) for name, cells in columns.items()}
        if found := [_Match(name, order) for name, order in orders.items() if order is not None]:
            return found
    return []


def _matches_of_row_numbers(matrix: LabelledMatrix, table: Table, columns: dict[str, Labels]) -> list[_Match]:
    """Made-up labels mean the order of the rows, unless a column plainly has them as identifiers. Ranks do not."""
    found = [match for labels in matrix.labels for match in _matches(labels, columns)]
    as_ids = [
        match for match in found if ID_NAME.fullmatch(match.column) or not looks_numeric(columns[match.column][0])
    ]
    if found and not as_ids and not any(_is_unchanged(match.order) for match in found):
        note(
            f"The labels of {matrix.source} only number its rows, so they are taken in the order of {table.source}. "
            f'If they stand for column {found[0].column}, rename that column "id".'
        )
    return as_ids


def _are_beyond_chance(shared: Labels, labels: Labels, cells: Labels) -> bool:
    """Whether a column holds so many numeric labels that it must be meant to hold them all."""
    if len(shared) <= _MOST_BY_CHANCE and not all(len(label) >= _DIGITS_OF_A_CODE for label in shared):
        return False
    # Counts and classes repeat their values, as identifiers hardly do.
    are_distinct = len(set(cells)) > _SHARE_BEYOND_CHANCE * len(cells)
    return are_distinct and len(shared) >= _SHARE_BEYOND_CHANCE * len(labels)


def _refuse_partial_match(source: str, labels: Labels, table: Table, columns: dict[str, Labels]) -> None:
    names = list(columns)
    coordinates = {names[column] for pair in coordinate_pairs(names) for column in pair}
    shared = {name: labelling.shared(labels, cells) for name, cells in columns.items() if name not in coordinates}
    for name in sorted(filter(shared.get, shared), key=lambda name: -len(shared[name])):
        are_words = not all(map(looks_numeric, shared[name]))
        if are_words or ID_NAME.fullmatch(name) or _are_beyond_chance(shared[name], labels, columns[name]):
            raise DataError(
                f"The labels of {source} match column {name} of {table.source} only in part: "
                f"{_odd_label(labels, columns[name])}. Give each place the same label in both, once."
            )


def _agreed_order(matches: list[_Match], source: str, table: Table, columns: dict[str, Labels]) -> Ints:
    first = matches[0]
    for other in matches[1:]:
        if (differs := other.order != first.order).any():
            label = shortened(columns[first.column][int(differs.argmax())])
            raise DataError(
                f"Columns {first.column} and {other.column} of {table.source} both hold the labels of {source}, "
                f'but put "{label}" in different rows. Remove the column that does not identify the rows.'
            )
    return first.order


def in_order_of(table: Table, matrix: LabelledMatrix) -> Floats:
    """The distances, with a row and a column for each row of the table, in the table's order."""
    columns = _text_columns(table) if matrix.labels else {}
    if matrix.labels and table.ids is not None:
        # Ids that the user named go before any other column, even if they only count.
        named = {str(table.id_name): table.ids.tolist()}
        if found := [match for labels in matrix.labels for match in _matches(labels, named)]:
            return matrix.values[np.ix_(found[0].order, found[0].order)]
    real = [labels for labels in matrix.labels if not labelling.only_count(labels)]
    if real:
        matches = [match for labels in real for match in _matches(labels, columns)]
    else:
        matches = _matches_of_row_numbers(matrix, table, columns)
    if matches:
        order = _agreed_order(matches, matrix.source, table, columns)
        if _is_unchanged(order):
            return matrix.values
        note(
            f"{matrix.source} is in another order than {table.source}. "
            f"Its labels were matched to column {matches[0].column}."
        )
        return matrix.values[np.ix_(order, order)]
    for labels in real:
        _refuse_partial_match(matrix.source, labels, table, columns)
    if table.size != len(matrix.values):
        raise DataError(
            f"{matrix.source} has {counted(len(matrix.values), 'row')}, and {table.source} has {table.size:,}. "
            "They must match, row for row."
        )
    if real:
        note(
            f'No column of {table.source} holds the labels of {matrix.source}, such as "{shortened(real[0][0])}", '
            "so the rows are taken to be in the same order. Add a column of the labels to be sure."
        )
    return matrix.values
