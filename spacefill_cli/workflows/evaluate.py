from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError, UsageError, counted, note
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import table_of
from spacefill_cli.model.criteria import CRITERIA, REGION_CRITERIA
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.criteria.variance import most_nodes
from spacefill_cli.model.solution import Solution
from spacefill_cli.sampling.probabilities import imbalance, inclusion_probabilities
from spacefill_cli.space.proximity import reach
from spacefill_cli.workflows.inputs import matching
from spacefill_cli.workflows.inputs import reader as reading
from spacefill_cli.workflows.inputs.existing import repeats_in
from spacefill_cli.workflows.inputs.network import Network, network_around, read_network
from spacefill_cli.workflows.inputs.reader import Layer
from spacefill_cli.workflows.options import (
    MAIN,
    MARKS,
    ROWS,
    Goal,
    Input,
    Output,
    Source,
    Text,
    note_needless,
    option,
    refuse,
    split,
)
from spacefill_cli.workflows.planning import criterion_of
from spacefill_cli.workflows.results import pictures, report, summary
from spacefill_cli.workflows.results.destinations import Delivery
from spacefill_cli.workflows.signature import Without

EXAMPLES = (
    "spacefill evaluate wells.csv --design monitored",
    "spacefill evaluate --sites network.csv --cover region.geojson --criterion msd",
)


class Design(NamedTuple):
    name: str
    points: Floats
    rows: Ints
    """-1 for a site that is no row of the input."""


def _marked(layer: Layer, column: str | None, name: str) -> Flags:
    """The rows that a column marks, or all of them, less a sample's spares."""
    marked = np.ones(len(layer.points), bool) if column is None else layer.flags(column, "--design")
    if not marked.any():
        raise DataError(f"Column {column} of {layer.table.source} marks no row. Mark the sites with 1.")
    if found := layer.table.matches("role"):
        spare = marked & (np.array(layer.table.cells(found[0]), object) == "spare")[layer.used]
        if spare.any():
            note(f"The design {name} is scored without its {counted(int(spare.sum()), 'spare')}.")
            return marked & ~spare
    return marked


def _not_counted_yet(layer: Layer, marked: Flags, network: Network, with_fixed_rows: bool) -> Flags:
    """The marked rows, less those that are the network's existing sites under another file's rounding."""
    marked, fixed = marked.copy(), network.study.fixed[: int(network.main.used.sum())]
    counted_already: list[tuple[Layer, Flags | None]] = [(earlier, None) for earlier in network.existing]
    if with_fixed_rows and fixed.any():
        counted_already.append((network.main, fixed))
    for earlier, rows in counted_already:
        repeats = repeats_in(layer.without(np.flatnonzero(~marked)), earlier, rows)
        marked[np.flatnonzero(marked)[repeats]] = False
    return marked


def _flagged(network: Network, column: str) -> Design:
    study, marked = network.study, _marked(network.main, column, column)
    if marked.all() and network.demand.layer is network.main:
        note("Every row is a site, so the sites cover only themselves. Name what they serve with --cover.")
    if barred := int((marked & study.excluded[: len(marked)]).sum()):
        note(f"The design {column} has {counted(barred, 'excluded row')}.")
    marked = _not_counted_yet(network.main, marked & ~study.fixed[: len(marked)], network, with_fixed_rows=False)
    sites = np.flatnonzero(study.fixed | np.r_[marked, np.zeros(len(study.fixed) - len(marked), bool)])
    return Design(column, study.points[sites], network.rows[sites])


def _from_file(network: Network, name: str, layer: Layer) -> Design:
    marked = _marked(layer, "selected" if layer.table.matches("selected") else None, name)
    marked = _not_counted_yet(layer, marked, network, with_fixed_rows=True)
    points = np.vstack([network.study.points[network.study.fixed], layer.points[marked]])
    return Design(name, points, np.full(len(points), -1))


def _read(
    input: str | None, columns: list[str], files: list[str], source: Source, criterion: Criterion
) -> tuple[Network, list[Design]]:
    roles, most = source.roles, most_nodes(criterion)
    if files:
        refuse(source.distance, "with --sites, whose places are not in it", "distances")
    if files and not columns:
        note_needless(roles, "on the designs of --sites", "exclude")
    if input is not None or columns or not files:
        network = read_network(input, source, 0, most)
        flagged = [_flagged(network, column) for column in columns or ([] if files else ["selected"])]
        layers = [matching.read_sites(name, network.main.located, source) for name in files]
        return network, flagged + [_from_file(network, *design) for design in zip(files, layers, strict=True)]
    if roles.cover is None and criterion.uses_demand:
        raise UsageError("The sites need something to cover. Name an INPUT before --sites, or give --cover.")
    # With no input, the first design's file sets the coordinates, and --where and --rows hold for every design.
    coords, crs = roles.existing_coords or source.rows.coords, roles.existing_crs or source.rows.crs
    own = replace(source, rows=replace(source.rows, coords=coords, crs=crs))
    layers = [reading.input_layer(reading.read_file(files[0], source, coords), own)]
    network = network_around(layers[0], source, len(layers[0].points), most)
    for name in files[1:]:
        layer = matching.read_sites(name, network.main.located, source)
        layers.append(replace(layer, used=layer.used & reading.rows_in_use(layer.table, source)))
    return network, [_from_file(network, *design) for design in zip(files, layers, strict=True)]


