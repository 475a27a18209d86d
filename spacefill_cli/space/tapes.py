"""Lines laid end to end, so that a spot on them is one number: its distance from the start."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.space import crs as systems
from spacefill_cli.space.metrics import wrapped
from spacefill_cli.space.ruler import Ruler

# No step is longer than the lines' whole length over this. A map's scale then hardly changes along one.
_LEAST_STEPS = 5000


@dataclass(frozen=True, eq=False)
class Tape:
    """Short straight steps, in the user's coordinates."""

    starts: Floats
    spans: Floats
    """From each start to the step's end."""
    rows: Ints
    """The row of the table that each is of."""
    networks: Ints
    """Steps that are joined have one number, and lie together."""
    ruler: Ruler

    @cached_property
    def lengths(self) -> Floats:
        return self.ruler.metric.paired(self.ruler.measured(self.starts), self.ruler.measured(self.starts + self.spans))

    @cached_property
    def _running(self) -> Floats:
        return np.r_[0, np.cumsum(self.lengths)]

    @property
    def length(self) -> float:
        return float(self._running[-1])

    @property
    def middles(self) -> Floats:
        return self.starts + self.spans / 2

    @property
    def drawn(self) -> Floats:
        """As one line that rows of NaN break."""
        return np.stack([self.starts, self.starts + self.spans, np.full_like(self.starts, np.nan)], 1).reshape(-1, 2)

    def only(self, kept: Flags) -> "Tape":
        return replace(
            self, starts=self.starts[kept], spans=self.spans[kept], rows=self.rows[kept], networks=self.networks[kept]
        )

    def cut(self, count: int) -> "Tape":
        """In at least so many steps, none longer than their share."""
        pieces = np.maximum(np.ceil(self.lengths * count / self.length), 1).astype(np.intp)
        owners = np.repeat(np.arange(len(pieces)), pieces)
        turns = np.arange(len(owners)) - (np.cumsum(pieces) - pieces)[owners]
        spans = (self.spans / pieces[:, None])[owners]
        return Tape(
            self.starts[owners] + turns[:, None] * spans, spans, self.rows[owners], self.networks[owners], self.ruler
        )

    def at(self, positions: Floats) -> tuple[Floats, Ints]:
        """The points at these distances from the start, and the rows of their lines."""
        steps = np.minimum(np.searchsorted(self._running, positions, "right") - 1, len(self.starts) - 1)
        shares = (positions - self._running[steps]) / self.lengths[steps]
        points = self.starts[steps] + shares[:, None] * self.spans[steps]
        if systems.is_geographic(self.ruler.crs):
            middle = 180 if self.starts[:, 0].min() >= 0 and self.starts[:, 0].max() > 181 else 0
            points[:, 0] = wrapped(points[:, 0], middle)
        return points, self.rows[steps]

    def by_count(self, count: int) -> Floats:
        """So many positions, each in the middle of an equal stretch."""
        return (np.arange(count) + 0.5) * self.length / count

    def by_spacing(self, spacing: float) -> Floats:
        """Positions this far apart, centred on each network of joined lines. Even the shortest has one."""
        borders = self._running[np.r_[0, np.flatnonzero(np.diff(self.networks)) + 1, len(self.networks)]]
        lengths = np.diff(borders)
        counts = np.maximum(np.round(lengths / spacing), 1).astype(np.intp)
        firsts = borders[:-1] + (lengths - (counts - 1) * spacing) / 2
        turns = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(firsts, counts) + turns * spacing


def _walk(ends: list[tuple[Any, Any]]) -> list[tuple[int, bool, int]]:
    """The lines with these ends, depth first, so that most follow one that they meet.

    Each comes with whether it is walked backwards, and the number of its network.
    """
    lines_at = defaultdict(list)
    for line, own in enumerate(ends):
        for end in own:
            lines_at[end].append(line)
    walked, is_done = [], [False] * len(ends)
    # A walk from a loose end takes a simple chain in one go.
    for network, start in enumerate(sorted(lines_at, key=lambda end: len(lines_at[end]) > 1)):
        path = [start]
        while path:
            if not lines_at[path[-1]]:
                path.pop()
            elif not is_done[line := lines_at[path[-1]].pop()]:
                is_done[line] = True
                is_backwards = ends[line][0] != path[-1]
                walked.append((line, is_backwards, network))
                path.append(ends[line][0 if is_backwards else 1])
    return walked


def tape_of(vertices: Floats, owners: Ints, rows: Ints, ruler: Ruler) -> Tape:
    """`owners` has the line of each vertex, and `rows` the row of each line. It has no steps if none has a length."""
    firsts = np.searchsorted(owners, np.arange(len(rows)))
    lasts = np.r_[firsts[1:], len(owners)] - 1
    ends = list(zip(map(tuple, vertices[firsts].tolist()), map(tuple, vertices[lasts].tolist()), strict=True))
    lines, is_backwards, networks = map(np.array, zip(*_walk(ends), strict=True))
    sizes = (lasts - firsts)[lines]
    of_steps = np.repeat(np.arange(len(lines)), sizes)
    turns = np.arange(len(of_steps)) - (np.cumsum(sizes) - sizes)[of_steps]
    ways = np.where(is_backwards, -1, 1)[of_steps]
    starts = np.where(is_backwards, lasts[lines], firsts[lines])[of_steps] + ways * turns
    spans = vertices[starts + ways] - vertices[starts]
    if systems.is_geographic(ruler.crs):
        spans[:, 0] = wrapped(spans[:, 0])
    tape = Tape(vertices[starts], spans, rows[lines][of_steps], networks[of_steps], ruler)
    tape = tape.only(tape.lengths > 0)
    return tape.cut(_LEAST_STEPS) if len(tape.starts) else tape
