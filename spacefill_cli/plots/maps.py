"""Draws a scene on one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from spacefill_cli.arrays import Floats
from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.space.metrics import in_one_piece

_MOST_DOTS = 30_000


def unwrapped(scene: Scene) -> Scene:
    """With longitudes moved by whole turns, so that a map across the antimeridian is in one piece."""
    if not scene.in_degrees:
        return scene
    parts = [scene.demand, *scene.groups.values(), *scene.moves, *scene.outline]
    moved = iter(np.split(in_one_piece(np.vstack(parts)), np.cumsum([len(part) for part in parts])[:-1]))
    demand, groups = next(moved), {name: next(moved) for name in scene.groups}
    return scene._replace(demand=demand, groups=groups, moves=[next(moved) for _ in scene.moves], outline=list(moved))


def extent(scenes: list[Scene], columns: tuple[int, int] = (0, 1)) -> tuple[Floats, Floats]:
    parts = [
        part[:, columns]
        for scene in scenes
        for part in (scene.demand, *scene.groups.values(), *scene.outline)
        if len(part)
    ]
    low, high = (
        np.min([part.min(axis=0) for part in parts], axis=0),
        np.max([part.max(axis=0) for part in parts], axis=0),
    )
    sides = high - low
    # A true map of a thin strip would leave no room for the axes' own labels.
    least = sides.max() / 4 if scenes[0].is_map else 0
    margin = np.where(sides > 0, 0.04 * sides, 0.5 if not least else 0) + np.maximum(least - sides, 0) / 2
    return low - margin, high + margin


def aspect(scene: Scene, low: Floats, high: Floats) -> float:
    """A map's height over its width. Longitudes are true at the middle latitude; on a tall map, at the equator."""
    if not scene.is_map:
        return 0.8
    latitude = (low[1] + high[1]) / 2 if scene.in_degrees and high[1] - low[1] < 90 else 0
    return float((high[1] - low[1]) / (high[0] - low[0]) / np.cos(np.radians(min(abs(latitude), 85))))


def _shade(axes: Any, scene: Scene, columns: tuple[int, int], top: float, size: float) -> Any:
    assert scene.distances is not None
    points, look = scene.demand[:, columns], {"cmap": style.SHADES, "vmin": 0, "vmax": top or 1, "zorder": 1}
    if len(points) <= _MOST_DOTS and not scene.is_area:
        order = np.argsort(scene.distances, kind="stable")
        dot = size * np.clip(14_000 / len(points), 2.5, 26)
        return axes.scatter(
            *points[order].T, c=scene.distances[order], s=dot, linewidths=0, rasterized=len(points) > 5000, **look
        )
    # Many rows become a picture of their mean distance in each pixel, which takes no longer for more of them.
    low, sides = points.min(axis=0), np.maximum(np.ptp(points, axis=0), 1e-12 * np.abs(points).max() + 1e-300)
    for pixels in (500, 350, 250, 180, 130):
        cells = np.minimum((points - low) / sides * pixels, pixels - 1).astype(int) @ (1, pixels)
        counts = np.bincount(cells, minlength=pixels**2)
        if len(points) > 1.8 * np.count_nonzero(counts) or not scene.is_area:
            break
    means = np.ma.masked_where(counts == 0, np.bincount(cells, scene.distances, pixels**2) / np.maximum(counts, 1))
    box = (low[0], low[0] + sides[0], low[1], low[1] + sides[1])
    return axes.imshow(
        means.reshape(pixels, pixels), origin="lower", extent=box, aspect="auto", interpolation="nearest", **look
    )


def _outline(axes: Any, scene: Scene) -> None:
    for ring in scene.outline:
        edges = np.stack([ring[:-1], ring[1:]], axis=1)
        if scene.in_degrees:
            # A cut along the antimeridian is no border, and an edge that was torn apart must not cross the map.
            seam = (np.abs(np.abs(edges[..., 0]) - 180) < 1e-9).all(axis=1)
            edges = edges[~seam & (np.abs(edges[:, 0, 0] - edges[:, 1, 0]) < 180)]
        axes.add_collection(LineCollection(list(edges), colors="#333333", linewidths=0.8, zorder=2, capstyle="round"))


def draw(
    axes: Any,
    scene: Scene,
    limits: tuple[Floats, Floats],
    top: float,
    columns: tuple[int, int] = (0, 1),
    size: float = 1.0,
) -> Any:
    """Returns the shading, for a colour bar; None if there is none. `size` scales the markers."""
    shading, groups = None, scene.groups
    if scene.distances is not None:
        shading = _shade(axes, scene, columns, top, size)
        groups = groups | (
            {"worst-covered spot": scene.demand[[scene.distances.argmax()]]} if scene.distances.any() else {}
        )
    _outline(axes, scene)
    for role, points in groups.items():
        shrunk = size * float(np.clip(150 / len(points), 0.002, 1)) ** 0.6
        look = style.ROLES[role] | {"s": style.ROLES[role]["s"] * shrunk, "linewidths": 0.9 * shrunk**0.5}
        shown = points if len(points) <= _MOST_DOTS else np.random.default_rng(0).permutation(points)[:_MOST_DOTS]
        axes.scatter(*shown[:, columns].T, label=role, rasterized=len(shown) > 5000, **look)
    for start, end in zip(*scene.moves, strict=True):
        arrow = {"arrowstyle": "->", "color": "#555555", "linewidth": 0.8, "shrinkA": 3, "shrinkB": 4}
        axes.annotate("", end[list(columns)], start[list(columns)], arrowprops=arrow, zorder=5)
    (left, bottom), (right, upper) = limits
    axes.set(xlim=(left, right), ylim=(bottom, upper))
    axes.xaxis.set_major_locator(MaxNLocator(6 if size == 1 else 3, steps=[1, 2, 5, 10]))
    if scene.in_degrees and max(-left, right) > 180:
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda lon, _: f"{180 - (180 - lon) % 360:g}".replace("-", "\u2212"))
        )
    return shading
