"""The kinds of value that options take. Each turns a command line's word, or a Python object, into one plain form."""

import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Annotated, Any, NamedTuple

import numpy as np

from spacefill_cli.errors import UsageError, shortened
from spacefill_cli.spelling import mention

_LARGEST_NUMBER = 1e300
_MOST_SIZES = 10_000
_DECIMAL = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
# A stratum's name may hold commas, or equals signs. With a comma after an equals sign, it needs double quotes.
_NAMED_COUNT = re.compile(
    r'\s*(?:"(?P<quoted>[^"]*,[^"]*)"\s*|(?P<bare>[^=]*(?:=[^,]*)?))=\s*(?P<count>\d{1,11})\s*(?:,|\Z)'
)
_SIZE_RANGE = r"\s*(\d{1,9})(?::(\d{1,9})(?::(0*[1-9]\d{0,8}))?)?\s*"


class Kind(NamedTuple):
    """What an option takes."""

    python_type: str
    """The annotation of its keyword in `tables`."""
    word_type: Any
    """What the command line makes of its word."""
    parse: Callable[[Any, str], Any]
    """From a value that is not None, and the option's name, to the plain form."""


class Frame(NamedTuple):
    """A data frame that stands in for a file."""

    name: str
    native: Any


File = str | Frame


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    # A Series or a frame would spell its rows out, line after line.
    text = repr(value)
    return f"this {type(value).__name__}" if "\n" in text else shortened(text)


