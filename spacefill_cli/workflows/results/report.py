"""The JSON report."""

import json
import math
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.cli import console
from spacefill_cli.model.run import Run
from spacefill_cli.model.solution import Solution
from spacefill_cli.version import __version__
from spacefill_cli.workflows.inputs.network import Network

# These change where a result goes or how soon it comes, never what it is.
_INCIDENTAL = ("-o", "--output", "--report", "--plot", "--jobs", "--scheduler")


def _command(arguments: Sequence[str]) -> str:
    kept, skips = ["spacefill"], False
    for argument in arguments:
        attached = argument.partition("=")[0] in _INCIDENTAL or (
            argument.startswith("-o") and not kept[-1].startswith("-")
        )
        if not (skips or attached or argument in ("--quiet", "--noverbose")):
            kept.append(argument)
        skips = not skips and argument in _INCIDENTAL
    return shlex.join(kept)


def heading(seed: int | None, method: str | None) -> dict[str, Any]:
    return {"version": __version__, "command": _command(console.state.arguments), "seed": seed, "method": method}


def _run(solution: Solution, run: Run, rows: Ints) -> dict[str, Any]:
    def numbered(design: Ints) -> list[int] | None:
        return None if (rows[design] < 0).any() else np.sort(rows[design] + 1).tolist()

    found = {"start_rows": numbered(run.start), "start_value": solution.value_of(run.start)}
    found |= {"rows": numbered(run.design), "value": solution.value_of(run.design)}
    if run.history is None:
        return found
    return found | {
        "history": [
            {"out": int(rows[out]) + 1, "in": int(rows[into]) + 1, "value": value} for out, into, value in run.history
        ]
    }


def describe(
    network: Network, solution: Solution, seed: int | None, rows: Ints | None = None, points: Floats | None = None
) -> dict[str, Any]:
    """`rows` has the row of each of the problem's candidates, or -1. Sites that are no rows need their `points`."""
    problem, study = solution.problem, network.study
    rows = network.rows[problem.rows] if rows is None else rows
    chosen = np.sort(rows[solution.design])
    design = network.points[chosen] if points is None else points
    return (
        heading(seed, solution.method)
        | {"criterion": problem.criterion.name, "p": None, "q": None}
        | problem.criterion.parameters
        | {
            "value": solution.value,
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
            "rows": None if (chosen < 0).any() else (chosen + 1).tolist(),
            "design": design.tolist() if design.shape[1] else None,
            "runs": [_run(solution, run, rows) for run in solution.runs],
        }
        | ({} if solution.bound is None else {"bound": solution.bound})
        | {"search_seconds": round(solution.seconds, 4)}
    )


def comparison(before: Solution | None) -> dict[str, Any]:
    """The measures of the network as it was."""
    measures = ("value", "mean_distance", "max_distance")
    return {} if before is None else {"before": {measure: getattr(before, measure) for measure in measures}}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


def _object(report: dict[str, Any]) -> str:
    return (
        "{\n" + ",\n".join(f"  {json.dumps(key)}: {json.dumps(_plain(value))}" for key, value in report.items()) + "\n}"
    )


def encoded(report: dict[str, Any] | list[dict[str, Any]]) -> bytes:
    """With a line for each key."""
    text = _object(report) if isinstance(report, dict) else "[" + ", ".join(map(_object, report)) + "]"
    return (text + "\n").encode()
