"""What a bound says, in plain words."""

from spacefill_cli.errors import counted
from spacefill_cli.model.solution import Solution
from spacefill_cli.space import lengths
from spacefill_cli.spelling import mention
from spacefill_cli.text import DIGITS_OF_AMOUNT, amount, rounded

# A bound this near the score differs from it only by rounding.
_PROVED_GAP = 1e-8
_GAP_DIGITS = 2
# Their bound is one distance. That of the others is a sum, a weight or a cost.
_PROOFS_OF_LENGTHS = ("minimax", "maximin")


def is_proved(solution: Solution) -> bool:
    """Whether the design is known to be the best possible."""
    if solution.bound is None:
        return False
    low, high = sorted((solution.score, solution.bound))
    return low >= high * (1 - _PROVED_GAP)


def _claim(solution: Solution, bound: float, unit: str | None) -> str:
    """What no design does."""
    problem = solution.problem
    if problem.share is not None and problem.costs is None:
        return f"has fewer than {counted(int(bound), 'site')}"
    if problem.share is not None:
        return f"costs less than {amount(bound)}"
    if problem.criterion.bound == "max-cover":
        return f"covers more than {amount(bound)}"
    if problem.criterion.bound in _PROOFS_OF_LENGTHS:
        return f"is better than {lengths.in_words(bound, unit, DIGITS_OF_AMOUNT)}"
    return f"is better than {amount(bound)}"


def lines(solution: Solution, unit: str | None = None) -> list[str]:
    """For the summary. There are none unless a proof was asked for. `unit` is that of the distances."""
    if solution.bound is None:
        return []
    if is_proved(solution):
        return ["Proved: this design is the best possible."]
    if solution.bound in (0, float("inf")):
        return [f"Nothing was proved in the time. Raise {mention('effort')} or {mention('time_limit')}."]
    low, high = sorted((solution.score, solution.bound))
    claim = f"Proved: no design {_claim(solution, solution.bound, unit)}"
    # A score of 0 is no share of any other.
    if low:
        claim += f", so this one is at most {rounded(100 * (high / low - 1), _GAP_DIGITS)}% from the best possible"
    return [
        f"{claim}.",
        f"The proof stopped there. More {mention('effort')} may narrow that gap, but seldom closes it on many rows.",
    ]
