"""How distances become colours, on either kind of map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.plots.scenes import Scene

# Tukey's far fence: a distance so many interquartile ranges above the upper quartile is an outlier.
_FENCE = 3
# Pixels across. A finer picture is sharper, but an area shows holes unless its pixels hold several nodes on average.
_RESOLUTIONS = (500, 350, 250, 180, 130)
_NODES_PER_PIXEL = 1.8


class Shades(NamedTuple):
    top: float
    """The distance of the darkest colour."""
    is_exceeded: bool
    """Some rows lie farther, and have that colour too."""


def shades_of(scenes: Sequence[Scene]) -> Shades:
    """Outliers are left off the scale, since one remote row would make all others look alike."""
    trips = np.concatenate([[], *(scene.distances[scene.shaded] for scene in scenes if scene.distances is not None)])
    trips = trips[trips > 0]
    if not len(trips):
        return Shades(1, is_exceeded=False)
    lower, upper = np.percentile(trips, (25, 75))
    # On a lattice most distances may be equal, and the quartiles then say nothing of the spread.
    fence = upper + max(_FENCE * (upper - lower), upper)
    return Shades(float(trips[trips <= fence].max()), bool(trips.max() > fence))


class Pixels(NamedTuple):
    means: Floats
    """As [row from the bottom, column], with NaN where there is no demand."""
    low: Floats
    sides: Floats


def _pixels_of(fractions: Floats, is_area: bool) -> tuple[int, Ints]:
    """The number of pixels across, and each point's pixel. `fractions` run from 0 to 1 on both axes."""
    for across in _RESOLUTIONS:
        pixels = np.minimum(fractions * across, across - 1).astype(int) @ (1, across)
        if not is_area or len(fractions) > _NODES_PER_PIXEL * np.count_nonzero(np.bincount(pixels)):
            break
    return across, pixels


def _sums_around(picture: Floats | Ints) -> Floats:
    """Over each pixel and its eight neighbours."""
    return sliding_window_view(np.pad(picture, 1), (3, 3)).sum(axis=(2, 3))


def in_pixels(points: Floats, distances: Floats, is_area: bool) -> Pixels:
    """The mean distance in each pixel, which takes no longer to draw for more rows."""
    low = points.min(axis=0)
    least_side = 1e-12 * np.abs(points).max() + 1e-300
    sides = np.maximum(np.ptp(points, axis=0), least_side)
    across, pixels = _pixels_of((points - low) / sides, is_area)
    counts = np.bincount(pixels, minlength=across**2).reshape(across, across)
    sums = np.bincount(pixels, distances, across**2).reshape(across, across)
    if is_area:
        # A pixel that no node fell in is still ground, so its neighbours stand in.
        has_nodes = counts > 0
        counts = np.where(has_nodes, counts, _sums_around(counts))
        sums = np.where(has_nodes, sums, _sums_around(sums))
    return Pixels(np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), low, sides)
