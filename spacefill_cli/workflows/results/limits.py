"""What a planner will be asked: the share covered, the money spent, the fullest site, and which limit binds."""

from collections.abc import Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import counted, listed
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.budget import Budget, costs_of
from spacefill_cli.model.constraints.capacity import loads_served
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.solution import Solution
from spacefill_cli.spelling import mention
from spacefill_cli.text import amount, percent
from spacefill_cli.workflows.inputs.network import Network

if TYPE_CHECKING:
    from spacefill_cli.workflows.inputs.groups import Part

_MOST_NAMED = 4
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


def cost_label(network: Network, is_cut: bool) -> str:
    """Fixed sites cost nothing, and a cut has no new ones."""
    if not network.has_fixed_sites:
        return "Cost of the sites"
    return "Cost of the sites not fixed" if is_cut else "Cost of the new sites"


def _loads(solution: Solution) -> Floats:
    assert solution.owners is not None
    return loads_served(solution.problem, solution.design, solution.owners)


def _fullness(solution: Solution) -> Floats:
    """The share of each site's capacity that is in use."""
    assert solution.problem.capacities is not None
    loads, capacities = _loads(solution), solution.problem.capacities[solution.design]
    return np.divide(loads, capacities, out=np.zeros(len(loads)), where=capacities > 0)


def greatest_load(solution: Solution) -> str:
    """That of the fullest site, as in "12 of 15"."""
    assert solution.problem.capacities is not None
    site = _fullness(solution).argmax()
    return f"{amount(_loads(solution)[site])} of {amount(solution.problem.capacities[solution.design[site]])}"


def _fullest(network: Network, solution: Solution, site_names: Sequence[Any] | None) -> str:
    site = int(_fullness(solution).argmax())
    point = int(solution.problem.rows[solution.design[site]])
    place = network.name_site(point) if site_names is None else f"site {site_names[site]}"
    return f"{greatest_load(solution)} (at {place})"


def _budget_binds(solution: Solution, budget: Budget, is_size_open: bool) -> bool:
    """If what is left is less than one more site costs, or than two candidates' costs usually differ by."""
    problem = solution.problem
    costs = costs_of(problem)
    left = budget.limit - float(costs[solution.design].sum())
    others = np.delete(costs, solution.design)
    if not len(others):
        return False
    return bool(left < (np.median(others) if is_size_open else costs[problem.fixed :].std()))


def _quotas_reached(solution: Solution, quotas: Quotas) -> dict[str, str]:
    counts = quotas.counts(solution.problem, solution.design)
    if (quotas.least == quotas.most).all():
        return {"the count in each stratum": ""}
    reached = {"at_least": (counts == quotas.least) & (counts > 0), "at_most": counts == quotas.most}
    return {
        mention(option): f" in {listed(list(compress(quotas.names, strata)), _MOST_NAMED)}"
        for option, strata in reached.items()
        if strata.any()
    }


def _turned_away(solution: Solution) -> int:
    """The rows that would be served nearer, or at all, if the sites had room."""
    problem = solution.problem
    nearest = problem.metric.to_nearest(problem.demand, solution.sites)
    if problem.radius is None:
        return int((solution.reach.distances > nearest * (1 + problem.metric.slack)).sum())
    return int((problem.covers(nearest) & ~problem.covers(solution.reach.distances)).sum())


def _full_sites(solution: Solution) -> int:
    """Those that serve some load, and have no room left for even the lightest row."""
    problem = solution.problem
    assert problem.capacities is not None
    assert problem.loads is not None
    loads, lightest = _loads(solution), problem.loads[problem.loads > 0].min(initial=np.inf)
    is_full = loads + lightest > problem.capacities[solution.design] * (1 + ROUNDING_OF_SUM)
    return int((is_full & (loads > 0)).sum())


def _effects_of_capacities(solution: Solution) -> list[str]:
    effects = []
    if sites := _full_sites(solution):
        effects.append(f"is reached at {counted(sites, 'site')}")
    if rows := _turned_away(solution):
        effects.append(f"turns {counted(rows, 'row')} away from the nearest site")
    return effects


def _binding(solution: Solution, is_size_open: bool) -> dict[str, str]:
    """Each limit that the design has reached, with any words that follow its name to say where."""
    problem = solution.problem
    reached = {}
    if (budget := problem.constraint(Budget)) and _budget_binds(solution, budget, is_size_open):
        reached[mention("budget")] = ""
    if quotas := problem.constraint(Quotas):
        reached |= _quotas_reached(solution, quotas)
    if problem.capacities is not None and (effects := _effects_of_capacities(solution)):
        reached[mention("capacity")] = f", which {' and '.join(effects)}"
    has_new_pair = problem.free > 0 and len(solution.design) > 1
    if problem.spacing and has_new_pair:
        closest = problem.on_ground.gaps(solution.design).min()
        if closest <= _NEARLY_TOO_CLOSE * problem.spacing:
            reached[mention("min_distance")] = ""
    return reached


def measures(
    network: Network,
    solution: Solution,
    before: Solution | None,
    is_size_open: bool,
    site_names: Sequence[Any] | None,
    is_cut: bool,
) -> dict[str, str]:
    """Lines for the summary, by their labels. A design that was given, and not chosen, needs `site_names`."""
    problem = solution.problem
    lines = {}
    if problem.radius is not None:
        lines["Covered"] = _covered(network, solution, before)
    if problem.costs is not None:
        lines[cost_label(network, is_cut)] = _spent(solution)
    if problem.capacities is not None:
        lines["Fullest site"] = _fullest(network, solution, site_names)
    if problem.is_rationed or problem.capacities is not None:
        reached = _binding(solution, is_size_open)
        lines["Limits that bind"] = "; ".join(limit + where for limit, where in reached.items()) or "none"
    return lines


def of_groups(
    groups: Sequence["Part"], solutions: Sequence[Solution], is_size_open: bool, site_names: Sequence[Any] | None
) -> dict[str, str]:
    """The lines on the fullest site and the limits, over all groups. `site_names` has those of each design."""
    problem, lines = solutions[0].problem, {}
    if problem.capacities is not None:
        fullest = int(np.argmax([_fullness(one).max() for one in solutions]))
        names = None if site_names is None else site_names[fullest]
        lines["Fullest site"] = _fullest(groups[fullest], solutions[fullest], names)
    if problem.is_rationed or problem.capacities is not None:
        bound: dict[str, list[str]] = {}
        for group, solution in zip(groups, solutions, strict=True):
            for limit in _binding(solution, is_size_open):
                bound.setdefault(limit, []).append(group.names[0])
        clauses = [f"{limit}, for {listed(own, _MOST_NAMED)}" for limit, own in bound.items()]
        lines["Limits that bind"] = "; ".join(clauses) or "none"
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
