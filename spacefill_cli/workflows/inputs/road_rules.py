"""Which way each line may be travelled, and how fast."""

import re
from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags, Floats
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.files.numerals import is_missing, text_of
from spacefill_cli.files.table import Table
from spacefill_cli.space.lengths import METRES
from spacefill_cli.spelling import mention

# Whether a line is open as it is drawn, and against that.
_Ways = tuple[bool, bool]
_BOTH, _AS_DRAWN, _AGAINST, _CLOSED = (True, True), (True, False), (False, True), (False, False)
_CHANGING = ("reversible", "alternating")
"""OpenStreetMap's words for a line whose direction changes with the hour, or at a signal."""
_USUAL_WORDS: dict[str, _Ways] = {
    **dict.fromkeys(("yes", "y", "true", "1", "forward", "ft"), _AS_DRAWN),
    **dict.fromkeys(("-1", "reverse", "backward", "tf"), _AGAINST),
    **dict.fromkeys(("no", "n", "false", "0", "", "both", "b", *_CHANGING), _BOTH),
}
# Geofabrik and HERE write the end at which travel starts: From or To. Elsewhere these letters are false and true.
_FROM_OR_TO: dict[str, _Ways] = {"f": _AS_DRAWN, "t": _AGAINST}
# Beside FT and TF, ArcGIS writes N for no travel at all.
_ARCGIS_WORDS: dict[str, _Ways] = {"n": _CLOSED}
_ONEWAY_FIX = (
    f"For {mention('oneway')}, write yes, true or 1 for the drawn direction, -1 for the other, "
    "and no, false, 0 or a blank for both."
)
# In km/h. Beyond these, a number is a code for something else, and would swamp the other lines' times.
_SLOWEST, _FASTEST = 1e-4, 1e6
# What a column's name may say that its speeds are in, and one of each in km/h.
_OTHER_UNITS = (
    (
        "miles an hour",
        re.compile(r"mph(?![a-z])|miles?[\W_]?(per[\W_]?)?h", re.IGNORECASE),
        METRES["mi"] / METRES["km"],
    ),
    ("knots", re.compile(r"knots|(?<![a-z])kts(?![a-z])", re.IGNORECASE), METRES["nmi"] / METRES["km"]),
    ("metres a second", re.compile(r"(?<![a-z])(mps|m[/_]s)(?![a-z])", re.IGNORECASE), 3.6),
)


def _word(cell: Any) -> str:
    """A column of numbers with gaps is often stored as 1.0 and -1.0."""
    return "" if is_missing(cell) else text_of(cell).strip().casefold().removesuffix(".0")


def _meanings(table: Table, column: int, words: set[str]) -> dict[str, _Ways]:
    """What each word means in a column that holds these."""
    if words & {"ft", "tf"}:
        return _USUAL_WORDS | _ARCGIS_WORDS
    if "b" in words or table.matches("fclass"):
        return _USUAL_WORDS | _FROM_OR_TO
    if words & _FROM_OR_TO.keys() and words <= {"", *_FROM_OR_TO}:
        raise DataError(
            f"Column {table.names[column].strip()} of {table.source} holds only F or T, which may be false and true, "
            f"or Geofabrik's two directions. {_ONEWAY_FIX}"
        )
    return _USUAL_WORDS


def open_ways(table: Table, name: str | None, has_lines: Flags) -> Flags:
    """[row, way]: whether a row's lines are open as they are drawn, and against that."""
    if name is None:
        return np.ones((table.size, 2), bool)
    column = table.column(name, mention("oneway"))
    words = [_word(cell) if is_used else "" for cell, is_used in zip(table.cells(column), has_lines, strict=True)]
    meanings = _meanings(table, column, set(words))
    is_unknown = np.array([word not in meanings for word in words])
    if is_unknown.any():
        raise table.fault(is_unknown, column, "is not a direction", _ONEWAY_FIX)
    if changing := sum(word in _CHANGING for word in words):
        note(f"{table.source} has {counted(changing, 'line')} whose direction changes. Each counts as open both ways.")
    return np.array([meanings[word] for word in words])


def _km_an_hour_in_unit(table: Table, column: int) -> float:
    name = table.names[column].strip()
    for unit, pattern, factor in _OTHER_UNITS:
        if pattern.search(name):
            note(f"By its name, column {name} of {table.source} is read as {unit}. If it holds km/h, rename it.")
            return factor
    return 1.0


def speeds(table: Table, speed: float | str, is_travelled: Flags) -> Floats:
    """In km/h, for each row. `speed` is one for all, or the name of a column."""
    if not isinstance(speed, str):
        if not _SLOWEST <= speed <= _FASTEST:
            raise UsageError(f"{mention('speed')} takes a speed in km/h, such as 5 or 50, not {speed:g}.")
        return np.full(table.size, speed)
    column = table.column(speed, mention("speed"))
    values = table.numbers([column])[:, 0] * _km_an_hour_in_unit(table, column)
    faults = {
        "is not a number": np.isnan(values),
        "is not positive": values <= 0,
        "is not a speed": (values < _SLOWEST) | (values > _FASTEST),
    }
    fix = f"{mention('speed')} needs km/h above 0 on every line. Fill them in, or give one number for all."
    for problem, is_bad in faults.items():
        if (is_bad & is_travelled).any():
            raise table.fault(is_bad & is_travelled, column, problem, fix)
    return np.where(is_travelled, values, 1.0)
