"""Distances within groups, so that one problem can hold many that never meet."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, first_equal_row
from spacefill_cli.space.metrics.base import Metric, Reach
from spacefill_cli.space.metrics.coordinates import CoordinateMetric

# Groups lie this many times their greatest width apart in the embedding. Any factor well above 1 would do.
_WIDTHS_BETWEEN_GROUPS = 4
# Up to this many distances, measuring them all is quicker than loading SciPy for a tree.
_FEW_PAIRS = 2_000_000


class Grouped(CoordinateMetric):
    """A point is another metric's, followed by the number of its group. Between groups, distances are infinite.

    The embedding stacks the groups along one more axis, so that a k-d tree parts them before anything else.
    """

    def __init__(self, inner: CoordinateMetric, points: Floats, longest: float) -> None:
        """`points` are all that `inner` will measure, and `longest` is the greatest radius that will be asked for."""
        self._inner = inner
        width = float(np.ptp(inner.embed(points), axis=0).sum()) + inner.embedded_length(longest)
        self._step = _WIDTHS_BETWEEN_GROUPS * width or 1.0
        # Other metrics state these for their whole class.
        for constant in ("name", "norm", "rivals", "most_scanned_places", "most_scanned_pairs"):
            setattr(self, constant, getattr(inner, constant))

    @property
    def slack(self) -> float:
        return self._inner.slack

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        distances = self._inner.paired(demand[..., :-1], sites[..., :-1])
        return np.where(demand[..., -1] == sites[..., -1], distances, np.inf)

    def rounding(self, length: float, points: Floats) -> float:
        return self._inner.rounding(length, points[:, :-1])

    def first_at_place(self, points: Floats) -> Ints:
        return first_equal_row(np.column_stack([self._inner.first_at_place(points[:, :-1]), points[:, -1]]))

    def embed(self, points: Floats) -> Floats:
        return np.concatenate([self._inner.embed(points[..., :-1]), self._step * points[..., -1:]], axis=-1)

    def embedded_distance(self, one: Floats, other: Floats) -> Floats:
        return self._inner.embedded_distance(one, other)

    def embedded_length(self, length: float) -> float:
        return self._inner.embedded_length(length)

    def true_length(self, embedded: Floats) -> Floats:
        return self._inner.true_length(embedded)

    def reach(self, points: Floats, sites: Floats, p: float = -np.inf, jobs: int = 0) -> Reach:
        if p > -np.inf or len(points) * len(sites) <= _FEW_PAIRS:
            return Metric.reach(self, points, sites, p, jobs)
        nearest = list(range(1, 1 + min(self.rivals, len(sites))))
        _, near = self.tree(sites).query(self.embed(points), nearest, p=self.norm)
        lengths = self.paired(points[:, None], sites[near])
        best = np.arange(len(points)), lengths.argmin(axis=1)
        distances = lengths[best]
        return Reach(distances, near[best], distances)
