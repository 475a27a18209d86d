"""Where a raster's cells lie."""

import math
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints, chunks

_FULL_TURN = 360.0
_POLE = 90.0
# Sums of steps err in the last two of a double's sixteen digits, and would print as 10.149999999999999.
_SOUND_DIGITS = 14
# A step such as 1/120 of a degree is stored rounded, so a grid may miss a pole or a whole turn by this share of a cell.
_ROUNDING_OF_A_SPAN = 0.01


class Grid(NamedTuple):
    """The first corner of the first cell, and the steps in x and y to the next column and to the next row."""

    width: int
    height: int
    corner: tuple[float, float]
    column_step: tuple[float, float]
    row_step: tuple[float, float]

    @property
    def size(self) -> int:
        return self.width * self.height

    @property
    def is_rotated(self) -> bool:
        return self.column_step[1] != 0 or self.row_step[0] != 0

    @property
    def cell_area(self) -> float:
        """In the square of the coordinates' unit."""
        return abs(self.column_step[0] * self.row_step[1] - self.column_step[1] * self.row_step[0])

    def _span(self, axis: int) -> tuple[float, float]:
        """The least and the greatest x, or y, of the grid's corners."""
        sides = self.width * self.column_step[axis], self.height * self.row_step[axis]
        corners = [self.corner[axis] + offset for offset in (0, *sides, sum(sides))]
        return min(corners), max(corners)

    def _cell_size(self, axis: int) -> float:
        return abs(self.column_step[axis]) + abs(self.row_step[axis])

    def _decimals(self, axis: int) -> int:
        return _SOUND_DIGITS - math.ceil(math.log10(max(map(abs, self._span(axis)))))

    @property
    def tells_cells_apart(self) -> bool:
        """Whether the cells have an area, and are large enough for their centres to differ."""
        if not np.isfinite([self._span(0), self._span(1), self.column_step, self.row_step]).all():
            return False
        return self.cell_area > 0 and all(math.log10(self._cell_size(axis)) > -self._decimals(axis) for axis in (0, 1))

    def centres(self, rows: slice, axis: int) -> Floats:
        """The x, or y, of the cells in some whole rows, as [row, column]."""
        across = (np.arange(self.width) + 0.5) * self.column_step[axis]
        down = (np.arange(rows.start, rows.stop) + 0.5) * self.row_step[axis]
        values = (self.corner[axis] + down[:, None] + across).round(self._decimals(axis))
        return values + 0.0  # Adding zero turns -0.0 into 0.0.

    def areas_at(self, latitudes: Floats) -> Floats:
        """In proportion to the ground that a cell of longitudes and latitudes covers, with its centre at each."""
        half = self._cell_size(1) / 2
        areas = np.empty(len(latitudes))
        for rows in chunks(len(latitudes)):
            # A cell that is centred on a pole ends there.
            south, north = (np.radians((latitudes[rows] + side).clip(-_POLE, _POLE)) for side in (-half, half))
            areas[rows] = np.sin(north) - np.sin(south)
        return areas

    @property
    def repeats_places_on_a_globe(self) -> bool:
        """Whether its longitudes pass a whole turn, or its latitudes a pole, so that two centres may be one place."""
        west, east = self._span(0)
        overlap = (east - west - _FULL_TURN) / self._cell_size(0)
        overshoot = (max(map(abs, self._span(1))) - _POLE) / self._cell_size(1)
        return max(overlap, overshoot) > _ROUNDING_OF_A_SPAN

    def wrapped(self, points: Floats) -> Floats:
        """Longitudes and latitudes, with each longitude in the turn of the globe that starts at the grid's west."""
        west, _ = self._span(0)
        turns = np.floor((points[:, 0] - west) / _FULL_TURN)
        return np.column_stack([points[:, 0] - _FULL_TURN * turns, points[:, 1]])

    def cells_at(self, points: Floats) -> tuple[Flags, Ints, Ints]:
        """Which points lie on the grid, and the row and the column of each that does.

        A point between two cells is in the later one. The grid's own border belongs to it.
        """
        offsets = points - self.corner
        if self.is_rotated:
            steps = offsets @ np.linalg.inv([self.column_step, self.row_step])
        else:
            steps = offsets / (self.column_step[0], self.row_step[1])
        shape = np.array([self.width, self.height])
        inside = np.asarray(((steps >= 0) & (steps <= shape)).all(axis=1))
        columns, rows = np.minimum(steps[inside].astype(np.int64), shape - 1).T
        return inside, rows, columns
