"""Angles in degrees, minutes and seconds."""

import re
from collections.abc import Sequence

_PART = r"(\d+(?:\.\d*)?)"
# These are compiled when they are first used, since most files have no such angle.
_DEGREES = rf"""(?aix) ([NSEW])?[ ]? ([+-])?[ ]?
    {_PART}[ ]?
    (?: (?:[°º˚d: ]|deg)[ ]?
        (?: {_PART}[ ]?
            (?: ['′’: ][ ]? (?: {_PART}[ ]? (?:["″”]|''|′′)? )? )?
        )?
    )?
    [ ]?([NSEW])?"""
_LETTERED = rf"(?a)d ?{_PART}m(?: ?{_PART}s)?"
_HYPHENATED = r"(?a)\d{1,3}-\d\d(?:-\d\d)?(?:\.\d*)? ?[NSEW]"
_PACKED = r"(?a)(?:[NSEWnsew] ?)?(\d{4,7})(\.\d*)?(?: ?[NSEWnsew])?"
# Latitude and longitude in one cell. Only the letters tell which comes first, so they are required. NDBC
# repeats the position in brackets.
POSITION = r"(\d[^NSEW]{0,30}[NS])[ ,;/]{0,3}(\d[^NSEW]{0,30}[EW])(?: \([^()]*\))?"
# Two decimal numbers in one cell, of which only the column can tell the order. Socrata puts an address before them.
NUMBER_PAIR = r"(?as)(?:[^()]*\(|\[)? ?([+-]?\d+\.\d+) ?, ?([+-]?\d+\.\d+) ?[)\]]?"
# How many of a packed angle's digits are degrees, by its length. Two digits each of minutes and seconds follow.
_LATITUDE_DIGITS = {4: 2, 5: 1, 6: 2}
_LONGITUDE_DIGITS = {4: 2, 5: 3, 6: 2, 7: 3}
# No angle is longer, and the pattern is slow on long text.
_LONGEST = 60


def parse_degrees(text: str, hemispheres: str) -> float | None:
    """Signed degrees, or None. `hemispheres` holds the letters that the text may carry."""
    if len(text) >= _LONGEST or "," in text or not any(map(str.isdigit, text)):
        return None
    text = _with_plain_separators(text)
    match = re.fullmatch(_DEGREES, text)
    if not match:
        return None
    before, sign, *groups, after = match.groups()
    letter = (before or after or "").upper()
    if (before and after) or (sign and letter) or letter not in hemispheres:
        return None
    parts = [part for part in groups if part]
    could_be_seconds = len(parts) == 3 and text.endswith(parts[2] + "s")
    if could_be_seconds:
        return None
    if letter and (packed := re.fullmatch(_PACKED, text)):
        parts = _unpacked(packed[1], packed[2] or "", letter)
    if not _are_sexagesimal(parts):
        return None
    value = sum(float(part) / 60**rank for rank, part in enumerate(parts))
    return -value if sign == "-" or letter in ("S", "W") else value


def packed_digits(cell: object) -> str:
    """The digits before the point of an angle such as 381500.5N. Any other cell has none."""
    text = cell.strip().replace(",", ".") if isinstance(cell, str) else ""
    has_letter = text[:1].isalpha() or text[-1:].isalpha()
    packed = re.fullmatch(_PACKED, text) if has_letter else None
    return packed[1] if packed else ""


def _with_plain_separators(text: str) -> str:
    if re.fullmatch(_HYPHENATED, text):
        return text.replace("-", ":")
    return re.sub(_LETTERED, _with_signs, text)


def _with_signs(lettered: re.Match[str]) -> str:
    """In 48d30m15s the s is seconds, not south."""
    minutes, seconds = lettered.groups()
    return f"°{minutes}'{seconds}\"" if seconds else f"°{minutes}'"


def _unpacked(digits: str, fraction: str, letter: str) -> list[str]:
    layouts = _LATITUDE_DIGITS if letter in "NS" else _LONGITUDE_DIGITS
    degrees_end = layouts.get(len(digits), len(digits))
    parts = [digits[:degrees_end], *(digits[at : at + 2] for at in range(degrees_end, len(digits), 2))]
    parts[-1] += fraction
    return parts


def _are_sexagesimal(parts: Sequence[str]) -> bool:
    only_last_has_fraction = not any("." in part for part in parts[:-1])
    return only_last_has_fraction and all(float(part) < 60 for part in parts[1:])
