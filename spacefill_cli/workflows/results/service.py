"""Who is served where: the one assignment behind every column and key that speaks of it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, flags_at
from spacefill_cli.model.constraints.capacity import UNSERVED
from spacefill_cli.model.solution import Solution
from spacefill_cli.workflows.inputs.network import Network

# A solution's own measures give a tie to whichever site the search lists first. Up to this many distances, measuring
# again takes no time to speak of, and gives it to the first row.
_FEW_PAIRS = 2_000_000


class Trips(NamedTuple):
    """For each of some rows."""

    owners: Ints
    """Its site's position in the design, or `UNSERVED`."""
    distances: Floats

    @classmethod
    def of(cls, owners: Ints, distances: Floats) -> "Trips":
        """A metric names some site even for a row that can reach none."""
        return cls(np.where(distances < np.inf, owners, UNSERVED), distances)


class Service:
    """With capacities the search has assigned the rows. Otherwise each goes to its nearest site."""

    def __init__(self, network: Network, solution: Solution, rows: Ints, marks_points: bool = False) -> None:
        """`rows` has the row of each site of the design, or -1. With `marks_points`, `of_points` will be asked for."""
        self.network = network
        self.solution = solution
        self.rows = rows
        self.order = np.argsort(rows, kind="stable")
        """The positions in the design, by row."""
        self._marks_points = marks_points

    @classmethod
    def of(cls, network: Network, solution: Solution, marks_points: bool = False) -> "Service":
        """For a design that was chosen among the network's rows."""
        return cls(network, solution, network.rows[solution.problem.rows[solution.design]], marks_points)

    def _nearest(self, points: Floats) -> Trips:
        solution = self.solution
        found = solution.problem.metric.reach(points, solution.sites[self.order], jobs=solution.jobs)
        return Trips.of(self.order[found.owners], found.distances)

    @cached_property
    def _nearest_to_points(self) -> Trips:
        return self._nearest(self.network.study.measured)

    @cached_property
    def _of_problem(self) -> Trips:
        """For the rows of the problem's demand."""
        solution, network = self.solution, self.network
        demand = solution.problem.demand
        if solution.owners is None and self._marks_points and network.covers_itself:
            owners, distances = self._nearest_to_points
            return Trips(owners[network.study.served], distances[network.study.served])
        if solution.owners is None and len(demand) * len(solution.design) <= _FEW_PAIRS:
            return self._nearest(demand)
        return Trips.of(solution.reach.owners, solution.reach.distances)

    def _completed(self, points: Floats) -> Trips:
        """For points that begin with the study's demand. Those that the problem left out go to their nearest site."""
        served = self.network.study.served
        owners, distances = np.empty(len(points), np.intp), np.empty(len(points))
        owners[served], distances[served] = self._of_problem
        others = np.flatnonzero(~flags_at(served, len(points)))
        if len(others):
            owners[others], distances[others] = self._nearest(self.network.study.ruler.measured(points[others]))
        return Trips(owners, distances)

    @property
    def of_demand(self) -> Trips:
        """For every row of the study's demand, with or without weight."""
        return self._completed(self.network.study.demand)

    @property
    def of_points(self) -> Trips:
        """For the study's points. With capacities, the demand must be among them."""
        if self.solution.owners is None:
            return self._nearest_to_points
        return self._completed(self.network.study.points)

    def _weights_of(self, is_counted: Flags) -> Any:
        owners, weights = self._of_problem.owners, self.solution.problem.weights
        return as_counts(np.bincount(owners[is_counted], weights[is_counted], len(self.rows)))

    @cached_property
    def weights(self) -> Any:
        """Of the rows that are assigned to each site of the design."""
        return self._weights_of(self._of_problem.owners != UNSERVED)

    @property
    def covered_weights(self) -> Any:
        """Likewise, of those within the radius."""
        return self._weights_of(self.solution.problem.covers(self._of_problem.distances))


def as_counts(sums: Any) -> Any:
    """Whole numbers, if they all are: 12 people, and not 12.0."""
    # Among huge floats, every one is whole by rounding alone.
    is_whole = (sums == np.floor(sums)).all() and np.spacing(float(sums.max(initial=0))) <= 1
    return sums.astype(np.int64) if is_whole else sums
