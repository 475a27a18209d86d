"""Puts numbers and classes in one space, in which each covariate has an equal say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Floats, Ints, chunks, rows_at
from spacefill_cli.space import transforms
from spacefill_cli.space.transforms import Transform
from spacefill_cli.spelling import mention

# This many rows give the variance of the scaled numbers closely enough to weigh the classes against it.
_ROWS_FOR_VARIANCE = 100_000


def _stacked(columns: Sequence[Any], rows: Ints) -> Floats:
    return np.column_stack([rows_at(cells, rows) for cells in columns]).astype(float, copy=False)


def fitted(transform: str, columns: dict[str, Any], rows: Ints) -> Transform:
    """For the numeric `columns`, with the statistics of their `rows`."""
    if transform == "sphericize" and columns:
        return transforms.fitted(transform, _stacked(list(columns.values()), rows), list(columns))
    # A column at a time, so that a large raster is not held twice.
    each = [transforms.fitted(transform, _stacked([cells], rows), [name]) for name, cells in columns.items()]
    return lambda values: np.hstack([scaled(values[:, axis, None]) for axis, scaled in enumerate(each)])


class Embedding:
    """From keys to points. The scaled numbers come first. Each class then has an axis, on which its rows stand out."""

    def __init__(self, numbers: Sequence[Any], scaled: Transform, classes: Sequence[Ints], rows: Ints) -> None:
        """Each column has a cell for every key. The `rows` set how far apart the classes stand."""
        self._numbers = numbers
        self._scaled = scaled
        self._classes = classes
        self._widths = [int(cells.max()) + 1 for cells in classes]
        variance = self._variance_of_numbers(rows)
        self._heights = [_height(rows_at(cells, rows), variance) for cells in classes]

    def _variance_of_numbers(self, rows: Ints) -> float:
        """Of an average column, once it is scaled."""
        if not self._numbers or not self._classes:
            return 1.0
        sample = rows[:: 1 + len(rows) // _ROWS_FOR_VARIANCE]
        return float(self._scaled(_stacked(self._numbers, sample)).var(axis=0).mean()) or 1.0

    def __call__(self, keys: Floats) -> Floats:
        width = len(self._numbers) + sum(self._widths)
        fix = f"Name fewer {mention('covariates')}, merge classes, or use fewer rows."
        runtime.require_memory(len(keys) * width * np.dtype(float).itemsize, "Measuring among the covariates", fix)
        points = np.zeros((len(keys), width))
        for chunk in chunks(len(keys), width):
            self._fill(points[chunk], keys[chunk, 0].astype(np.intp))
        return points

    def _fill(self, points: Floats, rows: Ints) -> None:
        axis = len(self._numbers)
        if self._numbers:
            points[:, :axis] = self._scaled(np.column_stack([cells[rows] for cells in self._numbers]).astype(float))
        for cells, width, height in zip(self._classes, self._widths, self._heights, strict=True):
            points[np.arange(len(rows)), axis + cells[rows].astype(np.intp)] = height
            axis += width


def _height(classes: Ints, variance: float) -> float:
    """That which gives the classes' axes this variance together."""
    shares = np.bincount(classes) / len(classes)
    return float(np.sqrt(variance / (1 - (shares**2).sum())))
