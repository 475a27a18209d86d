"""A name for each waypoint. A GPS keeps only one of two that share a name, so all differ."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import counted, note
from spacefill_cli.files.numerals import text_in
from spacefill_cli.files.sheet import Part, Sheet, plain
from spacefill_cli.spelling import mention

# The added columns that number the sites.
_NUMBERINGS = ("order", "rank")


def _own_names(part: Part) -> list[str]:
    """Each row's id, else its cell in a column called name, else ""."""
    blanks = [""] * part.size
    ids = blanks if part.ids is None else part.pick(part.ids).tolist()
    # A generated site has only the name of what it lies on.
    columns = [] if part.table.is_generated else part.table.matches("name")
    cells = plain(part.stored(columns[0])) if columns else blanks
    return [one or text_in(cell) for one, cell in zip(ids, cells, strict=True)]


def _row_numbers(sheet: Sheet) -> Ints:
    """As the report counts them: all rows of the input, and then those of each further file."""
    numbers, start = [], 1
    for part in sheet.parts:
        numbers.append(start + part.positions)
        start += part.table.size
    return np.concatenate(numbers)


def _numbers(sheet: Sheet) -> list[tuple[str, int]]:
    """For each row: the word for its best number, and that number."""
    numbers = [("row", number) for number in _row_numbers(sheet).tolist()]
    attached = {name for part in sheet.parts for name in part.attached}
    for word in _NUMBERINGS:
        if word in sheet.added and word not in attached:
            own = plain(sheet.added[word])
            numbers = [usual if one is None else (word, one) for one, usual in zip(own, numbers, strict=True)]
    return numbers


def names_of(sheet: Sheet) -> list[str]:
    """A number stands bare only among others of its kind, where nobody can take it for an id or another count."""
    own = [name for part in sheet.parts for name in _own_names(part)]
    numbers = _numbers(sheet)
    if not any(own) and len({word for word, _ in numbers}) == 1:
        return [str(number) for _, number in numbers]
    return [name or f"{word} {number}" for name, (word, number) in zip(own, numbers, strict=True)]


def distinct(names: Sequence[str]) -> list[str]:
    """In any case. A name that occurs once never gives way."""
    taken = {name.casefold() for name in names}
    repeats: Counter[str] = Counter()
    result = []
    for name in names:
        folded = name.casefold()
        repeats[folded] += 1
        if repeats[folded] > 1:
            while f"{folded} ({repeats[folded]})" in taken:
                repeats[folded] += 1
            name = f"{name} ({repeats[folded]})"
        result.append(name)
    if changed := [new for old, new in zip(names, result, strict=True) if new != old]:
        note(
            f"Waypoints need distinct names, so a number was added to {counted(len(changed), 'name')}, as in "
            f'"{changed[0]}". To name them by a column, pass {mention("id")}.'
        )
    return result
