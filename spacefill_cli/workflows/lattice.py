import re
from dataclasses import replace
from typing import Annotated

import numpy as np
import shapely

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.model.criteria.variance import most_nodes
from spacefill_cli.space import lattices
from spacefill_cli.space.metrics import GreatCircle
from spacefill_cli.space.regions import Region
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.space.transforms import TRANSFORMS
from spacefill_cli.workflows.inputs import extents
from spacefill_cli.workflows.inputs import reader as reading
from spacefill_cli.workflows.inputs.existing import read_existing
from spacefill_cli.workflows.inputs.extents import Extent
from spacefill_cli.workflows.inputs.network import Demand, Network, assemble, demand_of, read_cover, ruler_for
from spacefill_cli.workflows.inputs.reader import Layer
from spacefill_cli.workflows.options import (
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
    Within,
    argument,
    group,
    note_needless,
    only_one,
    option,
    refuse,
)
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import marking, pictures, report, summary
from spacefill_cli.workflows.results.destinations import Delivery
from spacefill_cli.workflows.results.marking import has_roles
from spacefill_cli.workflows.signature import Without

EXAMPLES = (
    "spacefill lattice --region region.geojson --spacing 5km --pattern hex -o nodes.geojson",
    "spacefill lattice ozone.csv --shape 16x11 -n 25 -o nodes.csv",
    "spacefill lattice --bounds 0,0,1,1 --count 100",
)


@group
class Nodes:
    region: Annotated[Text, option(MAIN, "--region FILE", "The polygons to fill.")] = None
    bounds: Bounds = None
    hull: Annotated[bool, option(MAIN, "--hull", "Fill the input's convex hull, not its bounding box.")] = False
    minus: Minus = None
    spacing: Annotated[Text, option(MAIN, "--spacing LENGTH", "The distance between nodes, as in 5km.")] = None
    count: Annotated[int | None, option(MAIN, "--count K", "The number of nodes, to within 2%.")] = None
    shape: Annotated[Text, option(MAIN, "--shape 16x11", "The nodes along each coordinate, edges included.")] = None
    pattern: Annotated[str, option(MAIN, "--pattern NAME", "square or hex.", True)] = "square"


def _extent(nodes: Nodes, main: Layer | None, source: Source) -> Extent:
    if nodes.region is not None:
        table = reading.read_file(nodes.region, source)
        if main is None:
            extents.adopt_coords(table, source)
        return extents.of_file(table, source, main)
    if nodes.bounds is not None:
        return extents.of_bounds(nodes.bounds, source, main)
    assert main is not None
    return extents.of_rows(main, source, nodes.hull)


def _by_shape(text: str, extent: Extent, pattern: str) -> Floats:
    counts = [
        int(part) if re.fullmatch(r"\s*\d{1,18}\s*", part, re.ASCII) else 0 for part in re.split("[x×,]", text.lower())
    ]
    counts *= len(extent.low) if len(counts) == 1 else 1
    if len(counts) != len(extent.low) or min(counts) < 1:
        raise UsageError(f'--shape needs a count for each of {", ".join(extent.names)}, as in 16x11; not "{text}".')
    points = lattices.by_shape(extent.low, extent.high, counts, pattern)
    points = points if extent.is_box or extent.region is None else points[extent.region.contains(points)]
    if not len(points):
        raise DataError("No node of this shape falls in the region. Raise --shape, or use --count.")
    return points if extent.region is None or not extent.region.on_globe else _each_place_once(points)


def _each_place_once(lonlat: Floats) -> Floats:
    """A shape includes its edges, which meet at the antimeridian and shrink to a point at a pole."""
    is_first = GreatCircle().first_at_place(lonlat) == np.arange(len(lonlat))
    if not is_first.all():
        note(f"Left out {counted(int((~is_first).sum()), 'node')} that would repeat one at the antimeridian or a pole.")
    return lonlat[is_first]


def _stretch(extent: Extent, ruler: Ruler) -> Floats:
    """How much a transform stretches each coordinate, so that nodes can be even in the distance that is used."""
    if ruler.transform is None:
        return np.ones(len(extent.low))
    middle, sides = (extent.low + extent.high) / 2, np.where(extent.high > extent.low, extent.high - extent.low, 1)
    ends = [ruler.transform(middle + sign * np.diag(sides) / 2) for sign in (-1, 1)]
    return np.maximum(np.linalg.norm(ends[1] - ends[0], axis=1), 1e-300) / sides


