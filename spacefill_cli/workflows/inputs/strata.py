"""Each row's stratum, as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags
from spacefill_cli.errors import counted, listed, note
from spacefill_cli.files.numerals import is_missing
from spacefill_cli.files.table import Table
from spacefill_cli.sampling.strata import Spellings, label_of
from spacefill_cli.spelling import mention


def labels_in(table: Table, used: Flags, name: str, blanks_allowed: bool = False) -> list[str]:
    """For each row in use."""

    def label(cell: Any) -> str:
        return "" if not isinstance(cell, str) and is_missing(cell) else label_of(cell)

    column = table.column(name, mention("strata"))
    labels = np.array([label(cell) for cell in table.cells(column)], object)
    if (blank := (labels == "") & used).any() and not blanks_allowed:
        fix = f"{mention('strata')} needs a stratum on every row; {mention('where')} can leave rows out."
        raise table.fault(blank, column, "is blank", fix)
    return labels[used].tolist()


def frame_labels(table: Table, used: Flags, name: str) -> list[str]:
    """With one spelling for each stratum."""
    labels = labels_in(table, used, name)
    labels = Spellings(labels).unified(labels)
    for missing in sorted(filter(is_missing, set(labels))):
        note(
            f'{table.source} has "{missing}" for the stratum of {counted(labels.count(missing), "row")}. '
            f"They count as a stratum of their own; {mention('where')} can leave them out."
        )
    return labels


def note_strangers(source: str, labels: Sequence[str], strata: Sequence[str], consequence: str) -> None:
    """For legacy sites whose stratum the frame does not have."""
    if strangers := sorted(set(labels) - set(strata)):
        note(
            f"{source} has legacy sites in a stratum that the frame lacks: {listed(strangers)}. {consequence} "
            f"The frame's strata are: {listed(sorted(set(strata)))}."
        )
