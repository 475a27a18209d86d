"""Lattices over a region of any shape. They are regular on its plane, and are returned in its own coordinates."""

import math

import numpy as np
from numpy.typing import ArrayLike

from spacefill_cli.arrays import Floats, chunks
from spacefill_cli.errors import DataError, note
from spacefill_cli.space.lattices.rules import COUNT_TOLERANCE, check_size, checked_count, rise_of
from spacefill_cli.space.lattices.scanlines import Grid
from spacefill_cli.space.planes import Sinusoidal
from spacefill_cli.space.polygons import edges_of
from spacefill_cli.space.regions import Region
from spacefill_cli.spelling import mention

# The search for a count. The first attempts correct the spacing by the ratio of the counts, within a limit that
# keeps a lattice that missed the region from throwing it far off. Later ones guess near the best so far.
_CORRECTING_ATTEMPTS = 5
_LARGEST_CORRECTION = 4
# Guesses scatter by this share of one row's width, up to a limit on the logarithm of the spacing.
_GUESS_IN_ROWS = 0.5
_WIDEST_GUESS = 0.3
# A centred lattice looks best, so only later attempts shift it.
_CENTRED_ATTEMPTS = 11
# So many attempts hold out for a near miss. After them, any that needs no note will do.
_EXACTING_ATTEMPTS = 100
_NEAR_MISS = 0.002
# More attempts and more work come nearer to the count, and take longer. Work is counted in runs and edges.
_MOST_ATTEMPTS = 2000
_MOST_WORK = 2e7
_WORK_PER_ATTEMPT = 2000


def _centred(region: Region, edges: Floats, spacing: float, pattern: str, shift: ArrayLike = (0, 0)) -> Grid:
    """With equal margins on opposite sides, so that each node stands in the middle of its share of a box.

    It is then moved by `shift`, in columns and rows.
    """
    low, high = np.reshape(region.flat.bounds, (2, 2))
    steps = np.array([spacing, spacing * rise_of(pattern)])
    counts = np.maximum(np.round((high - low) / steps), 1)
    origin = (low + high) / 2 - (counts - 1) / 2 * steps
    # Every other row of a hex lattice is half a step to the right, so all start a quarter to the left.
    lead = (0.25, 0.0) if pattern == "hex" else (0.0, 0.0)
    origin = origin + (np.array(shift) - lead) * steps
    if isinstance(region.plane, Sinusoidal) and region.meets_seam:
        return Grid(edges, spacing, pattern, origin, region.plane.radius)
    return Grid(edges, spacing, pattern, origin)


def _lifted(region: Region, nodes: Floats) -> Floats:
    """In place, since a copy of millions of nodes may not fit."""
    for rows in chunks(len(nodes)):
        nodes[rows] = region.plane.lifted(nodes[rows])
    return nodes


def by_spacing(region: Region, spacing: float, pattern: str = "square") -> Floats:
    """The lattice whose neighbours are `spacing` apart, in the unit of the region's plane."""
    check_size(region.flat.area / spacing / spacing / rise_of(pattern), f"Widen {mention('spacing')}.")
    nodes = _centred(region, edges_of(region.flat), spacing, pattern).nodes()
    if not len(nodes):
        raise DataError(
            f"No node falls in the region at this spacing. Narrow {mention('spacing')}, or use {mention('count')}."
        )
    return _lifted(region, nodes)


def _nearest_grid(region: Region, count: int, pattern: str, tolerance: float) -> Grid:
    rng = np.random.default_rng(0)
    edges = edges_of(region.flat)
    spacing = math.sqrt(region.flat.area / count / rise_of(pattern))
    guess_width = min(_WIDEST_GUESS, _GUESS_IN_ROWS / math.sqrt(count))
    best, least_miss = _centred(region, edges, spacing, pattern), math.inf
    work = 0
    for attempt in range(_MOST_ATTEMPTS):
        shift = (0, 0) if attempt < _CENTRED_ATTEMPTS else rng.random(2)
        grid = _centred(region, edges, spacing, pattern, shift)
        lengths = grid.runs().lengths
        found = int(lengths.sum())
        # An empty lattice is no use, so it counts as missing twice over.
        miss = abs(found - count) if found else 2 * count
        if miss < least_miss:
            best, least_miss = grid, miss
        work += len(lengths) + len(edges) + _WORK_PER_ATTEMPT
        good_enough = _NEAR_MISS if attempt < _EXACTING_ATTEMPTS else COUNT_TOLERANCE
        if least_miss <= max(tolerance, good_enough) * count or work > _MOST_WORK:
            break
        if attempt < _CORRECTING_ATTEMPTS:
            excess = min(max(found / count, 1 / _LARGEST_CORRECTION), _LARGEST_CORRECTION)
            spacing *= math.sqrt(excess)
        else:
            spacing = best.spacing * math.exp(rng.normal() * guess_width)
    return best


def by_count(region: Region, count: int, pattern: str = "square", tolerance: float = 0.0) -> Floats:
    """The lattice whose number of nodes is nearest to `count`, among many spacings and offsets.

    The first that misses by no more than `tolerance`, a share of the count, ends the search.
    """
    nodes = _nearest_grid(region, checked_count(count), pattern, tolerance).nodes()
    if not len(nodes):
        raise DataError("No lattice has nodes in this region: it has next to no area.")
    if abs(len(nodes) - count) > max(tolerance, COUNT_TOLERANCE) * count:
        note(f"No {pattern} lattice over this region was found with {count:,} nodes; the nearest has {len(nodes):,}.")
    return _lifted(region, nodes)
