"""The work, threads and time that a piece of the search may use."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from spacefill_cli import runtime

Advance: TypeAlias = Callable[[float], None]
"""Is told how far along the search is, from 0 to 1."""

# A solver gets this many times the search's time, and at least these seconds.
_SEARCHES_PER_PROOF = 5
_LEAST_PATIENCE = 3.0


def silent(done: float) -> None:
    """An `Advance` that shows nothing."""


@dataclass(frozen=True)
class Allowance:
    """Work is counted in steps, never in seconds, so only a time limit or a proof's patience makes results vary."""

    effort: float = 1.0
    """A multiple of the usual work."""
    jobs: int = 1
    """The number of threads."""
    seconds: float = math.inf
    advance: Advance = silent
    began: float = field(default_factory=runtime.working_time)
    patience: float = math.inf
    """The seconds for a solver whose work cannot be counted, where no time limit is set."""

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.began + self.seconds - runtime.working_time())

    @property
    def expired(self) -> bool:
        return self.seconds_left == 0

    def progress(self, share_of_work: float) -> float:
        """Report and return how far along the search is, from 0 to 1: by its work, or by the clock if that is ahead."""
        share_of_time = 0.0 if self.seconds == math.inf else 1 - self.seconds_left / max(self.seconds, 1e-9)
        done = min(1.0, max(share_of_work, share_of_time))
        self.advance(done)
        return done

    def part(self, start: float, stop: float, effort: float = 1.0) -> "Allowance":
        """For the stage that runs from one share of the progress to another, with `effort` times this effort.

        Ask for it when the stage begins: it gets its share of the time that is then left.
        """
        return replace(
            self,
            effort=self.effort * effort,
            seconds=self.seconds_left * (stop - start) / (1 - start),
            advance=lambda done: self.advance(start + (stop - start) * done),
            began=runtime.working_time(),
        )

    def for_proof(self, start: float) -> "Allowance":
        """For the proof that follows the search, from this share of the progress on."""
        if self.seconds != math.inf:
            return self.part(start, 1)
        searched = runtime.working_time() - self.began
        return replace(self.part(start, 1), patience=max(_SEARCHES_PER_PROOF * searched, _LEAST_PATIENCE * self.effort))

    def with_effort(self, effort: float) -> "Allowance":
        """With `effort` times this effort."""
        return self.part(0, 1, effort)

    def turn(self, number: int, count: int, side_by_side: int = 1) -> "Allowance":
        """For task `number` of `count` equal ones that start in order. Only the first of each wave shows progress."""
        waves = math.ceil(count / side_by_side)
        wave, lane = divmod(number, side_by_side)
        own = replace(self.part(wave / waves, (wave + 1) / waves), jobs=max(1, self.jobs // side_by_side))
        return replace(own, advance=silent) if lane else own
