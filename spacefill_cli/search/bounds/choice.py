"""The best sites when each has its own net fee, under the size and the quotas. The greedy choice is exact."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model import tallies
from spacefill_cli.model.constraints.quotas import Quotas, strata_of
from spacefill_cli.model.problem import Problem


def best_sites(problem: Problem, net_fees: Floats) -> Ints:
    """The design with the least sum, fixed sites first. With the size open, every site that gains is in it."""
    fixed = np.arange(problem.fixed)
    if problem.constraint(Quotas):
        needed, permitted = tallies.preferred(problem, np.argsort(net_fees), fixed)
        optional = permitted[: problem.free - len(needed)] if problem.size else permitted[net_fees[permitted] < 0]
        return np.concatenate([fixed, needed, optional])
    free_fees = net_fees[problem.fixed :]
    if not problem.size:
        return np.concatenate([fixed, problem.fixed + np.flatnonzero(free_fees < 0)])
    if not problem.free:
        return fixed
    return np.concatenate([fixed, problem.fixed + np.argpartition(free_fees, problem.free - 1)[: problem.free]])


def surcharges(problem: Problem, net_fees: Floats) -> Floats:
    """For each candidate, the least by which a design that has it passes the sum of `best_sites`."""
    design = best_sites(problem, net_fees)
    new_sites = design[problem.fixed :]
    quotas, strata = problem.quotas, strata_of(problem)
    dearest = np.full(len(quotas.names), -np.inf)
    np.maximum.at(dearest, strata[new_sites], net_fees[new_sites])
    # A candidate takes the place of a site in its own stratum, of one that no quota needs, or perhaps of none.
    has_spare_site = quotas.counts(problem, design) > quotas.least
    from_elsewhere = dearest[has_spare_site].max(initial=-np.inf if problem.size else 0)
    extras = np.maximum(net_fees - np.maximum(dearest[strata], from_elsewhere), 0)
    extras[design] = 0
    return extras
