"""Sorts points along a k-d tree, so that every aligned run of 2^k of them is a compact cell."""

from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.kernels.jit import helper, inline, kernel
from spacefill_cli.kernels.lanes import WIDTH

# A cell's widest axis is judged from about this many of its points.
_SAMPLED_POINTS = 512
# Larger cells are halved one level at a time, so that threads can share the next and Ctrl-C is heard.
_CELL_PER_CALL = 1 << 16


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
        for row in range(start, stop, 1 + (stop - start) // _SAMPLED_POINTS):
            low, high = min(low, columns[axis, row]), max(high, columns[axis, row])
        if high - low > width:
            widest, width = axis, high - low
    return widest


@helper
def _select(columns: Any, order: Any, axis: int, start: int, stop: int, rank: int) -> None:
    """Quickselect. It exchanges every row, since a mispredicted branch costs more than a needless store."""
    keys = columns[axis]
    salt = rank
    while stop - start > 1:
        # The pivot is the median of three keys, two of them picked by a linear congruential generator.
        salt = (salt * 1103515245 + 12345) & 0x7FFFFFFF
        a, b, c = keys[start + salt % (stop - start)], keys[rank], keys[start + (salt >> 7) % (stop - start)]
        pivot = max(min(a, b), min(max(a, b), c))
        border = start
        for row in range(start, stop):
            less = keys[row] < pivot
            _exchange(columns, order, row, border)
            border += less
        if border == start:
            # The pivot is the least key, so its equals are split off instead.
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
def _split_cells(columns: Any, order: Any, start: int, stop: int, size: int, smallest: int) -> None:
    """Halve each cell of `size` rows in [start, stop), and so on down to cells of `smallest`."""
    while size > smallest:
        for first in range(start, stop, size):
            last = min(first + size, stop)
            if first + size // 2 < last:
                _select(columns, order, _widest_axis(columns, first, last), first, last, first + size // 2)
        size //= 2


def sort_along_tree(columns: Floats, jobs: int, smallest: int = WIDTH) -> Ints:
    """Reorder [axis, point] in place, down to cells of `smallest` points. Returns each position's former one."""
    count = columns.shape[1]
    order = np.arange(count, dtype=np.int32)

    def split(size: int, target: int) -> None:
        cells = chunks(count, cells=size)
        runtime.in_threads(lambda cell: _split_cells(columns, order, cell.start, cell.stop, size, target), cells, jobs)

    size = 1 << max(count - 1, 1).bit_length()
    while len(columns) and size > smallest:
        target = size // 2 if size > _CELL_PER_CALL else smallest
        split(size, target)
        size = target
    return order
