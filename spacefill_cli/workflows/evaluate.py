"""The verb evaluate."""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import UsageError, counted
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import table_of
from spacefill_cli.model.criteria import CRITERIA, REGION_CRITERIA
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.solution import Solution
from spacefill_cli.sampling.probabilities import imbalance, inclusion_probabilities
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.design import with_assignments
from spacefill_cli.workflows.inputs.designs import Given, read_beside_input, read_without_input
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.options import (
    Goal,
    Input,
    Inputs,
    Output,
)
from spacefill_cli.workflows.planning import criterion_of, with_radius
from spacefill_cli.workflows.results import pictures, report, summary
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.results.service import Service
from spacefill_cli.workflows.signature import (
    MAIN,
    ROWS,
    About,
    Caller,
    Without,
    note_needless,
    refuse,
)
from spacefill_cli.workflows.values import (
    Column,
    Columns,
    File,
    Files,
    Length,
)

_MEASURES = ("value", "mean_distance", "max_distance", "min_spacing")
# A file's probabilities are the design's own if they sum to its size, give or take their rounding.
_ROUNDING_OF_PROBABILITIES = 1e-3
_UNUSED_OUTPUT = ("only_selected", "assign", "served", "genmarker", "generate")
_SITES_HELP = "Tables that each hold a design: all rows, or those marked selected."


def _read(
    input: File | None,
    columns: tuple[str, ...],
    files: tuple[File, ...],
    reader: Reader,
    criterion: Criterion,
    wants_coordinates: bool,
) -> tuple[Network, list[Given]]:
    if files:
        refuse(reader.distance, f"with {mention('sites')}, whose places are not in it", "distances")
    if files and not columns:
        note_needless(reader.roles, f"on the designs of {mention('sites')}", "exclude")
    if input is not None or columns or not files:
        return read_beside_input(input, columns, files, reader, criterion.most_nodes, wants_coordinates)
    if reader.roles.cover is None and criterion.uses_demand:
        raise UsageError(
            f"The sites need something to cover. Name an {mention('INPUT')} before {mention('sites')}, "
            f"or give {mention('cover')}."
        )
    return read_without_input(files, reader, criterion.most_nodes)


def _probabilities(frame: Layer, sites: int, size_column: str | None) -> Floats:
    """Those that a column of sizes gives, or those that sample wrote, or else equal ones."""
    if size_column is not None:
        return inclusion_probabilities(frame.amounts(size_column, "proportional_to", zero_allowed=False), sites)
    if columns := frame.table.matches("inclusion_probability"):
        stated = np.nan_to_num(frame.table.numbers(columns[:1])[frame.used, 0])
        if abs(stated.sum() - sites) < _ROUNDING_OF_PROBABILITIES:
            return stated
    return np.full(frame.size, sites / frame.size)


def _balance(network: Network, solution: Solution, size_column: str | None) -> float:
    study, frame, sites = network.study, network.demand.layer, len(solution.design)
    if frame is None:
        if size_column is not None:
            raise UsageError(f"{mention('proportional_to')} needs rows to cover, not a polygon. Leave it out.")
        return imbalance(solution.reach.owners, sites * solution.problem.weights, sites)
    owners = solution.reach.owners
    # Rows of weight 0 are no demand, but they are in the frame.
    if len(owners) < frame.size:
        owners = study.ruler.metric.reach(study.ruler.measured(study.demand), solution.sites).owners
    return imbalance(owners, _probabilities(frame, sites, size_column), sites)


class _Scored(NamedTuple):
    design: Given
    service: Service
    balance: float

    @property
    def solution(self) -> Solution:
        return self.service.solution


def _headline(scores: list[_Scored], criterion: Criterion) -> str:
    if len(scores) == 1:
        design = scores[0].design
        return f"{design.name} has {counted(len(design.points), 'site')}, judged by {summary.named(criterion)}."
    least = min(criterion.loss(one.solution.value) for one in scores)
    best = " and ".join(one.design.name for one in scores if criterion.loss(one.solution.value) == least)
    return f"Of {len(scores)} designs, the best by {summary.named(criterion)} is {best}."


