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


def _tells_rows_apart(names: Sequence[str], rows: Ints) -> bool:
    """In any case, and apart from blanks. A row that is written several times does not clash with itself."""
    of_each_row = dict(zip(rows.tolist(), names, strict=True))
    filled = [name.casefold() for name in of_each_row.values() if name]
    return len(set(filled)) == len(filled)


def _guessed_names(part: Part) -> list[str]:
    """The cells of a column called name. If they repeat, they name something else, such as the field around a site."""
    blanks = [""] * part.size
    # A generated site has only the name of what it lies on.
    columns = [] if part.table.is_generated else part.table.matches("name")
    if not columns:
        return blanks
    names = [text_in(cell) for cell in plain(part.stored(columns[0]))]
    return names if _tells_rows_apart(names, part.positions) else blanks


def _own_names(part: Part) -> list[str]:
    """Each row's id, else its guessed name, else ""."""
    ids = [""] * part.size if part.ids is None else part.pick(part.ids).tolist()
    return [one or name for one, name in zip(ids, _guessed_names(part), strict=True)]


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


def _advice(sheet: Sheet) -> str:
    """Ids are no help to rows that have them, that no file has, or that are written several times."""
    main = sheet.parts[0]
    repeats_rows = len(set(main.positions.tolist())) < main.size
    if main.ids is not None or main.table.is_generated or repeats_rows:
        return ""
    return f" To name them by a column, pass {mention('id')}."


def distinct(names: Sequence[str], sheet: Sheet) -> list[str]:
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
            f'"{changed[0]}".{_advice(sheet)}'
        )
    return result
