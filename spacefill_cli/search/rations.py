"""Hands a problem's budget and quotas to the kernels, as ledgers."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.ledger import PRICE, SLACK, Ledger
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.quotas import Quotas, strata_of
from spacefill_cli.model.problem import Problem

FIRST_PRICE = 0.3
"""Of a site's mean cost, as a share of what a site is worth. About right where a budget binds."""
# Relative to the same. Below the least, money sways no choice, and beyond the greatest it sways all.
_PRICE_RANGE = (1e-4, 1e3)
# A refusal raises the price by this over the root of the sites. Many sites take long to answer a change.
_PACE = 0.1
# Money lies idle if what is left is more than this share of the SD of the sites' costs.
_IDLE_SHARE = 0.5


class Rations(NamedTuple):
    """For candidates in a kernel's order."""

    costs: Floats
    strata: Ints
    quotas: Quotas
    budget: float
    refusals: float = 0.2
    """The share of the moves that the price lets the budget refuse. Fewer leave more of it idle."""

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

    def ledger(self, sites: Ints, price: float, usual_price: float, is_priced: bool = False) -> Ledger:
        """What a design leaves. Without a budget money has no price, unless it `is_priced` all the same."""
        is_priced |= self.budget < np.inf
        pace = _PACE / max(len(sites), 1) ** 0.5
        counts = np.bincount(self.strata[sites], minlength=len(self.quotas.least))
        least, greatest = (float(usual_price * share) if is_priced else 0.0 for share in _PRICE_RANGE)
        return Ledger(
            costs=self.costs,
            strata=self.strata,
            room=(self.quotas.most - counts).astype(np.int64),
            surplus=(counts - self.quotas.least).astype(np.int64),
            purse=np.array([self.budget - self.costs[sites].sum(), min(max(price, least), greatest)]),
            rise=math.exp(pace * (1 - self.refusals)),
            fall=math.exp(-pace * self.refusals),
            idle=float(self.costs[sites].std()) * _IDLE_SHARE if len(sites) else 0.0,
            least_price=least,
            greatest_price=greatest,
        )


def held_at(ledger: Ledger, price: float) -> Ledger:
    """With a price that does not move."""
    return ledger._replace(purse=np.array([ledger.purse[SLACK], price]), least_price=price, greatest_price=price)


def _shared_out(ledger: Ledger, parts: int, turn: int) -> list[Ledger]:
    """Ledgers that together can use no more than is left. What does not divide goes to each part in `turn`."""
    slack, price = ledger.purse

    def share_of(counts: Ints, part: int) -> Ints:
        return (counts + (np.arange(len(counts)) + turn + part) % parts) // parts

    return [
        ledger._replace(
            room=share_of(ledger.room, part),
            surplus=share_of(ledger.surplus, part),
            purse=np.array([slack / parts, price]),
        )
        for part in range(parts)
    ]


class Purser:
    """Makes the ledgers for each round of an anneal, and carries the price of money from one round to the next."""

    def __init__(self, rations: Rations, price: float = FIRST_PRICE) -> None:
        self._rations = rations
        self._rounds = 0
        self.price = price
        """As a multiple of the usual one."""

    def spent(self, sites: Ints) -> float:
        return float(self._rations.costs[sites[sites >= 0]].sum())

    @contextmanager
    def ledgers(
        self, sites: Ints, worth: float, parts: int = 1, spends_all: bool = False, opening: float = 0.0
    ) -> Iterator[list[Ledger]]:
        """For a round that starts from these sites.

        Args:
            worth: of one site, in the search's energy.
            parts: how many threads move sites unaware of each other.
            spends_all: for a last round, in which any gain is worth the money that is left.
            opening: what a unit of cost adds to the energy, if the criterion counts it.
        """
        usual = self._rations.usual_price(sites, worth)
        whole = self._rations.ledger(sites, self.price * usual, usual)
        is_steered = not spends_all and whole.greatest_price > opening
        if is_steered:
            whole = whole._replace(least_price=max(whole.least_price, opening))
            whole.purse[PRICE] = max(whole.purse[PRICE], opening)
        else:
            whole = held_at(whole, opening)
        self._rounds += 1
        ledgers = _shared_out(whole, parts, self._rounds)
        yield ledgers
        if is_steered:
            self.price = float(np.exp(np.mean([np.log(ledger.purse[PRICE] / usual) for ledger in ledgers])))
