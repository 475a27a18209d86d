"""What is made sure of before a search begins, and before its designs leave."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.errors import InfeasibleError, SpacefillError, UsageError, counted
from spacefill_cli.model.constraints.base import Constraint
from spacefill_cli.model.constraints.capacity import Capacity
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.spelling import mention
from spacefill_cli.text import percent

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


def _violations(problem: Problem, design: Ints, owners: Ints | None) -> Iterator[tuple[str, str | None]]:
    """Each option that a design must keep, and what is wrong by it, if anything."""
    for constraint in problem.constraints:
        yield constraint.option, constraint.violation(problem, design)
    if capacity := problem.constraint(Capacity):
        yield capacity.option, "no row has a site" if owners is None else capacity.overload(problem, design, owners)


def _shortfall(solution: Solution) -> str | None:
    """What a cover lacks."""
    return None if solution.has_share else f"it covers {percent(solution.covered_share or 0)}"


def require_served(solution: Solution) -> Solution:
    """Refuse a design that leaves some rows with no way to any site, if the criterion sums their trips."""
    problem = solution.problem
    if problem.metric.is_complete or not problem.criterion.is_coverage:
        return solution
    if stranded := int((solution.reach.distances == np.inf).sum()):
        raise InfeasibleError(
            f"The search found no design of {counted(len(solution.design), 'site')} that every row can reach: its "
            f"best leaves {counted(stranded, 'row')} with no way to any site. Allow more sites, or add "
            f"{mention('within')} and no criterion, to serve as many as can be."
        )
    return solution


def finished(solution: Solution, allowance: Allowance) -> Solution:
    """The way out for every solution: its time is noted, and each run's design is held to every constraint."""
    solution = replace(solution, seconds=runtime.working_time() - allowance.began)
    problem = solution.problem
    verdicts = [*_violations(problem, solution.design, solution.owners), ("within", _shortfall(solution))]
    for run in solution.runs:
        if run.design is not solution.design:
            verdicts += _violations(problem, run.design, run.owners)
    for option, violation in verdicts:
        if violation:
            raise SpacefillError(
                f"The search ended on a design that breaks {mention(option)}: {violation}. "
                f"That is a fault in spacefill, so please report it. Another {mention('seed')} may get past it."
            )
    return solution
