"""Lists the short trips between two sets of points, by searches that are cut off."""

import numpy as np
from scipy.sparse import csr_array

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.kernels.paths import Ends, Targets, list_trips
from spacefill_cli.space.radius_index import Pairs
from spacefill_cli.space.roads.graph import Graph, Way

# A thread takes this many sources at a time. Fewer share the work more evenly, and cost more calls.
_SOURCES_PER_TASK = 128
# A call has room for this many trips, beyond the most that one source can have.
_TRIPS_PER_CALL = 1 << 18
_NO_BOUNDS = np.zeros(0)


def targets_of(graph: Graph, ends: Ends) -> Targets:
    starts = np.r_[0, np.cumsum(np.bincount(ends.nodes, minlength=graph.size))]
    return Targets(ends, starts.astype(np.int32), np.argsort(ends.nodes, kind="stable").astype(np.int32))


def trips_from(graph: Graph, way: Way, sources: Ends, targets: Targets, bounds: Floats = _NO_BOUNDS) -> Pairs:
    """For each source, in no order, the targets within the reaches of both.

    `bounds` has, for each node, the longest that a search can have gone there and still find a target.
    """
    counts = np.zeros(len(sources.nodes), np.intp)
    room = len(targets.members) + min(_TRIPS_PER_CALL, len(targets.members) * len(counts))

    def listed(part: slice) -> list[tuple[Ints, Floats]]:
        partners, lengths = np.empty(room, np.int32), np.empty(room)
        found = counts, partners, lengths
        batches: list[tuple[Ints, Floats]] = []
        source = part.start
        with graph.scratch() as scratch:
            while source < part.stop:
                source, trips = list_trips(graph.arcs[way], scratch, sources, targets, bounds, source, part.stop, found)
                batches.append((partners[:trips].copy(), lengths[:trips].copy()))
        return batches

    tasks = runtime.in_threads(listed, chunks(len(counts), cells=_SOURCES_PER_TASK), runtime.cores())
    batches = [(np.zeros(0, np.int32), np.zeros(0)), *(batch for task in tasks for batch in task)]
    partners, lengths = map(np.concatenate, zip(*batches, strict=True))
    return Pairs(np.r_[0, np.cumsum(counts)], partners, lengths)


def transposed(pairs: Pairs, partners: int) -> Pairs:
    """The same pairs for each of so many partners, in order."""
    # With starts as narrow as the partners, SciPy does not widen those.
    starts = pairs.starts.astype(np.int32) if pairs.starts[-1] <= np.iinfo(np.int32).max else pairs.starts
    table = csr_array((pairs.distances, pairs.partners, starts), shape=(len(starts) - 1, partners)).tocsc()
    return Pairs(table.indptr.astype(np.intp), table.indices.astype(np.int32, copy=False), table.data)


def shorter_of(one: Pairs, other: Pairs, partners: int) -> Pairs:
    """The pairs of either list, in order, each at its shorter distance."""
    keys = np.concatenate([pairs.holders * partners + pairs.partners for pairs in (one, other)])
    if not len(keys):
        return one
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    distances = np.minimum.reduceat(np.r_[one.distances, other.distances][order], firsts)
    holders, places = np.divmod(keys[order[firsts]], partners)
    return Pairs(np.searchsorted(holders, np.arange(len(one.starts))), places.astype(np.int32), distances)
