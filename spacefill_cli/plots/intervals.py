"""Estimates as dots, with their intervals as bars."""

from itertools import islice

from matplotlib.figure import Figure

from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import Intervals

_MOST_PANELS = 8
_MOST_BARS = 30
# In inches.
_WIDTH = 6.5
_BAR_HEIGHT = 0.26
_PANEL_ROOM = 0.7
_TITLE_ROOM = 0.5


def figure_of(picture: Intervals) -> Figure:
    panels = {heading: bars[:_MOST_BARS] for heading, bars in islice(picture.panels.items(), _MOST_PANELS)}
    heights = [_BAR_HEIGHT * (len(bars) + 1) for bars in panels.values()]
    figure = Figure(figsize=(_WIDTH, sum(heights) + _PANEL_ROOM * len(panels) + _TITLE_ROOM), layout="constrained")
    grid = figure.subplots(len(panels), 1, height_ratios=heights, squeeze=False)[:, 0]
    for axes, (heading, bars) in zip(grid, panels.items(), strict=True):
        labels, estimates, lowers, uppers = zip(*bars, strict=True)
        axes.hlines(range(len(bars)), lowers, uppers, color=style.BLUE)
        axes.plot(estimates, range(len(bars)), "o", color=style.VERMILLION)
        axes.set_yticks(range(len(bars)), map(style.label, labels))
        axes.set(xlabel=style.label(heading), ylim=(len(bars), -1))
        axes.spines[["top", "right"]].set_visible(False)
    title = style.heading(picture.title, picture.caption)
    if panels != picture.panels:
        title += "\nOnly the first estimates are shown."
    figure.suptitle(title, x=0.01, ha="left", fontsize=style.HEADING_FONT)
    return figure
