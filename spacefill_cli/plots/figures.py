"""Lays out whole figures, and turns them into a file's bytes."""

import io
import logging
import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from spacefill_cli.plots import maps, style
from spacefill_cli.plots.scenes import Comparison, Curve, Scene

_MOST_COLUMNS = 6
_MOST_DESIGNS = 12
# Without dates, the same result gives the same bytes.
_METADATA: dict[str, Any] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def _histograms(axes: Any, scene: Scene, column: int, orientation: str = "vertical") -> None:
    """All rows against the chosen ones, each as shares of its own total."""
    chosen = [points[:, column] for role, points in scene.groups.items() if role in style.CHOSEN]
    if not chosen or not len(scene.demand):
        return
    rows, sites = scene.demand[:, column], np.concatenate(chosen)
    edges = np.histogram_bin_edges(np.r_[rows.min(), rows.max(), sites], int(np.clip(1.5 * len(sites) ** 0.5, 6, 24)))
    looks: tuple[Any, ...] = (
        {"fill": True, "color": "#c6dbea", "label": "share of the area" if scene.is_area else "share of all rows"},
        {"color": style.VERMILLION, "label": "share of the sites"},
    )
    for values, look in zip((rows, sites), looks, strict=True):
        axes.stairs(np.histogram(values, edges)[0] / len(values), edges, orientation=orientation, linewidth=1.3, **look)


def _legend(figure: Any, *axes: Any, below: float = 0) -> None:
    entries = {name: handle for one in axes for handle, name in zip(*one.get_legend_handles_labels(), strict=True)}
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, below)}
    legend = figure.legend(
        entries.values(),
        entries,
        ncols=5 if len(entries) < 6 else 3 + (len(entries) > 6),
        columnspacing=1.4,
        handletextpad=0.5,
        **place,
    )
    for handle, name in zip(legend.legend_handles, entries, strict=True):
        if name in style.ROLES:
            handle.set(sizes=[style.ROLES[name]["s"]], linewidth=0.9)


def _heading(scene: Scene) -> str:
    return "\n".join(filter(None, (style.title(scene.title), style.title(scene.caption))))


def _top(scenes: list[Scene]) -> float:
    return max((float(scene.distances.max()) for scene in scenes if scene.distances is not None), default=0)


def _map(scene: Scene) -> Figure:
    """Laid out in inches, so that the margins' histograms line up with a map of any shape."""
    limits = maps.extent([scene])
    ratio = maps.aspect(scene, *limits)
    width, height = (6.5, 6.5 * ratio) if ratio < 0.9 else (5.85 / ratio, 5.85)
    figure = Figure(figsize=(width, height))

    def inset(left: float, bottom: float, wide: float, high: float, **shared: Any) -> Any:
        return figure.add_axes((left / width, bottom / height, wide / width, high / height), **shared)

    axes = inset(0, 0, width, height)
    shading = maps.draw(axes, scene, limits, _top([scene]))
    axes.set(xlabel=style.label(scene.names[0]), ylabel=style.label(scene.names[1]))
    margins = []
    if shading is not None:
        margins = [inset(0, height + 0.06, width, 0.55, sharex=axes), inset(width + 0.06, 0, 0.55, height, sharey=axes)]
        for column, (margin, orientation) in enumerate(zip(margins, ("vertical", "horizontal"), strict=True)):
            _histograms(margin, scene, column, orientation)
            margin.set_axis_off()
        figure.colorbar(shading, inset(width + 0.8, 0, 0.13, height), label=style.distance_label(scene.unit))
    figure.text(0, 1 + (0.75 if margins else 0.12) / height, _heading(scene), va="bottom", fontsize=10, linespacing=1.4)
    _legend(figure, axes, *margins, below=-0.5 / height)
    return figure


