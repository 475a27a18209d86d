"""What was done, in plain words."""

import numpy as np

from spacefill_cli.errors import counted
from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.headers import coordinate_pairs
from spacefill_cli.model.criteria.base import Criterion
from spacefill_cli.model.solution import Solution
from spacefill_cli.space import crs as systems
from spacefill_cli.space.ruler import Ruler
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs.network import Network

_METRICS = {"euclidean": "straight-line (euclidean)", "matrix": "from your matrix"}
_MOST_RUN_LINES = 1000


def length(value: float, ruler: Ruler) -> str:
    return f"{rounded(value)} {ruler.unit}" if ruler.unit else rounded(value)


def named(criterion: Criterion) -> str:
    shows = criterion.name in ("coverage", "spread", "afv", "mfv")
    details = ", ".join(f"{name} = {value:g}" for name, value in criterion.parameters.items()) if shows else ""
    meaning = "" if criterion.meaning == criterion.name else criterion.meaning
    return f"{criterion.name} ({'; '.join(filter(None, (meaning, details)))})"


def _doubt(located: Located, ruler: Ruler) -> str:
    """Columns whose names say nothing may be degrees, or be in the wrong order, and no error would show it."""
    if len(located.columns) != 2 or ruler.transform or coordinate_pairs(located.names):
        return ""
    if systems.is_geographic(located.crs):
        return f" Longitude is {located.names[0]}, and latitude {located.names[1]}."
    could_be_degrees = located.crs is None and not (np.abs(located.points[:1000]) > 180).any()
    return " For degrees, name longitude first and add --crs EPSG:4326." * could_be_degrees


def distances(network: Network) -> str:
    ruler, names = network.study.ruler, network.study.names
    words = f"Distances are {_METRICS.get(ruler.metric.name, ruler.metric.name)}"
    words += f" in {systems.label(ruler.project)}" if ruler.project and not ruler.metric.globe else ""
    words += (
        f", on {', '.join(names[:6])}{', ...' * (len(names) > 6)} after --{ruler.transform_name}"
        if ruler.transform_name
        else ""
    )
    return words + (f", in {ruler.unit}." if ruler.unit else ".") + _doubt(network.main.located, ruler)


def _table(rows: list[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in rows)
    return [f"  {label + ':':{width + 1}}  {text}" for label, text in rows]


def measures(
    network: Network, solution: Solution, before: Solution | None = None, with_value: bool = True
) -> list[str]:
    ruler, criterion = network.study.ruler, solution.problem.criterion

    def change(measure: str, as_length: bool = True) -> str:
        shown = [
            length(value, ruler) if as_length else rounded(value, 6)
            for value in (getattr(one, measure) for one in (before, solution) if one)
        ]
        return shown[0] if before is None else f"{shown[0]} before, {shown[1]} after"

    worst = f" (at {network.name_demand(int(solution.reach.distances.argmax()))})" if solution.max_distance else ""
    rows = [
        (f"{'Weighted mean' if network.is_weighted else 'Mean'} distance to a site", change("mean_distance")),
        ("Worst distance to a site", change("max_distance") + worst),
    ]
    if solution.min_spacing is not None:
        rows.append(("Closest two sites", f"{length(solution.min_spacing, ruler)} apart"))
    if with_value:
        rows.append(
            ("Criterion", f"{change('value', False)} ({'higher' if criterion.maximised else 'lower'} is better)")
        )
    return [distances(network), *_table(rows)]


def runs(solution: Solution) -> list[str]:
    if solution.neighbours is None and len(solution.runs) < 2:
        return []
    lines = []
    for number, run in enumerate(solution.runs[:_MOST_RUN_LINES], 1):
        swaps = "" if run.history is None else f" in {counted(len(run.history), 'swap')}"
        start, end = (rounded(solution.value_of(design), 6) for design in (run.start, run.design))
        lines.append(f"Run {number}: from {start} to {end}{swaps}")
    return lines


def proof(solution: Solution, counts_sites: bool = False) -> list[str]:
    if solution.bound is None:
        return []
    value = len(solution.design) if counts_sites else solution.value
    low, high = sorted((value, solution.bound))
    if high - low <= 1e-8 * high:
        return ["Proved: this design is the best possible."]
    bound = (
        f"has fewer than {counted(int(low), 'site')}"
        if counts_sites
        else f"is better than {rounded(solution.bound, 6)}"
    )
    if not low:
        return ["Nothing was proved in the time. Raise --effort or --time-limit."]
    return [
        "Proved: "
        f"no design {bound}, so this one is at most {rounded(100 * (high / low - 1), 2)}% from the best possible."
    ]


def chosen(network: Network, solution: Solution, verb: str = "Chose", noun: str = "row") -> str:
    study = network.study
    asides = [
        f"{count:,} {word}"
        for count, word in ((study.fixed.sum(), "fixed"), (study.excluded.sum(), "excluded"))
        if count
    ]
    aside = f" ({', '.join(asides)})" if asides else ""
    return f"{verb} {len(solution.design):,} of {counted(len(study.points), noun)}{aside}"
