"""Hands an annealed cover to the swaps, which do best among the few candidates that the annealing has visited."""

import numpy as np

from spacefill_cli.arrays import Ints, distinct
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.set_cover.pricing import Annealed
from spacefill_cli.search.set_cover.swaps import Swaps

# The work of the swaps is this, times the number of free sites to the next power.
_WORK = 7e6
_WORK_EXPONENT = 0.5
# Of the rows that take part from the start. More take longer to list than to be found uncovered.
_MOST_ROWS_PER_SITE = 100


class Pool:
    """The problem with fewer candidates. Designs on the way in and out are the whole problem's."""

    def __init__(self, problem: Problem, annealed: Annealed, design: Ints) -> None:
        """The candidates of `design` belong to it too."""
        self._members = distinct(np.r_[annealed.pool, design])
        self._dear_rows = annealed.dear_rows[:: 1 + len(annealed.dear_rows) // (_MOST_ROWS_PER_SITE * len(design) + 1)]
        self._free = max(1, len(design) - problem.fixed)
        self.problem = problem.among(self._members)

    def work(self, allowance: Allowance) -> float:
        return float(allowance.effort * _WORK * self._free**_WORK_EXPONENT)

    def swaps(self, design: Ints, radius: float, rng: np.random.Generator, jobs: int) -> Swaps:
        swaps = Swaps(self.problem, np.searchsorted(self._members, design), radius, rng, jobs)
        swaps.watch(self._dear_rows)
        return swaps

    def design_of(self, sites: Ints) -> Ints:
        return self._members[sites]
