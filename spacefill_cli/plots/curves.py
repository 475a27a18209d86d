"""What each further site buys, against the number of sites."""

from collections.abc import Sequence
from itertools import cycle, islice, product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import Curve, Curves

# In inches.
_PANEL_WIDTH = 4.25
_HEIGHT = 3.6
_LINE: dict[str, Any] = {"markersize": 4, "clip_on": False}
# Groups that are too many to tell apart are drawn alike, and faintly. Still more would only be a blot.
_CROWD: dict[str, Any] = {"color": style.BLUE, "alpha": 0.3, "linewidth": 0.8}
_MOST_LINES = 300
_STRANDING_LABEL = "some rows reach no site"
# A white disc hides the usual marker, and the cross is that of such rows on a map.
_BLANK: dict[str, Any] = {"marker": "o", "s": 50, "color": "white", "zorder": 3, "clip_on": False}


def _panels(title: str, labels: list[str]) -> tuple[Figure, Any]:
    figure = Figure(figsize=(_PANEL_WIDTH * len(labels), _HEIGHT), layout="constrained")
    panels = figure.subplots(1, len(labels), sharex=True)
    for axes, label in zip(panels, labels, strict=True):
        axes.set(xlabel="number of sites", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=style.TICK_STEPS))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e5e5e5")
    figure.suptitle(title, x=0.01, ha="left", fontsize=style.HEADING_FONT)
    return figure, panels


def _cross_out(axes: Any, curve: Curve, values: Sequence[float], label: str | None = None) -> None:
    """Mark the sizes whose distances leave some rows out."""
    if curve.stranding:
        spots = np.array([curve.sizes, values])[:, list(curve.stranding)]
        axes.scatter(*spots, **_BLANK)
        axes.scatter(*spots, label=label, clip_on=False, **style.ROLES["left out"])


def _set_limits(panels: Any, has_shares: bool) -> None:
    """Once the lines are drawn, since a limit stops an axis from growing."""
    for axes in panels:
        axes.set_ylim(0, None)
    if has_shares:
        panels[-1].set_ylim(0, 1)
        panels[-1].yaxis.set_major_formatter(PercentFormatter(1))


def of_one(curve: Curve) -> Figure:
    """The distances on the left, and the criterion or the covered share on the right."""
    outcomes = curve.outcomes
    figure, panels = _panels(style.title(curve.title), [style.distance_label(curve.unit), *outcomes])
    panels[0].plot(curve.sizes, curve.worsts, "s--", color=style.VERMILLION, label="worst", **_LINE)
    panels[0].plot(curve.sizes, curve.means, "o-", color=style.BLUE, label="mean", **_LINE)
    _cross_out(panels[0], curve, curve.worsts)
    _cross_out(panels[0], curve, curve.means, _STRANDING_LABEL)
    panels[0].legend()
    for axes, values in zip(panels[1:], outcomes.values(), strict=True):
        axes.plot(curve.sizes, values, "o-", color="black", **_LINE)
    _set_limits(panels, bool(curve.shares))
    return figure


def of_groups(picture: Curves) -> Figure:
    """The same with a line for each group, and of the distances only the mean."""
    curves = dict(islice(picture.curves.items(), _MOST_LINES))
    first = next(iter(curves.values()))
    title = style.title(picture.title)
    if len(curves) < len(picture.curves):
        title += f"\nThe first {len(curves)} are shown."
    figure, panels = _panels(title, [f"mean {style.distance_label(first.unit)}", *first.outcomes])
    pairs = product(style.GROUP_MARKERS, style.GROUP_COLOURS)
    looks = [{"marker": marker, "color": colour, **_LINE} for marker, colour in pairs]
    are_few = len(curves) <= len(looks)
    for curve, look in zip(curves.values(), cycle(looks if are_few else [_CROWD])):
        for axes, values in zip(panels, [curve.means, *curve.outcomes.values()], strict=True):
            axes.plot(curve.sizes, values, **look)
        _cross_out(panels[0], curve, curve.means, _STRANDING_LABEL)
    if crosses := panels[0].get_legend_handles_labels()[0]:
        panels[0].legend(handles=crosses[:1])
    if are_few:
        panels[-1].legend(panels[-1].lines, map(style.label, curves), loc="center left", bbox_to_anchor=(1, 0.5))
    _set_limits(panels, bool(first.shares))
    return figure
