"""Warehouse location: what the new sites cost, plus the weighted distance to them."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import UsageError
from spacefill_cli.model.criteria.base import Scorer
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.instance import Instance
from spacefill_cli.spelling import mention


class TotalCost(Coverage):
    """Its `value` is p-median's, to which a problem adds the costs."""

    counts_costs = True

    def __init__(self) -> None:
        super().__init__(-np.inf, 1.0, "total-cost", "the sites' costs plus the total distance to them")
        self.search = self.bound = "total-cost"

    def check(self, instance: Instance, size: int) -> None:
        if instance.costs is None:
            raise UsageError(f"{self.name} needs each site's cost. Name the column with {mention('cost')}.")

    def scorer(self, instance: Instance) -> Scorer:
        travel, costs = super().scorer(instance), instance.costs
        assert costs is not None

        def scores(others: Ints, trials: Ints) -> Floats:
            return travel(others, trials) + costs[others].sum() + costs[trials]

        return scores


def total_cost() -> TotalCost:
    """The sum of the new sites' costs and of the weighted distances to the nearest site."""
    return TotalCost()
