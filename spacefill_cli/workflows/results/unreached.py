"""The rows from which a design's sites cannot be reached, where the metric lacks some pairs."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import counted
from spacefill_cli.model.solution import Solution
from spacefill_cli.workflows.inputs.network import Network


def rows_of(network: Network, solution: Solution) -> Ints:
    """Among the study's demand. Those that were left out of the problem are with them."""
    study, problem = network.study, solution.problem
    if problem.metric.is_complete:
        return np.zeros(0, np.intp)
    # A row that found no room has no site either, but it can reach one.
    is_assigned = solution.owners is not None
    gaps = problem.metric.to_nearest(problem.demand, solution.sites) if is_assigned else solution.reach.distances
    return np.union1d(study.served[gaps == np.inf], study.unreachable)


def strands_rows(solution: Solution) -> bool:
    """Whether it leaves rows with no way to a site, which other candidates could serve."""
    problem = solution.problem
    if problem.metric.is_complete:
        return False
    stranded = problem.demand[problem.metric.to_nearest(problem.demand, solution.sites) == np.inf]
    return bool(len(stranded) and (problem.metric.to_nearest(stranded, problem.candidates) < np.inf).any())


def figures(network: Network, solution: Solution) -> dict[str, int]:
    """A key for a report, or a column for a table of figures. There is none if every pair has a distance."""
    return {} if solution.problem.metric.is_complete else {"unreached": len(rows_of(network, solution))}


def columns(networks: Sequence[Network], solutions: Sequence[Solution]) -> dict[str, list[int]]:
    """The same for several designs, each with its own network."""
    if solutions[0].problem.metric.is_complete:
        return {}
    return {"unreached": [len(rows_of(*pair)) for pair in zip(networks, solutions, strict=True)]}


def measures(networks: Sequence[Network], solutions: Sequence[Solution], before: Solution | None) -> dict[str, str]:
    """A line for the summary, by its label, for one design or one in each group."""
    found = [(network, rows_of(network, one)) for network, one in zip(networks, solutions, strict=True)]
    count = sum(len(rows) for _, rows in found)
    earlier = 0 if before is None else len(rows_of(networks[0], before))
    if not count and not earlier:
        return {}
    words = counted(count, "row") if before is None else f"{counted(earlier, 'row')} before, {count:,} after"
    if count:
        network, rows = next((network, rows) for network, rows in found if len(rows))
        words += f" ({'first ' if count > 1 else ''}at {network.name_in_summary(int(rows[0]))})"
    return {"No site can be reached from": f"{words}. The distances are those of the rest"}
