"""Draws a scene on one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.path import Path

from spacefill_cli.arrays import Floats, first_equal_row
from spacefill_cli.plots import crowds, frames, labels, style
from spacefill_cli.plots.borders import borders, is_torn
from spacefill_cli.plots.colours import Shades, veils_of
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.plots.shading import shade, veil
from spacefill_cli.space import polylines

_BORDER: dict[str, Any] = {"colors": style.BORDER, "linewidths": 0.8, "zorder": 2, "capstyle": "round"}
_ARROW = {"arrowstyle": "->", "color": "#555555", "linewidth": 0.8, "shrinkA": 3, "shrinkB": 4}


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
    if scene.worst_row is not None:
        groups["worst-covered spot"] = scene.demand[[scene.worst_row]]
    return {role: points for role, points in groups.items() if len(points)}


def _draw_line(axes: Any, name: str, line: Floats, size: float) -> None:
    """As one path, which takes a fraction of the time that a line for each road would."""
    width = style.LINES[name]["linewidth"] * size**0.5 * crowds.line_share(len(line))
    look = style.LINES[name] | {"linewidth": width}
    axes.plot(
        *line.T,
        label=style.LINE_NAMES.get(name, name),
        rasterized=len(line) > style.MOST_VECTOR_VERTICES,
        solid_capstyle="round",
        **look,
    )


def _mark(axes: Any, role: str, points: Floats, size: float, scale: Floats) -> None:
    """`scale` turns the coordinates into points on the page."""
    look = style.ROLES[role]
    area_scale = min(size, crowds.marker_share(points * scale, look["s"] ** 0.5) ** 2)
    look = look | {"s": look["s"] * area_scale, "linewidths": style.MARKER_EDGE * area_scale**0.5}
    if len(points) > style.MOST_MARKS:
        points = np.random.default_rng(0).permutation(points)[: style.MOST_MARKS]
    axes.scatter(*points.T, label=role, rasterized=len(points) > style.MOST_VECTOR_MARKS, **look)


def draw(
    axes: Any,
    scene: Scene,
    limits: tuple[Floats, Floats],
    shades: Shades,
    columns: tuple[int, int] = (0, 1),
    size: float = 1.0,
) -> Any:
    """Returns the shading, for a colour bar; None if there is none.

    `limits` are the lower left and upper right corners, in the two coordinates that `columns` picks. `size` scales the
    markers' areas.
    """
    shading = None if scene.distances is None else shade(axes, scene, columns, shades, size)
    for edges in borders(scene):
        axes.add_collection(LineCollection(list(edges), **_BORDER))
    if shading is not None and scene.is_area and not is_torn(scene):
        shading.set_clip_path(Path.make_compound_path(*map(Path, scene.rings)), axes.transData)
    for name, line in scene.lines.items():
        if len(in_view := polylines.near(line, *limits)):
            _draw_line(axes, name, in_view, size)
    if scene.circles is not None:
        axes.add_collection(LineCollection(list(scene.circles), label=f"within {scene.radius}", **style.CIRCLES))
    groups = _groups(scene)
    for role, pixels in veils_of(scene).items():
        veil(axes, role, pixels)
        groups.pop(role, None)
    panel = labels.size_in_points(axes)
    for role, points in groups.items():
        _mark(axes, role, points[:, columns], size, panel / (limits[1] - limits[0]))
    for start, end in zip(*scene.moves, strict=True):
        axes.annotate("", end[list(columns)], start[list(columns)], arrowprops=_ARROW, zorder=5)
    frames.frame(axes, scene, limits, is_small=size < 1)
    if scene.has_labels:
        labels.write(axes, scene, limits, columns)
    return shading
