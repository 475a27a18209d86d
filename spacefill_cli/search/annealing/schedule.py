"""The fast search for coverage: which levels of detail to anneal on, how hot, and for how long."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.layout import Layout, lay_out, spaced_search
from spacefill_cli.model.criteria.coverage import Coverage
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.annealing.annealer import Annealer, Goal, tile_count
from spacefill_cli.search.annealing.levels import LOCAL_AXES, Level, Levels
from spacefill_cli.search.settings import Budget, copies_of
from spacefill_cli.search.starts import random_start

_ROWS_PER_SITE = 48
_STEEPEST = 48.0
_WORK_PER_SECOND = 4e7
# Temperatures, as shares of the mean cost of a site at q = 1.
_HOT, _WARM, _COLD = 0.03, 0.002, 0.0007


class Stage(NamedTuple):
    rows: int
    work: float
    hot: float
    cold: float


def _plan(problem: Problem, effort: float, local: bool, warm: bool) -> list[Stage]:
    """A long anneal on few rows, then short cool ones on more. A unit of work is one row against 16 trial places."""
    rows, free = len(problem.demand), problem.free
    first = min(rows, max(_ROWS_PER_SITE * problem.size, 4000))
    first = rows if 1.5 * first > rows else first
    visit = 150 + 9 * first / problem.size if local else 150 + 2 * first
    least = min(6e7, 1e6 + 3000 * free * len(problem.candidates))
    visits = 300 * free * float(np.clip(400 / free, 0.25, 1)) ** 0.5
    work = effort * min(max(visits * visit, least), 4e8 if local else 1e8)
    stages = [Stage(first, work, 2 * _WARM if warm else _HOT, _COLD)]
    while 32 * stages[-1].rows < rows and 0.15 * work > 6 * free * visit * 4 ** len(stages):
        stages.append(Stage(4 * stages[-1].rows, 0.15 * work, _WARM / 2 ** (len(stages) - 1), _COLD / 2 ** len(stages)))
    sweep = free * visit * rows / first
    # Every site gets a few visits on the full data, unless that would dwarf the search itself.
    if first < rows and sweep < 4 * work:
        is_cheap = 0.15 * work > 6 * sweep
        stages.append(Stage(rows, 0.15 * work, _WARM, _COLD / 2) if is_cheap else Stage(rows, 2.5 * sweep, 0, 0))
    return stages


def _cool(annealer: Annealer, stage: Stage, budget: Budget) -> tuple[float, Ints]:
    """The best design that a round ends on, and its score. The last three rounds only go downhill."""
    scale = max(annealer.goal.q**1.3, annealer.goal.q)
    rounds = int(np.clip(stage.work / (120 * annealer.level.demand.size + 5e4), 6, 200)) if stage.hot else 0
    # A round cannot be cut short, so under a time limit each must be a small part of it.
    quota = max(1, int(min(stage.work / (rounds + 3), budget.seconds * _WORK_PER_SECOND / 40)))
    kept, work, cooling = (annealer.score, annealer.sites), 0, budget.part(0, 0.92)
    while rounds and (done := cooling.progress(work / (stage.work * rounds / (rounds + 3)))) < 1:
        annealer.round(scale * stage.hot * (stage.cold / stage.hot) ** done, quota)
        kept, work = min(kept, (annealer.score, annealer.sites), key=lambda found: found[0]), work + quota
    if rounds:
        annealer.tolerance = 0.001
        annealer.restart(kept[1])
        kept = annealer.score, annealer.sites
    for step in range(3):
        if budget.expired:
            break
        # Tiles move unaware of each other, so the last word goes to a round that sees all.
        annealer.round(0, quota // (4 if step == 2 else 1) + 1, together=step == 2)
        kept = min(kept, (annealer.score, annealer.sites), key=lambda found: found[0])
    return kept


def _anneal_level(
    level: Level, sites: Ints, goal: Goal, stage: Stage, copies: int, rng: np.random.Generator, budget: Budget
) -> tuple[Ints, Ints]:
    """The start and the end of the best of some independent copies."""

    def one(stream: np.random.Generator, own: Budget) -> tuple[float, Ints, Ints]:
        annealer = Annealer(level, level.within(sites), goal, stream, own.jobs)
        annealer.build()
        start = annealer.sites
        return *_cool(annealer, stage._replace(work=stage.work / copies), own), start

    _, design, start = min(copies_of(one, copies, rng, budget), key=lambda found: found[0])
    return level.positions[start], level.positions[design]


def _search(
    problem: Problem, layout: Layout, spacing: float, start: Ints, warm: bool, rng: np.random.Generator, budget: Budget
) -> Run:
    criterion = problem.criterion if isinstance(problem.criterion, Coverage) else Coverage()
    p, q = criterion.p, min(criterion.q, 64) if criterion.q < np.inf else _STEEPEST
    levels = Levels(layout, q, budget.jobs)
    # Distant sites move independently only if a site's influence fades within a few neighbours.
    local = 0 < levels.axes < LOCAL_AXES and -p >= 3
    goal = Goal(p, q, problem.fixed, spacing, tile_count(problem.free) if local and not spacing else 1)
    stages = _plan(problem, budget.effort, local, warm)
    ends = np.cumsum([0] + [stage.work for stage in stages]) / sum(stage.work for stage in stages)
    sites = np.r_[layout.positions(start), np.full(problem.size - len(start), -1)]
    for number, stage in enumerate(stages):
        if number and budget.expired:
            break
        copies = 1 if goal.tiles > 1 or not stage.hot else 4 if problem.free < 30 and not number else 2
        level = levels.coarse(stage.rows, sites, rng)
        began, sites = _anneal_level(level, sites, goal, stage, copies, rng, budget.part(*ends[number : number + 2]))
        start = start if number else layout.order[began]
    return Run(start.astype(np.intp), layout.order[sites].astype(np.intp))


def anneal(problem: Problem, rng: np.random.Generator, budget: Budget, start: Ints | None = None) -> Run:
    """`start` may lack some sites; they are added where they help most."""
    layout, warm = lay_out(problem, budget.jobs), start is not None
    if not problem.spacing:
        return _search(problem, layout, 0, np.arange(problem.fixed) if start is None else start, warm, rng, budget)

    def attempt(own: Budget) -> Run:
        spaced = random_start(problem, rng, own, start)
        return spaced_search(
            problem, layout, spaced, lambda least: _search(problem, layout, least, spaced, warm, rng, own)
        )

    # Sites that may not come close can hardly pass each other, so a few of them do better from several starts.
    count = max(1, min(8, 60 // problem.free))
    runs = [attempt(budget.turn(number, count, 1).part(0, 1, 1 / count)) for number in range(count)]
    return runs[0] if count == 1 else min(runs, key=lambda run: problem.loss(run.design))
