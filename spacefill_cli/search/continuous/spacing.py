"""Moves sites that may go anywhere until they keep a least distance."""

import numpy as np
from scipy.spatial import cKDTree

from spacefill_cli.arrays import Floats
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.space.ground import Ground
from spacefill_cli.space.polygons import pulled_into

# Pairs are pushed this much farther apart than they must be, so that the pushing ends.
_EXCESS = 2e-4
_MOST_ROUNDS = 2000
# In sides of a site's cell. It parts sites that lie at one place, or that press each other along one line.
_JITTER = 1e-5


def pushed_apart(
    ground: Ground, flat: Floats, fixed: int, chord: float, rng: np.random.Generator, allowance: Allowance
) -> Floats:
    """The sites, after those nearer than `chord` in the embedding have pushed each other. They may be so still."""
    flat = flat.copy()
    for _ in range(_MOST_ROUNDS):
        points = ground.embed_flat(flat)
        pairs = cKDTree(points).query_pairs(chord * (1 + _EXCESS / 2), output_type="ndarray")
        pairs = pairs[pairs[:, 1] >= fixed]
        if not len(pairs) or allowance.expired:
            break
        gaps = np.linalg.norm(points[pairs[:, 1]] - points[pairs[:, 0]], axis=1, keepdims=True)
        ways = flat[pairs[:, 1]] - flat[pairs[:, 0]] + _JITTER * rng.normal(size=(len(pairs), 2))
        pushes = ways / np.linalg.norm(ways, axis=1, keepdims=True) * (chord * (1 + _EXCESS) - gaps) / 2
        moves = np.zeros_like(flat)
        np.add.at(moves, pairs[:, 1], pushes)
        np.add.at(moves, pairs[:, 0], -pushes)
        flat[fixed:] = pulled_into(ground.room_shape, (flat + moves)[fixed:])
    return flat
