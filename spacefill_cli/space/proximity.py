"""A metric's answers about the nearest site, as functions."""

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.space.metrics import Metric, Reach


def reach(metric: Metric, points: Floats, sites: Floats, p: float = -np.inf, jobs: int = 0) -> Reach:
    """See `Metric.reach`."""
    return metric.reach(points, sites, p, jobs)


def to_nearest(metric: Metric, points: Floats, sites: Floats, undirected: bool = False) -> Floats:
    """See `Metric.to_nearest`, or `Metric.apart_from_nearest` if `undirected`."""
    return metric.apart_from_nearest(points, sites) if undirected else metric.to_nearest(points, sites)


def nearest_other(metric: Metric, sites: Floats) -> Floats:
    """See `Metric.nearest_other`."""
    return metric.nearest_other(sites)
