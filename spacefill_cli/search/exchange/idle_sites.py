"""Drops the sites of a cover that add nothing. The search has no cause to, where they cost nothing either."""

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.quotas import strata_of
from spacefill_cli.model.problem import Problem


def without_idle_sites(problem: Problem, design: Ints) -> Ints:
    """A design of a given size stays as it is, and so does the cover of a region, which is more than its nodes."""
    assert problem.radius is not None
    free = np.flatnonzero(costs_of(problem)[design] == 0)[problem.fixed :]
    if problem.size or not len(free) or problem.region is not None:
        return design
    pairs = problem.metric.radius_index(problem.candidates[design]).pairs(problem.demand, problem.radius)
    rows_of = pairs.holders_of_each(len(design))
    coverers = np.diff(pairs.starts)
    strata = strata_of(problem)[design]
    surplus = problem.quotas.counts(problem, design) - problem.quotas.least
    stays = np.ones(len(design), bool)
    for slot in free.tolist():
        rows = rows_of[slot]
        if surplus[strata[slot]] > 0 and (coverers[rows] > 1).all() and stays.sum() > 1:
            stays[slot] = False
            coverers[rows] -= 1
            surplus[strata[slot]] -= 1
    return design[stays]
