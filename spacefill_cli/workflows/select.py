"""The verb select."""

from spacefill_cli.workflows.design import Design, delivery_of_marks
from spacefill_cli.workflows.inputs.network import read_network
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
from spacefill_cli.workflows.results import marking, summary
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Result
from spacefill_cli.workflows.signature import Caller


def select(
    input: Input = None,
    n: SiteCounts = None,
    *,
    within: Within = None,
    inputs: Inputs,
    goal: Goal,
    limits: Limits,
    search: Search,
    output: Output,
    caller: Caller,
) -> Result:
    """Choose the N rows that cover the rest best.

    Every row comes back, with a last column, selected, of 1 or 0. N is 4 unless you say otherwise.
    """
    question = Question.checked(within, limits, goal, n=n)
    plan = Plan.checked(question, goal, inputs.distance, search, caller, output)
    destinations = Destinations.checked(output)
    reader = Reader.checked(inputs, caller, plan.wanted)
    network = plan.fitted(read_network(input, reader, plan.fineness, destinations.wants_coordinates))
    delivery = delivery_of_marks(network, destinations, reader.finish(), output, marking.role_column(network))
    if inputs.rows.by is not None:
        from spacefill_cli.workflows.by_group.designs import ByGroup

        groups = ByGroup.checked(network, reader, plan, delivery, output)
        return groups.result(groups.sized(lambda own, _: own.question.total), Design, "Chose", plan.aim)
    solution = plan.solve(network, question.total)
    headline = f"{summary.chosen(network, len(solution.design))}, {plan.aim}."
    return Design(network, plan, solution).result(headline, delivery, output)
