"""The search for every problem that has capacities: it chooses the sites, and assigns the rows to them."""

from dataclasses import replace

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.errors import InfeasibleError, counted
from spacefill_cli.kernels.service import NO_CANDIDATE
from spacefill_cli.model import tallies
from spacefill_cli.model.constraints.budget import Budget, costs_of
from spacefill_cli.model.constraints.capacity import UNSERVED, Capacity
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.capacity.chain import Found
from spacefill_cli.search.capacity.objective import Objective
from spacefill_cli.search.capacity.schedule import search_from
from spacefill_cli.search.rationed_starts import least_start, tried_start
from spacefill_cli.search.starts import random_start
from spacefill_cli.search.streams import copies_of
from spacefill_cli.spelling import mention
from spacefill_cli.text import percent

# Independent chains, of which the best is kept. A second comes free on most machines.
_CHAINS = 2
# Rows times candidates. HiGHS seldom settles a larger program while a user waits.
_MOST_PAIRS_FOR_PROGRAM = 5000
# What a chain holds at its peak, while it lists the links of every row.
_BYTES_PER_ROW = 1000
# The unit of length is taken from about this many rows and as many candidates.
_SAMPLED_PLACES = 50


def _without(problem: Problem, kind: type) -> Problem:
    return replace(problem, constraints=tuple(one for one in problem.constraints if not isinstance(one, kind)))


def _usual_length(problem: Problem) -> float:
    if problem.radius:
        return problem.radius
    rows, places = (points[:: 1 + len(points) // _SAMPLED_PLACES] for points in (problem.demand, problem.candidates))
    table = problem.metric.between(rows, places)
    lengths = table[(table > 0) & (table < np.inf)]
    return float(np.median(lengths)) if len(lengths) else 1.0


def _likely_size(problem: Problem) -> int:
    """Where it is open: as many usual sites as the budget buys, or else as the load fills."""
    assert problem.capacities is not None
    assert problem.loads is not None
    if problem.budget < np.inf and problem.criterion.name != "total-cost":
        size = problem.fixed + problem.budget / (costs_of(problem).mean() or np.inf)
    else:
        size = problem.loads.sum() * (problem.share or 1) / (problem.capacities.mean() or np.inf)
    return max(int(min(np.ceil(size), tallies.most_sites(problem))), tallies.fewest_sites(problem))


def _first_design(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Ints:
    """It keeps every constraint but the capacities."""
    problem = _without(problem, Capacity)
    if problem.size:
        return random_start(problem, rng, allowance, start)
    likely = tried_start(replace(problem, size=_likely_size(problem)), rng, np.arange(problem.fixed))
    return least_start(problem, rng, allowance) if likely is None else likely


def _has_ample_room(problem: Problem) -> bool:
    """Whether any one site could take all of the load."""
    assert problem.capacities is not None
    assert problem.loads is not None
    return bool(problem.capacities.min() >= problem.loads.sum())


def _refusal(problem: Problem, is_certain: bool) -> InfeasibleError:
    design = f"design of {counted(problem.size, 'site')}" if problem.size else "design"
    rows = "every row" if problem.share in (None, 1) else f"{percent(problem.share or 1)} of the weight"
    within = "" if problem.radius is None else " within the radius"
    others = [mention(one.option) for one in problem.constraints if not isinstance(one, Capacity)]
    fixes = [f"raise {mention('capacity')}"]
    goal = f"has room for {rows}{within}, each row wholly at one site"
    if problem.radius is None and not problem.metric.is_complete:
        goal = f"has room for {rows}, each row wholly at one site that it can reach"
        if _has_ample_room(problem):
            goal, fixes = "can be reached from every row", ["add the missing distances"]
    if problem.radius is not None:
        fixes.append(f"raise {mention('within')}")
    if problem.size:
        fixes.append("have more sites")
    if others:
        fixes.append(f"loosen {' or '.join(others)}")
    if not is_certain:
        fixes.append(f"raise {mention('effort')}")
    advice = ", or ".join(fixes)
    advice = advice[0].upper() + advice[1:]
    if is_certain:
        return InfeasibleError(f"No {design} {goal}. {advice}.")
    return InfeasibleError(f"The search found no {design} that {goal}, though there may be one. {advice}.")


def _by_program(problem: Problem, length: float, allowance: Allowance) -> Run:
    """The last resort. It raises if it finds nothing either."""
    if len(problem.demand) * len(problem.candidates) > _MOST_PAIRS_FOR_PROGRAM:
        raise _refusal(problem, is_certain=False)
    from spacefill_cli.search.capacity.program import solve_exactly

    verdict = solve_exactly(Objective(problem, length), Allowance(allowance.effort, seconds=allowance.seconds_left))
    if verdict.design is None:
        raise _refusal(problem, verdict.is_infeasible)
    return Run(verdict.design, verdict.design, owners=verdict.owners)


def capacitated(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """The best design and assignment found. Raises if there is none that the capacities allow.

    Args:
        start: a design to start from, which may lack some sites.
    """
    rows = len(problem.demand)
    needed = _BYTES_PER_ROW * rows * min(_CHAINS, allowance.jobs)
    runtime.require_memory(needed, f"A search with capacities on {rows:,} rows", "Merge neighbouring rows first.")
    # A cover spends as little as it can anyway. A budget would only bar the way to a first one.
    searched = problem if problem.share is None else _without(problem, Budget)
    objective = Objective(searched, _usual_length(problem))

    def chain(stream: np.random.Generator, own: Allowance) -> tuple[Ints, Found | None]:
        first = _first_design(searched, stream, own, start)
        return first, search_from(objective, first, stream, own)

    outcomes = [(first, found) for first, found in copies_of(chain, _CHAINS, rng, allowance) if found]
    outcomes = [(first, found) for first, found in outcomes if problem.allows(found.state.sites)]
    if not outcomes:
        return _by_program(problem, objective.length, allowance)
    first, (_, best) = min(outcomes, key=lambda outcome: outcome[1].loss)
    owners = np.where(best.owners == NO_CANDIDATE, UNSERVED, np.searchsorted(best.sites, best.owners))
    return Run(first, best.sites, owners=owners)
