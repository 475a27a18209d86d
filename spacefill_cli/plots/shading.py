"""Colours the demand by its distance to the nearest site."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import Scene

# In square points. The dots share this much ink, but each stays large enough to see, and smaller than a site.
_INK = 14_000
_SMALLEST_DOT = 2.5
_LARGEST_DOT = 26
# Pixels across. A finer picture is sharper, but an area shows holes unless its pixels hold several nodes on average.
_RESOLUTIONS = (500, 350, 250, 180, 130)
_NODES_PER_PIXEL = 1.8
# Excluded rows are marked under dots, which leave them visible, and over a picture, which would not.
_PICTURE_LAYER = 0.2
_DOT_LAYER = 1


def _as_dots(axes: Any, points: Floats, distances: Floats, size: float, colours: dict[str, Any]) -> Any:
    """The farthest are drawn last, so that no gap is hidden."""
    order = np.argsort(distances, kind="stable")
    return axes.scatter(
        *points[order].T,
        c=distances[order],
        s=size * np.clip(_INK / len(points), _SMALLEST_DOT, _LARGEST_DOT),
        linewidths=0,
        rasterized=len(points) > style.MOST_VECTOR_MARKS,
        zorder=_DOT_LAYER,
        **colours,
    )


def _pixels_of(fractions: Floats, is_area: bool) -> tuple[int, Ints]:
    """The number of pixels across, and each point's pixel. `fractions` run from 0 to 1 on both axes."""
    for across in _RESOLUTIONS:
        pixels = np.minimum(fractions * across, across - 1).astype(int) @ (1, across)
        if not is_area or len(fractions) > _NODES_PER_PIXEL * np.count_nonzero(np.bincount(pixels)):
            break
    return across, pixels


def _sums_around(picture: Floats | Ints) -> Any:
    """Over each pixel and its eight neighbours."""
    return sliding_window_view(np.pad(picture, 1), (3, 3)).sum(axis=(2, 3))


def _as_picture(axes: Any, points: Floats, distances: Floats, is_area: bool, colours: dict[str, Any]) -> Any:
    """Of the mean distance in each pixel, which takes no longer to draw for more rows."""
    low = points.min(axis=0)
    least_side = 1e-12 * np.abs(points).max() + 1e-300
    sides = np.maximum(np.ptp(points, axis=0), least_side)
    across, pixels = _pixels_of((points - low) / sides, is_area)
    counts = np.bincount(pixels, minlength=across**2).reshape(across, across)
    sums = np.bincount(pixels, distances, across**2).reshape(across, across)
    if is_area:
        # A pixel that no node fell in is still ground; its neighbours stand in, and the outline trims the excess.
        has_nodes = counts > 0
        counts = np.where(has_nodes, counts, _sums_around(counts))
        sums = np.where(has_nodes, sums, _sums_around(sums))
    means = np.ma.masked_where(counts == 0, sums / np.maximum(counts, 1))
    box = (low[0], low[0] + sides[0], low[1], low[1] + sides[1])
    return axes.imshow(
        means, origin="lower", extent=box, aspect="auto", interpolation="nearest", zorder=_PICTURE_LAYER, **colours
    )


def shade(axes: Any, scene: Scene, columns: tuple[int, int], top: float, size: float) -> Any:
    """Returns what was drawn, or None. `top` is the distance of the darkest colour, and `size` scales the dots."""
    assert scene.distances is not None
    shaded = scene.shaded
    if not shaded.any():
        return None
    points, distances = scene.demand[:, columns][shaded], scene.distances[shaded]
    colours = {"cmap": style.SHADES, "vmin": 0, "vmax": top or 1}
    if scene.is_area or len(points) > style.MOST_MARKS:
        return _as_picture(axes, points, distances, scene.is_area, colours)
    return _as_dots(axes, points, distances, size, colours)
