"""Hands a problem's budget and quotas to the kernels, as ledgers."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.ledger import Ledger
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.quotas import Quotas, strata_of
from spacefill_cli.model.problem import Problem

FIRST_PRICE = 0.3
"""Of a site's mean cost, as a share of what a site is worth. About right where a budget binds."""
# Relative to the same. Below the least, money sways no choice, and beyond the greatest it sways all.
_PRICE_RANGE = (1e-4, 1e3)
# A refusal raises the price by this over the root of the sites. Many sites take long to answer a change.
_PACE = 0.1


class Rations(NamedTuple):
    """For candidates in a kernel's order."""

    costs: Floats
    strata: Ints
    quotas: Quotas
    budget: float

    @classmethod
    def of(cls, problem: Problem) -> "Rations":
        return cls(costs_of(problem), strata_of(problem).astype(np.int32), problem.quotas, problem.budget)

    def at(self, positions: Ints) -> "Rations":
        """For some of the candidates."""
        return self._replace(costs=self.costs[positions], strata=self.strata[positions])

    def usual_price(self, sites: Ints, worth: float) -> float:
        """That at which the mean cost of these sites equals the `worth` of one, in the search's energy."""
        costs = self.costs[sites]
        paid = costs[costs > 0] if costs.any() else self.costs[self.costs > 0]
        return worth / float(paid.mean()) if len(paid) else worth

    def ledger(self, sites: Ints, price: float, usual_price: float) -> Ledger:
        """What a design leaves. Without a budget, money has no price."""
        counts = np.bincount(self.strata[sites], minlength=len(self.quotas.least))
        least, greatest = (usual_price * share if self.budget < np.inf else 0.0 for share in _PRICE_RANGE)
        return Ledger(
            costs=self.costs,
            strata=self.strata,
            room=(self.quotas.most - counts).astype(np.int64),
            surplus=(counts - self.quotas.least).astype(np.int64),
            purse=np.array([self.budget - self.costs[sites].sum(), min(max(price, least), greatest)]),
            pace=_PACE / max(len(sites), 1) ** 0.5,
            least_price=least,
            greatest_price=greatest,
        )


def shared_out(ledger: Ledger, parts: int, rng: np.random.Generator) -> list[Ledger]:
    """Ledgers for threads that work unaware of each other. Together they can use no more than is left."""
    slack, price = ledger.purse
    turns = rng.integers(parts, size=len(ledger.room))

    def share_of(counts: Ints, part: int) -> Ints:
        return (counts + (turns + part) % parts) // parts

    return [
        ledger._replace(
            room=share_of(ledger.room, part),
            surplus=share_of(ledger.surplus, part),
            purse=np.array([slack / parts, price]),
        )
        for part in range(parts)
    ]
