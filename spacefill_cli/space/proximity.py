"""Exact answers to "what is near what", for any metric, without an N x N matrix."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.space.metrics import EARTH_KM, METRICS, Geodesic, Matrix, Metric

# Below this many distances, NumPy is done before numba or SciPy would have loaded.
_FEW_PAIRS = 2_000_000


class Reach(NamedTuple):
    """How each point stands to a design."""

    distances: Floats
    owners: Ints
    soft: Floats
    """d_p, which equals `distances` when p = -inf."""


class Pairs(NamedTuple):
    """For each of some points, its partners among others: those of point i are at `starts[i]:starts[i + 1]`."""

    starts: Ints
    partners: Ints
    distances: Floats

    @property
    def holders(self) -> Ints:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def only(self, kept: Any) -> "Pairs":
        return Pairs(np.r_[0, np.cumsum(kept)][self.starts], self.partners[kept], self.distances[kept])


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
    tree, distances, owners = _tree(metric, sites), np.empty(len(points)), np.empty(len(points), np.intp)

    def fill(rows: slice) -> None:
        lengths, owners[rows] = tree.query(metric.embed(points[rows]), p=metric.norm)
        distances[rows] = metric.true_length(lengths)

    runtime.in_threads(fill, chunks(len(points), cells=1 << 16), jobs)
    return Reach(distances, owners, distances)


def _geodesic_reach(metric: Metric, points: Floats, sites: Floats) -> Reach:
    """Geodesics are slow, so only sites that are about as near as the nearest on a sphere are measured."""
    tree, vectors = _tree(metric, sites), metric.embed(points)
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
    return geometry.SPHERE if metric.on_globe else geometry.MANHATTAN if metric.norm == 1 else geometry.EUCLIDEAN


def _compiled_reach(metric: Metric, points: Floats, sites: Floats, p: float, jobs: int) -> Reach:
    from spacefill_cli.kernels.exact import reach_design
    from spacefill_cli.kernels.lanes import WIDTH

    unit = 1.0 if metric.on_globe else np.ldexp(1.0, np.frexp(max(-points.min(), points.max(), np.abs(sites).max()))[1])
    targets, kind = np.ascontiguousarray(metric.embed(sites) / unit), kernel_kind(metric)
    distances, owners, soft = np.empty((3, len(points) + WIDTH))

    def fill(blocks: slice) -> None:
        rows = slice(blocks.start * WIDTH, blocks.stop * WIDTH)
        part = np.ascontiguousarray(metric.embed(points[rows]) / unit)
        scratch = np.empty((part.shape[1], WIDTH))
        reach_design(kind, part, targets, float(p), scratch, distances[rows], owners[rows], soft[rows])

    runtime.in_threads(fill, chunks(-(-len(points) // WIDTH), targets.size, 1 << 19), jobs)
    unit, count = EARTH_KM if metric.on_globe else unit, len(points)
    return Reach(distances[:count] * unit, owners[:count].astype(np.intp), soft[:count] * unit)


def _tree(metric: Metric, points: Floats) -> Any:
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
        tree = _tree(metric, sites)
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


class Finder:
    """Finds which of some fixed places lie within a distance of other points."""

    def __init__(self, metric: Metric, places: Floats, undirected: bool = False) -> None:
        self.metric, self.places = metric, places
        self._measure = metric.apart if undirected else metric.between
        scans = isinstance(metric, Matrix) or len(places) <= (200 if isinstance(metric, Geodesic) else 1500)
        self._tree = None if scans else _tree(metric, places)

    def _chord(self, length: float) -> float:
        return self.metric.embedded_length(length * (1 + self.metric.slack))

    def mean_count(self, points: Floats, length: float) -> float:
        """About how many places a point has within `length`, from a sample."""
        sample = points[:: 1 + len(points) // 200]
        if self._tree is None:
            return float((self._measure(sample, self.places) <= length).sum(axis=1).mean())
        sample = self.metric.embed(sample)
        return float(
            self._tree.query_ball_point(sample, self._chord(length), self.metric.norm, return_length=True).mean()
        )

    def around(self, point: Floats, length: float) -> Ints:
        """The places closer than `length` to one point."""
        if self._tree is None:
            return np.flatnonzero(self._measure(point[None], self.places)[0] < length)
        near = np.array(
            self._tree.query_ball_point(self.metric.embed(point), self._chord(length), self.metric.norm), np.intp
        )
        return near[self.metric.paired(point[None], self.places[near]) < length]

    def clashes(self, length: float) -> Ints:
        """[pair, 2]: each two places that are closer than `length`."""
        if self._tree is None:
            near = self.pairs(self.places, length)
            both = np.column_stack([near.holders, near.partners])
            return both[(both[:, 0] < both[:, 1]) & (near.distances < length)]
        tree, slack = self._tree, self.metric.slack
        both = runtime.in_background(lambda: tree.query_pairs(self._chord(length), self.metric.norm, 0, "ndarray"))
        kept, sure = np.ones(len(both), bool), self.metric.embedded_length(length * (1 - slack))
        straight, columns = METRICS["manhattan" if self.metric.norm == 1 else "euclidean"], tree.data
        for part in chunks(len(both), 4):
            one, other = both[part].T
            doubtful = np.flatnonzero(straight.paired(columns.take(one, 0), columns.take(other, 0)) >= sure)
            kept[part.start + doubtful] = (
                self.metric.paired(self.places[one[doubtful]], self.places[other[doubtful]]) < length
            )
        return both if kept.all() else both[kept]

    def pairs(self, points: Floats, length: float) -> Pairs:
        """For each point, the places no farther than `length`."""
        sizes, partners, distances = [np.zeros(1, np.intp)], [np.zeros(0, np.int32)], list[Floats]([np.zeros(0)])
        width = len(self.places) if self._tree is None else int(self.mean_count(points, length)) if len(points) else 0
        for rows in chunks(len(points), width):
            if self._tree is None:
                every = self._measure(points[rows], self.places)
                holders, others = np.nonzero(every <= length)
                apart = every[holders, others]
            else:
                holders, others, apart = self._tree_pairs(points[rows], length)
            sizes.append(np.bincount(holders, minlength=rows.stop - rows.start))
            partners.append(others.astype(np.int32))
            distances.append(apart)
        return Pairs(np.cumsum(np.concatenate(sizes)), np.concatenate(partners), np.concatenate(distances))

    def _tree_pairs(self, points: Floats, length: float) -> tuple[Ints, Ints, Floats]:
        found = _tree(self.metric, points).sparse_distance_matrix(
            self._tree, self._chord(length), self.metric.norm, "ndarray"
        )
        holders, others = np.divmod(np.sort(found["i"] * len(self.places) + found["j"]), len(self.places))
        apart = self.metric.paired(points[holders], self.places[others])
        within = apart <= length
        return holders[within], others[within], apart[within]
