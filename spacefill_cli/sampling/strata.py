"""The names of strata, which each file and program spells in its own way."""

import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from spacefill_cli.errors import UsageError, listed, suggestion
from spacefill_cli.spelling import mention

# A comma before exactly three zeros may mark thousands.
_WHOLE_WITH_A_POINT = re.compile(r"(-?\d+)(?!,000$)[.,]0*", re.ASCII)
_NUMBER = re.compile(r"[+-]?(\d{1,30}([.,]\d{0,30})?|[.,]\d{1,30})", re.ASCII)


def label_of(cell: Any) -> str:
    """The stratum that a cell of any type names, as text."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


def _strictly(label: str) -> str:
    """Within one file 1.0 is 1, but 1.10 and 1.1, or 01 and 1, may be different codes."""
    whole = _WHOLE_WITH_A_POINT.fullmatch(label)
    return whole[1] if whole else label


def _loosely(label: str) -> Decimal | str:
    """Across files, equal numbers are one stratum, and so are words that differ only in case."""
    return Decimal(label.replace(",", ".")) if _NUMBER.fullmatch(label) else label.casefold()


class Spellings:
    """A frame's strata, each under the first spelling that the frame has for it."""

    def __init__(self, labels: Iterable[str]) -> None:
        self._by_strict: dict[str, str] = {}
        for label in dict.fromkeys(labels):
            self._by_strict.setdefault(_strictly(label), label)
        self._by_loose: dict[Decimal | str, list[str]] = {}
        for label in self._by_strict.values():
            self._by_loose.setdefault(_loosely(label), []).append(label)

    def stratum(self, label: str) -> str:
        """The frame's spelling of a label from anywhere. One that fits no stratum, or several, stays as it is."""
        if _strictly(label) in self._by_strict:
            return self._by_strict[_strictly(label)]
        alike = self._by_loose.get(_loosely(label), [])
        return alike[0] if len(alike) == 1 else label

    def unified(self, labels: Sequence[str]) -> list[str]:
        """`stratum` for each of many labels, most of which repeat."""
        strata = {label: self.stratum(label) for label in set(labels)}
        return [strata[label] for label in labels]


def counts_in_order(
    wanted: Mapping[str, int], names: Sequence[str], option: str, implied: Mapping[str, int]
) -> list[int]:
    """The count that an option gives for each of the strata, or else the one that is `implied`."""
    spellings = Spellings(names)
    counts: dict[str, int] = {}
    for typed, count in sorted(wanted.items()):
        name = spellings.stratum(typed)
        if name not in names:
            raise UsageError(f'There is no stratum "{name}".{suggestion(name, names)} The strata are: {listed(names)}.')
        if name in counts:
            raise UsageError(f"{mention(option)} gives two counts for the stratum {name}. Give one.")
        counts[name] = count
    counts = {**implied, **counts}
    if missing := [name for name in names if name not in counts]:
        raise UsageError(
            f"{mention(option)} gives no count for the stratum {listed(missing)}. Give each one, as in {missing[0]}=5."
        )
    return [counts[name] for name in names]
