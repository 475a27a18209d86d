"""What a plot shows for each kind of result. Drawing it is left to `plots`."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import counted
from spacefill_cli.model.criteria.hypercube import Hypercube
from spacefill_cli.model.solution import Solution
from spacefill_cli.plots.scenes import CHOSEN, MOST_PANELS, Comparison, Curve, Curves, Histograms, Scene
from spacefill_cli.space import crs as systems
from spacefill_cli.space.circles import circles_round
from spacefill_cli.text import percent, rounded
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.results import histograms, summary, totals, unreached
from spacefill_cli.workflows.results.records import Rows
from spacefill_cli.workflows.results.views import Marks, View, marks_of, served_by

# More circles would be slow to draw, and would only hide the map.
_MOST_CIRCLES = 5000
# The boxes round neighbouring districts overlap a little. Beyond this many times the whole map, the groups are mixed.
_MOST_OVERLAP = 1.5


def _positions(network: Network) -> Floats | None:
    """Where each key is drawn: at its coordinates, else at its first covariates, else by classical scaling."""
    metric, environment = network.study.ruler.metric, network.study.environment
    if environment is not None:
        has_map = environment.places.shape[1] > 0
        return environment.places if has_map else np.column_stack(environment.cells[:2]).astype(float)
    if metric.has_coordinates or network.study.ruler.straight is not None:
        return None
    if network.key_places is not None:
        return network.key_places
    if network.main.first_key is not None:
        layers = [*network.layers, *network.designs, network.demand.layer or network.main]
        return metric.positions(np.arange(max(layer.all_points[-1, 0] for layer in layers) + 1)[:, None])
    if network.points.shape[1]:
        return network.points
    return metric.positions(np.arange(len(network.points), dtype=float)[:, None])


def _rings(network: Network) -> list[Floats]:
    region, ruler = network.study.region or network.extent, network.study.map_ruler
    if region is None:
        return []
    import shapely

    polygons = shapely.get_parts(shapely.orient_polygons(region.outline))
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
    if ruler.project and ruler.crs:
        return [systems.convert_quietly(ring, ruler.project, ruler.crs) for ring in rings]
    return rings


def _lines(network: Network) -> dict[str, Floats]:
    """The roads that distances are measured along, or else the lines that the sites lie on."""
    ruler = network.study.ruler
    if ruler.straight is None:
        return {} if network.lines is None else {"lines": network.lines.drawn}
    from spacefill_cli.space.roads.metric import Roads

    assert isinstance(ruler.metric, Roads)
    vertices = ruler.metric.segments.vertices
    if ruler.project and ruler.crs:
        vertices = systems.convert_quietly(vertices, ruler.project, ruler.crs)
    return {"roads": ruler.metric.chains.drawn(vertices)}


def _caption(network: Network, views: Sequence[View]) -> str:
    solutions = [view.solution for view in views]
    mean = summary.length(totals.mean_distance(solutions), network.study.ruler)
    worst = summary.length(solutions[totals.worst(solutions)].max_distance, network.study.ruler)
    average = "weighted average" if network.is_weighted else "average"
    share = totals.covered_share(solutions)
    covered = ""
    if share is not None and network.study.within is not None:
        covered = f"{percent(share)} covered within {summary.length(network.study.within, network.study.ruler)}. "
    stranded = sum(len(unreached.rows_of(view.network, view.solution)) for view in views)
    others = f" No site is in reach of {counted(stranded, 'row')}." if stranded else ""
    return f"{covered}Distance {summary.whose_distance(network)}: {mean} on {average}, {worst} at worst.{others}"


def _drawing(network: Network) -> Callable[[Floats], Floats]:
    """From the study's coordinates to the picture's."""
    positions = _positions(network)
    return lambda points: points if positions is None else positions[points[:, 0].astype(int)]


def _bare_scene(network: Network, title: str, demand: Floats, groups: dict[str, Marks]) -> Scene:
    """With nothing shaded. `demand` and `groups` are in the picture's coordinates."""
    groups = {role: marks for role, marks in groups.items() if len(marks.points)}
    study, names, crs = network.study, network.study.names, network.main.located.crs
    if network.main.first_key is not None and network.key_places is None:
        names, crs = [], None
    has_own_coordinates = len(names) == 2
    is_map = study.map_ruler.transform is None or crs is not None
    if study.environment is not None and not names:
        names, is_map = [column.name for column in study.environment.columns[:2]], False
    return Scene(
        title=title.rstrip("."),
        caption="",
        names=list(names) or ["first axis of the distances", "second axis of the distances"],
        demand=demand[:0],
        distances=None,
        unit="among the scaled covariates" if study.among_covariates else study.ruler.unit,
        groups={role: marks.points for role, marks in groups.items()},
        records={role: marks.records for role, marks in groups.items()},
        moves=[],
        rings=_rings(network),
        lines=_lines(network),
        crs=crs if has_own_coordinates else None,
        has_own_coordinates=has_own_coordinates,
        is_area=study.region is not None,
        in_degrees=systems.is_geographic(crs) and bool((np.abs(demand[:, -1]) <= 90).all()),
        is_map=is_map,
    )


