"""The ids by which a user names rows. They are text, so that 06075 keeps its zero."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags, Ints, Texts
from spacefill_cli.errors import DataError, counted, listed, shortened
from spacefill_cli.files.numerals import text_in
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention

_MOST_ROWS_NAMED = 5


def _beside_columns(table: Table, name: str) -> list[Any] | None:
    """The features' ids or a frame's index, if that goes by this name and no column does."""
    if table.matches(name):
        return None
    folded = name.strip().casefold()
    return next((cells for key, cells in table.identifiers().items() if key.casefold() == folded), None)


def has_ids(table: Table, name: str) -> bool:
    return bool(table.matches(name)) or _beside_columns(table, name) is not None


def stated_id(table: Table, name: str, row: int) -> str:
    """A row's cell in a column of ids that the table need not have, or "". Nothing is checked or refused."""
    columns = table.matches(name)
    cells = table.cells(columns[0]) if len(columns) == 1 else _beside_columns(table, name)
    return "" if cells is None else text_in(cells[row])


def name_rows(table: Table, name: str, option: str) -> None:
    """Give the table the ids in its column `name`, which `option` named."""
    cells: Any = _beside_columns(table, name)
    if cells is None:
        column = table.column(name, mention(option))
        name, cells = table.names[column].strip(), table.cells(column)
    table.ids = np.array([text_in(cell) for cell in cells], object)
    table.id_name = name


def require_filled(table: Table, used: Flags, option: str) -> None:
    """Refuse used rows that have no id."""
    assert table.ids is not None
    blank = np.flatnonzero((table.ids == "") & used)
    if len(blank):
        raise DataError(
            f"{table.source}, {_positions(table, blank)}: column {table.id_name} is blank. "
            f"{mention(option)} needs an id on every row."
        )


def _positions(table: Table, rows: Ints) -> str:
    named = listed([table.position(row) for row in rows[:_MOST_ROWS_NAMED].tolist()])
    others = len(rows) - _MOST_ROWS_NAMED
    return f"{named} and {others:,} more" if others > 0 else named


def require_distinct(table: Table, used: Flags, option: str) -> None:
    """Refuse used rows that share an id."""
    assert table.ids is not None
    rows = np.flatnonzero((table.ids != "") & used)
    ids = table.ids[rows]
    if len(set(ids)) == len(ids):
        return
    first = positions_in(ids, ids)
    repeats = np.flatnonzero(first != np.arange(len(ids)))
    repeated = ids[repeats[0]]
    others = len(set(ids[repeats])) - 1
    more = f" ({counted(others, 'other id')} too)" if others else ""
    raise DataError(
        f'{table.source} repeats the id "{shortened(repeated)}" in column {table.id_name}: '
        f"{_positions(table, rows[ids == repeated])}{more}. {mention(option)} needs a different id on each row."
    )


def positions_in(known: Texts, wanted: Texts) -> Ints:
    """Where each wanted id first is among the known ones, or -1. A blank matches nothing."""
    positions = dict(zip(known[::-1], range(len(known) - 1, -1, -1), strict=True))
    positions.pop("", None)
    return np.array([positions.get(one, -1) for one in wanted], np.intp)
