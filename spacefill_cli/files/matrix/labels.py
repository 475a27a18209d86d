"""Whether two lists of labels name the same places, and in which order."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from spacefill_cli.arrays import Ints

# 1.0 from a column of floats, or 1e+05 from R. A leading zero marks a code, which is no number.
_SPELT_OUT_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d*(e\+\d\d)?|e\+\d\d)", re.ASCII | re.IGNORECASE)
_R_PREFIX = re.compile(r"^X(?=[\d._])")
_LEADING_ZEROS = re.compile(r"^0+(?=\d)")
_NOT_ALPHANUMERIC = re.compile(r"[\W_]")
_DEFAULT_PREFIXES = ("", "V", "X")


def _plain_number(label: str) -> str:
    if _SPELT_OUT_NUMBER.fullmatch(label) and Decimal(label) == int(Decimal(label)):
        return str(int(Decimal(label)))
    return label


def _without_r_changes(label: str) -> str:
    """R names a column X06075 for 06075, and San.Jose for San Jose."""
    return _NOT_ALPHANUMERIC.sub(".", _plain_number(_R_PREFIX.sub("", label)))


def loosely(label: str) -> str:
    """What is left of a label that other programs have read and written."""
    return _LEADING_ZEROS.sub("", _without_r_changes(label)).casefold()


SPELLINGS = (str, _plain_number, _without_r_changes, loosely)
"""Ways to compare labels, strictest first."""


def positions(wanted: Sequence[str], labels: Sequence[str]) -> Ints | None:
    """Where each wanted label is among `labels`. None unless they pair off in just one way."""
    if list(wanted) == list(labels):
        return np.arange(len(labels))
    position_of = {label: position for position, label in enumerate(labels)}
    if not len(wanted) == len(labels) == len(position_of) or set(wanted) != position_of.keys():
        return None
    return np.array([position_of[label] for label in wanted])


def positions_in_any_spelling(wanted: Sequence[str], labels: Sequence[str]) -> Ints | None:
    """As `positions`, in the strictest spelling in which the labels pair off."""
    for spelling in SPELLINGS:
        found = positions(list(map(spelling, wanted)), list(map(spelling, labels)))
        if found is not None:
            return found
    return None


def shared(labels: Sequence[str], others: Sequence[str]) -> list[str]:
    """The labels that are among `others`, in any spelling."""
    known = set(map(loosely, others))
    return [label for label in labels if label and loosely(label) in known]


def absent(labels: Sequence[str], others: Sequence[str]) -> list[str]:
    """The labels that are not among `others`, in any spelling."""
    known = set(map(loosely, others))
    return [label for label in labels if loosely(label) not in known]


def repeated(labels: Sequence[str]) -> list[str]:
    """The labels that occur more than once, in any spelling."""
    counts = Counter(map(loosely, labels))
    return [label for label in labels if counts[loosely(label)] > 1]


def only_count(labels: Sequence[str]) -> bool:
    """Whether these are the labels that R or pandas make up: 1, 2, 3, or 0, 1, 2, or V1, V2, V3."""
    plain = list(map(_plain_number, labels))
    return any(
        all(label == f"{prefix}{number}" for number, label in enumerate(plain, first))
        for prefix in _DEFAULT_PREFIXES
        for first in (0, 1)
    )
