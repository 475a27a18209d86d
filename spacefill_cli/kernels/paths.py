"""Dijkstra's shortest paths on a sparse graph, in the forms that spare the most work: cut off, or from many at once.

SciPy's own fills a row of all nodes for each source, however soon it is cut off, and holds the interpreter lock.
"""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.kernels.jit import helper, inline, kernel

# A kernel that searches from one source after another returns once it has met this many nodes, so that Ctrl-C is heard.
_NODES_PER_CALL = 1_000_000
# Of each entry of the heap. Four halve its depth, and share a cache line.
_CHILDREN = 4


class Arcs(NamedTuple):
    """Those that leave node i are at `starts[i]:starts[i + 1]`. Indices are unsigned, which spares a test of sign."""

    starts: Any
    heads: Any
    costs: Floats


class Heap(NamedTuple):
    """Nodes, with the least key first. A node is pushed again when its key falls, and the stale entry is skipped."""

    keys: Floats
    nodes: Any

    @classmethod
    def of_size(cls, entries: int) -> "Heap":
        return cls(np.empty(entries + _CHILDREN), np.empty(entries + _CHILDREN, np.uint32))


class Scratch(NamedTuple):
    """For one thread. Between searches, every distance is infinite and no node is wanted."""

    heap: Heap
    distances: Floats
    met: Any
    is_wanted: Flags

    @classmethod
    def for_graph(cls, nodes: int, arcs: int) -> "Scratch":
        return cls(Heap.of_size(arcs + 1), np.full(nodes, np.inf), np.empty(nodes, np.uint32), np.zeros(nodes, bool))


class Ends(NamedTuple):
    """Points at one end of some trips."""

    nodes: Ints
    hops: Floats
    """From the point to its node."""
    reaches: Floats
    """The longest trip that is listed for it."""
    places: Floats
    """[point, axis]. A trip between equal places is no trip, and so has no hops."""


class Targets(NamedTuple):
    """Points by their nodes: those of node i are `members[starts[i]:starts[i + 1]]`."""

    ends: Ends
    starts: Ints
    members: Ints


class Labels(NamedTuple):
    """[node, rank]: each node's nearest sources, in order. Of two that are as near, the earlier comes first."""

    distances: Floats
    sources: Ints


@inline
def _push(heap: Any, size: int, key: float, node: int) -> int:
    """Returns the new size."""
    keys, nodes = heap
    at = np.uint64(size)
    while at > 0:
        parent = (at - np.uint64(1)) // np.uint64(_CHILDREN)
        if keys[parent] <= key:
            break
        keys[at], nodes[at] = keys[parent], nodes[parent]
        at = parent
    keys[at], nodes[at] = key, node
    return size + 1


@inline
def _drop_first(heap: Any, size: int) -> int:
    """Returns the new size."""
    keys, nodes = heap
    size -= 1
    key, node = keys[size], nodes[size]
    # With the missing children at infinity, the least child is found without a branch.
    for missing in range(_CHILDREN):
        keys[np.uint64(size + missing)] = np.inf
    at, first = np.uint64(0), np.uint64(1)
    while first < np.uint64(size):
        child, least = first, keys[first]
        for offset in range(1, _CHILDREN):
            other = first + np.uint64(offset)
            child = other if keys[other] < least else child
            least = min(least, keys[other])
        if least >= key:
            break
        keys[at], nodes[at] = least, nodes[child]
        at, first = child, child * np.uint64(_CHILDREN) + np.uint64(1)
    keys[at], nodes[at] = key, node
    return size


@helper
def _search(arcs: Any, scratch: Any, source: int, hop: float, limit: float, bounds: Any, wanted: int) -> int:
    """Fill the distances from one source, and return how many nodes it met.

    It goes to no node beyond `limit`, nor beyond that node's own bound, if `bounds` has any. It stops once it has
    settled as many wanted nodes as `wanted`, which is -1 for never.
    """
    starts, heads, costs = arcs
    heap, distances, met, is_wanted = scratch
    distances[source], met[0] = hop, source
    count = 1
    size = _push(heap, 0, hop, source)
    while size:
        distance, node = heap.keys[0], heap.nodes[0]
        size = _drop_first(heap, size)
        if distance > distances[node]:
            continue
        if wanted > 0 and is_wanted[node]:
            wanted -= 1
            if not wanted:
                break
        for arc in range(starts[node], starts[node + np.uint32(1)]):
            head, onward = heads[arc], distance + costs[arc]
            if onward >= distances[head] or onward > limit or (len(bounds) and onward > bounds[head]):
                continue
            if distances[head] == np.inf:
                met[count] = head
                count += 1
            distances[head] = onward
            size = _push(heap, size, onward, head)
    return count


