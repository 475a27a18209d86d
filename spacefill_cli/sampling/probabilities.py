"""Inclusion probabilities, the sharing of a sample among strata, and spatial balance."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints

# Enough to find a rate to its last bit, unless the sizes differ by dozens of powers of ten.
_BISECTIONS = 200
# A quota that is this little short of a whole number is that number, but for rounding.
_QUOTA_ROUNDING = 1e-9


def inclusion_probabilities(sizes: Floats, count: int) -> Floats:
    """Proportional to size and summing to `count`. Any above 1 is capped, and the rest are rescaled."""
    if count >= len(sizes):
        return np.ones(len(sizes))
    sizes = sizes / sizes.max()
    probabilities = count * sizes / sizes.sum()
    while (probabilities > 1).any():
        is_certain = probabilities >= 1
        left = count - is_certain.sum()
        probabilities = np.where(is_certain, 1, left * sizes / sizes[~is_certain].sum())
    return probabilities


def _quotas(total: int, sizes: Floats, least: Ints, most: Floats) -> Floats:
    """Fractional counts that sum to the total, at one rate for each unit of size wherever no limit binds."""
    low, high = 0.0, total / sizes.min()
    for _ in range(_BISECTIONS):
        rate = (low + high) / 2
        if np.clip(rate * sizes, least, most).sum() <= total:
            low = rate
        else:
            high = rate
    return np.clip(low * sizes, least, most)


def share_out(total: int, sizes: Floats, least: Ints, most: Floats) -> Ints:
    """Whole counts within limits, as near to proportional as can be. The limits must admit the total."""
    quotas = _quotas(total, sizes, least, most)
    counts = np.floor(quotas + _QUOTA_ROUNDING).astype(int)
    # What rounding down left over goes to the largest remainders.
    remainders = np.where(counts < most, quotas - counts, -np.inf)
    left_over = total - counts.sum()
    counts[np.argsort(-remainders, kind="stable")[:left_over]] += 1
    return counts


def imbalance(owners: Ints, probabilities: Floats, sites: int) -> float:
    """The mean of (v - 1)^2, where v is the inclusion probability in a site's Voronoi cell. 0 is perfect balance.

    `owners` has each unit's nearest site, as a number below `sites`.
    """
    in_cells = np.bincount(owners, probabilities, sites)
    return float(((in_cells - 1) ** 2).mean())
