"""Stevens and Olsen's generalised random tessellation stratified sample."""

from itertools import permutations
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks

# More levels tell nearer points apart, and leave fewer of an address's 64 bits to settle ties.
_LEVELS = 20
_TIE_BITS = 18
_QUADRANT_ORDERS = 24
_ORDERS = np.array(list(permutations(range(4))), np.uint64).ravel()
"""Each order of the four quadrants in turn."""
# SplitMix64's multipliers, which scatter an address's bits.
_FIRST_MIXER = 0x9E3779B97F4A7C15
_SECOND_MIXER = 0xBF58476D1CE4E5B9
# The points are shifted by up to this share of their extent, so that no cell border always parts the same neighbours.
_MOST_SHIFT = 0.25
_FINEST_CELLS_ACROSS = 2**_LEVELS / (1 + _MOST_SHIFT) - 1
# Small enough for a chunk's many temporary arrays to stay in the processor's cache.
_ROWS_PER_CHUNK = 1 << 15
# After so many sweeps of the line, those spares that are still wanted are drawn at random, which spreads them less.
_MOST_SWEEPS = 64
# A probability that is this near to 1 is 1, but for rounding.
_CERTAIN = 1 - 1e-9


def _order_numbers(address: Any, salt: np.uint64) -> Any:
    """A cell's address, hashed, picks one of the orders for its quadrants."""
    mixed = (address ^ salt) * _FIRST_MIXER
    mixed = (mixed ^ (mixed >> 32)) * _SECOND_MIXER
    return ((mixed >> 32) * _QUADRANT_ORDERS) >> 32


def _refined(address: Any, x: Any, y: Any, levels: int, salt: np.uint64) -> Any:
    """Cells' addresses, with a digit more for each of the last `levels` bits of x and y."""
    for level in reversed(range(levels)):
        quadrant = (((x >> level) & 1) << 1) | ((y >> level) & 1)
        entry = (_order_numbers(address, salt) << 2) | quadrant
        address = (address << 2) | _ORDERS.take(entry.view(np.int64))
    return address


def line_order(flat: Floats, rng: np.random.Generator) -> Ints:
    """The points along a line that visits each quadrant, and each quadrant of that, in a fresh random order."""
    low = [axis.min() for axis in flat.T]
    side = max(*(float(np.ptp(axis)) for axis in flat.T), 1e-300)
    shift = rng.random(2) * _MOST_SHIFT
    salt = rng.integers(2**63, dtype=np.uint64)
    addresses = rng.integers(1 << _TIE_BITS, size=len(flat), dtype=np.uint64)
    # Large cells hold many points each, so their addresses are worked out once and looked up.
    coarse_levels = max(len(flat).bit_length() // 2 - 1, 0)
    fine_levels = _LEVELS - coarse_levels
    cells = np.arange(4**coarse_levels, dtype=np.uint64)
    coarse_addresses = _refined(np.ones_like(cells), cells >> coarse_levels, cells, coarse_levels, salt)

    def finest_cells(rows: slice, axis: int) -> Any:
        fractions = (flat[rows, axis] - low[axis]) / side + shift[axis]
        return (fractions * _FINEST_CELLS_ACROSS).astype(np.uint64)

    def fill(rows: slice) -> None:
        x, y = finest_cells(rows, 0), finest_cells(rows, 1)
        coarse_cells = ((x >> fine_levels) << coarse_levels) | (y >> fine_levels)
        coarse = coarse_addresses.take(coarse_cells.view(np.int64))
        addresses[rows] |= _refined(coarse, x, y, fine_levels, salt) << _TIE_BITS

    runtime.in_threads(fill, chunks(len(flat), cells=_ROWS_PER_CHUNK), runtime.cores())
    return np.argsort(addresses)


def _halvings(count: int) -> Floats:
    """0, 1/2, 1/4, 3/4, 1/8 and so on: a number's binary digits in reverse."""
    numbers = np.arange(count)
    fractions = np.zeros(count)
    for bit in range(count.bit_length()):
        fractions += ((numbers >> bit) & 1) / 2 ** (bit + 1)
    return fractions


def _without_repeats(values: Ints) -> Ints:
    """The first of each value, in their order."""
    _, firsts = np.unique(values, return_index=True)
    return values[np.sort(firsts)]


def reverse_hierarchical(count: int, rng: np.random.Generator) -> Ints:
    """An order of positions on a line in which any first few are spread along it. Each is as likely to come first."""
    if not count:
        return np.zeros(0, np.intp)
    fractions = _halvings(1 << count.bit_length())
    order = _without_repeats((fractions * count).astype(np.intp))
    return (order + rng.integers(count)) % count


def systematic(line: Ints, probabilities: Floats, spares: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """A sample at equal steps of probability along a line of units, in reverse hierarchical order, and its spares.

    `line` has the units' positions in `probabilities`, which sum to the sample's size.
    """
    count = round(float(probabilities.sum()))
    total = count + spares
    along_line = probabilities[line]
    is_certain = along_line >= _CERTAIN
    # Certain units stay off the line, where rounding could pass one by or take it twice.
    running = np.cumsum(np.where(is_certain, 0, along_line))
    chosen = np.flatnonzero(is_certain)
    by_chance = count - len(chosen)
    start = rng.random()

    def hits(steps: Floats) -> Ints:
        targets = steps % by_chance * (running[-1] / by_chance)
        return np.minimum(np.searchsorted(running, targets, "right"), len(line) - 1)

    if by_chance:
        chosen = np.sort(np.r_[chosen, hits(start + np.arange(by_chance))])
    order = chosen[reverse_hierarchical(count, rng)]
    # Spares halve the steps, and halve them again, so that they fall between the sites that came before.
    for offset in _halvings(_MOST_SWEEPS)[1:]:
        if not by_chance or len(order) >= total:
            break
        sweep = hits(start + offset + reverse_hierarchical(by_chance, rng))
        order = _without_repeats(np.r_[order, sweep])
    if len(order) < total:
        order = _without_repeats(np.r_[order, rng.permutation(len(line))])
    return line[order[:count]], line[order[count:total]]
