"""Cuts points into cells, finely where they are important."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.ordering import sort_along_tree


class Tree:
    """Points in an order in which every aligned run of 2^k of them is a cell. Positions are in that order."""

    def __init__(self, order: Ints) -> None:
        self.order = order
        # Each position but the first halves one cell, whose half is its lowest set bit.
        middles = np.arange(1, len(order))
        halves = middles & -middles
        self._starts = middles - halves
        self._stops = np.minimum(middles + halves, len(order))

    def cut(self, importance: Floats, count: int) -> Ints:
        """Where at most `count` cells of about equal importance begin. It is given for each position."""
        if count >= len(self.order):
            return np.arange(len(self.order))
        running = np.r_[0, np.cumsum(importance)]
        halved = running[self._stops] - running[self._starts]
        return np.r_[0, 1 + np.sort(np.argpartition(-halved, count - 1)[: count - 1])]


def tree_of(points: Floats, jobs: int) -> Tree:
    """The k-d tree of some coordinates."""
    offsets = points - points[0]
    columns = np.ascontiguousarray((offsets / (np.abs(offsets).max() or 1)).T, np.float32)
    return Tree(sort_along_tree(columns, jobs, smallest=1).astype(np.intp))


def greatest_in_cells(values: Floats, starts: Ints) -> Ints:
    """The position of the greatest value in each cell."""
    sizes = np.diff(starts, append=len(values))
    holders = np.flatnonzero(values == np.repeat(np.maximum.reduceat(values, starts), sizes))
    return holders[np.searchsorted(holders, starts)]
