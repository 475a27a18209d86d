"""What the user says about how to search."""

import math
from dataclasses import dataclass

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints
from spacefill_cli.errors import UsageError, require_choice
from spacefill_cli.search.allowance import Advance, Allowance, silent
from spacefill_cli.spelling import mention

METHODS = ("auto", "swap", "anneal")
# Work is planned by effort, and a plan that dwarfs a time limit would not even be set up within it.
_MOST_EFFORT_PER_SECOND = 100


def _require_whole(option: str, value: object) -> None:
    if not isinstance(value, int | np.integer):
        raise UsageError(f"{mention(option)} must be a whole number, not {value!r}.")


@dataclass(frozen=True)
class Settings:
    """None leaves a choice to the search."""

    method: str = "auto"
    nruns: int | None = None
    """Independent runs from random starts, of which the best is kept."""
    nnfrac: float | None = None
    """The share of the other candidates that the classic swap tries for each site, nearest first."""
    nnpoints: int | None = None
    """The same as a count."""
    starts: tuple[Ints, ...] = ()
    """Designs for the classic swap to start from, one run for each."""
    effort: float = 1.0
    """A multiple of the usual work."""
    time_limit: float | None = None
    """In seconds."""
    seed: int = 0
    jobs: int | None = None
    """The number of threads."""
    scheduler: str | None = None
    """The address of a Dask scheduler, to carry out the runs."""
    prove: bool = False
    """Whether to find a bound too."""

    def __post_init__(self) -> None:
        require_choice(mention("method"), self.method, METHODS)
        for option in ("nruns", "nnpoints", "jobs"):
            if (value := getattr(self, option)) is not None:
                _require_whole(option, value)
        _require_whole("seed", self.seed)
        for option in ("nruns", "nnpoints", "effort", "time_limit", "jobs"):
            value = getattr(self, option)
            if value is not None and not 0 < value < math.inf:
                raise UsageError(f"{mention(option)} must be a positive number, not {value:g}.")
        if self.seed < 0:
            raise UsageError(f"{mention('seed')} must be 0 or more, not {self.seed}.")
        if self.nnfrac is not None and not 0 < self.nnfrac <= 1:
            raise UsageError(f"{mention('nnfrac')} must be above 0 and at most 1, not {self.nnfrac:g}.")
        if self.nnfrac is not None and self.nnpoints is not None:
            raise UsageError(f"{mention('nnfrac')} and {mention('nnpoints')} exclude each other. Give one.")
        if self.method == "anneal" and self.asks_for_swap:
            raise UsageError(
                f"{mention('nnfrac')}, {mention('nnpoints')} and {mention('design0')} belong to "
                f"{mention('method', 'swap')}, not anneal. Leave one out."
            )

    @property
    def asks_for_swap(self) -> bool:
        """Whether the classic swap is asked for, by name or by one of its options."""
        return self.method == "swap" or self.nnfrac is not None or self.nnpoints is not None or bool(self.starts)

    def allowance(self, advance: Advance | None = None) -> Allowance:
        """For a whole search, which begins now and tells `advance` of its progress."""
        seconds = self.time_limit or math.inf
        effort = min(self.effort, 1 + _MOST_EFFORT_PER_SECOND * seconds)
        return Allowance(effort, self.jobs or runtime.cores(), seconds, advance or silent)
