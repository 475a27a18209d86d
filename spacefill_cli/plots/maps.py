"""Draws a scene on one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.lib.stride_tricks import sliding_window_view

from spacefill_cli.arrays import Floats
from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.space.metrics import in_one_piece
from spacefill_cli.space.planes import Azimuthal

_MOST_DOTS = 30_000


def _from_above(scene: Scene, pole: float) -> Scene:
    flat = Azimuthal(np.array([0, pole])).flat
    # What lies on the pole or the antimeridian only closes a ring in degrees.
    rings = [ring[(np.abs(ring) < (180, 90)).all(axis=1)] for ring in scene.outline]
    return scene._replace(
        names=[f"km from the {'North' if pole > 0 else 'South'} Pole, towards 90°E", "km along the prime meridian"],
        demand=flat(scene.demand),
        groups={name: flat(points) for name, points in scene.groups.items()},
        moves=[flat(points) for points in scene.moves],
        outline=[flat(np.vstack([ring, ring[:1]])) for ring in rings if len(ring)],
        in_degrees=False,
    )


def unwrapped(scene: Scene) -> Scene:
    """In one piece: with longitudes moved by whole turns across the antimeridian, or seen from above a pole."""
    if not scene.in_degrees:
        return scene
    parts = [scene.demand, *scene.groups.values(), *scene.moves, *scene.outline]
    points = in_one_piece(np.vstack(parts))
    if np.ptp(points[:, 0]) > 200 and max(points[:, 1].min(), -points[:, 1].max()) > 45:
        return _from_above(scene, np.copysign(90, points[0, 1]))
    moved = iter(np.split(points, np.cumsum([len(part) for part in parts])[:-1]))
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
    limit = np.array([np.inf, 90 if scenes[0].in_degrees else np.inf])
    return np.maximum(low - margin, -limit), np.minimum(high + margin, limit)


def aspect(scene: Scene, low: Floats, high: Floats) -> float:
    """A map's height over its width. Longitudes are true at the middle latitude; on a tall map, at the equator."""
    if not scene.is_map:
        return 0.8
    latitude = (low[1] + high[1]) / 2 if scene.in_degrees and high[1] - low[1] < 90 else 0
    return float((high[1] - low[1]) / (high[0] - low[0]) / np.cos(np.radians(min(abs(latitude), 85))))


def _shade(axes: Any, scene: Scene, columns: tuple[int, int], top: float, size: float) -> Any:
    assert scene.distances is not None
    points, look = (
        scene.demand[:, columns],
        {
            "cmap": style.SHADES,
            "vmin": 0,
            "vmax": top or 1,
            "zorder": 0.2 if scene.is_area or len(scene.demand) > _MOST_DOTS else 1,
        },
    )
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
    counts, sums = counts.reshape(pixels, -1), np.bincount(cells, scene.distances, pixels**2).reshape(pixels, -1)
    if scene.is_area:
        # A pixel that no node fell in is still ground; its neighbours stand in, and the outline trims the excess.
        counts, sums = (
            np.where(counts > 0, own, sliding_window_view(np.pad(own, 1), (3, 3)).sum(axis=(2, 3)))
            for own in (counts, sums)
        )
    means = np.ma.masked_where(counts == 0, sums / np.maximum(counts, 1))
    box = (low[0], low[0] + sides[0], low[1], low[1] + sides[1])
    return axes.imshow(means, origin="lower", extent=box, aspect="auto", interpolation="nearest", **look)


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
    is_torn = scene.in_degrees and any(np.abs(np.diff(ring[:, 0])).max() > 180 for ring in scene.outline)
    if shading is not None and scene.is_area and not is_torn:
        shading.set_clip_path(Path.make_compound_path(*map(Path, scene.outline)), axes.transData)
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
