"""Finds a lattice's nodes row by row, between the border's crossings, so that a sliver costs no more than its nodes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.errors import DataError
from spacefill_cli.space.lattices.rules import MOST_NODES, rise_of
from spacefill_cli.spelling import mention

# A run has two crossings, so with many more than two for each node that is allowed, most runs are empty.
_MOST_CROSSINGS = 2.5 * MOST_NODES
# A parallel that is less than this many steps across has room for one node only.
_NARROWEST_RING = 0.7
# In steps. On the seam itself a node could be found on both sides or on neither. A quarter clears staggered rows too.
_SEAM_CLEARANCE = 0.25


def _ramps(lengths: Ints) -> Ints:
    """0 to length - 1, for each length in turn."""
    starts = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) - np.repeat(starts, lengths)


class Runs(NamedTuple):
    """Unbroken runs of nodes along the rows."""

    rows: Ints
    first_columns: Ints
    lengths: Ints


@dataclass(frozen=True)
class Grid:
    """A lattice within a border. All lengths are in the unit of the plane that the border is on."""

    edges: Floats
    """The border, as [edge, end, axis]."""
    spacing: float
    pattern: str
    origin: Floats
    """Where row 0 and column 0 meet."""
    radius: float | None = None
    """The globe's, if rows are parallels whose ends meet at the antimeridian."""

    @property
    def rise(self) -> float:
        """The distance between rows."""
        return self.spacing * rise_of(self.pattern)

    def _in_steps(self, points: Floats) -> Floats:
        """[axis, point], counted in columns and rows from the origin."""
        return (points - self.origin).T / [[self.spacing], [self.rise]]

    def _crossings(self) -> tuple[Ints, Floats]:
        """Wherever an edge crosses a row: the row, and how many spacings from the origin along it."""
        x0, y0 = self._in_steps(self.edges[:, 0])
        x1, y1 = self._in_steps(self.edges[:, 1])
        rows_crossed = np.abs(np.ceil(y1) - np.ceil(y0))
        if rows_crossed.sum() > _MOST_CROSSINGS:
            raise DataError(
                "This region is too thin for such a lattice: it has next to no area. "
                f"Use {mention('shape')}, or a wider spacing."
            )
        counts = rows_crossed.astype(int)
        edge = np.repeat(np.arange(len(counts)), counts)
        lowest_rows = np.ceil(np.minimum(y0, y1)).astype(int)
        rows = lowest_rows[edge] + _ramps(counts)
        fractions = (rows - y0[edge]) / (y1 - y0)[edge]
        return rows, x0[edge] + fractions * (x1 - x0)[edge]

    def _steps(self, rows: Ints) -> tuple[Floats, Floats]:
        """For each row: its step as a multiple of the spacing, and how many steps from the origin column 0 lies."""
        stagger = rows % 2 / 2 if self.pattern == "hex" else np.zeros(len(rows))
        if self.radius is None:
            return np.ones(len(rows)), stagger
        # A whole number of steps must fit round each parallel, or its first and last nodes would be twins.
        latitudes = (self.origin[1] + rows * self.rise) / self.radius
        diameters = np.maximum(2 * self.radius * np.cos(latitudes) / self.spacing, 1e-12)
        # Neighbours are a chord apart, which near a pole is much less than the arc between them.
        half_angles = np.arcsin(np.minimum(1 / diameters, 1))
        counts = np.round(np.pi / half_angles)
        counts[diameters < _NARROWEST_RING] = 1
        stretches = np.pi * diameters / counts
        seam = -counts / 2 - self.origin[0] / self.spacing / stretches
        return stretches, seam + _SEAM_CLEARANCE + stagger

    def runs(self) -> Runs:
        """Enough to count the nodes without laying them."""
        rows, crossings = self._crossings()
        stretches, offsets = self._steps(rows)
        crossings = crossings / stretches - offsets
        order = np.lexsort((crossings, rows))
        columns = np.ceil(crossings[order]).astype(int)
        # Along a row, crossings lead into the region and out of it in turn.
        entries, exits = columns[0::2], columns[1::2]
        return Runs(rows[order][0::2], entries, exits - entries)

    def nodes(self) -> Floats:
        """On the plane, row by row from the lowest."""
        runs = self.runs()
        rows = np.repeat(runs.rows, runs.lengths)
        columns = np.repeat(runs.first_columns, runs.lengths) + _ramps(runs.lengths)
        stretches, offsets = self._steps(rows)
        return self.origin + np.column_stack([(columns + offsets) * stretches * self.spacing, rows * self.rise])
