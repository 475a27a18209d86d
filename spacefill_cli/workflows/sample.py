"""The verb sample."""

import secrets
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from spacefill_cli import runtime
from spacefill_cli.errors import UsageError, note, require_choice
from spacefill_cli.files.table import Table
from spacefill_cli.model.criteria.coverage import p_median
from spacefill_cli.sampling.allocation import allocate
from spacefill_cli.sampling.methods import METHODS
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.streams import generator
from spacefill_cli.spelling import mention, with_flags
from spacefill_cli.workflows.design import assignments_of, delivery_of_marks
from spacefill_cli.workflows.inputs import grounding
from spacefill_cli.workflows.inputs.reader import Reader, read_as_area
from spacefill_cli.workflows.inputs.row_frame import FromRows
from spacefill_cli.workflows.inputs.samples import Drawn
from spacefill_cli.workflows.inputs.wanted import wanted_columns
from spacefill_cli.workflows.options import (
    DEMAND_ROLES,
    ROAD_OPTIONS,
    SERVICE,
    USUAL_SIZE,
    Goal,
    Inputs,
    Jobs,
    Output,
)
from spacefill_cli.workflows.results import marking, report, samples
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.result import Result
from spacefill_cli.workflows.results.service import Service
from spacefill_cli.workflows.signature import (
    ARGUMENT,
    MAIN,
    SEARCH,
    About,
    Caller,
    Without,
    group,
    refuse,
)
from spacefill_cli.workflows.values import (
    Column,
    Counts,
    File,
    Length,
    MaybeWhole,
    OneFile,
    Switch,
    Text,
    refusal_of_counts,
)

if TYPE_CHECKING:
    from spacefill_cli.workflows.inputs.area_frame import FromArea
    from spacefill_cli.workflows.inputs.line_frame import FromLines

    Origin = FromRows | FromArea | FromLines

# A fresh seed is short enough to copy by hand.
_FRESH_SEEDS = 10**9
_BYTES_PER_DRAW = 1000
_BYTES_PER_SITE = 300
_SIZE_HELP = "The sample's size, legacy sites included; by stratum, as in high=12,low=8."
_METHOD_HELP = (
    "grts, the default; pivotal, which spreads better and in any dimension, and is the default with "
    f"{mention('covariates')}; or srs."
)
_SPARES_HELP = "Further sites, to stand in for any that fail; by stratum, as in high=4,low=2."
_SPACING_HELP = "Keep sites at least this far apart. The stated probabilities are then nominal."
_SEED_HELP = "The same seed gives the same sample. Without one, a fresh one is drawn and reported."


@group
class Drawing:
    """How the sample is drawn."""

    method: Annotated[Text, About(MAIN, "NAME", _METHOD_HELP)] = None
    proportional_to: Annotated[Column, About(MAIN, "COL", "Draw rows with a chance in proportion to this size.")] = None
    strata: Annotated[Column, About(MAIN, "COL", "Draw each stratum apart.")] = None
    spares: Annotated[Counts, About(MAIN, "K", _SPARES_HELP)] = 0
    along: Annotated[Switch, About(MAIN, "", "Draw points along the input's lines, such as streams.")] = False
    min_distance: Annotated[Length, About(MAIN, "LENGTH", _SPACING_HELP)] = None
    draws: Annotated[MaybeWhole, About(MAIN, "R", "Give the chosen rows of R samples, with a column draw.")] = None
    seed: Annotated[MaybeWhole, About(SEARCH, "N", _SEED_HELP)] = None
    jobs: Jobs = None


def _method(drawing: Drawing, has_covariates: bool) -> str:
    if drawing.method is None:
        return "pivotal" if has_covariates else "grts"
    require_choice(mention("method"), drawing.method, METHODS)
    if has_covariates and drawing.method == "grts":
        raise UsageError(
            f"grts spreads a sample over a map, and not over {mention('covariates')}. "
            f"Leave out {mention('method')}, and the pivotal method is used."
        )
    return drawing.method


def _check(n: int | dict[str, int], drawing: Drawing, output: Output) -> None:
    if isinstance(n, dict) and drawing.strata is None:
        raise refusal_of_counts(",".join(f"{stratum}={count}" for stratum, count in n.items()))
    Settings(seed=drawing.seed or 0, jobs=drawing.jobs)
    if drawing.draws is not None:
        refuse(output, f"with {mention('draws')}", "assign", "generate", *SERVICE)
        if drawing.draws < 1:
            raise UsageError(f"{mention('draws')} must be at least 1, not {drawing.draws}.")


