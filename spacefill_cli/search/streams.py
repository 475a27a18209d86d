"""Random streams. Each follows from the seed and its place in the search, so the number of threads cannot matter."""

from collections.abc import Callable

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.runtime import Outcome
from spacefill_cli.search.allowance import Allowance


def generator(seed: int, *path: int) -> np.random.Generator:
    """The random stream at one place in the tree that `SeedSequence.spawn` grows from a seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))


def copies_of(
    task: Callable[[np.random.Generator, Allowance], Outcome],
    count: int,
    rng: np.random.Generator,
    allowance: Allowance,
) -> list[Outcome]:
    """Run a task `count` times, side by side, each with a random stream and a share of the time of its own."""
    streams = rng.spawn(count)
    side_by_side = min(count, allowance.jobs)

    def run(copy: int) -> Outcome:
        return task(streams[copy], allowance.turn(copy, count, side_by_side))

    return runtime.in_threads(run, range(count), side_by_side)
