"""Warnings about a sample's file that can be read, but would probably give wrong estimates."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import counted, note
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer

# A Shapefile cuts names to this length.
_SHORT_NAME = 10
# Weights that go by a size seldom repeat. Where so many sites share each, they probably go by stratum.
_SITES_PER_WEIGHT = 4


def own_column(table: Table, name: str) -> int | None:
    """One that sample wrote."""
    return next(iter(table.matches(name) or table.matches(name[:_SHORT_NAME])), None)


def note_several_draws(table: Table, in_sample: Flags, told_apart_by: Sequence[str | None]) -> None:
    column = own_column(table, "draw")
    if column is None or any(name is not None and column in table.matches(name) for name in told_apart_by):
        return
    if (draws := len(np.unique(table.numbers([column])[in_sample]))) > 1:
        note(
            f"{table.source} holds {draws:,} draws, so the totals are {draws:,} times too large. "
            f"Choose one with {mention('where')}, or pass {mention('by', 'draw')}."
        )


def note_incomplete_sheet(rows: Layer) -> None:
    """The weights can be adjusted only by all of the sites that were planned or tried, and by their roles."""
    table, order = rows.table, own_column(rows.table, "order")
    if own_column(table, "inclusion_probability") is None or order is None:
        return
    if own_column(table, "role") is None:
        note(f"{table.source} has lost its column role, so any spares count as planned sites. Put it back.")
    turns = table.numbers([order])[rows.used, 0]
    turns = np.unique(turns[turns > 0])
    if len(turns) and (lacking := int(turns[-1]) - len(turns)) > 0:
        note(
            f"By their order, {counted(lacking, 'site')} of the sample are missing or left out, so the weights are "
            f"adjusted without them. Keep every row, and use {mention('by')} for a part of the population."
        )


def note_unnamed_strata(weights: Floats) -> None:
    """For the weights of a sample whose strata were not named."""
    distinct = len(np.unique(weights))
    if 1 < distinct <= len(weights) / _SITES_PER_WEIGHT:
        note(
            f"The weights take only {distinct:,} values, as in a stratified sample. If it is one, name its strata "
            f"with {mention('strata')}, so that each is adjusted apart."
        )
