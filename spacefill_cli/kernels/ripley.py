"""Counts of pairs within each of some radii, for Ripley's K: on a torus, or corrected for the region's border."""

import math
from typing import Any

import numpy as np

from spacefill_cli.arrays import Floats
from spacefill_cli.kernels.jit import helper, kernel

# A disc counts as at least this much inside, so that a site in a narrow spike cannot outweigh all others.
_LEAST_SHARE = 0.05


@helper
def disc_weights(edges: Any, period: Any, radii: Any, x: float, y: float, weights: Any) -> None:
    """For each radius, one over the share of the disc around (x, y) that lies in the region.

    After them comes the distance to the site's own mirror image in the border.
    """
    weights[:] = 1
    weights[-1] = math.inf
    for edge in range(0 if period[0] else len(edges)):
        ax, ay, bx, by = edges[edge, 0] - x, edges[edge, 1] - y, edges[edge, 2] - x, edges[edge, 3] - y
        if min(ax, bx) > radii[-1] or max(ax, bx) < -radii[-1] or min(ay, by) > radii[-1] or max(ay, by) < -radii[-1]:
            continue
        length = math.hypot(bx - ax, by - ay)
        # From the site to the edge's line, and from the foot of that along the line to where the edge starts.
        height = (ax * by - ay * bx) / length
        start = (ax * (bx - ax) + ay * (by - ay)) / length
        weights[-1] = min(weights[-1], 2 * math.hypot(height, max(start, -start - length, 0.0)))
        for rank in range(len(radii)):
            half = math.sqrt(max(radii[rank] ** 2 - height**2, 0.0))
            low, high = max(start, -half), min(start + length, half)
            if low < high:
                # What the edge hides of the disc is a sector less a triangle. Seen from outside, it gives that back.
                angle = math.atan2(high, abs(height)) - math.atan2(low, abs(height))
                hidden = (angle - abs(height) * (high - low) / radii[rank] ** 2) / (2 * math.pi)
                weights[rank] -= hidden if height > -1e-9 else -hidden
    for rank in range(len(radii)):
        weights[rank] = 1 / max(weights[rank] - (weights[rank] > 1 + 1e-9), _LEAST_SHARE)


@helper
def tally(sites: Any, period: Any, radii: Any, weights: Any, site: int, sign: float, counts: Any) -> None:
    """Add or take away the pairs that one site is in. Each pair counts from both ends."""
    # Without its mirror image, a site would hug the border for the sake of the large weights there.
    for rank in range(len(radii)):
        counts[rank] += math.copysign(1, sign) * (weights[site, -1] <= radii[rank])
    for other in range(len(sites)):
        dx, dy = abs(sites[other, 0] - sites[site, 0]), abs(sites[other, 1] - sites[site, 1])
        if period[0]:
            dx, dy = min(dx, abs(period[0] - dx)), min(dy, abs(period[1] - dy))
        rank = len(radii) - 1
        while rank >= 0 and dx * dx + dy * dy <= radii[rank] ** 2 and other != site:
            counts[rank] += sign * (weights[site, rank] + weights[other, rank])
            rank -= 1


@kernel
def count_pairs(sites: Any, edges: Any, period: Any, radii: Any, weights: Any, counts: Any) -> None:
    """Fill in `counts` for each radius, and each site's row of `weights`."""
    counts[:] = 0
    for site in range(len(sites)):
        disc_weights(edges, period, radii, sites[site, 0], sites[site, 1], weights[site])
    for site in range(len(sites)):
        tally(sites, period, radii, weights, site, 0.5, counts)


def pair_counts(sites: Floats, edges: Floats, period: Floats, radii: Floats) -> Floats:
    """For each radius, the pairs of sites within it, weighted for the border.

    Args:
        sites: [site, (x, y)].
        edges: [edge, (x0, y0, x1, y1)] of the border, with the region to their left.
        period: the torus's width and height, or zeros to use the border instead.
        radii: ascending.
    """
    counts = np.zeros(len(radii))
    weights = np.empty((len(sites), len(radii) + 1))
    count_pairs(np.ascontiguousarray(sites), edges, period, radii, weights, counts)
    return counts
