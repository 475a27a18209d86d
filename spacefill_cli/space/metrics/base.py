"""The questions that every metric answers, and the answers that need only the distance between two points."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks, first_equal_row
from spacefill_cli.space.globes import Globe

if TYPE_CHECKING:
    from spacefill_cli.kernels.layout import Layout
    from spacefill_cli.space.radius_index import Pairs, RadiusIndex

ROUNDING_OF_LENGTH = 1e-11
"""The share of itself by which rounding can change a distance."""
LEAST_SLACK = 1e-9
"""The share by which two formulas for one distance may differ."""


class Reach(NamedTuple):
    """How each of some points stands to a design."""

    distances: Floats
    """To the nearest site."""
    owners: Ints
    """That site's position in the design."""
    soft: Floats
    """d_p, which equals `distances` when p = -inf."""


def soft_minimum(distances: Floats, p: float) -> Floats:
    """d_p = (sum of d^p)^(1/p) along the last axis. Terms are taken relative to the largest, so none overflows."""
    nearest = distances.min(axis=-1, initial=np.inf)
    if p == -np.inf:
        return nearest
    with np.errstate(invalid="ignore", divide="ignore"):
        soft = nearest * ((nearest[..., None] / distances) ** -p).sum(axis=-1) ** (1 / p)
    return np.where((nearest > 0) & (nearest < np.inf), soft, nearest)


