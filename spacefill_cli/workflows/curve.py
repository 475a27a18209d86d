"""The verb curve."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np

from spacefill_cli.errors import UsageError, counted
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import table_of
from spacefill_cli.model.solution import Solution
from spacefill_cli.search.allowance import Advance
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.solve import solve_sizes
from spacefill_cli.space import lengths
from spacefill_cli.spelling import mention
from spacefill_cli.text import percent
from spacefill_cli.workflows.inputs.network import Network, read_network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import (
    MAP_OPTIONS,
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
from spacefill_cli.workflows.results import listing, pictures, report, summary, unreached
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


def _size_of(solution: Solution) -> str:
    return counted(len(solution.design), "site")


def _trend(network: Network, solutions: Sequence[Solution]) -> str:
    """From the least size to the greatest."""
    ends = solutions[0], solutions[-1]
    means = lengths.all_in_words([one.mean_distance for one in ends], network.study.ruler.unit)
    start, end = (f"{mean} at n = {len(one.design):,}" for mean, one in zip(means, ends, strict=True))
    trend = f"The mean distance {summary.whose_distance(network)} goes from {start} to {end}."
    first, last = solutions[0].covered_share, solutions[-1].covered_share
    if first is not None and last is not None:
        trend += f" The share covered goes from {percent(first)} to {percent(last)}."
    stranded = [len(unreached.rows_of(network, one)) for one in ends]
    if any(stranded):
        trend += f" The rows that reach no site, and are not in that mean, go from {stranded[0]:,} to {stranded[1]:,}."
    return trend


def _summary(network: Network, solutions: Sequence[Solution], headline: str) -> list[str]:
    entries = [listing.Entry(_size_of(one), network, one) for one in solutions]
    lines = [headline, *listing.details(network, entries)]
    if len(entries) > listing.SCREENFUL:
        lines.append(_trend(network, solutions))
    return lines


def _job(plan: Plan, network: Network, sizes: Sequence[int]) -> Callable[[Settings, Advance | None], list[Solution]]:
    problem = plan.problem(network)
    for size in (sizes[0], sizes[-1]):
        plan.require_possible(network, problem.sized(size))
    return partial(solve_sizes, problem, sizes)


def _columns(plan: Plan, networks: Sequence[Network], solutions: Sequence[Solution]) -> dict[str, Any]:
    question = plan.question
    extras = {
        "bound": plan.search.prove,
        "covered_share": question.within is not None,
        "cost": question.limits.cost is not None,
    }
    measures = [*_MEASURES, *(name for name, is_asked_for in extras.items() if is_asked_for)]
    sizes = {"n": np.array([len(one.design) for one in solutions])}
    figures = {name: np.array([getattr(one, name) for one in solutions]) for name in measures}
    return sizes | figures | unreached.columns(networks, solutions)


def _figures(plan: Plan, network: Network, solution: Solution) -> dict[str, Any]:
    heading = report.heading(plan.caller, plan.search.seed, solution.method)
    return heading | report.describe(Service.of(network, solution))


def _by_group(whole: Network, reader: Reader, plan: Plan, sizes: Sequence[int], delivery: Delivery) -> Result:
    """A group's curve ends where all of its places are sites."""
    from spacefill_cli.workflows.by_group import results, solving
    from spacefill_cli.workflows.inputs.groups import Groups

    def sizes_in(group: Network) -> list[int]:
        return sorted({min(size, group.study.most_sites) for size in sizes})

    groups = Groups(whole, reader, plan.fineness)
    parts = groups.parts()
    curves = solving.solve_parts(parts, plan, lambda own, part: _job(own, part, sizes_in(part)))
    solved = [(part, solution) for part, curve in zip(parts, curves, strict=True) for solution in curve]
    columns = {"group": [part.names[0] for part, _ in solved]} | _columns(plan, *zip(*solved, strict=True))
    designs = f"Designs of {counted(len(sizes), 'size')} in {results.of_groups(groups, len(parts))}"
    headline = f"{designs}, by {summary.named(plan.criterion)}."
    entries = [listing.Entry(listing.label(part.names[0], _size_of(one)), part, one) for part, one in solved]
    return Result(
        delivery,
        Sheet([Part(table_of("curve", columns))], style=whole.main.table),
        lambda: [headline, *listing.details(whole, entries)],
        lambda: [{"group": part.names[0]} | _figures(plan, part, one) for part, one in solved],
        lambda: pictures.of_curves(whole, [part.names[0] for part in parts], curves, headline),
    )


def curve(
    input: Input = None,
    n: Annotated[Sizes, About(MAIN, "SIZES", "The sizes, as FROM:TO:STEP or as a list: 5,10,20.", ("ndesign",))] = (),
    *,
    within: Annotated[Length, About(MAIN, "LENGTH", _WITHIN_HELP)] = None,
    inputs: Inputs,
    goal: Goal,
    limits: Annotated[Limits, Without("share")],
    search: Annotated[Search, Without("design0")],
    output: Annotated[Output, Without(*MARKS, *SERVICE, *MAP_OPTIONS, "to_crs")],
    caller: Caller,
) -> Result:
    """Show what each further site buys.

    It gives a row for each size, with the criterion and the mean and worst distance to a site.
    """
    if not n:
        raise UsageError(f"curve needs the sizes to try. Give them, as in {mention('n', '5:25:5')}.")
    plan = Plan.checked(Question.checked(within, limits, goal, n=n[-1]), goal, inputs.distance, search, caller)
    destinations = Destinations.checked(output, has_places=False)
    reader = Reader.checked(inputs, caller, plan.wanted)
    network = plan.fitted(read_network(input, reader, plan.fineness))
    delivery = Delivery(destinations, reader.finish(), has_places=False)
    if inputs.rows.by is not None:
        return _by_group(network, reader, plan, n, delivery)
    job = _job(plan, network, n)
    with caller.progress(SEARCHING) as advance:
        solutions = job(plan.settings, advance)
    headline = f"Designs of {counted(len(n), 'size')}, by {summary.named(plan.criterion)}."
    return Result(
        delivery,
        Sheet(
            [Part(table_of("curve", _columns(plan, [network] * len(solutions), solutions)))], style=network.main.table
        ),
        lambda: _summary(network, solutions, headline),
        lambda: [_figures(plan, network, one) for one in solutions],
        lambda: pictures.of_curve(network, solutions, headline),
    )
