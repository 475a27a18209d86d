"""Improves a design's kriging variance: first all sites together on coarse cells, then in patches on fine ones."""

import math

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.kriging import MOST_SQUARINGS
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.kriging.chains import Schedule, annealed, work_of_sweep
from spacefill_cli.search.kriging.land import Judged, Land
from spacefill_cli.search.kriging.patch import patch_of
from spacefill_cli.search.kriging.survey import Survey

# All sites together have this many rows and candidates for each of them, and at least so many in all.
_ROWS_PER_SITE, _LEAST_ROWS = 10, 1500
_CANDIDATES_PER_SITE, _LEAST_CANDIDATES = 5, 600
# They stop at this much work, or on a small problem at this many sweeps.
_WORK = 7e8
_MOST_SWEEPS = 3000
# One anneal gains little from more sweeps than this, so they go to others.
_SWEEPS_PER_ANNEAL = 200
_MOST_ANNEALS = 16
# Fewer sweeps than this cannot undo the full heat, so they start cooler.
_SWEEPS_TO_MELT = 400
_HOT, _COLD = 1.0, 0.005

_PATCH_SITES, _PATCH_ROWS, _PATCH_CANDIDATES = 16, 2400, 440
_PATCH_SWEEPS = 40
# A round puts each site in one patch. Rounds make about so many patches in all, within these bounds.
_PATCHES = 30
_LEAST_ROUNDS, _MOST_ROUNDS = 2, 5
# The worst rows show only when a round has exposed them, so the worst case takes this many more.
_FURTHER_ROUNDS_FOR_WORST = 2
# From the first patch to the last: the first heat of its anneal, and the reach of its candidates.
_PATCH_HEATS = (0.1, 0.004)
_REACHES = (1.0, 0.2)
_PATCH_COOLING = 0.05

# The greatest variance is all plateaus, so a mean of high powers stands in for it: 2 to these powers, and then more.
_FIRST_SQUARINGS = 4
_FIRST_PATCH_SQUARINGS = 6
# A row that was worse in earlier rounds may be so again. This share of its excess is remembered in each.
_MEMORY = 0.7


def better(one: Judged, other: Judged) -> Judged:
    return other if other.value < one.value else one


def _between(first: float, last: float, done: float) -> float:
    return first * (last / first) ** done


def _free_slots(land: Land) -> Ints:
    return np.arange(land.problem.fixed, land.problem.size)


def all_together(land: Land, start: Judged, rng: np.random.Generator, allowance: Allowance) -> Judged:
    """Here sites cross the map, which settles how many each cluster gets. A small problem is whole in this stage."""
    problem, is_worst_case = land.problem, land.criterion.is_worst_case
    slots = _free_slots(land)
    survey = Survey(land, start.design, start.variances if is_worst_case else None, reach=np.inf)
    rows = survey.rows(slots, max(_LEAST_ROWS, _ROWS_PER_SITE * problem.size), rng)
    offered = survey.candidates(slots, max(_LEAST_CANDIDATES, _CANDIDATES_PER_SITE * problem.size), rng)
    patch = patch_of(land, start.design, slots, rows, offered)
    if patch is None:
        return start
    sweeps = allowance.effort * min(_MOST_SWEEPS, _WORK / work_of_sweep(patch))
    count = int(np.clip(sweeps / _SWEEPS_PER_ANNEAL, 1, _MOST_ANNEALS))
    hot = _HOT * min(1, sweeps / count / _SWEEPS_TO_MELT)
    squarings = _FIRST_SQUARINGS if is_worst_case else 0
    has_every_row = len(rows.points) == len(problem.demand)
    schedule = Schedule(sweeps / count, hot, min(hot, _COLD), squarings, by_greatest=is_worst_case and has_every_row)
    return land.judged(np.r_[start.design[: problem.fixed], annealed(patch, schedule, count, rng, allowance)])


class _Rounds:
    """Neighbouring sites move while all the others are held, ever cooler and ever nearer to where they are."""

    def __init__(self, land: Land, rng: np.random.Generator, allowance: Allowance) -> None:
        self._land = land
        self._rng = rng
        self._allowance = allowance
        self._patches_per_round = math.ceil(land.problem.free / _PATCH_SITES)
        usual = min(max(_PATCHES / self._patches_per_round, _LEAST_ROUNDS), _MOST_ROUNDS)
        if land.criterion.is_worst_case:
            usual += _FURTHER_ROUNDS_FOR_WORST
        self._count = max(1, round(usual * allowance.effort))
        self._sweeps = max(1, _PATCH_SWEEPS * min(1, usual * allowance.effort))
        self._patches = 0

    def _progress(self) -> float:
        return self._allowance.progress(self._patches / (self._count * self._patches_per_round))

    @property
    def is_over(self) -> bool:
        return self._progress() == 1

    def _schedule(self, done: float, has_every_site: bool) -> Schedule:
        hot = _between(*_PATCH_HEATS, done)
        squarings = 0
        if self._land.criterion.is_worst_case:
            squarings = round(_between(_FIRST_PATCH_SQUARINGS, MOST_SQUARINGS, done))
        by_greatest = has_every_site and squarings == MOST_SQUARINGS
        return Schedule(self._sweeps, hot, hot * _PATCH_COOLING, squarings, by_greatest)

    def _lateness(self) -> float:
        """From 0 in the first round to 1 in the last, which is all there is at a low effort."""
        return 1 if self._count == 1 else min(1, self._progress() * self._count / (self._count - 1))

    def after_one(self, design: Ints, worries: Floats | None) -> Ints:
        land, rng = self._land, self._rng
        design = design.copy()
        lateness = self._lateness()
        survey = Survey(land, design, worries, _between(*_REACHES, lateness))
        schedule = self._schedule(lateness, self._patches_per_round == 1)
        waiting = _free_slots(land)
        for patches_left in range(self._patches_per_round, 0, -1):
            if self.is_over:
                break
            slots = survey.nearest(rng.choice(waiting), waiting, len(waiting) // patches_left)
            waiting = np.setdiff1d(waiting, slots)
            rows = survey.rows(slots, _PATCH_ROWS, rng)
            if patch := patch_of(land, design, slots, rows, survey.candidates(slots, _PATCH_CANDIDATES, rng)):
                design[slots] = annealed(patch, schedule, 1, rng, Allowance())
            self._patches += 1
        return design


def in_patches(land: Land, start: Judged, rng: np.random.Generator, allowance: Allowance) -> Judged:
    """It is no worse than `start`."""
    rounds = _Rounds(land, rng, allowance)
    if not land.criterion.is_worst_case:
        design = start.design
        while not rounds.is_over:
            design = rounds.after_one(design, None)
        return start if design is start.design else better(start, land.judged(design))
    best = latest = start
    worries = start.variances
    while not rounds.is_over:
        latest = land.judged(rounds.after_one(latest.design, worries))
        worries = latest.variances + _MEMORY * np.maximum(worries - latest.variances, 0)
        best = better(best, latest)
    return best
