import secrets
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats
from spacefill_cli.commands import console, marking, pictures, reading, report, summary
from spacefill_cli.commands.delivery import Delivery
from spacefill_cli.commands.frames import FromArea, FromRows, Sample
from spacefill_cli.commands.grouping import Without
from spacefill_cli.commands.network import Network
from spacefill_cli.commands.options import (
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
from spacefill_cli.commands.planning import USUAL_SIZE
from spacefill_cli.criteria.coverage import p_median
from spacefill_cli.errors import UsageError, counted, require_choice
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.sampling.draws import METHODS, allocate
from spacefill_cli.sampling.probabilities import imbalance
from spacefill_cli.search.control import Settings, generator
from spacefill_cli.text import rounded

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
    counts = (sample.legacy, sample.new, len(sample.sites) - sample.legacy - sample.new)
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
    order = np.lexsort((rows, columns["draw"], rows >= network.main.table.size))
    return marking.sheet_of(network, {name: column[order] for name, column in columns.items()}, rows[order])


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
    origin = (FromArea if reading.is_area(table, source.rows.coords) else FromRows)(
        table, source, drawing.strata, drawing.proportional_to
    )
    new, spares = allocate(wanted, drawing.spares, origin.frame.strata)
    count, began = drawing.draws or 1, runtime.working_time()
    runtime.require_memory(count * (1000 + 300 * int(new.sum() + spares.sum())), "So many draws", "Lower --draws.")
    draw, draws = origin.frame.sampler(drawing.method, new, spares), []
    with console.progress("Drawing") as advance:
        for number in range(count):
            draws.append(draw(generator(seed, number)))
            if advance:
                advance(number / count)
    seconds = runtime.working_time() - began
    network, samples, probabilities = origin.gather(draws, new)
    delivery = delivery.for_marking(network, [*["draw"] * bool(drawing.draws), *_COLUMNS])

    first, study = samples[0], network.study
    main = first.sites[: first.legacy + first.new]
    solution = replace(
        study.assess(p_median(), study.points[main]), method=drawing.method, seconds=seconds, jobs=drawing.jobs or 0
    )

    def balance() -> float:
        if study.region is not None:
            return imbalance(solution.reach.owners, solution.problem.weights * len(main), len(main))
        own = len(study.demand)
        return imbalance(
            np.r_[solution.reach.owners, first.legacy - len(probabilities) + own : first.legacy],
            probabilities,
            len(main),
        )

    extras = f" ({first.legacy:,} legacy)" * bool(first.legacy) + f" and {counted(drawing.spares, 'spare')}" * bool(
        drawing.spares
    )
    frame = "the polygon" if study.region else counted(len(study.demand), "row")
    drawn = "a sample" if count == 1 else counted(count, "sample")
    headline = (
        f"Drew {drawn} of {counted(len(main), 'site')}{extras} from {frame}, by {drawing.method} with seed {seed}."
    )
    lines = [headline]
    if study.region is not None:
        unit = f"square {study.ruler.unit}" if study.ruler.unit else "square unit"
        lines.append(f"A design weight is the area that a site stands for, and a probability is per {unit}.")
    if count == 1 and not output.quiet:
        lines += [
            *summary.measures(network, solution, with_value=False),
            f"Spatial balance is {rounded(balance(), 2)}; 0 is perfect, and simple random samples give about 0.3.",
        ]

    def figures() -> dict[str, Any]:
        described: dict[str, Any] = report.describe(network, solution, seed, network.rows[main]) | dict.fromkeys(
            ("criterion", "p", "q", "value")
        )
        described["command"] += f" --seed {seed}" * (drawing.seed is None)
        return described | {"balance": balance(), "spare_rows": (network.rows[first.sites[len(main) :]] + 1).tolist()}

    sheet = (
        _many_samples(network, samples, output) if drawing.draws else _one_sample(network, first, probabilities, output)
    )
    delivery.send(
        sheet, lines, figures, lambda: pictures.of_sites(network, solution, main, headline, first.sites[len(main) :])
    )
    if output.quiet and drawing.seed is None:
        console.write(f"The seed was {seed}.")
