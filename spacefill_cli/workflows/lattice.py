"""The verb lattice."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from spacefill_cli.errors import UsageError, counted
from spacefill_cli.files.table import Table
from spacefill_cli.space import lengths
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.design import Design, delivery_of_marks
from spacefill_cli.workflows.inputs import extents, grounding, nodes
from spacefill_cli.workflows.inputs.demand import Demand, demand_of, read_cover, weights_of
from spacefill_cli.workflows.inputs.existing import read_existing
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network, along_roads, assemble
from spacefill_cli.workflows.inputs.node_cells import cells_for_nodes
from spacefill_cli.workflows.inputs.reader import Reader, read_as_area
from spacefill_cli.workflows.options import (
    MARKS,
    OWN_REGION,
    ROAD_OPTIONS,
    SERVICE,
    Bounds,
    Goal,
    Inputs,
    Limits,
    Minus,
    Output,
    RegionLayer,
    Search,
    SiteCounts,
    Within,
)
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.question import Question
from spacefill_cli.workflows.results import marking, pictures, report, summary
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.signature import (
    ARGUMENT,
    MAIN,
    About,
    Caller,
    Without,
    group,
    note_needless,
    only_one,
    refuse,
)
from spacefill_cli.workflows.values import (
    File,
    Length,
    MaybeWhole,
    OneFile,
    Shape,
    Switch,
    Word,
)

_WITHOUT_SIZE = f"without {mention('n')}"


@group
class Grid:
    """Where the nodes lie, and how closely."""

    region: Annotated[OneFile, About(MAIN, "FILE", "The polygons to fill.")] = None
    region_layer: RegionLayer = None
    bounds: Bounds = None
    hull: Annotated[Switch, About(MAIN, "", "Fill the input's convex hull, not its bounding box.")] = False
    along: Annotated[Switch, About(MAIN, "", "Lay the nodes along the input's lines, such as roads.")] = False
    minus: Minus = None
    spacing: Annotated[Length, About(MAIN, "LENGTH", "The distance between nodes, as in 5km.")] = None
    count: Annotated[MaybeWhole, About(MAIN, "K", "The number of nodes, to within 2%.")] = None
    shape: Annotated[Shape, About(MAIN, "16x11", "The nodes along each coordinate, edges included.")] = None
    pattern: Annotated[Word, About(MAIN, "NAME", "square or hex.")] = "square"


def _check_nothing_is_chosen(grid: Grid, inputs: Inputs, goal: Goal, search: Search, output: Output) -> None:
    refuse(goal, _WITHOUT_SIZE)
    refuse(replace(search, seed=0, jobs=None), _WITHOUT_SIZE)
    note_needless(search, _WITHOUT_SIZE, "seed", "jobs")
    if grid.shape is not None:
        note_needless(inputs.distance, f"on {mention('shape')} {_WITHOUT_SIZE}", "scale", *TRANSFORMS)
    refuse(inputs.roles, _WITHOUT_SIZE)
    refuse(inputs.distance, _WITHOUT_SIZE, "covariates", *ROAD_OPTIONS)
    refuse(output, _WITHOUT_SIZE, *MARKS, *SERVICE)


def _read_rows(file: File | None, grid: Grid, reader: Reader) -> Layer | None:
    """None if there is no input, since the extent needs none."""
    has_extent = grid.region is not None or grid.bounds is not None
    if file is None and has_extent:
        without_input = f"without an {mention('INPUT')}"
        refuse(reader.rows, without_input, "rows")
        refuse(reader.roles, without_input, "fixed")
        # Attached columns give the nodes something to be chosen and weighed by.
        if reader.ground.attach is None:
            refuse(reader.rows, without_input, "where")
        if reader.ground.attach is None and reader.roles.cover is None:
            refuse(reader.roles, without_input, "weight", "aweight")
        return None
    table = reader.input_table(file)
    if read_as_area(table, reader.rows.coords) and not (has_extent or grid.hull):
        raise UsageError(f"{table.source} holds polygons. To fill them, give it as {mention('region')}.")
    return grounding.main_layer(table, reader)


def _read_extent(grid: Grid, polygons: Table | None, rows: Layer | None, reader: Reader) -> extents.Extent:
    if polygons is not None:
        if rows is None:
            extents.adopt_coords(polygons, reader)
        return extents.of_polygons(polygons, reader, rows)
    if grid.bounds is not None:
        return extents.of_bounds(grid.bounds, reader, rows)
    assert rows is not None
    if grid.shape is None and (torn := extents.across_the_seam(rows, reader, grid.hull)):
        return torn
    if grid.hull:
        return extents.hull_of_rows(rows, reader.measuring)
    return extents.box_of_rows(rows, reader.measuring)


def _fixed_rows(rows: Layer, column: str | None) -> list[Layer]:
    """To the lattice, the input's fixed rows are existing sites from another file."""
    fixed = np.flatnonzero(rows.used)[rows.fixed(column)]
    return [rows.only(fixed)] if len(fixed) else []


