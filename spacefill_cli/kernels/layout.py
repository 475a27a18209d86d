"""Lays points out for the kernels: centred, scaled, in float32 and in k-d order. A metric picks one of two ways."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.kernels.buffers import aligned, padded_size
from spacefill_cli.kernels.geometry import MATRIX, SPHERE, Space, space_of
from spacefill_cli.kernels.ordering import sort_along_tree

# No coordinate or distance exceeds this, so that the kernels' fixed tolerances suit any unit.
_EXTENT = 100
# Stands for a pair that cannot be travelled.
_UNREACHABLE = 1000 * _EXTENT
# About how many rows the centre is taken from.
_SAMPLED_ROWS = 1000
# Cells are ordered down to this size, finer than a block, so that coarse levels can merge as few rows.
_SMALLEST_CELL = 4


class Layout(NamedTuple):
    """Demand and candidates as the kernels see them."""

    space: Space
    demand: Floats
    """[axis, row]. There are no axes if `space` holds a table of distances instead."""
    weights: Floats
    candidates: Floats
    """[axis, position]."""
    order: Ints
    """The caller's candidate at each position."""
    unit: float
    """The metric's length of 1 here."""
    demand_order: Ints
    """The caller's row of the demand at each position."""
    origin: Floats | None = None
    """The point that lies at 0 here, if there are axes."""

    def positions(self, design: Ints) -> Ints:
        """Where the caller's candidates are here."""
        inverse = np.empty(len(self.order), np.int32)
        inverse[self.order] = np.arange(len(self.order), dtype=np.int32)
        return inverse[design].astype(np.int64)


def lay_out_table(
    from_demand: Callable[[slice], Floats],
    from_candidates: Callable[[slice], Floats],
    weights: Floats,
    count: int,
    longest: float,
) -> Layout:
    """For points without coordinates: every squared distance, in the caller's order.

    Args:
        from_demand: for a slice of the candidates, [candidate, row] distances.
        from_candidates: likewise [candidate, other candidate].
        weights: one for each row.
        count: the number of candidates.
        longest: a length that no distance exceeds.
    """
    rows = len(weights)
    unit = longest / _EXTENT or 1.0
    matrix = aligned((count, padded_size(rows)))
    links = aligned((count, padded_size(count)))
    for part in chunks(count, max(count, rows)):
        matrix[part, :rows] = np.minimum(from_demand(part) / unit, _UNREACHABLE) ** 2
        links[part, :count] = np.minimum(from_candidates(part) / unit, _UNREACHABLE) ** 2
    space = Space(MATRIX, np.float32(0), matrix, links)
    return Layout(space, aligned((0, rows)), weights, aligned((0, count)), np.arange(count), unit, np.arange(rows))


def _farthest(points: Floats, centre: Floats) -> float:
    """Along any one axis."""
    return max(float(np.abs(axis - middle).max()) for axis, middle in zip(points.T, centre, strict=True))


def _sorted_columns(points: Floats, centre: Floats, scale: float, jobs: int) -> tuple[Floats, Ints]:
    """[axis, point] in k-d order, and each position's row of `points`."""
    columns = np.empty(points.shape[::-1], np.float32)
    for axis, middle in enumerate(centre):
        columns[axis] = (points[:, axis] - middle) / scale
    return columns, sort_along_tree(columns, jobs, _SMALLEST_CELL)


def lay_out_points(kind: int, demand: Floats, weights: Floats, candidates: Floats, unit: float, jobs: int) -> Layout:
    """For points with coordinates.

    Args:
        kind: `geometry.EUCLIDEAN`, `MANHATTAN`, or `SPHERE` for unit vectors.
        demand: [row, axis].
        weights: one for each row.
        candidates: [candidate, axis]. If it is `demand` itself, the two share their memory here too.
        unit: the metric's length of 1 in these coordinates.
        jobs: the number of threads.
    """
    is_shared = candidates is demand
    sample = demand[:: 1 + len(demand) // _SAMPLED_ROWS]
    # The median keeps float32's precision where the rows are, even when a few lie far away.
    centre = np.sort(sample, axis=0)[len(sample) // 2]
    farthest = _farthest(demand, centre)
    if not is_shared:
        farthest = max(farthest, _farthest(candidates, centre))
    scale = farthest / _EXTENT or 1.0
    demand_columns, demand_order = _sorted_columns(demand, centre, scale, jobs)
    columns, order = (demand_columns, demand_order) if is_shared else _sorted_columns(candidates, centre, scale, jobs)
    space = space_of(kind, curvature=scale**2 if kind == SPHERE else 0)
    return Layout(space, demand_columns, weights[demand_order], columns, order, scale * unit, demand_order, centre)
