"""A least distance between sites."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from spacefill_cli.arrays import Flags, Ints
from spacefill_cli.model.constraints.base import Constraint, LinearRows, MoveRule
from spacefill_cli.model.instance import Instance
from spacefill_cli.space import lengths

# A move rule remembers the neighbours of recent sites, in at most about this many numbers.
_REMEMBERED_CELLS = 4_000_000


class MinDistance(Constraint):
    """No new site is closer than `length`, in the metric's unit, to another site. Fixed sites may be close."""

    option = "min_distance"

    def __init__(self, length: float, unit: str | None = None) -> None:
        """`unit` names the metric's, for messages."""
        self.length = length
        self.unit = unit

    def move_rule(self, instance: Instance) -> MoveRule:
        instance = instance.on_ground
        index = instance.metric.radius_index(instance.candidates, undirected=True)

        @lru_cache(maxsize=1 + _REMEMBERED_CELLS // len(instance.candidates))
        def too_close_to(site: int) -> Ints:
            return index.around(instance.candidates[site], self.length)

        def close(closed: Flags, sites: Sequence[int], known: int) -> None:
            for site in sites[known:]:
                closed[too_close_to(site)] = True

        return close

    def violation(self, instance: Instance, design: Ints) -> str | None:
        if len(design) < 2:
            return None
        gap = float(instance.on_ground.gaps(design).min(initial=np.inf))
        return None if gap >= self.length else f"two sites are {lengths.in_words(gap, self.unit)} apart"

    def linear_rows(self, instance: Instance) -> LinearRows:
        """Of each two candidates that are too close, at most one is a site."""
        instance = instance.on_ground
        pairs = instance.metric.radius_index(instance.candidates, undirected=True).clashes(self.length)
        pairs = pairs[pairs.max(axis=1) >= instance.fixed]
        return LinearRows(np.arange(0, pairs.size + 1, 2), pairs.ravel(), np.ones(pairs.size), lower=0, upper=1)
