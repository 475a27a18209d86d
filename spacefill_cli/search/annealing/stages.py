"""The plan of an anneal on coverage: which levels of detail, how hot, and for how long.

A unit of work is one row against 16 trial places, and a sweep visits every free site once.
"""

from typing import NamedTuple

import numpy as np

from spacefill_cli.model.problem import Problem
from spacefill_cli.search.annealing.levels import LEAST_REDUCTION

# The first level's rows. With fewer the search roams farther, on a rougher picture of the demand.
_ROWS_PER_SITE = 48
_FEWEST_ROWS = 4000
# Each level has this many times the rows of the last, and is made only if the whole has so many times more again.
_REFINEMENT = 4
_LEAST_REMAINING_REDUCTION = 8

# What a visit costs: a fixed part, and the rows of some sites around it. If its reach is not local, every row twice.
_WORK_PER_VISIT = 150
_SITES_IN_REACH = 9
_WORK_PER_DISTANT_ROW = 2
# The first stage's sweeps. Beyond _MANY_SITES they fall so that the visits stay as many, but not below the fewest.
_SWEEPS = 300
_MANY_SITES = 400
_FEWEST_SWEEPS = 110
# A small problem gets more sweeps than that, as they cost little: this work for each site and candidate, in a range.
_WORK_PER_CHOICE = 3000
_SMALL_WORK_RANGE = (1e6, 6e7)
_MOST_LOCAL_WORK = 4e8
_MOST_DISTANT_WORK = 1e8
# Each later stage gets this share of the first one's work, and anneals only if that pays for enough sweeps.
_LATER_SHARE = 0.15
_FEWEST_COOLING_SWEEPS = 6
# Otherwise the full data get a few sweeps downhill, unless one would cost so many times the first stage.
_DOWNHILL_SWEEPS = 2.5
_DEAREST_SWEEP = 4
# It takes more sites than one patch holds to gain from patches.
_FEWEST_PATCHED_SITES = 30
# From this q on, one flaw costs so much that patches get this many times the first stage's work on top of it.
_STEEP_Q = 4
_STEEP_PATCHING = 2.5
# Below it, they take this share of that work, and the place of its coldest rounds.
_GENTLE_PATCHING = 0.3

# Temperatures, as shares of the mean cost of a site at q = 1: one that melts a design, one that only loosens it, and
# one at which it has set.
_HOT = 0.03
_WARM = 0.002
_COLD = 0.0007


class Stage(NamedTuple):
    """An anneal on about so many rows, from one temperature down to another."""

    rows: int
    work: float
    hot: float
    cold: float
    patching: float = 0
    """The further work that goes into patches of the result."""

    @property
    def all_work(self) -> float:
        return self.work + self.patching

    @property
    def is_downhill(self) -> bool:
        return not self.hot


def _first_rows(problem: Problem) -> int:
    rows = len(problem.demand)
    wanted = max(_ROWS_PER_SITE * problem.size, _FEWEST_ROWS)
    return rows if LEAST_REDUCTION * wanted > rows else wanted


def _first_work(problem: Problem, visit: float, is_local: bool) -> float:
    """At an effort of 1, given the work of a visit."""
    free = problem.free
    visits = free * float(np.clip(_SWEEPS * _MANY_SITES / free, _FEWEST_SWEEPS, _SWEEPS))
    least, most = _SMALL_WORK_RANGE
    if_small = min(most, least + _WORK_PER_CHOICE * free * len(problem.candidates))
    return min(max(visits * visit, if_small), _MOST_LOCAL_WORK if is_local else _MOST_DISTANT_WORK)


def _first_stage(problem: Problem, rows: int, work: float, is_local: bool, is_warm: bool) -> Stage:
    q = problem.criterion.powers.q
    hot = 2 * _WARM if is_warm else _HOT
    # A patch would keep no constraint, and at q = inf the anneal is only a start for another search.
    is_unbound = not problem.constraints and not problem.needs_ledger
    can_patch = is_local and is_unbound and q < np.inf and problem.free >= _FEWEST_PATCHED_SITES
    if can_patch and q >= _STEEP_Q:
        return Stage(rows, work, hot, _COLD, _STEEP_PATCHING * work)
    # At a gentle q, patches would gain less than the error of merging rows.
    if can_patch and rows == len(problem.demand):
        return Stage(rows, (1 - _GENTLE_PATCHING) * work, hot, _WARM, _GENTLE_PATCHING * work)
    return Stage(rows, work, hot, _COLD)


def plan(problem: Problem, effort: float, is_local: bool, is_warm: bool) -> list[Stage]:
    """A long anneal on few rows, then short cool ones on more.

    Args:
        is_local: whether a site's influence fades within a few neighbours.
        is_warm: whether the start is a good design, which is not to be melted.
    """
    rows = len(problem.demand)
    first_rows = _first_rows(problem)
    if is_local:
        visit = _WORK_PER_VISIT + _SITES_IN_REACH * first_rows / problem.size
    else:
        visit = _WORK_PER_VISIT + _WORK_PER_DISTANT_ROW * first_rows
    work = effort * _first_work(problem, visit, is_local)
    later_work = _LATER_SHARE * work
    stages = [_first_stage(problem, first_rows, work, is_local, is_warm)]

    while _LEAST_REMAINING_REDUCTION * _REFINEMENT * stages[-1].rows < rows:
        depth = len(stages)
        if later_work <= _FEWEST_COOLING_SWEEPS * problem.free * visit * _REFINEMENT**depth:
            break
        stages.append(Stage(_REFINEMENT * stages[-1].rows, later_work, _WARM / 2 ** (depth - 1), _COLD / 2**depth))

    full_sweep = problem.free * visit * rows / first_rows
    if first_rows == rows or full_sweep >= _DEAREST_SWEEP * work:
        return stages
    if later_work > _FEWEST_COOLING_SWEEPS * full_sweep:
        return [*stages, Stage(rows, later_work, _WARM, _COLD / 2)]
    return [*stages, Stage(rows, _DOWNHILL_SWEEPS * full_sweep, hot=0, cold=0)]
