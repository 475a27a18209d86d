"""Grafström, Lundström and Schelin's local pivotal method, in any number of dimensions."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.geometry import EUCLIDEAN
from spacefill_cli.kernels.pivoting import compete
from spacefill_cli.search.layout import cloud_of, new_trials, sort_along_tree, space_of

_SETTLED_PER_CALL = 20_000


def pivotal(points: Floats, probabilities: Floats, rng: np.random.Generator) -> Ints:
    shares = probabilities.copy()
    centred = points - np.median(points[:: 1 + len(points) // 1000], axis=0)
    columns = (centred * (100 / max(np.abs(centred).max(), 1e-300))).T.astype(np.float32)
    while len(units := np.flatnonzero((shares > 1e-12) & (shares < 1 - 1e-12))) > 1:
        # Settled units slow the search for neighbours, so it is built anew whenever half have gone.
        own = np.ascontiguousarray(columns[:, units])
        units = units[sort_along_tree(own, 1)]
        cloud, count, part = cloud_of(own), len(units), shares[units]
        state = (
            space_of(EUCLIDEAN),
            cloud,
            new_trials(cloud, rng, remembered=1),
            part,
            np.arange(count),
            np.arange(count),
        )
        goal = count // 2 if count > 2000 else 1
        while count > goal:
            count = compete(*state, count, max(goal, count - _SETTLED_PER_CALL))
        shares[units] = part
    return np.flatnonzero(shares > 0.5)
