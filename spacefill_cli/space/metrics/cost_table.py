"""A user's own costs of travel from places to sites, of which any may be missing."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.space.metrics.base import Metric, Reach
from spacefill_cli.space.metrics.scaling import scaled_by_paths
from spacefill_cli.space.radius_index import Pairs, RadiusIndex

ABSENT = -1
"""The row or column of a point that the table does not have on that side."""
# A search may spread a sparse table out to this many cells, which take 128 MB.
_MOST_TABLE_CELLS = 16_000_000
# Pairs are gone through in blocks of about this many. Larger ones need fewer calls of SciPy, and more memory.
_PAIRS_IN_A_BLOCK = 1 << 19


class Sides(NamedTuple):
    """Where each key is in a table. A key may have a row, a column, both or neither."""

    rows: Ints
    columns: Ints


def _keys(points: Floats) -> Ints:
    return points[..., 0].astype(np.intp)


class CostTable(Metric):
    """A point is a key. Places and sites share one range of keys, so a place that is also a site has only one."""

    name = "table"

    def __init__(self, sides: Sides, served: Floats, sites: Floats) -> None:
        """`served` and `sites` are the points that take part. They settle what the table is said to know."""
        self._sides = sides
        self.knows_gaps = not self.paired(sites, sites).any()
        self.is_complete = self._count(served, sites) == len(served) * len(sites)

    def _rows(self, points: Floats) -> Ints:
        return self._sides.rows[_keys(points)]

    def _columns(self, points: Floats) -> Ints:
        return self._sides.columns[_keys(points)]

    def is_symmetric(self) -> bool:
        """Among the places that are sites too."""
        both = np.flatnonzero((self._sides.rows != ABSENT) & (self._sides.columns != ABSENT))[:, None].astype(float)
        there = self.pairs_within(both, both, np.full(len(both), np.inf))
        return np.allclose(there.distances, self.paired(both[there.partners], both[there.holders]))

    def positions(self, points: Floats) -> Floats:
        """In a plane, in about the unit of the costs."""
        every_key = np.arange(len(self._sides.rows), dtype=float)[:, None]
        return scaled_by_paths(self, every_key)[_keys(points)]

    @abstractmethod
    def _count(self, points: Floats, sites: Floats) -> int:
        """How many of the pairs have a cost."""


class DenseCosts(CostTable):
    """For a table that has most of its pairs."""

    def __init__(self, costs: Floats, sides: Sides, served: Floats, sites: Floats) -> None:
        """`costs` is [place, site], and infinite for a pair that cannot be served."""
        # A last row and a last column answer for the keys that are absent.
        self._costs = np.pad(costs, (0, 1), constant_values=np.inf)
        super().__init__(sides, served, sites)

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        return self._costs[self._rows(demand), self._columns(sites)]

    def _count(self, points: Floats, sites: Floats) -> int:
        blocks = (self.between(points[rows], sites) for rows in chunks(len(points), len(sites)))
        return sum(int(np.isfinite(block).sum()) for block in blocks)


def _reduced(operation: np.ufunc, values: Floats | Ints, starts: Ints, empty: float) -> Floats:
    """One result for each run of values. `starts` is as in `Pairs`."""
    found = np.full(len(starts) - 1, empty)
    has_any = np.diff(starts) > 0
    found[has_any] = operation.reduceat(values, starts[:-1][has_any])
    return found


class SparseCosts(CostTable):
    """For a table that lacks many pairs. No answer but `between` takes more work than the pairs that it has."""

    def __init__(self, costs: Pairs, width: int, sides: Sides, served: Floats, sites: Floats) -> None:
        """`costs` has each place's sites in ascending order, among `width` of them."""
        from scipy.sparse import csr_array

        # A last row and a last column, both empty, answer for the keys that are absent.
        starts = np.r_[costs.starts, costs.starts[-1]].astype(np.int32)
        height = len(starts) - 1
        # A cost of 0 is stored like any other. SciPy keeps it when it takes rows or columns, and nothing else is asked.
        self._by_place = csr_array((costs.distances, costs.partners, starts), shape=(height, width + 1))
        self._pairs_of_place = np.diff(starts)
        self._pairs_of_site = np.bincount(costs.partners, minlength=width + 1)
        super().__init__(sides, served, sites)

    @cached_property
    def _by_site(self) -> Any:
        return self._by_place.tocsc()

    def __getstate__(self) -> dict[str, Any]:
        """The second copy is quicker to make again than to send."""
        return {name: value for name, value in vars(self).items() if name != "_by_site"}

    def _blocks(self, points: Floats, sites: Floats) -> Iterator[tuple[slice, Pairs]]:
        """All pairs that have a cost, for one run of the points after another. Partners are positions in `sites`."""
        if not len(points):
            return
        rows, columns = self._rows(points), self._columns(sites)
        pairs_so_far = np.cumsum(self._pairs_of_place[rows])
        if self._pairs_of_site[columns].sum() < min(pairs_so_far[-1], _PAIRS_IN_A_BLOCK):
            block = self._by_site[:, columns].tocsr()[rows]
            yield slice(0, len(rows)), Pairs(block.indptr, block.indices, block.data)
            return
        ends = np.flatnonzero(np.diff(pairs_so_far // _PAIRS_IN_A_BLOCK)) + 1
        for start, stop in zip([0, *ends], [*ends, len(rows)], strict=True):
            block = self._by_place[rows[start:stop]][:, columns]
            block.sort_indices()
            yield slice(start, stop), Pairs(block.indptr, block.indices, block.data)

    def _count(self, points: Floats, sites: Floats) -> int:
        return sum(len(pairs.partners) for _, pairs in self._blocks(points, sites))

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        table = self._by_place
        rows, columns = np.broadcast_arrays(self._rows(demand) % table.shape[0], self._columns(sites))
        if not table.nnz:
            return np.full(rows.shape, np.inf)
        # A binary search in each pair's row, for all pairs at once.
        low, end = table.indptr[rows], table.indptr[rows + 1]
        high = end
        while (is_open := low < high).any():
            middle = (low + high) // 2
            is_before = table.indices.take(middle, mode="clip") < columns
            low = np.where(is_open & is_before, middle + 1, low)
            high = np.where(is_open & ~is_before, middle, high)
        is_listed = (low < end) & (table.indices.take(low, mode="clip") == columns)
        return np.where(is_listed, table.data.take(low, mode="clip"), np.inf)

    def between(self, demand: Floats, sites: Floats) -> Floats:
        table = np.full((len(demand), len(sites)), np.inf)
        for rows, pairs in self._blocks(demand, sites):
            table[rows][pairs.holders, pairs.partners] = pairs.distances
        return table

    def longest(self, demand: Floats, sites: Floats) -> float:
        return float(self._by_place.data.max(initial=0))

    def affords_table(self, rows: int, sites: int) -> bool:
        return rows * sites <= _MOST_TABLE_CELLS

    def reach(self, points: Floats, sites: Floats, p: float = -np.inf, jobs: int = 0) -> Reach:
        found = Reach(np.empty(len(points)), np.zeros(len(points), np.intp), np.empty(len(points)))
        for rows, pairs in self._blocks(points, sites):
            nearest = _reduced(np.minimum, pairs.distances, pairs.starts, np.inf)
            for_each_pair = np.repeat(nearest, np.diff(pairs.starts))
            ties = pairs.only(pairs.distances == for_each_pair)
            found.distances[rows] = found.soft[rows] = nearest
            found.owners[rows] = _reduced(np.minimum, ties.partners, ties.starts, 0)
            if p > -np.inf:
                with np.errstate(invalid="ignore", divide="ignore"):
                    sums = _reduced(np.add, (for_each_pair / pairs.distances) ** -p, pairs.starts, 1.0)
                    found.soft[rows] = np.where(nearest > 0, nearest * sums ** (1 / p), nearest)
        return found

    def to_kth_nearest(self, points: Floats, sites: Floats, k: int) -> Floats:
        found = np.full(len(points), np.inf)
        for rows, pairs in self._blocks(points, sites):
            has_enough = np.diff(pairs.starts) >= k
            order = np.lexsort((pairs.distances, pairs.holders))
            found[rows][has_enough] = pairs.distances[order[pairs.starts[:-1][has_enough] + k - 1]]
        return found

    def pairs_within(self, points: Floats, places: Floats, reaches: Floats) -> Pairs:
        blocks = self._blocks(points, places)
        return Pairs.joined([pairs.only(pairs.distances <= reaches[rows][pairs.holders]) for rows, pairs in blocks])

    def apart_from_nearest(self, places: Floats, sites: Floats) -> Floats:
        found = self.to_nearest(places, sites)
        for _, pairs in self._blocks(sites, places):
            np.minimum.at(found, pairs.partners, pairs.distances)
        return found

    def nearest_other(self, sites: Floats) -> Floats:
        found = np.full(len(sites), np.inf)
        for rows, pairs in self._blocks(sites, sites):
            others = pairs.only(pairs.partners != rows.start + pairs.holders)
            np.minimum.at(found, rows.start + others.holders, others.distances)
            np.minimum.at(found, others.partners, others.distances)
        return found

    def radius_index(self, places: Floats, undirected: bool = False) -> RadiusIndex:
        return _ListedIndex(places, self, undirected)


class _ListedIndex(RadiusIndex):
    """Looks only at the pairs that a sparse table has."""

    def __init__(self, places: Floats, metric: SparseCosts, undirected: bool) -> None:
        super().__init__(places, metric.apart if undirected else metric.between)
        self._metric = metric
        self._undirected = undirected

    def pairs(self, points: Floats, radius: float) -> Pairs:
        there = self._metric.pairs_within(points, self.places, np.full(len(points), radius))
        if not self._undirected:
            return there
        back = self._metric.pairs_within(self.places, points, np.full(len(self.places), radius))
        holders, partners = np.r_[there.holders, back.partners], np.r_[there.partners, back.holders]
        distances = np.r_[there.distances, back.distances]
        keys = holders * len(self.places) + partners
        order = np.lexsort((distances, keys))
        shorter_ways = order[np.diff(keys[order], prepend=-1) > 0]
        starts = np.searchsorted(holders[shorter_ways], np.arange(len(points) + 1))
        return Pairs(starts, partners[shorter_ways].astype(np.int32), distances[shorter_ways])


def cost_table(costs: Pairs, width: int, sides: Sides, served: Floats, sites: Floats) -> CostTable:
    """In whichever form is smaller. The arguments are those of `SparseCosts`."""
    height = len(costs.starts) - 1
    if height * width * costs.distances.itemsize > costs.distances.nbytes + costs.partners.nbytes:
        return SparseCosts(costs, width, sides, served, sites)
    table = np.full((height, width), np.inf)
    table[costs.holders, costs.partners] = costs.distances
    return DenseCosts(table, sides, served, sites)
