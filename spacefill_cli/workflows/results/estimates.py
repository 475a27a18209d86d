"""Estimates as the rows of a table, with their intervals."""

from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.errors import counted, shortened
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.table import Table
from spacefill_cli.plots.scenes import Interval, Intervals
from spacefill_cli.text import rounded
from spacefill_cli.workflows.results import summary
from spacefill_cli.workflows.results.listing import SCREENFUL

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
    if np.isnan(line.estimate):
        return "no data"
    unit = "%" if line.statistic == "percent" else ""
    words = f"{rounded(line.estimate)}{unit}"
    return words if np.isnan(line.lower) else f"{words} ({rounded(line.lower)} to {rounded(line.upper)})"


def _row(line: Line) -> tuple[str, str]:
    label = f"Mean {line.label}" if line.statistic == "mean" else line.label
    return shortened(label, _LONGEST_LABEL), _in_words(line)


def _of_whole(lines: Sequence[Line]) -> list[str]:
    shown = summary.aligned([_row(line) for line in lines[:_MOST_LINES]])
    if len(lines) > _MOST_LINES:
        shown.append(f"These are the first {_MOST_LINES} of {len(lines):,} means and shares. All are in the output.")
    return shown


def _of_subpopulations(groups: Mapping[str, Sequence[Line]], by: str, room: int) -> list[str]:
    """All of them, if they fit in `room` lines. Showing some would invite comparing only those."""
    needed = sum(1 + len(lines) for lines in groups.values())
    if needed > room:
        return [f"The estimates for {counted(len(groups), 'subpopulation')} by {by} are in the output."]
    shown = []
    for name, lines in groups.items():
        shown.append(f"Where {by} is {shortened(name, _LONGEST_LABEL)}:")
        shown += summary.aligned([_row(line) for line in lines])
    return shown


def headlines(lines: Sequence[Line], by: str | None) -> list[str]:
    """For the summary: the means and shares of the whole population, and then of each subpopulation."""
    whole: list[Line] = []
    groups: dict[str, list[Line]] = {}
    for line in (line for line in lines if line.statistic != "total"):
        own = whole if line.group is None else groups.setdefault(line.group, [])
        own.append(line)
    shown = _of_whole(whole)
    if by is not None:
        shown += _of_subpopulations(groups, by, room=SCREENFUL - len(shown))
    return shown


def picture_of(lines: Sequence[Line], by: str | None, title: str) -> Intervals:
    """A panel for the means or the shares of each variable."""
    panels: dict[str, list[Interval]] = {}
    for line in (line for line in lines if line.statistic != "total"):
        heading = f"mean {line.variable}" if line.statistic == "mean" else f"{line.variable} (%)"
        group = "all" if line.group is None else f"{by} = {line.group}"
        label = ": ".join(filter(None, (group, line.category)))
        panels.setdefault(heading, []).append(Interval(label, line.estimate, line.lower, line.upper))
    return Intervals(title.rstrip("."), panels)
