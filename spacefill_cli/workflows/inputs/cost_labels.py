"""Matches the ids of a command's files to the labels of a table of costs."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Texts
from spacefill_cli.errors import DataError, counted, listed, note, shortened
from spacefill_cli.files.costs.reading import Costs
from spacefill_cli.files.matrix.labels import loosely
from spacefill_cli.files.numerals import text_in
from spacefill_cli.files.table import Table, unique_names
from spacefill_cli.spelling import mention

_MOST_IDS_NAMED = 5


def quoted(labels: Sequence[str]) -> str:
    return listed([f'"{shortened(label, 50)}"' for label in labels], _MOST_IDS_NAMED)


def _spelling_hint(ids: Sequence[str], labels: Collection[str]) -> str:
    """A sentence on an id and a label that other programs would take for one, or nothing."""
    by_loose = {loosely(label): label for label in labels}
    one = next((one for one in ids if by_loose.get(loosely(one), one) != one), None)
    if one is None:
        return ""
    label = by_loose[loosely(one)]
    if one.lstrip("0") == label.lstrip("0"):
        how = "by leading zeros"
    elif one.casefold() == label.casefold():
        how = "in case"
    else:
        how = "in how they are written"
    return f' Ids are text, and "{shortened(one)}" and "{shortened(label)}" differ only {how}.'


def _text_columns(table: Table) -> dict[str, Texts]:
    beside = table.identifiers()
    columns = [*table.several(range(len(table.names))), *beside.values()]
    names = unique_names([*table.names, *beside])
    return {name: np.array(list(map(text_in, cells)), object) for name, cells in zip(names, columns, strict=True)}


def find_ids(table: Table, labels: Collection[str], source: str, option: str) -> None:
    """Give the table the ids in the column that holds the most of these labels, which are those of `source`."""
    columns = _text_columns(table)
    held = {name: len(set(cells).intersection(labels)) for name, cells in columns.items()}
    most = max(held.values(), default=0)
    if not most:
        hint = next(filter(None, (_spelling_hint(cells.tolist(), labels) for cells in columns.values())), "")
        raise DataError(
            f'No column of {table.source} holds the labels of {source}, such as "{shortened(min(labels))}".{hint} '
            f"Give it a column of them, and name that with {mention(option)}."
        )
    best, *rivals = [name for name in columns if held[name] == most]
    for rival in rivals:
        if (columns[rival] != columns[best]).any():
            raise DataError(
                f"Columns {best} and {rival} of {table.source} both hold labels of {source}, on different rows. "
                f"Name the right one with {mention(option)}."
            )
    table.ids, table.id_name = columns[best], best


def note_found(table: Table, source: str, option: str | None) -> None:
    """Say which column `find_ids` took. `option` could have named it."""
    fix = "" if option is None else f" To say so, pass {mention(option, str(table.id_name))}."
    note(f"The labels of {source} were matched to column {table.id_name} of {table.source}.{fix}")


def note_lookalikes(labels: Sequence[str], source: str) -> None:
    """For labels that no file has ids for, so that nothing else would show a slip in one."""
    first_spellings: dict[str, str] = {}
    for label in labels:
        first = first_spellings.setdefault(loosely(label), label)
        if first != label:
            note(f"The ids {quoted([first, label])} of {source} count as two. If they are one, spell them alike.")
            return


def unknown_places(costs: Costs, table: Table, labels: Sequence[str]) -> str:
    """A sentence on the few places that the input lacks."""
    hint = _spelling_hint([] if table.ids is None else table.ids.tolist(), labels)
    return (
        f"Most places of {costs.source} are rows of {table.source}, but column {table.id_name} lacks "
        f"{len(labels):,} of them: {quoted(labels)}.{hint}"
    )


class Strays(NamedTuple):
    """The ids and the labels that did not pair off."""

    table: Table
    ids: Sequence[str]
    labels: Sequence[str]

    def _cause(self, costs: Costs, noun: str) -> str:
        causes = []
        column = f"column {self.table.id_name} of {self.table.source}"
        if self.ids:
            causes.append(f"{costs.source} lacks {counted(len(self.ids), noun)} that {column} has: {quoted(self.ids)}.")
        if self.labels:
            causes.append(
                f"{costs.source} has {counted(len(self.labels), noun)} that {column} lacks: {quoted(self.labels)}."
            )
        return " ".join(causes)

    def refuse(self, costs: Costs, are_sites: bool) -> None:
        """Raise if there are any. They are those of the table's sites, or else of its places."""
        if not self.ids and not self.labels:
            return
        own, others = (costs.sites, costs.places) if are_sites else (costs.places, costs.sites)
        all_ids = [] if self.table.ids is None else self.table.ids.tolist()
        hint = _spelling_hint(self.ids, own) or _spelling_hint(all_ids, self.labels)
        fix = "Give each the same id in both files."
        if set(own).isdisjoint(all_ids) and not set(others).isdisjoint(all_ids):
            fix = "The table is the other way round: it needs a row for each place served, and a column for each site."
            if costs.is_long:
                fix = f"Swap the first two of {mention('distance_columns')}: FROM is the place served."
        elif self.ids and not hint and are_sites:
            fix = f"Give each the same id in both files, or leave out rows of the input with {mention('where')}."
        raise DataError(f"{self._cause(costs, 'site' if are_sites else 'place')}{hint} {fix}")
