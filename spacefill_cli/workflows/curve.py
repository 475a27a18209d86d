import re
from typing import Annotated

import numpy as np

from spacefill_cli.cli import console
from spacefill_cli.errors import UsageError, counted
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import table_of
from spacefill_cli.model.criteria.variance import most_nodes
from spacefill_cli.search.solve import solve_sizes
from spacefill_cli.workflows.inputs.network import read_network
from spacefill_cli.workflows.options import MAIN, MARKS, Goal, Input, Output, Search, Source, option
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import pictures, report, summary
from spacefill_cli.workflows.results.destinations import Delivery
from spacefill_cli.workflows.signature import Without

EXAMPLES = (
    "spacefill curve ozone.csv -n 5:25:5",
    "spacefill curve ozone.csv -n 2,4,8,16 --criterion p-median -o curve.csv",
)
_MOST_SIZES = 10_000


def _sizes(text: str) -> list[int]:
    sizes: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,9})(?::(\d{1,9})(?::(0*[1-9]\d{0,8}))?)?\s*", part, re.ASCII)
        span = range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1)) if match else range(0)
        if not 0 < len(span) <= _MOST_SIZES:
            raise UsageError(
                f'-n takes up to {_MOST_SIZES:,} sizes, as FROM:TO:STEP or as a list such as 5,10,20; not "{text}".'
            )
        sizes.update(span)
    return sorted(sizes)


def curve(
    input: Input = None,
    *,
    n: Annotated[str, option(MAIN, "-n --ndesign SIZES", "The sizes, as FROM:TO:STEP or as a list: 5,10,20.")],
    source: Source,
    goal: Goal,
    search: Annotated[Search, Without("design0")],
    output: Annotated[Output, Without(*MARKS)],
) -> None:
    """Show what each further site buys.

    It writes a row for each size, with the criterion and the mean and worst distance to a site.
    """
    sizes, plan, delivery = _sizes(n), Plan.checked(goal, search), Delivery.checked(output, is_table=True)
    network = read_network(input, source, sizes[-1], most_nodes(plan.criterion))
    delivery = delivery.after_reading(source)
    with console.progress() as advance:
        solutions = solve_sizes(plan.problem(network), sizes, plan.settings, advance)
    measures = ["value", "mean_distance", "max_distance", *["bound"] * search.prove]
    columns = {"n": np.array(sizes)} | {name: np.array([getattr(one, name) for one in solutions]) for name in measures}
    first, last = (summary.length(one.mean_distance, network.study.ruler) for one in (solutions[0], solutions[-1]))
    headline = f"Designs of {counted(len(sizes), 'size')}, by {summary.named(plan.criterion)}."
    delivery.like("csv").send(
        Sheet([Part(table_of("curve", columns))], style=network.main.table),
        [
            headline,
            summary.distances(network),
            f"The mean distance to a site goes from {first} at n = {sizes[0]:,} to {last} at n = {sizes[-1]:,}.",
        ],
        lambda: [report.describe(network, one, search.seed) for one in solutions],
        lambda: pictures.of_curve(network, solutions, headline),
    )
