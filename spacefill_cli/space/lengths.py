"""Lengths as users type them, and as they read them."""

import math
import re
from collections.abc import Sequence

from spacefill_cli.errors import UsageError
from spacefill_cli.text import USUAL_DIGITS, rounded

METRES = {"km": 1000.0, "m": 1.0, "cm": 0.01, "mi": 1609.344, "ft": 0.3048, "yd": 0.9144, "nmi": 1852.0}
"""The units that can be typed, and how long each is."""
MINUTE = "min"
MINUTES = {MINUTE: 1.0, "h": 60.0, "s": 1 / 60}
"""The same for times, which stand for lengths where travel has a speed."""

# Within these a length stays a positive, finite number in any unit.
_SHORTEST, _LONGEST = 1e-300, 1e300
_LENGTH = re.compile(
    r"\s*(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(?P<unit>[a-z]*)\s*", re.IGNORECASE | re.ASCII
)


def parsed(text: str | float, option: str) -> tuple[float, str]:
    """The number in a length such as `25km` or `15min`, and its unit, which is empty for a bare number.

    `option` is a mention of the one that gave the length.
    """
    match = _LENGTH.fullmatch(str(text))
    if match:
        number = float(match["number"])
        unit = match["unit"].lower()
        has_usable_unit = not unit or unit in METRES or unit in MINUTES
        if has_usable_unit and _SHORTEST < number < _LONGEST:
            return number, unit
    raise UsageError(f'{option} takes a positive length such as 25km, 500m, 10mi or 2.5, not "{text}".')


def is_time(text: str | float, option: str) -> bool:
    return parsed(text, option)[1] in MINUTES


def read_better_in_metres(values: Sequence[float], unit: str | None) -> bool:
    """If all are below 1 km. Lengths that are to be compared must not differ in their unit."""
    longest = max(filter(math.isfinite, values), default=0)
    return unit == "km" and 0 < longest < 1


def all_in_words(values: Sequence[float], unit: str | None, digits: int = USUAL_DIGITS) -> list[str]:
    """For a reader, who is to compare them. NaN is the mean, or the worst, of no trips at all."""
    if read_better_in_metres(values, unit):
        values = [value * METRES["km"] for value in values]
        unit = "m"
    suffix = f" {unit}" if unit else ""
    return ["none" if math.isnan(value) else rounded(value, digits) + suffix for value in values]


def in_words(value: float, unit: str | None, digits: int = USUAL_DIGITS) -> str:
    return all_in_words([value], unit, digits)[0]
