"""Random numbers inside kernels, from a state that the caller owns (SplitMix64)."""

from typing import Any

import numpy as np

from spacefill_cli.kernels.jit import inline


@inline
def uniform(state: Any) -> float:
    """A number in [0, 1)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = state[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@inline
def below(state: Any, count: int) -> int:
    """A whole number in [0, count)."""
    return int(uniform(state) * count)


def new_state(rng: np.random.Generator) -> Any:
    """A state for one thread, seeded by one draw from `rng`."""
    # A cache line to itself on either side: threads that share one slow each other down.
    return np.repeat(rng.integers(2**63, size=1, dtype=np.uint64), 17)[8:]
