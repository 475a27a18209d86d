"""Random streams. Each follows from the seed and its place in the search, so the number of threads cannot matter."""

from collections.abc import Callable, Sequence

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.runtime import Outcome
from spacefill_cli.search.allowance import Allowance


def generator(seed: int, *path: int) -> np.random.Generator:
    """The random stream at one place in the tree that `SeedSequence.spawn` grows from a seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))


def side_by_side(
    tasks: Sequence[Callable[[np.random.Generator, Allowance], Outcome]], rng: np.random.Generator, allowance: Allowance
) -> list[Outcome]:
    """Run each task with a random stream and a share of the time of its own."""
    streams = rng.spawn(len(tasks))
    threads = min(len(tasks), allowance.jobs)

    def run(number: int) -> Outcome:
        return tasks[number](streams[number], allowance.turn(number, len(tasks), threads))

    return runtime.in_threads(run, range(len(tasks)), threads)


def copies_of(
    task: Callable[[np.random.Generator, Allowance], Outcome],
    count: int,
    rng: np.random.Generator,
    allowance: Allowance,
) -> list[Outcome]:
    """Run one task `count` times, side by side."""
    return side_by_side([task] * count, rng, allowance)
