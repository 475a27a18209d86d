"""A column for a file that lacks it, from the other files' rows at the same places."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import DataError
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.existing import rows_by_id, twins_between
from spacefill_cli.workflows.inputs.feature_cells import Column
from spacefill_cli.workflows.inputs.layer import Layer


def _same_rows(layer: Layer, lender: Layer) -> Ints:
    """For each row of the layer's table, the lender's that has its id or its place, or -1."""
    rows = rows_by_id(lender, layer.table)
    twins = twins_between(layer, lender)
    sites, first = np.unique(twins.sites, return_index=True)
    own = np.flatnonzero(layer.used)[sites]
    rows[own] = np.where(rows[own] < 0, np.flatnonzero(lender.used)[twins.rows[first]], rows[own])
    return rows


def _column_of(layer: Layer, name: str, cells: Any, decimal: str | None) -> Column:
    own = layer.table
    rows = np.arange(own.size)
    table = Table(
        source=own.source, names=[name], size=own.size, columns=[cells], decimal=decimal, **own.naming_of(rows)
    )
    return Column(table, 0, layer.used)


def borrowed_column(layer: Layer, name: str, layers: Sequence[Layer], option: str) -> Column:
    """The layer's own column of this name, or else that of one of the `layers` which has all of its rows."""
    if layer.table.matches(name):
        return Column(layer.table, layer.table.column(name, mention(option)), layer.used)
    is_stranger = layer.used
    for lender in layers:
        if not lender.table.matches(name):
            continue
        position = lender.table.column(name, mention(option))
        rows = _same_rows(layer, lender)
        is_stranger = layer.used & (rows < 0)
        if not is_stranger.any():
            stored = lender.table.numeric(position)
            cells = np.array(lender.table.cells(position), object) if stored is None else stored
            return _column_of(layer, name, cells[rows], lender.table.usual_mark)
    raise DataError(
        f'{layer.table.locate(int(is_stranger.argmax()))}: {mention(option)} needs a value of "{name}" here, and no '
        f"file has one. Add the column, or take it from a raster or polygons with {mention('attach')}."
    )
