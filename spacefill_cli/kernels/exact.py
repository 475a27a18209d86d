"""Each row's distance to a design, in float64, over every site."""

from typing import Any

import numpy as np

from spacefill_cli.kernels.geometry import MANHATTAN, SPHERE
from spacefill_cli.kernels.jit import inline, kernel
from spacefill_cli.kernels.lane_math import exact_arc, exact_exp2, exact_log2
from spacefill_cli.kernels.lanes import WIDTH, absolute, load, minimum, splat, sqrt, store, where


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
    halves = int(2 * power)
    if halves != 2 * power or halves > 256:
        return exact_exp2(exact_log2(ratio) * power)
    # Powers of a tinier ratio would be denormal, which is slow, and add nothing to a sum of at least 1.
    result = sqrt(ratio) if halves & 1 else splat(1.0)
    whole = halves >> 1
    while whole:
        if whole & 1:
            result *= ratio
        whole >>= 1
        ratio = where(ratio < 1e-20, 0, ratio * ratio)
    return result


@kernel
def reach_design(
    kind: int, points: Any, sites: Any, p: float, block: Any, nearest: Any, owners: Any, soft: Any
) -> None:
    """Fill in each point's nearest site, its distance and d_p. The outputs are padded to whole blocks."""
    for first in range(0, len(points), WIDTH):
        for axis in range(points.shape[1]):
            for lane in range(WIDTH):
                block[axis, lane] = points[min(first + lane, len(points) - 1), axis]
        least, owner = splat(np.inf), splat(0.0)
        for site in range(len(sites)):
            apart = _apart(kind, block, sites, site)
            owner = where(apart < least, site, owner)
            least = minimum(apart, least)
        distance = least if kind == MANHATTAN else exact_arc(least) if kind == SPHERE else sqrt(least)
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
