"""d_p for very many points in the plane, to the same digits as the sum over every site, but several times sooner.

Across a small cell of points, the terms of all the distant sites add up to a smooth function. It is worked out at a
grid of Chebyshev nodes and interpolated. A cell whose series has not died away is summed term by term instead.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.kernels.exact import reach_exactly
from spacefill_cli.kernels.geometry import EUCLIDEAN
from spacefill_cli.kernels.ordering import sort_along_tree
from spacefill_cli.space.metrics.base import Reach

# A larger cell shares its nodes among more points, but has more near sites.
_POINTS_PER_CELL = 4096
# A site is distant beyond this many times a cell's longer side. A wider margin needs fewer nodes along each side.
_MARGIN = 2
_NODES_PER_SIDE = 16
# With a greater share of the sites near, interpolating saves too little.
_MOST_NEAR_SHARE = 0.5
# The series' last terms must be below this share of every point's sum.
_GREATEST_ERROR = 1e-13
# Their coefficients come in odd and even, of which either can vanish by symmetry.
_LAST_TERMS = 2

_NODES = chebpts1(_NODES_PER_SIDE)
_GRID = np.stack(np.meshgrid(_NODES, _NODES, indexing="ij"), axis=-1).reshape(-1, 2)
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_NODES, _NODES_PER_SIDE - 1))


def _by_interpolation(points: Floats, sites: Floats, p: float) -> Reach | None:
    """For the points of one cell. None where it would not be quicker, or not exact."""
    columns = np.ascontiguousarray(points.T)
    low, high = columns.min(axis=1), columns.max(axis=1)
    centre, half = (low + high) / 2, (high - low) / 2
    offsets = np.abs(sites - centre)
    # Some site lies within this of every point, so the nearest is among the near ones.
    served_within = np.hypot(*(offsets + half).T).min()
    radius = max(_MARGIN * 2 * half.max(), served_within)
    is_near = np.hypot(*np.maximum(offsets - half, 0).T) <= radius
    if not half.all() or is_near.mean() > _MOST_NEAR_SHARE:
        return None
    near = np.flatnonzero(is_near)
    distances, owners, near_soft = reach_exactly(EUCLIDEAN, points, sites[near], p)
    # From the cell's centre, so that the nodes keep their digits however small the cell is.
    _, _, at_nodes = reach_exactly(EUCLIDEAN, half * _GRID, sites[~is_near] - centre, p)
    far_sums = ((at_nodes / radius) ** p).reshape(_NODES_PER_SIDE, _NODES_PER_SIDE)
    coefficients = _TO_COEFFICIENTS @ far_sums @ _TO_COEFFICIENTS.T
    inverse_near_sums = (near_soft / radius) ** -p
    tail = np.abs(coefficients[-_LAST_TERMS:]).sum() + np.abs(coefficients[:, -_LAST_TERMS:]).sum()
    if not tail * inverse_near_sums.max() <= _GREATEST_ERROR * (1 + far_sums.min() * inverse_near_sums.max()):
        return None
    along_x, along_y = chebvander((columns - centre[:, None]) / half[:, None], _NODES_PER_SIDE - 1)
    far = np.einsum("ij,ij->j", coefficients.T @ along_x.T, along_y.T)
    return Reach(distances, near[owners], near_soft * (1 + far * inverse_near_sums) ** (1 / p))


def reach_by_cells(points: Floats, sites: Floats, p: float, jobs: int) -> Reach:
    """As `Metric.reach` in a straight line, for two coordinates that are scaled so that their squares stay in range."""
    order = sort_along_tree(np.ascontiguousarray((points - points[0]).T, np.float32), jobs, _POINTS_PER_CELL)
    found = Reach(np.empty(len(points)), np.empty(len(points), np.intp), np.empty(len(points)))

    def fill(cell: slice) -> None:
        rows = order[cell]
        own = points.take(rows, axis=0)
        reach = _by_interpolation(own, sites, p) or reach_exactly(EUCLIDEAN, own, sites, p)
        found.distances[rows], found.owners[rows], found.soft[rows] = reach

    runtime.in_threads(fill, chunks(len(points), cells=_POINTS_PER_CELL), jobs)
    return found
