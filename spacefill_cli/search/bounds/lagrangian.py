"""A lower bound on a market's loss with no solver, by subgradient ascent on its Lagrangian relaxation.

Each row pays a price, and no longer has to be served just once. Each candidate earns what the rows pay above its costs.
The prices, with the best sites' fees less their earnings, are a bound whatever the prices are.
"""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.relaxation import CapacitatedRelaxation, Relaxation
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.choice import best_sites
from spacefill_cli.search.bounds.market import Market
from spacefill_cli.search.bounds.rounding import is_closed, safe_bound
from spacefill_cli.search.bounds.tolls import barred, tolls_of

# The steps are as many as look at this many pairs in all, within a range. A few rows need only a few steps.
_PAIRS_IN_ALL_STEPS = 3e9
_STEPS_RANGE = (300, 4000)
_MOST_STEPS_PER_ROW = 30
# A pair takes about this many times as long in a knapsack.
_KNAPSACK_WORK = 4
# What sorting and tolls add to a step, in pairs for each row and each candidate.
_WORK_PER_PLACE = 50
# The first step, as a share of Polyak's, and what it is multiplied by in all.
_FIRST_STEP = 0.5
_SHRINKAGE = 0.004
# The latest subgradient's share of the direction. Averaged ones do not zigzag as plain ones do.
_LATEST_SHARE = 0.3
# Keeps the step finite as the direction vanishes.
_LEAST_SQUARED_LENGTH = 1e-3
# A row's price moves as fast as this power of its first price. At 0 heavy rows lag, and at 1 light ones do.
_PACE_POWER = 0.5
# The least pace, as a share of the mean first price, so that a price can rise from 0.
_PACE_FLOOR = 0.01
# A toll's pace, as a share of that of all the rows of the sites that it bears on. Faster tolls overshoot.
_TOLL_PACE = 0.1


class Pricing(NamedTuple):
    """The best prices found."""

    bound: float
    """Rounded up, where losses are whole."""
    unrounded: float
    prices: Floats
    net_fees: Floats
    """Each candidate's fee and tolls, less its earnings."""


def _relaxation(market: Market) -> Relaxation:
    problem = market.problem
    if problem.capacities is None:
        return Relaxation(market.starts, market.rows, market.costs, len(market.ceilings))
    assert problem.loads is not None
    capacities = problem.capacities * (1 + ROUNDING_OF_SUM)
    return CapacitatedRelaxation(market.starts, market.rows, market.costs, problem.loads, capacities)


def _steps(market: Market, allowance: Allowance) -> int:
    work = (len(market.costs) + 1) * (1 if market.problem.capacities is None else _KNAPSACK_WORK)
    if not market.is_plain_median:
        work += _WORK_PER_PLACE * (len(market.ceilings) + len(market.fees))
    steps = min(np.clip(_PAIRS_IN_ALL_STEPS / work, *_STEPS_RANGE), _MOST_STEPS_PER_ROW * len(market.ceilings))
    return int(allowance.effort * steps) + 1


class _Prices:
    """The rows' prices, which stay from 0 to their ceilings."""

    def __init__(self, market: Market) -> None:
        self.values = market.first_prices
        self._ceilings = market.ceilings
        self._direction = np.zeros(len(self.values))
        self.paces = (self.values / (self.values.mean() or 1) + _PACE_FLOOR) ** _PACE_POWER
        self.paces /= self.paces.mean()

    def total(self) -> float:
        """What the rows add to the bound."""
        return float(self.values.sum())

    def steer(self, shortfalls: Floats) -> float:
        """Turn towards a subgradient. Returns the squared length of the direction."""
        shortfalls[(self.values >= self._ceilings) & (shortfalls > 0)] = 0
        self._direction += _LATEST_SHARE * (shortfalls - self._direction)
        return float((self.paces * self._direction**2).sum())

    def move(self, stride: float) -> None:
        self.values = np.clip(self.values + stride * self.paces * self._direction, 0, self._ceilings)


