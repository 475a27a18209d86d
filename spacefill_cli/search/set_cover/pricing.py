"""The priced annealing of a cover: two chains side by side, whose covers are fused."""

from typing import NamedTuple

import numpy as np

from spacefill_cli import runtime
from spacefill_cli.arrays import Ints, distinct
from spacefill_cli.kernels.coverage import WORK_PER_SECOND
from spacefill_cli.model.problem import Problem
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.set_cover.chain import Chain, Terrain
from spacefill_cli.search.set_cover.fusion import fused

_CHAINS = 2
# A chain's work is this, times the number of sites to the next power.
_WORK = 3.5e7
_WORK_EXPONENT = 0.3
_MOST_WORK = 4e8
# Each round begins with a look at every row, so there are no more than these unless Ctrl-C would be slow to be heard.
_ROUNDS = 100
_MOST_ROUND_WORK = 2e7
# The rest of the time is for the last covers.
_SHARE_FOR_ROUNDS = 0.85
# From this share of the way on, the chains' sites are worth keeping, and a cover is finished at each of these.
_SETTLED = 0.5
_FINISHES = (0.7, 0.85)

# To meet a size, each round multiplies the radius by the ratio of the sites to that size, to a power that falls.
_FIRST_GAIN, _LAST_GAIN = 0.3, 0.02
_MOST_RATIO = 1.5
# The chains leave a few rows uncovered, which take about this many times their sites to cover.
_FINISHING_LOSS = 1.005


class Annealed(NamedTuple):
    radius: float
    cover: Ints
    """It may miss some rows, by rounding or for want of time."""
    pool: Ints
    """In order: the fixed candidates, all that a settled chain held, and the nearest to each row out of reach."""
    dear_rows: Ints
    """The rows of the demand that were hard to keep covered."""


class _Search:
    def __init__(self, problem: Problem, start: Ints, sites: int, rng: np.random.Generator, own: Allowance) -> None:
        self._problem = problem
        self._allowance = own
        self._terrain = Terrain(problem, sites, rng, own.jobs)
        self._chains = [Chain(self._terrain, start, stream) for stream in rng.spawn(_CHAINS)]
        self._covers = [np.arange(problem.fixed)] * _CHAINS
        self._pool = [np.arange(problem.fixed)]

    @property
    def size(self) -> float:
        return float(np.mean([len(chain.design) for chain in self._chains]))

    def round(self, radius: float, done: float, quota: int) -> None:
        goal = self._terrain.goal(radius)
        runtime.in_threads(lambda chain: chain.round(goal, done, quota), self._chains, self._allowance.jobs)
        if done >= _SETTLED:
            self._pool += [chain.design for chain in self._chains]

    def finish(self, radius: float, done: float) -> None:
        """Finish a cover from each chain, and fuse it with that chain's best."""
        goal = self._terrain.goal(radius)

        def improve(number: int) -> None:
            cover = self._chains[number].cover(goal, done, self._allowance)
            self._covers[number] = self._fused(radius, self._covers[number], cover)
            self._pool.append(cover)

        runtime.in_threads(improve, range(_CHAINS), self._allowance.jobs)

    def _fused(self, radius: float, one: Ints, other: Ints) -> Ints:
        if not len(one) or not len(other):
            return distinct(np.r_[one, other])
        return fused(self._problem, radius, one, other, jobs=1)

    def outcome(self, radius: float) -> Annealed:
        self.finish(radius, 1)
        pool = distinct(np.concatenate([*self._pool, self._terrain.nearest_to_unreached(radius)]))
        dear_rows = distinct(np.concatenate([chain.dear_rows for chain in self._chains]))
        return Annealed(radius, self._fused(radius, *self._covers), pool, dear_rows)


def _steered(radius: float, sites: float, size: int, done: float) -> float:
    gain = _FIRST_GAIN * (_LAST_GAIN / _FIRST_GAIN) ** done
    return radius * float(np.clip(sites * _FINISHING_LOSS / size, 1 / _MOST_RATIO, _MOST_RATIO)) ** gain


def _anneal(
    problem: Problem, start: Ints, radius: float, sites: int, rng: np.random.Generator, own: Allowance, *, steers: bool
) -> Annealed:
    search = _Search(problem, start, sites, rng, own)
    for_rounds = own.part(0, _SHARE_FOR_ROUNDS)
    work = own.effort * min(_WORK * max(1, sites - problem.fixed) ** _WORK_EXPONENT, _MOST_WORK)
    # A round cannot be cut short, so under a time limit each must be a small part of it.
    quota = 1 + int(min(work / _ROUNDS, _MOST_ROUND_WORK, own.seconds * WORK_PER_SECOND / _ROUNDS))
    finishes = list(_FINISHES)
    spent = 0
    while (done := for_rounds.progress(spent / work)) < 1:
        search.round(radius, done, quota)
        spent += quota
        if finishes and done >= finishes[0]:
            search.finish(radius, finishes.pop(0))
        if steers:
            radius = _steered(radius, search.size, sites, done)
    return search.outcome(radius)


def anneal_at_radius(
    problem: Problem, radius: float, expected_sites: int, rng: np.random.Generator, allowance: Allowance
) -> Annealed:
    """A small cover. The work grows with `expected_sites`, which may be rough."""
    return _anneal(problem, np.arange(problem.fixed), radius, expected_sites, rng, allowance, steers=False)


def anneal_at_size(
    problem: Problem, design: Ints, radius: float, rng: np.random.Generator, allowance: Allowance
) -> Annealed:
    """A cover of about the problem's size. The radius, a rough one at first, is steered as the search goes."""
    return _anneal(problem, design, radius, problem.size, rng, allowance, steers=True)
