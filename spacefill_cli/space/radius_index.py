"""Exact lists of the places within a radius. `Metric.radius_index` makes the kind that suits the metric."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Flags, Floats, Ints, chunks

# About how many points a mean count is taken from. It only sizes work, so it may be rough.
_SAMPLED_POINTS = 200
# Points with reaches of their own are listed in this many groups of like reach, each at the radius of its farthest.
_REACH_GROUPS = 32
# Stands in for an infinite reach, and can still be squared.
_LONGEST_REACH = 1e150


class Pairs(NamedTuple):
    """For each of some points, its partners among others: those of point i are at `starts[i]:starts[i + 1]`."""

    starts: Ints
    partners: Ints
    distances: Floats

    @classmethod
    def of_table(cls, distances: Floats) -> "Pairs":
        """The finite distances of [point, partner]."""
        is_listed = distances < np.inf
        partners = np.broadcast_to(np.arange(distances.shape[1], dtype=np.int32), distances.shape)
        return cls(np.r_[0, np.cumsum(is_listed.sum(axis=1))], partners[is_listed], distances[is_listed])

    @classmethod
    def joined(cls, blocks: Sequence["Pairs"]) -> "Pairs":
        """The pairs of one run of points after another."""
        sizes = np.concatenate([[0], *(np.diff(block.starts) for block in blocks)])
        partners = np.concatenate([np.zeros(0, np.int32), *(block.partners for block in blocks)])
        return cls(np.cumsum(sizes), partners, np.concatenate([np.zeros(0), *(block.distances for block in blocks)]))

    @property
    def holders(self) -> Ints:
        """The point that each pair belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def holders_of_each(self, partners: int) -> list[Ints]:
        """For each of so many partners, the points that have it."""
        order = np.argsort(self.partners, kind="stable")
        return np.split(self.holders[order], np.searchsorted(self.partners[order], np.arange(1, partners)))

    def only(self, kept: Flags) -> "Pairs":
        """The pairs that are marked, for the same points."""
        return Pairs(np.r_[0, np.cumsum(kept)][self.starts], self.partners[kept], self.distances[kept])


