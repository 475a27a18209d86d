"""Lays out whole figures, and turns them into a file's bytes."""

import io
import logging
import math
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from spacefill_cli.arrays import Floats
from spacefill_cli.plots import curves, fonts, histograms, intervals, maps, panels, style
from spacefill_cli.plots.colours import shades_of
from spacefill_cli.plots.scenes import (
    CHOSEN,
    MOST_PANELS,
    Comparison,
    Curve,
    Curves,
    Histograms,
    Intervals,
    Picture,
    Scene,
)
from spacefill_cli.plots.shading import colour_bar

# With more panels, each would be too small to read.
_MOST_COLUMNS = 6
# More bars show more of a distribution, and more noise. Their number grows with the root of the number of sites.
_BARS_PER_ROOT = 1.5
_FEWEST_BARS = 6
_MOST_BARS = 24
# In points.
_PANEL_HEADING_FONT = 9
# Sharper costs a larger file.
_DOTS_PER_INCH = 150
# Without dates, the same result gives the same bytes.
_METADATA: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}

# A single map, in inches. It fills its box one way or the other, and the rest is set off from its edges.
_MAP_WIDTH = 6.5
_MAP_HEIGHT = 5.85
_HISTOGRAM_GAP = 0.06
_HISTOGRAM_DEPTH = 0.55
_COLOUR_BAR_GAP = 0.8
_COLOUR_BAR_WIDTH = 0.13
_HEADING_OVER_MAP = 0.12
_HEADING_OVER_HISTOGRAM = 0.75
_LEGEND_GAP = 0.55
# In points and in characters.
_TITLE_GAP = 4
_MAP_TITLE_WIDTH = 75

# Figures of several panels, in inches, with room at the right for a colour bar.
_COLOUR_BAR_ROOM = 1
_MATRIX_PANEL = 1.7
_LEAST_MATRIX = 6.0
_STRIP_HEIGHT = 3
_DESIGN_PANEL_WIDTH = 4.2
_DESIGN_MAP_WIDTH = 4
_DESIGN_HEADING_ROOM = 0.8
_COMPARISON_HEADING_ROOM = 0.4
# A map that is taller than this for its width gets narrower, so that the figure still fits a page.
_TALLEST_DESIGN = 1.4
# In characters.
_DESIGN_HEADING_WIDTH = 42
_COMPARISON_HEADING_WIDTH = 110
# Markers' areas in small panels, as shares of those on a single map.
_MATRIX_MARKERS = 0.4
_DESIGN_MARKERS = 0.7


def _histograms(axes: Any, scene: Scene, column: int, orientation: str = "vertical") -> None:
    """All rows against the chosen ones, each as shares of its own total."""
    chosen = [points[:, column] for role, points in scene.groups.items() if role in CHOSEN]
    if not chosen or not len(scene.demand):
        return
    rows = scene.demand[:, column]
    sites = np.concatenate(chosen)
    bars = int(np.clip(_BARS_PER_ROOT * len(sites) ** 0.5, _FEWEST_BARS, _MOST_BARS))
    edges = np.histogram_bin_edges(np.r_[rows.min(), rows.max(), sites], bars)

    def draw(values: Floats, **look: Any) -> None:
        counts, _ = np.histogram(values, edges)
        axes.stairs(counts / len(values), edges, orientation=orientation, linewidth=1.3, **look)

    draw(rows, fill=True, color=style.PLAIN_ROWS, label="share of the area" if scene.is_area else "share of all rows")
    draw(sites, color=style.VERMILLION, label="share of the sites")


def _legend_columns(entries: int) -> int:
    """Five entries fit on one line. More are shared evenly between two."""
    if entries <= 5:
        return 5
    return 3 if entries == 6 else 4


