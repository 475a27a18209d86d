"""Dates as people write them, as seconds that can be compared."""

import math
import re
from collections.abc import Collection
from datetime import UTC, date, datetime
from typing import Any

# A year or a month alone, as collections of old records have them.
_PARTIAL = re.compile(r"(\d{4})(?:-(\d\d))?", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T](.*))?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?:[ T](.*))?", re.ASCII)
_INTERVAL = re.compile(r"(\d{4}(?:-[^/]*)?)/(?:\d{4}(?:-.*)?|\d\d(?:-\d\d)?)", re.ASCII)
_MONTHS = 12


def _is_day_first(cells: Collection[Any]) -> bool | None:
    """What the dates that end in their year prove of their order. None if they leave it open, or disagree."""
    proved = set()
    for cell in cells:
        if isinstance(cell, str) and (found := _YEAR_LAST.fullmatch(cell.strip())):
            if int(found[1]) > _MONTHS or found[2] == ".":
                proved.add(True)
            elif int(found[3]) > _MONTHS:
                proved.add(False)
    return proved.pop() if len(proved) == 1 else None


def _iso(year: str, month: str, day: str, time: str | None = None) -> str:
    day_alone = f"{year}-{month:0>2}-{day:0>2}"
    if not time:
        return day_alone
    hour, colon, rest = time.strip().partition(":")
    return f"{day_alone}T{hour:0>2}{colon}{rest}"


def _as_iso(text: str, is_day_first: bool | None) -> str:
    """An interval, a month or a year counts from its start."""
    if interval := _INTERVAL.fullmatch(text):
        text = interval[1]
    if found := _PARTIAL.fullmatch(text):
        return _iso(found[1], found[2] or "1", "1")
    if found := _YEAR_FIRST.fullmatch(text):
        return _iso(*found.groups())
    if is_day_first is not None and (found := _YEAR_LAST.fullmatch(text)):
        first, _, second, year, time = found.groups()
        return _iso(year, second, first, time) if is_day_first else _iso(year, first, second, time)
    return text


def _seconds(cell: Any, is_day_first: bool | None) -> float:
    if not isinstance(cell, date):
        try:
            cell = datetime.fromisoformat(_as_iso(str(cell).strip(), is_day_first))
        except ValueError:
            return math.nan
    if not isinstance(cell, datetime):
        cell = datetime(cell.year, cell.month, cell.day)
    # Without a zone, the machine's own would count, and results would vary with it.
    return float((cell if cell.tzinfo else cell.replace(tzinfo=UTC)).timestamp())


def seconds_of(cells: Collection[Any]) -> dict[Any, float]:
    """For each of a column's distinct cells, the seconds since 1970, or NaN if it is no date."""
    is_day_first = _is_day_first(cells)
    return {cell: _seconds(cell, is_day_first) for cell in cells}
