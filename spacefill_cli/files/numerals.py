"""Numbers and flags as people write them."""

import math
import re
from collections.abc import Iterable
from datetime import date, time
from typing import Any

from spacefill_cli.files.degrees import parse_degrees

_PLAIN = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '’])\d{3}(\1\d{3})*(\.\d*)?", re.ASCII)
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_SWAP_MARKS = str.maketrans(",.", ".,")
_STATA_MISSING = (".", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"))
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", *_STATA_MISSING))
_YES = ("true", "yes", "y", "x")
_NO = ("false", "no", "n", "", "na", *_STATA_MISSING)
_FLAG_WORDS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)


def is_missing(cell: Any) -> bool:
    """Whether a cell is blank, or a word such as NA."""
    if isinstance(cell, str):
        return cell.strip().casefold() in _MISSING
    return cell is None or cell != cell


def text_of(cell: Any) -> str:
    """A cell of any type, for a format that holds only text."""
    if isinstance(cell, bool | dict | list):
        import json

        return json.dumps(cell, ensure_ascii=False, default=text_of)
    if isinstance(cell, bytes):
        return cell.hex()
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)


def text_in(cell: Any) -> str:
    """What a cell of any type names, or "" if it is blank. NA is a name, as of a country."""
    if isinstance(cell, str):
        return cell.strip()
    if is_missing(cell):
        return ""
    # One blank makes floats of a column of whole numbers.
    is_whole = isinstance(cell, float) and cell.is_integer()
    return text_of(int(cell) if is_whole else cell)


def parse_number(cell: Any, mark: str = ".", hemispheres: str = "") -> float:
    """A cell's finite value, or NaN. Degrees are read if `hemispheres` names the letters that they may carry."""
    if isinstance(cell, str):
        cell = cell.translate(_TIDY).strip()
        if mark == ",":
            cell = cell.translate(_SWAP_MARKS)
        if grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace(grouped[1], "")
        if not _PLAIN.fullmatch(cell):
            cell = parse_degrees(cell, hemispheres) if hemispheres else None
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def rough_number(cell: Any) -> float:
    """A cell's value before its column's decimal mark is known, or NaN. It serves to judge what a column holds."""
    value = parse_number(cell, ".", "NSEW")
    return parse_number(cell, ",", "NSEW") if math.isnan(value) else value


def parse_flag(cell: Any, mark: str = ".") -> float:
    """1 or 0, or NaN for a cell that is neither."""
    if not isinstance(cell, str) and is_missing(cell):
        return 0.0
    if isinstance(cell, str) and (word := _FLAG_WORDS.get(cell.strip().casefold())) is not None:
        return word
    value = parse_number(cell, mark)
    return value if math.isnan(value) else float(value != 0)


def looks_numeric(cell: Any) -> bool:
    """Whether a cell is a number or an angle, with either decimal mark."""
    return not math.isnan(rough_number(cell))


def _marks_of(cell: str) -> list[str]:
    """The decimal marks that a cell with a point or a comma can be read with."""
    # Most cells are plain, and are judged several times faster without being parsed.
    if _PLAIN.fullmatch(cell) and math.isfinite(float(cell)):
        could_be_thousands = _GROUPED.fullmatch(cell.replace(".", ","))
        return [".", ","] if could_be_thousands else ["."]
    return [mark for mark in ".," if not math.isnan(parse_number(cell, mark, "NSEW"))]


def decimal_marks(cells: Iterable[Any]) -> tuple[set[str], str | None]:
    """The marks that some cell can only be read with, and one cell, such as 1,234, that can be read with either."""
    proved = set()
    doubtful = None
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            marks = _marks_of(cell)
            if len(marks) == 1:
                proved.add(marks[0])
            elif marks:
                doubtful = doubtful or cell
    return proved, doubtful
