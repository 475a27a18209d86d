"""The Lagrangian relaxation of choosing sites, in which each row pays a price for its service."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.jit import helper, kernel


@kernel
def _profits(starts: Any, rows: Any, costs: Any, prices: Any, earned: Any) -> None:
    for candidate in range(len(earned)):
        total = 0.0
        for pair in range(starts[candidate], starts[candidate + 1]):
            total += max(prices[rows[pair]] - costs[pair], 0.0)
        earned[candidate] = total


@kernel
def _shortfalls(starts: Any, rows: Any, costs: Any, prices: Any, opened: Any, missing: Any) -> None:
    missing[:] = 1
    for candidate in opened:
        for pair in range(starts[candidate], starts[candidate + 1]):
            missing[rows[pair]] -= prices[rows[pair]] > costs[pair]


@helper
def _rent(bids: Any, sizes: Any, count: int, room: float) -> float:
    """The bid for a unit of load at which the room runs out, or 0 if all fit. It overwrites both arrays."""
    while count:
        pivot = bids[count // 2]
        above = 0.0
        level = 0.0
        for item in range(count):
            above += sizes[item] if bids[item] > pivot else 0.0
            level += sizes[item] if bids[item] == pivot else 0.0
        is_higher = above > room
        if not is_higher:
            room -= above + level
            if room <= 0:
                return float(pivot)
        kept = 0
        for item in range(count):
            if bids[item] > pivot if is_higher else bids[item] < pivot:
                bids[kept] = bids[item]
                sizes[kept] = sizes[item]
                kept += 1
        count = kept
    return 0.0


@kernel
def _knapsack_profits(offers: Any, prices: Any, bids: Any, sizes: Any, rents: Any, earned: Any) -> None:
    starts, rows, costs, loads, capacities = offers
    for candidate in range(len(earned)):
        count = 0
        total = 0.0
        for pair in range(starts[candidate], starts[candidate + 1]):
            gain = prices[rows[pair]] - costs[pair]
            if gain > 0:
                total += gain
                load = loads[rows[pair]]
                if load > 0:
                    bids[count] = gain / load
                    sizes[count] = load
                    count += 1
        rent = _rent(bids, sizes, count, capacities[candidate])
        if rent > 0:
            # The knapsack's dual, which no rounding of the rent can bring below the true profit.
            total = rent * capacities[candidate]
            for pair in range(starts[candidate], starts[candidate + 1]):
                total += max(prices[rows[pair]] - costs[pair] - rent * loads[rows[pair]], 0.0)
        rents[candidate] = rent
        earned[candidate] = total


@kernel
def _knapsack_shortfalls(offers: Any, prices: Any, rents: Any, opened: Any, missing: Any) -> None:
    starts, rows, costs, loads, capacities = offers
    missing[:] = 1
    for candidate in opened:
        room = capacities[candidate]
        level = 0.0
        for pair in range(starts[candidate], starts[candidate + 1]):
            gain = prices[rows[pair]] - costs[pair]
            load = loads[rows[pair]]
            if gain > 0 and (load == 0 or gain / load > rents[candidate]):
                missing[rows[pair]] -= 1
                room -= load
            elif gain > 0 and gain / load == rents[candidate]:
                level += load
        # The rows that bid just the rent share what room is left.
        for pair in range(starts[candidate], starts[candidate + 1]):
            gain = prices[rows[pair]] - costs[pair]
            load = loads[rows[pair]]
            if gain > 0 and load > 0 and gain / load == rents[candidate]:
                missing[rows[pair]] -= room / level


class Relaxation:
    """Each answer is in a buffer that the next call of the same method overwrites."""

    def __init__(self, starts: Ints, rows: Ints, costs: Floats, row_count: int) -> None:
        """Candidate i can serve `rows[starts[i]:starts[i + 1]]`, at the matching `costs`."""
        self.costs = costs
        self._starts = starts
        self._rows = rows.astype(np.uint32)
        self._earned = np.empty(len(starts) - 1)
        self._missing = np.empty(row_count)

    def profits(self, prices: Floats) -> Floats:
        """What each candidate would earn by serving every row that pays more than it costs."""
        _profits(self._starts, self._rows, self.costs, prices, self._earned)
        return self._earned

    def shortfalls(self, prices: Floats, opened: Ints) -> Floats:
        """For each row: one, less the number of the opened candidates that serve it."""
        _shortfalls(self._starts, self._rows, self.costs, prices, opened, self._missing)
        return self._missing


class CapacitatedRelaxation(Relaxation):
    """A candidate fills its capacity with the rows that pay most for their load, and may take a part of the last."""

    def __init__(self, starts: Ints, rows: Ints, costs: Floats, loads: Floats, capacities: Floats) -> None:
        super().__init__(starts, rows, costs, len(loads))
        self._loads = np.array(loads, float)
        self._capacities = np.array(capacities, float)
        self._rents = np.empty(len(capacities))
        self._scratch = np.empty((2, np.diff(starts).max()))

    def profits(self, prices: Floats) -> Floats:
        offers = (self._starts, self._rows, self.costs, self._loads, self._capacities)
        _knapsack_profits(offers, prices, self._scratch[0], self._scratch[1], self._rents, self._earned)
        return self._earned

    def shortfalls(self, prices: Floats, opened: Ints) -> Floats:
        """At the prices that `profits` was last given."""
        offers = (self._starts, self._rows, self.costs, self._loads, self._capacities)
        _knapsack_shortfalls(offers, prices, self._rents, opened, self._missing)
        return self._missing
