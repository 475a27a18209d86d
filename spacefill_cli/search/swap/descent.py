"""Royle and Nychka's point swapping, on NumPy alone."""

import math
from functools import lru_cache

import numpy as np

from spacefill_cli.arrays import Ints, chunks, flags_at
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run, Swap
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.settings import Settings
from spacefill_cli.search.starts import random_start

STATA_RUNS = 5
"""The defaults of Stata's spacefill, which the classic swap follows."""
_STATA_NNFRAC = 0.5

# Two sums of the same terms in another order must not pass for a gain, or swaps could cycle.
_NOISE = 1e-12
# What is remembered, in numbers: candidates by their distance from a site, and the sites of designs that were visited.
_REMEMBERED_CANDIDATES = 4_000_000
_REMEMBERED_SITES = 200_000
# What a turn costs apart from scoring, as a share of a visit. It ends a search that meets only known designs.
_VISITS_PER_TURN = 0.06
_VISITS_PER_REFILL = 2
# The clock is read after this many distances.
_CELLS_PER_LOOK = 1 << 25
# The number of passes is not known beforehand, so each is shown as leaving this share of what was left.
_LEFT_AFTER_PASS = 0.6
# A short descent tries at least this many places for a site. Fewer make more descents, each of them worse.
_FEWEST_NEIGHBOURS = 80
# The last descent tries as many as make this many distances in a pass.
_DISTANCES_IN_LAST_PASS = 2_000_000
_MOST_SHAKEN = 3
_ROWS_THAT_PLACE_A_SITE = 3
# At first, a design that is worse by about this share of one site's cost is taken up all the same.
_HOT = 0.03


def neighbour_count(problem: Problem, settings: Settings) -> int:
    """How many places the classic swap tries for each site."""
    others = len(problem.candidates) - problem.size
    if settings.nnpoints:
        return min(others, settings.nnpoints)
    # Rounded first, or 0.1 of 30 would come to 4.
    return math.ceil(round((settings.nnfrac or _STATA_NNFRAC) * others, 9))


def _is_better(loss: float, than: float) -> bool:
    return loss < than if math.isinf(than) else loss < than - _NOISE * abs(than)


