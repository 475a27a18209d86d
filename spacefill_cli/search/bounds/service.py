"""The proof for any question that is a market: prices first, and then a program for the gap that they leave."""

from collections.abc import Callable

import numpy as np

from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution, improved, proved
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.lagrangian import ascend
from spacefill_cli.search.bounds.market import Market
from spacefill_cli.search.bounds.program import solve_rest
from spacefill_cli.search.bounds.rounding import is_closed

# Of the time, where there is a limit. Large problems get no program, so prices have the most of it.
_SHARE_FOR_PRICES = 0.9


def _is_settled(market: Market, bound: float, solution: Solution) -> bool:
    if market.coverable_weight is not None and is_closed(solution.score, market.turned(bound)):
        return True
    return is_closed(bound, market.turned(solution.score))


def prove_service(
    market_for: Callable[[Problem, Solution], Market], problem: Problem, solution: Solution, allowance: Allowance
) -> Solution:
    """With its first argument given, a `proofs.Prover`."""
    is_only_design = problem.size and not problem.free and problem.capacities is None
    if is_only_design:
        return proved(solution, solution.score)
    if solution.score == np.inf:
        return proved(solution, 0.0)
    market = market_for(problem, solution)
    loss = market.turned(solution.score)
    pricing = ascend(market, loss, len(solution.design), allowance.part(0, _SHARE_FOR_PRICES))
    bound = pricing.bound
    if not _is_settled(market, bound, solution):
        outcome = solve_rest(market, pricing, loss, allowance.part(_SHARE_FOR_PRICES, 1))
        bound = max(bound, outcome.bound)
        if outcome.design is not None:
            solution = improved(solution, outcome.design, outcome.owners)
    return proved(solution, solution.score if _is_settled(market, bound, solution) else market.turned(bound))
