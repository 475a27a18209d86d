"""Draws a scene on one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spacefill_cli.arrays import Floats, first_equal_row
from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.plots.shading import shade
from spacefill_cli.space.metrics import wrapped

# Up to so many markers keep their full size. More of them shrink, so as to hide less, but slower than they multiply.
_FULL_SIZE_MARKERS = 150
_LEAST_ROOM = 0.002
_SHRINKING_POWER = 0.6
# Likewise for roads, which get thinner as more of their vertices are in view.
_FULL_WIDTH_VERTICES = 3000
_LEAST_ROAD_ROOM = 0.06
# More ticks are easier to read a place from, until their labels run into each other.
_TICKS_IN_FULL_PANEL = 6
_TICKS_IN_SMALL_PANEL = 3
_ROUNDING_OF_DEGREES = 1e-9
# As a share of the map: far above rounding, and below the width of the strip that stands for a line.
_SAME_PLACE = 1e-9
_BORDER: dict[str, Any] = {"colors": "#333333", "linewidths": 0.8, "zorder": 2, "capstyle": "round"}
_ARROW = {"arrowstyle": "->", "color": "#555555", "linewidth": 0.8, "shrinkA": 3, "shrinkB": 4}


def _borders(scene: Scene) -> list[Floats]:
    """The edges of each ring that are to be drawn, as [edge, end, axis]."""
    rings = [np.stack([ring[:-1], ring[1:]], axis=1) for ring in scene.outline]
    if scene.in_degrees:
        return [_without_seam(edges) for edges in rings]
    return _without_cuts(rings)


def _without_cuts(rings: list[Floats]) -> list[Floats]:
    """A region that was measured on the globe is cut along the antimeridian, wherever that falls on its own map.

    The two sides of a cut have the same edges, which no true border does.
    """
    if not rings:
        return rings
    midpoints = np.vstack([edges.mean(axis=1) for edges in rings])
    step = _SAME_PLACE * np.ptp(midpoints, axis=0).max()
    first = first_equal_row(np.round(midpoints / step))
    is_border = np.bincount(first)[first] == 1
    ends = np.cumsum([len(edges) for edges in rings])
    return [edges[kept] for edges, kept in zip(rings, np.split(is_border, ends[:-1]), strict=True)]


def _without_seam(edges: Floats) -> Floats:
    """A cut along the antimeridian is no border, and an edge that was torn apart must not cross the map."""
    longitudes = edges[..., 0]
    on_seam = (np.abs(np.abs(longitudes) - 180) < _ROUNDING_OF_DEGREES).all(axis=1)
    is_whole = np.abs(longitudes[:, 0] - longitudes[:, 1]) < 180
    return edges[is_whole & ~on_seam]


def _is_torn(scene: Scene) -> bool:
    """Whether the map's break runs through the outline, which then encloses the wrong ground."""
    return scene.in_degrees and any(np.abs(np.diff(ring[:, 0])).max() > 180 for ring in scene.outline)


def _apart_from(points: Floats, others: Floats) -> Floats:
    first = first_equal_row(np.vstack([others, points]))
    return points[first[len(others) :] >= len(others)]


def _groups(scene: Scene) -> dict[str, Floats]:
    groups = dict(scene.groups)
    if scene.left_out is not None and scene.left_out.any():
        groups["left out"] = scene.demand[scene.left_out]
        # Two crosses at one spot could not be told apart.
        if "excluded" in groups:
            groups["excluded"] = _apart_from(groups["excluded"], groups["left out"])
    # A row that has no site is worse off than any that a star could mark, and has its cross.
    if (trips := scene.distances) is not None and 0 < trips.max(initial=0) < np.inf:
        groups["worst-covered spot"] = scene.demand[[trips.argmax()]]
    return {role: points for role, points in groups.items() if len(points)}


