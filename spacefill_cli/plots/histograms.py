"""The sites' histogram over the rows', for each covariate, beside the map of the sites."""

import math
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spacefill_cli.errors import shortened
from spacefill_cli.plots import maps, panels, style
from spacefill_cli.plots.colours import shades_of
from spacefill_cli.plots.scenes import Histogram, Histograms, Scene

# In inches.
_PANEL_WIDTH = 2.7
_PANEL_HEIGHT = 1.9
_HEADING_ROOM = 0.6
_LEAST_WIDTH = 6.5
_LEAST_MAP_HEIGHT = 4.2
_MOST_MAP_SIDE = 6.5
_MAP_LABEL_ROOM = 0.8
# In characters.
_LONGEST_NAME = 36
_LONGEST_CLASS = 16
_CLASSES_ON_A_LINE = 28
_SLANTED: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
_UPRIGHT: dict[str, Any] = {"rotation": 90}
_MOST_SLANTED = 8
_DESIGN_LINES = ("solid", "dashed")
# As a share of the step from one class to the next.
_BAR_WIDTH = 0.8
_TICKS = 4
_LEGEND_COLUMNS = 5
_MAP_MARKERS = 0.55


def _looks(count: int) -> list[dict[str, Any]]:
    """For so many designs."""
    looks = cycle({"color": colour, "linestyle": line} for line in _DESIGN_LINES for colour in style.DESIGN_COLOURS)
    return [next(looks) for _ in range(count)]


def _draw_numbers(axes: Any, histogram: Histogram) -> None:
    axes.stairs(histogram.rows, histogram.edges, fill=True, color=style.PLAIN_ROWS)
    for shares, look in zip(histogram.sites.values(), _looks(len(histogram.sites)), strict=True):
        axes.stairs(shares, histogram.edges, linewidth=1.3, **look)
    axes.xaxis.set_major_locator(MaxNLocator(_TICKS, steps=style.TICK_STEPS))
    if histogram.has_tails:
        axes.set_xlabel("the end bars hold all beyond them", color=style.GREY, fontsize="small")


def _draw_classes(axes: Any, histogram: Histogram) -> None:
    """Several designs stand side by side within each bar of the rows."""
    middles = np.arange(len(histogram.labels))
    axes.bar(middles, histogram.rows, _BAR_WIDTH, color=style.PLAIN_ROWS)
    width = _BAR_WIDTH / len(histogram.sites)
    for number, (shares, look) in enumerate(zip(histogram.sites.values(), _looks(len(histogram.sites)), strict=True)):
        lefts = middles - _BAR_WIDTH / 2 + number * width
        outline = {"edgecolor": look["color"], "linestyle": look["linestyle"], "linewidth": 1.3}
        axes.bar(lefts, shares, width, align="edge", fill=False, **outline)
    labels = [shortened(style.label(label), _LONGEST_CLASS) for label in histogram.labels]
    are_crowded = len(labels) * (1 + max(map(len, labels))) > _CLASSES_ON_A_LINE
    turn = _SLANTED if len(labels) <= _MOST_SLANTED else _UPRIGHT
    axes.set_xticks(middles, labels, fontsize="small", **(turn if are_crowded else {}))


def _draw(axes: Any, histogram: Histogram) -> None:
    (_draw_classes if histogram.labels else _draw_numbers)(axes, histogram)
    axes.set_title(shortened(style.label(histogram.name), _LONGEST_NAME), loc="left", fontsize="medium")
    axes.yaxis.set_major_locator(MaxNLocator(_TICKS, steps=style.TICK_STEPS))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.spines[["top", "right"]].set_visible(False)


def _draw_map(axes: Any, scene: Scene) -> None:
    limits = maps.extent([scene])
    axes.set_box_aspect(maps.aspect(scene, *limits))
    panels.draw(axes, scene, limits, shades_of([scene]), size=_MAP_MARKERS)
    axes.set(xlabel=style.label(scene.names[0]), ylabel=style.label(scene.names[1]))


def _legend(figure: Figure, picture: Histograms, map_axes: Any) -> None:
    """The handles are given outright, since Matplotlib would skip a design whose name starts with an underscore."""
    names = [style.label(name) for name in picture.histograms[0].sites]
    handles: list[Any] = [Patch(color=style.PLAIN_ROWS), *(Line2D([], [], **look) for look in _looks(len(names)))]
    roles = (
        [] if map_axes is None else [name for name in map_axes.get_legend_handles_labels()[1] if name in style.ROLES]
    )
    # Markers that shrank on a crowded map have their full size here.
    markers = [map_axes.scatter([], [], linewidths=style.MARKER_EDGE, **style.ROLES[role]) for role in roles]
    labels = [picture.rows_label, *names, *roles]
    figure.legend([*handles, *markers], labels, loc="outside lower center", ncols=min(len(labels), _LEGEND_COLUMNS))


def figure_of(picture: Histograms) -> Figure:
    count = len(picture.histograms)
    down = math.ceil(count**0.5)
    across = math.ceil(count / down)
    widths, height = [across * _PANEL_WIDTH], down * _PANEL_HEIGHT
    scene = picture.scene and maps.unwrapped(picture.scene)
    if scene is not None:
        height = max(height, _LEAST_MAP_HEIGHT)
        map_width = min(height, _MOST_MAP_SIDE) / maps.aspect(scene, *maps.extent([scene]))
        widths.insert(0, min(map_width, _MOST_MAP_SIDE) + _MAP_LABEL_ROOM)
    figure = Figure(figsize=(max(sum(widths), _LEAST_WIDTH), height + 2 * _HEADING_ROOM), layout="constrained")
    sides = figure.subfigures(1, len(widths), squeeze=False, width_ratios=widths)[0]
    for number, histogram in enumerate(picture.histograms, 1):
        _draw(sides[-1].add_subplot(down, across, number), histogram)
    map_axes = None
    if scene is not None:
        map_axes = sides[0].add_subplot()
        _draw_map(map_axes, scene)
    lines = [style.title(picture.title), style.title(picture.caption)]
    if picture.unshown:
        lines.append(f"The first {count} of {count + picture.unshown:,} covariates are shown.")
    figure.suptitle("\n".join(filter(None, lines)), x=0.01, ha="left", fontsize=style.HEADING_FONT)
    _legend(figure, picture, map_axes)
    return figure
