import secrets
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats
from spacefill_cli.cli import console
from spacefill_cli.errors import UsageError, counted, require_choice
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.model.criteria.coverage import p_median
from spacefill_cli.model.solution import Solution
from spacefill_cli.sampling.draws import METHODS, allocate
from spacefill_cli.sampling.probabilities import imbalance
from spacefill_cli.search.settings import Settings, generator
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs import reader as reading
from spacefill_cli.workflows.inputs.area_frame import Drawn, FromArea, FromRows, Sample
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import (
    DEMAND_ROLES,
    MAIN,
    SEARCH,
    Output,
    Source,
    Text,
    argument,
    group,
    option,
    refuse,
)
from spacefill_cli.workflows.planning import USUAL_SIZE
from spacefill_cli.workflows.results import marking, pictures, report, summary
from spacefill_cli.workflows.results.destinations import Delivery
from spacefill_cli.workflows.signature import Without

EXAMPLES = (
    "spacefill sample wells.csv -n 30 --spares 10 -o sample.csv",
    "spacefill sample wells.csv --strata aquifer -n deep=8,shallow=12 --seed 1 --only-selected",
    "spacefill sample region.geojson -n 20 --method pivotal -o sample.geojson",
)
_COLUMNS = ("role", "order", "inclusion_probability", "design_weight")


@group
class Drawing:
    n: Annotated[
        str,
        option(MAIN, "-n --ndesign N", "The sample's size, legacy sites included; by stratum, as in high=12,low=8."),
    ] = str(USUAL_SIZE)
    method: Annotated[
        str, option(MAIN, "--method NAME", "grts; pivotal, which spreads better and in any dimension; or srs.", True)
    ] = "grts"
    proportional_to: Annotated[
        Text, option(MAIN, "--proportional-to COL", "Draw rows with a chance in proportion to this size.")
    ] = None
    strata: Annotated[Text, option(MAIN, "--strata COL", "Draw each stratum apart.")] = None
    spares: Annotated[int, option(MAIN, "--spares K", "Further sites, to stand in for any that fail.")] = 0
    draws: Annotated[
        int | None, option(MAIN, "--draws R", "Write the chosen rows of R samples, with a column draw.")
    ] = None
    seed: Annotated[
        int | None,
        option(SEARCH, "--seed N", "The same seed gives the same sample. Without one, a fresh one is printed."),
    ] = None
    jobs: Annotated[
        int | None, option(SEARCH, "--jobs N", "Threads; all cores by default. The result is the same.")
    ] = None


def _counts(drawing: Drawing) -> int | dict[str, int]:
    parts = [part.rpartition("=") for part in drawing.n.split(",")]
    named = {
        name.strip(): int(count)
        for name, sign, count in parts
        if sign and count.strip().isdecimal() and len(count) < 12
    }
    if len(parts) == 1 and not parts[0][1] and drawing.n.strip().isdecimal() and len(drawing.n) < 12:
        return int(drawing.n)
    if len(named) < len(parts) or drawing.strata is None:
        raise UsageError(
            f'-n takes a count, or with --strata one for each stratum, as in high=12,low=8; not "{drawing.n}".'
        )
    return named


def _columns(sample: Sample) -> dict[str, Any]:
    counts = (sample.legacy, sample.new, len(sample.spares))
    weights = np.nan_to_num(1 / sample.probabilities)
    values = (
        np.repeat(["existing", "new", "spare"], counts),
        np.arange(1, len(sample.sites) + 1),
        sample.probabilities,
        weights,
    )
    return dict(zip(_COLUMNS, values, strict=True))


def _one_sample(network: Network, sample: Sample, probabilities: Floats, output: Output) -> Sheet:
    columns = {
        name: marking.filled(network, network.rows[sample.sites], values) for name, values in _columns(sample).items()
    }
    columns["inclusion_probability"] = marking.filled(network, network.rows, probabilities)
    return marking.marked_sheet(network, sample.sites, output, columns)


