"""The proofs that a criterion can name.

Their models leave the problem's constraints out. That only admits more designs, so the bounds still hold.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import UsageError
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.bounds.maximin import prove_maximin
from spacefill_cli.search.bounds.median import prove_median, require_few_pairs
from spacefill_cli.search.bounds.set_cover import prove_minimax
from spacefill_cli.spelling import mention

Prover: TypeAlias = Callable[[Problem, Ints, Allowance], tuple[float, Ints]]
"""From a good design, a value that no design can beat, and that design or a better one that keeps the constraints."""


class Proof(NamedTuple):
    prove: Prover
    check: Callable[[Problem], None] | None = None
    """Refuses a problem that is past the proof's limits."""


PROOFS = {
    "p-median": Proof(prove_median, require_few_pairs),
    "minimax": Proof(prove_minimax),
    "maximin": Proof(prove_maximin),
}
"""By `Criterion.bound`."""


def prover_for(problem: Problem) -> Prover:
    """The one that the criterion names. Raises if there is none, or if the problem is too large for it."""
    criterion = problem.criterion
    if criterion.bound is None:
        raise UsageError(
            f"{mention('prove')} works with {', '.join(PROOFS)} and {mention('within')}, not {criterion.name}. "
            "Leave it out."
        )
    proof = PROOFS[criterion.bound]
    if proof.check:
        proof.check(problem)
    return proof.prove
