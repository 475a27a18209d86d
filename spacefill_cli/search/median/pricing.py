"""A lower bound on the designs of one branch, by subgradient ascent on the rows' prices."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.search.median.costs import Costs

# The steps of one ascent. After each ascent candidates are ruled out, which makes the next one cheaper.
_STEPS = 40
# In one ascent a price rises by at most this share of itself and of the mean. More headroom lists more pairs.
_HEADROOM = 0.4
# The step, as a share of Polyak's: at first, and at most. It grows after a better bound, and shrinks after any other.
_FIRST_STEP = 0.2
_LONGEST_STEP = 2.0
_GROWTH = 1.15
_SHRINKAGE = 0.9
# The latest subgradient's share of the direction. Averaged ones do not zigzag as plain ones do.
_LATEST_SHARE = 0.04
# Keeps the step finite as the direction vanishes.
_LEAST_SQUARED_LENGTH = 1e-3


class Branch(NamedTuple):
    """The designs that have all of `opened`, and the rest of their sites among `undecided`."""

    opened: Ints
    undecided: Ints
    prices: Floats
    """Where the ascent starts."""
    bound: float
    """What is known already."""


class Priced(NamedTuple):
    """What an ascent shows about a branch."""

    bound: float
    prices: Floats
    earnings: Floats
    """What each undecided candidate earns at these prices."""
    openness: Floats
    """How often each was among the best earners of late, from 0 to 1. It nears the linear program's solution."""


def ascend(costs: Costs, branch: Branch, wanted: int, value: float, cutoff: float) -> Priced:
    """The best bound of one ascent, or the first above `cutoff`.

    Args:
        wanted: how many of the undecided candidates are to open.
        value: of the best design known, at which the steps aim.
    """
    # Prices stay at or under these, so the pairs that are left out could earn nothing and the bound holds.
    ceilings = np.minimum(costs.paid(branch.opened), branch.prices + _HEADROOM * (branch.prices + branch.prices.mean()))
    lines, rows, offers = costs.pairs_below(costs.table[branch.undecided], ceilings)
    count = len(branch.undecided)
    prices = np.minimum(branch.prices, ceilings)
    openness = np.zeros(count)
    best = Priced(-np.inf, prices, np.zeros(count), openness)
    direction = np.zeros(len(prices))
    stride = _FIRST_STEP
    for step in range(_STEPS):
        costs.spend(pairs=len(rows) + len(prices))
        margins = np.maximum(prices[rows] - offers, 0)
        earnings = np.bincount(lines, margins, count).astype(float, copy=False)
        is_open = np.zeros(count, bool)
        is_open[np.argpartition(earnings, -wanted)[-wanted:]] = True
        bound = float(prices.sum() - earnings[is_open].sum())
        latest_share = max(_LATEST_SHARE, 1 / (step + 1))
        openness = openness + latest_share * (is_open - openness)
        if bound > best.bound:
            best = Priced(bound, prices, earnings, openness)
            stride = min(stride * _GROWTH, _LONGEST_STEP)
        else:
            stride *= _SHRINKAGE
        if bound > cutoff or costs.is_spent():
            break
        shortfalls = 1 - np.bincount(rows[is_open[lines] & (margins > 0)], minlength=len(prices))
        direction += latest_share * (shortfalls - direction)
        unblocked = np.where((best.prices >= ceilings) & (direction > 0), 0, direction)
        squared_length = max(float((unblocked * unblocked).sum()), _LEAST_SQUARED_LENGTH)
        step_size = stride * (value - best.bound) / squared_length
        prices = np.clip(best.prices + step_size * unblocked, 0, ceilings)
    return best._replace(openness=openness)