def _scatter_matrix(scene: Scene) -> Figure:
    count = min(len(scene.names), _MOST_COLUMNS)
    side, scene = max(6.0, 1.7 * count), scene._replace(is_map=False)
    figure = Figure(figsize=(side + 1, side if count > 1 else 3), layout="constrained")
    grid, shading = figure.subplots(count, count, squeeze=False, sharex="col"), None
    for (row, column), axes in np.ndenumerate(grid):
        if row == column:
            _histograms(axes, scene, column)
            axes.set_yticks([])
        elif row > column:
            shading = maps.draw(axes, scene, maps.extent([scene], (column, row)), _top([scene]), (column, row), 0.4)
            axes.tick_params(labelleft=not column)
        else:
            axes.set_axis_off()
        axes.set(
            xlabel=style.label(scene.names[column]) * (row == count - 1),
            ylabel=style.label(scene.names[row]) * (row > column == 0),
        )
    if count == 1:
        for role, points in scene.groups.items():
            grid[0, 0].scatter(
                points[:5000, 0], np.zeros(len(points[:5000])), label=role, clip_on=False, **style.ROLES[role]
            )
    if shading is not None:
        figure.colorbar(shading, ax=grid, shrink=0.5, label=style.distance_label(scene.unit))
    shown = f"\nThe first {count} of {len(scene.names):,} coordinates are shown." * (count < len(scene.names))
    figure.suptitle(_heading(scene) + shown, x=0.02, ha="left", fontsize=10)
    _legend(figure, grid[-1, 0], grid[0, 0])
    return figure


def _side_by_side(comparison: Comparison) -> Figure:
    scenes = [maps.unwrapped(scene) for scene in comparison.scenes[:_MOST_DESIGNS]]
    columns, across = (0, min(1, len(scenes[0].names) - 1)), 2 if len(scenes) in (2, 4) else 3
    limits, down = maps.extent(scenes, columns), math.ceil(len(scenes) / across)
    ratio = maps.aspect(scenes[0], *limits)
    figure = Figure(figsize=(4.2 * across + 1, down * (4 * min(ratio, 1.4) + 0.8) + 0.4), layout="compressed")
    panels = [figure.add_subplot(down, across, number + 1, box_aspect=ratio) for number in range(len(scenes))]
    for axes, scene in zip(panels, scenes, strict=True):
        shading = maps.draw(axes, scene, limits, _top(scenes), columns, 0.7)
        axes.set_title(f"{style.title(scene.title, 42)}\n{style.title(scene.caption, 42)}", loc="left", fontsize=9)
        axes.set(xlabel=style.label(scene.names[columns[0]]), ylabel=style.label(scene.names[columns[1]]))
    figure.colorbar(shading, ax=panels, shrink=0.8, aspect=30, label=style.distance_label(scenes[0].unit))
    shown = f"\nThe first {len(scenes)} are shown." * (len(scenes) < len(comparison.scenes))
    figure.suptitle(style.title(comparison.title, 110) + shown, fontsize=10)
    _legend(figure, *panels)
    return figure


def _curve(curve: Curve) -> Figure:
    figure = Figure(figsize=(8.5, 3.6), layout="constrained")
    distances, values = figure.subplots(1, 2)
    distances.plot(curve.sizes, curve.worsts, "s--", color=style.VERMILLION, markersize=4, label="worst", clip_on=False)
    distances.plot(curve.sizes, curve.means, "o-", color=style.BLUE, markersize=4, label="mean", clip_on=False)
    distances.legend()
    values.plot(curve.sizes, curve.values, "o-", color="black", markersize=4, clip_on=False)
    for axes, name in ((distances, style.distance_label(curve.unit)), (values, f"{curve.criterion} criterion")):
        axes.set(xlabel="number of sites", ylabel=name, ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e5e5e5")
    figure.suptitle(style.title(curve.title), x=0.01, ha="left", fontsize=10)
    return figure


def rendered(picture: Scene | Comparison | Curve, format: str) -> bytes:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    with matplotlib.rc_context(style.SETTINGS):  # type: ignore[arg-type]
        if isinstance(picture, Scene):
            figure = _map(maps.unwrapped(picture)) if len(picture.names) == 2 else _scatter_matrix(picture)
        else:
            figure = _curve(picture) if isinstance(picture, Curve) else _side_by_side(picture)
        file = io.BytesIO()
        figure.savefig(file, format=format, dpi=150, bbox_inches="tight", pad_inches=0.15, metadata=_METADATA[format])
    return file.getvalue()
