"""Which of two rows that are too close is to stay."""

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.files.numerals import is_missing, text_of
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer

PREFERENCES = ("high", "low")
_FIX = f"{mention('priority')} takes numbers, or dates such as 2024-03-31. A blank goes last."


def _dates(table: Table, column: int) -> Floats:
    from spacefill_cli.files.dates import seconds_of

    # Dates repeat, so each is read once. A list or an object can be no key, and becomes text.
    cells = [text_of(cell) if isinstance(cell, list | dict) else cell for cell in table.cells(column)]
    seconds = seconds_of([cell for cell in set(cells) if not is_missing(cell)])
    return np.array([seconds.get(cell, np.nan) for cell in cells])


def _values(layer: Layer, column: int) -> Floats:
    """For every row of the table, with NaN for a blank."""
    table = layer.table
    values = table.numbers([column])[:, 0]
    if not np.isnan(values[layer.used]).any():
        return values
    is_filled = ~table.missing(column) & layer.used
    bad = np.isnan(values) & is_filled
    if not bad.any():
        return values
    # A year alone passes for a number, so a single date shows that the column holds dates.
    dates = _dates(table, column)
    if np.isnan(dates[bad]).all():
        raise table.fault(bad, column, "is not a number, nor a date that can be read in one way only", _FIX)
    if (bad := np.isnan(dates) & is_filled).any():
        raise table.fault(bad, column, "is not a date, as the other cells are", _FIX)
    return dates


def priorities_of(layer: Layer, name: str, prefer: str | None) -> Floats:
    """For each row in use, turned so that the higher one wins. A blank loses to any value."""
    values = _values(layer, layer.table.column(name, mention("priority")))[layer.used]
    if prefer == "low":
        values = -values
    return np.where(np.isnan(values), -np.inf, values)
