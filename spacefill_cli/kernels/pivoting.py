"""The local pivotal method: near neighbours compete for their joint probability."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.geometry import EUCLIDEAN, cloud_of, find_nearest, new_trials, space_of
from spacefill_cli.kernels.jit import kernel, whole
from spacefill_cli.kernels.random import below, uniform

SETTLED = 1e-12
"""A share this near 0 or 1 is settled."""
# A settled unit is moved here, where it is nobody's neighbour.
_OUT_OF_THE_WAY = 1e17
# The kernel returns after this many, so that Ctrl-C is heard.
_SETTLED_PER_CALL = 20_000


@kernel
def _compete(
    space: Any, cloud: Any, trials: Any, shares: Any, open_units: Any, ranks: Any, count: int, until: int
) -> int:
    """Settle units, each at 0 or 1, until only `until` of the `count` are open. Returns how many are."""
    while count > until:
        one = whole(open_units[below(trials.random, count)])
        other = whole(-1)
        gap = np.float32(np.inf)
        # Going from neighbour to neighbour ends at two that are each other's nearest.
        while True:
            find_nearest(space, cloud, trials, cloud.columns, one, whole(2))
            if not trials.gaps[1] < gap:
                break
            gap = trials.gaps[1]
            # The nearest of all is the unit itself, unless another lies at the same place.
            one, other = trials.nearest[whole(trials.nearest[0] == one)], one
        both = shares[one] + shares[other]
        high, low = min(both, 1.0), max(both - 1, 0.0)
        wins = uniform(trials.random) * (high - low) < shares[one] - low
        shares[one], shares[other] = (high, low) if wins else (low, high)
        for unit in (one, other):
            if not SETTLED < shares[unit] < 1 - SETTLED:
                count -= 1
                last = open_units[count]
                open_units[ranks[unit]], ranks[last] = last, ranks[unit]
                cloud.columns[0, unit] = _OUT_OF_THE_WAY
    return count


def settle(columns: Floats, shares: Floats, until: int, rng: np.random.Generator) -> Floats:
    """The shares once neighbours have competed, and at most `until` are left between 0 and 1.

    Args:
        columns: [axis, unit], in k-d order.
        shares: each unit's probability. None may be settled yet.
    """
    cloud = cloud_of(columns)
    trials = new_trials(cloud, rng, remembered=1)
    space = space_of(EUCLIDEAN)
    shares = shares.copy()
    count = len(shares)
    open_units = np.arange(count)
    ranks = np.arange(count)
    while count > until:
        count = _compete(space, cloud, trials, shares, open_units, ranks, count, max(until, count - _SETTLED_PER_CALL))
    return shares
