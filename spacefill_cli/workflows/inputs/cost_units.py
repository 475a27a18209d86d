"""The unit that a column's name gives its costs, as in metres, dist_km or TotalMinutes."""

import re

from spacefill_cli.files.costs.reading import Costs
from spacefill_cli.space.lengths import METRES, MINUTE
from spacefill_cli.space.metrics import Metric
from spacefill_cli.space.ruler import Ruler

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|/")
_UNITS = {
    "km": "km|kilomet(re|er)s",
    "m": "met(re|er)s",
    "mi": "mi|miles",
    "ft": "ft|feet",
    "min": "minutes|mins",
    "s": "seconds|secs?",
    "h": "hours|hrs",
}
# An m may stand for minutes, and min for a minimum. So these count only beside a word for what they measure.
_LENGTH_WORDS = frozenset(("dist", "distance", "length"))
_TIME_WORDS = frozenset(("time", "traveltime", "duration", "travel", "drive", "walk"))
_SHORT_UNITS = {"m": _LENGTH_WORDS, "min": _TIME_WORDS, "s": _TIME_WORDS, "h": _TIME_WORDS}
_RATE_WORDS = frozenset(("per", "/"))
# r5 writes percentiles of the time, in minutes.
_R5_TIME = re.compile(r"travel_time_p\d+", re.IGNORECASE)


def unit_in(name: str) -> str | None:
    if _R5_TIME.fullmatch(name):
        return MINUTE
    words = [word.casefold() for word in _WORD.findall(name)]
    if not words or _RATE_WORDS.intersection(words):
        return None
    last = words[-1]
    if last in _SHORT_UNITS:
        return last if _SHORT_UNITS[last].intersection(words) else None
    return next((unit for unit, names in _UNITS.items() if re.fullmatch(names, last)), None)


def ruler_of(metric: Metric, costs: Costs) -> Ruler:
    unit = unit_in(costs.column or "")
    return Ruler(metric, unit, METRES.get(unit or ""), column=costs.column)
