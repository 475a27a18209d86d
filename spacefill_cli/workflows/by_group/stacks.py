"""A report's entry for each group of a stack, worked out for all of them at once."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.workflows.results.service import Service


def _listed(values: Any, groups: Ints, count: int) -> list[list[Any]]:
    """Each group's values, in their order. Slicing one long list is far quicker than converting many short arrays."""
    ordered = values[np.argsort(groups, kind="stable")].tolist()
    stops = np.cumsum(np.bincount(groups, minlength=count)).tolist()
    return [ordered[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]


def _extreme(choose: np.ufunc, start: float, values: Floats, groups: Ints, count: int) -> list[float]:
    found = np.full(count, start)
    choose.at(found, groups, values)
    return found.tolist()


def _runs(service: Service, of_points: Ints, count: int) -> list[list[dict[str, Any]]]:
    """Thinning by distance has no start to tell from its result."""
    solution, network = service.solution, service.network
    problem = solution.problem
    runs: list[list[dict[str, Any]]] = [[] for _ in range(count)]
    for run in solution.runs:
        is_best = run.design is solution.design
        distances = (
            solution.reach.distances
            if is_best
            else problem.metric.to_nearest(problem.demand, problem.candidates[run.design])
        )
        values = _extreme(np.maximum, 0.0, distances, of_points[: len(distances)], count)
        sites = np.sort(problem.rows[run.design])
        for own, rows, value in zip(
            runs, _listed(network.rows[sites] + 1, of_points[sites], count), values, strict=True
        ):
            own.append({"start_rows": rows, "start_value": value, "rows": rows, "value": value})
    return runs


def own_figures(service: Service, count: int) -> list[dict[str, Any]]:
    """For a stack of `count` groups that were thinned by distance: the keys in which each differs from the stack."""
    network, solution = service.network, service.solution
    study = network.study
    of_points = study.points[:, -1].astype(np.intp)
    of_demand = of_points[: len(study.demand)]
    of_sites = solution.sites[service.order, -1].astype(np.intp)
    rows, distances = service.rows[service.order], solution.reach.distances
    worst = _extreme(np.maximum, 0.0, distances, of_demand, count)
    gaps = np.full(len(rows), np.inf)
    if len(rows) > 1:
        gaps = solution.problem.metric.nearest_other(solution.sites)[service.order]
    closest = _extreme(np.minimum, np.inf, gaps, of_sites, count)
    keys = {
        "value": worst,
        "N": np.bincount(of_points, minlength=count).tolist(),
        "ndesign": np.bincount(of_sites, minlength=count).tolist(),
        "nfixed": np.bincount(of_points[study.fixed], minlength=count).tolist(),
        "nexcluded": np.bincount(of_points[study.excluded], minlength=count).tolist(),
        "mean_distance": (np.bincount(of_demand, distances) / np.bincount(of_demand)).tolist(),
        "max_distance": worst,
        "min_spacing": [gap if gap < np.inf else None for gap in closest],
        "rows": _listed(rows + 1, of_sites, count),
        "design": _listed(network.points[rows], of_sites, count),
        "runs": _runs(service, of_points, count),
        "served": _listed(service.weights[service.order], of_sites, count),
    }
    if network.ids is not None:
        keys["ids"] = _listed(network.ids[rows], of_sites, count)
    return [dict(zip(keys, values, strict=True)) for values in zip(*keys.values(), strict=True)]
