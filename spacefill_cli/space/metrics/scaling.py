"""Where to draw places of which only the distances are known."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.space.metrics.base import Metric

# Paths are found from this many landmarks, along about this many pairs at most. More of either draw a truer map.
_LANDMARKS = 30
_MOST_PAIRS = 1_000_000
_FEWEST_NEIGHBOURS = 3
# Parts that no path joins are drawn this many times the longest path apart.
_BETWEEN_PARTS = 1.2


def classical_scaling(squares: Floats, landmarks: Ints) -> Floats:
    """[point, 2], given [point, landmark]: the squared distances to some of the points."""
    among = squares[landmarks]
    centred = among.mean(axis=0) + among.mean(axis=1)[:, None] - among.mean() - among
    values, vectors = np.linalg.eigh(centred)
    widest_two = [-1, -min(2, len(values))]
    axes = (vectors / np.sqrt(np.maximum(values, 1e-9)))[:, widest_two]
    return (among.mean(axis=0) - squares) @ axes


def scaled_by_paths(metric: Metric, points: Floats) -> Floats:
    """For a metric that lacks pairs. Each gets the length of the shortest path along the pairs that there are."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    neighbours = max(_FEWEST_NEIGHBOURS, _MOST_PAIRS // len(points))
    pairs = metric.pairs_within(points, points, metric.to_kth_nearest(points, points, neighbours))
    graph = csr_array((pairs.distances, pairs.partners, pairs.starts.astype(np.int32)), (len(points), len(points)))
    linked = np.union1d(pairs.partners, np.flatnonzero(np.diff(pairs.starts)))
    if not len(linked):
        return np.zeros((len(points), 2))
    landmarks = linked[:: 1 + len(linked) // _LANDMARKS]
    paths = dijkstra(graph, directed=False, indices=landmarks).T
    longest = _BETWEEN_PARTS * paths.max(initial=0, where=paths < np.inf) or 1.0
    return classical_scaling(np.minimum(paths / longest, 1) ** 2, landmarks) * longest / 2**0.5