def _lay(nodes: Nodes, extent: Extent, ruler: Ruler) -> Floats:
    if nodes.shape is not None:
        return _by_shape(nodes.shape, extent, nodes.pattern)
    stretch, region = _stretch(extent, ruler), extent.region
    spacing = None if nodes.spacing is None else ruler.length(nodes.spacing, "--spacing")
    if region is None:
        return (
            lattices.in_box(extent.low * stretch, extent.high * stretch, spacing, nodes.count, nodes.pattern) / stretch
        )
    if ruler.transform is not None:
        region = Region(shapely.transform(region.shape, lambda points: points * stretch), globe=None)
    if spacing is not None:
        return lattices.by_spacing(region, spacing, nodes.pattern) / stretch
    return lattices.by_count(region, nodes.count or 0, nodes.pattern) / stretch


def _flagged_as_existing(main: Layer | None, source: Source) -> list[Layer]:
    if source.roles.fixed is None or main is None:
        return []
    rows = np.flatnonzero(main.table.flags(source.roles.fixed, "--fixed", main.used))
    located = replace(main.located, table=main.table.only(rows), points=main.located.points[rows])
    return [Layer(located, np.ones(len(rows), bool))] if len(rows) else []


def _input(name: str | None, nodes: Nodes, source: Source) -> Layer | None:
    has_extent = nodes.region is not None or nodes.bounds is not None
    if name is None and has_extent:
        refuse(source.rows, "without an INPUT", "where", "rows")
        refuse(source.roles, "without an INPUT", "fixed", *([] if source.roles.cover else ["weight", "aweight"]))
        return None
    table = reading.read_input(name, source)
    if reading.is_area(table, source.rows.coords) and not (has_extent or nodes.hull):
        raise UsageError(f"{table.source} holds polygons. To fill them, give it as --region {table.source}.")
    return reading.input_layer(table, source)


def _network(main: Layer | None, nodes: Nodes, source: Source, sites: int, most: int | None) -> Network:
    """Its rows are the nodes."""
    extent = _extent(nodes, main, source).minus(nodes.minus, source)
    frame = main or extent.corners()
    cover = read_cover(frame, source)
    existing = _flagged_as_existing(main, source) or read_existing(frame.located, source)
    measuring = reading.settled_measuring(source, frame.located, [extent.region, cover, *existing])
    demand = demand_of(cover, frame, source, measuring, sites, most)
    grounded = extent.measured_by(measuring)
    # A shape is even in the map's coordinates, whatever they do to distances.
    laid_on = grounded if nodes.shape is None else extent
    grid = laid_on.layer(_lay(nodes, laid_on, ruler_for(frame.located, demand, measuring)), "the lattice")
    if main is None and source.roles.cover is None:
        demand = Demand(grid.points, layer=grid)
    unflagged = replace(source, roles=replace(source.roles, fixed=None))
    network = assemble(grid, existing, demand, unflagged, measuring)
    return replace(network, style=extent.style, extent=grounded.region)


def lattice(
    input: Annotated[Text, argument("INPUT", "Points that set the extent, and that the chosen nodes cover.")] = None,
    *,
    nodes: Nodes,
    n: Size = None,
    within: Within = None,
    source: Annotated[Source, Without("exclude", "distances")],
    goal: Goal,
    search: Annotated[Search, Without("design0")],
    output: Output,
) -> None:
    """Lay a grid over a region or some data; with -n, choose its best nodes.

    The chosen nodes cover INPUT if there is one, and else the lattice itself.
    """
    only_one(region=nodes.region, bounds=nodes.bounds, hull=nodes.hull)
    only_one(spacing=nodes.spacing, count=nodes.count, shape=nodes.shape, required=True)
    only_one(n=n, within=within)
    only_one(fixed=source.roles.fixed, existing=source.roles.existing)
    if not (chooses := n is not None or within is not None):
        refuse(goal, "without -n")
        refuse(replace(search, seed=0, jobs=None), "without -n")
        note_needless(search, "without -n", "seed", "jobs")
        if nodes.shape is not None:
            note_needless(source.distance, "on --shape without -n", "scale", *TRANSFORMS)
        refuse(source.roles, "without -n")
        refuse(output, "without -n", *MARKS)
    plan, delivery = Plan.checked(goal, search, within), Delivery.checked(output)
    network = _network(_input(input, nodes, source), nodes, source, n or 0, most_nodes(plan.criterion))
    delivery = delivery.after_reading(source)
    if chooses:
        delivery = delivery.for_marking(network, ["role"] * has_roles(network))
        solution = plan.solve(network, n)
        delivery.send_design(network, solution, plan, f"{summary.chosen(network, solution, noun='node')}, {plan.aim}.")
        return
    table = network.main.table
    headline = f"Laid a {nodes.pattern} lattice of {counted(table.size, 'node')}."
    delivery.like(table.format, len(table.names)).send(
        marking.sheet_of(network, {}),
        [headline],
        lambda: report.heading(None, None) | {"N": table.size, "coords": table.names, "pattern": nodes.pattern},
        lambda: pictures.of_nodes(network, headline),
    )