def _many_samples(network: Network, samples: list[Sample], output: Output) -> Sheet:
    rows = network.rows[np.concatenate([one.sites for one in samples])]
    parts = [{"draw": np.full(len(one.sites), number)} | _columns(one) for number, one in enumerate(samples, 1)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    columns[output.genmarker] = np.ones(len(rows), np.int32)
    files = np.searchsorted(np.cumsum([layer.table.size for layer in network.layers]), rows, "right")
    order = np.lexsort((rows, columns["draw"], files))
    return marking.sheet_of(network, {name: column[order] for name, column in columns.items()}, rows[order])


def _draw(origin: FromRows | FromArea, drawing: Drawing, wanted: int | dict[str, int], seed: int) -> Drawn:
    new, spares = allocate(wanted, drawing.spares, origin.frame.strata)
    count = drawing.draws or 1
    runtime.require_memory(count * (1000 + 300 * int(new.sum() + spares.sum())), "So many draws", "Lower --draws.")
    draw, draws = origin.frame.sampler(drawing.method, new, spares), []
    with console.progress("Drawing") as advance:
        for number in range(count):
            draws.append(draw(generator(seed, number)))
            if advance:
                advance(number / count)
    return origin.gather(draws, new)


def _balance(drawn: Drawn, solution: Solution) -> float:
    count, owners, legacy = len(solution.design), solution.reach.owners, drawn.samples[0].legacy
    if drawn.network.study.region is not None:
        return imbalance(owners, solution.problem.weights * count, count)
    # Legacy sites from a file of their own are no rows of the frame; each lies in its own cell.
    from_file = len(drawn.probabilities) - len(owners)
    return imbalance(np.r_[owners, legacy - from_file : legacy], drawn.probabilities, count)


def _summary(drawn: Drawn, solution: Solution, seed: int, measured: bool) -> list[str]:
    first, study = drawn.samples[0], drawn.network.study
    size = counted(len(first.main), "site") + f" ({first.legacy:,} legacy)" * bool(first.legacy)
    size += f" and {counted(len(first.spares), 'spare')}" * bool(len(first.spares))
    samples = "a sample" if len(drawn.samples) == 1 else counted(len(drawn.samples), "sample")
    frame = "the polygon" if study.region else counted(len(study.demand), "row")
    lines = [f"Drew {samples} of {size} from {frame}, by {solution.method} with seed {seed}."]
    if study.region is not None:
        unit = study.ruler.unit or "unit"
        lines.append(f"A design weight is the area that a site stands for, and a probability is per square {unit}.")
    if measured:
        balance = rounded(_balance(drawn, solution), 2)
        lines += summary.measures(drawn.network, solution, with_value=False)
        lines.append(f"Spatial balance is {balance}; 0 is perfect, and simple random samples give about 0.3.")
    return lines


def _report(drawn: Drawn, solution: Solution, seed: int, seed_is_fresh: bool) -> dict[str, Any]:
    first, rows = drawn.samples[0], drawn.network.rows
    described = report.describe(drawn.network, solution, seed, rows[first.main])
    described |= dict.fromkeys(("criterion", "p", "q", "value"))
    described["command"] += f" --seed {seed}" * seed_is_fresh
    return described | {"balance": _balance(drawn, solution), "spare_rows": (rows[first.spares] + 1).tolist()}


def sample(
    input: Annotated[Text, argument("INPUT", "Points to draw from, or a polygon to draw in; - reads stdin.")] = None,
    *,
    drawing: Drawing,
    source: Annotated[Source, Without("distances", *DEMAND_ROLES)],
    output: Output,
) -> None:
    """Draw a well-spread probability sample, from which estimates can be made.

    It adds each site's role, its order of use, its inclusion probability and its design weight.
    """
    require_choice("--method", drawing.method, METHODS)
    wanted, seed = _counts(drawing), secrets.randbelow(10**9) if drawing.seed is None else drawing.seed
    Settings(seed=seed, jobs=drawing.jobs)
    if drawing.draws is not None:
        refuse(output, "with --draws", "assign", "generate")
        if drawing.draws < 1:
            raise UsageError(f"--draws must be at least 1, not {drawing.draws}.")
    delivery, table = Delivery.checked(output), reading.read_input(input, source)
    kind = FromArea if reading.is_area(table, source.rows.coords) else FromRows
    origin, began = kind(table, source, drawing.strata, drawing.proportional_to), runtime.working_time()
    delivery = delivery.after_reading(source)
    network, samples, probabilities = drawn = _draw(origin, drawing, wanted, seed)
    delivery, first = delivery.for_marking(network, [*["draw"] * bool(drawing.draws), *_COLUMNS]), samples[0]
    solution = network.study.assess(p_median(), network.study.points[first.main])
    solution = replace(solution, method=drawing.method, seconds=runtime.working_time() - began, jobs=drawing.jobs or 0)
    lines = _summary(drawn, solution, seed, measured=len(samples) == 1 and not output.quiet)
    delivery.send(
        _many_samples(network, samples, output)
        if drawing.draws
        else _one_sample(network, first, probabilities, output),
        lines,
        lambda: _report(drawn, solution, seed, drawing.seed is None),
        lambda: pictures.of_sites(network, solution, first.main, lines[0], first.spares),
    )
    if output.quiet and drawing.seed is None:
        console.write(f"The seed was {seed}.")
