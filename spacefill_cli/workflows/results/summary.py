"""What was done, in plain words."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from spacefill_cli.errors import counted, listed
from spacefill_cli.files.axis_names import coordinate_pairs
from spacefill_cli.files.coordinates import Located
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.features import Feature
from spacefill_cli.model.solution import Solution
from spacefill_cli.space import crs as systems
from spacefill_cli.space import lengths
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.spelling import mention
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.results import unreached

_METRICS = {"euclidean": "straight-line (euclidean)", "matrix": "from your matrix", "roads": "along roads"}
_UNITS = {"min": "minutes", "s": "seconds", "h": "hours"}
_CRITERIA_WITH_OPTIONS = ("coverage", "spread", "afv", "mfv")
_PARTS = {"o1": "quantiles (O1)", "o2": "class shares (O2)", "o3": "correlations (O3)"}
_MOST_RUN_LINES = 1000
_MOST_NAMES = 6
_SAMPLED_ROWS = 1000
_VALUE_DIGITS = 6


def length(value: float, ruler: Ruler) -> str:
    return lengths.in_words(value, ruler.unit)


def criterion_value(solution: Solution) -> str:
    return rounded(solution.value, _VALUE_DIGITS)


def better_end(criterion: Criterion) -> str:
    return "higher" if criterion.maximised else "lower"


def _parameter(value: float | str | list[str]) -> str:
    if isinstance(value, list):
        return " + ".join(value)
    return value if isinstance(value, str) else f"{value:g}"


def named(criterion: Criterion) -> str:
    """With its meaning and its parameters, as in "coverage (p = -5, q = 1)"."""
    details = []
    if criterion.meaning != criterion.name:
        details.append(criterion.meaning)
    if criterion.name in _CRITERIA_WITH_OPTIONS:
        details.append(", ".join(f"{name} = {_parameter(value)}" for name, value in criterion.parameters.items()))
    return f"{criterion.name} ({'; '.join(details)})"


def _doubt(located: Located, ruler: Ruler) -> str:
    """Columns whose names say nothing may be degrees, or be in the wrong order, and no error would show it."""
    if len(located.columns) != 2 or ruler.transform or coordinate_pairs(located.names):
        return ""
    if systems.is_geographic(located.crs):
        return f" Longitude is {located.names[0]}, and latitude {located.names[1]}."
    if located.crs is None and not (np.abs(located.points[:_SAMPLED_ROWS]) > 180).any():
        return f" For degrees, name longitude first and add {mention('crs', 'EPSG:4326')}."
    return ""


def _among_covariates(columns: Sequence[Feature], ruler: Ruler) -> str:
    numbers = [column.name for column in columns if column.classes is None]
    classes = [column.name for column in columns if column.classes is not None]
    parts = []
    if numbers:
        parts.append(f"{listed(numbers, _MOST_NAMES)} after {mention(str(ruler.transform_name))}")
    if classes:
        parts.append(f"the classes of {listed(classes, _MOST_NAMES)}")
    return f"Distances are {_METRICS.get(ruler.metric.name, ruler.metric.name)}, on {', and '.join(parts)}."


def spacing(value: float, network: Network) -> str:
    """Of the two closest sites."""
    study = network.study
    on_map = " on the map" if study.among_covariates and study.names else ""
    return f"{length(value, study.map_ruler)} apart{on_map}"


def _how_measured(network: Network) -> str:
    ruler, names, environment = network.study.ruler, network.study.names, network.study.environment
    if environment is not None and environment.is_space:
        return _among_covariates(environment.columns, ruler)
    if ruler.metric.origin is not None:
        unit = f", in {_UNITS.get(ruler.unit, ruler.unit)}" if ruler.unit else ""
        return f"Distances are from {ruler.metric.origin}{unit}."
    words = f"Distances are {_METRICS.get(ruler.metric.name, ruler.metric.name)}"
    if ruler.project and not (ruler.straight or ruler).metric.globe:
        words += f" in {systems.label(ruler.project)}"
    if ruler.transform_name:
        shown = names if len(names) <= _MOST_NAMES else [*names[:_MOST_NAMES], "..."]
        words += f", on {', '.join(shown)} after {mention(ruler.transform_name)}"
    if ruler.unit:
        words += f", in {_UNITS.get(ruler.unit, ruler.unit)}"
    return f"{words}.{_doubt(network.main.located, ruler)}"


def distances(network: Network, *shown: Sequence[float]) -> str:
    """How they were measured. Each of `shown` has lengths that the summary goes on to give in one unit."""
    sentences = [_how_measured(network)]
    if any(lengths.read_better_in_metres(values, network.study.ruler.unit) for values in shown):
        sentences.append("Short ones are shown here in metres.")
    if network.demand.is_by_area:
        sentences.append("Cells count by their area, which shrinks towards the poles.")
    return " ".join(sentences)


def aligned(rows: Collection[tuple[str, str]]) -> list[str]:
    """From labels and their texts. Labels may repeat, as long names do once they are shortened."""
    width = max(len(label) for label, _ in rows)
    return [f"  {label + ':':{width + 1}}  {text}" for label, text in rows]


def whose_distance(network: Network) -> str:
    """With capacities and a radius, only the rows that are covered have a distance."""
    study = network.study
    return "to a site" if study.traits.loads is None or study.within is None else "of the rows served"


def distance_labels(network: Network) -> tuple[str, str]:
    """For the mean and the worst."""
    of_what = whose_distance(network)
    mean = "Weighted mean" if network.is_weighted else "Mean"
    return f"{mean} distance {of_what}", f"Worst distance {of_what}"


def parts(solution: Solution) -> str:
    """The terms of the criterion, as in "4 in quantiles (O1), ..."."""
    return ", ".join(f"{rounded(value)} in {_PARTS[key]}" for key, value in solution.parts.items())


def _change(figures: Sequence[str]) -> str:
    """Of the figure for a design, or of those for before and after."""
    return figures[0] if len(figures) == 1 else f"{figures[0]} before, {figures[1]} after"


def measures(
    network: Network,
    solution: Solution,
    before: Solution | None = None,
    with_value: bool = True,
    is_size_open: bool = False,
    site_names: Sequence[Any] | None = None,
    is_cut: bool = False,
) -> list[str]:
    """How near the demand is to the sites, and how it was `before`."""
    unit = network.study.ruler.unit
    stages = [solution] if before is None else [before, solution]
    means = [one.mean_distance for one in stages]
    worsts = [one.max_distance for one in stages]
    closest = [] if solution.min_spacing is None else [solution.min_spacing]
    mean = _change(lengths.all_in_words(means, unit))
    worst = _change(lengths.all_in_words(worsts, unit))
    if solution.max_distance and solution.farthest_row is not None:
        worst += f" (at {network.name_demand(solution.farthest_row)})"
    rows = dict(zip(distance_labels(network), (mean, worst), strict=True))
    rows |= unreached.measures([network], [solution], before)
    if solution.min_spacing is not None:
        rows["Closest two sites"] = spacing(solution.min_spacing, network)
    if with_value:
        criterion = solution.problem.criterion
        comparable = stages if criterion.compares_sizes else [solution]
        value = _change([criterion_value(one) for one in comparable])
        rows["Criterion"] = f"{value} ({better_end(criterion)} is better)"
        if solution.parts:
            rows["Its parts"] = parts(solution)
    if solution.problem.has_limits:
        from spacefill_cli.workflows.results import limits

        rows = limits.measures(network, solution, before, is_size_open, site_names, is_cut) | rows
    return [distances(network, means, worsts, closest), *aligned(rows.items())]


def runs(solution: Solution) -> list[str]:
    """A line for each, if there were several or the classic swap made them."""
    if solution.neighbours is None and len(solution.runs) < 2:
        return []
    lines = []
    for number, run in enumerate(solution.runs[:_MOST_RUN_LINES], 1):
        start = rounded(solution.value_of(run.start), _VALUE_DIGITS)
        end = rounded(solution.value_of_run(run), _VALUE_DIGITS)
        swaps = "" if run.history is None else f" in {counted(len(run.history), 'swap')}"
        lines.append(f"Run {number}: from {start} to {end}{swaps}")
    return lines


def cost_of_cut(network: Network, solution: Solution) -> list[str]:
    """When the network covers itself, the cost of a cut is how far the dropped rows are from the kept ones."""
    trips = solution.reach.distances[solution.reach.distances < np.inf]
    if not network.covers_itself or not solution.problem.metric.knows_gaps or not trips.any():
        return []
    mean = length(float(trips.sum()) / int(np.count_nonzero(trips)), network.study.ruler)
    return [f"The cost of the cut: a dropped place is on average {mean} from a kept one."]


def chosen(network: Network, sites: int, verb: str = "Chose", noun: str = "row") -> str:
    """As in "Chose 10 of 147 rows (2 fixed)"."""
    study = network.study
    counts = {"fixed": study.fixed.sum(), "excluded": study.excluded.sum()}
    asides = ", ".join(f"{count:,} {role}" for role, count in counts.items() if count)
    words = f"{verb} {sites:,} of {counted(len(study.points), noun)}"
    return f"{words} ({asides})" if asides else words
