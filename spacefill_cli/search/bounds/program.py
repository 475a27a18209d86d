"""A market as an integer program, over only the candidates and the offers that prices have not ruled out."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from spacefill_cli.arrays import Ints
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.model.constraints.capacity import UNSERVED
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.choice import surcharges
from spacefill_cli.search.bounds.lagrangian import Pricing
from spacefill_cli.search.bounds.market import Market
from spacefill_cli.search.bounds.rounding import NO_GAP, solver_bound, solver_unit
from spacefill_cli.search.programs import MOST_CLASH_ENTRIES, Solver, design_rows

# The most offers, at an effort of 1. With more, HiGHS seldom passes the prices' bound while a user waits.
_MOST_OFFERS = 20_000
_MOST_OFFERS_AS_VARIABLES = 8000
# Without constraints or fees, prices leave next to no gap, which is worth only a moment.
_MOST_OFFERS_FOR_PLAIN_MEDIAN = 300


class Shortlist(NamedTuple):
    """All that a better design could use."""

    candidates: Ints
    offers: Ints
    """Positions among the market's."""
    sites: Ints
    """For each offer, the position of its candidate in `candidates`."""


class Outcome(NamedTuple):
    bound: float = 0.0
    """No design that beats the known one has a smaller loss."""
    design: Ints | None = None
    """The best that HiGHS found, which keeps the constraints only to within its tolerances."""
    owners: Ints | None = None


def _shortlist(market: Market, pricing: Pricing, loss: float) -> Shortlist:
    """A candidate or an offer goes if using it would lift the bound past every better design."""
    wanted = loss - 1 if market.is_whole else loss
    slack = wanted - pricing.unrounded + NO_GAP * (loss + float(pricing.prices.sum()))
    extras = surcharges(market.problem, pricing.net_fees)
    candidates = np.flatnonzero(extras <= max(slack, 0))
    holders = market.holders
    offers = np.flatnonzero(extras[holders] + np.maximum(market.costs - pricing.prices[market.rows], 0) <= slack)
    return Shortlist(candidates, offers, np.searchsorted(candidates, holders[offers]))


def _assigns(market: Market) -> bool:
    """Whether each offer needs a variable. Where offers are free and unlimited, any open site serves."""
    return market.problem.capacities is not None or bool(market.costs.any())


def _most_offers(market: Market) -> int:
    if market.is_plain_median:
        return _MOST_OFFERS_FOR_PLAIN_MEDIAN
    return _MOST_OFFERS_AS_VARIABLES if _assigns(market) else _MOST_OFFERS


def _sums(groups: Ints, count: int) -> sparse.csr_array:
    """[group, item]: adds up the items of each of `count` groups."""
    return sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups)))


def _solved(market: Market, shortlist: Shortlist, loss: float, solver: Solver) -> Outcome:
    """The variables are the candidates, then the rows that may take no offer, and then the offers if they need any."""
    problem = market.problem.among(shortlist.candidates)
    rows, sites = market.rows[shortlist.offers], shortlist.sites
    count, row_count = len(shortlist.candidates), len(market.ceilings)
    may_decline = (market.ceilings < np.inf) | (market.spare_weight is not None)
    decliners = np.flatnonzero(may_decline)
    penalties = np.where(market.ceilings < np.inf, market.ceilings, 0)[decliners]
    assigns = _assigns(market)
    costs = np.r_[market.fees[shortlist.candidates], penalties, market.costs[shortlist.offers] if assigns else []]
    first_offer = count + len(decliners)
    variables = sparse.eye_array(len(costs), format="csr")
    opened, declined = variables[:count], variables[count:first_offer]
    taken = variables[first_offer:] if assigns else opened[sites]
    service = _sums(rows, row_count) @ taken + _sums(decliners, row_count) @ declined
    constraints = design_rows(problem, len(costs), MOST_CLASH_ENTRIES)
    constraints.append(optimize.LinearConstraint(service, 1, 1 if assigns else np.inf))
    if assigns:
        constraints.append(optimize.LinearConstraint(taken - opened[sites], ub=0))
    if problem.capacities is not None:
        assert problem.loads is not None
        loads = _sums(sites, count) @ sparse.diags_array(problem.loads[rows], dtype=float) @ taken
        room = np.minimum(problem.capacities, problem.loads.sum()) * (1 + ROUNDING_OF_SUM)
        constraints.append(optimize.LinearConstraint(loads - sparse.diags_array(room) @ opened, ub=0))
    if market.spare_weight is not None:
        left_out = np.where(market.ceilings > 0, problem.weights, 0)[None] @ declined
        constraints.append(optimize.LinearConstraint(left_out, ub=market.spare_weight))
    unit = solver_unit(loss, market.is_whole)
    numbers = np.arange(len(costs))
    is_whole = (numbers < first_offer) | (problem.capacities is not None)
    answer = solver.minimise(costs / unit, numbers < problem.fixed, *constraints, is_whole=is_whole)
    bound = solver_bound(answer, unit, market.is_whole)
    if answer.chosen is None:
        return Outcome(bound)
    chosen = answer.chosen[answer.chosen < count]
    owners = None
    if problem.capacities is not None:
        offers = answer.chosen[answer.chosen >= first_offer] - first_offer
        owners = np.full(row_count, UNSERVED)
        owners[rows[offers]] = np.searchsorted(chosen, sites[offers])
    return Outcome(bound, shortlist.candidates[chosen], owners)


def solve_rest(market: Market, pricing: Pricing, loss: float, allowance: Allowance) -> Outcome:
    """Look for a design with less than `loss`, if the prices leave few enough to choose from."""
    shortlist = _shortlist(market, pricing, loss)
    if not len(shortlist.candidates):
        return Outcome(np.inf)
    if len(shortlist.offers) > _most_offers(market) * max(allowance.effort, 1):
        return Outcome()
    return _solved(market, shortlist, loss, Solver(allowance))
