"""Strings segments together between junctions, and lays all these chains end to end on one tape.

A spot on the network is then one number: its position on the tape. Positions and costs are whole multiples of a tiny
grain, so their sums are exact. A trip thus has the very same cost from either end, and wherever the chains are cut.
"""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.kernels.paths import walk_chains
from spacefill_cli.space.roads.segments import Segments

# The whole network is at most 2 to this power of grains. That leaves three of a float's 53 bits for the hops.
_GRAIN_BITS = 50


def _grain_for(total: float) -> float:
    _, exponent = np.frexp(total)
    return float(np.ldexp(1.0, exponent - _GRAIN_BITS))


def in_grains(values: Floats, grain: float) -> Floats:
    """The nearest multiples."""
    return np.round(values / grain) * grain


class Chains(NamedTuple):
    """The tape has a mark for each vertex of each chain. The step from one chain to the next is closed both ways."""

    vertices: Ints
    """Of each mark."""
    is_junction: Flags
    """Whether a mark is at an end of its chain."""
    positions: Floats
    costs: Floats
    """[way, mark]: summed from the start of the tape, for travel along it and against it."""
    is_open: Flags
    """[way, mark]: for the step to the next mark."""
    marks: Ints
    """[segment, end]: where each segment lies on the tape."""
    length_grain: float
    grain: float
    """Of costs."""

    def position_of(self, segments: Ints, shares: Floats) -> Floats:
        """Of the spots that lie these shares of the way along some segments."""
        first, last = self.positions[self.marks[segments]].T
        return first + in_grains(shares * (last - first), self.length_grain)

    def drawn(self, places: Floats) -> Floats:
        """All the chains as one line through the `places` of the vertices, with a row of NaN after each."""
        lasts = np.flatnonzero(self.is_junction)[1::2]
        return np.insert(places[self.vertices], lasts + 1, np.nan, axis=0)

    def costs_at(self, positions: Floats) -> Floats:
        """[way, position], as `costs`."""
        return in_grains(np.array([np.interp(positions, self.positions, way) for way in self.costs]), self.grain)


def _onward_steps(segments: Segments) -> Ints:
    """For each step, the only one that can follow it, or -1 at a junction or where a one-way rule changes."""
    tails = segments.ends.ravel()
    is_open = segments.is_open.ravel()
    at_plain_vertex = np.flatnonzero(np.bincount(tails)[tails] == 2)
    one, other = at_plain_vertex[np.argsort(tails[at_plain_vertex], kind="stable")].reshape(-1, 2).T
    # Both leave the vertex. Flipping the last bit turns a step round.
    is_alike = (is_open[one ^ 1] == is_open[other]) & (is_open[other ^ 1] == is_open[one])
    onward = np.full(len(tails), -1)
    onward[one[is_alike] ^ 1] = other[is_alike]
    onward[other[is_alike] ^ 1] = one[is_alike]
    return onward


def _walked(segments: Segments) -> tuple[Ints, Flags]:
    """A step for each segment, in the order of the chains, and whether it opens one."""
    count = len(segments.ends)
    onward = _onward_steps(segments)
    from_junctions = np.flatnonzero(onward < 0) ^ 1
    # What is left after those are rings without a junction, which may begin anywhere.
    firsts = np.r_[from_junctions, 2 * np.arange(count)]
    steps, opens_chain = np.empty(count, np.intp), np.zeros(count, bool)
    walk_chains(onward, firsts, np.zeros(count, bool), steps, opens_chain)
    return steps, opens_chain


def _running_sums(values: Floats, marks: Ints, grain: float) -> Floats:
    """At each mark, of the values of the steps that leave `marks`. Every step takes a grain at least."""
    steps = np.full(marks[-1] + 1, grain)
    steps[marks] = np.maximum(in_grains(values, grain), grain)
    return np.r_[0, np.cumsum(steps)]


def chains_of(segments: Segments) -> Chains:
    steps, opens_chain = _walked(segments)
    leaves = np.arange(len(steps)) + np.cumsum(opens_chain) - 1
    count = leaves[-1] + 2
    marks = np.empty(segments.ends.size, np.intp)
    marks[steps], marks[steps ^ 1] = leaves, leaves + 1
    vertices = np.empty(count, np.intp)
    vertices[marks] = segments.ends.ravel()
    lengths = segments.lengths[steps // 2]
    paces = segments.paces.ravel()[[steps, steps ^ 1]]
    is_open = np.zeros((2, count), bool)
    is_open[:, leaves] = np.isfinite(paces)
    # A closed way is never travelled, and an infinite cost would spoil all the sums after it.
    costs = lengths * np.where(np.isfinite(paces), paces, paces[::-1])
    length_grain, grain = _grain_for(lengths.sum()), _grain_for(costs.max(axis=0).sum())
    return Chains(
        vertices=vertices,
        is_junction=np.bincount(marks) == 1,
        positions=_running_sums(lengths, leaves, length_grain),
        costs=np.array([_running_sums(way, leaves, grain) for way in costs]),
        is_open=is_open,
        marks=marks.reshape(-1, 2),
        length_grain=length_grain,
        grain=grain,
    )
