"""Lattices in a box of any number of dimensions, whose opposite corners are `low` and `high`."""

import math
from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError, note
from spacefill_cli.space.lattices.rules import COUNT_TOLERANCE, check_pattern, check_size, checked_count
from spacefill_cli.spelling import mention

# Larger counts would not fit in a float, and in an integer of NumPy's.
_LARGEST_TOTAL = 10**300
_LARGEST_SIDE = 1e18
# More trials find an evener shape with a nearer count, and take longer.
_TRIED_STEPS = 2000
_TRIED_SHAPES = 2000
# How far the logarithms of a tried shape scatter about the ideal's, at most. Wider meets more counts, less evenly.
_WIDEST_GUESS = 0.25


def _positions(low: float, high: float, count: int) -> Floats:
    return np.linspace(low, high, count) if count > 1 else np.array([(low + high) / 2])


def by_shape(low: Floats, high: Floats, shape: Sequence[int], pattern: str = "square") -> Floats:
    """With `shape` nodes along the axes, the box's edges included. The first coordinate runs fastest."""
    check_pattern(pattern)
    total = math.prod(shape)
    check_size(min(total, _LARGEST_TOTAL), f"Lower {mention('shape')}.")
    if pattern == "hex" and len(shape) != 2:
        raise UsageError(f"{mention('pattern', 'hex')} needs two dimensions.")
    nodes = np.empty((total, len(shape)))
    stride = 1
    for axis, (start, stop, count) in enumerate(zip(low, high, shape, strict=True)):
        one_sweep = np.repeat(_positions(start, stop, count), stride)
        nodes[:, axis] = np.tile(one_sweep, total // len(one_sweep))
        stride = len(one_sweep)
    if pattern == "hex" and shape[1] > 1:
        # Even rows start on the low edge, and odd rows, half a step along, end on the high one.
        row, column = np.divmod(np.arange(total), shape[0])
        fractions = (column + row % 2 / 2) / (shape[0] - 0.5)
        nodes[:, 0] = low[0] + (high[0] - low[0]) * fractions
    return nodes


def _ideal_shape(sides: Floats, count: int) -> Floats:
    """The fractional numbers of nodes along the sides that give one step on every axis, and `count` in all."""
    sides = np.maximum(sides / max(sides.max(), 1e-300), 1e-30)
    steps = np.geomspace(1 / count, 1, _TRIED_STEPS)
    # A side that is shorter than the step still has one node, so no formula gives the step.
    log_totals = np.log(np.maximum(sides / steps[:, None], 1)).sum(axis=1)
    return sides / steps[np.abs(log_totals - math.log(count)).argmin()]


def _shape_for(sides: Floats, count: int) -> Floats:
    """Among shapes with about equal steps: the evenest that has about `count` nodes, or else the nearest."""
    rng = np.random.default_rng(0)
    ideal = _ideal_shape(sides, count)
    directions = rng.normal(size=(_TRIED_SHAPES, len(sides)))
    widths = rng.random((_TRIED_SHAPES, 1)) * _WIDEST_GUESS
    shapes = np.maximum(np.round(ideal * np.exp(directions * widths)), 1)
    misses = np.abs(np.log(shapes).sum(axis=1) - math.log(count))
    # All misses within the tolerance tie, so that evenness decides among them.
    misses = np.maximum(misses, math.log1p(COUNT_TOLERANCE))
    unevenness = np.abs(np.log(shapes / np.maximum(ideal, 1))).max(axis=1)
    return shapes[np.lexsort((unevenness, misses))[0]]


def in_box(low: Floats, high: Floats, spacing: float | None, count: int | None, pattern: str = "square") -> Floats:
    """By `spacing`, in the box's unit, or else by `count`. Each node stands in the middle of its share of the box."""
    sides = high - low
    if spacing is not None:
        with np.errstate(over="ignore"):
            shape: Floats = np.clip(np.round(sides / spacing), 1, _LARGEST_SIDE)
        margin = (sides - (shape - 1) * spacing) / 2
    else:
        count = checked_count(count)
        shape = _shape_for(sides, count)
        margin = sides / shape / 2
        if abs(shape.prod() - count) > COUNT_TOLERANCE * count:
            note(f"No even lattice in this box has {count:,} nodes; the nearest has {shape.prod():,.0f}.")
    return by_shape(low + margin, high - margin, shape.astype(int).tolist(), pattern)
