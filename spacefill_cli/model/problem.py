"""The question that the search answers."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError, InfeasibleError, UsageError, counted
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.space.metrics import Metric
from spacefill_cli.space.proximity import nearest_other

if TYPE_CHECKING:
    from spacefill_cli.space.regions import Region


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose `size` candidates that serve the demand best.

    A design is an array of positions in `candidates`. The first `fixed` candidates open every design; the rest are
    distinct places.
    """

    demand: Floats
    weights: Floats
    """All positive."""
    candidates: Floats
    rows: Ints
    """The caller's row for each candidate."""
    places: Ints
    """The candidate at each of the caller's rows' places, or -1."""
    fixed: int
    metric: Metric
    criterion: Criterion
    size: int = 0
    spacing: float = 0.0
    """No new site may be closer than this to another site."""
    region: "Region | None" = None
    """The area that the demand fills, if it stands for one."""

    @property
    def free(self) -> int:
        return self.size - self.fixed

    def value(self, design: Ints) -> float:
        return self.criterion.value(self, self.candidates[design])

    def loss(self, design: Ints) -> float:
        return self.criterion.loss(self.value(design))

    def gaps(self, design: Ints) -> Floats:
        """From each new site to the nearest other. Nothing can be done about those between fixed sites."""
        return nearest_other(self.metric, self.candidates[design])[self.fixed :]

    def sized(self, size: int) -> "Problem":
        if size < 1:
            raise UsageError(f"A design needs at least 1 site, not {size}.")
        if size < self.fixed:
            raise InfeasibleError(
                f"{counted(size, 'site')} asked for, but {self.fixed:,} are fixed, and the size includes them. "
                "Ask for more, or use augment --add to count new sites alone."
            )
        if size > len(self.candidates):
            why = (
                ""
                if len(self.candidates) == len(self.places)
                else " (excluded rows and repeats of a place do not count)"
            )
            raise InfeasibleError(
                f"{counted(size, 'site')} asked for, with only {counted(len(self.candidates), 'place')} "
                f"to choose from{why}. Ask for fewer."
            )
        if size < 2 and not self.criterion.uses_demand:
            raise UsageError(f"{self.criterion.name} measures distances between sites, so it needs at least 2.")
        self.criterion.check(self, size)
        return replace(self, size=size)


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
    """A problem with no size yet. `fixed` and `excluded` mark rows of `points`."""
    if weights is None:
        weights = np.ones(len(demand))
    elif not weights.all():
        demand, weights = demand[weights > 0], weights[weights > 0]
    if not len(demand):
        raise DataError("There is nothing to cover: no row has a positive weight.")
    kept = np.flatnonzero(fixed)
    offered = np.r_[kept, np.flatnonzero(~fixed & ~excluded)]
    in_order = not len(kept) and len(offered) == len(points)
    first = metric.first_at_place(points if in_order else points[offered])
    first[: len(kept)] = np.arange(len(kept))
    opens = first == np.arange(len(offered))
    places = np.full(len(points), -1)
    places[offered] = (np.cumsum(opens) - 1)[first]
    candidates = points if in_order and opens.all() else points[offered[opens]]
    return Problem(demand, weights, candidates, offered[opens], places, len(kept), metric, criterion)
