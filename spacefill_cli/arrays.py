"""Array types, and the few array routines that several layers share."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = np.ndarray[Any, np.dtype[np.floating[Any]]]
Ints: TypeAlias = np.ndarray[Any, np.dtype[np.signedinteger[Any]]]
Flags: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]
Texts: TypeAlias = np.ndarray[Any, np.dtype[np.object_]]

# Larger chunks spend less time in Python, and smaller ones stay in the processor's cache.
_CELLS_PER_CHUNK = 1 << 18
# A multiplicative hash: 2^64 over the golden ratio scatters the bits, and the shift brings the high ones down.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)
_HASH_SHIFT = np.uint64(29)


def chunks(count: int, width: int = 1, cells: int = _CELLS_PER_CHUNK) -> Iterator[slice]:
    """Slices of `count` rows, each of about `cells` cells when a row has `width`."""
    step = max(1, cells // max(1, width))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def flags_at(rows: Ints, count: int) -> Flags:
    """`count` flags, of which those at `rows` are set."""
    flags = np.zeros(count, bool)
    flags[rows] = True
    return flags


def rows_at(values: Any, rows: Ints) -> Any:
    """`values[rows]`, but the very array if those are all of its rows in order."""
    is_every_row = len(rows) == len(values) and bool((rows[1:] > rows[:-1]).all())
    return values if is_every_row else values[rows]


def distinct(values: Ints) -> Ints:
    """The sorted distinct values; several times quicker than `np.unique` on integers."""
    ordered = np.sort(values)
    is_new = np.diff(ordered, prepend=ordered[:1] - 1) != 0
    return ordered[is_new]


def _row_hashes(points: Floats) -> np.ndarray[Any, np.dtype[np.uint64]]:
    hashes = np.zeros(len(points), np.uint64)
    for column in points.T:
        bits = (column + 0.0).view(np.uint64)  # Adding zero turns -0.0 into 0.0.
        hashes = (hashes ^ bits) * _HASH_FACTOR
        hashes ^= hashes >> _HASH_SHIFT
    return hashes


def first_equal_row(points: Floats) -> Ints:
    """For each row, the first row that has the same coordinates."""
    # Sorting whole rows is slow, so only those whose hashes collide are compared.
    hashes = _row_hashes(points)
    ordered = np.sort(hashes)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    first = np.arange(len(points))
    if not len(repeated):
        return first
    next_repeated = repeated[np.searchsorted(repeated, hashes) % len(repeated)]
    suspects = np.flatnonzero(next_repeated == hashes)
    suspects = suspects[np.lexsort(points[suspects].T)]
    opens_group = np.r_[True, (points[suspects[1:]] != points[suspects[:-1]]).any(axis=1)]
    groups = np.cumsum(opens_group) - 1
    first[suspects] = suspects[opens_group][groups]
    return first


def sums_in_groups(values: Floats, groups: Ints, count: int = 0) -> Floats:
    """In the order of the groups' numbers, of which there are at least `count`."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def greatest_in_groups(values: Floats, groups: Ints) -> Ints:
    """The position of the greatest value in each group, in the order of the groups' numbers. The first wins a tie."""
    greatest = np.full(groups.max(initial=-1) + 1, -np.inf)
    np.maximum.at(greatest, groups, values)
    holders = np.flatnonzero(values == greatest[groups])
    _, first_of_group = np.unique(groups[holders], return_index=True)
    return holders[first_of_group]


def ranks_in_groups(values: Floats | Ints, groups: Ints) -> Ints:
    """How many of its group's values come before each. The earlier of two equal ones comes first."""
    order = np.lexsort((values, groups))
    ranks = np.empty(len(order), np.intp)
    ranks[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return ranks
