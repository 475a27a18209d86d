"""Which way to cover a problem. It loads no kernel."""

import numpy as np

from spacefill_cli.model.problem import Problem

# With fewer rows or candidates, swaps alone find as good a cover, sooner.
_FEWEST_ROWS = 1500
_FEWEST_CANDIDATES = 500
# This many radii from the middle of the rows, float32 blurs a distance by about 1% of the radius.
_SHARP_RADII = 1e5
# The exact search mends the cover of a few blurred rows, and of no more than this share.
_MOST_BLURRED_SHARE = 0.01
# With one point farther out than this many radii, the squared radius is too small for float32.
_MOST_RADII = 1e15


def suits_pricing(problem: Problem) -> bool:
    """Whether to anneal with prices before swapping. That needs coordinates, and keeps no spacing."""
    is_large = len(problem.demand) >= _FEWEST_ROWS and len(problem.candidates) >= _FEWEST_CANDIDATES
    return is_large and problem.metric.has_coordinates and not problem.spacing


def is_sharp_in_float32(problem: Problem, radius: float) -> bool:
    """Whether the annealing can tell which rows lie within `radius`. It cannot in small clusters very far apart."""
    metric = problem.metric
    demand = metric.embed(problem.demand)
    centre = np.median(demand, axis=0)
    offsets = np.abs(demand - centre).max(axis=1)
    farthest = max(offsets.max(), np.abs(metric.embed(problem.candidates) - centre).max())
    length = metric.embedded_length(radius)
    blurred_share = np.mean(offsets > _SHARP_RADII * length)
    return bool(blurred_share <= _MOST_BLURRED_SHARE and farthest < _MOST_RADII * length)
