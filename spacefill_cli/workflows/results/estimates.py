"""Estimates as the rows of a table, with their intervals."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import shortened
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import Table
from spacefill_cli.plots.scenes import Interval, Intervals
from spacefill_cli.text import rounded

_LABELS = ("variable", "category", "group")
_MOST_LINES = 12
_LONGEST_LABEL = 40


class Line(NamedTuple):
    """Its fields are the table's columns. A label that does not apply is None."""

    variable: str
    category: str | None
    group: str | None
    statistic: str
    estimate: float
    standard_error: float
    lower: float
    upper: float
    n: int

    @property
    def label(self) -> str:
        return self.variable if self.category is None else f"{self.variable} = {self.category}"


def interval(values: Floats, errors: Floats, confidence: float, least: float, most: float) -> tuple[Floats, Floats]:
    """The normal one, cut to the values that are possible. `confidence` is in percent."""
    reach = NormalDist().inv_cdf(0.5 + confidence / 200) * errors
    return np.maximum(values - reach, least), np.minimum(values + reach, most)


def sheet_of(lines: Sequence[Line], source: Table) -> Sheet:
    columns: dict[str, Any] = {
        name: np.array(cells, object if name in (*_LABELS, "statistic") else None)
        for name, cells in zip(Line._fields, zip(*lines, strict=True), strict=True)
    }
    rows = Table(source="estimates", names=[], size=len(lines), is_generated=True)
    return Sheet([Part(rows)], columns, style=source, borrowed=() if source.is_text else _LABELS)


def _in_words(line: Line) -> str:
    unit = "%" if line.statistic == "percent" else ""
    words = f"{rounded(line.estimate)}{unit}"
    return words if np.isnan(line.lower) else f"{words} ({rounded(line.lower)} to {rounded(line.upper)})"


def headlines(lines: Sequence[Line]) -> dict[str, str]:
    """The first few means and shares of the whole population, by their labels."""
    main = [line for line in lines if line.group is None and line.statistic != "total"][:_MOST_LINES]
    labels = [f"Mean {line.label}" if line.statistic == "mean" else line.label for line in main]
    return {shortened(label, _LONGEST_LABEL): _in_words(line) for label, line in zip(labels, main, strict=True)}


def picture_of(lines: Sequence[Line], title: str) -> Intervals:
    """A panel for the means or the shares of each variable."""
    panels: dict[str, list[Interval]] = {}
    for line in (line for line in lines if line.statistic != "total"):
        heading = f"mean {line.variable}" if line.statistic == "mean" else f"{line.variable} (%)"
        label = ": ".join(filter(None, (line.group or "all", line.category)))
        panels.setdefault(heading, []).append(Interval(label, line.estimate, line.lower, line.upper))
    return Intervals(title.rstrip("."), panels)
