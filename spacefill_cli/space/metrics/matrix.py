"""A user's own distances, as a square matrix."""

import numpy as np

from spacefill_cli.arrays import Flags, Floats, Ints
from spacefill_cli.errors import DataError, note
from spacefill_cli.space.metrics.base import ROUNDING_OF_LENGTH, Metric

# About how many places classical scaling is fitted to. More draw a truer map, at a cost that grows with their cube.
_LANDMARKS = 300


def _row_numbers(points: Floats) -> Ints:
    return points[..., 0].astype(np.intp)


class Matrix(Metric):
    """A point is its row number. `distances` runs from demand, in the rows, to sites, in the columns."""

    name = "matrix"

    def __init__(self, distances: Floats) -> None:
        self.distances = distances

    def paired(self, demand: Floats, sites: Floats) -> Floats:
        return self.distances[_row_numbers(demand), _row_numbers(sites)]

    def longest(self, demand: Floats, sites: Floats) -> float:
        return float(self.distances.max())

    def is_symmetric(self) -> bool:
        return np.allclose(self.distances, self.distances.T)

    def rounding(self, length: float, points: Floats) -> float:
        # A matrix that was saved in single precision holds the length as that would round it.
        first_row = self.distances[0]
        with np.errstate(over="ignore"):
            is_single = np.array_equal(first_row, first_row.astype(np.float32))
            lost_in_single = abs(float(np.float32(length)) - length)
        if is_single and np.isfinite(lost_in_single):
            return ROUNDING_OF_LENGTH * length + lost_in_single
        return ROUNDING_OF_LENGTH * length

    def first_at_place(self, points: Floats) -> Ints:
        """Two points are one place if they are no distance apart, and would serve every row alike."""
        rows = _row_numbers(points)
        first = np.arange(len(rows))
        touching = (self.distances == 0)[np.ix_(rows, rows)]
        for later, earlier in enumerate((touching & touching.T).argmax(axis=0)):
            if earlier < later and np.array_equal(self.distances[:, rows[earlier]], self.distances[:, rows[later]]):
                first[later] = first[earlier]
        return first

    def positions(self, points: Floats) -> Floats:
        """In a plane, by classical scaling on some landmarks, in the unit of the distances."""
        from spacefill_cli.space.metrics.scaling import classical_scaling

        longest = self.distances.max()
        squares = ((self.distances + self.distances.T) / (2 * longest or 1)) ** 2
        landmarks = np.arange(0, len(squares), 1 + len(squares) // _LANDMARKS)
        everywhere = classical_scaling(squares[:, landmarks], landmarks) * longest / 2**0.5
        return everywhere[_row_numbers(points)]


def _refuse_any(is_bad: Flags, source: str, fault: str) -> None:
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0] + 1
        raise DataError(
            f"{source}: the distance in row {row}, column {column} {fault}. Give every pair a distance of 0 or more."
        )


def checked_matrix(values: Floats, source: str) -> Floats:
    """`values`, if they are a square of finite distances of 0 or more. `source` names them in messages."""
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        shape = " by ".join(map(str, values.shape))
        raise DataError(f"{source} is {shape}, but distances must be square: a row and a column for each place.")
    _refuse_any(~np.isfinite(values), source, "is missing or not a number")
    _refuse_any(values < 0, source, "is negative")
    if values.diagonal().any():
        note(
            f"{source} has places at a distance from themselves. "
            "If it holds similarities, turn them into distances first."
        )
    return values
