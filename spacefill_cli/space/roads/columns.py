"""Tables of costs between stops, from a bounded store of whole searches."""

import threading
from collections import OrderedDict

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.space.roads.graph import INWARD, OUTWARD, Graph, Way

# Of eight bytes each. More spare repeated searches, and take memory from the tables that callers build.
_MOST_CELLS = 32_000_000
# On a graph with fewer nodes, starting a thread takes longer than a search.
_NODES_FOR_THREADS = 2000


class Columns:
    """A column has the costs between one stop and all the others. Those that were used last are kept."""

    def __init__(self, graph: Graph, is_symmetric: bool) -> None:
        self.graph = graph
        self._is_symmetric = is_symmetric
        self._kept: OrderedDict[tuple[Way, int], Floats] = OrderedDict()
        self._room = max(1, _MOST_CELLS // max(1, len(graph.stops)))
        self._lock = threading.Lock()
        self._searches_from_few = 0

    def _key(self, way: Way, stop: int) -> tuple[Way, int]:
        return OUTWARD if self._is_symmetric else way, stop

    def missing(self, way: Way, stops: Ints) -> int:
        """How many searches the columns of these stops would take."""
        return sum(self._key(way, stop) not in self._kept for stop in set(stops.tolist()))

    def column(self, way: Way, stop: int) -> Floats:
        key = self._key(way, stop)
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key]
        nodes = self.graph.stop_nodes
        column = self.graph.trips(way, int(nodes[stop]), nodes)
        with self._lock:
            self._kept[key] = column
            if len(self._kept) > self._room:
                self._kept.popitem(last=False)
        return column

    def block(self, way: Way, sources: Ints, targets: Ints, jobs: int = 0) -> Floats:
        """[source, target], by a search from each source."""
        block = np.empty((len(sources), len(targets)))

        def fill(row: int) -> None:
            block[row] = self.column(way, int(sources[row]))[targets]

        is_slow = self.graph.size >= _NODES_FOR_THREADS and self.missing(way, sources) > 1
        runtime.in_threads(fill, range(len(sources)), (jobs or runtime.cores()) if is_slow else 1)
        return block

    def _cheaper_way(self, starts: Ints, ends: Ints) -> Way:
        """Callers often go through a table a few rows at a time, which would be a search for each row.

        So once the shorter sides have cost as much as the longer one would, that is searched, if it can be kept.
        """
        sides = starts, ends
        few, many = (OUTWARD, INWARD) if len(starts) < len(ends) else (INWARD, OUTWARD)
        searches = self.missing(few, sides[few])
        if not searches or len(sides[many]) > self._room:
            return few
        self._searches_from_few += searches
        if self._searches_from_few < self.missing(many, sides[many]):
            return few
        self._searches_from_few = 0
        return many

    def table(self, starts: Ints, ends: Ints) -> Floats:
        """[start, end]: the costs of the trips between two sets of stops."""
        if self._cheaper_way(starts, ends) == OUTWARD:
            return self.block(OUTWARD, starts, ends)
        return self.block(INWARD, ends, starts).T
