"""Lengths as users type them."""

import re

from spacefill_cli.errors import UsageError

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