@inline
def _clear(scratch: Any, count: int) -> None:
    for position in range(count):
        scratch.distances[scratch.met[position]] = np.inf


@kernel
def measure_trips(arcs: Any, scratch: Any, source: int, targets: Any, found: Any) -> None:
    """Fill `found` with the distances from one node to some others, searching no farther than they need."""
    wanted = 0
    for node in targets:
        wanted += not scratch.is_wanted[node]
        scratch.is_wanted[node] = True
    count = _search(arcs, scratch, source, 0.0, np.inf, found[:0], wanted)
    for position in range(len(targets)):
        found[position] = scratch.distances[targets[position]]
        scratch.is_wanted[targets[position]] = False
    _clear(scratch, count)


@inline
def _is_same_place(sources: Any, source: int, ends: Any, target: int) -> bool:
    return sources.places[source, 0] == ends.places[target, 0] and sources.places[source, 1] == ends.places[target, 1]


@kernel
def list_trips(
    arcs: Any, scratch: Any, sources: Any, targets: Any, bounds: Any, first: int, stop: int, found: Any
) -> tuple[int, int]:
    """List the trips that are within the reaches of both their ends, for the sources from `first` towards `stop`.

    `found` takes each source's number of trips, and each trip's target and length. Returns the first source that is
    left to do, and the number of trips.
    """
    counts, partners, lengths = found
    ends = targets.ends
    listed = work = 0
    source = first
    while source < stop and work < _NODES_PER_CALL and listed + len(ends.nodes) <= len(partners):
        reach, before = sources.reaches[source], listed
        count = _search(arcs, scratch, sources.nodes[source], sources.hops[source], reach, bounds, np.int64(-1))
        for position in range(count):
            node = scratch.met[position]
            for member in range(targets.starts[node], targets.starts[node + 1]):
                target = targets.members[member]
                length = scratch.distances[node] + ends.hops[target]
                if position == 0 and _is_same_place(sources, source, ends, target):
                    length = 0.0
                if length <= reach and length <= ends.reaches[target]:
                    partners[listed], lengths[listed] = target, length
                    listed += 1
        _clear(scratch, count)
        counts[source] = listed - before
        work += count
        source += 1
    return source, listed


@inline
def _offer(labels: Any, node: int, settled: int, distance: float, source: int) -> bool:
    """Give a node a label, if it is better than one that is not among the first `settled`. Returns whether it is."""
    distances, sources = labels
    last = distances.shape[1] - 1
    if distance > distances[node, last]:
        return False
    # The label to give way is this source's own, if it has one.
    at = 0
    while at < last and sources[node, at] != source:
        at += 1
    if at < settled or (distances[node, at], sources[node, at]) <= (distance, source):
        return False
    while at > settled and (distances[node, at - 1], sources[node, at - 1]) > (distance, source):
        distances[node, at], sources[node, at] = distances[node, at - 1], sources[node, at - 1]
        at -= 1
    distances[node, at], sources[node, at] = distance, source
    return True


@kernel
def label_nodes(arcs: Any, heap: Any, nodes: Any, hops: Any, labels: Any, settled: Any) -> None:
    """Find each node's nearest sources in one pass. The sources are at `nodes`, and have gone `hops` already.

    `labels` come infinite and `settled` zero. The heap needs an entry for each source, and for each arc and rank.
    """
    starts, heads, costs = arcs
    ranks = labels.distances.shape[1]
    size = 0
    for source in range(len(nodes)):
        if _offer(labels, nodes[source], 0, hops[source], source):
            size = _push(heap, size, hops[source], nodes[source])
    while size:
        distance, node = heap.keys[0], heap.nodes[0]
        size = _drop_first(heap, size)
        rank = settled[node]
        if rank == ranks or labels.distances[node, rank] != distance:
            continue
        settled[node] += 1
        for arc in range(starts[node], starts[node + np.uint32(1)]):
            head, onward = heads[arc], distance + costs[arc]
            if _offer(labels, head, settled[head], onward, np.int64(labels.sources[node, rank])):
                size = _push(heap, size, onward, head)


@kernel
def walk_chains(onward: Any, firsts: Any, is_walked: Any, steps: Any, opens_chain: Any) -> None:
    """Put segments in the order of their chains. Step 2i goes along segment i, and step 2i + 1 against it.

    `onward` has the step that follows each, or -1. A chain is begun at each of `firsts` that is in none yet.
    """
    count = 0
    for step in firsts:
        if not is_walked[step // 2]:
            opens_chain[count] = True
        while step >= 0 and not is_walked[step // 2]:
            is_walked[step // 2] = True
            steps[count] = step
            count += 1
            step = onward[step]
