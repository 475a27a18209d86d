from dataclasses import replace
from typing import Annotated

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import InfeasibleError, UsageError, note
from spacefill_cli.model.criteria.variance import MOST_SITES, most_nodes
from spacefill_cli.model.solution import Solution
from spacefill_cli.workflows.inputs.network import Network, read_network
from spacefill_cli.workflows.options import (
    MAIN,
    Goal,
    Input,
    Output,
    Search,
    Source,
    Text,
    Within,
    only_one,
    option,
    refuse,
)
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import summary
from spacefill_cli.workflows.results.destinations import Delivery
from spacefill_cli.workflows.results.marking import has_roles

EXAMPLES = (
    "spacefill thin network.csv --keep 8 -o cut.csv",
    "spacefill thin network.csv --drop 4 --cover region.geojson -o cut.csv",
    "spacefill thin wells.csv --min-distance 5km --priority people -o spaced.csv",
)


def _priorities(network: Network, name: str) -> Floats:
    main = network.main
    column = main.table.column(name, "--priority")
    values = main.table.numbers([column])[:, 0]
    if (bad := np.isnan(values) & main.used).any():
        raise main.table.fault(bad, column, "is not a number", "--priority needs a number on every row.")
    return np.r_[values[main.used], np.zeros(len(network.study.points) - main.used.sum())]


def _size_after(drop: int, network: Network) -> int:
    rows, places = len(network.study.points), network.study.most_sites
    if drop >= rows:
        raise InfeasibleError(f"Dropping {drop:,} of {rows:,} rows leaves no site. Drop fewer.")
    if rows - drop > places:
        note(f"{rows - places:,} rows are excluded or repeat a place, so that many are dropped, not {drop:,}.")
    return min(rows - drop, places)


def _cost(network: Network, solution: Solution) -> str:
    """When the network covers itself, the cost of a cut is how far the dropped rows are from the kept ones."""
    if network.demand.layer is not network.main or not (dropped := int(np.count_nonzero(solution.reach.distances))):
        return ""
    mean = summary.length(float(solution.reach.distances.sum()) / dropped, network.study.ruler)
    return f"The cost of the cut: a dropped place is on average {mean} from a kept one."


def thin(
    input: Input = None,
    keep: Annotated[int | None, option(MAIN, "--keep -n --ndesign K", "The number of sites that stay.")] = None,
    drop: Annotated[int | None, option(MAIN, "--drop K", "The number of sites that go.")] = None,
    priority: Annotated[
        Text, option(MAIN, "--priority COL", "With --min-distance alone: the higher value wins.")
    ] = None,
    within: Within = None,
    *,
    source: Source,
    goal: Goal,
    search: Search,
    output: Output,
) -> None:
    """Cut a network down to the sites that cover it best.

    With --min-distance alone, it keeps as many rows as it can that are that far apart.
    """
    only_one(keep=keep, drop=drop, within=within)
    by_spacing = keep is None and drop is None and within is None
    if by_spacing and goal.min_distance is None:
        raise UsageError("Give one of --keep, --drop or --min-distance.")
    if priority is not None and not by_spacing:
        raise UsageError(
            "--priority works with --min-distance alone. To favour rows under --keep or --drop, use --weight."
        )
    if by_spacing:
        refuse(goal, "with --min-distance alone, which counts sites", "criterion", "p", "q", "theta", "power")
        refuse(source.roles, "with --min-distance alone, where --priority favours rows", "weight", "aweight", "cover")
        goal = replace(goal, criterion="minimax")
    if drop is not None and drop < 0:
        raise UsageError(f"--drop must be 0 or more, not {drop}.")
    plan, delivery = Plan.checked(goal, search, within), Delivery.checked(output)
    network = read_network(input, source, keep or 0, most_nodes(plan.criterion), delivery.wants_coordinates)
    delivery, study = (
        delivery.after_reading(source).for_marking(network, ["role"] * has_roles(network, thins=True)),
        network.study,
    )
    if by_spacing:
        solution = plan.solve_spaced(network, None if priority is None else _priorities(network, priority))
    else:
        solution = plan.solve(network, keep if drop is None else _size_after(drop, network))
    compares = source.roles.cover is not None and (
        most_nodes(plan.criterion) is None or len(study.points) <= MOST_SITES
    )
    before = study.assess(plan.criterion, study.points) if compares else None
    reason = f"at least {goal.min_distance} apart" if by_spacing else plan.aim
    headline = f"{summary.chosen(network, solution, 'Kept')}, {reason}."
    delivery.send_design(
        network, solution, plan, headline, None, before, shows_dropped=True, remark=_cost(network, solution)
    )
