"""The verb augment."""

from typing import Annotated

import numpy as np

from spacefill_cli.errors import DataError, InfeasibleError, UsageError, counted
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.ranking import ranked
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.design import Design, delivery_of_marks
from spacefill_cli.workflows.inputs.network import Network, read_network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import (
    Goal,
    Input,
    Inputs,
    Output,
    Search,
    Size,
    Within,
)
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import marking
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Result
from spacefill_cli.workflows.signature import (
    MAIN,
    About,
    Caller,
    only_one,
)
from spacefill_cli.workflows.values import (
    MaybeWhole,
)


def _size_with(add: int, network: Network) -> int:
    existing = int(network.study.fixed.sum())
    room = network.study.most_sites - existing
    if add > room:
        raise InfeasibleError(
            f"{mention('add')} asks for {counted(add, 'site')}, with {counted(room, 'place')} left to choose from."
        )
    return existing + add


def _as_it_was(network: Network, plan: Plan) -> Solution | None:
    """None where the criterion has no value: between sites, with only one."""
    study = network.study
    if study.fixed.sum() < 2 and not plan.criterion.uses_demand:
        return None
    return study.assess(plan.criterion, study.points[study.fixed])


def augment(
    input: Input = None,
    add: Annotated[MaybeWhole, About(MAIN, "K", "The number of new sites.")] = None,
    *,
    n: Size = None,
    within: Within = None,
    inputs: Inputs,
    goal: Goal,
    search: Search,
    output: Output,
    caller: Caller,
) -> Result:
    """Add K sites to a network, and rank them.

    The network is the fixed rows, or the existing sites of another table. Rank 1 is the most useful new site.
    """
    only_one(add=add, n=n, within=within, required=True)
    if inputs.roles.fixed is None and inputs.roles.existing is None:
        raise UsageError(
            f"augment needs a network to add to: give {mention('fixed', 'COL')} or {mention('existing', 'FILE')}. "
            "With none, use select."
        )
    if add is not None and add < 1:
        raise UsageError(f"{mention('add')} must be at least 1, not {add}.")
    plan = Plan.checked(goal, search, caller, within)
    destinations = Destinations.checked(output)
    reader = Reader.checked(inputs, caller)
    network = read_network(input, reader, plan.fineness(add or n), destinations.wants_coordinates)
    delivery = delivery_of_marks(network, destinations, reader.finish(), output, ["role", "rank"])
    existing = int(network.study.fixed.sum())
    if not existing:
        raise DataError(f"Column {inputs.roles.fixed} marks no row, so there is no network to add to. Use select.")
    solution = plan.solve(network, n if add is None else _size_with(add, network))
    new = solution.problem.rows[ranked(solution.problem, solution.design, plan.radius(network))]
    ranks = marking.filled(network, network.rows[new], np.arange(1, len(new) + 1))
    headline = f"Added {counted(len(new), 'site')} to the {existing:,} existing, {plan.aim}."
    design = Design(network, plan, solution, headline, {"rank": ranks}, _as_it_was(network, plan))
    return design.result(delivery, output)
