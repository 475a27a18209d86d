"""The proofs that a criterion can name, and those of covers. Each takes the problem's constraints into account."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

from spacefill_cli.errors import UsageError
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds import market
from spacefill_cli.search.bounds.maximin import prove_maximin
from spacefill_cli.search.bounds.minimax import prove_minimax
from spacefill_cli.search.bounds.service import prove_service
from spacefill_cli.search.bounds.set_cover import prove_full_cover
from spacefill_cli.spelling import mention

Prover: TypeAlias = Callable[[Problem, Solution, Allowance], Solution]
"""Gives a good solution its bound, and perhaps a better design that keeps the constraints.

The problem is the one that was asked. If it leaves the size open, the bound holds for every size.
"""


class Proof(NamedTuple):
    prove: Prover
    check: Callable[[Problem], None] | None = None
    """Refuses a problem that is past the proof's limits."""


_BY_TRIPS = Proof(partial(prove_service, market.market_for_trips), market.require_few_trips)
_BY_RADIUS = Proof(partial(prove_service, market.market_for_radius), market.require_few_pairs_in_radius)

PROOFS = {
    "p-median": _BY_TRIPS,
    "total-cost": _BY_TRIPS,
    "max-cover": _BY_RADIUS,
    "minimax": Proof(prove_minimax),
    "maximin": Proof(prove_maximin),
}
"""By `Criterion.bound`."""


def _proof_of(problem: Problem) -> Proof:
    if problem.share == 1 and problem.capacities is None:
        return Proof(prove_full_cover)
    if problem.share is not None:
        return _BY_RADIUS
    if problem.criterion.bound is None:
        raise UsageError(
            f"{mention('prove')} works with {', '.join(PROOFS)} and the fewest or cheapest sites "
            f"{mention('within')} a radius, not {problem.criterion.name}. Leave it out."
        )
    return PROOFS[problem.criterion.bound]


def prover_for(problem: Problem) -> Prover:
    """Raises if the problem has none, or is too large for it."""
    proof = _proof_of(problem)
    if proof.check:
        proof.check(problem)
    return proof.prove
