"""The arithmetic of quotas and budgets: which designs they allow, whatever the distances."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, flags_at, ranks_in_groups
from spacefill_cli.model.constraints.budget import costs_of
from spacefill_cli.model.constraints.quotas import strata_of
from spacefill_cli.model.problem import Problem


def preferred(problem: Problem, order: Ints, partial: Ints) -> tuple[Ints, Ints]:
    """The candidates that the quotas need beside `partial`, and then those that they permit.

    Each stratum takes its own from the front of `order`. Whatever the order is by, such as cost, the needed ones and
    the first few permitted ones are the best design of their size.
    """
    quotas = problem.quotas
    order = order[~flags_at(partial, len(problem.candidates))[order]]
    strata = strata_of(problem)[order]
    ranks = ranks_in_groups(np.arange(len(order)), strata) + quotas.counts(problem, partial)[strata]
    is_needed = ranks < quotas.least[strata]
    return order[is_needed], order[~is_needed & (ranks < quotas.most[strata])]


def in_order_of(problem: Problem, keys: Floats) -> Ints:
    """The fixed sites, those that the quotas need, and those that they permit, each with the least keys first."""
    fixed = np.arange(problem.fixed)
    return np.concatenate([fixed, *preferred(problem, np.argsort(keys, kind="stable"), fixed)])


def cheapest_design(problem: Problem, size: int) -> Ints:
    """Of those of a size that the quotas allow. It takes no notice of other constraints."""
    return in_order_of(problem, costs_of(problem))[:size]


def fewest_sites(problem: Problem) -> int:
    """That the quotas allow, fixed ones included."""
    quotas = problem.quotas
    return max(1, int(np.maximum(quotas.least, quotas.counts(problem, range(problem.fixed))).sum()))


def most_sites(problem: Problem) -> int:
    """That the quotas and the budget allow, fixed ones included."""
    costs = costs_of(problem)
    return int(np.searchsorted(np.cumsum(costs[in_order_of(problem, costs)]), problem.budget, side="right"))
