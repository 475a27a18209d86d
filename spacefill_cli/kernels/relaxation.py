"""The Lagrangian relaxation of the p-median problem, in which each row pays a price for its service."""

from typing import Any

from spacefill_cli.kernels.jit import kernel


@kernel
def profits(starts: Any, rows: Any, costs: Any, prices: Any, earned: Any) -> None:
    """What each candidate would earn by serving every row that pays more than it costs."""
    for candidate in range(len(earned)):
        total = 0.0
        for pair in range(starts[candidate], starts[candidate + 1]):
            total += max(prices[rows[pair]] - costs[pair], 0.0)
        earned[candidate] = total


@kernel
def shortfalls(starts: Any, rows: Any, costs: Any, prices: Any, opened: Any, missing: Any) -> None:
    """One, less the number of open sites that serve each row."""
    missing[:] = 1
    for candidate in opened:
        for pair in range(starts[candidate], starts[candidate + 1]):
            missing[rows[pair]] -= prices[rows[pair]] > costs[pair]
