"""Royle and Nychka's point swapping, on NumPy alone."""

import math
from functools import lru_cache

import numpy as np

from spacefill_cli.arrays import Ints, chunks, flags_at
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run, Swap
from spacefill_cli.search.settings import Budget
from spacefill_cli.search.starts import random_start

STATA_RUNS = 5
_NOISE = 1e-12
_NEAR = 80


def neighbour_count(problem: Problem, nnfrac: float | None, nnpoints: int | None) -> int:
    others = len(problem.candidates) - problem.size
    return min(others, nnpoints or math.ceil(round((nnfrac or 0.5) * others, 9)))


class Swapper:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget, self.visits = problem, budget, 0.0
        self.scores = problem.criterion.scorer(problem)
        remembered = lru_cache(maxsize=1 + 4_000_000 // len(problem.candidates))
        self._by_distance, self._too_close = remembered(self._sorted_from), remembered(self._closer_than_spacing)
        # Descents keep arriving at the same few designs.
        self._known_swap = lru_cache(maxsize=1 + 200_000 // problem.size)(self._best_swap)

    def _sorted_from(self, site: int) -> Ints:
        places = self.problem.candidates
        apart = self.problem.metric.apart(places[site : site + 1], places)[0]
        apart[site] = -1
        return np.argsort(apart, kind="stable")

    def _closer_than_spacing(self, site: int) -> Ints:
        places = self.problem.candidates
        return np.flatnonzero(self.problem.metric.apart(places[site : site + 1], places)[0] < self.problem.spacing)

    def places_for(self, site: int, others: Ints) -> Ints:
        """Where a site may stand: its own place, then the others by distance."""
        closed, order = flags_at(others, len(self.problem.candidates)), self._by_distance(site)
        if self.problem.spacing:
            for other in others:
                closed[self._too_close(other)] = True
        return order[~closed[order]]

    def _best_swap(self, members: frozenset[int], site: int, neighbours: int) -> tuple[int, float, float]:
        """The best place for one site of a design, the loss with it there, and the loss as it stands."""
        others = np.array(sorted(members - {site}), np.intp)
        trials = self.places_for(site, others)[: neighbours + 1]
        self.visits += 1
        losses = np.full(len(trials), np.inf)
        for part in chunks(len(trials), len(self.problem.demand), 1 << 25):
            losses[part] = self.scores(others, trials[part])
            if self.budget.expired:
                break
        best = losses.argmin()
        return int(trials[best]), float(losses[best]), float(losses[0])

    def descend(self, start: Ints, neighbours: int, shows_progress: bool = False) -> tuple[Run, float]:
        """Swap each site in turn for its best neighbour, until a whole pass makes no swap."""
        problem, design, history = self.problem, start.tolist(), list[Swap]()
        quiet = turn = 0
        loss = math.inf
        while quiet < problem.free and not (turn and self.budget.expired):
            slot = problem.fixed + turn % problem.free
            best, after, loss = self._known_swap(frozenset(design), design[slot], neighbours)
            self.visits += 0.06
            quiet, turn = quiet + 1, turn + 1
            # Two sums of the same terms in another order must not pass for a gain, or swaps could cycle.
            if after < loss - _NOISE * abs(loss) and (not history or after < problem.criterion.loss(history[-1].value)):
                history.append(Swap(design[slot], best, problem.criterion.loss(after)))
                design[slot], loss, quiet = best, after, 0
            if shows_progress:
                self.budget.progress(1 - 0.6 ** (turn / problem.free))
        return Run(start, np.array(design), history), loss

    def shaken(self, design: Ints, rng: np.random.Generator) -> Ints:
        """With up to three sites sent elsewhere, and last in line, so that the others adjust before they return."""
        fixed = self.problem.fixed
        design = np.concatenate((design[:fixed], rng.permutation(design[fixed:])))
        for slot in range(len(design) - 1, max(fixed, len(design) - int(rng.integers(1, 4))) - 1, -1):
            places = self.places_for(int(design[slot]), np.delete(design, slot))
            design[slot] = places[rng.integers(len(places))]
        return design


def swap(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None, neighbours: int) -> Run:
    start = random_start(problem, rng, budget, start)
    return Swapper(problem, budget).descend(start, neighbours, shows_progress=True)[0]


def iterated_swap(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None, visits: int) -> Run:
    """Short descents, each from a shaken copy of a good design, then a full one from the best of them."""
    swapper, near = Swapper(problem, budget), max(_NEAR, len(problem.candidates) // (2 * problem.size))
    best, least = swapper.descend(random_start(problem, rng, budget, start), near)
    current, loss = best, least
    while (done := budget.progress(swapper.visits / (visits * budget.effort))) < 1:
        run, after = swapper.descend(swapper.shaken(current.design, rng), near)
        if after < loss + abs(loss) * rng.exponential(0.03 * (1 - done) / problem.size):
            current, loss = run, after
        if after < least - _NOISE * abs(least):
            best, least = run, after
    last = swapper.descend(best.design, max(near, 2_000_000 // (len(problem.demand) * problem.size)))[0]
    return Run(best.start, last.design, [*(best.history or []), *(last.history or [])])