def _legend(figure: Any, *axes: Any, below: float = 0) -> None:
    """One for all these axes. Its top is at `below`, as a share of the figure's height."""
    entries: dict[str, Any] = {}
    for one in axes:
        handles, names = one.get_legend_handles_labels()
        entries.update(zip(names, handles, strict=True))
    legend = figure.legend(
        entries.values(),
        entries,
        ncols=_legend_columns(len(entries)),
        columnspacing=1.4,
        handletextpad=0.5,
        loc="upper center",
        bbox_to_anchor=(0.5, below),
    )
    # Markers that shrank on a crowded map have their full size here.
    for handle, name in zip(legend.legend_handles, entries, strict=True):
        if name in style.ROLES and isinstance(handle, PathCollection):
            handle.set(sizes=[style.ROLES[name]["s"]], linewidth=style.MARKER_EDGE)
        elif name in style.LINES:
            handle.set(linewidth=style.LINES[name]["linewidth"])


def _map_inches(aspect: float) -> tuple[float, float]:
    if aspect < _MAP_HEIGHT / _MAP_WIDTH:
        return _MAP_WIDTH, _MAP_WIDTH * aspect
    return _MAP_HEIGHT / aspect, _MAP_HEIGHT


def _map(scene: Scene) -> Figure:
    """Laid out in inches, so that the margins' histograms line up with a map of any shape."""
    limits = maps.extent([scene])
    width, height = _map_inches(maps.aspect(scene, *limits))
    figure = Figure(figsize=(width, height))

    def inset(left: float, bottom: float, wide: float, high: float, **shared: Any) -> Any:
        return figure.add_axes((left / width, bottom / height, wide / width, high / height), **shared)

    axes = inset(0, 0, width, height)
    shades = shades_of([scene])
    shading = panels.draw(axes, scene, limits, shades)
    axes.set(xlabel=style.label(scene.names[0]), ylabel=style.label(scene.names[1]))
    margins = []
    if shading is not None:
        above = inset(0, height + _HISTOGRAM_GAP, width, _HISTOGRAM_DEPTH, sharex=axes)
        beside = inset(width + _HISTOGRAM_GAP, 0, _HISTOGRAM_DEPTH, height, sharey=axes)
        _histograms(above, scene, 0, "vertical")
        _histograms(beside, scene, 1, "horizontal")
        margins = [above, beside]
        for margin in margins:
            margin.set_axis_off()
        strip = inset(width + _COLOUR_BAR_GAP, 0, _COLOUR_BAR_WIDTH, height)
        colour_bar(figure, shading, shades, scene.unit, cax=strip)
    heading_gap = _HEADING_OVER_HISTOGRAM if margins else _HEADING_OVER_MAP
    caption = figure.text(0, 1 + heading_gap / height, style.title(scene.caption), va="bottom")
    title = style.title(scene.title, _MAP_TITLE_WIDTH)
    look: dict[str, Any] = {"va": "bottom", "weight": "bold", "size": style.TITLE_FONT}
    figure.add_artist(Annotation(title, (0, 1), (0, _TITLE_GAP), xycoords=caption, textcoords="offset points", **look))
    _legend(figure, axes, *margins, below=-_LEGEND_GAP / height)
    return figure


def _rug(axes: Any, scene: Scene) -> None:
    """With one coordinate there is no map, so the points are marked along its histogram's axis."""
    for role, points in scene.groups.items():
        shown = points[: style.MOST_VECTOR_MARKS, 0]
        axes.scatter(shown, np.zeros(len(shown)), label=role, clip_on=False, **style.ROLES[role])


def _scatter_matrix(scene: Scene) -> Figure:
    """Each coordinate's histogram on the diagonal, and each pair of coordinates below it."""
    scene = scene._replace(is_map=False)
    count = min(len(scene.names), _MOST_COLUMNS)
    side = max(_LEAST_MATRIX, _MATRIX_PANEL * count)
    height = side if count > 1 else _STRIP_HEIGHT
    figure = Figure(figsize=(side + _COLOUR_BAR_ROOM, height), layout="constrained")
    grid = figure.subplots(count, count, squeeze=False, sharex="col")
    shades = shades_of([scene])
    shading = None
    for (row, column), axes in np.ndenumerate(grid):
        if row == column:
            _histograms(axes, scene, column)
            axes.set_yticks([])
        elif row > column:
            pair = (column, row)
            shading = panels.draw(axes, scene, maps.extent([scene], pair), shades, pair, _MATRIX_MARKERS)
            axes.tick_params(labelleft=column == 0)
        else:
            axes.set_axis_off()
    for column in range(count):
        grid[-1, column].set_xlabel(style.label(scene.names[column]))
    for row in range(1, count):
        grid[row, 0].set_ylabel(style.label(scene.names[row]))
    if count == 1:
        _rug(grid[0, 0], scene)
    if shading is not None:
        colour_bar(figure, shading, shades, scene.unit, ax=grid, shrink=0.5)
    heading = style.heading(scene.title, scene.caption)
    if count < len(scene.names):
        heading += f"\nThe first {count} of {len(scene.names):,} coordinates are shown."
    figure.suptitle(heading, x=0.02, ha="left", fontsize=style.HEADING_FONT)
    _legend(figure, grid[-1, 0], grid[0, 0])
    return figure


