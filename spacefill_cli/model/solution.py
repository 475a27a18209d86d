"""A design with its exact measures."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.capacity import UNSERVED, Capacity
from spacefill_cli.model.criteria.max_cover import covered_weight
from spacefill_cli.model.criteria.regional import CoveringRadius
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.space.metrics import Reach


@dataclass(frozen=True, eq=False)
class Solution:
    """A design, how it was found, and its exact measures, each worked out when first asked for.

    Distances are in the metric's unit.
    """

    problem: Problem
    design: Ints
    method: str | None = None
    """None for a design that was given."""
    runs: list[Run] = field(default_factory=list)
    neighbours: int | None = None
    """How many places the classic swap tried for each site."""
    bound: float | None = None
    """A `score` that no design can beat, if a proof was asked for."""
    seconds: float = 0.0
    jobs: int = 0
    """The threads for working out the measures, or 0 for one on each core."""
    owners: Ints | None = None
    """As `Run.owners`. Without capacities there are none, and each row goes to its nearest site."""

    @property
    def sites(self) -> Floats:
        return self.problem.candidates[self.design]

    @cached_property
    def reach(self) -> Reach:
        """How each row of the demand stands to the design. One that is `UNSERVED` is infinitely far from its site."""
        problem = self.problem
        if self.owners is None:
            return problem.metric.reach(problem.demand, self.sites, problem.criterion.reach_power, self.jobs)
        trips = problem.metric.paired(problem.demand, self.sites[self.owners])
        distances = np.where(self.owners == UNSERVED, np.inf, trips)
        return Reach(distances, self.owners, distances)

    @cached_property
    def _is_served(self) -> Flags:
        return self.reach.distances < np.inf

    def _of_served(self, values: Floats) -> Floats:
        return values if self._is_served.all() else values[self._is_served]

    @cached_property
    def value(self) -> float:
        """The criterion."""
        return self.problem.criterion.reported_value(self.problem, self) + self.problem.counted_cost(self.design)

    @property
    def parts(self) -> dict[str, float]:
        """The terms of `value`, if the criterion shows any."""
        return self.problem.criterion.parts_of(self.problem, self.design)

    @cached_property
    def mean_distance(self) -> float:
        """From a row to its site, by weight, among the rows that have one."""
        weights = self._of_served(self.problem.weights)
        if not weights.any():
            return np.nan
        return float(np.average(self._of_served(self.reach.distances), weights=weights / weights.max()))

    @cached_property
    def farthest_row(self) -> int | None:
        """Among the rows of the demand that have a site."""
        return int(np.where(self._is_served, self.reach.distances, -1).argmax()) if self._is_served.any() else None

    @cached_property
    def max_distance(self) -> float:
        """To its site, from the farthest row, or from the farthest spot of the region if there is one."""
        if self.problem.region is not None:
            return CoveringRadius().value(self.problem, self.sites)
        row = self.farthest_row
        return np.nan if row is None else float(self.reach.distances[row])

    @property
    def covered_share(self) -> float | None:
        """Of the weight, within the radius if there is one."""
        problem = self.problem
        if problem.radius is None:
            return None
        return covered_weight(problem, self.reach.distances) / problem.whole_weight

    @property
    def has_share(self) -> bool:
        """Whether it covers as much as the problem asks for, if it asks."""
        wanted, covered = self.problem.share, self.covered_share
        if wanted is None or covered is None:
            return True
        if wanted == 1:
            return bool(self.problem.covers(self.reach.distances).all())
        return covered >= wanted * (1 - ROUNDING_OF_SUM)

    @property
    def cost(self) -> float | None:
        """Of the new sites, if they have costs."""
        costs = self.problem.costs
        return None if costs is None else math.fsum(costs[self.design])

    @property
    def score(self) -> float:
        """What `bound` is on: the criterion, or for a cover its cost, or else its number of sites."""
        if self.problem.share is None:
            return self.value
        return len(self.design) if self.cost is None else self.cost

    @cached_property
    def min_spacing(self) -> float | None:
        """Between the two closest sites on the map, fixed ones included. None for one site, or if it is not known."""
        on_map = self.problem.on_ground
        if len(self.design) < 2 or not on_map.metric.knows_gaps:
            return None
        least = float(on_map.metric.nearest_other(on_map.candidates[self.design]).min())
        return least if least < np.inf or on_map.metric.is_complete else None

    def value_of(self, design: Ints) -> float:
        """The criterion of any design of the same problem, such as a run's."""
        return self.value if design is self.design else self.problem.value(design)

    def value_of_run(self, run: Run) -> float:
        """The criterion of a run's design, under the run's own assignment if it has one."""
        if run.owners is None or run.design is self.design:
            return self.value_of(run.design)
        return replace(self, design=run.design, owners=run.owners).value


def proved(solution: Solution, bound: float) -> Solution:
    """The solution with a bound, which rounding may have put just past its own score."""
    is_maximised = solution.problem.share is None and solution.problem.criterion.maximised
    return replace(solution, bound=max(bound, solution.score) if is_maximised else min(bound, solution.score))


def improved(solution: Solution, design: Ints, owners: Ints | None = None) -> Solution:
    """With a design that a proof came upon, which counts as one more run, if it is better and keeps every rule."""
    problem = replace(solution.problem, size=len(design))
    if design is solution.design or not problem.allows(design):
        return solution
    if owners is not None and Capacity().overload(problem, design, owners):
        return solution
    runs = [*solution.runs, Run(solution.design, design, owners=owners)]
    rival = replace(solution, problem=problem, design=design, runs=runs, owners=owners)
    if problem.share is None:
        is_better = problem.criterion.loss(rival.value) < problem.criterion.loss(solution.value)
    else:
        # A proof covers a region's nodes, which may leave gaps between them.
        may_have_gaps = problem.share == 1 and problem.region is not None
        is_better = rival.score < solution.score and rival.has_share and not may_have_gaps
    return rival if is_better else solution
