"""Array types, and the few array routines that several layers share."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = np.ndarray[Any, np.dtype[np.floating[Any]]]
Ints: TypeAlias = np.ndarray[Any, np.dtype[np.signedinteger[Any]]]
Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]


def chunks(count: int, width: int = 1, cells: int = 1 << 18) -> Iterator[slice]:
    """Slices of `count` rows, each of about `cells` cells when a row has `width`."""
    step = max(1, cells // max(1, width))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def flags_at(rows: Ints, count: int) -> Flags:
    flags = np.zeros(count, bool)
    flags[rows] = True
    return flags


def distinct(values: Ints) -> Ints:
    """The sorted distinct values; several times quicker than `np.unique` on integers."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def first_equal_row(points: Floats) -> Ints:
    """For each row, the first row that has the same coordinates."""
    # Sorting whole rows is slow, so only those whose hashes collide are compared.
    hashes = np.zeros(len(points), np.uint64)
    for column in points.T:
        hashes = (hashes ^ (column + 0.0).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(29)
    ordered = np.sort(hashes)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    first = np.arange(len(points))
    if len(repeated):
        suspects = np.flatnonzero(repeated[np.searchsorted(repeated, hashes) % len(repeated)] == hashes)
        suspects = suspects[np.lexsort(points[suspects].T)]
        opens = np.r_[True, (points[suspects[1:]] != points[suspects[:-1]]).any(axis=1)]
        first[suspects] = suspects[opens][np.cumsum(opens) - 1]
    return first


def greatest_in_groups(values: Floats, groups: Ints) -> Ints:
    """The position of the greatest value in each group."""
    tops = np.full(groups.max(initial=-1) + 1, -np.inf)
    np.maximum.at(tops, groups, values)
    holders = np.flatnonzero(values == tops[groups])
    return holders[np.unique(groups[holders], return_index=True)[1]]
