"""A fine lattice that stands for a region's ground, so that a mean over it is a mean over the area."""

import math

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.space.lattices.in_boxes import by_shape
from spacefill_cli.space.lattices.in_regions import by_count
from spacefill_cli.space.polygons import edges_of
from spacefill_cli.space.regions import Region

# More nodes judge a design more exactly, and more slowly.
_NODES_PER_SITE = 200
_LEAST_NODES = 60_000
_MOST_NODES = 2_000_000
# Only the fineness matters, so the count may be missed by this share, which spares a search for it.
_COUNT_TOLERANCE = 0.3
# More points along the border find its worst spot more exactly, and slow the search as nodes do. A long border is
# cut into fewer steps, and one with many corners is thinned.
_NODES_PER_BORDER_STEP = 8
_NODES_PER_BORDER_POINT = 4
# Bends of the border that are this many times smaller than a step are smoothed away.
_DETAILS_PER_STEP = 10
# Beside a node's 1: enough to count for the worst distance, too little to move a mean.
_BORDER_WEIGHT = 1e-15


def _even_nodes(region: Region, count: int) -> Floats:
    if not region.is_flat_box:
        return by_count(region, count, "hex", _COUNT_TOLERANCE)
    low, high = np.reshape(region.flat.bounds, (2, 2))
    spacing = math.sqrt(region.flat.area / count)
    shape = np.clip(np.round((high - low) / spacing), 1, count)
    margin = (high - low) / shape / 2
    return by_shape(low + margin, high - margin, shape.astype(int).tolist())


def _border_points(region: Region, count: int) -> Floats:
    """About as far apart as `count` nodes in the region are."""
    spacing = math.sqrt(region.shape.area / count)
    step = max(spacing, _NODES_PER_BORDER_STEP * region.shape.length / count)
    smoothed = region.shape.simplify(step / _DETAILS_PER_STEP)
    points = edges_of(smoothed.segmentize(step))[:, 0]
    stride = 1 + _NODES_PER_BORDER_POINT * len(points) // count
    return region.pulled_in(points[::stride])


def filling(region: Region, sites: int, most: int | None = None) -> tuple[Floats, Floats]:
    """Demand that is fine enough to judge a design of so many sites, and its weights, which sum to 1.

    Each node stands for the same area, and there are not many more than `most`. Border points of next to no weight
    follow: the worst spot is often there. All are in the region's own coordinates.
    """
    wanted = max(_LEAST_NODES, _NODES_PER_SITE * sites)
    return nodes_and_border(region, min(wanted, most or _MOST_NODES))


def nodes_and_border(region: Region, count: int) -> tuple[Floats, Floats]:
    """As `filling`, with about `count` nodes."""
    nodes = _even_nodes(region, count)
    border = _border_points(region, count)
    weights = np.repeat([1.0, _BORDER_WEIGHT], [len(nodes), len(border)]) / len(nodes)
    return np.vstack([nodes, border]), weights