class Metric(ABC):
    """Distances from demand to sites, in the metric's own unit. They may differ by direction.

    Points are arrays with a row for each. What a row holds is the metric's affair: coordinates, or a key to a table.

    A new metric needs only `name` and `paired`. Every other answer here measures all the pairs, a block at a time,
    so override those to which the metric knows a shorter way.
    """

    name: ClassVar[str]
    has_coordinates: ClassVar[bool] = False
    """Whether points are coordinates, so that `embed` means something and the triangle inequality holds."""
    measures_regions: ClassVar[bool] = False
    """Whether a polygon's own geometry, such as its Voronoi cells, gives this metric's distances."""
    norm: ClassVar[int] = 2
    """How distance is measured in the embedding: 1 along the axes, 2 in a straight line."""
    knows_gaps: bool = True
    """Whether it has the distances between sites. If not, `apart` and the answers that build on it are not asked."""
    is_complete: bool = True
    """Whether every pair has a distance. If not, that of a pair which cannot be travelled is infinite."""
    origin: str | None = None
    """Where its distances were read from, in words, if they are the user's own."""
    globe: Globe | None = None
    """The body that it measures on, if its points are longitudes and latitudes."""

    def points_at(self, coordinates: Floats) -> Floats:
        """The metric's own points for some places. Most metrics take the coordinates as they are."""
        return coordinates

    # Distances

    @abstractmethod
    def paired(self, demand: Floats, sites: Floats) -> Floats:
        """Distances between matching points of two arrays that broadcast."""

    def between(self, demand: Floats, sites: Floats) -> Floats:
        """[row, site]: the distance from each row to each site."""
        return self.paired(demand[:, None], sites[None])

    def apart(self, sites: Floats, others: Floats) -> Floats:
        """[site, other]: distances between sites. They have no direction, so the shorter way counts."""
        return np.minimum(self.between(sites, others), self.between(others, sites).T)

    def apart_from_one(self, sites: Floats) -> Callable[[int], Floats]:
        """A quick function from a position in `sites` to that site's distances from them all, to within `slack`."""
        return lambda site: self.apart(sites[site : site + 1], sites)[0]

    def longest(self, demand: Floats, sites: Floats) -> float:
        """A length that no finite distance from these rows to these sites exceeds."""
        tables = (self.between(demand[rows], sites) for rows in chunks(len(demand), len(sites)))
        return max(float(table.max(initial=0, where=table < np.inf)) for table in tables)

    def affords_table(self, rows: int, sites: int) -> bool:
        """Whether a search may ask for all the pairs of so many rows and sites. If not, it lists only near ones."""
        return True

    def is_symmetric(self) -> bool:
        """Whether distances are known to be the same in both directions."""
        return False

    def rounding(self, length: float, points: Floats) -> float:
        """How far a distance among these points can be from `length` and still equal it, but for rounding."""
        return ROUNDING_OF_LENGTH * length

    # Nearness

    def reach(self, points: Floats, sites: Floats, p: float = -np.inf, jobs: int = 0) -> Reach:
        """Each point's nearest site, its distance, and its d_p to all the sites.

        Args:
            sites: at least one.
            p: negative. At -inf only the nearest site counts.
            jobs: the number of threads, or 0 for one on each core.
        """
        found = Reach(np.empty(len(points)), np.empty(len(points), np.intp), np.empty(len(points)))

        def fill(rows: slice) -> None:
            distances = self.between(points[rows], sites)
            found.distances[rows] = distances.min(axis=1)
            found.owners[rows] = distances.argmin(axis=1)
            found.soft[rows] = soft_minimum(distances, p)

        runtime.in_threads(fill, chunks(len(points), len(sites)), jobs or runtime.cores())
        return found

    def to_nearest(self, points: Floats, sites: Floats) -> Floats:
        """Each point's distance to the nearest site, which is infinite if there is none."""
        if not len(sites) or not len(points):
            return np.full(len(points), np.inf)
        return self.reach(points, sites).distances

    def to_kth_nearest(self, points: Floats, sites: Floats, k: int) -> Floats:
        """Each point's distance to its k-th nearest site, counted from 1. It is infinite if fewer can be reached."""
        found = np.full(len(points), np.inf)
        for rows in chunks(len(points), len(sites)) if k <= len(sites) else ():
            found[rows] = np.partition(self.between(points[rows], sites), k - 1, axis=1)[:, k - 1]
        return found

    def pairs_within(self, points: Floats, places: Floats, reaches: Floats) -> "Pairs":
        """For each point, in any order, the places no farther than its own reach. No infinite distance is listed."""
        from spacefill_cli.space.radius_index import pairs_by_reach

        return pairs_by_reach(self.radius_index(places), points, reaches)

    def apart_from_nearest(self, places: Floats, sites: Floats) -> Floats:
        """As `to_nearest`, for places that may become sites themselves, so that the shorter way counts."""
        found = np.full(len(places), np.inf)
        if len(sites):
            for rows in chunks(len(places), len(sites)):
                found[rows] = self.apart(places[rows], sites).min(axis=1)
        return found

    def apart_from_others(self, sites: Floats, p: float) -> Floats:
        """Each site's d_p to the rest of the design."""
        found = np.empty(len(sites))
        for rows in chunks(len(sites), len(sites)):
            distances = self.apart(sites[rows], sites)
            np.fill_diagonal(distances[:, rows], np.inf)
            found[rows] = soft_minimum(distances, p)
        return found

    def nearest_other(self, sites: Floats) -> Floats:
        """Each site's distance to the nearest other site."""
        return self.apart_from_others(sites, -np.inf)

    def radius_index(self, places: Floats, undirected: bool = False) -> "RadiusIndex":
        """Lists which of `places` lie within a radius of other points. If `undirected`, the shorter way counts."""
        from spacefill_cli.space.radius_index import RadiusIndex

        return RadiusIndex(places, self.apart if undirected else self.between)

    def first_at_place(self, points: Floats) -> Ints:
        """For each point, the first one at the same place."""
        return first_equal_row(points)

    # Other views of the points

    def layout(self, demand: Floats, weights: Floats, candidates: Floats, jobs: int) -> "Layout":
        """The points as the compiled searches take them. `weights` has a float32 for each row of `demand`."""
        from spacefill_cli.kernels.layout import lay_out_table

        return lay_out_table(
            from_demand=lambda part: self.between(demand, candidates[part]).T,
            from_candidates=lambda part: self.apart(candidates[part], candidates),
            weights=weights,
            count=len(candidates),
            longest=self.longest(demand, candidates),
        )

    def positions(self, points: Floats) -> Floats:
        """[point, axis]: where to draw the points."""
        return points

    @property
    def slack(self) -> float:
        """How far, as a share, the embedding's distances may stray from the metric's own."""
        return LEAST_SLACK

    def embed(self, points: Floats) -> Floats:
        """Coordinates in which nearness under `norm` is nearness under this metric, if it `has_coordinates`."""
        return points

    def embedded_length(self, length: float) -> float:
        """What a length becomes in the embedding."""
        return length

    def true_length(self, embedded: Floats) -> Floats:
        """The inverse of `embedded_length`, to within `slack`."""
        return embedded
