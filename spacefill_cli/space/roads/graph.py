"""The graph that is searched. Its nodes are the junctions, and the stops: the spots at which points have joined."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.paths import Arcs, Heap, Labels, Scratch, label_nodes, measure_trips
from spacefill_cli.space.roads.chains import Chains

Way: TypeAlias = int
OUTWARD, INWARD = 0, 1
"""A search finds the trips that start at its source, or those that end there."""


def _arcs(tails: Ints, heads: Ints, costs: Floats, count: int) -> Arcs:
    order = np.argsort(tails, kind="stable")
    starts = np.r_[0, np.cumsum(np.bincount(tails, minlength=count))]
    return Arcs(starts.astype(np.uint32), heads[order].astype(np.uint32), costs[order])


class Graph:
    """It never changes, so threads can share it."""

    def __init__(self, chains: Chains, stops: Floats) -> None:
        """`stops` are positions on the tape, distinct and in order."""
        self.stops = stops
        cuts = np.union1d(chains.positions[chains.is_junction], stops)
        marks = np.searchsorted(chains.positions, cuts, "right") - 1
        is_junction = chains.is_junction[marks] & (chains.positions[marks] == cuts)
        _, nodes = np.unique(np.where(is_junction, chains.vertices[marks], ~np.arange(len(cuts))), return_inverse=True)
        self.size = int(nodes.max()) + 1
        is_open = chains.is_open[:, marks[:-1]]
        tails = np.array([nodes[:-1], nodes[1:]])[is_open]
        heads = np.array([nodes[1:], nodes[:-1]])[is_open]
        costs = np.maximum(np.diff(chains.costs_at(cuts)), 0)[is_open]
        links = csr_array((np.ones(len(tails)), (tails, heads)), shape=(self.size, self.size))
        # Neighbours get near numbers, so that a search stays in the processor's cache.
        numbers = np.argsort(reverse_cuthill_mckee(links))
        tails, heads = numbers[tails], numbers[heads]
        self.arcs = _arcs(tails, heads, costs, self.size), _arcs(heads, tails, costs, self.size)
        """For each way."""
        self.stop_nodes = numbers[nodes[np.searchsorted(cuts, stops)]]
        self._idle: list[Scratch] = []

    def stops_at(self, positions: Floats) -> Ints | None:
        """The number of the stop at each position. None if one of them has no stop."""
        found = np.searchsorted(self.stops, positions)
        is_known = (found < len(self.stops)).all() and (self.stops[found] == positions).all()
        return found if is_known else None

    def _parts(self, connection: str) -> Ints:
        starts, heads, _ = self.arcs[OUTWARD]
        links = csr_array((np.ones(len(heads)), heads.astype(np.int32), starts.astype(np.int32)), (self.size,) * 2)
        links.sum_duplicates()
        return connected_components(links, connection=connection)[1]

    @cached_property
    def strong_parts(self) -> Ints:
        """For each node. Those of one part can all reach each other."""
        return self._parts("strong")

    @cached_property
    def weak_parts(self) -> Ints:
        """For each node. No trip leads from one part to another."""
        return self._parts("weak")

    @contextmanager
    def scratch(self) -> Iterator[Scratch]:
        """Lends room for searches. It is kept, since making it takes longer than a short search."""
        try:
            scratch = self._idle.pop()
        except IndexError:
            scratch = Scratch.for_graph(self.size, len(self.arcs[OUTWARD].heads))
        yield scratch
        self._idle.append(scratch)

    def trips(self, way: Way, source: int, targets: Ints) -> Floats:
        """The costs between one node and some others."""
        found = np.empty(len(targets))
        with self.scratch() as scratch:
            measure_trips(self.arcs[way], scratch, source, targets, found)
        return found

    def labels(self, way: Way, nodes: Ints, hops: Floats, ranks: int = 1) -> Labels:
        """Each node's nearest few among the sources that are `hops` away from `nodes`. A missing one is -1."""
        arcs = self.arcs[way]
        labels = Labels(np.full((self.size, ranks), np.inf), np.full((self.size, ranks), -1, np.int32))
        heap = Heap.of_size(len(nodes) + ranks * len(arcs.heads))
        label_nodes(arcs, heap, nodes, np.ascontiguousarray(hops), labels, np.zeros(self.size, np.int32))
        return labels
