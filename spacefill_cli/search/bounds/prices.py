"""A bound on what a cover of every row must pay in fees, with no solver. A site's fee is its cost, or else 1.

Give each row a price, such that the rows of no candidate add up to more than its fee. A cover pays for every row, and
each of its sites for at most its fee, so its fees are at least what the prices add up to.
"""

import numpy as np
from scipy import sparse

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.lagrangian import ascend
from spacefill_cli.search.bounds.market import market_for_rows
from spacefill_cli.search.bounds.rounding import are_whole, safe_bound
from spacefill_cli.search.streams import generator

# Any subset of the rows gives a bound. It has up to this many around each site of a good design, and about this many
# pairs, which take some 50 bytes each while they are listed.
_ROWS_PER_SITE = 100
_MOST_PAIRS = 8e6
# The steps are as many as look at this many pairs in all, within a range. A few rows need only a few steps.
_PAIRS_IN_ALL_STEPS = 2.5e9
_STEPS_RANGE = (200, 2000)
_MOST_STEPS_PER_ROW = 30
# A candidate's use grows by the factor e with each 1 / sharpness of load. Sharper is more exact, and moves slower.
_FIRST_SHARPNESS, _LAST_SHARPNESS = 10, 300
_MOMENTUM = 0.95
_LARGEST_EXPONENT = 60
# Every so many steps, the rows go whose price is below this share of the mean.
_STEPS_PER_WEEDING = 25
_NEGLIGIBLE_SHARE = 1e-4
_FITTING_PASSES = 8
# Prices go first. Where there are constraints too, this share of the time is theirs.
_SHARE_BEFORE_CONSTRAINTS = 0.5


def _telling_rows(problem: Problem, radius: float, design: Ints, given: Ints) -> Ints:
    """The rows that no `given` site covers, by turns among the design's sites, and the far ones likelier early."""
    found = problem.metric.reach(problem.demand, problem.candidates[design])
    luck = found.distances * generator(0).random(len(problem.demand))
    rows = np.lexsort((-luck, found.owners))
    if len(given):
        rows = rows[problem.metric.to_nearest(problem.demand[rows], problem.candidates[given]) > radius]
    owners = found.owners[rows]
    turns = np.arange(len(rows)) - np.searchsorted(owners, owners)
    return rows[np.argsort(turns, kind="stable")[: np.count_nonzero(turns < _ROWS_PER_SITE)]]


def _coverers(problem: Problem, radius: float, design: Ints, given: Ints) -> sparse.csr_array:
    """[row, candidate], for as many telling rows as fit."""
    index = problem.metric.radius_index(problem.candidates)
    rows = _telling_rows(problem, radius, design, given)
    while len(rows) > 1 and (pairs := index.mean_count(problem.demand[rows], radius) * len(rows)) > _MOST_PAIRS:
        rows = rows[: max(1, int(len(rows) * _MOST_PAIRS / pairs))]
    near = index.pairs(problem.demand[np.sort(rows)], radius)
    shape = (len(rows), len(problem.candidates))
    return sparse.csr_array((np.ones(len(near.partners)), near.partners, near.starts.astype(np.int32)), shape)


def _fitted(coverers: sparse.csr_array, fees: Floats, prices: Floats) -> Floats:
    """Each price divided by the greatest load that it is part of. No load is then above 1, and a repeat only raises."""
    for _ in range(_FITTING_PASSES):
        loads = coverers.T @ prices / fees
        prices = prices / np.maximum.reduceat(loads[coverers.indices], coverers.indptr[:-1])
    return prices


def _best_prices(coverers: sparse.csr_array, fees: Floats, allowance: Allowance) -> Floats:
    """A higher load makes for more use of a candidate. A row's price rises while its coverers' use is under 1."""
    affordable = np.clip(_PAIRS_IN_ALL_STEPS / coverers.nnz, *_STEPS_RANGE)
    steps = allowance.effort * min(affordable, _MOST_STEPS_PER_ROW * coverers.shape[0])
    prices = _fitted(coverers, fees, 1 / np.diff(coverers.indptr))
    speeds = np.zeros(len(prices))
    all_prices = np.zeros(len(prices))
    rows = np.arange(len(prices))
    step = 0
    while (done := allowance.progress(step / steps)) < 1:
        sharpness = _FIRST_SHARPNESS * (_LAST_SHARPNESS / _FIRST_SHARPNESS) ** done
        loads = coverers.T @ (prices * np.exp(_MOMENTUM * speeds)) / fees
        uses = np.exp(np.clip(sharpness * (loads - 1), -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        speeds = _MOMENTUM * speeds - np.log(coverers @ uses) / sharpness
        prices = prices * np.exp(speeds)
        step += 1
        if step % _STEPS_PER_WEEDING == 0:
            kept = np.flatnonzero(prices > _NEGLIGIBLE_SHARE * prices.mean())
            coverers, rows, prices, speeds = coverers[kept], rows[kept], prices[kept], speeds[kept]
    all_prices[rows] = _fitted(coverers, fees, prices)
    return all_prices


def fees_needed(
    problem: Problem, radius: float, fees: Floats, design: Ints, enough: float, allowance: Allowance
) -> float:
    """No cover at `radius` that keeps the constraints pays less, for its fixed sites and its new ones.

    Args:
        design: only guides which rows to look at.
        enough: a bound that would settle the matter.
    """
    is_given = (fees == 0) | (np.arange(len(fees)) < problem.fixed)
    coverers = _coverers(problem, radius, design, np.flatnonzero(is_given))
    bound = float(fees[: problem.fixed].sum())
    if not np.diff(coverers.indptr).all():
        return np.inf
    prices: Floats = np.zeros(0)
    if coverers.shape[0]:
        for_prices = allowance.part(0, _SHARE_BEFORE_CONSTRAINTS) if problem.constraints else allowance
        prices = _best_prices(coverers, np.where(is_given, 1, fees), for_prices)
    bound += float(prices.sum())
    bound = safe_bound(bound, bound, are_whole(fees))
    if bound >= enough or not len(prices) or not (problem.constraints or problem.size):
        return bound
    market = market_for_rows(problem, coverers, fees, prices)
    return max(bound, ascend(market, enough, len(design), allowance.part(_SHARE_BEFORE_CONSTRAINTS, 1)).bound)