def _read_network(file: File | None, grid: Grid, reader: Reader, plan: Plan) -> Network:
    """Its rows are the nodes."""
    rows = _read_rows(file, grid, reader)
    of_nodes = reader
    if rows is None:
        reader = reader._replace(rows=replace(reader.rows, where=None))
    polygons = None if grid.region is None else reader.shelf.table(grid.region, role="region")
    extent = _read_extent(grid, polygons, rows, reader).minus(grid.minus, reader)
    model = rows or extent.corners()
    cover = read_cover(model, reader)
    marked, existing = read_existing(model, reader)
    existing = _fixed_rows(marked, reader.roles.fixed) + existing
    measuring = extent.measuring
    if not measuring.on_ground:
        measuring = reader.settled(model.located, [extent.region, cover, *existing])
    covers_nodes = rows is None and reader.roles.cover is None
    roles = replace(reader.roles, weight=None, aweight=None) if covers_nodes else reader.roles
    demand = demand_of(cover, model, roles, measuring, plan.fineness)
    grounded = extent.measured_by(measuring)
    zone = grounded.zone(reader)
    if grid.shape is not None:
        # A shape is even in the map's coordinates, whatever they do to distances.
        lattice = extent.layer(nodes.by_shape(extent, grid.shape, grid.pattern), "the lattice")
    else:
        # Nodes that cannot be chosen are still to be covered. If none is chosen, only those that are written count.
        filled = grounded if grid.count is None or plan.question.settles_size else grounded.cut_to(zone)
        ruler = demand.ruler(model.located, measuring)
        lattice = filled.layer(nodes.evenly(filled, ruler, grid.spacing, grid.count, grid.pattern), "the lattice")
    if zone is not None and plan.question.settles_size:
        lattice = zone.barring(lattice)
    elif zone is not None:
        lattice = grounded.layer_of(lattice.points[zone.allows(lattice.points)], "the lattice")
    lattice = grounding.described_nodes(lattice, model.located, of_nodes, heeds_where=rows is None)
    if covers_nodes:
        demand = Demand(lattice.points, weights_of(lattice, reader.roles), lattice)
    network = assemble(lattice, existing, demand, replace(reader.roles, fixed=None), measuring)
    network = replace(along_roads(network, reader), style=extent.axes.style, extent=grounded.region)
    return plan.fitted(network, cells_for_nodes(network, plan.question.limits, polygons, rows, reader))


