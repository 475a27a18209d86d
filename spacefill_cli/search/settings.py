"""What steers a search: the user's settings, the clock, and progress."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.errors import UsageError, require_choice
from spacefill_cli.runtime import Outcome

METHODS = ("auto", "swap", "anneal")


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    nruns: int | None = None
    nnfrac: float | None = None
    nnpoints: int | None = None
    starts: tuple[Ints, ...] = ()
    effort: float = 1.0
    time_limit: float | None = None
    seed: int = 0
    jobs: int | None = None
    scheduler: str | None = None
    prove: bool = False

    def __post_init__(self) -> None:
        require_choice("--method", self.method, METHODS)
        for option in ("nruns", "nnpoints", "jobs", "seed"):
            value = getattr(self, option)
            if not isinstance(value, int | np.integer) and (value is not None or option == "seed"):
                raise UsageError(f"--{option} must be a whole number, not {value!r}.")
        for option in ("nruns", "nnpoints", "effort", "time_limit", "jobs"):
            value = getattr(self, option)
            if value is not None and not 0 < value < math.inf:
                raise UsageError(f"--{option.replace('_', '-')} must be a positive number, not {value:g}.")
        if self.seed < 0:
            raise UsageError(f"--seed must be 0 or more, not {self.seed}.")
        if self.nnfrac is not None and not 0 < self.nnfrac <= 1:
            raise UsageError(f"--nnfrac must be above 0 and at most 1, not {self.nnfrac:g}.")
        if self.nnfrac is not None and self.nnpoints is not None:
            raise UsageError("--nnfrac and --nnpoints exclude each other. Give one.")
        if self.method == "anneal" and self.asks_for_swap:
            raise UsageError("--nnfrac, --nnpoints and --design0 belong to --method swap, not anneal. Leave one out.")

    @property
    def asks_for_swap(self) -> bool:
        return self.method == "swap" or self.nnfrac is not None or self.nnpoints is not None or bool(self.starts)


def _silent(fraction: float) -> None:
    pass


@dataclass(frozen=True)
class Budget:
    """The work, threads and time that one piece of the search may use. Only a time limit makes results vary."""

    effort: float = 1.0
    jobs: int = 1
    seconds: float = math.inf
    advance: Callable[[float], None] = _silent
    began: float = field(default_factory=runtime.working_time)

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.began + self.seconds - runtime.working_time())

    @property
    def expired(self) -> bool:
        return self.seconds_left == 0

    def progress(self, share_of_work: float) -> float:
        """How far along the search is, from 0 to 1: by its work, or by the clock if that runs out sooner."""
        by_clock = 0.0 if self.seconds == math.inf else 1 - self.seconds_left / max(self.seconds, 1e-9)
        done = min(1.0, max(share_of_work, by_clock))
        self.advance(done)
        return done

    def part(self, start: float, stop: float, effort: float = 1.0) -> "Budget":
        """The stage that runs from one share of this budget's progress to another, with `effort` times its effort."""
        seconds = self.seconds_left * (stop - start) / (1 - start)
        return replace(
            self,
            effort=self.effort * effort,
            seconds=seconds,
            advance=lambda done: self.advance(start + (stop - start) * done),
            began=runtime.working_time(),
        )

    def turn(self, number: int, count: int, side_by_side: int) -> "Budget":
        """For one of `count` equal tasks that start in order, `side_by_side` at a time."""
        waves, wave = -(-count // side_by_side), number // side_by_side
        own = replace(self.part(wave / waves, (wave + 1) / waves), jobs=max(1, self.jobs // side_by_side))
        return replace(own, advance=_silent) if number % side_by_side else own


def copies_of(
    task: Callable[[np.random.Generator, Budget], Outcome], count: int, rng: np.random.Generator, budget: Budget
) -> list[Outcome]:
    """Run a task `count` times, side by side, each with a random stream and a share of the time of its own."""
    streams, lanes = rng.spawn(count), min(count, budget.jobs)
    return runtime.in_threads(lambda copy: task(streams[copy], budget.turn(copy, count, lanes)), range(count), lanes)


def generator(seed: int, *path: int) -> np.random.Generator:
    """The random stream at one place in the tree that `SeedSequence.spawn` grows from a seed."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))
