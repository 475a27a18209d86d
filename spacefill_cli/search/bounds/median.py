"""A lower bound for p-median, by subgradient ascent on the Lagrangian relaxation."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.kernels import relaxation
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.settings import Budget
from spacefill_cli.space.proximity import to_nearest
from spacefill_cli.space.radius_index import Finder

_RIVALS = 3


def _reaches(problem: Problem, design: Ints) -> Floats:
    """For each row, a distance past which no good design serves it: that of its third nearest site, or a fixed one."""
    sites, rank = problem.candidates[design], min(_RIVALS, len(design)) - 1
    found = np.empty(len(problem.demand))
    for rows in chunks(len(found), len(sites)):
        found[rows] = np.partition(problem.metric.between(problem.demand[rows], sites), rank, axis=1)[:, rank]
    if len(design) < _RIVALS:
        found[:] = 2 * found.max()
    return np.minimum(found, to_nearest(problem.metric, problem.demand, sites[: problem.fixed]))


def _costs(problem: Problem, reaches: Floats) -> tuple[Ints, Ints, Floats]:
    """By free candidate: the rows that have it within reach, and what serving each costs."""
    finder, parts = Finder(problem.metric, problem.candidates[problem.fixed :]), []
    for rows in np.array_split(np.argsort(reaches), min(32, len(reaches))):
        pairs = finder.pairs(problem.demand[rows], reaches[rows].max())
        holders = rows[pairs.holders]
        kept = pairs.distances < reaches[holders]
        parts.append((pairs.partners[kept], holders[kept], (pairs.distances * problem.weights[holders])[kept]))
    candidates, rows, costs = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(candidates, kind="stable")
    starts = np.searchsorted(candidates[order], np.arange(len(finder.places) + 1))
    return starts, rows[order].astype(np.uint32), costs[order]


def prove_median(problem: Problem, design: Ints, budget: Budget) -> tuple[float, Ints]:
    value = problem.value(design)
    if not problem.free or not value:
        return value, design
    reaches = _reaches(problem, design)
    # Prices stay at or under these, so the pairs that are left out could earn nothing and the bound holds.
    table, ceilings = _costs(problem, reaches), reaches * problem.weights
    whole = bool((table[2] % 1 == 0).all() and (ceilings % 1 == 0).all())
    prices = to_nearest(problem.metric, problem.demand, problem.candidates[design]) * problem.weights
    prices = np.minimum(ceilings, prices + prices.mean() / 2)
    earned, missing, direction = np.empty(len(table[0]) - 1), np.empty(len(prices)), np.zeros(len(prices))
    steps = int(budget.effort * np.clip(3e9 / (len(table[1]) + 1), 300, 4000)) + 1
    best = 0.0
    for step in range(steps):
        relaxation.profits(*table, prices, earned)
        opened = np.argpartition(-earned, problem.free - 1)[: problem.free]
        bound = float(prices.sum() - earned[opened].sum())
        best = max(best, float(np.ceil(bound - 1e-9 * value)) if whole else bound - 1e-12 * value)
        if best >= value * (1 - 1e-9) or (done := budget.progress(step / steps)) == 1:
            break
        relaxation.shortfalls(*table, prices, opened, missing)
        missing[(prices >= ceilings) & (missing > 0)] = 0
        # Averaged subgradients do not zigzag as plain ones do.
        direction += 0.3 * (missing - direction)
        length = max(float((direction * direction).sum()), 1e-3)
        prices = np.clip(prices + 0.5 * 0.004**done * (value - bound) / length * direction, 0, ceilings)
    return min(best, value), design
