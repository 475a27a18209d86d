"""Exact lists of the places within a distance, for any metric."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.space.metrics import METRICS, Geodesic, Matrix, Metric
from spacefill_cli.space.proximity import tree_of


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


class Finder:
    """Finds which of some fixed places lie within a distance of other points."""

    def __init__(self, metric: Metric, places: Floats, undirected: bool = False) -> None:
        self.metric, self.places = metric, places
        self._measure = metric.apart if undirected else metric.between
        scans = isinstance(metric, Matrix) or len(places) <= (200 if isinstance(metric, Geodesic) else 1500)
        self._tree = None if scans else tree_of(metric, places)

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
        found = tree_of(self.metric, points).sparse_distance_matrix(
            self._tree, self._chord(length), self.metric.norm, "ndarray"
        )
        holders, others = np.divmod(np.sort(found["i"] * len(self.places) + found["j"]), len(self.places))
        apart = self.metric.paired(points[holders], self.places[others])
        within = apart <= length
        return holders[within], others[within], apart[within]
