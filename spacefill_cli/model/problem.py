"""The question that the search answers."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, first_equal_row, rows_at
from spacefill_cli.errors import DataError, InfeasibleError, UsageError, counted
from spacefill_cli.model.constraints.base import Constraint
from spacefill_cli.model.constraints.budget import Budget, costs_of
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.constraints.quotas import Quotas, no_quotas
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.features import Features
from spacefill_cli.model.instance import Ground, Instance
from spacefill_cli.model.traits import NO_TRAITS, Traits
from spacefill_cli.space.metrics import Metric
from spacefill_cli.spelling import mention

Kind = TypeVar("Kind", bound=Constraint)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem(Instance):
    """Choose the `size` candidates that are best by the criterion, among the designs that keep the constraints."""

    rows: Ints
    """The caller's row for each candidate."""
    places: Ints
    """The candidate at each of the caller's rows' places, or -1."""
    criterion: Criterion
    constraints: tuple[Constraint, ...] = ()
    share: float | None = None
    """With the size left open: the share of the weight that is to be covered, by the fewest or the cheapest sites."""
    weight_left_out: float = 0.0
    """Of the rows that are not in `demand`, since no candidate can serve them."""

    @property
    def whole_weight(self) -> float:
        """What a covered share is a share of."""
        return float(self.weights.sum()) + self.weight_left_out

    @property
    def has_limits(self) -> bool:
        """Whether there is more to a design than its sites' places and their number."""
        return self.radius is not None or self.is_rationed or self.costs is not None or self.capacities is not None

    def constraint(self, kind: type[Kind]) -> Kind | None:
        """The problem's constraint of a kind, if it has one."""
        return next((rule for rule in self.constraints if isinstance(rule, kind)), None)

    @property
    def budget(self) -> float:
        """The most that a search may spend, which is infinite if there is no budget."""
        budget = self.constraint(Budget)
        return np.inf if budget is None else budget.ceiling

    @property
    def quotas(self) -> Quotas:
        return self.constraint(Quotas) or no_quotas(self)

    @property
    def is_rationed(self) -> bool:
        """Whether a budget or quotas tie each site's choice to those of all the others."""
        return any(isinstance(rule, Budget | Quotas) for rule in self.constraints)

    @property
    def needs_ledger(self) -> bool:
        """Whether a search has to keep count of the sites' costs or strata."""
        return self.is_rationed or self.criterion.counts_costs

    @property
    def suits_layout(self) -> bool:
        """Whether every distance that the annealing kernels look up exists, and is quick to get."""
        metric = self.metric
        places = len(self.candidates)
        if self.ground and self.spacing and not self.on_ground.suits_layout:
            return False
        return metric.is_complete and metric.knows_gaps and metric.affords_table(max(len(self.demand), places), places)

    @property
    def spacing(self) -> float:
        """The least distance from a new site to any other, or 0 if there is none to keep."""
        return max((rule.length for rule in self.constraints if isinstance(rule, MinDistance)), default=0.0)

    def value(self, design: Ints) -> float:
        """The design's exact criterion."""
        return self.criterion.value_of(self, design) + self.counted_cost(design)

    def counted_cost(self, design: Ints) -> float:
        """What the sites' costs add to the criterion."""
        return math.fsum(costs_of(self)[design]) if self.criterion.counts_costs else 0.0

    def loss(self, design: Ints) -> float:
        """The design's criterion, turned so that less is better."""
        return self.criterion.loss(self.criterion.ranking_value(self, design) + self.counted_cost(design))

    def allows(self, design: Ints) -> bool:
        """Whether the design keeps every constraint."""
        return all(constraint.violation(self, design) is None for constraint in self.constraints)

    def among(self, members: Ints) -> "Problem":
        """The same problem with only these candidates, of which the fixed ones must come first."""
        return replace(
            self,
            candidates=self.candidates[members],
            rows=self.rows[members],
            costs=_at(self.costs, members),
            strata=_at(self.strata, members),
            capacities=_at(self.capacities, members),
            features=self.features and self.features.at(members),
            ground=self.ground and self.ground._replace(points=self.ground.points[members]),
        )

    def sized(self, size: int) -> "Problem":
        """The same problem for `size` sites, fixed ones included. Raises if no design can have that many."""
        if size < 1:
            raise UsageError(f"A design needs at least 1 site, not {size}.")
        if size < self.fixed:
            raise InfeasibleError(
                f"{counted(size, 'site')} asked for, but {self.fixed:,} are fixed, and the size includes them. "
                f"Ask for more, or use augment {mention('add')} to count new sites alone."
            )
        if size > len(self.candidates):
            has_every_row = len(self.candidates) == len(self.places)
            why = "" if has_every_row else " (excluded rows and repeats of a place do not count)"
            raise InfeasibleError(
                f"{counted(size, 'site')} asked for, with only {counted(len(self.candidates), 'place')} "
                f"to choose from{why}. Ask for fewer."
            )
        if size < 2 and not self.criterion.uses_demand:
            raise UsageError(f"{self.criterion.name} measures distances between sites, so it needs at least 2.")
        self.criterion.check(self, size)
        return replace(self, size=size)


