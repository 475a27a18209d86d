"""Refuses a request that arithmetic shows to be impossible, and gives the arithmetic."""

import numpy as np

from spacefill_cli.errors import InfeasibleError, counted
from spacefill_cli.model import tallies
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.budget import Budget, costs_of
from spacefill_cli.model.constraints.quotas import Quotas
from spacefill_cli.model.problem import Problem
from spacefill_cli.spelling import mention
from spacefill_cli.text import amount


def _check_each_stratum(problem: Problem, quotas: Quotas) -> None:
    fixed = quotas.counts(problem, range(problem.fixed))
    places = quotas.counts(problem, np.arange(len(problem.candidates)))
    for name, least, most, kept, offered in zip(quotas.names, quotas.least, quotas.most, fixed, places, strict=True):
        if least > most:
            raise InfeasibleError(
                f"The stratum {name} is to have at least {counted(least, 'site')}, and at most {most:,}. "
                f"Change {mention('at_least')} or {mention('at_most')}."
            )
        if kept > most:
            raise InfeasibleError(
                f"The stratum {name} has {counted(kept, 'fixed site')}, and is to have at most {most:,}, "
                "fixed ones included. Allow it more."
            )
        if offered < least:
            raise InfeasibleError(
                f"The stratum {name} needs {counted(least, 'site')}, and has {counted(offered, 'place')} to choose "
                "from. Ask for fewer there."
            )


def _most_under_quotas(problem: Problem) -> int:
    quotas = problem.quotas
    return int(np.minimum(quotas.most, quotas.counts(problem, np.arange(len(problem.candidates)))).sum())


def _check_size(problem: Problem, strata: str, asked: str) -> None:
    most = _most_under_quotas(problem)
    if not most:
        raise InfeasibleError(f"{strata} can have no site at all. Raise {mention('at_most')}.")
    if not problem.size:
        return
    fewest = tallies.fewest_sites(problem)
    if problem.size < fewest:
        with_fixed = ", with the fixed ones" if problem.fixed else ""
        raise InfeasibleError(
            f"{strata} need at least {counted(fewest, 'site')}{with_fixed}, and {asked}. "
            f"Ask for more, or lower {mention('at_least')}."
        )
    if problem.size > most:
        raise InfeasibleError(
            f"{strata} can have at most {counted(most, 'site')}, and {asked}. "
            f"Ask for fewer, or raise {mention('at_most')}."
        )


def _check_budget(problem: Problem, budget: Budget) -> None:
    design = tallies.cheapest_design(problem, problem.size or tallies.fewest_sites(problem))
    if budget.violation(problem, design) is None:
        return
    new = len(design) - problem.fixed
    sites = "site" if new == 1 else f"{new:,} sites"
    which = " that meet the quotas" if new > 1 and problem.constraint(Quotas) else ""
    verb = "costs" if new == 1 else "cost"
    other_fix = ", or ask for fewer sites" if new > 1 else ""
    raise InfeasibleError(
        f"The cheapest {sites}{which} {verb} {amount(costs_of(problem)[design].sum())}, and {mention('budget')} is "
        f"{amount(budget.limit)}. Raise the budget{other_fix}."
    )


def _room_for_budget(problem: Problem) -> float:
    """No affordable design has more room: sites are bought by their room for the money, and the last in part."""
    assert problem.capacities is not None
    costs = costs_of(problem)
    is_free = costs == 0
    order = np.argsort(-problem.capacities[~is_free] / costs[~is_free])
    spent, rooms = (np.r_[0, np.cumsum(values[~is_free][order])] for values in (costs, problem.capacities))
    return float(problem.capacities[is_free].sum() + np.interp(problem.budget, spent, rooms))


def _check_room(problem: Problem) -> None:
    """For a question in which every row is to be served."""
    assert problem.capacities is not None
    assert problem.loads is not None
    sites = problem.size or tallies.most_sites(problem)
    roomiest = tallies.in_order_of(problem, -problem.capacities)[:sites]
    room, load = float(problem.capacities[roomiest].sum()), float(problem.loads.sum())
    needed = load / (1 + ROUNDING_OF_SUM)
    if room < needed:
        fix = "ask for more sites" if problem.size else "allow more sites"
        raise InfeasibleError(
            f"The capacity of {counted(sites, 'site')} is at most {amount(room)}, and the load is {amount(load)}. "
            f"Raise {mention('capacity')}, or {fix}."
        )
    if (room := _room_for_budget(problem)) < needed:
        raise InfeasibleError(
            f"{mention('budget')} buys a capacity of at most {amount(room)}, and the load is {amount(load)}. "
            "Raise the budget."
        )


def serves_every_row(problem: Problem) -> bool:
    """Whether a design has to find room for all of the load."""
    return problem.radius is None or problem.share == 1


def require_possible(problem: Problem, column: str | None, asked: str) -> None:
    """Raise if the quotas, the budget or the capacities leave no design.

    Args:
        column: names the strata.
        asked: how the size came about, as in "-n is 5".
    """
    if quotas := problem.constraint(Quotas):
        _check_each_stratum(problem, quotas)
        strata = "The quotas" if len(quotas.names) == 1 else f"The {len(quotas.names):,} strata"
        _check_size(problem, f"{strata} of column {column}", asked)
    if budget := problem.constraint(Budget):
        _check_budget(problem, budget)
    if problem.capacities is not None and serves_every_row(problem):
        _check_room(problem)
