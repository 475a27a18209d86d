"""From lines as they are drawn to straight segments between shared vertices."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, first_equal_row
from spacefill_cli.space.metrics import Metric

# Vertices are compared to this many binary digits of the greatest coordinate. Arithmetic blurs those that follow.
_SHARED_BITS = 40


class Lines(NamedTuple):
    """Lines as they are drawn, in the coordinates that the ground's metric takes."""

    points: Floats
    """The vertices of one line after another."""
    owners: Ints
    """The line of each."""
    paces: Floats
    """[line, way]: the cost of a unit of length, as drawn and against that. It is infinite where the way is closed."""


class Segments(NamedTuple):
    """No two join the same vertices, and each is open one way at least."""

    vertices: Floats
    ends: Ints
    """[segment, end]: its first and last vertex."""
    lengths: Floats
    paces: Floats
    """[segment, way], as for a line."""

    @property
    def is_open(self) -> Flags:
        """[segment, way]."""
        return np.isfinite(self.paces)


def _shared_vertices(points: Floats, ground: Metric) -> tuple[Floats, Ints]:
    """The distinct vertices, and which of them each point is."""
    embedded = ground.embed(points)
    _, exponent = np.frexp(np.abs(embedded).max())
    first = first_equal_row(np.round(np.ldexp(embedded, _SHARED_BITS - exponent)))
    is_first = first == np.arange(len(points))
    return points[is_first], (np.cumsum(is_first) - 1)[first]


def segments_of(lines: Lines, ground: Metric) -> Segments:
    """A stretch that is drawn twice, as for its two directions, becomes one segment with the better pace each way."""
    vertices, numbers = _shared_vertices(lines.points, ground)
    is_segment = (lines.owners[:-1] == lines.owners[1:]) & (numbers[:-1] != numbers[1:])
    is_segment &= lines.paces.min(axis=1)[lines.owners[:-1]] < np.inf
    ends = np.column_stack([numbers[:-1], numbers[1:]])[is_segment]
    paces = lines.paces[lines.owners[:-1][is_segment]]
    is_turned = ends[:, 0] > ends[:, 1]
    ends[is_turned] = ends[is_turned, ::-1]
    paces[is_turned] = paces[is_turned, ::-1]
    first = first_equal_row(ends.astype(float))
    is_first = first == np.arange(len(ends))
    np.minimum.at(paces, first[~is_first], paces[~is_first])
    ends = ends[is_first]
    return Segments(vertices, ends, ground.paired(vertices[ends[:, 0]], vertices[ends[:, 1]]), paces[is_first])
