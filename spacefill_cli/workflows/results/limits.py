"""What a planner will be asked: the share covered, the money spent, the fullest site, and which limit binds."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import counted, listed
from spacefill_cli.model.constraints.budget import Budget, costs_of
from spacefill_cli.model.constraints.capacity import loads_served
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.solution import Solution
from spacefill_cli.spelling import mention
from spacefill_cli.text import amount, percent
from spacefill_cli.workflows.inputs.network import Network

_MOST_STRATA_NAMED = 4
# Two sites within this many times the least distance are taken to be held apart by it.
_NEARLY_TOO_CLOSE = 1.05


def _covered(network: Network, solution: Solution, before: Solution | None) -> str:
    problem = solution.problem
    assert solution.covered_share is not None
    words = percent(solution.covered_share)
    if before is not None and before.covered_share is not None:
        words = f"{percent(before.covered_share)} before, {words} after"
    if network.study.region is not None or network.demand.is_by_area:
        return f"{words} (of the area)"
    left_out = int((~problem.covers(solution.reach.distances)).sum()) + len(network.study.left_out)
    of_what = "of the weight" if network.is_weighted else "of the rows"
    return f"{words} ({of_what}; {counted(left_out, 'row')} left out)" if left_out else f"{words} ({of_what})"


def _spent(solution: Solution) -> str:
    assert solution.cost is not None
    budget = solution.problem.constraint(Budget)
    return amount(solution.cost) if budget is None else f"{amount(solution.cost)} of {amount(budget.limit)}"


def _loads(solution: Solution) -> Floats:
    assert solution.owners is not None
    return loads_served(solution.problem, solution.design, solution.owners)


def _fullest(network: Network, solution: Solution, site_names: Sequence[Any] | None) -> str:
    problem = solution.problem
    assert problem.capacities is not None
    loads, capacities = _loads(solution), problem.capacities[solution.design]
    site = int(np.divide(loads, capacities, out=np.zeros(len(loads)), where=capacities > 0).argmax())
    point = int(problem.rows[solution.design[site]])
    place = network.name_site(point) if site_names is None else f"site {site_names[site]}"
    return f"{amount(loads[site])} of {amount(capacities[site])} (at {place})"


def _budget_binds(solution: Solution, budget: Budget, is_size_open: bool) -> bool:
    """If what is left is less than one more site costs, or than two candidates' costs usually differ by."""
    problem = solution.problem
    costs = costs_of(problem)
    left = budget.limit - float(costs[solution.design].sum())
    others = np.delete(costs, solution.design)
    if not len(others):
        return False
    return bool(left < (np.median(others) if is_size_open else costs[problem.fixed :].std()))


def _quotas_reached(solution: Solution, quotas: Quotas) -> list[str]:
    counts = quotas.counts(solution.problem, solution.design)
    if (quotas.least == quotas.most).all():
        return ["the count in each stratum"]
    reached = {"at_least": (counts == quotas.least) & (counts > 0), "at_most": counts == quotas.most}
    return [
        f"{mention(option)} in {listed(list(compress(quotas.names, strata)), _MOST_STRATA_NAMED)}"
        for option, strata in reached.items()
        if strata.any()
    ]


def _turned_away(solution: Solution) -> int:
    """The rows that would be served nearer, or at all, if the sites had room."""
    problem = solution.problem
    nearest = problem.metric.to_nearest(problem.demand, solution.sites)
    if problem.radius is None:
        return int((solution.reach.distances > nearest * (1 + problem.metric.slack)).sum())
    return int((problem.covers(nearest) & ~problem.covers(solution.reach.distances)).sum())


def _binding(solution: Solution, is_size_open: bool) -> list[str]:
    problem = solution.problem
    reached = []
    if (budget := problem.constraint(Budget)) and _budget_binds(solution, budget, is_size_open):
        reached.append(mention("budget"))
    if quotas := problem.constraint(Quotas):
        reached += _quotas_reached(solution, quotas)
    if problem.capacities is not None and (rows := _turned_away(solution)):
        reached.append(f"{mention('capacity')}, which turns {counted(rows, 'row')} away from the nearest site")
    has_new_pair = problem.free > 0 and len(solution.design) > 1
    if problem.spacing and has_new_pair and problem.gaps(solution.design).min() <= _NEARLY_TOO_CLOSE * problem.spacing:
        reached.append(mention("min_distance"))
    return reached


def measures(
    network: Network, solution: Solution, before: Solution | None, is_size_open: bool, site_names: Sequence[Any] | None
) -> dict[str, str]:
    """Lines for the summary, by their labels. A design that was given, and not chosen, needs `site_names`."""
    problem = solution.problem
    lines = {}
    if problem.radius is not None:
        lines["Covered"] = _covered(network, solution, before)
    if problem.costs is not None:
        lines["Cost of the new sites"] = _spent(solution)
    if problem.capacities is not None:
        lines["Fullest site"] = _fullest(network, solution, site_names)
    if problem.is_rationed or problem.capacities is not None:
        lines["Limits that bind"] = "; ".join(_binding(solution, is_size_open)) or "none"
    return lines


def figures(solution: Solution, order: Ints) -> dict[str, Any]:
    """Keys for the report, which lists the design's sites in an `order`."""
    problem = solution.problem
    found: dict[str, Any] = {}
    if problem.radius is not None:
        found["covered_share"] = solution.covered_share
    if problem.costs is not None:
        found["cost"] = solution.cost
    if quotas := problem.constraint(Quotas):
        found["strata"] = dict(zip(quotas.names, quotas.counts(problem, solution.design).tolist(), strict=True))
    if problem.capacities is not None:
        found["loads"] = _loads(solution)[order].tolist()
    return found
