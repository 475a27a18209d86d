"""Metrics on coordinates. They answer large questions with k-d trees and kernels, never with all the pairs at once."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.space.metrics.base import ROUNDING_OF_LENGTH, Metric, Reach

if TYPE_CHECKING:
    from spacefill_cli.kernels.layout import Layout
    from spacefill_cli.space.radius_index import RadiusIndex

ROUNDING_OF_COORDINATES = 16 * float(np.finfo(float).eps)
"""A distance also loses a few last digits of the coordinates that it came from."""

# Up to this many distances, NumPy is done before numba would have loaded.
_FEW_PAIRS = 2_000_000
# Beyond either, a tree finds the nearest sites sooner than the kernel, which measures every pair.
_SITES_FOR_TREE = 1500
_PAIRS_FOR_TREE = 100_000_000
# In more dimensions a tree passes over too few sites.
_MOST_TREE_AXES = 3
# With so many rows and sites in the plane, most sites are far from any small cell of rows, and can be summed together.
_ROWS_FOR_CELLS = 200_000
_SITES_FOR_CELLS = 400
# Outside this range of p, their sum comes near the ends of float64's range, or changes too fast across a cell.
_POWERS_FOR_CELLS = (-64, -0.5)
# A tree squares coordinates as they are, so they must be far from overflow and underflow.
_TREE_RANGE = (1e-100, 1e100)
# The size of one thread's task: large enough to hide the hand-over, small enough to share the work evenly.
_ROWS_PER_QUERY = 1 << 16
_TERMS_PER_CALL = 1 << 23
# Squares of coordinates beyond 2 to this power, or below its inverse, come near the ends of float64's range.
_SAFE_EXPONENT = 200
# The greatest share of a length that is put down to the rounding of coordinates.
_MOST_BLUR = 1e-4


def _straight_line(one: Floats, other: Floats) -> Floats:
    largest = max(np.abs(one).max(initial=0), np.abs(other).max(initial=0))
    exponent = np.frexp(largest)[1]
    if abs(exponent) > _SAFE_EXPONENT:
        # A power of two rescales without rounding.
        return np.ldexp(_straight_line(np.ldexp(one, -exponent), np.ldexp(other, -exponent)), exponent)
    squares = np.square(one[..., 0] - other[..., 0])
    for axis in range(1, one.shape[-1]):
        squares += np.square(one[..., axis] - other[..., axis])
    return np.sqrt(squares)


def _suits_tree(sites: Floats) -> bool:
    least, greatest = _TREE_RANGE
    return sites.shape[1] <= _MOST_TREE_AXES and bool(least < np.abs(sites).max() < greatest)


def _suits_cells(points: Floats, sites: Floats, p: float) -> bool:
    hardest, softest = _POWERS_FOR_CELLS
    is_large = len(points) >= _ROWS_FOR_CELLS and len(sites) >= _SITES_FOR_CELLS
    return is_large and points.shape[1] == 2 and hardest <= p <= softest


class CoordinateMetric(Metric):
    """A metric whose distances are those of its embedding, in a straight line or along the axes."""

    has_coordinates = True
    most_scanned_places: ClassVar[int] = 1500
    """Up to here, a radius index measures every place, which is quicker than loading SciPy for a tree."""
    most_scanned_pairs: ClassVar[int] = 20_000_000
    """The same for the pairs of sites in `nearest_other`."""
    rivals: ClassVar[int] = 1
    """Among how many of the nearest in the embedding the truly nearest is."""

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        return self.true_length(self.embedded_distance(self.embed(demand), self.embed(sites)))

    def embedded_distance(self, one: Floats, other: Floats) -> Floats:
        """Between matching points of the embedding, under `norm`."""
        return _straight_line(one, other)

    def apart(self, sites: Floats, others: Floats) -> Floats:
        return self.between(sites, others)

    def apart_from_one(self, sites: Floats) -> Callable[[int], Floats]:
        columns = np.ascontiguousarray(self.embed(sites).T)
        return lambda site: self.true_length(np.linalg.norm(columns - columns[:, site : site + 1], self.norm, axis=0))

    def is_symmetric(self) -> bool:
        return True

    def rounding(self, length: float, points: Floats) -> float:
        largest = max(-float(points.min(initial=0)), float(points.max(initial=0)))
        # A stray row, such as a no-data value of -3.4e38, must not blur the distances among all the others.
        farthest_that_counts = _MOST_BLUR * length / ROUNDING_OF_COORDINATES
        if largest > farthest_that_counts:
            sizes = np.abs(points)
            largest = float(sizes[sizes <= farthest_that_counts].max(initial=0))
        return ROUNDING_OF_LENGTH * length + ROUNDING_OF_COORDINATES * largest

    def tree(self, points: Floats) -> Any:
        """SciPy's k-d tree of the embedded points."""
        with runtime.loading():
            from scipy.spatial import cKDTree

        return cKDTree(self.embed(points), balanced_tree=False)

    def reach(self, points: Floats, sites: Floats, p: float = -np.inf, jobs: int = 0) -> Reach:
        jobs = jobs or runtime.cores()
        pairs = len(points) * len(sites)
        is_large = len(sites) > _SITES_FOR_TREE or pairs > _PAIRS_FOR_TREE
        if p == -np.inf and is_large and _suits_tree(sites):
            return self._reach_by_tree(points, sites, jobs)
        if pairs > _FEW_PAIRS:
            return self._reach_by_kernel(points, sites, p, jobs)
        return super().reach(points, sites, p, jobs)

    def to_kth_nearest(self, points: Floats, sites: Floats, k: int) -> Floats:
        if len(points) * len(sites) <= _PAIRS_FOR_TREE or k > len(sites) or not _suits_tree(sites):
            return super().to_kth_nearest(points, sites, k)
        _, found = self.tree(sites).query(self.embed(points), [k], p=self.norm)
        return self.paired(points, sites[found[:, 0]])

    def _reach_by_tree(self, points: Floats, sites: Floats, jobs: int) -> Reach:
        tree = self.tree(sites)
        distances = np.empty(len(points))
        owners = np.empty(len(points), np.intp)

        def fill(rows: slice) -> None:
            lengths, owners[rows] = tree.query(self.embed(points[rows]), p=self.norm)
            distances[rows] = self.true_length(lengths)

        runtime.in_threads(fill, chunks(len(points), cells=_ROWS_PER_QUERY), jobs)
        return Reach(distances, owners, distances)

    def _reach_by_kernel(self, points: Floats, sites: Floats, p: float, jobs: int) -> Reach:
        from spacefill_cli.kernels.exact import reach_exactly

        if self.globe:
            scale = 1.0
            unit = self.globe.radius
        else:
            # A power of two keeps the squares in range, and rescales without rounding.
            largest = max(-points.min(), points.max(), np.abs(sites).max())
            scale = unit = np.ldexp(1.0, np.frexp(largest)[1])
        kind = self._kernel_kind()
        targets = self.embed(sites) / scale
        if not self.globe and self.norm == 2 and _suits_cells(points, sites, p):
            from spacefill_cli.space.metrics.far_field import reach_by_cells

            distances, owners, soft = reach_by_cells(self.embed(points) / scale, targets, p, jobs)
            return Reach(distances * unit, owners, soft * unit)
        nearest = np.empty(len(points))
        found = Reach(nearest, np.empty(len(points), np.intp), nearest if p == -np.inf else np.empty(len(points)))

        def fill(rows: slice) -> None:
            distances, found.owners[rows], soft = reach_exactly(kind, self.embed(points[rows]) / scale, targets, p)
            found.distances[rows] = distances * unit
            found.soft[rows] = soft * unit

        runtime.in_threads(fill, chunks(len(points), targets.size, _TERMS_PER_CALL), jobs)
        return found

    def apart_from_nearest(self, places: Floats, sites: Floats) -> Floats:
        return self.to_nearest(places, sites)

    def nearest_other(self, sites: Floats) -> Floats:
        if len(sites) ** 2 <= self.most_scanned_pairs:
            return super().nearest_other(sites)
        tree = self.tree(sites)
        # The nearest of all is the site itself.
        _, near = tree.query(tree.data, 1 + self.rivals, p=self.norm)
        return np.sort(self.paired(sites[:, None], sites[near]), axis=1)[:, 1]

    def radius_index(self, places: Floats, undirected: bool = False) -> "RadiusIndex":
        from spacefill_cli.space.radius_index import TreeIndex

        if len(places) <= self.most_scanned_places:
            return super().radius_index(places, undirected)
        return TreeIndex(places, self)

    def _kernel_kind(self) -> int:
        from spacefill_cli.kernels import geometry

        if self.globe:
            return geometry.SPHERE
        return geometry.MANHATTAN if self.norm == 1 else geometry.EUCLIDEAN

    def layout(self, demand: Floats, weights: Floats, candidates: Floats, jobs: int) -> "Layout":
        from spacefill_cli.kernels.layout import lay_out_points

        embedded_demand = self.embed(demand)
        embedded_candidates = embedded_demand if candidates is demand else self.embed(candidates)
        unit = self.globe.radius if self.globe else 1
        return lay_out_points(self._kernel_kind(), embedded_demand, weights, embedded_candidates, unit, jobs)


class Euclidean(CoordinateMetric):
    name = "euclidean"
    measures_regions = True


class Manhattan(CoordinateMetric):
    name = "manhattan"
    norm = 1

    def embedded_distance(self, one: Floats, other: Floats) -> Floats:
        distances = np.abs(one[..., 0] - other[..., 0])
        for axis in range(1, one.shape[-1]):
            distances += np.abs(one[..., axis] - other[..., axis])
        return distances
