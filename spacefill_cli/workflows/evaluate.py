"""The verb evaluate."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from spacefill_cli.errors import UsageError, counted
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import table_of
from spacefill_cli.model.criteria import CRITERIA, REGION_CRITERIA
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.design import with_assignments
from spacefill_cli.workflows.inputs.designs import (
    Given,
    described,
    note_barred_sites,
    read_beside_input,
    read_by_ids,
    read_without_input,
)
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.inputs.reader import Reader
from spacefill_cli.workflows.inputs.wanted import wanted_columns
from spacefill_cli.workflows.options import (
    Goal,
    Input,
    Inputs,
    Limits,
    Output,
)
from spacefill_cli.workflows.planning import check_missing_distances, criterion_for, criterion_of, with_radius
from spacefill_cli.workflows.question import Question
from spacefill_cli.workflows.results import listing, pictures, summary
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Delivery, Result
from spacefill_cli.workflows.scoring import Scored, Scorer, columns_of, tables_of_sites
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
    has_margin = reader.ground.margin is not None
    if files and not columns:
        note_needless(reader.roles, f"on the designs of {mention('sites')}", "exclude")
        # No row of the input is a candidate, so none needs to be barred.
        reader = reader._replace(ground=replace(reader.ground, minus=None, margin=None, access=None))
    if files and reader.distance.distances is not None:
        return read_by_ids(input, columns, files, reader, wants_coordinates)
    if input is not None or columns or not files:
        return read_beside_input(input, columns, files, reader, criterion.most_nodes, wants_coordinates)
    if reader.roles.cover is None and criterion.uses_demand:
        raise UsageError(
            f"The sites need something to cover. Name an {mention('INPUT')} before {mention('sites')}, "
            f"or give {mention('cover')}."
        )
    if reader.roles.cover is None and not has_margin:
        refuse(reader.ground, "with nothing to cover", "region")
    return read_without_input(files, reader, criterion.most_nodes)


def _headline(scores: list[Scored], criterion: Criterion) -> str:
    if len(scores) == 1:
        design = scores[0].design
        return f"{design.name} has {counted(len(design.points), 'site')}, judged by {summary.named(criterion)}."
    if not criterion.compares_sizes and len({len(one.design.points) for one in scores}) > 1:
        return (
            f"Judged {len(scores)} designs by {summary.named(criterion)}, which cannot rank those of different sizes."
        )
    least = min(criterion.loss(one.solution.value) for one in scores)
    best = " and ".join(one.design.name for one in scores if criterion.loss(one.solution.value) == least)
    return f"Of {len(scores)} designs, the best by {summary.named(criterion)} is {best}."


def _figures(scores: list[Scored], caller: Caller) -> Any:
    reports = [one.figures(caller) for one in scores]
    return reports[0] if len(reports) == 1 else reports


def _assignments(network: Network, scores: list[Scored], output: Output) -> Sheet:
    from spacefill_cli.workflows.results.assignments import Block, sheet_of

    blocks = [
        Block([one.service], {"design": one.design.name} if len(scores) > 1 else {}, [one.site_names]) for one in scores
    ]
    return sheet_of(blocks, output.replace, tables_of_sites(network, [one.design for one in scores]))


def evaluate(
    input: Input = None,
    *,
    design: Annotated[Columns, About(MAIN, "COL,...", "Columns that each mark a design. Default: selected.")] = None,
    sites: Annotated[Files, About(MAIN, "FILE...", _SITES_HELP)] = None,
    proportional_to: Annotated[Column, About(ROWS, "COL", "For balance: the sizes that a sample was drawn by.")] = None,
    within: Annotated[Length, About(MAIN, "LENGTH", "A radius, as in 25km: show the share that is covered.")] = None,
    inputs: Inputs,
    goal: Annotated[Goal, Without("min_distance")],
    limits: Annotated[Limits, Without("share", "budget", "strata", "at_least", "at_most")],
    output: Annotated[Output, Without(*_UNUSED_OUTPUT)],
    caller: Caller,
) -> Result:
    """Score a design, or compare several.

    It gives a row for each design. With a polygon to cover, the criteria of place work too: msd, svb and fractal.
    """
    if output.assignments is None:
        refuse(output, f"without {mention('assignments')}", "replace")
    destinations = Destinations.checked(output, has_places=False)
    question = Question.checked(within, limits, goal, design=1)
    has_capacity = limits.capacity is not None
    usual = "coverage" if inputs.distance.covariates is None else "p-median"
    if has_capacity:
        criterion = criterion_for(question, goal, inputs.distance)
    else:
        criterion = criterion_of(goal, usual, CRITERIA | REGION_CRITERIA)
    wanted = wanted_columns(inputs.distance, goal, criterion)
    reader = Reader.checked(inputs, caller, wanted)._replace(input_holds_sites=sites is None or design is not None)
    network, designs = _read(input, design or (), sites or (), reader, criterion, destinations.wants_coordinates)
    note_barred_sites(network, designs, reader)
    sources = reader.finish(has_sites=sites is not None)
    if wanted is not None:
        network, designs = described(network, designs, wanted)
    study = with_radius(network.study, within, criterion.name == "max-cover")
    network = replace(network, study=replace(study, given_sites=np.vstack([one.points for one in designs])))
    destinations = with_assignments(destinations, network, output, ["design"] if len(designs) > 1 else [])
    delivery = Delivery(destinations, sources, has_places=False, mapped=network.main.located)
    if has_capacity:
        from spacefill_cli.workflows.inputs.given import with_loads

        network = with_loads(network, limits)
    elif not network.study.has_true_region:
        criterion = criterion_of(goal, usual)
    scorer = Scorer(criterion, network.demand.layer, proportional_to, limits)
    if inputs.rows.by is not None:
        from spacefill_cli.workflows.by_group import scores as by_group

        return by_group.result_of(network, reader, designs, scorer, delivery, output, caller)
    check_missing_distances(network, criterion)
    scores = [scorer.scored(network, one) for one in designs]
    solutions = [one.solution for one in scores]
    headline = _headline(scores, criterion)
    if len(scores) == 1:
        details = summary.measures(network, solutions[0], site_names=scores[0].site_names if has_capacity else None)
    else:
        entries = [listing.Entry(listing.label(one.design.name), network, one.solution) for one in scores]
        details = listing.details(network, entries, with_size=True, is_contest=True)
    return Result(
        delivery,
        Sheet([Part(table_of("designs", columns_of(scores)))], style=network.main.table),
        lambda: [headline, *details],
        lambda: _figures(scores, caller),
        lambda: pictures.of_designs(network, [(one.design.name, one.view) for one in scores], headline),
        assignments=lambda: _assignments(network, scores, output),
    )
