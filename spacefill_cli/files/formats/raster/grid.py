"""Where a raster's cells lie."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints

_FULL_TURN = 360.0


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

    def _west(self) -> float:
        return self.corner[0] + min(0, self.width * self.column_step[0]) + min(0, self.height * self.row_step[0])

    def wrapped(self, points: Floats) -> Floats:
        """Longitudes and latitudes, with each longitude in the turn of the globe that starts at the grid's west."""
        turns = np.floor((points[:, 0] - self._west()) / _FULL_TURN)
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
