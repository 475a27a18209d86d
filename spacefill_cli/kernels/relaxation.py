"""The Lagrangian relaxation of the p-median problem, in which each row pays a price for its service."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.jit import kernel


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
