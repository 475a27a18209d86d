"""The verb place."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.errors import UsageError, counted, require_choice
from spacefill_cli.model.criteria import REGION_CRITERIA
from spacefill_cli.model.solution import Solution
from spacefill_cli.space.measuring import Measuring
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.design import assignments_of
from spacefill_cli.workflows.inputs import extents, grounding
from spacefill_cli.workflows.inputs.demand import Demand
from spacefill_cli.workflows.inputs.existing import read_existing
from spacefill_cli.workflows.inputs.layer import Layer, stacked
from spacefill_cli.workflows.inputs.network import Network, assemble
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import (
    DEMAND_ROLES,
    MARKS,
    OWN_REGION,
    ROAD_OPTIONS,
    USUAL_SIZE,
    Bounds,
    Goal,
    Inputs,
    Minus,
    Output,
    RegionLayer,
    Search,
    Size,
)
from spacefill_cli.workflows.planning import SEARCHING, criterion_of, settings_of
from spacefill_cli.workflows.results import marking, pictures, report, summary, views
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.results.service import Service
from spacefill_cli.workflows.signature import (
    ARGUMENT,
    CRITERION,
    MAIN,
    About,
    Caller,
    Without,
    only_one,
)
from spacefill_cli.workflows.values import (
    File,
    MaybeWhole,
    OneFile,
    Word,
)

_CRITERIA_HELP = (
    "msd: the least mean distance to a site. coverage: the same with p and q. minimax: no spot far from a site. "
    "maximin: sites far apart. svb: round, equal cells. fractal: a regular pattern, by Ripley's K."
)
_ADD_HELP = f"With {mention('existing')}: the number of new sites."
_UNUSED = (
    "fixed",
    "exclude",
    "distances",
    "by",
    "covariates",
    "categories",
    "scale",
    *TRANSFORMS,
    *DEMAND_ROLES,
    *OWN_REGION,
    *ROAD_OPTIONS,
)


def _read_extent(region: File | None, bounds: tuple[float, ...] | None, reader: Reader) -> extents.Extent:
    if bounds is not None:
        return extents.of_bounds(bounds, reader)
    table = reader.input_table(region, "REGION", "region")
    extents.adopt_coords(table, reader)
    return extents.of_polygons(table, reader)


def _size(n: int | None, add: int | None, existing: int) -> int:
    if add is not None:
        return existing + add
    return USUAL_SIZE if n is None else n


def _network_of(
    solution: Solution, extent: extents.Extent, existing: list[Layer], reader: Reader, measuring: Measuring
) -> Network:
    """Its rows are the new sites."""
    problem = solution.problem
    demand = Demand(extent.layer(problem.demand, "").points, problem.weights, region=extent.region)
    new = extent.layer(solution.sites[problem.fixed :], "the sites")
    new = grounding.attached(new, new.located, reader)
    return replace(assemble(new, existing, demand, reader.roles, measuring), style=extent.axes.style)


def _rows_of_candidates(solution: Solution, network: Network) -> Ints:
    """The candidates hold the sites of every run, and only the best run's are rows. The others get -1."""
    fixed = solution.problem.fixed
    rows = np.full(len(solution.problem.candidates), -1)
    rows[np.r_[solution.design[fixed:], :fixed]] = network.rows
    return rows


def _result(
    network: Network, solution: Solution, delivery: Delivery, heading: dict[str, Any], output: Output
) -> Result:
    problem = solution.problem
    headline = f"Placed {counted(network.main.size, 'site')}"
    if network.existing:
        headline += f", beside the {problem.fixed:,} existing"
    headline += f", by {summary.named(problem.criterion)}."
    sites = np.arange(len(network.rows))
    columns = {name: marking.roles(network, sites) for name in marking.role_column(network)}
    rows = _rows_of_candidates(solution, network)
    service = Service(network, solution, rows[solution.design])
    columns |= marking.of_service(network, [service], output)
    # The measures are taken now, since the criterion's warnings must show with or without a summary.
    lines = [*summary.runs(solution), headline, *summary.measures(network, solution)]
    return Result(
        delivery,
        marking.sheet_of(network, columns),
        lambda: lines,
        lambda: heading | report.describe(service, rows),
        lambda: pictures.scene_of(network, [views.of_sites(service, sites, {})], headline),
        assignments=lambda: assignments_of(service, output),
    )


def place(
    region: Annotated[OneFile, About(ARGUMENT, "REGION", "A table or map file of polygons.")] = None,
    n: Size = None,
    *,
    add: Annotated[MaybeWhole, About(MAIN, "K", _ADD_HELP)] = None,
    bounds: Bounds = None,
    minus: Minus = None,
    region_layer: RegionLayer = None,
    criterion: Annotated[Word, About(CRITERION, "NAME", _CRITERIA_HELP)] = "msd",
    inputs: Annotated[Inputs, Without(*_UNUSED)],
    goal: Annotated[Goal, Without("criterion", "theta", "power", "variogram", "trend")],
    search: Annotated[Search, Without("prove", "method", "nnfrac", "nnpoints", "design0")],
    output: Annotated[Output, Without(*MARKS)],
    caller: Caller,
) -> Result:
    """Put sites anywhere in a polygon or a box.

    It gives the sites alone.
    """
    only_one(n=n, add=add)
    only_one(REGION=region, bounds=bounds)
    only_one(region_layer=region_layer, bounds=bounds)
    if add is not None and (add < 1 or inputs.roles.existing is None):
        raise UsageError(
            f"{mention('add')} needs a count of at least 1, and {mention('existing', 'FILE')}. "
            f"With no existing sites, use {mention('n')}."
        )
    require_choice(mention("metric"), inputs.distance.metric, ("auto", "euclidean", "great-circle"))
    judged = criterion_of(goal, criterion, REGION_CRITERIA)
    settings = settings_of(search)
    destinations = Destinations.checked(output)
    reader = Reader.checked(inputs, caller, region_layer=region_layer)
    extent = _read_extent(region, bounds, reader).minus(minus, reader)
    corners = extent.corners()
    _, existing = read_existing(corners, reader)
    measuring = reader.settled(corners.located, [extent.region, *existing])
    extent = extent.measured_by(measuring)
    if extent.region is None:
        raise UsageError(
            f"place works in two dimensions: give {mention('bounds', 'XMIN,YMIN,XMAX,YMAX')}. "
            f"For more, use lattice with {mention('n')}."
        )
    zone = extent.zone(reader)
    room = None if zone is None else extent.cut_to(zone).region
    grounding.check_attachments(reader)
    if destinations.assignments is not None:
        destinations = destinations.for_assignments(corners)
    delivery = Delivery(destinations, reader.finish(), [corners, *existing])
    ruler = measuring.ruler(extent.axes.crs, extent.axes.names)
    fixed = ruler.measured(stacked(existing))
    spacing = 0.0 if goal.min_distance is None else ruler.length(goal.min_distance, mention("min_distance"))
    size = _size(n, add, len(fixed))
    judged = judged.in_units_of(ruler)
    with runtime.loading():
        from spacefill_cli.search.continuous.place import place as solve
    with caller.progress(SEARCHING) as advance:
        solution = solve(extent.region, fixed, size, judged, settings, advance, room, spacing, ruler.unit)
    network = _network_of(solution, extent, existing, reader, measuring)
    return _result(network, solution, delivery, report.heading(caller, search.seed, solution.method), output)
