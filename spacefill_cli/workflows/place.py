from dataclasses import replace
from typing import Annotated

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.cli import console
from spacefill_cli.errors import UsageError, counted, require_choice
from spacefill_cli.model.criteria import REGION_CRITERIA
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.workflows.inputs import extents
from spacefill_cli.workflows.inputs import reader as reading
from spacefill_cli.workflows.inputs.existing import read_existing, stacked
from spacefill_cli.workflows.inputs.network import Demand, assemble, ruler_for
from spacefill_cli.workflows.options import (
    CRITERION,
    DEMAND_ROLES,
    MAIN,
    MARKS,
    Bounds,
    Goal,
    Minus,
    Output,
    Search,
    Size,
    Source,
    Text,
    argument,
    only_one,
    option,
)
from spacefill_cli.workflows.planning import USUAL_SIZE, criterion_of, settings_of
from spacefill_cli.workflows.results import marking, pictures, report, summary
from spacefill_cli.workflows.results.destinations import Delivery
from spacefill_cli.workflows.signature import Without

EXAMPLES = (
    "spacefill place region.geojson -n 12 -o sites.geojson",
    "spacefill place region.geojson --existing network.csv --add 4 --criterion minimax --to csv",
    "spacefill place --bounds 0,0,1,1 -n 7 --criterion maximin",
)
_CRITERIA_HELP = (
    "msd: the least mean distance to a site. coverage: the same with -p and -q. minimax: no spot far from a site. "
    "maximin: sites far apart. svb: round, equal cells. fractal: a regular pattern, by Ripley's K."
)
_UNUSED = ("fixed", "exclude", "distances", "scale", *TRANSFORMS, *DEMAND_ROLES)


def place(
    region: Annotated[Text, argument("REGION", "A file of polygons; - reads stdin.")] = None,
    n: Size = None,
    add: Annotated[int | None, option(MAIN, "--add K", "With --existing: the number of new sites.")] = None,
    bounds: Bounds = None,
    minus: Minus = None,
    criterion: Annotated[str, option(CRITERION, "--criterion NAME", _CRITERIA_HELP, True)] = "msd",
    *,
    source: Annotated[Source, Without(*_UNUSED)],
    goal: Annotated[Goal, Without("criterion", "theta", "power", "min_distance")],
    search: Annotated[Search, Without("prove", "method", "nnfrac", "nnpoints", "design0")],
    output: Annotated[Output, Without(*MARKS)],
) -> None:
    """Put sites anywhere in a polygon or a box.

    It writes the sites alone.
    """
    only_one(n=n, add=add)
    if region is not None and bounds is not None:
        raise UsageError("REGION and --bounds exclude each other. Give one.")
    if add is not None and (add < 1 or source.roles.existing is None):
        raise UsageError("--add needs a count of at least 1, and --existing FILE. With no existing sites, use -n.")
    require_choice("--metric", source.distance.metric, ("auto", "euclidean", "great-circle"))
    judged, settings, delivery = (
        criterion_of(goal, criterion, REGION_CRITERIA),
        settings_of(search),
        Delivery.checked(output),
    )
    if bounds is None:
        table = reading.read_input(region, source)
        extents.adopt_coords(table, source)
        extent = extents.of_file(table, source)
    else:
        extent = extents.of_bounds(bounds, source)
    extent = extent.minus(minus, source)
    frame = extent.corners()
    existing = read_existing(frame.located, source)
    measuring = reading.settled_measuring(source, frame.located, [extent.region, *existing])
    extent = extent.measured_by(measuring)
    if extent.region is None:
        raise UsageError("place works in two dimensions: give --bounds XMIN,YMIN,XMAX,YMAX. For more, use lattice -n.")
    delivery = delivery.after_reading(source).like(frame.table.format)
    fixed = ruler_for(frame.located, Demand(frame.points), measuring).measured(stacked(existing))
    with runtime.loading():
        from spacefill_cli.search.continuous.place import place as solve
    with console.progress() as advance:
        size = len(fixed) + add if add is not None else USUAL_SIZE if n is None else n
        solution = solve(extent.region, fixed, size, judged, settings, advance)

    problem, new = solution.problem, solution.design[len(fixed) :]
    demand = Demand(extent.layer(problem.demand, "").points, problem.weights, region=extent.region)
    network = assemble(extent.layer(problem.candidates[new], "the sites"), existing, demand, source, measuring)
    network = replace(network, style=extent.style)
    rows = np.full(len(problem.candidates), -1)
    rows[np.r_[new, : len(fixed)]] = network.rows
    beside = f", beside the {len(fixed):,} existing" if existing else ""
    headline = f"Placed {counted(len(new), 'site')}{beside}, by {summary.named(judged)}."
    everything = np.arange(len(network.rows))
    delivery.send(
        marking.sheet_of(network, {"role": marking.roles(network, everything)} if existing else {}),
        [*summary.runs(solution), headline, *summary.measures(network, solution)],
        lambda: report.describe(network, solution, search.seed, rows),
        lambda: pictures.of_sites(network, solution, everything, headline),
    )