def _sample(points: Floats) -> Floats:
    return points[:: 1 + len(points) // _SAMPLED_POINTS]


class RadiusIndex:
    """Finds which of some places lie within a radius of other points, by measuring every pair.

    Radii are in the metric's unit, and answers are positions in `places`.
    """

    def __init__(self, places: Floats, measure: Callable[[Floats, Floats], Floats]) -> None:
        """`measure` gives the table of distances from some points to some places."""
        self.places = places
        self._measure = measure

    def mean_count(self, points: Floats, radius: float) -> float:
        """About how many places a point has within `radius`, from a sample."""
        return float((self._measure(_sample(points), self.places) <= radius).sum(axis=1).mean())

    def around(self, point: Floats, radius: float) -> Ints:
        """The places closer than `radius` to one point."""
        return np.flatnonzero(self._measure(point[None], self.places)[0] < radius)

    def clashes(self, radius: float) -> Ints:
        """[pair, 2]: each two places that are closer than `radius`, the earlier one first."""
        near = self.pairs(self.places, radius)
        both = np.column_stack([near.holders, near.partners])
        return both[(both[:, 0] < both[:, 1]) & (near.distances < radius)]

    def pairs(self, points: Floats, radius: float) -> Pairs:
        """For each point, the places no farther than `radius`, in order."""
        sizes = [np.zeros(1, np.intp)]
        partners = [np.zeros(0, np.int32)]
        distances: list[Floats] = [np.zeros(0)]
        for rows in chunks(len(points), self._cells_per_point(points, radius)):
            holders, places, lengths = self._block_of_pairs(points[rows], radius)
            sizes.append(np.bincount(holders, minlength=rows.stop - rows.start))
            partners.append(places.astype(np.int32))
            distances.append(lengths)
        return Pairs(np.cumsum(np.concatenate(sizes)), np.concatenate(partners), np.concatenate(distances))

    def _cells_per_point(self, points: Floats, radius: float) -> int:
        """How many distances `_block_of_pairs` holds for each point."""
        return len(self.places)

    def _block_of_pairs(self, points: Floats, radius: float) -> tuple[Ints, Ints, Floats]:
        """The point, the place and the distance of each pair within `radius`."""
        table = self._measure(points, self.places)
        holders, places = np.nonzero(table <= radius)
        return holders, places, table[holders, places]


def _groups_of_like_reach(reaches: Floats) -> list[Ints]:
    """The last is cut again wherever the reach doubles, or one remote point would give them all its radius."""
    *groups, farthest = np.array_split(np.argsort(reaches), min(_REACH_GROUPS, len(reaches)))
    _, doublings = np.frexp(np.clip(reaches[farthest], 0, _LONGEST_REACH))
    return [*groups, *np.split(farthest, 1 + np.flatnonzero(np.diff(doublings)))]


def pairs_by_reach(index: RadiusIndex, points: Floats, reaches: Floats) -> Pairs:
    """As `Metric.pairs_within`."""
    parts = []
    for group in _groups_of_like_reach(reaches):
        pairs = index.pairs(points[group], float(np.clip(reaches[group].max(), 0, _LONGEST_REACH)))
        holders = group[pairs.holders].astype(np.int32)
        kept = pairs.distances <= reaches[holders]
        parts.append((holders[kept], pairs.partners[kept], pairs.distances[kept]))
    holders, partners, distances = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(holders, kind="stable")
    return Pairs(np.r_[0, np.cumsum(np.bincount(holders, minlength=len(points)))], partners[order], distances[order])


class Embedded(Protocol):
    """What a tree needs of a metric. `CoordinateMetric` explains each."""

    @property
    def norm(self) -> int: ...
    @property
    def slack(self) -> float: ...
    def paired(self, demand: Floats, sites: Floats) -> Floats: ...
    def between(self, demand: Floats, sites: Floats) -> Floats: ...
    def embed(self, points: Floats) -> Floats: ...
    def embedded_length(self, length: float) -> float: ...
    def embedded_distance(self, one: Floats, other: Floats) -> Floats: ...
    def tree(self, points: Floats) -> Any: ...


class TreeIndex(RadiusIndex):
    """A k-d tree lists a few places too many, and the metric's own distances settle which of them count."""

    def __init__(self, places: Floats, metric: Embedded) -> None:
        super().__init__(places, metric.between)
        self._metric = metric
        self._tree = metric.tree(places)

    def _generous(self, radius: float) -> float:
        """A radius in the embedding that misses no place."""
        return self._metric.embedded_length(radius * (1 + self._metric.slack))

    def mean_count(self, points: Floats, radius: float) -> float:
        sample = self._metric.embed(_sample(points))
        counts = self._tree.query_ball_point(sample, self._generous(radius), self._metric.norm, return_length=True)
        return float(counts.mean())

    def around(self, point: Floats, radius: float) -> Ints:
        metric = self._metric
        near = np.array(self._tree.query_ball_point(metric.embed(point), self._generous(radius), metric.norm), np.intp)
        return near[metric.paired(point[None], self.places[near]) < radius]

    def clashes(self, radius: float) -> Ints:
        metric = self._metric
        embedded = self._tree.data
        both = runtime.in_background(lambda: self._tree.query_pairs(self._generous(radius), metric.norm, 0, "ndarray"))
        surely_closer = metric.embedded_length(radius * (1 - metric.slack))
        kept = np.ones(len(both), bool)
        for part in chunks(len(both), width=4):
            one, other = both[part].T
            lengths = metric.embedded_distance(embedded.take(one, 0), embedded.take(other, 0))
            doubtful = np.flatnonzero(lengths >= surely_closer)
            distances = metric.paired(self.places[one[doubtful]], self.places[other[doubtful]])
            kept[part.start + doubtful] = distances < radius
        return both if kept.all() else both[kept]

    def _cells_per_point(self, points: Floats, radius: float) -> int:
        return int(self.mean_count(points, radius)) if len(points) else 0

    def _block_of_pairs(self, points: Floats, radius: float) -> tuple[Ints, Ints, Floats]:
        metric = self._metric
        found = metric.tree(points).sparse_distance_matrix(self._tree, self._generous(radius), metric.norm, "ndarray")
        # One key for each pair sorts much faster than two columns.
        keys = np.sort(found["i"] * len(self.places) + found["j"])
        holders, places = np.divmod(keys, len(self.places))
        distances = metric.paired(points[holders], self.places[places])
        within = distances <= radius
        return holders[within], places[within], distances[within]
