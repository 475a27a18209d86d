"""Inclusion probabilities, the sharing of a sample among strata, and spatial balance."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints


def inclusion_probabilities(sizes: Floats, count: int) -> Floats:
    """Proportional to size and summing to `count`. Any above 1 is capped, and the rest are rescaled."""
    if count >= len(sizes):
        return np.ones(len(sizes))
    sizes = sizes / sizes.max()
    probabilities = count * sizes / sizes.sum()
    while (probabilities > 1).any():
        full = probabilities >= 1
        probabilities = np.where(full, 1, (count - full.sum()) * sizes / sizes[~full].sum())
    return probabilities


def share_out(total: int, sizes: Floats, least: Ints, most: Floats) -> Ints:
    """Whole counts within limits, as near to proportional as can be. The limits must admit the total."""
    low, high = 0.0, total / sizes.min()
    for _ in range(200):
        rate = (low + high) / 2
        low, high = (rate, high) if np.clip(rate * sizes, least, most).sum() <= total else (low, rate)
    quotas = np.clip(low * sizes, least, most)
    counts = np.floor(quotas + 1e-9).astype(int)
    counts[np.argsort(np.where(counts < most, counts - quotas, np.inf), kind="stable")[: total - counts.sum()]] += 1
    return counts


def imbalance(owners: Ints, probabilities: Floats, sites: int) -> float:
    """The mean of (v - 1)^2, where v is the inclusion probability in a site's Voronoi cell. 0 is perfect balance."""
    return float(((np.bincount(owners, probabilities, sites) - 1) ** 2).mean())
