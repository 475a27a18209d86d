"""Draws the pictures that are no maps as layers of a page: curves, intervals and histograms."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import NumeralTickFormatter, PlainText

from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import Curve, Histogram, Interval
from spacefill_cli.plots.web.board import Board, Layer, Panel, new_figure
from spacefill_cli.text import percent, rounded

# More would make the page slow, and could not be told apart.
_MOST_CURVES = 60
_MOST_PANELS = 24
# In pixels.
_DOT = 8
_LINE_WIDTH = 2
# As a share of the step from one class to the next.
_BAR_WIDTH = 0.8
_SLANT = np.radians(30)


class _Figures(NamedTuple):
    """A few columns of text, as the records of a chart's points."""

    cells: Mapping[str, list[str]]

    def labels(self) -> list[str]:
        return next(iter(self.cells.values()))

    def columns(self) -> Iterator[tuple[str, list[str]]]:
        return iter(self.cells.items())


def _texts(values: Sequence[float]) -> list[str]:
    return [rounded(value, 6) for value in values]


def _name_ticks(axis: Any, labels: Sequence[str]) -> None:
    axis.ticker = list(range(len(labels)))
    axis.major_label_overrides = {tick: PlainText(text=style.label(label)) for tick, label in enumerate(labels)}


def _add_series(board: Board, made: Any, layer: Layer, curve: Curve, values: Sequence[float]) -> None:
    figures = {
        "sites": _texts(curve.sizes),
        "mean distance": _texts(curve.means),
        "worst distance": _texts(curve.worsts),
    }
    figures[f"{curve.criterion} criterion"] = _texts(curve.values)
    if curve.shares:
        figures["covered"] = [percent(share) for share in curve.shares]
    if curve.stranding:
        figures["note"] = ["some rows reach no site" if at in curve.stranding else "" for at in range(len(curve.sizes))]
        board.note("With some numbers of sites, rows reach no site, and are left out of the distances.")
    points = list(curve.sizes), list(values)
    board.add(layer, made.line(*points, line_color=layer.fill, line_width=_LINE_WIDTH))
    dots = made.scatter(*points, size=_DOT, color=layer.fill)
    board.add(layer, dots)
    board.describe(made, dots, board.deck_of(_Figures(figures), len(values)))


def _curve_panel(board: Board, label: str, is_share: bool = False) -> Any:
    made = new_figure("number of sites", label)
    made.xaxis.ticker.min_interval = 1
    made.y_range.start = 0
    if is_share:
        made.yaxis.formatter = NumeralTickFormatter(format="0%")
    board.panels.append(Panel("", "", made))
    return made


def add_curves(board: Board, curves: Mapping[str, Curve]) -> None:
    """Each group has a line, and of the distances only the mean. A curve that is alone has the name ""."""
    first = next(iter(curves.values()))
    is_alone = "" in curves and len(curves) == 1
    if len(curves) > _MOST_CURVES:
        board.note(f"The first {_MOST_CURVES} of {len(curves):,} groups are shown.")
    distances = _curve_panel(board, ("" if is_alone else "mean ") + style.distance_label(first.unit))
    others = [_curve_panel(board, label, values is first.shares) for label, values in first.outcomes.items()]
    for (name, curve), colour in zip(islice(curves.items(), _MOST_CURVES), cycle(style.GROUP_COLOURS)):
        layer = Layer(name or "mean", "circle", colour, None)
        _add_series(board, distances, layer, curve, curve.means)
        if is_alone:
            _add_series(board, distances, Layer("worst", "circle", style.VERMILLION, None), curve, curve.worsts)
        for made, (label, values) in zip(others, curve.outcomes.items(), strict=True):
            _add_series(board, made, Layer(label, "circle", "black", None) if is_alone else layer, curve, values)


def add_intervals(board: Board, panels: Mapping[str, list[Interval]]) -> None:
    if len(panels) > _MOST_PANELS:
        board.note(f"The first {_MOST_PANELS} of {len(panels):,} panels are shown.")
    for heading, bars in islice(panels.items(), _MOST_PANELS):
        labels, estimates, lowers, uppers = map(list, zip(*bars, strict=True))
        rows = list(range(len(bars)))
        made = new_figure("", "", y_range=(len(bars), -1))
        _name_ticks(made.yaxis, labels)
        spans = made.segment(lowers, rows, uppers, rows, line_color=style.BLUE, line_width=_LINE_WIDTH)
        board.add(Layer("intervals", "line", None, style.BLUE), spans)
        dots = made.scatter(estimates, rows, size=_DOT, color=style.VERMILLION)
        board.add(Layer("estimates", "circle", style.VERMILLION, None), dots)
        figures = {"of": labels, "estimate": _texts(estimates), "lower": _texts(lowers), "upper": _texts(uppers)}
        board.describe(made, dots, board.deck_of(_Figures(figures), len(bars)))
        board.panels.append(Panel(heading, "", made))


def add_histogram(board: Board, histogram: Histogram, rows_label: str) -> None:
    made = new_figure("", "")
    made.y_range.start = 0
    made.yaxis.formatter = NumeralTickFormatter(format="0%")
    lefts, rights = histogram.edges[:-1], histogram.edges[1:]
    if histogram.labels:
        lefts = np.arange(len(histogram.labels)) - _BAR_WIDTH / 2
        rights = lefts + _BAR_WIDTH
        _name_ticks(made.xaxis, histogram.labels)
        made.xaxis.major_label_orientation = _SLANT
    bars = made.quad(lefts, rights, histogram.rows, 0, color=style.PLAIN_ROWS)
    board.add(Layer(rows_label, "square", style.PLAIN_ROWS, None), bars)
    for (name, shares), colour in zip(histogram.sites.items(), cycle(style.DESIGN_COLOURS)):
        outlines = made.quad(lefts, rights, shares, 0, fill_color=None, line_color=colour, line_width=1.5)
        board.add(Layer(name, "square", None, colour), outlines)
    caption = "The end bars hold all beyond them." if histogram.has_tails else ""
    board.panels.append(Panel(histogram.name, caption, made))
