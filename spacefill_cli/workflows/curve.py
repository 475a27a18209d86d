"""The verb curve."""

from typing import Annotated

import numpy as np

from spacefill_cli.errors import UsageError, counted
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import table_of
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.solve import solve_sizes
from spacefill_cli.spelling import mention
from spacefill_cli.text import percent
from spacefill_cli.workflows.inputs.network import Network, read_network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import (
    MARKS,
    SERVICE,
    Goal,
    Input,
    Inputs,
    Limits,
    Output,
    Search,
)
from spacefill_cli.workflows.planning import SEARCHING, Plan
from spacefill_cli.workflows.question import Question
from spacefill_cli.workflows.results import pictures, report, summary
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.results.service import Service
from spacefill_cli.workflows.signature import (
    MAIN,
    About,
    Caller,
    Without,
)
from spacefill_cli.workflows.values import (
    Length,
    Sizes,
)

_MEASURES = ("value", "mean_distance", "max_distance")
_WITHIN_HELP = "A radius, as in 25km: show the share that is covered. Without a criterion, cover the most."


def _summary(network: Network, solutions: list[Solution], headline: str) -> list[str]:
    def mean_at(solution: Solution) -> str:
        return f"{summary.length(solution.mean_distance, network.study.ruler)} at n = {len(solution.design):,}"

    trend = f"The mean distance to a site goes from {mean_at(solutions[0])} to {mean_at(solutions[-1])}."
    first, last = solutions[0].covered_share, solutions[-1].covered_share
    if first is not None and last is not None:
        trend += f" The share covered goes from {percent(first)} to {percent(last)}."
    return [headline, summary.distances(network), trend]


def curve(
    input: Input = None,
    n: Annotated[Sizes, About(MAIN, "SIZES", "The sizes, as FROM:TO:STEP or as a list: 5,10,20.", ("ndesign",))] = (),
    *,
    within: Annotated[Length, About(MAIN, "LENGTH", _WITHIN_HELP)] = None,
    inputs: Inputs,
    goal: Goal,
    limits: Annotated[Limits, Without("share")],
    search: Annotated[Search, Without("design0")],
    output: Annotated[Output, Without(*MARKS, *SERVICE)],
    caller: Caller,
) -> Result:
    """Show what each further site buys.

    It gives a row for each size, with the criterion and the mean and worst distance to a site.
    """
    if not n:
        raise UsageError(f"curve needs the sizes to try. Give them, as in {mention('n', '5:25:5')}.")
    plan = Plan.checked(Question.checked(within, limits, n=n[-1]), goal, search, caller)
    destinations = Destinations.checked(output, has_places=False)
    reader = Reader.checked(inputs, caller)
    network = plan.fitted(read_network(input, reader, plan.fineness))
    delivery = Delivery(destinations, reader.finish(), has_places=False)
    problem = plan.problem(network)
    for size in (n[0], n[-1]):
        plan.require_possible(network, problem.sized(size))
    with caller.progress(SEARCHING) as advance:
        solutions = solve_sizes(problem, n, plan.settings, advance)
    extras = {"bound": search.prove, "covered_share": within is not None, "cost": limits.cost is not None}
    measures = [*_MEASURES, *(name for name, is_asked_for in extras.items() if is_asked_for)]
    columns = {"n": np.array(n)} | {name: np.array([getattr(one, name) for one in solutions]) for name in measures}
    headline = f"Designs of {counted(len(n), 'size')}, by {summary.named(plan.criterion)}."
    return Result(
        delivery,
        Sheet([Part(table_of("curve", columns))], style=network.main.table),
        lambda: _summary(network, solutions, headline),
        lambda: [
            report.heading(caller, search.seed, one.method) | report.describe(Service.of(network, one))
            for one in solutions
        ],
        lambda: pictures.of_curve(network, solutions, headline),
    )
