"""A limit on what the new sites cost together."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM, Constraint, LinearRows, MoveRule
from spacefill_cli.model.instance import Instance
from spacefill_cli.text import amount


def costs_of(instance: Instance) -> Floats:
    """For each candidate. Without a column of costs, each new site costs 1."""
    if instance.costs is not None:
        return instance.costs
    return (np.arange(len(instance.candidates)) >= instance.fixed).astype(float)


class Budget(Constraint):
    """The sites cost at most `limit` in all."""

    option = "budget"

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.ceiling = limit * (1 + ROUNDING_OF_SUM / 2)
        """What a search may spend. 0.1 and 0.2 fit in 0.3, and the search's own sums may round once more."""

    def move_rule(self, instance: Instance) -> MoveRule:
        costs = costs_of(instance)
        cheapest = costs[instance.fixed :].min(initial=np.inf)

        def close(closed: Flags, sites: Sequence[int], known: int) -> None:
            later_sites = instance.size - len(sites) - 1
            reserve = later_sites * cheapest if later_sites > 0 else 0
            closed |= costs > self.ceiling - costs[list(sites)].sum() - reserve

        return close

    def violation(self, instance: Instance, design: Ints) -> str | None:
        spent = float(costs_of(instance)[design].sum())
        return None if spent <= self.limit * (1 + ROUNDING_OF_SUM) else f"the sites cost {amount(spent)}"

    def linear_rows(self, instance: Instance) -> LinearRows:
        count = len(instance.candidates)
        return LinearRows(np.array([0, count]), np.arange(count), costs_of(instance), lower=0, upper=self.ceiling)
