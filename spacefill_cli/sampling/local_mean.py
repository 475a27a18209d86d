"""Stevens and Olsen's local-mean variance, which compares each site with its neighbours alone."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg
from scipy.spatial import KDTree

from spacefill_cli.arrays import Floats, Ints, ranks_in_groups, sums_in_groups

NEIGHBOURS = 4
"""Of each site, itself included. A smaller cell has no local variance."""
# So many sites are looked at, so that among equally near ones, as on a grid, the first in the file is the neighbour.
_LOOKED_AT = 13
_TOLERANCE = 1e-12


def _nearest(points: Floats) -> Ints:
    """[site, rank]: its neighbours. It is its own first, even where another lies at the same place."""
    gaps, found = KDTree(points).query(points, min(_LOOKED_AT, len(points)))
    own = np.arange(len(points))[:, None]
    gaps[found == own] = np.inf
    order = np.lexsort((found, gaps), axis=1)[:, : NEIGHBOURS - 1]
    return np.hstack([own, np.take_along_axis(found, order, axis=1)])


def _neighbourhoods(points: Floats, cells: Ints) -> Any:
    """A symmetric matrix of 0 and 1. A site in a cell that is too small is its own only neighbour."""
    nearest = np.repeat(np.arange(len(points))[:, None], NEIGHBOURS, axis=1)
    order = np.argsort(cells, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        if len(members) >= NEIGHBOURS:
            nearest[members] = members[_nearest(points[members])]
    sites = np.repeat(np.arange(len(points)), NEIGHBOURS)
    one_way = sparse.csr_array((np.ones(len(sites)), (sites, nearest.ravel())), (len(points),) * 2)
    return (one_way + one_way.T).sign()


def _column_shifts(links: Any, shortfalls: Floats, is_flat: bool) -> Floats:
    """A solution b of (D - H D^-1 H) b = shortfalls, for the links H and their counts D."""
    counts = links.sum(axis=1)
    system = sparse.diags_array(counts) - links @ sparse.diags_array(1 / counts) @ links
    # A constant on a connected set of sites changes no weight, so the first of each set is held at 0.
    _, firsts = np.unique(csgraph.connected_components(links, directed=False)[1], return_index=True)
    held = np.zeros(len(counts))
    held[firsts] = 1
    system = sparse.csc_array(system + sparse.diags_array(held))
    if is_flat:
        factors = linalg.splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return np.asarray(factors.solve(shortfalls))
    # In more dimensions the factors would fill up, and iterations need few steps.
    return np.asarray(linalg.cg(system, shortfalls, rtol=_TOLERANCE, M=sparse.diags_array(1 / system.diagonal()))[0])


class LocalMeans:
    """The weights by which each site's neighbours make up its local mean. They sum to 1 by row and by column."""

    def __init__(self, points: Floats, weights: Floats, cells: Ints, is_flat: bool) -> None:
        """Sites are neighbours only within a cell. `is_flat` says that the points lie on a line or a surface."""
        links = _neighbourhoods(points, cells)
        links.sort_indices()
        sites, others = links.nonzero()
        counts = np.bincount(sites)
        gaps = np.where(sites == others, -1, np.linalg.norm(points[sites] - points[others], axis=1))
        shares = (1 - ranks_in_groups(gaps, sites) / counts[sites]) * weights[others]
        shares /= sums_in_groups(shares, sites)[sites]
        column_shifts = _column_shifts(links, 1 - sums_in_groups(shares, others), is_flat)
        row_shifts = -(links @ column_shifts) / counts
        self._sites, self._others = sites, others
        self._shares = shares + row_shifts[sites] + column_shifts[others]

    def terms(self, residuals: Floats) -> Floats:
        """Each site's part of the variance of the residuals' sum."""
        around = residuals[self._others]
        means = sums_in_groups(self._shares * around, self._sites)
        return sums_in_groups(self._shares * (around - means[self._sites]) ** 2, self._sites)