def _grid_of_designs(count: int, aspect: float) -> tuple[Figure, list[Any]]:
    """A figure with so many empty panels."""
    across = 2 if count in (2, 4) else 3
    down = math.ceil(count / across)
    panel_height = _DESIGN_MAP_WIDTH * min(aspect, _TALLEST_DESIGN) + _DESIGN_HEADING_ROOM
    width = _DESIGN_PANEL_WIDTH * across + _COLOUR_BAR_ROOM
    height = down * panel_height + _COMPARISON_HEADING_ROOM
    figure = Figure(figsize=(width, height), layout="compressed")
    return figure, [figure.add_subplot(down, across, number + 1, box_aspect=aspect) for number in range(count)]


def _side_by_side(comparison: Comparison) -> Figure:
    """With the same limits and colours in every panel."""
    scenes = maps.unwrapped_alike(comparison.scenes[:MOST_PANELS])
    columns = (0, 1) if len(scenes[0].names) > 1 else (0, 0)
    limits = maps.extent(scenes, columns)
    shades = shades_of(scenes)
    figure, grid = _grid_of_designs(len(scenes), maps.aspect(scenes[0], *limits))
    shading = None
    for axes, scene in zip(grid, scenes, strict=True):
        shading = panels.draw(axes, scene, limits, shades, columns, _DESIGN_MARKERS) or shading
        lines = [style.title(text, _DESIGN_HEADING_WIDTH) for text in (scene.title, scene.caption)]
        axes.set_title("\n".join(lines), loc="left", fontsize=_PANEL_HEADING_FONT)
        axes.set(xlabel=style.label(scene.names[columns[0]]), ylabel=style.label(scene.names[columns[1]]))
    if shading is not None:
        colour_bar(figure, shading, shades, scenes[0].unit, ax=grid, shrink=0.8, aspect=30)
    heading = style.title(comparison.title, _COMPARISON_HEADING_WIDTH)
    if len(scenes) < len(comparison.scenes) + comparison.unshown:
        heading += f"\nThe first {len(scenes)} are shown."
    figure.suptitle(heading, fontsize=style.HEADING_FONT)
    _legend(figure, *grid)
    return figure


def _figure_of(picture: Picture) -> Figure:
    if isinstance(picture, Curve):
        return curves.of_one(picture)
    if isinstance(picture, Intervals):
        return intervals.figure_of(picture)
    if isinstance(picture, Curves):
        return curves.of_groups(picture)
    if isinstance(picture, Histograms):
        return histograms.figure_of(picture)
    if isinstance(picture, Comparison):
        return _side_by_side(picture)
    if len(picture.names) == 2:
        return _map(maps.unwrapped(picture))
    return _scatter_matrix(picture)


def _saved(picture: Picture, format: str, families: list[str]) -> bytes:
    file = io.BytesIO()
    with matplotlib.rc_context(style.SETTINGS | {"font.family": families}):  # type: ignore[arg-type]
        _figure_of(picture).savefig(
            file, format=format, dpi=_DOTS_PER_INCH, bbox_inches="tight", pad_inches=0.15, metadata=_METADATA[format]
        )
    return file.getvalue()


def rendered(picture: Picture, format: str) -> bytes:
    """The bytes of a file in `format`, which is png, svg or pdf."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # An SVG keeps its text as text, which the viewer's own fonts then draw.
    return fonts.with_every_letter(partial(_saved, picture, format), is_final=format != "svg")
