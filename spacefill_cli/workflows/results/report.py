"""The JSON report."""

import json
import math
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution
from spacefill_cli.model.study import Study
from spacefill_cli.version import __version__
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.results import unreached
from spacefill_cli.workflows.results.service import Service
from spacefill_cli.workflows.signature import Caller


def heading(caller: Caller, seed: int | None, method: str | None) -> dict[str, Any]:
    """The keys that are enough to run it again."""
    return {"version": __version__, "command": caller.command, "seed": seed, "method": method}


def _numbered(rows: Ints) -> list[int] | None:
    """Counted from 1, in order. None if some site is no row."""
    return None if (rows < 0).any() else np.sort(rows + 1).tolist()


def _run(solution: Solution, run: Run, rows: Ints) -> dict[str, Any]:
    described: dict[str, Any] = {
        "start_rows": _numbered(rows[run.start]),
        "start_value": solution.value_of(run.start),
        "rows": _numbered(rows[run.design]),
        "value": solution.value_of_run(run),
    }
    if run.history is not None:
        described["history"] = [
            {"out": int(rows[out]) + 1, "in": int(rows[into]) + 1, "value": value} for out, into, value in run.history
        ]
    return described


def _columns(study: Study) -> dict[str, Any]:
    """The keys that name the covariates, or the trend, as they were used."""
    if study.environment is None:
        return {}
    columns = study.environment.columns
    names = [column.name for column in columns]
    classes = {"categories": [column.name for column in columns if column.classes is not None]}
    if not study.among_covariates:
        return {"trend": names} | classes
    return {"covariates": names} | classes | {"spacing_units": study.map_ruler.unit}


def describe(service: Service, rows: Ints | None = None, points: Floats | None = None) -> dict[str, Any]:
    """`rows` has the row of each of the problem's candidates, or -1. Sites that are no rows need their `points`."""
    network, solution = service.network, service.solution
    problem, study = solution.problem, network.study
    if rows is None:
        rows = network.rows[problem.rows]
    chosen = np.sort(rows[solution.design])
    design = network.points[chosen] if points is None else points
    described: dict[str, Any] = {
        "criterion": problem.criterion.name,
        "p": None,
        "q": None,
        **problem.criterion.parameters,
        "value": solution.value,
        **solution.parts,
        "N": len(study.points),
        "ndesign": len(solution.design),
        "nfixed": int(study.fixed.sum()),
        "nexcluded": int(study.excluded.sum()),
        "nn": solution.neighbours,
        "coords": list(study.names),
        "metric": problem.metric.name,
        "units": study.ruler.unit,
        "transform": study.ruler.transform_name,
        "mean_distance": solution.mean_distance,
        "max_distance": solution.max_distance,
        "min_spacing": solution.min_spacing,
        "rows": _numbered(chosen),
        "design": design.tolist() if design.shape[1] else None,
        "runs": [_run(solution, run, rows) for run in solution.runs],
        "served": service.weights[service.order].tolist(),
    }
    if network.ids is not None and points is None:
        described["ids"] = network.ids[chosen].tolist()
    described |= _columns(study)
    if problem.has_limits:
        from spacefill_cli.workflows.results import limits

        described |= limits.figures(solution, service.order)
    described |= unreached.figures(network, solution)
    if solution.bound is not None:
        described["bound"] = solution.bound
    described["search_seconds"] = round(solution.seconds, 4)
    return described


def comparison(network: Network, before: Solution | None) -> dict[str, Any]:
    """The measures of the network as it was."""
    measures: tuple[str, ...] = ("value", "mean_distance", "max_distance")
    if before is None:
        return {}
    if before.problem.radius is not None:
        measures += ("covered_share",)
    return {"before": {measure: getattr(before, measure) for measure in measures} | unreached.figures(network, before)}


def _plain(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


def _json(value: Any) -> str:
    """Most values are finite throughout, and a walk through a long list to find that out is slow."""
    try:
        return json.dumps(value, allow_nan=False)
    except ValueError:
        return json.dumps(_plain(value))


def _object(report: dict[str, Any]) -> str:
    lines = [f"  {json.dumps(key)}: {_json(value)}" for key, value in report.items()]
    return "{\n" + ",\n".join(lines) + "\n}"


def encoded(report: dict[str, Any] | list[dict[str, Any]]) -> bytes:
    """With a line for each key."""
    text = _object(report) if isinstance(report, dict) else "[" + ", ".join(map(_object, report)) + "]"
    return (text + "\n").encode()
