"""How distances become colours, on either kind of map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.plots import style
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.space import lengths

# Tukey's far fence: a distance so many interquartile ranges above the upper quartile is an outlier.
_FENCE = 3
# Pixels across. A finer picture is sharper, but an area shows holes unless its pixels hold several nodes on average.
_RESOLUTIONS = (500, 350, 250, 180, 130)
_NODES_PER_PIXEL = 1.8
# Of eight. An empty pixel with fewer that hold nodes lies beyond the border.
_MOST_NEIGHBOURS = 5
# A finer raster is shown by means, as many rows are.
_MOST_CELLS_ACROSS = 1000
# As a share of a cell, for the rounding of its coordinates.
_OFF_GRID = 0.01
# As a share of a pixel's nodes. Less would overstate what is left out, and more would hide slivers of it.
_LEAST_VEILED = 0.4


class Shades(NamedTuple):
    top: float
    """The distance of the darkest colour."""
    is_exceeded: bool
    """Some rows lie farther, and have that colour too."""

    def in_words(self, unit: str | None) -> tuple[float, str]:
        """What the scale's figures are multiplied by, and its label. A farm's distances read better in metres."""
        if lengths.read_better_in_metres([self.top], unit):
            return lengths.METRES["km"], style.distance_label("m")
        return 1, style.distance_label(unit)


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


def in_pixels(points: Floats, distances: Floats, is_area: bool, is_trimmed: bool = False) -> Pixels:
    """The mean distance in each pixel, which takes no longer to draw for more rows.

    An area that `is_trimmed` to its border afterwards reaches a pixel beyond it.
    """
    low = points.min(axis=0)
    least_side = 1e-12 * np.abs(points).max() + 1e-300
    sides = np.maximum(np.ptp(points, axis=0), least_side)
    across, pixels = _pixels_of((points - low) / sides, is_area)
    counts = np.bincount(pixels, minlength=across**2).reshape(across, across)
    sums = np.bincount(pixels, distances, across**2).reshape(across, across)
    if is_area:
        # A pixel that no node fell in is still ground, so its neighbours stand in.
        has_nodes = counts > 0
        is_gap = ~has_nodes if is_trimmed else ~has_nodes & (_sums_around(has_nodes.astype(int)) >= _MOST_NEIGHBOURS)
        counts = np.where(is_gap, _sums_around(counts), counts)
        sums = np.where(is_gap, _sums_around(sums), sums)
    return Pixels(np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), low, sides)


def _cell_side(values: Floats) -> float | None:
    """Along one axis, if the values lie on a grid that a picture can hold."""
    lines = np.unique(values)
    if len(lines) < 2:
        return None
    side = float(np.diff(lines).min())
    steps = (lines - lines[0]) / side
    return side if np.abs(steps - steps.round()).max() < _OFF_GRID and steps[-1] < _MOST_CELLS_ACROSS else None


def as_cells(points: Floats, values: Floats, all_cells: Floats) -> Pixels | None:
    """A pixel for each of a raster's cells, of which some have values. None unless they lie square to the map."""
    width, height = map(_cell_side, all_cells.T)
    if width is None or height is None:
        return None
    cell, first = np.array([width, height]), all_cells.min(axis=0)
    counts = 1 + np.rint((all_cells.max(axis=0) - first) / cell).astype(int)
    column, row = np.rint((points - first) / cell).astype(int).T
    means = np.full(counts[::-1], np.nan)
    means[row, column] = values
    return Pixels(means, first - cell / 2, counts * cell)


def ground_of(scene: Scene, columns: tuple[int, int], most_dots: int, is_trimmed: bool = False) -> Pixels | None:
    """The shaded demand as a picture, unless it is better shown as dots."""
    assert scene.distances is not None
    points, distances = scene.demand[:, columns][scene.shaded], scene.distances[scene.shaded]
    if scene.is_raster and (cells := as_cells(points, distances, scene.demand)) is not None:
        return cells
    if scene.is_area or len(scene.demand) > most_dots:
        return in_pixels(points, distances, scene.is_area, is_trimmed)
    return None


def veils_of(scene: Scene) -> dict[str, Pixels]:
    """By role: the cells of a raster, or the nodes of an area, that are too close together for a cross each."""
    marked = {}
    if scene.left_out is not None and scene.left_out.any():
        marked["left out"] = scene.demand[scene.left_out]
    if scene.is_raster and "excluded" in scene.groups:
        marked["excluded"] = scene.groups["excluded"]
    veils = {}
    if scene.is_raster and marked:
        cells = np.vstack([scene.demand, *marked.values()])
        veils = {role: as_cells(points, np.zeros(len(points)), cells) for role, points in marked.items()}
    elif scene.is_area and marked:
        assert scene.left_out is not None
        shares = in_pixels(scene.demand, scene.left_out.astype(float), is_area=True)
        veils = {"left out": shares._replace(means=np.where(shares.means >= _LEAST_VEILED, 0, np.nan))}
    return {role: pixels for role, pixels in veils.items() if pixels is not None}