def _with_radius(scene: Scene, network: Network, views: Sequence[View]) -> Scene:
    radius, ruler = network.study.within, network.study.ruler
    if radius is None:
        is_unreached = np.concatenate([view.distances == np.inf for view in views])
        return scene._replace(left_out=is_unreached) if is_unreached.any() else scene
    is_covered = np.concatenate([view.solution.problem.covers(view.distances) for view in views])
    sites = np.vstack([points for role, points in scene.groups.items() if role in CHOSEN])
    has_circles = len(sites) <= _MOST_CIRCLES and not network.study.among_covariates
    circles = circles_round(sites, radius, network.study.map_ruler) if has_circles else None
    return scene._replace(left_out=~is_covered, circles=circles, radius=summary.length(radius, ruler))


def _demand_label(network: Network, view: View) -> str:
    if network.demand.layer is None:
        return "area to cover"
    if network.lines is not None and not network.covers_itself and network.demand.layer.table.is_generated:
        return "points along the lines"
    return view.rows_label if network.covers_itself else "rows to cover"


def scene_of(network: Network, views: Sequence[View], title: str) -> Scene:
    """All the views on one map."""
    drawn = _drawing(network)
    demand = drawn(np.vstack([view.demand for view in views]))
    roles = dict.fromkeys(role for view in views for role in view.groups)
    groups = {}
    for role in roles:
        points, records = zip(*(view.groups[role] for view in views if role in view.groups), strict=True)
        groups[role] = Marks(drawn(np.vstack(points)), Rows.stacked(records))
    if "dropped" in groups and len(groups["dropped"].points) <= sum(len(view.sites.points) for view in views):
        # Where few go, they are the answer, and must stand out.
        groups["dropped site"] = groups.pop("dropped")
    moves = [drawn(np.vstack(ends)) for ends in zip(*(view.moves for view in views if view.moves), strict=True)]
    scene = _bare_scene(network, title, demand, groups)._replace(
        caption=_caption(network, views),
        demand=demand,
        distances=np.concatenate([view.distances for view in views]),
        moves=moves,
        is_raster=network.demand.is_raster and len(network.study.names) == 2,
        demand_label=_demand_label(network, views[0]),
        sites=drawn(np.vstack([view.sites.points for view in views])),
        served=lambda: served_by(views),
    )
    return _with_radius(scene, network, views)


def _is_hypercube(view: View) -> bool:
    return isinstance(view.solution.problem.criterion, Hypercube)


def _of_hypercubes(network: Network, designs: Mapping[str, Sequence[View]], title: str) -> Histograms:
    """Each design has a label, and a view for each of its groups."""
    views = next(iter(designs.values()))
    scene, caption = None, ""
    if len(designs) == 1 and len(network.study.names) == 2:
        scene = scene_of(network, views, title)._replace(is_shaded=False)
    if len(views) > 1:
        caption = "Each group's rows count in proportion to its sites."
    elif len(designs) == 1:
        caption = summary.parts(views[0].solution)
    rows_label = "share of the weight" if network.is_weighted else "share of all rows"
    solutions = {label: [view.solution for view in own] for label, own in designs.items()}
    return Histograms(title.rstrip("."), caption, rows_label, *histograms.histograms_of(solutions), scene)


