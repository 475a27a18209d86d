"""Users' text and numbers, made fit to show."""

import math
import re

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# Beyond these, an exponent is easier to read than a run of zeros.
_SMALLEST_PLAIN = 1e-4
_LARGEST_PLAIN = 1e12
USUAL_DIGITS = 4
DIGITS_OF_AMOUNT = 9
_MOST_DIGITS = 15


def printable(text: str, keep: str = "") -> str:
    """With control characters spelt out, so that none can steer a terminal. Those in `keep` stay as they are."""

    def spelt_out(match: re.Match[str]) -> str:
        character = match[0]
        return character if character in keep else ascii(character).strip("'")

    return _CONTROLS.sub(spelt_out, text)


def amount(value: float) -> str:
    """A cost, a load or a weight, with digits enough to tell it from a limit that it nearly meets."""
    return rounded(value, DIGITS_OF_AMOUNT)


def rounded(value: float, digits: int = USUAL_DIGITS) -> str:
    """To so many significant digits, with thousands marked. Digits before the decimal point are all kept."""
    if not _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN:
        return f"{value:.{digits}g}"
    whole_digits = 1 + math.floor(math.log10(abs(value)))
    decimals = max(0, digits - whole_digits)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float) -> str:
    """With as many digits as keep a share that is short of 1 from reading as 100%."""
    digits = USUAL_DIGITS
    while share < 1 and digits < _MOST_DIGITS and rounded(100 * share, digits) == "100":
        digits += 1
    return f"{rounded(100 * share, digits)}%"
