"""Stevens and Olsen's generalised random tessellation stratified sample."""

from itertools import permutations
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks

_LEVELS = 20
_ORDERS = np.array(list(permutations(range(4))), np.uint64).ravel()
_MOST_SWEEPS = 64


def _refined(address: Any, x: Any, y: Any, levels: int, salt: np.uint64) -> Any:
    """Cells' addresses, with a digit more for each of the last `levels` bits of x and y."""
    for level in range(levels - 1, -1, -1):
        # A cell's address so far, hashed, picks one of the 24 orders for its quadrants.
        mixed = (address ^ salt) * 0x9E3779B97F4A7C15
        mixed = (mixed ^ mixed >> 32) * 0xBF58476D1CE4E5B9
        quadrant = (x >> level & 1) << 1 | y >> level & 1
        address = address << 2 | _ORDERS.take(((mixed >> 32) * 24 >> 32 << 2 | quadrant).view(np.int64))
    return address


def line_order(flat: Floats, rng: np.random.Generator) -> Ints:
    """The points along a line that visits each quadrant, and each quadrant of that, in a fresh random order."""
    low, side = [axis.min() for axis in flat.T], max(*(float(np.ptp(axis)) for axis in flat.T), 1e-300)
    shift, salt = rng.random(2) * 0.25, rng.integers(2**63, dtype=np.uint64)
    addresses = rng.integers(1 << 18, size=len(flat), dtype=np.uint64)  # The low bits settle ties.
    # Large cells hold many points each, so their addresses are worked out once and looked up.
    coarse = max(len(flat).bit_length() // 2 - 1, 0)
    cells, fine = np.arange(4**coarse, dtype=np.uint64), _LEVELS - coarse
    table = _refined(np.ones_like(cells), cells >> coarse, cells, coarse, salt)

    def fill(rows: slice) -> None:
        x, y = (
            (((flat[rows, axis] - low[axis]) / side + shift[axis]) * (0.8 * 2**_LEVELS - 1)).astype(np.uint64)
            for axis in (0, 1)
        )
        addresses[rows] |= (
            _refined(table.take((x >> fine << coarse | y >> fine).view(np.int64)), x, y, fine, salt) << 18
        )

    runtime.in_threads(fill, chunks(len(flat), cells=1 << 15), runtime.cores())
    return np.argsort(addresses)


def _halvings(count: int) -> Floats:
    """0, 1/2, 1/4, 3/4, 1/8 and so on: a number's binary digits in reverse."""
    numbers = np.arange(count)
    return sum(((numbers >> bit & 1) / 2 ** (bit + 1) for bit in range(count.bit_length())), np.zeros(count))


def _firsts(values: Ints) -> Ints:
    return values[np.sort(np.unique(values, return_index=True)[1])]


def reverse_hierarchical(count: int, rng: np.random.Generator) -> Ints:
    """An order of positions on a line in which any first few are spread along it. Each is as likely to come first."""
    order = _firsts((_halvings(1 << count.bit_length()) * count).astype(np.intp))
    return (order + rng.integers(count)) % count if count else order[:0]


def systematic(line: Ints, probabilities: Floats, spares: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """A sample at equal steps of probability along a line of units, in reverse hierarchical order, and its spares."""
    along, count = probabilities[line], round(float(probabilities.sum()))
    certain = along >= 1 - 1e-9
    # Certain units stay off the line, where rounding could pass one by or take it twice.
    running, drawn, start = np.cumsum(np.where(certain, 0, along)), count - int(certain.sum()), rng.random()

    def hits(steps: Floats) -> Ints:
        return np.minimum(np.searchsorted(running, steps % drawn * (running[-1] / drawn), "right"), len(line) - 1)

    chosen = (
        np.sort(np.r_[np.flatnonzero(certain), hits(start + np.arange(drawn))]) if drawn else np.flatnonzero(certain)
    )
    order = chosen[reverse_hierarchical(count, rng)]
    # Spares halve the steps, and halve them again, so that they fall between the sites that came before.
    for offset in _halvings(_MOST_SWEEPS)[1:] if drawn else ():
        if len(order) >= count + spares:
            break
        order = _firsts(np.r_[order, hits(start + offset + reverse_hierarchical(drawn, rng))])
    if len(order) < count + spares:
        order = _firsts(np.r_[order, rng.permutation(len(line))])
    return line[order[:count]], line[order[count : count + spares]]
