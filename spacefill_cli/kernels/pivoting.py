"""The local pivotal method: near neighbours compete for their joint probability."""

from typing import Any

import numpy as np

from spacefill_cli.kernels.geometry import find_nearest
from spacefill_cli.kernels.jit import kernel, whole
from spacefill_cli.kernels.random import below, uniform


@kernel
def compete(
    space: Any, cloud: Any, trials: Any, shares: Any, open_units: Any, ranks: Any, count: int, until: int
) -> int:
    """Settle units, each at 0 or 1, until only `until` of the `count` are open. Returns how many are."""
    while count > until:
        one, other, gap = whole(open_units[below(trials.random, count)]), whole(-1), np.float32(np.inf)
        # Going from neighbour to neighbour ends at two that are each other's nearest.
        while True:
            find_nearest(space, cloud, trials, cloud.columns, one, whole(2))
            if not trials.gaps[1] < gap:
                break
            one, other, gap = trials.nearest[whole(trials.nearest[0] == one)], one, trials.gaps[1]
        both = shares[one] + shares[other]
        high, low = min(both, 1.0), max(both - 1, 0.0)
        wins = uniform(trials.random) * (high - low) < shares[one] - low
        shares[one], shares[other] = (high, low) if wins else (low, high)
        for unit in (one, other):
            if not 1e-12 < shares[unit] < 1 - 1e-12:
                count -= 1
                last = open_units[count]
                open_units[ranks[unit]], ranks[last] = last, ranks[unit]
                cloud.columns[0, unit] = 1e17
    return count