def _note_if_lines(table: Table) -> None:
    first = table.geometries[0] if table.geometries else None
    if first and "LineString" in str(first.get("type")):
        along = mention("along", True)
        note(f"Whole lines of {table.source} are drawn. For points with a chance by length, pass {along}.")


def _read_frame(file: File | None, drawing: Drawing, reader: Reader, added: list[str]) -> "Origin":
    table = reader.input_table(file)
    if drawing.along:
        from spacefill_cli.workflows.inputs.line_frame import FromLines

        return FromLines(table, reader, drawing.strata, drawing.proportional_to, added)
    if not read_as_area(table, reader.rows.coords):
        _note_if_lines(table)
        return FromRows(table, reader, drawing.strata, drawing.proportional_to)
    from spacefill_cli.workflows.inputs.area_frame import FromArea

    return FromArea(table, reader, drawing.strata, drawing.proportional_to)


def _draw(origin: "Origin", n: int | dict[str, int], drawing: Drawing, method: str, seed: int, caller: Caller) -> Drawn:
    new, spares = allocate(n, drawing.spares, origin.frame.strata)
    count = drawing.draws or 1
    bytes_each = _BYTES_PER_DRAW + _BYTES_PER_SITE * int(new.sum() + spares.sum())
    runtime.require_memory(count * bytes_each, "So many draws", f"Lower {mention('draws')}.")
    if drawing.min_distance is None:
        draw_once = origin.frame.sampler(method, new, spares)
    else:
        from spacefill_cli.sampling.spacing import spaced_sampler

        draw_once = spaced_sampler(origin.frame, method, new, spares, origin.spacing(drawing.min_distance))
    draws = []
    with caller.progress("Drawing") as advance:
        for number in range(count):
            draws.append(draw_once(generator(seed, number)))
            if advance:
                advance(number / count)
    return origin.gather(draws, new)


def sample(
    input: Annotated[OneFile, About(ARGUMENT, "INPUT", "Points to draw from, a polygon to draw in, or lines.")] = None,
    n: Annotated[Counts, About(MAIN, "N", _SIZE_HELP, ("ndesign",))] = USUAL_SIZE,
    *,
    drawing: Drawing,
    inputs: Annotated[Inputs, Without("distances", "by", *DEMAND_ROLES, *ROAD_OPTIONS)],
    output: Output,
    caller: Caller,
) -> Result:
    """Draw a well-spread probability sample, from which estimates can be made.

    It adds each site's role, its order of use, its inclusion probability and its design weight.
    """
    method = _method(drawing, inputs.distance.covariates is not None)
    _check(n, drawing, output)
    seed, reminder = drawing.seed, None
    if seed is None:
        seed = secrets.randbelow(_FRESH_SEEDS)
        reminder = f"The seed was {seed}."
        caller = caller._replace(command=with_flags(f"{caller.command} {mention('seed', seed)}"))
    destinations = Destinations.checked(output)
    reader = Reader.checked(inputs, caller, wanted_columns(inputs.distance, Goal()))
    columns = ("draw", *samples.COLUMNS) if drawing.draws else samples.COLUMNS
    origin = _read_frame(input, drawing, reader, marking.added_names(output, columns))
    grounding.check_attachments(reader)
    sources = reader.finish()
    began = runtime.working_time()
    drawn = _draw(origin, n, drawing, method, seed, caller)
    seconds = runtime.working_time() - began
    delivery = delivery_of_marks(drawn.network, destinations, sources, output, columns)
    study = drawn.network.study
    solution = study.assess(p_median(), study.points[drawn.samples[0].main])
    solution = replace(solution, method=method, seconds=seconds, jobs=drawing.jobs or 0)
    service = Service(drawn.network, solution, drawn.network.rows[drawn.samples[0].main], output.assign)
    account = samples.Account(drawn, service, seed, drawing.min_distance)
    heading = report.heading(caller, seed, method)
    rows = samples.chosen_rows(drawn, output) if drawing.draws else samples.marked_frame(drawn, service, output)
    return Result(
        delivery,
        rows,
        account.summary,
        lambda: heading | account.figures(),
        account.picture,
        reminder,
        None if drawing.draws else lambda: assignments_of(service, output),
    )
