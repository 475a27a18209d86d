"""Grafström, Lundström and Schelin's local pivotal method, in any number of dimensions."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.geometry import EUCLIDEAN
from spacefill_cli.kernels.layout import cloud_of, new_trials, sort_along_tree, space_of
from spacefill_cli.kernels.pivoting import compete

# Longer calls of the kernel spend less time in Python, and hear Ctrl-C later.
_SETTLED_PER_CALL = 20_000
# With fewer units than this left, building the search for neighbours anew costs more than it saves.
_FEW_UNITS = 2000
# A probability that is this near to 0 or 1 is settled, but for rounding. The kernel holds to the same figure.
_SETTLED = 1e-12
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
    return np.flatnonzero((shares > _SETTLED) & (shares < 1 - _SETTLED))


def _settle(columns: Floats, shares: Floats, goal: int, rng: np.random.Generator) -> None:
    """Let neighbours compete for their shares, in place, until at most `goal` units are unsettled."""
    cloud = cloud_of(columns)
    space = space_of(EUCLIDEAN)
    trials = new_trials(cloud, rng, remembered=1)
    count = len(shares)
    open_units = np.arange(count)
    ranks = np.arange(count)
    while count > goal:
        count = compete(space, cloud, trials, shares, open_units, ranks, count, max(goal, count - _SETTLED_PER_CALL))


def pivotal(points: Floats, probabilities: Floats, rng: np.random.Generator) -> Ints:
    """The sorted rows of a sample that is spread among `points` and has these inclusion probabilities."""
    shares = probabilities.copy()
    columns = _single_precision_columns(points)
    # Settled units slow the search for neighbours, so it is built anew whenever half have gone.
    while len(units := _unsettled(shares)) > 1:
        own_columns = np.ascontiguousarray(columns[:, units])
        units = units[sort_along_tree(own_columns, 1)]
        own_shares = shares[units]
        goal = len(units) // 2 if len(units) > _FEW_UNITS else 1
        _settle(own_columns, own_shares, goal, rng)
        shares[units] = own_shares
    return np.flatnonzero(shares > 0.5)
