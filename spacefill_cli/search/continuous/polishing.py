"""Takes flat sites to the bottom of their basin, by true distances. The first `fixed` stay."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import optimize, sparse
from scipy.spatial import cKDTree

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.search.settings import Budget
from spacefill_cli.space.ground import Ground
from spacefill_cli.space.regions import edges_of, pulled_into
from spacefill_cli.space.voronoi import far_spots


class Terms(NamedTuple):
    """Distances whose greatest is to be made least, each with its gradient in up to three embedded sites."""

    values: Floats
    sites: Ints
    gradients: Floats


def radius_terms(ground: Ground, sites: Floats, fixed: int) -> Terms:
    spots = far_spots(ground, sites)
    away = (sites[spots.owners] - spots.points[:, None]) / np.maximum(spots.distances, 1e-12)[:, None, None]
    return Terms(spots.distances, spots.owners, np.clip(spots.shares, -20, 20)[..., None] * away)


def gap_terms(ground: Ground, sites: Floats, fixed: int) -> Terms:
    near = cKDTree(sites).query(sites, min(len(sites), 9))[1]
    pairs = np.sort(np.column_stack([np.repeat(np.arange(len(sites)), near.shape[1]), near.ravel()]), axis=1)
    pairs = np.unique(pairs[(pairs[:, 1] >= fixed) & (pairs[:, 0] != pairs[:, 1])], axis=0)
    steps = sites[pairs[:, 1]] - sites[pairs[:, 0]]
    gaps = np.maximum(np.linalg.norm(steps, axis=1), 1e-12)
    return Terms(-gaps, pairs, np.stack([steps, -steps], axis=1) / gaps[:, None, None])


class Walls:
    """The border as linear limits on the steps of the sites that are near it."""

    def __init__(self, ground: Ground) -> None:
        self._edges = edges_of(ground.shape.simplify(1e-5))
        self._lines = shapely.linestrings(self._edges)
        self._tree = shapely.STRtree(self._lines)

    def limits(self, flat: Floats, reach: float) -> tuple[Ints, Floats, Floats]:
        """Sites, outward normals, and how far each site may go along its normal."""
        points = shapely.points(flat)
        sites, edges = self._tree.query(points, "dwithin", 1.5 * reach)
        order = np.lexsort((shapely.distance(points[sites], self._lines[edges]), sites))
        nearest = order[np.arange(len(order)) - np.searchsorted(sites[order], sites[order]) < 4]
        sites, (start, stop) = sites[nearest], self._edges[edges[nearest]].transpose(1, 0, 2)
        normals = (stop - start)[:, ::-1] * (1, -1) / np.hypot(*(stop - start).T)[:, None]
        room = ((start - flat[sites]) * normals).sum(axis=1)
        facing = room > -2e-5
        return sites[facing], normals[facing], np.maximum(room[facing], 0)


def _best_step(
    ground: Ground, walls: Walls, flat: Floats, fixed: int, terms: Terms, reach: float
) -> tuple[Floats, float]:
    """A linear program: the steps within `reach` that most lower the greatest term, and by how much."""
    count, top = len(flat), terms.values.max()
    near = np.argsort(-terms.values, kind="stable")[: 12 * count + 200]
    near = near[terms.values[near] > top - 3 * reach]
    slopes = np.einsum("tse,tsfe->tsf", terms.gradients[near], ground.slopes(flat)[terms.sites[near]])
    sites, normals, room = walls.limits(flat, reach)
    rows = np.arange(len(near) + len(sites))
    values = np.r_[slopes.ravel(), -np.ones(len(near)), normals.ravel()]
    at_rows = np.r_[np.repeat(rows[: len(near)], slopes[0].size), rows[: len(near)], np.repeat(rows[len(near) :], 2)]
    at_columns = np.r_[
        (2 * terms.sites[near][..., None] + (0, 1)).ravel(),
        np.full(len(near), 2 * count),
        (2 * sites[:, None] + (0, 1)).ravel(),
    ]
    table = sparse.csc_array((values, (at_rows, at_columns)), (len(rows), 2 * count + 1))
    limits = optimize.LinearConstraint(table, -np.inf, np.r_[top - terms.values[near], room] / reach)
    most = np.r_[np.zeros(2 * fixed), np.ones(2 * (count - fixed)), 3]

    def solve() -> Any:
        costs = np.eye(1, 2 * count + 1, 2 * count)[0]
        return optimize.milp(
            costs, bounds=optimize.Bounds(-most, most), constraints=limits, options={"presolve": False}
        )

    steps = (solve() if count < 200 else runtime.in_background(solve)).x
    return (np.zeros_like(flat), 0.0) if steps is None else (reach * steps[:-1].reshape(-1, 2), -reach * steps[-1])


def polish_worst(
    ground: Ground,
    walls: Walls,
    flat: Floats,
    fixed: int,
    measure: Callable[[Ground, Floats, int], Terms],
    steps: int,
    budget: Budget,
) -> tuple[float, Floats]:
    """Sequential linear programs in a trust region. Returns the greatest term, and the sites."""
    terms, reach = measure(ground, ground.embed_flat(flat), fixed), 0.04
    for _ in range(steps):
        step, promised = _best_step(ground, walls, flat, fixed, terms, reach)
        if promised < 1e-10 or budget.expired:
            break
        trial = np.vstack([flat[:fixed], pulled_into(ground.shape, (flat + step)[fixed:])])
        after = measure(ground, ground.embed_flat(trial), fixed)
        gained = terms.values.max() - after.values.max()
        reach *= 1.5 if gained > 0.7 * promised else 1 if gained > 0.3 * promised else 0.4
        if gained > 0:
            flat, terms = trial, after
    return float(terms.values.max()), flat


def polish_coverage(
    ground: Ground, flat: Floats, fixed: int, nodes: Floats, p: float, q: float, budget: Budget
) -> Floats:
    """L-BFGS on the coverage of embedded nodes. Sites move little, so each node keeps its list of near ones."""
    wanted = min(len(flat), 3 if p == -np.inf else 8 if p < -3 else 16)
    near = cKDTree(ground.embed_flat(flat)).query(nodes, range(1, wanted + 1))[1].T.copy()
    columns, p, q = np.ascontiguousarray(nodes.T), max(p, -200), min(q, 64)
    curvature = ground.embedded_unit**2 / 12 if ground.region.on_globe else 0

    def share(sites: Floats, rows: slice) -> Floats:
        steps = sites[:, near[:, rows]] - columns[:, None, rows]
        # A node stands for a patch of ground; without this it would hold a site that comes to lie on it.
        squared = (steps * steps).sum(axis=0) + 0.1 * len(flat) / len(nodes)
        arcs = squared * (1 + curvature * squared)
        least = arcs.min(axis=0)
        terms = np.maximum(least / arcs, 0.01) ** (-p / 2)
        total = terms.sum(axis=0)
        costs = least ** (q / 2) * total ** (q / p)
        pulls = terms * (costs / total) / arcs * (1 + 2 * curvature * squared)
        moments = [np.bincount(near[:, rows].ravel(), (pulls * step).ravel(), len(flat)) for step in steps]
        return np.r_[costs.sum(), np.column_stack(moments).ravel()]

    def loss(free: Floats) -> tuple[float, Floats]:
        current = np.vstack([flat[:fixed], free.reshape(-1, 2)])
        sites = np.ascontiguousarray(ground.embed_flat(current).T)
        sums = np.sum(
            runtime.in_threads(lambda rows: share(sites, rows), chunks(len(nodes), wanted, 1 << 15), budget.jobs),
            axis=0,
        )
        gradient = np.einsum("se,sfe->sf", sums[1:].reshape(len(flat), -1) / sums[0], ground.slopes(current))[fixed:]
        outside = current[fixed:] - pulled_into(ground.shape, current[fixed:])
        penalty = 50 * (outside * outside).sum()
        return len(flat) * np.log(sums[0]) / q + penalty, (len(flat) * gradient + 100 * outside).ravel()

    def check(intermediate_result: object) -> None:
        if budget.expired:
            raise StopIteration

    options = {"maxfun": int(budget.effort * np.clip(2e7 / near.size, 12, 60)) + 1, "ftol": 1e-10}
    free = optimize.minimize(loss, flat[fixed:].ravel(), jac=True, method="L-BFGS-B", callback=check, options=options).x
    return np.vstack([flat[:fixed], pulled_into(ground.shape, free.reshape(-1, 2))])
