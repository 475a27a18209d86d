"""A question in the user's own coordinates. The commands and the Python API both pose their problems from one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, distinct, flags_at, rows_at
from spacefill_cli.errors import DataError, counted
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.problem import Problem, pose, rows_to_serve
from spacefill_cli.model.solution import Solution
from spacefill_cli.model.traits import NO_TRAITS, Traits
from spacefill_cli.space.ruler import Ruler

if TYPE_CHECKING:
    from spacefill_cli.model.environment import Environment
    from spacefill_cli.space.regions import Region


@dataclass(frozen=True, eq=False)
class Study:
    """Rows and their roles, before any criterion or size is chosen. Lengths are in the metric's unit."""

    points: Floats
    """The rows that are, or may become, sites."""
    fixed: Flags
    excluded: Flags
    demand: Floats
    """The points to be served, which may be `points` itself."""
    weights: Floats | None
    """One for each row of `demand`, or None for equal ones."""
    names: Sequence[str]
    """Of the coordinates."""
    ruler: Ruler
    region: "Region | None" = None
    """What the demand fills, in the coordinates that the metric takes."""
    traits: Traits = NO_TRAITS
    within: float | None = None
    """The radius, as it was asked for."""
    taken: Ints | None = None
    """The rows that are the very sites that other, fixed, rows are. No trait makes them candidates."""
    counts_cover: bool = False
    """Whether designs are judged by what they cover. A row that cannot be reached is then no more than uncovered."""
    given_sites: Floats | None = None
    """Those of the designs that are to be scored. They may reach rows that no candidate does."""
    environment: "Environment | None" = None
    """The covariates or the trend. With one, all points are its keys."""
    are_distinct: bool = False
    """Whether each row is a place of its own, as a raster's cells are, so that repeats need not be looked for."""

    @property
    def among_covariates(self) -> bool:
        return self.environment is not None and self.environment.is_space

    @property
    def map_ruler(self) -> Ruler:
        """That by which the sites' spacing is measured. Only rows with no coordinates leave it to the covariates."""
        environment = self.environment
        if environment is None or (environment.is_space and not environment.has_ground):
            return self.ruler
        return environment.ruler

    @cached_property
    def measured(self) -> Floats:
        """`points` as the metric takes them."""
        return self.ruler.measured(self.points)

    @cached_property
    def _measured_demand(self) -> Floats:
        return self.measured if self.demand is self.points else self.ruler.measured(self.demand)

    @cached_property
    def unreachable(self) -> Ints:
        """The rows of `demand` that have some weight or load, and that no candidate can serve."""
        metric = self.ruler.metric
        # A network knows whether it is complete only once the points have joined it.
        points, demand = self.measured, self._measured_demand
        if metric.is_complete:
            return np.zeros(0, np.intp)
        sites = points[~self.excluded]
        if self.given_sites is not None:
            sites = np.vstack([sites, self.ruler.measured(self.given_sites)])
        rows = rows_to_serve(len(self.demand), self.weights, self.traits.loads)
        return rows[metric.to_nearest(demand[rows], sites) == np.inf]

    @property
    def left_out(self) -> Ints:
        """The unreachable rows, where they would make every design's value infinite."""
        return np.zeros(0, np.intp) if self.counts_cover else self.unreachable

    @property
    def served(self) -> Ints:
        """The row of `demand` for each row of a problem's."""
        rows = rows_to_serve(len(self.demand), self.weights, self.traits.loads)
        return np.setdiff1d(rows, self.left_out, assume_unique=True) if len(self.left_out) else rows

    @property
    def has_true_region(self) -> bool:
        """Whether distances are those of the region's own geometry."""
        return self.region is not None and self.ruler.transform is None and self.ruler.metric.measures_regions

    def _pose(
        self, points: Floats, criterion: Criterion, fixed: Flags, excluded: Flags, traits: Traits = NO_TRAITS
    ) -> Problem:
        posed = pose(
            self.measured if points is self.points else self.ruler.measured(points),
            self.ruler.metric,
            criterion,
            demand=self._measured_demand,
            weights=self.weights,
            fixed=fixed,
            excluded=excluded,
            traits=traits,
            left_out=self.left_out,
            ground=None if self.environment is None else self.environment.ground(points),
            are_distinct=self.are_distinct,
        )
        radius = None if self.within is None else self.radius(self.within)
        return replace(posed, region=self.region if self.has_true_region else None, radius=radius)

    def _judged(self, problem: Problem, criterion: Criterion, points: Floats) -> Problem:
        """Under a criterion, with what that needs. The problem was posed on `points`."""
        problem = replace(problem, criterion=criterion.in_units_of(self.ruler))
        if self.environment is None or not criterion.reads_features:
            return problem
        features = self.environment.features(rows_at(points, problem.rows), rows_at(self.demand, self.served))
        return replace(problem, features=features)

    @cached_property
    def _posed(self) -> Problem:
        """Finding the distinct places takes a sort of all rows, and is the same for any criterion."""
        excluded = self.excluded
        # Such a row is at its site's place, so only more than its place can make it a candidate.
        is_told_apart = self.traits is not NO_TRAITS or self.among_covariates or self.are_distinct
        if self.taken is not None and is_told_apart:
            excluded = excluded | flags_at(self.taken, len(excluded))
        return self._pose(self.points, Coverage(), self.fixed, excluded, self.traits)

    @property
    def most_sites(self) -> int:
        """The fixed rows, and the distinct places that may join them."""
        return len(self._posed.candidates)

    def _rounding(self, length: float) -> float:
        """A distance this near a length equals it.

        Lengths are moved by it once, here. Searches, checks and bounds can then compare plainly, and all agree.
        """
        metric = self.ruler.metric
        rounding = max(metric.rounding(length, self.measured), metric.rounding(length, self._measured_demand))
        return min(rounding, length / 2)

    def radius(self, length: float) -> float:
        """The greatest distance that counts as within `length`."""
        return length + self._rounding(length)

    def _spacing(self, length: float) -> float:
        """The least distance that counts as `length` apart."""
        ground = self._posed.ground
        if ground is None:
            return length - self._rounding(length)
        return length - min(ground.metric.rounding(length, ground.points), length / 2)

    def problem(self, criterion: Criterion, min_distance: float = 0.0) -> Problem:
        """A problem with no size yet. A `min_distance` of 0 sets no least distance between sites."""
        problem = self._judged(self._posed, criterion, self.points)
        if not min_distance:
            return problem
        return replace(problem, constraints=(MinDistance(self._spacing(min_distance), self.map_ruler.unit),))

    def given(self, criterion: Criterion, sites: Floats, traits: Traits = NO_TRAITS) -> Problem:
        """The problem that leaves no choice but `sites`, in the user's coordinates, which have these traits."""
        everything = np.ones(len(sites), bool)
        posed = self._pose(sites, criterion, everything, ~everything, traits)
        return self._judged(posed, criterion, sites).sized(len(sites))

    def assess(self, criterion: Criterion, sites: Floats) -> Solution:
        """The measures of a design that is given, as `sites` in the user's coordinates."""
        return Solution(self.given(criterion, sites), np.arange(len(sites)))


def starting_design(problem: Problem, marked: Flags, name: str) -> Ints:
    """The design that the marked rows make together with the fixed ones. `name` stands for it in messages."""
    places = problem.places[marked]
    if (places < 0).any():
        raise DataError(f"The starting design {name} has an excluded row. Unmark it in one of the two.")
    design = distinct(np.r_[np.arange(problem.fixed), places])
    if len(design) != problem.size:
        raise DataError(
            f"The starting design {name} has {counted(len(design), 'site')}, fixed ones included, and {problem.size:,} "
            "are asked for. Make them agree."
        )
    return design