class Swapper:
    """Moves one site at a time, by the criterion's scores and within the constraints."""

    def __init__(self, problem: Problem, allowance: Allowance) -> None:
        self.problem = problem
        self.allowance = allowance
        self.scores = problem.criterion.scorer(problem)
        self.visits = 0.0
        """The work so far. A visit scores the places for one site."""
        self._rules = [constraint.move_rule(problem) for constraint in problem.constraints]
        self._by_distance = lru_cache(1 + _REMEMBERED_CANDIDATES // len(problem.candidates))(self._sorted_from)
        # Descents keep arriving at the same few designs.
        self._known_swap = lru_cache(1 + _REMEMBERED_SITES // problem.size)(self._best_swap)

    def _sorted_from(self, site: int) -> Ints:
        places = self.problem.candidates
        metric = self.problem.metric
        if metric.knows_gaps:
            apart = metric.apart(places[site : site + 1], places)[0]
        else:
            # A site lies about where the rows that are nearest to it do.
            demand = self.problem.demand
            own_rows = np.argsort(metric.between(demand, places[site : site + 1])[:, 0])[:_ROWS_THAT_PLACE_A_SITE]
            apart = metric.between(demand[own_rows], places).min(axis=0)
        apart[site] = -1
        return np.argsort(apart, kind="stable")

    def places_for(self, site: int, others: Ints) -> Ints:
        """Where a site may stand, given the other sites: its own place, then the others by distance."""
        closed = flags_at(others, len(self.problem.candidates))
        for rule in self._rules:
            rule(closed, others.tolist(), 0)
        closed[site] = False
        order = self._by_distance(site)
        return order[~closed[order]]

    def _best_swap(self, members: frozenset[int], site: int, neighbours: int) -> tuple[int, float, float]:
        """The best place for one site of a design, the loss with it there, and the loss as it stands."""
        others = np.array(sorted(members - {site}), np.intp)
        trials = self.places_for(site, others)[: neighbours + 1]
        self.visits += 1
        losses = np.full(len(trials), np.inf)
        for part in chunks(len(trials), len(self.problem.demand), _CELLS_PER_LOOK):
            losses[part] = self.scores(others, trials[part])
            if self.allowance.expired:
                break
        best = losses.argmin()
        return int(trials[best]), float(losses[best]), float(losses[0])

    def descend(self, start: Ints, neighbours: int, shows_progress: bool = False) -> tuple[Run, float]:
        """Swap each site in turn for the best of its nearest places, until a whole pass makes no swap.

        Returns the run and its loss.
        """
        problem = self.problem
        design = start.tolist()
        history: list[Swap] = []
        loss = after_last_swap = math.inf
        turn = 0
        quiet_turns = 0
        while quiet_turns < problem.free:
            slot = problem.fixed + turn % problem.free
            best, after, loss = self._known_swap(frozenset(design), design[slot], neighbours)
            self.visits += _VISITS_PER_TURN
            turn += 1
            quiet_turns += 1
            if _is_better(after, loss) and after < after_last_swap:
                history.append(Swap(design[slot], best, problem.criterion.loss(after)))
                design[slot] = best
                loss = after_last_swap = after
                quiet_turns = 0
            if shows_progress:
                self.allowance.progress(1 - _LEFT_AFTER_PASS ** (turn / problem.free))
            if self.allowance.expired:
                break
        return Run(start, np.array(design), history), loss

    def shaken(self, design: Ints, rng: np.random.Generator) -> Ints:
        """With a few sites sent elsewhere, and last in line, so that the others adjust before they return."""
        fixed = self.problem.fixed
        design = np.concatenate((design[:fixed], rng.permutation(design[fixed:])))
        count = int(rng.integers(1, _MOST_SHAKEN + 1))
        if self.problem.is_rationed:
            # Within quotas and a budget, some designs can be reached only by sites that move together.
            from spacefill_cli.search.rationed_starts import tried_start

            self.visits += _VISITS_PER_REFILL
            refilled = tried_start(self.problem, rng, design[: max(fixed, len(design) - count)])
            return design if refilled is None else refilled
        for slot in reversed(range(max(fixed, len(design) - count), len(design))):
            places = self.places_for(int(design[slot]), np.delete(design, slot))
            design[slot] = places[rng.integers(len(places))]
        return design


def swap(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None, neighbours: int) -> Run:
    """The classic swap: one descent, which tries each site's `neighbours` nearest places."""
    start = random_start(problem, rng, allowance, start)
    run, _ = Swapper(problem, allowance).descend(start, neighbours, shows_progress=True)
    return run


def iterated_swap(
    problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None, visits: int
) -> Run:
    """Short descents, each from a shaken copy of a good design, then a full one from the best of them.

    Args:
        start: a design that may lack some sites, or None.
        visits: how many the short descents make in all, at an effort of 1.
    """
    swapper = Swapper(problem, allowance)
    neighbours = max(_FEWEST_NEIGHBOURS, len(problem.candidates) // (2 * problem.size))
    best, best_loss = swapper.descend(random_start(problem, rng, allowance, start), neighbours)
    current, current_loss = best, best_loss
    while (done := allowance.progress(swapper.visits / (visits * allowance.effort))) < 1:
        run, loss = swapper.descend(swapper.shaken(current.design, rng), neighbours)
        leeway = abs(current_loss) * rng.exponential(_HOT * (1 - done) / problem.size)
        if loss < current_loss + leeway:
            current, current_loss = run, loss
        if _is_better(loss, best_loss):
            best, best_loss = run, loss
    affordable = _DISTANCES_IN_LAST_PASS // (len(problem.demand) * problem.size)
    last, _ = swapper.descend(best.design, max(neighbours, affordable))
    return Run(best.start, last.design, [*(best.history or []), *(last.history or [])])
