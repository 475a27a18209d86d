"""Covering by swaps, on exact lists of the candidates that cover each row. It suits any metric, and keeps a spacing."""

import numpy as np

from spacefill_cli.arrays import Floats, Ints, distinct, flags_at, greatest_in_groups
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.kernels.set_cover import CoverKernel, Lists
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.clashes import clash_lists
from spacefill_cli.search.set_cover.outskirts import Outskirts
from spacefill_cli.space.radius_index import Pairs
from spacefill_cli.spelling import mention

_LEAST_WORK, _MOST_WORK = 1e6, 2.2e8
# On a large network no annealing goes first, and the usual work would end before the greedy cover is much thinned.
_MOST_WORK_WITHOUT_TABLE = 9e8
_WORK_PER_PAIR = 3e3
# The kernel returns after this much work, so that Ctrl-C is heard.
_WORK_PER_CALL = 20_000_000
# A row keeps about this many of its coverers. More find better covers, in more memory.
_LONGEST_LIST = 1000
# What it costs to find the corners of a design's cells in a region, in the kernel's steps.
_WORK_FOR_CELLS = 4e5
_WORK_PER_CELL = 3e3
# Likewise to list a pair, to set the kernel up, and to measure every row against the sites.
_WORK_TO_LIST_PAIR = 40
_SETUP_WORK, _SETUP_WORK_PER_PAIR, _SETUP_WORK_PER_CANDIDATE = 1e5, 3, 10
_SURVEY_WORK, _SURVEY_WORK_PER_ROW = 2e5, 10
# A survey measures pairs in NumPy or, once that pays for loading it, in a kernel. A tree takes over from many sites.
_PAIRS_PER_PLAIN_WORK, _PAIRS_PER_KERNEL_WORK, _WORK_TO_LOAD = 4, 20, 5e5
_MOST_SURVEYED_SITES = 1000
# Every row takes part from the start if its list is this short, and all lists together this long at most.
_SHORT_LIST = 40
_MOST_SHORT_PAIRS = 5e6
# With no site yet, this many rows take part. Later, one in so many of the uncovered rows, and about one for each site.
_FIRST_ROWS = 64
_UNCOVERED_PER_PICK = 8
_EXTRA_PICKS = 8


