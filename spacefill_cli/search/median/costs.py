"""What each candidate would cost each row, and the work that is spent on such a table."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, chunks
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance

# Work is in about nanoseconds: for the NumPy calls of one pass, and for each cell or listed pair that it looks at.
_WORK_PER_PASS = 4e4
_WORK_PER_CELL = 2
_WORK_PER_PAIR = 10


class Costs:
    """Candidates here are the problem's free ones, counted from 0. A design leaves the fixed sites out."""

    def __init__(self, problem: Problem, ration: float, allowance: Allowance) -> None:
        free = problem.candidates[problem.fixed :]
        to_fixed = problem.metric.to_nearest(problem.demand, problem.candidates[: problem.fixed])
        self.table = np.empty((len(free), len(problem.demand)))
        """[candidate, row]: the weighted distance, or that to a fixed site if it is less."""
        for part in chunks(*self.table.shape):
            self.table[part] = np.minimum(problem.metric.between(problem.demand, free[part]).T, to_fixed)
        self.table *= problem.weights
        self.dearest = self.table.max(axis=0)
        """For each row, what no design makes it pay more than."""
        self.work = 0.0
        self._ration = ration
        self._allowance = allowance

    def is_spent(self) -> bool:
        """Whether the work or the time is used up."""
        return self.work >= self._ration or self._allowance.expired

    def spend(self, cells: int = 0, pairs: int = 0) -> None:
        """Count one pass over so many cells of the table and listed pairs."""
        self.work += _WORK_PER_PASS + _WORK_PER_CELL * cells + _WORK_PER_PAIR * pairs

    def paid(self, design: Ints) -> Floats:
        """By each row."""
        self.spend(cells=len(design) * len(self.dearest))
        return self.table[design].min(axis=0) if len(design) else self.dearest

    def two_cheapest(self, design: Ints, rows: Ints) -> tuple[Ints, Floats, Floats]:
        """For some rows: the slot of the cheapest site, its cost, and what the row would pay without it."""
        offers = self.table[np.ix_(design, rows)]
        self.spend(pairs=offers.size)
        owners = offers.argmin(axis=0)
        cheapest = offers.min(axis=0)
        offers[owners, np.arange(len(rows))] = self.dearest[rows]
        return owners, cheapest, offers.min(axis=0)

    def pairs_below(self, table: Floats, limits: Floats) -> tuple[Ints, Ints, Floats]:
        """The cells of some of the table's lines that are below their row's limit: their lines, rows and costs."""
        cells = np.flatnonzero(table < limits)
        self.spend(cells=table.size, pairs=len(cells))
        lines, rows = np.divmod(cells, len(limits))
        return lines, rows, table.ravel()[cells]
