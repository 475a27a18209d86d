"""Numbers, degrees and flags as people write them."""

import json
import math
import re
from collections.abc import Iterable
from datetime import date, time
from string import ascii_lowercase
from typing import Any

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '’])\d{3}(\1\d{3})*(\.\d*)?", re.ASCII)
_PART = r"(\d+(?:\.\d*)?)"
_DEGREES = re.compile(
    rf"""([NSEW])?[ ]? ([+-])?[ ]?
    {_PART}[ ]?
    (?: (?:[°º˚d: ]|deg)[ ]?
        (?: {_PART}[ ]?
            (?: ['′’: ][ ]? (?: {_PART}[ ]? (?:["″”]|''|′′)? )? )?
        )?
    )?
    [ ]?([NSEW])?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_LETTERED = re.compile(rf"d ?{_PART}m(?: ?{_PART}s)?", re.ASCII)
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_SWAP_MARKS = str.maketrans(",.", ".,")
_STATA_MISSING = (".", *(f".{letter}" for letter in ascii_lowercase))
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", *_STATA_MISSING))
_FLAG_WORDS = dict.fromkeys(("true", "yes", "y", "x"), 1.0) | dict.fromkeys(
    ("false", "no", "n", "", "na", *_STATA_MISSING), 0.0
)


def is_missing(cell: Any) -> bool:
    return cell.strip().casefold() in _MISSING if isinstance(cell, str) else cell is None or cell != cell


def text_of(cell: Any) -> str:
    """A cell of any type, for a format that holds only text."""
    if isinstance(cell, bool | dict | list):
        return json.dumps(cell, ensure_ascii=False, default=text_of)
    if isinstance(cell, bytes):
        return cell.hex()
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)


def parse_number(cell: Any, mark: str = ".", hemispheres: str = "") -> float:
    """A cell's finite value, or NaN. Degrees are read if `hemispheres` names the letters that they may carry."""
    if isinstance(cell, str):
        text = cell.translate(_TIDY).strip()
        text = text.translate(_SWAP_MARKS) if mark == "," else text
        if grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        cell = text
        if not _PLAIN.fullmatch(text):
            cell = _degrees(text, hemispheres) if hemispheres else None
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def _degrees(text: str, hemispheres: str) -> float | None:
    if len(text) >= 60:
        return None
    # In 48d30m15s the s is seconds, not south.
    text = _LETTERED.sub(lambda found: f"°{found[1]}'" + (f'{found[2]}"' if found[2] else ""), text)
    match = _DEGREES.fullmatch(text)
    if not match:
        return None
    before, sign, *parts, after = match.groups()
    parts, letter = [part for part in parts if part], (before or after or "").upper()
    if (before and after) or (sign and letter) or letter not in hemispheres:
        return None
    could_be_seconds = len(parts) == 3 and text.endswith(parts[2] + "s")
    if could_be_seconds or any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        return None
    value = sum(float(part) / 60**rank for rank, part in enumerate(parts))
    return -value if sign == "-" or letter in ("S", "W") else value


def parse_flag(cell: Any, mark: str = ".") -> float:
    """1 or 0, or NaN for a cell that is neither."""
    if not isinstance(cell, str) and is_missing(cell):
        return 0.0
    if isinstance(cell, str) and (word := _FLAG_WORDS.get(cell.strip().casefold())) is not None:
        return word
    value = parse_number(cell, mark)
    return value if math.isnan(value) else float(value != 0)


def looks_numeric(cell: Any) -> bool:
    return any(not math.isnan(parse_number(cell, mark, "NSEW")) for mark in ".,")


def decimal_marks(cells: Iterable[Any]) -> tuple[set[str], str | None]:
    """The marks that some cell can only be read with, and one cell, such as 1,234, that can be read with either."""
    proved, doubtful = set(), None
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            marks = [mark for mark in ".," if not math.isnan(parse_number(cell, mark, "NSEW"))]
            if len(marks) == 1:
                proved.add(marks[0])
            elif marks:
                doubtful = doubtful or cell
    return proved, doubtful