def _of_one_design(network: Network, views: Sequence[View], title: str) -> Scene | Histograms:
    if _is_hypercube(views[0]):
        return _of_hypercubes(network, {"share of the sites": views}, title)
    return scene_of(network, views, title)


def of_design(view: View, title: str) -> Scene | Histograms:
    return _of_one_design(view.network, [view], title)


def _overlap(network: Network, views: Sequence[View]) -> bool:
    """Whether groups share their ground, as species do, and do not divide it, as states do."""
    drawn = map(_drawing(network), (view.demand for view in views))
    boxes = np.array([[points.min(axis=0), points.max(axis=0)] for points in drawn])[..., :2]
    own_areas = (boxes[:, 1] - boxes[:, 0]).prod(axis=1)
    whole_area = (boxes[:, 1].max(axis=0) - boxes[:, 0].min(axis=0)).prod()
    return bool(own_areas.sum() > _MOST_OVERLAP * whole_area)


def of_groups(
    network: Network, views: Sequence[View], names: Sequence[str], title: str, share_demand: bool
) -> Scene | Comparison | Histograms:
    """One map, unless the groups would hide each other there, and can have a panel each.

    `names` are those of the groups, of which a view may hold several.
    """
    is_one_each = len(views) == len(names) > 1
    are_mixed = share_demand or (len(views) <= MOST_PANELS and _overlap(network, views))
    if _is_hypercube(views[0]) or not (is_one_each and are_mixed):
        return _of_one_design(network, views, title)
    scenes = [scene_of(network, [view], name) for view, name in zip(views[:MOST_PANELS], names, strict=False)]
    return Comparison(title.rstrip("."), scenes, unshown=len(views) - len(scenes))


def of_nodes(network: Network, title: str) -> Scene:
    study = network.study
    groups = {"node": marks_of(network, np.arange(len(study.points)))}
    if not network.covers_itself:
        tables = [] if network.demand.layer is None else [network.demand.layer.table]
        groups = {"input row": Marks(study.demand, Rows(tables, network.demand_rows))} | groups
    return _bare_scene(network, title, study.demand[study.served], groups)


def of_designs(network: Network, designs: Sequence[tuple[str, View]], title: str) -> Scene | Comparison | Histograms:
    """Each design has its name."""
    views = [view for _, view in designs]
    if len(designs) == 1:
        return _of_one_design(network, views, title)
    labelled = [(f"{name}: {rounded(view.solution.value, 6)}", view) for name, view in designs]
    if _is_hypercube(views[0]):
        return _of_hypercubes(network, {label: [view] for label, view in labelled}, title)
    scenes = [scene_of(network, [view], label) for label, view in labelled]
    return Comparison(title.rstrip("."), scenes)


def of_curve(network: Network, solutions: Sequence[Solution], title: str) -> Curve:
    study, criterion = network.study, solutions[0].problem.criterion
    return Curve(
        title=title.rstrip("."),
        criterion=criterion.name,
        unit=study.ruler.unit,
        sizes=[len(one.design) for one in solutions],
        values=[one.value for one in solutions],
        means=[one.mean_distance for one in solutions],
        worsts=[one.max_distance for one in solutions],
        shares=[one.covered_share for one in solutions if one.covered_share is not None],
        radius="" if study.within is None else summary.length(study.within, study.ruler),
        stranding=[number for number, one in enumerate(solutions) if unreached.strands_rows(one)],
    )


def of_curves(network: Network, names: Sequence[str], curves: Sequence[Sequence[Solution]], title: str) -> Curves:
    """One for each group."""
    return Curves(
        title.rstrip("."), {name: of_curve(network, one, "") for name, one in zip(names, curves, strict=True)}
    )
