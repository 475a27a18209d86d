"""Which group each row of a file is in. Groups are spelt as strata are, so 1 and 1.0 are one."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Flags, Ints
from spacefill_cli.errors import counted, listed, note
from spacefill_cli.files.numerals import text_in, text_of
from spacefill_cli.files.table import Table
from spacefill_cli.sampling.strata import Spellings
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer

STRANGER = -1
"""The number of a group that the input lacks."""
_MOST_GROUPS_NAMED = 5


def _labels(table: Table, used: Flags, name: str) -> tuple[list[str], Ints]:
    """The labels of the used rows in the order that they first come in, and each row's position among them."""
    column = table.column(name, mention("by"))
    cells = table.cells(column)
    if not table.is_text:
        # A list or an object can be no key.
        cells = [text_of(cell) if isinstance(cell, list | dict) else cell for cell in cells]
    if not used.all():
        cells = [cells[row] for row in np.flatnonzero(used).tolist()]
    positions = {cell: position for position, cell in enumerate(dict.fromkeys(cells))}
    labels = [text_in(cell) for cell in positions]
    of_rows = np.fromiter(map(positions.__getitem__, cells), np.intp, len(cells))
    if "" in labels:
        blank = np.zeros(table.size, bool)
        blank[used] = (np.array(labels, object) == "")[of_rows]
        fix = f"{mention('by')} needs a group on every row; {mention('where')} can leave out rows of the input."
        raise table.fault(blank, column, "is blank", fix)
    return labels, of_rows


class GroupLabels:
    """The input's groups, in the order of their first rows."""

    def __init__(self, main: Layer, by: str) -> None:
        self.column = main.table.name_of(by, mention("by"))
        labels, of_rows = _labels(main.table, main.used, by)
        self._spellings = Spellings(labels)
        self.names = list(dict.fromkeys(self._spellings.unified(labels)))
        self._numbers = {name: number for number, name in enumerate(self.names)}
        self.of_main = self._numbered(labels)[of_rows]
        """The group of each row in use."""

    def _numbered(self, labels: Sequence[str]) -> Ints:
        return np.array([self._numbers.get(label, STRANGER) for label in self._spellings.unified(labels)], np.intp)

    def of_file(self, table: Table, used: Flags) -> Ints | None:
        """The group of each used row of another file. None if it lacks the column, and so is for every group."""
        if not table.matches(self.column):
            return None
        labels, of_rows = _labels(table, used, self.column)
        numbers = self._numbered(labels)
        if strangers := [label for label, number in zip(labels, numbers, strict=True) if number == STRANGER]:
            rows = counted(int((numbers[of_rows] == STRANGER).sum()), "row")
            note(
                f"{table.source} has {rows} in a group that the input lacks: {listed(strangers, _MOST_GROUPS_NAMED)}. "
                "They take no part."
            )
        return numbers[of_rows]


def without_strangers(existing: Sequence[Layer], main: Layer, by: str) -> list[Layer]:
    """Files of existing sites, with only those in use that belong to some group."""
    if not any(layer.table.matches(by) for layer in existing):
        return list(existing)
    labels, kept = GroupLabels(main, by), []
    for layer in existing:
        groups = labels.of_file(layer.table, layer.used)
        kept.append(layer if groups is None else layer.without(np.flatnonzero(groups == STRANGER)))
    return kept


def members_of(groups: Ints, count: int) -> list[Ints]:
    """For each of `count` groups, the positions that are in it, ascending."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.searchsorted(groups[order], np.arange(count)))[1:]
