"""Colours the demand by its distance to the nearest site."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import FuncFormatter

from spacefill_cli.arrays import Floats
from spacefill_cli.plots import style
from spacefill_cli.plots.colours import Pixels, Shades, ground_of
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.text import rounded

# In square points. The dots share this much ink, but each stays large enough to see, and smaller than a site.
_INK = 14_000
_SMALLEST_DOT = 2.5
_LARGEST_DOT = 26
_TICK_DIGITS = 6
_SHADED = LinearSegmentedColormap.from_list("distance", style.SHADES)
_PLAIN = ListedColormap([style.PLAIN_ROWS])
# Excluded rows are marked under dots, which leave them visible, and over a picture, which would not.
_PICTURE_LAYER = 0.2
_VEIL_LAYER = 0.3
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


def _as_picture(axes: Any, pixels: Pixels, **look: Any) -> Any:
    means, low, sides = pixels
    box = (low[0], low[0] + sides[0], low[1], low[1] + sides[1])
    return axes.imshow(means, origin="lower", extent=box, aspect="auto", interpolation="nearest", **look)


def shade(axes: Any, scene: Scene, columns: tuple[int, int], shades: Shades, size: float) -> Any:
    """Returns what was drawn, or None. `size` scales the dots."""
    assert scene.distances is not None
    shaded = scene.shaded
    if not shaded.any():
        return None
    colours = {"cmap": _SHADED if scene.is_shaded else _PLAIN, "vmin": 0, "vmax": shades.top}
    if (ground := ground_of(scene, columns, style.MOST_MARKS, is_trimmed=True)) is not None:
        return _as_picture(axes, ground, zorder=_PICTURE_LAYER, **colours)
    return _as_dots(axes, scene.demand[:, columns][shaded], scene.distances[shaded], size, colours)


def veil(axes: Any, role: str, pixels: Pixels) -> None:
    name, colour = style.VEILS[role]
    _as_picture(axes, pixels, cmap=ListedColormap([colour]), alpha=style.VEIL_OPACITY, zorder=_VEIL_LAYER)
    # A picture has no entry in a legend, so an empty shape stands in.
    axes.fill([], [], color=colour, label=name)


def colour_bar(figure: Any, shading: Any, shades: Shades, unit: str | None, **place: Any) -> None:
    """A pointed end shows that the darkest colour also stands for greater distances."""
    extend = "max" if shades.is_exceeded else "neither"
    factor, label = shades.in_words(unit)
    ticks = FuncFormatter(lambda distance, _: rounded(factor * distance, _TICK_DIGITS))
    figure.colorbar(shading, label=label, extend=extend, format=ticks, **place)
