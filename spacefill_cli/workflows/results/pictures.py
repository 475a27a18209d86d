"""What a plot shows for each kind of result. Drawing it is left to `plots`."""

from collections.abc import Sequence

import numpy as np

from spacefill_cli.arrays import Floats, Ints, flags_at
from spacefill_cli.model.solution import Solution
from spacefill_cli.plots.scenes import Comparison, Curve, Scene
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics import Matrix
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.results import summary


def _positions(network: Network) -> Floats | None:
    """With a matrix, where each row is drawn: at its coordinates, or else where classical scaling puts it."""
    metric = network.study.ruler.metric
    if not isinstance(metric, Matrix):
        return None
    if network.points.shape[1]:
        return network.points
    squares = ((metric.distances + metric.distances.T) / (2 * metric.distances.max() or 1)) ** 2
    landmarks = np.arange(0, len(squares), 1 + len(squares) // 300)
    among = squares[np.ix_(landmarks, landmarks)]
    values, vectors = np.linalg.eigh(among.mean(axis=0) + among.mean(axis=1)[:, None] - among.mean() - among)
    axes = (vectors / np.sqrt(np.maximum(values, 1e-9)))[:, [-1, -min(2, len(values))]]
    return (among.mean(axis=0) - squares[:, landmarks]) @ axes * metric.distances.max() / 2**0.5


def _outline(network: Network) -> list[Floats]:
    region, ruler = network.study.region or network.extent, network.study.ruler
    if region is None:
        return []
    import shapely

    rings = [
        shapely.get_coordinates(ring)
        for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(region.outline)))
    ]
    return (
        [systems.convert_quietly(ring, ruler.project, ruler.crs) for ring in rings]
        if ruler.project and ruler.crs
        else rings
    )


def _scene(
    network: Network, solution: Solution | None, title: str, groups: dict[str, Floats], moves: Sequence[Floats] = ()
) -> Scene:
    """`groups` and `moves` are in the study's coordinates."""
    study, positions = network.study, _positions(network)

    def drawn(points: Floats) -> Floats:
        return points if positions is None else positions[points[:, 0].astype(int)]

    crs = network.main.located.crs
    caption = ""
    if solution is not None:
        mean, worst = (summary.length(value, study.ruler) for value in (solution.mean_distance, solution.max_distance))
        caption = f"Distance to a site: {mean} on {'weighted ' * network.is_weighted}average, {worst} at worst."
    demand = study.demand[study.served]
    return Scene(
        title=title.rstrip("."),
        caption=caption,
        names=list(study.names) or ["first axis of the distances", "second axis of the distances"],
        demand=drawn(demand[: None if solution else 0]),
        distances=None if solution is None else solution.reach.distances,
        unit=study.ruler.unit,
        groups={name: drawn(points) for name, points in groups.items() if len(points)},
        moves=[drawn(points) for points in moves],
        outline=_outline(network),
        is_area=study.region is not None,
        in_degrees=systems.is_geographic(crs) and bool((np.abs(drawn(demand)[:, -1]) <= 90).all()),
        is_map=study.ruler.transform is None or crs is not None,
    )


def _groups(network: Network, sites: Ints, new_word: str) -> dict[str, Floats]:
    study = network.study
    fixed = study.fixed[sites]
    return {
        "excluded": study.points[study.excluded],
        "existing": study.points[sites[fixed]],
        new_word: study.points[sites[~fixed]],
    }


def of_sites(network: Network, solution: Solution, sites: Ints, title: str, spares: Ints | None = None) -> Scene:
    groups = _groups(network, sites, "new" if network.study.fixed.any() else "site")
    return _scene(
        network, solution, title, groups | ({} if spares is None else {"spare": network.study.points[spares]})
    )


def of_design(network: Network, solution: Solution, title: str, shows_dropped: bool) -> Scene:
    study, rows = network.study, solution.problem.rows
    sites = rows[solution.design]
    groups = _groups(network, sites, "kept" if shows_dropped else "new" if study.fixed.any() else "site")
    others = study.points[~flags_at(sites, len(study.points)) & ~study.excluded]
    if shows_dropped or network.demand.layer is not network.main:
        groups = {"dropped" if shows_dropped else "candidate": others} | groups
    moves = []
    if solution.neighbours is not None:
        run = next((run for run in solution.runs if run.design is solution.design), solution.runs[0])
        moves = [study.points[rows[design[run.start != run.design]]] for design in (run.start, run.design)]
        groups["start"] = moves[0]
    return _scene(network, solution, title, groups, moves)


def of_nodes(network: Network, title: str) -> Scene:
    rows = network.study.demand[: 0 if network.demand.layer is network.main else None]
    return _scene(network, None, title, {"input row": rows, "node": network.study.points})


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
