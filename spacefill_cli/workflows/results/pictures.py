"""What a plot shows for each kind of result. Drawing it is left to `plots`."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Floats, Ints, flags_at
from spacefill_cli.model.solution import Solution
from spacefill_cli.plots.scenes import Comparison, Curve, Scene
from spacefill_cli.space import crs as systems
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.results import summary


def _positions(network: Network) -> Floats | None:
    """With a matrix, where each row is drawn: at its coordinates, or else where classical scaling puts it."""
    metric = network.study.ruler.metric
    if metric.has_coordinates:
        return None
    if network.points.shape[1]:
        return network.points
    return metric.positions(np.arange(len(network.points), dtype=float)[:, None])


def _outline(network: Network) -> list[Floats]:
    region, ruler = network.study.region or network.extent, network.study.ruler
    if region is None:
        return []
    import shapely

    polygons = shapely.get_parts(shapely.orient_polygons(region.outline))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
    if ruler.project and ruler.crs:
        return [systems.convert_quietly(ring, ruler.project, ruler.crs) for ring in rings]
    return rings


def _caption(network: Network, solution: Solution) -> str:
    mean = summary.length(solution.mean_distance, network.study.ruler)
    worst = summary.length(solution.max_distance, network.study.ruler)
    average = "weighted average" if network.is_weighted else "average"
    return f"Distance to a site: {mean} on {average}, {worst} at worst."


def _scene(
    network: Network, solution: Solution | None, title: str, groups: dict[str, Floats], moves: Sequence[Floats] = ()
) -> Scene:
    """`groups` and `moves` are in the study's coordinates."""
    study, positions = network.study, _positions(network)

    def drawn(points: Floats) -> Floats:
        return points if positions is None else positions[points[:, 0].astype(int)]

    crs = network.main.located.crs
    demand = study.demand[study.served]
    return Scene(
        title=title.rstrip("."),
        caption="" if solution is None else _caption(network, solution),
        names=list(study.names) or ["first axis of the distances", "second axis of the distances"],
        demand=drawn(demand if solution else demand[:0]),
        distances=None if solution is None else solution.reach.distances,
        unit=study.ruler.unit,
        groups={name: drawn(points) for name, points in groups.items() if len(points)},
        moves=[drawn(points) for points in moves],
        outline=_outline(network),
        is_area=study.region is not None,
        in_degrees=systems.is_geographic(crs) and bool((np.abs(drawn(demand)[:, -1]) <= 90).all()),
        is_map=study.ruler.transform is None or crs is not None,
    )


def _groups(network: Network, sites: Ints, is_cut: bool = False) -> dict[str, Floats]:
    study = network.study
    fixed = study.fixed[sites]
    chosen = "new" if study.fixed.any() else "site"
    return {
        "excluded": study.points[study.excluded],
        "existing": study.points[sites[fixed]],
        "kept" if is_cut else chosen: study.points[sites[~fixed]],
    }


def of_sites(network: Network, solution: Solution, sites: Ints, title: str, spares: Ints | None = None) -> Scene:
    """`sites` and `spares` are among the study's points."""
    groups = _groups(network, sites)
    if spares is not None:
        groups["spare"] = network.study.points[spares]
    return _scene(network, solution, title, groups)


def _moves(network: Network, solution: Solution) -> list[Floats]:
    """Where the sites that the best run moved started, and where they ended."""
    run = next((run for run in solution.runs if run.design is solution.design), solution.runs[0])
    has_moved = run.start != run.design
    return [network.study.points[solution.problem.rows[design[has_moved]]] for design in (run.start, run.design)]


def of_design(network: Network, solution: Solution, title: str, is_cut: bool) -> Scene:
    study = network.study
    sites = solution.problem.rows[solution.design]
    groups = _groups(network, sites, is_cut)
    others = study.points[~flags_at(sites, len(study.points)) & ~study.excluded]
    if is_cut:
        groups = {"dropped": others} | groups
    elif not network.covers_itself:
        groups = {"candidate": others} | groups
    # Only under the classic swap does a site's path mean something.
    if solution.neighbours is None:
        return _scene(network, solution, title, groups)
    moves = _moves(network, solution)
    return _scene(network, solution, title, groups | {"start": moves[0]}, moves)


def of_nodes(network: Network, title: str) -> Scene:
    study = network.study
    rows = study.demand[:0] if network.covers_itself else study.demand
    return _scene(network, None, title, {"input row": rows, "node": study.points})


def of_designs(
    network: Network, designs: Sequence[tuple[str, Floats]], solutions: Sequence[Solution], title: str
) -> Scene | Comparison:
    if len(designs) == 1:
        return _scene(network, solutions[0], title, {"site": designs[0][1]})
    scenes = [
        _scene(network, solution, f"{name}: {rounded(solution.value, 6)}", {"site": points})
        for (name, points), solution in zip(designs, solutions, strict=True)
    ]
    return Comparison(title.rstrip("."), scenes)


def of_curve(network: Network, solutions: Sequence[Solution], title: str) -> Curve:
    measures = {name: [getattr(one, name) for one in solutions] for name in ("value", "mean_distance", "max_distance")}
    sizes, criterion = [len(one.design) for one in solutions], solutions[0].problem.criterion
    return Curve(title.rstrip("."), criterion.name, network.study.ruler.unit, sizes, *measures.values())
