"""Grafström, Lundström and Schelin's local pivotal method, in any number of dimensions."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.ordering import sort_along_tree
from spacefill_cli.kernels.pivoting import SETTLED, settle

# With fewer units than this left, building the search for neighbours anew costs more than it saves.
_FEW_UNITS = 2000
# More rows give the median more exactly, which centring needs only roughly.
_ROWS_FOR_MEDIAN = 1000
# Coordinates are scaled to this size, at which their squares are far from both ends of single precision's range.
_LARGEST_COORDINATE = 100


def _single_precision_columns(points: Floats) -> Floats:
    """[axis, point], centred so that few digits are lost."""
    centred = points - np.median(points[:: 1 + len(points) // _ROWS_FOR_MEDIAN], axis=0)
    scale = _LARGEST_COORDINATE / max(np.abs(centred).max(), 1e-300)
    return (centred * scale).T.astype(np.float32)


def _unsettled(shares: Floats) -> Ints:
    return np.flatnonzero((shares > SETTLED) & (shares < 1 - SETTLED))


def pivotal(points: Floats, probabilities: Floats, rng: np.random.Generator) -> Ints:
    """The sorted rows of a sample that is spread among `points` and has these inclusion probabilities."""
    shares = probabilities.copy()
    columns = _single_precision_columns(points)
    # Settled units slow the search for neighbours, so it is built anew whenever half have gone.
    while len(units := _unsettled(shares)) > 1:
        own_columns = np.ascontiguousarray(columns[:, units])
        units = units[sort_along_tree(own_columns, 1)]
        goal = len(units) // 2 if len(units) > _FEW_UNITS else 1
        shares[units] = settle(own_columns, shares[units], goal, rng)
    return np.flatnonzero(shares > 0.5)
