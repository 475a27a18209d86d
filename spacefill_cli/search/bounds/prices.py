"""A bound on the sites that a radius needs, with no solver.

Give each row a price, such that the rows of no candidate add up to more than 1. A cover pays for every row, and each
of its sites for at most 1, so it has at least as many sites as the prices add up to.
"""

import numpy as np
from scipy import sparse

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.streams import generator

# Any subset of the rows gives a bound. It has up to this many around each site of a good design, and about this many
# pairs, which take some 50 bytes each while they are listed.
_ROWS_PER_SITE = 100
_MOST_PAIRS = 8e6
# The steps are as many as look at this many pairs in all, within a range.
_PAIRS_IN_ALL_STEPS = 2.5e9
_STEPS_RANGE = (200, 2000)
# A candidate's use grows by the factor e with each 1 / sharpness of load. Sharper is more exact, and moves slower.
_FIRST_SHARPNESS, _LAST_SHARPNESS = 10, 300
_MOMENTUM = 0.95
_LARGEST_EXPONENT = 60
# Every so many steps, the rows go whose price is below this share of the mean.
_STEPS_PER_WEEDING = 25
_NEGLIGIBLE_SHARE = 1e-4
_FITTING_PASSES = 8
# What rounding may have added to a sum of prices, as a share.
_ROUNDING = 1e-9


def _telling_rows(problem: Problem, radius: float, design: Ints) -> Ints:
    """The rows that no fixed site covers, by turns among the design's sites, with the far ones likelier to be early."""
    found = problem.metric.reach(problem.demand, problem.candidates[design])
    luck = found.distances * generator(0).random(len(problem.demand))
    rows = np.lexsort((-luck, found.owners))
    if problem.fixed:
        rows = rows[problem.metric.to_nearest(problem.demand[rows], problem.candidates[: problem.fixed]) > radius]
    owners = found.owners[rows]
    turns = np.arange(len(rows)) - np.searchsorted(owners, owners)
    return rows[np.argsort(turns, kind="stable")[: np.count_nonzero(turns < _ROWS_PER_SITE)]]


def _coverers(problem: Problem, radius: float, design: Ints) -> sparse.csr_array:
    """[row, candidate], for as many telling rows as fit."""
    index = problem.metric.radius_index(problem.candidates)
    rows = _telling_rows(problem, radius, design)
    while len(rows) > 1 and (pairs := index.mean_count(problem.demand[rows], radius) * len(rows)) > _MOST_PAIRS:
        rows = rows[: max(1, int(len(rows) * _MOST_PAIRS / pairs))]
    near = index.pairs(problem.demand[np.sort(rows)], radius)
    shape = (len(rows), len(problem.candidates))
    return sparse.csr_array((np.ones(len(near.partners)), near.partners, near.starts.astype(np.int32)), shape)


def _fitted(coverers: sparse.csr_array, prices: Floats) -> Floats:
    """Each price divided by the greatest load that it is part of. No load is then above 1, and a repeat only raises."""
    for _ in range(_FITTING_PASSES):
        loads = coverers.T @ prices
        prices = prices / np.maximum.reduceat(loads[coverers.indices], coverers.indptr[:-1])
    return prices


def _best_prices(coverers: sparse.csr_array, allowance: Allowance) -> Floats:
    """A higher load makes for more use of a candidate. A row's price rises while its coverers' use is under 1."""
    steps = allowance.effort * np.clip(_PAIRS_IN_ALL_STEPS / coverers.nnz, *_STEPS_RANGE)
    prices = _fitted(coverers, 1 / np.diff(coverers.indptr))
    speeds = np.zeros(len(prices))
    step = 0
    while (done := allowance.progress(step / steps)) < 1:
        sharpness = _FIRST_SHARPNESS * (_LAST_SHARPNESS / _FIRST_SHARPNESS) ** done
        loads = coverers.T @ (prices * np.exp(_MOMENTUM * speeds))
        uses = np.exp(np.clip(sharpness * (loads - 1), -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        speeds = _MOMENTUM * speeds - np.log(coverers @ uses) / sharpness
        prices = prices * np.exp(speeds)
        step += 1
        if step % _STEPS_PER_WEEDING == 0:
            kept = np.flatnonzero(prices > _NEGLIGIBLE_SHARE * prices.mean())
            coverers, prices, speeds = coverers[kept], prices[kept], speeds[kept]
    return _fitted(coverers, prices)


def sites_needed(problem: Problem, radius: float, design: Ints, allowance: Allowance) -> int:
    """No cover at `radius` has fewer sites, fixed ones included. `design` only guides which rows to look at."""
    coverers = _coverers(problem, radius, design)
    if not coverers.shape[0]:
        return problem.fixed
    if not np.diff(coverers.indptr).all():
        return len(problem.candidates) + 1
    total = float(_best_prices(coverers, allowance).sum())
    return problem.fixed + int(np.ceil(total * (1 - _ROUNDING)))
