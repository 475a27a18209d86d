"""How values cross between Python and machine code: as a frame of 64-bit words, and a form that says what they are."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

Form = tuple[Any, ...]
"""(NUMBER, dtype), (ARRAY, dtype, axes, order), (TUPLE, class, parts) or (NOTHING,).

A number takes one word, as an int64 or a float64. An array takes its address, its shape and its strides.
"""
NUMBER, ARRAY, TUPLE, NOTHING = "number", "array", "tuple", "nothing"

_FLOAT = struct.Struct("d")
_WORD = struct.Struct("q")
_PLAIN_DTYPES = {bool: np.dtype(bool), int: np.dtype(np.int64), float: np.dtype(float)}


def _order(array: Any) -> str:
    if array.flags.c_contiguous:
        return "C"
    return "F" if array.flags.f_contiguous else "A"


def _word(number: Any, dtype: Any) -> int:
    if dtype.kind == "f":
        return _WORD.unpack(_FLOAT.pack(number))[0]
    return int(number.astype(np.int64) if dtype.kind == "u" else number)


def pack(value: Any, words: list[int]) -> Form:
    """Append the value's words, and return its form. The caller keeps its arrays alive."""
    if isinstance(value, np.ndarray):
        words += (value.ctypes.data, *value.shape, *value.strides)
        return ARRAY, value.dtype, value.ndim, _order(value)
    if isinstance(value, tuple):
        return TUPLE, type(value), tuple([pack(part, words) for part in value])
    if value is None:
        return (NOTHING,)
    dtype = value.dtype if isinstance(value, np.generic) else _PLAIN_DTYPES.get(type(value))
    if dtype is None:
        raise TypeError(f"A kernel takes arrays, numbers and tuples of them, not {type(value).__name__}.")
    words.append(_word(value, dtype))
    return NUMBER, dtype


def describe(form: Form) -> str:
    """The same text for the same form in any process."""
    if form[0] != TUPLE:
        return " ".join(map(str, form))
    _, kind, parts = form
    fields = getattr(kind, "_fields", ())
    return f"{kind.__module__}.{kind.__qualname__}{fields}({', '.join(map(describe, parts))})"


def unpack(returns: Any, words: Iterator[int]) -> Any:
    """A kernel's result. `returns` is None, "bool", "int", "unsigned", "float", or a list of those for a tuple."""
    if returns is None:
        return None
    if isinstance(returns, list):
        return tuple([unpack(part, words) for part in returns])
    word = next(words)
    if returns == "float":
        return _FLOAT.unpack(_WORD.pack(word))[0]
    if returns == "unsigned":
        return word % 2**64
    return bool(word) if returns == "bool" else word


def word_count(returns: Any) -> int:
    """How many words `unpack` reads."""
    if isinstance(returns, list):
        return sum(map(word_count, returns))
    return 0 if returns is None else 1
