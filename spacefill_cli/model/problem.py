"""The question that the search answers."""

from dataclasses import dataclass, replace

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError, InfeasibleError, UsageError, counted
from spacefill_cli.model.constraints.base import Constraint
from spacefill_cli.model.constraints.min_distance import MinDistance
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.instance import Instance
from spacefill_cli.space.metrics import Metric
from spacefill_cli.spelling import mention


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Problem(Instance):
    """Choose the `size` candidates that are best by the criterion, among the designs that keep the constraints."""

    rows: Ints
    """The caller's row for each candidate."""
    places: Ints
    """The candidate at each of the caller's rows' places, or -1."""
    criterion: Criterion
    size: int = 0
    """The number of sites, fixed ones included. It is 0 until `sized` sets it."""
    constraints: tuple[Constraint, ...] = ()

    @property
    def free(self) -> int:
        """The number of sites that the search chooses."""
        return self.size - self.fixed

    @property
    def spacing(self) -> float:
        """The least distance from a new site to any other, or 0 if there is none to keep."""
        return max((rule.length for rule in self.constraints if isinstance(rule, MinDistance)), default=0.0)

    def value(self, design: Ints) -> float:
        """The design's exact criterion."""
        return self.criterion.value(self, self.candidates[design])

    def loss(self, design: Ints) -> float:
        """The design's criterion, turned so that less is better."""
        return self.criterion.loss(self.value(design))

    def allows(self, design: Ints) -> bool:
        """Whether the design keeps every constraint."""
        return all(constraint.violation(self, design) is None for constraint in self.constraints)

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


def _weighted_demand(demand: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """The rows that have a positive weight, and their weights."""
    if weights is None:
        return demand, np.ones(len(demand))
    if weights.all():
        return demand, weights
    return demand[weights > 0], weights[weights > 0]


def pose(
    points: Floats,
    metric: Metric,
    criterion: Criterion,
    *,
    demand: Floats,
    weights: Floats | None,
    fixed: Flags,
    excluded: Flags,
) -> Problem:
    """A problem with no size yet, whose candidates are the fixed rows and then the other distinct places.

    Args:
        points: the rows that are, or may become, sites, as the metric takes them.
        demand: the points to be served.
        weights: one for each row of `demand`, or None for equal ones. Rows of weight 0 are left out.
        fixed: marks the rows of `points` that are in every design.
        excluded: marks those that are in none.
    """
    demand, weights = _weighted_demand(demand, weights)
    if not len(demand):
        raise DataError("There is nothing to cover: no row has a positive weight.")
    fixed_rows = np.flatnonzero(fixed)
    offered = np.r_[fixed_rows, np.flatnonzero(~fixed & ~excluded)]
    # Where it can, the problem keeps the very array: demand and candidates that are one are laid out once.
    is_every_row = not len(fixed_rows) and len(offered) == len(points)
    first = metric.first_at_place(points if is_every_row else points[offered])
    # Fixed rows all stay, even two at one place.
    first[: len(fixed_rows)] = np.arange(len(fixed_rows))
    is_candidate = first == np.arange(len(offered))
    rows = offered[is_candidate]
    places = np.full(len(points), -1)
    places[offered] = (np.cumsum(is_candidate) - 1)[first]
    return Problem(
        demand=demand,
        weights=weights,
        candidates=points if is_every_row and is_candidate.all() else points[rows],
        fixed=len(fixed_rows),
        metric=metric,
        rows=rows,
        places=places,
        criterion=criterion,
    )
