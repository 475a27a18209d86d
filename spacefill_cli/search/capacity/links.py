"""Near lists: the pairs of rows and candidates that a stage of the search looks at."""

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.kernels.service import Links
from spacefill_cli.kernels.set_cover import Lists
from spacefill_cli.model.problem import Problem
from spacefill_cli.space.metrics import Metric
from spacefill_cli.space.metrics.coordinates import CoordinateMetric

# Up to this many pairs, measuring them all is quicker than loading SciPy for a tree.
_FEW_PAIRS = 12_000_000
# A tree does not pay for fewer places.
_FEW_PLACES = 32
# Rows whose horizons are within this factor are looked up together. Less lists fewer needless pairs, in more calls.
_HORIZON_STEP = 1.15
_MOST_HORIZON_STEPS = 100


def _suits_tree(metric: Metric, points: Floats, places: Floats) -> bool:
    return metric.has_coordinates and len(places) > _FEW_PLACES and len(points) * len(places) > _FEW_PAIRS


def nearest_few(metric: Metric, points: Floats, places: Floats, count: int, jobs: int) -> tuple[Ints, Floats]:
    """[point, rank]: the nearest places, up to `count` of them, and their distances."""
    count = min(count, len(places))
    near = np.empty((len(points), count), np.int32)
    distances = np.empty((len(points), count))
    is_large = _suits_tree(metric, points, places)
    tree = metric.tree(places) if is_large and isinstance(metric, CoordinateMetric) else None

    def fill(part: slice) -> None:
        if tree is None:
            table = metric.between(points[part], places)
            found = np.argpartition(table, count - 1, axis=1)[:, :count]
            lengths = np.take_along_axis(table, found, axis=1)
        else:
            found = tree.query(metric.embed(points[part]), np.arange(1, count + 1), p=metric.norm)[1]
            lengths = metric.paired(points[part, None], places[found])
        order = np.argsort(lengths, axis=1, kind="stable")
        near[part] = np.take_along_axis(found, order, axis=1)
        distances[part] = np.take_along_axis(lengths, order, axis=1)

    runtime.in_threads(fill, chunks(len(points), len(places) if tree is None else count), jobs)
    return near, distances


class PairList:
    """Gathers pairs of a row and a candidate in any order."""

    def __init__(self, rows: int, length: float) -> None:
        """Distances are kept in units of `length`."""
        self._count = rows
        self._length = length
        self._parts: list[tuple[Ints, Ints, Floats]] = []

    def add(self, rows: Ints, candidates: Ints, distances: Floats) -> None:
        scaled = np.minimum(distances / self._length, np.finfo(np.float32).max).astype(np.float32)
        self._parts.append((rows.astype(np.int32), candidates.astype(np.int32), scaled))

    def add_within(self, metric: Metric, points: Floats, places: Floats, horizons: Floats) -> None:
        """Each row with the places that are no farther than its horizon, which is finite."""
        if not metric.affords_table(len(points), len(places)):
            pairs = metric.pairs_within(points, places, horizons)
            self.add(pairs.holders, pairs.partners, pairs.distances)
            return
        if not _suits_tree(metric, points, places):
            for part in chunks(len(points), len(places)):
                table = metric.between(points[part], places)
                rows, found = np.nonzero(table <= horizons[part, None])
                self.add(part.start + rows, found, table[rows, found])
            return
        assert isinstance(metric, CoordinateMetric)
        from spacefill_cli.space.radius_index import TreeIndex

        index = TreeIndex(places, metric)
        shares = np.maximum(horizons / (horizons.max() or 1), _HORIZON_STEP**-_MOST_HORIZON_STEPS)
        steps = np.floor(np.log(shares) / np.log(_HORIZON_STEP))
        for step in np.unique(steps):
            members = np.flatnonzero(steps == step)
            pairs = index.pairs(points[members], float(horizons[members].max()))
            rows = members[pairs.holders]
            is_near = pairs.distances <= horizons[rows]
            self.add(rows[is_near], pairs.partners[is_near], pairs.distances[is_near])

    def links(self) -> Links:
        """From each row, with each pair once."""
        rows, candidates, distances = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        self._parts.clear()
        keys = rows.astype(np.int64) << 32 | candidates
        order = np.argsort(keys, kind="stable")
        order = order[np.diff(keys[order], prepend=-1) != 0]
        starts = np.r_[0, np.cumsum(np.bincount(rows[order], minlength=self._count))]
        return Links(starts, candidates[order].astype(np.uint32), distances[order])


def too_close(problem: Problem, pool: Ints) -> Lists:
    """For each of some candidates, the others that the spacing keeps from being sites together with it."""
    pairs = np.zeros((0, 2), np.intp)
    if problem.spacing:
        ground = problem.on_ground
        pairs = ground.metric.radius_index(ground.candidates[pool], undirected=True).clashes(problem.spacing)
    holders, others = np.r_[pairs, pairs[:, ::-1]].T
    starts = np.r_[0, np.cumsum(np.bincount(holders, minlength=len(pool)))]
    return Lists(starts, others[np.argsort(holders, kind="stable")].astype(np.uint32))
