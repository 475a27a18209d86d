"""The verb augment."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import DataError, InfeasibleError, UsageError, counted
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.ranking import ranked
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.design import Design, as_it_was, delivery_of_marks
from spacefill_cli.workflows.inputs.network import Network, read_network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import (
    Goal,
    Input,
    Inputs,
    Limits,
    Output,
    Search,
    SiteCounts,
    Within,
)
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.question import Question
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Result
from spacefill_cli.workflows.signature import (
    MAIN,
    About,
    Caller,
)
from spacefill_cli.workflows.values import (
    MaybeCounts,
)


def _size_with(add: int, network: Network) -> int:
    existing = int(network.study.fixed.sum())
    room = network.study.most_sites - existing
    if add > room:
        raise InfeasibleError(
            f"{mention('add')} asks for {counted(add, 'site')}, with {counted(room, 'place')} left to choose from."
        )
    return existing + add


def _size_of_group(plan: Plan, group: Network) -> int | None:
    asked = plan.question.total
    if asked is None or plan.question.option != "add":
        return asked
    return int(group.study.fixed.sum()) + asked


def _as_it_was(network: Network, plan: Plan, solution: Solution) -> Solution | None:
    """None where the criterion has no value: with no site, as a group may have, or between sites with only one."""
    study = network.study
    if study.fixed.sum() < (1 if plan.criterion.uses_demand else 2):
        return None
    return as_it_was(network, plan, np.flatnonzero(study.fixed), solution)


def _ranked(problem: Problem, design: Ints) -> Ints:
    """In a group that had no site, the first is the one that does best alone."""
    if problem.fixed:
        return ranked(problem, design)
    first = 0
    if problem.criterion.uses_demand:
        first = int(np.argmin([problem.loss(site) for site in design[:, None]]))
    design = np.r_[design[first], np.delete(design, first)]
    rest = ranked(replace(problem.among(design), fixed=1), np.arange(len(design)))
    return design[np.r_[0, rest]]


def _design(network: Network, plan: Plan, solution: Solution) -> Design:
    new = solution.problem.rows[_ranked(solution.problem, solution.design)]
    return Design(network, plan, solution, network.rows[new], _as_it_was(network, plan, solution))


def augment(
    input: Input = None,
    add: Annotated[MaybeCounts, About(MAIN, "K", "The number of new sites; or by stratum, as in high=2,low=1.")] = None,
    *,
    n: SiteCounts = None,
    within: Within = None,
    inputs: Inputs,
    goal: Goal,
    limits: Limits,
    search: Search,
    output: Output,
    caller: Caller,
) -> Result:
    """Add K sites to a network, and rank them.

    The network is the fixed rows, or the existing sites of another table. Rank 1 is the most useful new site.
    """
    question = Question.checked(within, limits, goal, add=add, n=n)
    if not question.settles_size:
        raise UsageError(f"Give one of {mention('add')}, {mention('n')}, {mention('within')} or {mention('budget')}.")
    if inputs.roles.fixed is None and inputs.roles.existing is None:
        raise UsageError(
            f"augment needs a network to add to: give {mention('fixed', 'COL')} or {mention('existing', 'FILE')}. "
            "With none, use select."
        )
    added = None if add is None else question.total
    if added is not None and added < 1:
        raise UsageError(f"{mention('add')} must be at least 1, not {added}.")
    plan = Plan.checked(question, goal, inputs.distance, search, caller, output)
    destinations = Destinations.checked(output)
    reader = Reader.checked(inputs, caller, plan.wanted)
    network = plan.fitted(read_network(input, reader, plan.fineness, destinations.wants_coordinates))
    delivery = delivery_of_marks(network, destinations, reader.finish(), output, ["role", "rank"])
    existing = int(network.study.fixed.sum())
    if not existing:
        raise DataError(f"Column {inputs.roles.fixed} marks no row, so there is no network to add to. Use select.")
    if inputs.rows.by is not None:
        from spacefill_cli.workflows.by_group.designs import ByGroup

        groups = ByGroup.checked(network, reader, plan, delivery, output)
        return groups.result(groups.sized(_size_of_group), _design, "Chose", plan.aim)
    solution = plan.solve(network, question.total if added is None else _size_with(added, network))
    headline = f"Added {counted(len(solution.design) - existing, 'site')} to the {existing:,} existing, {plan.aim}."
    return _design(network, plan, solution).result(headline, delivery, output)
