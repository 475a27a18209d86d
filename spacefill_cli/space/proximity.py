"""Exact distances to the nearest site, for any metric, without an N x N matrix."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.space.metrics import Geodesic, Matrix, Metric

# Below this many distances, NumPy is done before numba or SciPy would have loaded.
_FEW_PAIRS = 2_000_000


class Reach(NamedTuple):
    """How each point stands to a design."""

    distances: Floats
    owners: Ints
    soft: Floats
    """d_p, which equals `distances` when p = -inf."""


def soft_minimum(distances: Floats, p: float) -> Floats:
    """(sum of d^p)^(1/p) along the last axis. Terms are taken relative to the largest, so none overflows."""
    nearest = distances.min(axis=-1, initial=np.inf)
    if p == -np.inf:
        return nearest
    with np.errstate(invalid="ignore", divide="ignore"):
        soft = nearest * ((nearest[..., None] / distances) ** -p).sum(axis=-1) ** (1 / p)
    return np.where((nearest > 0) & (nearest < np.inf), soft, nearest)


def reach(metric: Metric, points: Floats, sites: Floats, p: float = -np.inf, jobs: int = 0) -> Reach:
    jobs = jobs or runtime.cores()
    is_large = len(sites) > 1500 or len(points) * len(sites) > 50 * _FEW_PAIRS
    suits_tree = sites.shape[1] < 4 and 1e-100 < np.abs(sites).max() < 1e100  # It squares coordinates as they are.
    if p == -np.inf and is_large and suits_tree and not isinstance(metric, Matrix | Geodesic):
        return _tree_reach(metric, points, sites, jobs)
    if len(points) * len(sites) > _FEW_PAIRS and not isinstance(metric, Matrix | Geodesic):
        return _compiled_reach(metric, points, sites, p, jobs)
    if isinstance(metric, Geodesic) and p == -np.inf and len(points) * len(sites) > _FEW_PAIRS / 20:
        return _geodesic_reach(metric, points, sites)
    found = Reach(np.empty(len(points)), np.empty(len(points), np.intp), np.empty(len(points)))

    def fill(rows: slice) -> None:
        distances = metric.between(points[rows], sites)
        found.distances[rows], found.owners[rows] = distances.min(axis=1), distances.argmin(axis=1)
        found.soft[rows] = soft_minimum(distances, p)

    runtime.in_threads(fill, chunks(len(points), len(sites)), jobs)
    return found


def _tree_reach(metric: Metric, points: Floats, sites: Floats, jobs: int) -> Reach:
    tree, distances, owners = tree_of(metric, sites), np.empty(len(points)), np.empty(len(points), np.intp)

    def fill(rows: slice) -> None:
        lengths, owners[rows] = tree.query(metric.embed(points[rows]), p=metric.norm)
        distances[rows] = metric.true_length(lengths)

    runtime.in_threads(fill, chunks(len(points), cells=1 << 16), jobs)
    return Reach(distances, owners, distances)


def _geodesic_reach(metric: Metric, points: Floats, sites: Floats) -> Reach:
    """Geodesics are slow, so only sites that are about as near as the nearest on a sphere are measured."""
    tree, vectors = tree_of(metric, sites), metric.embed(points)
    near = tree.query_ball_point(vectors, tree.query(vectors)[0] * (1 + 2 * metric.slack) + 1e-15)
    sizes = np.array([len(partners) for partners in near])
    holders, partners = np.repeat(np.arange(len(points)), sizes), np.concatenate(near)
    distances = metric.paired(points[holders], sites[partners])
    best = np.lexsort((distances, holders))[np.cumsum(sizes) - sizes]
    return Reach(distances[best], partners[best], distances[best])


def kernel_kind(metric: Metric) -> int:
    from spacefill_cli.kernels import geometry

    if isinstance(metric, Matrix):
        return geometry.MATRIX
    return geometry.SPHERE if metric.globe else geometry.MANHATTAN if metric.norm == 1 else geometry.EUCLIDEAN


def _compiled_reach(metric: Metric, points: Floats, sites: Floats, p: float, jobs: int) -> Reach:
    from spacefill_cli.kernels.exact import reach_design
    from spacefill_cli.kernels.lanes import WIDTH

    unit = 1.0 if metric.globe else np.ldexp(1.0, np.frexp(max(-points.min(), points.max(), np.abs(sites).max()))[1])
    targets, kind = np.ascontiguousarray(metric.embed(sites) / unit), kernel_kind(metric)
    distances, owners, soft = np.empty((3, len(points) + WIDTH))

    def fill(blocks: slice) -> None:
        rows = slice(blocks.start * WIDTH, blocks.stop * WIDTH)
        part = np.ascontiguousarray(metric.embed(points[rows]) / unit)
        scratch = np.empty((part.shape[1], WIDTH))
        reach_design(kind, part, targets, float(p), scratch, distances[rows], owners[rows], soft[rows])

    runtime.in_threads(fill, chunks(-(-len(points) // WIDTH), targets.size, 1 << 19), jobs)
    unit, count = metric.globe.radius if metric.globe else unit, len(points)
    return Reach(distances[:count] * unit, owners[:count].astype(np.intp), soft[:count] * unit)


def tree_of(metric: Metric, points: Floats) -> Any:
    with runtime.loading():
        from scipy.spatial import cKDTree

    return cKDTree(metric.embed(points), balanced_tree=False)


def to_nearest(metric: Metric, points: Floats, sites: Floats, undirected: bool = False) -> Floats:
    """Each point's distance to the nearest site, which is infinite if there is none."""
    if not len(sites) or not len(points):
        return np.full(len(points), np.inf)
    if undirected and isinstance(metric, Matrix):
        return metric.apart(points, sites).min(axis=1)
    return reach(metric, points, sites).distances


def nearest_other(metric: Metric, sites: Floats) -> Floats:
    """Each site's distance to the nearest other site."""
    if len(sites) ** 2 > 10 * _FEW_PAIRS / (100 if isinstance(metric, Geodesic) else 1) and not isinstance(
        metric, Matrix
    ):
        tree = tree_of(metric, sites)
        near = tree.query(tree.data, 5 if isinstance(metric, Geodesic) else 2, p=metric.norm)[1]
        return np.sort(metric.paired(sites[:, None], sites[near]), axis=1)[:, 1]
    return apart_from_others(metric, sites, -np.inf)


def apart_from_others(metric: Metric, sites: Floats, p: float) -> Floats:
    """Each site's d_p to the rest of the design."""
    found = np.empty(len(sites))
    for rows in chunks(len(sites), len(sites)):
        distances = metric.apart(sites[rows], sites)
        np.fill_diagonal(distances[:, rows], np.inf)
        found[rows] = soft_minimum(distances, p)
    return found