def _network_along(file: File | None, grid: Grid, reader: Reader, plan: Plan, added: list[str]) -> Network:
    """The same for nodes on lines, which carry their lines' columns. They will get those that are `added` too."""
    from spacefill_cli.workflows.inputs.along import Lines

    # On lines, the polygons are what they are to any verb that reads its input.
    reader = reader._replace(ground=replace(reader.ground, region=grid.region, minus=grid.minus))
    lines = Lines(reader.input_table(file), reader)
    chooses = plan.question.settles_size
    tape = lines.tape if chooses else lines.open_tape()
    lattice = lines.layer(*tape.at(nodes.along(tape, grid.spacing, grid.count)), "the lattice", added)
    lattice = reader.described_rows(grounding.with_bars(lattice, reader, lines.measuring) if chooses else lattice)
    _, existing = read_existing(lines.vertices, reader)
    demand = demand_of(read_cover(lattice, reader), lattice, reader.roles, lines.measuring, plan.fineness)
    network = along_roads(assemble(lattice, existing, demand, reader.roles, lines.measuring), reader)
    return plan.fitted(replace(network, style=lines.table, lines=lines.tape))


def _all_nodes(network: Network, grid: Grid, delivery: Delivery, caller: Caller) -> Result:
    table = network.main.table
    pattern, count = "along" if grid.along else grid.pattern, counted(table.size, "node")
    headline = f"Laid {count} along the lines." if grid.along else f"Laid a {pattern} lattice of {count}."
    return Result(
        delivery,
        marking.sheet_of(network, {}),
        lambda: [headline],
        lambda: (
            report.heading(caller, None, None)
            | {"N": table.size, "coords": network.main.located.names, "pattern": pattern}
        ),
        lambda: pictures.of_nodes(network, headline),
    )


def lattice(
    input: Annotated[
        OneFile, About(ARGUMENT, "INPUT", "Points that set the extent, and that chosen nodes cover.")
    ] = None,
    *,
    grid: Grid,
    n: SiteCounts = None,
    within: Within = None,
    inputs: Annotated[Inputs, Without("exclude", "distances", "by", *OWN_REGION)],
    goal: Goal,
    limits: Limits,
    search: Annotated[Search, Without("design0")],
    output: Output,
    caller: Caller,
) -> Result:
    """Lay a grid over a region or some data, or choose its best N nodes.

    The chosen nodes cover the input if there is one, and else the lattice itself.
    """
    only_one(region=grid.region, bounds=grid.bounds, hull=grid.hull)
    if grid.along:
        refuse(grid, f"with {mention('along')}", "bounds", "hull", "shape", "pattern")
        only_one(spacing=grid.spacing, count=grid.count, required=True)
    only_one(spacing=grid.spacing, count=grid.count, shape=grid.shape, required=True)
    only_one(fixed=inputs.roles.fixed, existing=inputs.roles.existing)
    if grid.spacing is not None and lengths.is_time(grid.spacing, mention("spacing")):
        raise UsageError(
            f"{mention('spacing')} is {grid.spacing}, a time, but nodes are laid on the ground, whatever the speed. "
            "Give a length such as 500m."
        )
    if grid.region is None:
        refuse(grid, f"without {mention('region')}", "region_layer")
    question = Question.checked(within, limits, goal, n=n)
    chooses = question.settles_size
    if not chooses:
        refuse(limits, _WITHOUT_SIZE)
        _check_nothing_is_chosen(grid, inputs, goal, search, output)
    plan = Plan.checked(question, goal, inputs.distance, search, caller, output)
    destinations = Destinations.checked(output)
    reader = Reader.checked(inputs, caller, plan.wanted, grid.region_layer)._replace(input_holds_sites=False)
    if grid.along:
        network = _network_along(input, grid, reader, plan, marking.added_names(output, ["role"]) if chooses else [])
    else:
        network = _read_network(input, grid, reader, plan)
    if not chooses:
        delivery = Delivery(destinations, reader.finish(), network.layers)
        return _all_nodes(network, grid, delivery, caller)
    delivery = delivery_of_marks(network, destinations, reader.finish(), output, marking.role_column(network))
    solution = plan.solve(network, question.total)
    headline = f"{summary.chosen(network, len(solution.design), noun='node')}, {plan.aim}."
    return Design(network, plan, solution).result(headline, delivery, output)
