"""A lower bound for p-median, by subgradient ascent on the Lagrangian relaxation."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import DataError
from spacefill_cli.kernels.relaxation import Relaxation
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.nearby import pairs_within, rival_reaches
from spacefill_cli.spelling import mention

# Rows times candidates. The pairs that are listed are about _RIVALS over the number of sites of them.
_MOST_PAIRS_PER_SITE = 10_000_000
# A row's price stops at what its third nearest site would cost. More give a tighter bound, from more pairs.
_RIVALS = 3

# The steps are as many as look at this many pairs in all, within a range.
_PAIRS_IN_ALL_STEPS = 3e9
_STEPS_RANGE = (300, 4000)
# The first step, as a share of Polyak's, and what it is multiplied by in all.
_FIRST_STEP = 0.5
_SHRINKAGE = 0.004
# The latest subgradient's share of the direction. Averaged ones do not zigzag as plain ones do.
_LATEST_SHARE = 0.3
# Keeps the step finite as the direction vanishes.
_LEAST_SQUARED_LENGTH = 1e-3
# Shares of the value: what rounding may have added to a bound, and a gap that counts as none.
_ROUNDING = 1e-12
_NO_GAP = 1e-9


def require_few_pairs(problem: Problem) -> None:
    """Refuse a problem whose pairs would not fit in memory."""
    if len(problem.demand) * len(problem.candidates) > _MOST_PAIRS_PER_SITE * max(problem.size, _RIVALS):
        raise DataError(
            f"{mention('prove')} needs rows times candidates to be at most {_MOST_PAIRS_PER_SITE:,} for each site. "
            "Merge the rows into fewer, with weights, or leave it out."
        )


def _relaxation(problem: Problem, reaches: Floats) -> Relaxation:
    """Over the free candidates, each with the rows that have it within their reach."""
    candidates, rows, distances = pairs_within(problem, reaches)
    order = np.argsort(candidates, kind="stable")
    starts = np.searchsorted(candidates[order], np.arange(problem.fixed, len(problem.candidates) + 1))
    return Relaxation(starts, rows[order], (distances * problem.weights[rows])[order], len(reaches))


def _are_whole(values: Floats) -> bool:
    return bool((values % 1 == 0).all())


def prove_median(problem: Problem, design: Ints, allowance: Allowance) -> tuple[float, Ints]:
    """Raise the rows' prices towards the best bound. The design stays as it is. See `proofs.Prover`."""
    value = problem.value(design)
    if not problem.free or not value:
        return value, design
    reaches = rival_reaches(problem, design, _RIVALS)
    relaxation = _relaxation(problem, reaches)
    # Prices stay at or under these, so the pairs that are left out could earn nothing and the bound holds.
    ceilings = reaches * problem.weights
    # With whole costs, every design's value is whole, and a bound may be rounded up.
    is_whole = _are_whole(relaxation.costs) and _are_whole(ceilings)
    paid = problem.metric.to_nearest(problem.demand, problem.candidates[design]) * problem.weights
    prices = np.minimum(ceilings, paid + paid.mean() / 2)
    direction = np.zeros(len(prices))
    steps = int(allowance.effort * np.clip(_PAIRS_IN_ALL_STEPS / (len(relaxation.costs) + 1), *_STEPS_RANGE)) + 1
    best = 0.0
    for step in range(steps):
        earned = relaxation.profits(prices)
        opened = np.argpartition(-earned, problem.free - 1)[: problem.free]
        bound = float(prices.sum() - earned[opened].sum())
        safe_bound = float(np.ceil(bound - _NO_GAP * value)) if is_whole else bound - _ROUNDING * value
        best = max(best, safe_bound)
        if best >= value * (1 - _NO_GAP):
            break
        done = allowance.progress(step / steps)
        if done == 1:
            break
        subgradient = relaxation.shortfalls(prices, opened)
        subgradient[(prices >= ceilings) & (subgradient > 0)] = 0
        direction += _LATEST_SHARE * (subgradient - direction)
        squared_length = max(float((direction * direction).sum()), _LEAST_SQUARED_LENGTH)
        step_size = _FIRST_STEP * _SHRINKAGE**done * (value - bound) / squared_length
        prices = np.clip(prices + step_size * direction, 0, ceilings)
    return min(best, value), design
