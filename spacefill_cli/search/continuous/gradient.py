"""Takes a design to the bottom of its basin for coverage, which is smooth enough for L-BFGS.

`flat` holds sites on a map where each has an area of 1, and the first `fixed` of them stay.
"""

import numpy as np
from scipy import optimize
from scipy.spatial import cKDTree

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.model.criteria.base import Powers
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.space.ground import Ground
from spacefill_cli.space.polygons import pulled_into

# The powers stop here, and a squared ratio of distances at the next number, so that no term overflows or vanishes.
_HARDEST_P = -200
_STEEPEST_Q = 64
_LEAST_RATIO = 0.01
# A node stands for a patch of ground. Without this share of its area, it would hold a site that comes to lie on it.
_PATCH_SHARE = 0.1
# How hard a site outside the region is pulled back. Stiffer keeps it nearer, and slows the descent.
_STIFFNESS = 100
# The loss is worked out as often as makes this many terms in all, within a range.
_TERMS_IN_ALL = 2e7
_EVALUATIONS_RANGE = (12, 60)
_LEAST_GAIN = 1e-10
# One thread's task, which fits in the processor's cache.
_TERMS_PER_TASK = 1 << 15


def _sites_per_node(p: float) -> int:
    """The softer the minimum, the more sites count for a node."""
    if p == -np.inf:
        return 3
    return 8 if p < -3 else 16


class _Loss:
    """The logarithm of the coverage, times the number of sites. They move little, so each node keeps its near ones."""

    def __init__(self, ground: Ground, flat: Floats, fixed: int, nodes: Floats, powers: Powers, jobs: int) -> None:
        self._ground = ground
        self._fixed_sites = flat[:fixed]
        self._size = len(flat)
        self._jobs = jobs
        self._p = max(powers.p, _HARDEST_P)
        self._q = min(powers.q, _STEEPEST_Q)
        self._nodes = np.ascontiguousarray(nodes.T)
        self._patch = _PATCH_SHARE * len(flat) / len(nodes)
        # An arc squared is about its chord squared, times 1 + curvature times that.
        self._curvature = ground.embedded_unit**2 / 12 if ground.region.on_globe else 0
        ranks = range(1, min(len(flat), _sites_per_node(powers.p)) + 1)
        _, near = cKDTree(ground.embed_flat(flat)).query(nodes, ranks)
        self.near = near.T.copy()
        """[rank, node]: the sites that count for it."""

    def _sums(self, sites: Floats, part: slice) -> Floats:
        """Over some nodes: their cost, and then its gradient over q in each site's embedded coordinates."""
        p, q = self._p, self._q
        near = self.near[:, part]
        steps = sites[:, near] - self._nodes[:, None, part]
        squared_chords = (steps * steps).sum(axis=0) + self._patch
        squared_arcs = squared_chords * (1 + self._curvature * squared_chords)
        least = squared_arcs.min(axis=0)
        terms = np.maximum(least / squared_arcs, _LEAST_RATIO) ** (-p / 2)
        total = terms.sum(axis=0)
        costs = least ** (q / 2) * total ** (q / p)
        pulls = terms * (costs / total) / squared_arcs * (1 + 2 * self._curvature * squared_chords)
        moments = [np.bincount(near.ravel(), (pulls * step).ravel(), self._size) for step in steps]
        return np.r_[costs.sum(), np.column_stack(moments).ravel()]

    def __call__(self, coordinates: Floats) -> tuple[float, Floats]:
        """The loss and its gradient, at the free sites' x and y in one row."""
        ground = self._ground
        free = coordinates.reshape(-1, 2)
        flat = np.vstack([self._fixed_sites, free])
        sites = np.ascontiguousarray(ground.embed_flat(flat).T)
        ranks, nodes = self.near.shape
        parts = chunks(nodes, ranks, _TERMS_PER_TASK)
        sums = np.sum(runtime.in_threads(lambda part: self._sums(sites, part), parts, self._jobs), axis=0)
        cost = sums[0]
        embedded_gradient = sums[1:].reshape(self._size, -1) / cost
        gradient = np.einsum("se,sfe->sf", embedded_gradient, ground.slopes(flat))[len(self._fixed_sites) :]
        outside = free - pulled_into(ground.room_shape, free)
        penalty = _STIFFNESS / 2 * (outside * outside).sum()
        return self._size * np.log(cost) / self._q + penalty, (self._size * gradient + _STIFFNESS * outside).ravel()


def polish_coverage(
    ground: Ground, flat: Floats, fixed: int, nodes: Floats, powers: Powers, allowance: Allowance
) -> Floats:
    """The sites after L-BFGS on the coverage of `nodes`, which are embedded and weigh alike."""
    loss = _Loss(ground, flat, fixed, nodes, powers, allowance.jobs)

    def stop_if_expired(intermediate_result: object) -> None:
        if allowance.expired:
            raise StopIteration

    evaluations = int(allowance.effort * np.clip(_TERMS_IN_ALL / loss.near.size, *_EVALUATIONS_RANGE)) + 1
    options = {"maxfun": evaluations, "ftol": _LEAST_GAIN}
    start = flat[fixed:].ravel()
    result = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", callback=stop_if_expired, options=options)
    return np.vstack([flat[:fixed], pulled_into(ground.room_shape, result.x.reshape(-1, 2))])