def _balance(network: Network, solution: Solution, size_column: str | None) -> float:
    """The probabilities are those of --proportional-to, or those that sample wrote, or else equal."""
    study, layer, count = network.study, network.demand.layer, len(solution.design)
    if layer is None:
        if size_column is not None:
            raise UsageError("--proportional-to needs rows to cover, not a polygon. Leave it out.")
        return imbalance(solution.reach.owners, count * solution.problem.weights, count)
    probabilities = np.full(len(study.demand), count / len(study.demand))
    if size_column is not None:
        sizes = layer.amounts(size_column, "--proportional-to", zero_allowed=False)
        probabilities = inclusion_probabilities(sizes, count)
    elif found := layer.table.matches("inclusion_probability"):
        stated = np.nan_to_num(layer.table.numbers(found[:1])[layer.used, 0])
        probabilities = stated if abs(stated.sum() - count) < 1e-3 else probabilities
    near = solution.reach
    if len(near.owners) < len(probabilities):  # Rows of weight 0 are no demand, but they are in the frame.
        near = reach(study.ruler.metric, study.ruler.measured(study.demand), solution.sites)
    return imbalance(near.owners, probabilities, count)


def _lines(network: Network, designs: list[Design], solutions: list[Solution]) -> list[str]:
    criterion = solutions[0].problem.criterion
    if len(designs) == 1:
        headline = (
            f"{designs[0].name} has {counted(len(designs[0].points), 'site')}, judged by {summary.named(criterion)}."
        )
        return [headline, *summary.measures(network, solutions[0])]
    losses = [criterion.loss(one.value) for one in solutions]
    best = " and ".join(design.name for design, loss in zip(designs, losses, strict=True) if loss == min(losses))
    return [f"Of {len(designs)} designs, the best by {summary.named(criterion)} is {best}.", summary.distances(network)]


def evaluate(
    input: Input = None,
    design: Annotated[
        Text, option(MAIN, "--design COL,...", "Columns that each mark a design. Default: selected.")
    ] = None,
    sites: Annotated[
        list[str] | None,
        option(MAIN, "--sites FILE...", "Files that each hold a design: all rows, or those marked selected."),
    ] = None,
    proportional_to: Annotated[
        Text, option(ROWS, "--proportional-to COL", "For balance: the sizes that a sample was drawn by.")
    ] = None,
    *,
    source: Source,
    goal: Annotated[Goal, Without("min_distance")],
    output: Annotated[Output, Without(*MARKS)],
) -> None:
    """Score a design, or compare several.

    It writes a row for each design. With a polygon for --cover, the criteria of place work too: msd, svb and fractal.
    """
    delivery = Delivery.checked(output, is_table=True)
    criterion = criterion_of(goal, among=CRITERIA | REGION_CRITERIA)
    network, designs = _read(input, split(design), sites or [], source, criterion)
    delivery = delivery.after_reading(source, has_sites=bool(sites))
    if not network.study.has_true_region:
        criterion = criterion_of(goal)
    solutions = [network.study.assess(criterion, one.points) for one in designs]
    balances = [_balance(network, one, proportional_to) for one in solutions]
    columns: dict[str, Any] = {"design": [one.name for one in designs], "n": [len(one.points) for one in designs]}
    columns["criterion"] = [criterion.name] * len(designs)
    columns |= {
        name: [getattr(one, name) for one in solutions]
        for name in ("value", "mean_distance", "max_distance", "min_spacing")
    }
    lines = _lines(network, designs, solutions)

    def figures() -> Any:
        reports = [
            report.describe(network, solution, None, one.rows, one.points if one.rows.min() < 0 else None)
            | {"name": one.name, "balance": balance}
            for one, solution, balance in zip(designs, solutions, balances, strict=True)
        ]
        return reports[0] if len(reports) == 1 else reports

    delivery.like("csv").send(
        Sheet([Part(table_of("designs", columns | {"balance": balances}))], style=network.main.table),
        lines,
        figures,
        lambda: pictures.of_designs(network, [(one.name, one.points) for one in designs], solutions, lines[0]),
    )
