"""The verb thin."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import InfeasibleError, UsageError, note, require_choice
from spacefill_cli.model.solution import Solution
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.design import Design, as_it_was, delivery_of_marks
from spacefill_cli.workflows.inputs.network import Network, read_network
from spacefill_cli.workflows.inputs.priorities import PREFERENCES, priorities_of
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import (
    CRITERION_OPTIONS,
    Goal,
    Input,
    Inputs,
    Limits,
    Output,
    Search,
    Within,
)
from spacefill_cli.workflows.planning import Plan, writes_service
from spacefill_cli.workflows.question import Question
from spacefill_cli.workflows.results import marking, summary
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Result
from spacefill_cli.workflows.signature import (
    MAIN,
    About,
    Caller,
    refuse,
)
from spacefill_cli.workflows.values import (
    Column,
    MaybeCounts,
    MaybeWhole,
    Text,
)

_KEEP_HELP = "The number of sites that stay; or by stratum, as in high=12,low=8."
_PRIORITY_HELP = f"With {mention('min_distance')} alone: numbers or dates that say which row stays. Blanks go last."
_PREFER_HELP = f"Which value of {mention('priority')} wins: high, the default, or low."


def _goal_of_spacing(goal: Goal, inputs: Inputs, limits: Limits, output: Output) -> Goal:
    """For a cut by distance alone, whose worst distance is still worth reporting."""
    if goal.min_distance is None:
        sizes = ", ".join(map(mention, ("keep", "drop", "within", "budget")))
        raise UsageError(f"Give one of {sizes} or {mention('min_distance')}.")
    alone = f"with {mention('min_distance')} alone"
    refuse(goal, f"{alone}, which counts sites", *CRITERION_OPTIONS)
    if not writes_service(output):
        refuse(inputs.roles, f"{alone}, where {mention('priority')} favours rows", "weight", "aweight", "cover")
    refuse(inputs.distance, f"{alone}, which is measured on the map", "covariates")
    refuse(limits, f"{alone}, which serves no rows", "capacity")
    return replace(goal, criterion="minimax")


def _priorities(network: Network, name: str | None, prefer: str | None) -> Floats | None:
    """For each of the study's points."""
    return None if name is None else network.padded(priorities_of(network.main, name, prefer))


def _size_after(drop: int, network: Network) -> int:
    rows, places = len(network.study.points), network.study.most_sites
    if drop >= rows:
        raise InfeasibleError(f"Dropping {drop:,} of {rows:,} rows leaves no site. Drop fewer.")
    if rows - drop > places:
        note(f"{rows - places:,} rows are excluded or repeat a place, so that many are dropped, not {drop:,}.")
    return min(rows - drop, places)


def _size(plan: Plan, network: Network) -> int | None:
    asked = plan.question.total
    return _size_after(asked, network) if asked is not None and plan.question.option == "drop" else asked


def _as_it_was(network: Network, plan: Plan, solution: Solution) -> Solution | None:
    """None if the network covered itself perfectly, or cannot be measured."""
    study, limits = network.study, plan.question.limits
    is_past_limit = len(study.points) > (plan.criterion.most_sites or np.inf)
    # The cells of excluded rows are not read, since they may be blank.
    lacks_cells = study.excluded.any() and (plan.criterion.counts_costs or isinstance(limits.capacity, str))
    if network.covers_itself or is_past_limit or lacks_cells:
        return None
    sites = np.arange(len(study.points))
    return as_it_was(network, plan, sites if study.taken is None else np.delete(sites, study.taken), solution)


def _design(network: Network, plan: Plan, solution: Solution) -> Design:
    return Design(network, plan, solution, before=_as_it_was(network, plan, solution), is_cut=True)


def thin(
    input: Input = None,
    keep: Annotated[MaybeCounts, About(MAIN, "K", _KEEP_HELP, ("n", "ndesign"))] = None,
    *,
    drop: Annotated[MaybeWhole, About(MAIN, "K", "The number of sites that go.")] = None,
    priority: Annotated[Column, About(MAIN, "COL", _PRIORITY_HELP)] = None,
    prefer: Annotated[Text, About(MAIN, "END", _PREFER_HELP)] = None,
    within: Within = None,
    inputs: Inputs,
    goal: Goal,
    limits: Limits,
    search: Search,
    output: Output,
    caller: Caller,
) -> Result:
    """Cut a network down to the sites that cover it best.

    Given only a least distance, it keeps as many rows as it can that are that far apart.
    """
    question = Question.checked(within, limits, goal, keep=keep, drop=drop)
    by_spacing = not question.settles_size
    if by_spacing:
        goal = _goal_of_spacing(goal, inputs, limits, output)
    elif priority is not None:
        raise UsageError(
            f"{mention('priority')} works with {mention('min_distance')} alone, and not with {question.sized_by}. "
            f"To favour rows there, use {mention('weight')}."
        )
    if prefer is not None:
        require_choice(mention("prefer"), prefer, PREFERENCES)
        if priority is None:
            raise UsageError(f"{mention('prefer')} needs the values to compare. Name them with {mention('priority')}.")
    if drop is not None and drop < 0:
        raise UsageError(f"{mention('drop')} must be 0 or more, not {drop}.")
    plan = Plan.checked(question, goal, inputs.distance, search, caller, output)
    destinations = Destinations.checked(output)
    reader = Reader.checked(inputs, caller, plan.wanted)
    network = plan.fitted(read_network(input, reader, plan.fineness, destinations.wants_coordinates))
    roles = marking.role_column(network, is_cut=True)
    delivery = delivery_of_marks(network, destinations, reader.finish(), output, roles)
    priorities = _priorities(network, priority, prefer)
    aim = f"at least {goal.min_distance} apart" if by_spacing else plan.aim
    if inputs.rows.by is not None:
        from spacefill_cli.workflows.by_group.designs import ByGroup

        groups = ByGroup.checked(network, reader, plan, delivery, output)
        solved = groups.spaced(priorities) if by_spacing else groups.sized(_size)
        return groups.result(solved, _design, "Kept", aim)
    solution = (
        plan.run(plan.spaced_job(network, priorities)) if by_spacing else plan.solve(network, _size(plan, network))
    )
    headline = f"{summary.chosen(network, len(solution.design), 'Kept')}, {aim}."
    return _design(network, plan, solution).result(headline, delivery, output)
