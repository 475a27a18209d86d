"""What is made sure of before a search begins, and before its designs leave."""

from dataclasses import replace
from typing import TypeAlias

from spacefill_cli import runtime
from spacefill_cli.errors import SpacefillError, UsageError
from spacefill_cli.model.constraints.base import Constraint
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.spelling import mention

Honours: TypeAlias = tuple[type[Constraint], ...]
"""The kinds of constraint that a search keeps."""

# What a search holds at its peak.
_BYTES_PER_ROW = 100
_BYTES_PER_COORDINATE = 40


def require_memory(problem: Problem) -> None:
    """Refuse a problem whose search would not fit in this machine."""
    rows = max(len(problem.demand), len(problem.candidates))
    needed = rows * (_BYTES_PER_ROW + _BYTES_PER_COORDINATE * problem.demand.shape[1])
    runtime.require_memory(needed, f"A search on {rows:,} rows", "Sample the rows first.")


def require_honoured(problem: Problem, honours: Honours, question: str) -> None:
    """Refuse a constraint that the search would ignore. `question` names what is searched for, in the message."""
    for constraint in problem.constraints:
        if not isinstance(constraint, honours):
            raise UsageError(f"The search for {question} cannot keep {mention(constraint.option)}. Leave it out.")


def finished(solution: Solution, allowance: Allowance) -> Solution:
    """The way out for every solution: its time is noted, and each run's design is held to every constraint."""
    seconds = runtime.working_time() - allowance.began
    problem = solution.problem
    others = [run.design for run in solution.runs if run.design is not solution.design]
    for design in (solution.design, *others):
        for constraint in problem.constraints:
            if violation := constraint.violation(problem, design):
                raise SpacefillError(
                    f"The search ended on a design that breaks {mention(constraint.option)}: {violation}. "
                    f"That is a fault in spacefill, so please report it. Another {mention('seed')} may get past it."
                )
    return replace(solution, seconds=seconds)
