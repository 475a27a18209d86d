from typing import Annotated

import numpy as np

from spacefill_cli.errors import DataError, InfeasibleError, UsageError, counted
from spacefill_cli.model.criteria.variance import most_nodes
from spacefill_cli.search.ranking import ranked
from spacefill_cli.workflows.inputs.network import read_network
from spacefill_cli.workflows.options import MAIN, Goal, Input, Output, Search, Size, Source, Within, only_one, option
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import marking
from spacefill_cli.workflows.results.destinations import Delivery

EXAMPLES = (
    "spacefill augment wells.csv --existing network.csv --add 5 -o more.csv",
    "spacefill augment wells.csv --fixed monitored --add 5 --weight people --only-selected",
)


def augment(
    input: Input = None,
    add: Annotated[int | None, option(MAIN, "--add K", "The number of new sites.")] = None,
    n: Size = None,
    within: Within = None,
    *,
    source: Source,
    goal: Goal,
    search: Search,
    output: Output,
) -> None:
    """Add K sites to a network, and rank them.

    The network is marked by --fixed, or lies in the file --existing. Rank 1 is the most useful new site.
    """
    only_one(add=add, n=n, within=within, required=True)
    if source.roles.fixed is None and source.roles.existing is None:
        raise UsageError(
            "augment needs a network to add to: give --fixed COL or --existing FILE. With none, use select."
        )
    if add is not None and add < 1:
        raise UsageError(f"--add must be at least 1, not {add}.")
    plan, delivery = Plan.checked(goal, search, within), Delivery.checked(output)
    network = read_network(input, source, add or n or 0, most_nodes(plan.criterion), delivery.wants_coordinates)
    delivery, study = delivery.after_reading(source).for_marking(network, ["role", "rank"]), network.study
    if not (existing := int(study.fixed.sum())):
        raise DataError(f"Column {source.roles.fixed} marks no row, so there is no network to add to. Use select.")
    if add is not None and add > (room := study.most_sites - existing):
        raise InfeasibleError(
            f"--add asks for {counted(add, 'site')}, with {counted(room, 'place')} left to choose from."
        )
    solution = plan.solve(network, n if add is None else existing + add)
    new = solution.problem.rows[ranked(solution.problem, solution.design, plan.radius(network))]
    ranks = marking.filled(network, network.rows[new], np.arange(1, len(new) + 1))
    before = (
        study.assess(plan.criterion, study.points[study.fixed]) if existing > 1 or plan.criterion.uses_demand else None
    )
    headline = f"Added {counted(len(new), 'site')} to the {existing:,} existing, {plan.aim}."
    delivery.send_design(network, solution, plan, headline, {"rank": ranks}, before)