class _PricesOfShare(_Prices):
    """A cover of a share leaves out the spare weight. No row pays more for its weight than one rate, which moves."""

    def __init__(self, market: Market, spare_weight: float) -> None:
        super().__init__(market)
        self._spare_weight = spare_weight
        self._wanted = np.flatnonzero(market.ceilings)
        self._weights = market.problem.weights[self._wanted]
        self._inertias = self._weights**2 / self.paces[self._wanted]
        self._rate = float((self.values[self._wanted] / self._weights).max(initial=0))

    def total(self) -> float:
        return float(self.values.sum()) - self._rate * self._spare_weight

    def steer(self, shortfalls: Floats) -> float:
        self._direction += _LATEST_SHARE * (shortfalls - self._direction)
        direction = self._direction[self._wanted]
        # The rows that press against the rate move as one.
        is_pressing = (self.values[self._wanted] >= self._rate * self._weights) & (direction > 0)
        squared_length = float((self.paces[self._wanted] * direction**2)[~is_pressing].sum())
        if is_pressing.any():
            pressure = (self._weights * direction)[is_pressing].sum() - self._spare_weight
            squared_length += float(pressure**2 / self._inertias[is_pressing].sum())
        return squared_length

    def move(self, stride: float) -> None:
        """The rate is the one at which what is cut off the prices pays for just the spare weight."""
        super().move(stride)
        rates = self.values[self._wanted] / self._weights
        order = np.argsort(-rates)
        inertias = self._inertias[order]
        levels = (np.cumsum(inertias * rates[order]) - stride * self._spare_weight) / np.cumsum(inertias)
        self._rate = float(levels.max(initial=0))
        self.values[self._wanted] = np.minimum(self.values[self._wanted], self._rate * self._weights)


def ascend(market: Market, loss: float, sites: int, allowance: Allowance) -> Pricing:
    """Raise the bound towards `loss`, which is that of a good design of so many sites."""
    problem = market.problem
    relaxation = _relaxation(market)
    prices = _Prices(market) if market.spare_weight is None else _PricesOfShare(market, market.spare_weight)
    fees = np.where(barred(problem), np.inf, market.fees)
    tolls = tolls_of(problem, sites)
    by_candidate = tolls.table.T.tocsr()
    charges = np.zeros(len(tolls.limits))
    toll_direction = np.zeros(len(charges))
    toll_paces = _TOLL_PACE * len(market.ceilings) * tolls.sites / sites
    steps = _steps(market, allowance)
    best = Pricing(0.0, -np.inf, prices.values, fees)
    for step in range(steps):
        net_fees = fees - relaxation.profits(prices.values)
        if len(charges):
            net_fees += by_candidate @ charges
        opened = best_sites(problem, net_fees)
        bound = prices.total() + float(net_fees[opened].sum() - (charges * tolls.limits).sum())
        if bound > best.unrounded:
            magnitude = loss + float(prices.values.sum() + charges.sum())
            best = Pricing(max(safe_bound(bound, magnitude, market.is_whole), 0), bound, prices.values, net_fees)
        done = allowance.progress(step / steps)
        if done == 1 or is_closed(max(best.bound, bound), loss):
            break
        squared_length = prices.steer(relaxation.shortfalls(prices.values, opened))
        if len(charges):
            excess = tolls.table @ np.bincount(opened, minlength=len(fees)) - tolls.limits
            excess[(charges == 0) & (excess < 0)] = 0
            toll_direction += _LATEST_SHARE * (excess - toll_direction)
            squared_length += float((toll_paces * toll_direction**2).sum())
        stride = _FIRST_STEP * _SHRINKAGE**done * (loss - bound) / max(squared_length, _LEAST_SQUARED_LENGTH)
        prices.move(stride)
        charges = np.maximum(charges + stride * toll_paces * toll_direction, 0)
    return best
