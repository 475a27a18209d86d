"""Takes a design to the bottom of its basin, for a criterion that is the worst of some true distances.

`flat` holds sites on a map where each has an area of 1, and the first `fixed` of them stay.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import shapely
from scipy import optimize, sparse
from scipy.spatial import cKDTree

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.space.ground import Ground
from spacefill_cli.space.polygons import edges_of, pulled_into
from spacefill_cli.space.voronoi import far_spots

# Keeps directions finite between points that coincide.
_SHORTEST = 1e-12
# A corner of three sites nearly in line moves wildly with them, so its gradient is capped.
_GREATEST_SHARE = 20
# The gaps that may become a site's least: a packing's six neighbours, and two to spare.
_NEIGHBOURS = 8

# The border is simplified by this much, so a site may be up to twice as far outside a wall that it faces.
_WALL_TOLERANCE = 1e-5
# A step within a square trust region goes less than this many times its reach.
_LONGEST_STEP = 1.5
_WALLS_PER_SITE = 4

# A term changes by less than this many times the reach, so those farther below the greatest are left out...
_GREATEST_CHANGE = 3
# ...and so are all beyond this many, which keeps the program small.
_TERMS_PER_SITE = 12
_SPARE_TERMS = 200
# From here on, a program takes long enough that Ctrl-C must be heard during it.
_MANY_SITES = 200

# The trust region: its first reach, and how that changes with the share of the promised gain that a step gives.
_FIRST_REACH = 0.04
_GOOD_SHARE, _GROWTH = 0.7, 1.5
_POOR_SHARE, _SHRINKAGE = 0.3, 0.4
_LEAST_PROMISE = 1e-10


class Terms(NamedTuple):
    """Distances whose greatest is to be made least, each with its gradient in up to three embedded sites."""

    values: Floats
    sites: Ints
    """[term, member]."""
    gradients: Floats
    """[term, member, embedded axis]."""


Measure: TypeAlias = Callable[[Ground, Floats, int], Terms]
"""The terms of some embedded sites, given how many of them are fixed."""


def radius_terms(ground: Ground, sites: Floats, fixed: int) -> Terms:
    """For minimax: the distance from each corner of a cell to its sites."""
    spots = far_spots(ground, sites)
    away = (sites[spots.owners] - spots.points[:, None]) / np.maximum(spots.distances, _SHORTEST)[:, None, None]
    shares = np.clip(spots.shares, -_GREATEST_SHARE, _GREATEST_SHARE)
    return Terms(spots.distances, spots.owners, shares[..., None] * away)


def gap_terms(ground: Ground, sites: Floats, fixed: int) -> Terms:
    """For maximin: minus the distance between each two near sites, unless both are fixed."""
    _, near = cKDTree(sites).query(sites, min(len(sites), 1 + _NEIGHBOURS))
    holders = np.repeat(np.arange(len(sites)), near.shape[1])
    pairs = np.sort(np.column_stack([holders, near.ravel()]), axis=1)
    pairs = np.unique(pairs[(pairs[:, 1] >= fixed) & (pairs[:, 0] != pairs[:, 1])], axis=0)
    steps = sites[pairs[:, 1]] - sites[pairs[:, 0]]
    gaps = np.maximum(np.linalg.norm(steps, axis=1), _SHORTEST)
    return Terms(-gaps, pairs, np.stack([steps, -steps], axis=1) / gaps[:, None, None])


class Walls:
    """The border as linear limits on the steps of the sites that are near it."""

    def __init__(self, ground: Ground) -> None:
        self._edges = edges_of(ground.room_shape.simplify(_WALL_TOLERANCE))
        self._lines = shapely.linestrings(self._edges)
        self._tree = shapely.STRtree(self._lines)

    def limits(self, flat: Floats, reach: float) -> tuple[Ints, Floats, Floats]:
        """For steps of up to `reach` along each axis: sites, outward normals, and how far each may go along its own."""
        points = shapely.points(flat)
        sites, edges = self._tree.query(points, "dwithin", _LONGEST_STEP * reach)
        order = np.lexsort((shapely.distance(points[sites], self._lines[edges]), sites))
        rank_for_site = np.arange(len(order)) - np.searchsorted(sites[order], sites[order])
        nearest = order[rank_for_site < _WALLS_PER_SITE]
        sites = sites[nearest]
        start, stop = self._edges[edges[nearest]].transpose(1, 0, 2)
        along = stop - start
        normals = along[:, ::-1] * (1, -1) / np.hypot(*along.T)[:, None]
        room = ((start - flat[sites]) * normals).sum(axis=1)
        facing = room > -2 * _WALL_TOLERANCE
        return sites[facing], normals[facing], np.maximum(room[facing], 0)


def _columns_of(sites: Ints) -> Ints:
    """The program's variables for the x and y of each site's step."""
    return (2 * sites[..., None] + (0, 1)).ravel()


def _limits(ground: Ground, walls: Walls, flat: Floats, terms: Terms, reach: float) -> optimize.LinearConstraint:
    """No term may end above the greatest, and no site beyond a wall.

    The variables are the sites' steps and, last, the change in the greatest term, all as multiples of `reach`.
    """
    greatest = terms.values.max()
    near = np.argsort(-terms.values, kind="stable")[: _TERMS_PER_SITE * len(flat) + _SPARE_TERMS]
    near = near[terms.values[near] > greatest - _GREATEST_CHANGE * reach]
    slopes = np.einsum("tse,tsfe->tsf", terms.gradients[near], ground.slopes(flat)[terms.sites[near]])
    walled, normals, room = walls.limits(flat, reach)
    term_rows = np.arange(len(near))
    wall_rows = len(near) + np.arange(len(walled))
    change_column = 2 * len(flat)
    values = np.r_[slopes.ravel(), -np.ones(len(near)), normals.ravel()]
    rows = np.r_[np.repeat(term_rows, slopes[0].size), term_rows, np.repeat(wall_rows, 2)]
    columns = np.r_[_columns_of(terms.sites[near]), np.full(len(near), change_column), _columns_of(walled)]
    table = sparse.csc_array((values, (rows, columns)), (len(near) + len(walled), change_column + 1))
    return optimize.LinearConstraint(table, -np.inf, np.r_[greatest - terms.values[near], room] / reach)


def _best_step(
    ground: Ground, walls: Walls, flat: Floats, fixed: int, terms: Terms, reach: float
) -> tuple[Floats, float]:
    """A linear program: the steps within `reach` that most lower the greatest term, and by how much."""
    limits = _limits(ground, walls, flat, terms, reach)
    most = np.r_[np.zeros(2 * fixed), np.ones(2 * (len(flat) - fixed)), _GREATEST_CHANGE]
    bounds = optimize.Bounds(-most, most)
    costs = np.r_[np.zeros(2 * len(flat)), 1]

    def solve() -> Any:
        return optimize.milp(costs, bounds=bounds, constraints=limits, options={"presolve": False})

    result = solve() if len(flat) < _MANY_SITES else runtime.in_background(solve)
    if result.x is None:
        return np.zeros_like(flat), 0.0
    return reach * result.x[:-1].reshape(-1, 2), -reach * result.x[-1]


def polish_worst(
    ground: Ground, walls: Walls, flat: Floats, fixed: int, measure: Measure, steps: int, allowance: Allowance
) -> tuple[float, Floats]:
    """Up to `steps` linear programs in a trust region. Returns the greatest term, and the sites."""
    terms = measure(ground, ground.embed_flat(flat), fixed)
    reach = _FIRST_REACH
    for _ in range(steps):
        step, promised = _best_step(ground, walls, flat, fixed, terms, reach)
        if promised < _LEAST_PROMISE or allowance.expired:
            break
        trial = np.vstack([flat[:fixed], pulled_into(ground.room_shape, (flat + step)[fixed:])])
        after = measure(ground, ground.embed_flat(trial), fixed)
        gained = terms.values.max() - after.values.max()
        if gained > _GOOD_SHARE * promised:
            reach *= _GROWTH
        elif not gained > _POOR_SHARE * promised:
            reach *= _SHRINKAGE
        if gained > 0:
            flat, terms = trial, after
    return float(terms.values.max()), flat