def _columns(scores: list[_Scored], criterion: Criterion) -> dict[str, Any]:
    has_radius = scores[0].solution.problem.radius is not None
    return {
        "design": [one.design.name for one in scores],
        "n": [len(one.design.points) for one in scores],
        "criterion": [criterion.name] * len(scores),
        **{measure: [getattr(one.solution, measure) for one in scores] for measure in _MEASURES},
        "balance": [one.balance for one in scores],
        **({"covered_share": [one.solution.covered_share for one in scores]} if has_radius else {}),
    }


def _figures(network: Network, scores: list[_Scored], caller: Caller) -> Any:
    reports = []
    for design, service, balance in scores:
        points = design.points if design.layer is not None else None
        described = report.heading(caller, None, None) | report.describe(service, design.rows, points)
        if design.layer is not None and (design.layer.ids is not None or network.ids is not None):
            described["ids"] = design.site_names(network).tolist()
        reports.append(described | {"name": design.name, "balance": balance})
    return reports[0] if len(reports) == 1 else reports


def _assignments(network: Network, scores: list[_Scored], output: Output) -> Sheet:
    from spacefill_cli.workflows.results.assignments import Block, sheet_of

    blocks = [
        Block([service], {"design": design.name} if len(scores) > 1 else {}, design.site_names(network))
        for design, service, _ in scores
    ]
    layers = [*network.layers, *(one.design.layer for one in scores)]
    return sheet_of(blocks, output.replace, [layer.table for layer in layers if layer is not None])


def evaluate(
    input: Input = None,
    *,
    design: Annotated[Columns, About(MAIN, "COL,...", "Columns that each mark a design. Default: selected.")] = None,
    sites: Annotated[Files, About(MAIN, "FILE...", _SITES_HELP)] = None,
    proportional_to: Annotated[Column, About(ROWS, "COL", "For balance: the sizes that a sample was drawn by.")] = None,
    within: Annotated[Length, About(MAIN, "LENGTH", "A radius, as in 25km: show the share that is covered.")] = None,
    inputs: Inputs,
    goal: Annotated[Goal, Without("min_distance")],
    output: Annotated[Output, Without(*_UNUSED_OUTPUT)],
    caller: Caller,
) -> Result:
    """Score a design, or compare several.

    It gives a row for each design. With a polygon to cover, the criteria of place work too: msd, svb and fractal.
    """
    if output.assignments is None:
        refuse(output, f"without {mention('assignments')}", "replace")
    destinations = Destinations.checked(output, has_places=False)
    criterion = criterion_of(goal, among=CRITERIA | REGION_CRITERIA)
    reader = Reader.checked(inputs, caller)._replace(input_holds_sites=sites is None or design is not None)
    network, designs = _read(input, design or (), sites or (), reader, criterion, destinations.wants_coordinates)
    sources = reader.finish(has_sites=sites is not None)
    network = replace(network, study=with_radius(network.study, within))
    destinations = with_assignments(destinations, network, output, ["design"] if len(designs) > 1 else [])
    delivery = Delivery(destinations, sources, has_places=False)
    if not network.study.has_true_region:
        criterion = criterion_of(goal)
    solutions = [network.study.assess(criterion, one.points) for one in designs]
    scores = [
        _Scored(one, Service(network, solution, one.rows), _balance(network, solution, proportional_to))
        for one, solution in zip(designs, solutions, strict=True)
    ]
    headline = _headline(scores, criterion)
    details = summary.measures(network, solutions[0]) if len(scores) == 1 else [summary.distances(network)]
    return Result(
        delivery,
        Sheet([Part(table_of("designs", _columns(scores, criterion)))], style=network.main.table),
        lambda: [headline, *details],
        lambda: _figures(network, scores, caller),
        lambda: pictures.of_designs(network, [(one.name, one.points) for one in designs], solutions, headline),
        assignments=lambda: _assignments(network, scores, output),
    )
