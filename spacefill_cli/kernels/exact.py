"""Each row's distance to a design, in float64, over every site."""

from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.buffers import padded_size
from spacefill_cli.kernels.geometry import MANHATTAN, SPHERE
from spacefill_cli.kernels.jit import inline, kernel
from spacefill_cli.kernels.lane_math import exact_arc, exact_exp2, exact_log2
from spacefill_cli.kernels.lanes import WIDTH, absolute, load, minimum, splat, sqrt, store, where

# Up to this many halves, a power is taken by multiplying, which is quicker than by logarithms.
_MOST_HALVES = 256
# Powers of a tinier ratio would be denormal, which is slow, and add nothing to a sum of at least 1.
_LEAST_RATIO = 1e-20


@inline
def _apart(kind: int, block: Any, sites: Any, site: int) -> Any:
    """The distance for MANHATTAN, else the squared straight line."""
    sofar = splat(0.0)
    for axis in range(sites.shape[1]):
        gap = load(block, (axis, 0)) - sites[site, axis]
        sofar = sofar + absolute(gap) if kind == MANHATTAN else sofar + gap * gap
    return sofar


@inline
def _raised(ratio: Any, power: float) -> Any:
    """For a ratio from 0 to 1."""
    halves = int(2 * power)
    if halves != 2 * power or halves > _MOST_HALVES:
        return exact_exp2(exact_log2(ratio) * power)
    result = sqrt(ratio) if halves & 1 else splat(1.0)
    whole = halves >> 1
    while whole:
        if whole & 1:
            result *= ratio
        whole >>= 1
        ratio = where(ratio < _LEAST_RATIO, 0, ratio * ratio)
    return result


@inline
def _distance(kind: int, apart: Any) -> Any:
    """The distance that `_apart` stands for."""
    if kind == MANHATTAN:
        return apart
    return exact_arc(apart) if kind == SPHERE else sqrt(apart)


@kernel
def _reach(kind: int, points: Any, sites: Any, p: float, block: Any, nearest: Any, owners: Any, soft: Any) -> None:
    """Fill in each point's nearest site, its distance and d_p. The outputs are padded to whole blocks."""
    for first in range(0, len(points), WIDTH):
        for axis in range(points.shape[1]):
            for lane in range(WIDTH):
                block[axis, lane] = points[min(first + lane, len(points) - 1), axis]
        least = splat(np.inf)
        owner = splat(0.0)
        for site in range(len(sites)):
            apart = _apart(kind, block, sites, site)
            owner = where(apart < least, site, owner)
            least = minimum(apart, least)
        distance = _distance(kind, least)
        store(nearest, first, distance)
        store(owners, first, owner)
        if p > -np.inf:
            shares = splat(0.0)
            for site in range(len(sites)):
                apart = _apart(kind, block, sites, site)
                ratio = distance / exact_arc(apart) if kind == SPHERE else least / apart
                shares += _raised(ratio, -p if kind in (MANHATTAN, SPHERE) else -p / 2)
            distance = where(distance <= 0, 0, distance * exact_exp2(exact_log2(shares) / p))
        store(soft, first, distance)


def reach_exactly(kind: int, points: Floats, sites: Floats, p: float) -> tuple[Floats, Ints, Floats]:
    """For each point: the distance to the nearest site, that site, and d_p.

    Args:
        kind: `geometry.EUCLIDEAN`, `MANHATTAN`, or `SPHERE`, for which points are unit vectors and distances angles.
        points: [point, axis], scaled so that squares stay in range. So are `sites`.
    """
    count, axes = points.shape
    nearest, owners, soft = np.empty((3, padded_size(count)))
    block = np.empty((axes, WIDTH))
    _reach(kind, np.ascontiguousarray(points), np.ascontiguousarray(sites), float(p), block, nearest, owners, soft)
    return nearest[:count], owners[:count].astype(np.intp), soft[:count]