def _draw_circles(axes: Any, scene: Scene, limits: tuple[Floats, Floats]) -> None:
    assert scene.circles is not None
    rings = scene.circles.copy()
    if scene.in_degrees:
        rings[..., 0] = wrapped(rings[..., 0], centre=(limits[0][0] + limits[1][0]) / 2)
        # A gap, where a ring leaves the map on one side and comes back on the other.
        rings[:, 1:][np.abs(np.diff(rings[..., 0])) > 180] = np.nan
    axes.add_collection(LineCollection(list(rings), label=f"within {scene.radius}", **style.CIRCLES))


def _draw_roads(axes: Any, scene: Scene, limits: tuple[Floats, Floats], size: float) -> None:
    """As one path, which takes a fraction of the time that a line for each road would."""
    assert scene.roads is not None
    line = scene.roads.copy()
    if scene.in_degrees:
        line[:, 0] = wrapped(line[:, 0], centre=(limits[0][0] + limits[1][0]) / 2)
        line = np.insert(line, 1 + np.flatnonzero(np.abs(np.diff(line[:, 0])) > 180), np.nan, axis=0)
    in_view = int(((line >= limits[0]) & (line <= limits[1])).all(axis=1).sum())
    room = float(np.clip(_FULL_WIDTH_VERTICES / max(in_view, 1), _LEAST_ROAD_ROOM, 1))
    width = style.ROAD_WIDTH * (size * room) ** 0.5
    axes.plot(*line.T, label="roads", linewidth=width, rasterized=len(line) > style.MOST_VECTOR_VERTICES, **style.ROADS)


def _mark(axes: Any, role: str, points: Floats, size: float) -> None:
    room = float(np.clip(_FULL_SIZE_MARKERS / len(points), _LEAST_ROOM, 1))
    area_scale = size * room**_SHRINKING_POWER
    look = style.ROLES[role]
    look = look | {"s": look["s"] * area_scale, "linewidths": style.MARKER_EDGE * area_scale**0.5}
    if len(points) > style.MOST_MARKS:
        points = np.random.default_rng(0).permutation(points)[: style.MOST_MARKS]
    axes.scatter(*points.T, label=role, rasterized=len(points) > style.MOST_VECTOR_MARKS, **look)


def _longitude_label(lon: float, _position: int | None) -> str:
    usual = 180 - (180 - lon) % 360
    return f"{usual:g}".replace("-", "\N{MINUS SIGN}")


def _frame(axes: Any, scene: Scene, limits: tuple[Floats, Floats], ticks: int) -> None:
    (left, bottom), (right, top) = limits
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=style.TICK_STEPS))
    if scene.in_degrees and (left < -180 or right > 180):
        axes.xaxis.set_major_formatter(FuncFormatter(_longitude_label))


def draw(
    axes: Any,
    scene: Scene,
    limits: tuple[Floats, Floats],
    top: float,
    columns: tuple[int, int] = (0, 1),
    size: float = 1.0,
) -> Any:
    """Returns the shading, for a colour bar; None if there is none.

    `limits` are the lower left and upper right corners, in the two coordinates that `columns` picks. `top` is the
    distance of the darkest colour, and `size` scales the markers' areas.
    """
    shading = None if scene.distances is None else shade(axes, scene, columns, top, size)
    for edges in _borders(scene):
        axes.add_collection(LineCollection(list(edges), **_BORDER))
    if shading is not None and scene.is_area and not _is_torn(scene):
        shading.set_clip_path(Path.make_compound_path(*map(Path, scene.outline)), axes.transData)
    if scene.roads is not None:
        _draw_roads(axes, scene, limits, size)
    if scene.circles is not None:
        _draw_circles(axes, scene, limits)
    for role, points in _groups(scene).items():
        _mark(axes, role, points[:, columns], size)
    for start, end in zip(*scene.moves, strict=True):
        axes.annotate("", end[list(columns)], start[list(columns)], arrowprops=_ARROW, zorder=5)
    _frame(axes, scene, limits, _TICKS_IN_FULL_PANEL if size == 1 else _TICKS_IN_SMALL_PANEL)
    return shading