def uncovered_rows(problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, jobs: int = 0) -> Ints:
    """A telling few of the rows beyond `radius`: each site's farthest, and some at random."""
    if not len(sites):
        return rng.permutation(len(problem.demand))[:_FIRST_ROWS]
    found = problem.metric.reach(problem.demand, problem.candidates[sites], jobs=jobs)
    beyond = np.flatnonzero(found.distances > radius)
    farthest = beyond[greatest_in_groups(found.distances[beyond], found.owners[beyond])]
    picks = min(len(beyond) // _UNCOVERED_PER_PICK, _EXTRA_PICKS + len(sites))
    return distinct(np.r_[farthest, rng.permutation(beyond)[:picks]])


class Swaps:
    """Covers the demand at a radius that may change. Only rows that have been found uncovered take part."""

    def __init__(self, problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, jobs: int) -> None:
        self.problem, self.sites, self.radius, self.rng, self.jobs = problem, sites, radius, rng, jobs
        self.work, count = 0.0, len(problem.candidates)
        self._index = problem.metric.radius_index(problem.candidates)
        self.has_every_row = False
        self._outskirts: Outskirts | None = None
        self._pairs = Pairs(np.zeros(1, np.intp), np.zeros(0, np.int32), np.zeros(0))
        self._rows = problem.demand[:0]
        self._weights = np.zeros(0, np.int64)
        self._luck = np.where(flags_at(sites, count), 0, rng.random(count))
        self._too_close = Lists(*clash_lists(problem))
        self._kernel: CoverKernel | None = None
        share = self._index.mean_count(problem.demand, radius)
        if share < _SHORT_LIST and share * len(problem.demand) < _MOST_SHORT_PAIRS:
            self._activate(problem.demand)
            self.has_every_row = True

    def watch(self, rows: Ints) -> None:
        """Let these rows of the demand take part at once, which is quicker than finding them uncovered one by one."""
        if not self.has_every_row:
            self._activate(self.problem.demand[rows])

    def _pairs_of(self, rows: Floats) -> Pairs:
        pairs = self._index.pairs(rows, self.radius)
        self.work += _WORK_TO_LIST_PAIR * len(pairs.partners)
        sizes = np.diff(pairs.starts)
        if sizes.max(initial=0) <= _LONGEST_LIST:
            return pairs
        # Long lists keep the same lucky candidates, so that one of them can still cover many rows.
        return pairs.only(self._luck[pairs.partners] * sizes[pairs.holders] < _LONGEST_LIST)

    def _activate(self, rows: Floats) -> None:
        new, old = self._pairs_of(rows), self._pairs
        self._rows = np.concatenate([self._rows, rows])
        starts = np.r_[old.starts, old.starts[-1] + new.starts[1:]]
        self._pairs = Pairs(starts, np.r_[old.partners, new.partners], np.r_[old.distances, new.distances])
        usual = int(np.median(self._weights)) if len(self._weights) else 1
        self._weights = np.r_[self._weights, np.full(len(rows), usual)]
        self._kernel = None

    @property
    def setup_work(self) -> float:
        """What `seek` spends before its first swap, whenever the radius or the rows that take part have changed."""
        for_pairs = _SETUP_WORK_PER_PAIR * len(self._pairs.partners)
        return for_pairs + _SETUP_WORK_PER_CANDIDATE * len(self.problem.candidates) + _SETUP_WORK

    def _new_kernel(self) -> CoverKernel:
        pairs = self._pairs
        self.work += self.setup_work
        return CoverKernel(Lists(pairs.starts, pairs.partners), self._too_close, self._weights, self.sites, self.rng)

    def shrink(self, radius: float) -> None:
        self.radius = radius
        self._pairs = self._pairs.only(self._pairs.distances <= radius)
        self._kernel = None

    def widen(self, radius: float) -> None:
        """The rows that take part keep their weights."""
        self.radius = radius
        self._pairs = self._pairs_of(self._rows)
        self._kernel = None

    def seek(self, size: int, until: float, allowance: Allowance, total: float) -> bool:
        """Search until at most `size` sites cover every row, or `work` reaches `until`. Returns whether they do."""
        problem = self.problem
        while self.work < until and allowance.progress(self.work / total) < 1 and np.diff(self._pairs.starts).all():
            kernel = self._kernel = self._kernel or self._new_kernel()
            quota = int(min(_WORK_PER_CALL, until - self.work)) + 1
            self.work += kernel.seek(problem.fixed, size, quota)
            self.sites = kernel.sites
            if not kernel.covers_all:
                continue
            if not len(missed := self._missed()):
                return True
            self._activate(missed)
        return False

    def _missed(self) -> Floats:
        """Some places that the sites leave uncovered, though they cover all that take part."""
        problem = self.problem
        if problem.region is not None and len(self.sites):
            self._outskirts = self._outskirts or Outskirts(problem, len(self.sites))
            self.work += _WORK_FOR_CELLS + _WORK_PER_CELL * len(self.sites)
            return self._outskirts.beyond(problem.candidates[self.sites], self.radius)
        if self.has_every_row:
            return problem.demand[:0]
        pairs = len(problem.demand) * min(len(self.sites), _MOST_SURVEYED_SITES)
        for_pairs = min(pairs / _PAIRS_PER_PLAIN_WORK, _WORK_TO_LOAD + pairs / _PAIRS_PER_KERNEL_WORK)
        self.work += _SURVEY_WORK + _SURVEY_WORK_PER_ROW * len(problem.demand) + for_pairs
        return problem.demand[uncovered_rows(problem, self.sites, self.radius, self.rng, self.jobs)]


def work_for(problem: Problem, allowance: Allowance) -> float:
    """The usual work of one search by swaps."""
    rows, candidates = len(problem.demand), len(problem.candidates)
    most = _MOST_WORK if problem.metric.affords_table(rows, candidates) else _MOST_WORK_WITHOUT_TABLE
    return allowance.effort * min(most, _LEAST_WORK + _WORK_PER_PAIR * rows * candidates)


def completed(problem: Problem, sites: Ints, radius: float, rng: np.random.Generator, allowance: Allowance) -> Swaps:
    """With sites added greedily until all is covered. That is not optional, so it ignores the clock."""
    swaps = Swaps(problem, sites, radius, rng, allowance.jobs)
    limit = work_for(problem, allowance) if problem.spacing else np.inf
    if not swaps.seek(len(problem.candidates), limit, Allowance(), np.inf):
        other = f", shorten {mention('min_distance')}" if problem.spacing else ""
        raise InfeasibleError(
            f"No design was found that meets {mention('within')}. Raise it{other}, or add candidates."
        )
    return swaps
