"""Sorts points along a k-d tree, so that every aligned run of 2^k of them is a compact cell."""

from typing import Any

from spacefill_cli.kernels.jit import helper, inline, kernel


@inline
def _exchange(columns: Any, order: Any, one: int, other: int) -> None:
    for axis in range(columns.shape[0]):
        columns[axis, one], columns[axis, other] = columns[axis, other], columns[axis, one]
    order[one], order[other] = order[other], order[one]


@helper
def _widest_axis(columns: Any, start: int, stop: int) -> int:
    widest, width = 0, -1.0
    for axis in range(columns.shape[0]):
        low = high = columns[axis, start]
        for row in range(start, stop, 1 + (stop - start) // 512):
            low, high = min(low, columns[axis, row]), max(high, columns[axis, row])
        if high - low > width:
            widest, width = axis, high - low
    return widest


@helper
def _select(columns: Any, order: Any, axis: int, start: int, stop: int, rank: int) -> None:
    """Quickselect. It exchanges every row, since a mispredicted branch costs more than a needless store."""
    keys, salt = columns[axis], rank
    while stop - start > 1:
        salt = (salt * 1103515245 + 12345) & 0x7FFFFFFF
        a, b, c = keys[start + salt % (stop - start)], keys[rank], keys[start + (salt >> 7) % (stop - start)]
        pivot, border = max(min(a, b), min(max(a, b), c)), start
        for row in range(start, stop):
            less = keys[row] < pivot
            _exchange(columns, order, row, border)
            border += less
        if border == start:
            for row in range(start, stop):
                equal = keys[row] <= pivot
                _exchange(columns, order, row, border)
                border += equal
            if rank <= border:
                return
        if rank == border:
            return
        start, stop = (start, border) if rank < border else (border, stop)


@kernel
def split_cells(columns: Any, order: Any, start: int, stop: int, size: int, smallest: int) -> None:
    """Halve each cell of `size` rows in [start, stop), and so on down to cells of `smallest`."""
    while size > smallest:
        for first in range(start, stop, size):
            last = min(first + size, stop)
            if first + size // 2 < last:
                _select(columns, order, _widest_axis(columns, first, last), first, last, first + size // 2)
        size //= 2