def _at(values: Any, positions: Ints) -> Any:
    return None if values is None else values[positions]


def rows_to_serve(count: int, weights: Floats | None, loads: Floats | None) -> Ints:
    """Those of `count` rows of demand that have some weight, or that take up some room."""
    if weights is None:
        return np.arange(count)
    return np.flatnonzero(weights > 0 if loads is None else (weights > 0) | (loads > 0))


def _first_alike(points: Floats, metric: Metric, ground: Ground | None, traits: Traits, offered: Ints) -> Ints:
    """For each row that is offered, the position among them of the first that could stand in for it."""
    first = metric.first_at_place(rows_at(points, offered))
    has_repeats = (first != np.arange(len(first))).any()
    if not has_repeats:
        return first
    if ground is not None:
        on_ground = ground.metric.first_at_place(rows_at(ground.points, offered))
        first = first_equal_row(np.column_stack([first, on_ground]).astype(float))
    return traits.first_alike(offered, first)


def _candidates_among(offered: Ints, first: Ints | None, fixed: int, count: int) -> tuple[Ints, Ints]:
    """`Problem.rows` and `Problem.places`, for `count` rows. Without `first`, no row stands in for another."""
    if first is None and not fixed and len(offered) == count:
        return offered, offered
    places = np.full(count, -1)
    if first is None:
        places[offered] = np.arange(len(offered))
        return offered, places
    # Fixed rows all stay, even two at one place.
    first[:fixed] = np.arange(fixed)
    is_candidate = first == np.arange(len(offered))
    places[offered] = (np.cumsum(is_candidate) - 1)[first]
    return offered[is_candidate], places


def pose(
    points: Floats,
    metric: Metric,
    criterion: Criterion,
    *,
    demand: Floats,
    weights: Floats | None,
    fixed: Flags,
    excluded: Flags,
    traits: Traits = NO_TRAITS,
    left_out: Ints | None = None,
    features: Features | None = None,
    ground: Ground | None = None,
    are_distinct: bool = False,
) -> Problem:
    """A problem with no size yet, whose candidates are the fixed rows and then the other distinct places.

    Args:
        points: the rows that are, or may become, sites, as the metric takes them.
        demand: the points to be served.
        weights: one for each row of `demand`, or None for equal ones. Rows with no weight and no load are left out.
        fixed: marks the rows of `points` that are in every design.
        excluded: marks those that are in none.
        left_out: further rows of `demand` to leave out.
        features: of `points` and of `demand`.
        ground: where `points` are on the map. Rows that differ there are distinct candidates.
        are_distinct: every row that is offered is a candidate of its own.
    """
    served = rows_to_serve(len(demand), weights, traits.loads)
    if not len(served):
        raise DataError("There is nothing to cover: no row has a positive weight.")
    weight_left_out = 0.0
    if left_out is not None and len(left_out):
        served = np.setdiff1d(served, left_out, assume_unique=True)
        weight_left_out = float(len(left_out) if weights is None else weights[left_out].sum())
    fixed_rows = np.flatnonzero(fixed)
    offered = np.r_[fixed_rows, np.flatnonzero(~fixed & ~excluded)]
    first = None if are_distinct else _first_alike(points, metric, ground, traits, offered)
    rows, places = _candidates_among(offered, first, len(fixed_rows), len(points))
    serves_all = len(served) == len(demand)
    # Where it can, the problem keeps the very array: demand and candidates that are one are laid out once.
    offers_all = not len(fixed_rows) and len(rows) == len(points)
    return Problem(
        demand=demand if serves_all else demand[served],
        weights=np.ones(len(served)) if weights is None else weights[served],
        candidates=points if offers_all else points[rows],
        fixed=len(fixed_rows),
        metric=metric,
        rows=rows,
        places=places,
        criterion=criterion,
        costs=_at(traits.costs, rows),
        strata=_at(traits.strata, rows),
        capacities=_at(traits.capacities, rows),
        loads=_at(traits.loads, served),
        weight_left_out=weight_left_out,
        features=features and features.at(None if offers_all else rows, None if serves_all else served),
        ground=ground and ground._replace(points=rows_at(ground.points, rows)),
    )