def _refusal(option: str, wanted: str, value: Any) -> UsageError:
    return UsageError(f"{mention(option)} takes {wanted}, not {_shown(value)}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _switch(value: Any, option: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _refusal(option, "True or False", value)
    return bool(value)


def _whole(value: Any, option: str) -> int:
    if not _is_whole(value):
        raise _refusal(option, "a whole number", value)
    return int(value)


def _number(value: Any, option: str) -> float:
    if not _is_number(value):
        raise _refusal(option, "a number", value)
    return float(value)


def _text(value: Any, option: str) -> str:
    if not isinstance(value, str):
        raise _refusal(option, "text", value)
    return value


def _column(value: Any, option: str) -> str:
    if not isinstance(value, str) and not _is_whole(value):
        raise _refusal(option, "the name of a column", value)
    return str(value)


def _parts(value: Any) -> list[Any]:
    """The items of a list, or of a text that has commas between them."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return list(value) if isinstance(value, Iterable) else [value]


def _columns(value: Any, option: str) -> tuple[str, ...]:
    return tuple(_column(part, option) for part in _parts(value))


def _numbers(value: Any, option: str) -> tuple[float, ...]:
    refusal = _refusal(option, "numbers with commas between them", value)
    try:
        found = tuple(float(part) for part in _parts(value))
    except (TypeError, ValueError):
        raise refusal from None
    if not all(abs(number) < _LARGEST_NUMBER for number in found):
        raise refusal
    return found


def _span(value: Any, option: str) -> tuple[str | None, str | None]:
    """A least and a greatest length, of which either may be left out. One alone is the greatest."""
    ends = value.split(":") if isinstance(value, str) else _parts(value)
    texts = [None if end is None else _length(end, option).strip() or None for end in ends]
    if len(texts) not in (1, 2) or not any(texts):
        raise _refusal(option, "MIN:MAX, as in 50m:200m, or MAX alone", value)
    least, most = [None, *texts][-2:]
    is_zero = least is not None and re.fullmatch(r"0+\.?0*\s*[a-z]*", least) is not None
    return None if is_zero else least, most


def _length(value: Any, option: str) -> str:
    """It stays text until the data say what its unit means."""
    if not isinstance(value, str) and not _is_number(value):
        raise _refusal(option, 'a length such as "25km" or 2.5', value)
    return str(value)


def _crs(value: Any, option: str) -> str:
    if _is_whole(value):
        return f"EPSG:{value}"
    return str(value.to_string()) if hasattr(value, "to_wkt") else _text(value, option)


def _path(value: Any, option: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise _refusal(option, "the name of a file", value)
    return os.fsdecode(value)


def _file(value: Any, option: str) -> File:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    return Frame(f"the {option} frame", value)


def _files(value: Any, option: str) -> tuple[File, ...] | None:
    if not isinstance(value, list | tuple):
        return (_file(value, option),)
    files = [_file(one, option) for one in value]
    if len(files) == 1:
        return (files[0],)
    numbered = (
        file._replace(name=f"{option} frame {number}") if isinstance(file, Frame) else file
        for number, file in enumerate(files, 1)
    )
    return tuple(numbered) or None


def _conditions(value: Any, option: str) -> tuple[str, ...] | None:
    conditions = value if isinstance(value, list | tuple) else [value]
    return tuple(_text(condition, option) for condition in conditions) or None


def _shape(value: Any, option: str) -> str:
    return value if isinstance(value, str) else "x".join(str(_whole(count, option)) for count in _parts(value))


def _sizes(value: Any, option: str) -> tuple[int, ...]:
    refusal = UsageError(
        f"{mention(option)} takes up to {_MOST_SIZES:,} sizes, as FROM:TO:STEP or as a list such as 5,10,20; "
        f'not "{value}".'
    )
    sizes: set[int] = set()
    for part in _parts(value):
        match = re.fullmatch(_SIZE_RANGE, str(part), re.ASCII)
        if match is None:
            raise refusal
        first, last, step = match.groups()
        span = range(int(first), int(last or first) + 1, int(step or 1))
        if not 0 < len(span) <= _MOST_SIZES:
            raise refusal
        sizes.update(span)
    if not sizes:
        raise refusal
    return tuple(sorted(sizes))


def refusal_of_counts(value: object, option: str = "n") -> UsageError:
    return UsageError(
        f"{mention(option)} takes a count, or with {mention('strata')} one for each stratum, as in high=12,low=8; "
        f'not "{value}".'
    )


def _named_counts(text: str, option: str) -> dict[str, int]:
    counts: dict[str, int] = {}
    start = 0
    while not counts or text[start - 1] == ",":
        match = _NAMED_COUNT.match(text, start)
        if match is None or (stratum := (match["quoted"] or match["bare"]).strip()) in counts:
            raise refusal_of_counts(text, option)
        counts[stratum] = int(match["count"])
        start = match.end()
    return counts


def _counts(value: Any, option: str) -> int | dict[str, int]:
    if isinstance(value, Mapping):
        from spacefill_cli.sampling.strata import label_of

        return {label_of(stratum): _whole(count, option) for stratum, count in value.items()}
    if not isinstance(value, str):
        return _whole(value, option)
    with suppress(ValueError):
        return int(value)
    return _named_counts(value, option)


def _amount(value: Any, option: str) -> float:
    if not 0 <= _number(value, option) < _LARGEST_NUMBER:
        raise _refusal(option, "a number of 0 or more", value)
    return float(value)


def _amount_or_column(value: Any, option: str) -> float | str:
    if not isinstance(value, str):
        return _amount(value, option)
    return _amount(float(value), option) if re.fullmatch(_DECIMAL, value.strip()) else value


def _share(value: Any, option: str) -> float:
    text = str(value).strip()
    number = text.removesuffix("%").strip()
    if not isinstance(value, bool) and re.fullmatch(_DECIMAL, number):
        share = float(number) / 100 if text.endswith("%") else float(number)
        if 0 < share <= 1:
            return share
    raise _refusal(option, "a share above 0 and up to 100%, as in 90% or 0.9", value)


Switch = Annotated[bool, Kind("bool", bool, _switch)]
YesOrNo = Annotated[bool | None, Kind("bool", bool, _switch)]
Whole = Annotated[int, Kind("int", int, _whole)]
MaybeWhole = Annotated[int | None, Kind("int", int, _whole)]
Number = Annotated[float, Kind("float", float, _number)]
MaybeNumber = Annotated[float | None, Kind("float", float, _number)]
Word = Annotated[str, Kind("str", str, _text)]
Text = Annotated[str | None, Kind("str", str, _text)]
Column = Annotated[str | None, Kind("str", str, _column)]
Columns = Annotated[tuple[str, ...] | None, Kind("str | Sequence[str]", str, _columns)]
Numbers = Annotated[tuple[float, ...] | None, Kind("str | Sequence[float]", str, _numbers)]
Length = Annotated[str | None, Kind("str | float", str, _length)]
Span = Annotated[tuple[str | None, str | None] | None, Kind("str | float | Sequence[str | float | None]", str, _span)]
Crs = Annotated[str | None, Kind("Crs", str, _crs)]
Destination = Annotated[str | None, Kind("Path", str, _path)]
OneFile = Annotated[File | None, Kind("Data", str, _file)]
Files = Annotated[tuple[File, ...] | None, Kind("Data | Sequence[Data]", list[str], _files)]
Conditions = Annotated[tuple[str, ...] | None, Kind("str | Sequence[str]", list[str], _conditions)]
Shape = Annotated[str | None, Kind("str | int | Sequence[int]", str, _shape)]
Sizes = Annotated[tuple[int, ...], Kind("str | Iterable[int]", str, _sizes)]
Counts = Annotated[int | dict[str, int], Kind("int | str | Mapping[Any, int]", str, _counts)]
MaybeCounts = Annotated[int | dict[str, int] | None, Kind("int | str | Mapping[Any, int]", str, _counts)]
Amount = Annotated[float | None, Kind("float", float, _amount)]
AmountOrColumn = Annotated[float | str | None, Kind("str | float", str, _amount_or_column)]
Share = Annotated[float | None, Kind("str | float", str, _share)]


def name_of(file: File) -> str:
    return file.name if isinstance(file, Frame) else file
