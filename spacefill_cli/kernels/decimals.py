"""Reads plain decimal numbers from lines of delimited text, to the last bit as `float` does."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.jit import inline, kernel

# Up to these, the digits and the power of ten are both exact in float64, so their quotient is correctly rounded.
_GREATEST_DIGITS = 2**53
_MOST_DECIMALS = 22

_NEWLINE, _MINUS, _ZERO = b"\n-0"


@inline
def _read_number(text: Any, at: int, mark: int) -> tuple[float, int]:
    """The number that starts here, or NaN if there is none or it is too long. And where it ends."""
    sign = 1.0
    if text[at] == _MINUS:
        sign = -1.0
        at += 1
    digits = 0
    count = 0
    decimals = -1
    divisor = 1.0
    while digits <= _GREATEST_DIGITS:
        digit = text[at] - _ZERO
        if 0 <= digit <= 9:
            digits = 10 * digits + digit
            count += 1
            if decimals >= 0:
                decimals += 1
                divisor *= 10
        elif text[at] == mark and decimals < 0:
            decimals = 0
        else:
            break
        at += 1
    is_exact = count > 0 and digits <= _GREATEST_DIGITS and decimals <= _MOST_DECIMALS
    return sign * digits / divisor if is_exact else np.nan, at


@kernel
def _read_lines(text: Any, delimiter: int, mark: int, is_wanted: Any, values: Any) -> bool:
    """Fill in [line, wanted column]. The text ends in a newline. Returns whether all was plain."""
    at = 0
    for line in range(len(values)):
        found = 0
        for column in range(len(is_wanted)):
            if at == len(text) or (column and text[at - 1] != delimiter):
                return False
            if is_wanted[column]:
                number, at = _read_number(text, at, mark)
                if number != number or (text[at] != delimiter and text[at] != _NEWLINE):
                    return False
                values[line, found] = number
                found += 1
            while text[at] != delimiter and text[at] != _NEWLINE:
                at += 1
            at += 1
        while text[at - 1] != _NEWLINE:
            at += 1
    return at == len(text)


def read_decimals(lines: Sequence[str], columns: Sequence[int], delimiter: str, mark: str) -> Floats | None:
    """[line, column], or None at a quote, or at any cell in these columns but one such as -12.5."""
    text = "\n".join([*lines, ""]).encode(errors="replace")
    if b'"' in text or not delimiter.isascii() or len(delimiter) != 1:
        return None
    wanted, positions = np.unique(columns, return_inverse=True)
    is_wanted = np.zeros(wanted[-1] + 1, bool)
    is_wanted[wanted] = True
    values = np.empty((len(lines), len(wanted)))
    if not _read_lines(np.frombuffer(text, np.uint8), ord(delimiter), ord(mark), is_wanted, values):
        return None
    return values[:, positions]
