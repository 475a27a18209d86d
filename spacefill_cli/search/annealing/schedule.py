"""The fast search for coverage: it carries out the stages, each in rounds at falling temperatures."""

from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.coverage import WORK_PER_SECOND
from spacefill_cli.kernels.head_start import compile_coverage
from spacefill_cli.kernels.layout import Layout
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.annealing.annealer import FINE_TOLERANCE, Annealer, Objective, tile_count
from spacefill_cli.search.annealing.levels import LOCAL_AXES, Level, Levels
from spacefill_cli.search.annealing.patches import patch_up
from spacefill_cli.search.annealing.stages import Stage, plan
from spacefill_cli.search.layout import Q_FOR_INFINITY, STEEPEST_Q, Spacing, lay_out, spaced_search, spacings_to_try
from spacefill_cli.search.rations import Rations
from spacefill_cli.search.starts import random_start
from spacefill_cli.search.streams import copies_of

# Up to this p, a site's influence fades within a few neighbours, so distant sites can move independently.
_SOFTEST_LOCAL_P = -3
# A looser tolerance makes visits cheaper. It is safe from this p on, where distant terms add up to little.
_USUAL_TOLERANCE = 0.04
_LOOSE_TOLERANCE = 0.12
_SOFTEST_LOOSE_P = -5
# A steeper criterion has higher barriers, so temperatures grow with q to this power.
_HEAT_EXPONENT = 1.3
# The heat that melts a patch at q = 1. Held by the sites around it, it has barriers that rise faster with q.
_PATCH_HEAT = 0.015
_PATCH_HEAT_EXPONENT = 1.65

# More rounds cool more smoothly, but each ends by recomputing every row. This much work in a round makes up for that.
_ROUND_WORK_PER_ROW = 120
_LEAST_ROUND_WORK = 5e4
_ROUNDS_RANGE = (6, 200)
# A round cannot be cut short, so under a time limit each must be a small part of it.
_FEWEST_TIMED_ROUNDS = 40
# The last rounds only go downhill, in the rest of the time and with a tolerance that hides no gain.
_DOWNHILL_ROUNDS = 3
_SHARE_FOR_COOLING = 0.92
# The very last runs on one thread, so it does only a part of a round's work.
_LAST_ROUND_DIVISOR = 4

_FEW_SITES = 30
# Under constraints sites can hardly pass each other, so a few of them do better from several starts.
_MOST_CONSTRAINED_STARTS = 8
_SITES_IN_ALL_STARTS = 60


class _Found(NamedTuple):
    score: float
    sites: Ints
    price: float
    """Of money, for the next stage to go on from."""


def _present(annealer: Annealer) -> _Found:
    return _Found(annealer.score, annealer.sites, annealer.purser.price if annealer.purser else 0)


def _better(kept: _Found, annealer: Annealer) -> _Found:
    return _present(annealer) if annealer.score < kept.score else kept


def _cooling_rounds(stage: Stage, rows: int) -> int:
    if stage.is_downhill:
        return 0
    return int(np.clip(stage.work / (_ROUND_WORK_PER_ROW * rows + _LEAST_ROUND_WORK), *_ROUNDS_RANGE))


def _heat_scale(q: float, exponent: float) -> float:
    return max(q**exponent, q)


def _cool(annealer: Annealer, stage: Stage, work: float, quota: int, allowance: Allowance) -> Ints:
    """The best design that a round ends on, over `work` in rounds of `quota`."""
    scale = _heat_scale(annealer.objective.q, _HEAT_EXPONENT)
    best = _present(annealer)
    spent = 0
    while (done := allowance.progress(spent / work)) < 1:
        annealer.round(scale * stage.hot * (stage.cold / stage.hot) ** done, quota)
        best = _better(best, annealer)
        spent += quota
    return best.sites


def _descend(annealer: Annealer, quota: int, allowance: Allowance) -> _Found:
    best = _present(annealer)
    for number in range(_DOWNHILL_ROUNDS):
        if allowance.expired:
            break
        if number < _DOWNHILL_ROUNDS - 1:
            annealer.round(0, quota + 1)
        else:
            annealer.round(0, quota // _LAST_ROUND_DIVISOR + 1, is_last=True)
        best = _better(best, annealer)
    return best


def _run_stage(annealer: Annealer, stage: Stage, allowance: Allowance) -> _Found:
    rounds = _cooling_rounds(stage, annealer.level.demand.size)
    all_rounds = rounds + _DOWNHILL_ROUNDS
    timed_quota = allowance.seconds * WORK_PER_SECOND / _FEWEST_TIMED_ROUNDS
    quota = max(1, int(min(stage.work / all_rounds, timed_quota)))
    if rounds:
        cooled = _cool(annealer, stage, stage.work * rounds / all_rounds, quota, allowance.part(0, _SHARE_FOR_COOLING))
        annealer.tolerance = FINE_TOLERANCE
        annealer.restart(cooled)
    return _descend(annealer, quota, allowance)


def _patched(annealer: Annealer, found: _Found, work: float, rng: np.random.Generator, allowance: Allowance) -> _Found:
    annealer.restart(found.sites)
    heat = _PATCH_HEAT * _heat_scale(annealer.objective.q, _PATCH_HEAT_EXPONENT)
    patch_up(annealer, heat, work, rng, allowance)
    return _better(found, annealer)


def _independent_copies(stage: Stage, is_first: bool, sites: int, tiles: int) -> int:
    """Small designs fall into different ruts, so they gain most from several tries."""
    if tiles > 1 or stage.is_downhill:
        return 1
    return 4 if is_first and sites < _FEW_SITES else 2


def _anneal_level(
    level: Level,
    sites: Ints,
    objective: Objective,
    stage: Stage,
    copies: int,
    rng: np.random.Generator,
    allowance: Allowance,
) -> tuple[Run, float]:
    """The best of some independent copies, which share the stage's work, and its price of money.

    Designs are positions in the layout.
    """
    shared_stage = stage._replace(work=stage.work / copies)

    def one_copy(stream: np.random.Generator, own: Allowance) -> tuple[Ints, _Found]:
        annealer = Annealer(level, level.from_layout(sites), objective, stream, own.jobs)
        annealer.build()
        start = annealer.sites
        if not stage.patching:
            return start, _run_stage(annealer, shared_stage, own)
        annealing_share = stage.work / stage.all_work
        annealed = _run_stage(annealer, shared_stage, own.part(0, annealing_share))
        return start, _patched(annealer, annealed, stage.patching / copies, stream, own.part(annealing_share, 1))

    start, best = min(copies_of(one_copy, copies, rng, allowance), key=lambda copy: copy[1].score)
    return Run(level.positions[start], level.positions[best.sites]), best.price


def _hot_tolerance(p: float, q: float, tiles: int) -> float:
    """A greater q magnifies the error, and a design too small for tiles has visits to spare."""
    is_forgiving = p <= _SOFTEST_LOOSE_P and q <= 1
    return _LOOSE_TOLERANCE if is_forgiving and tiles > 1 else _USUAL_TOLERANCE


def _search(
    problem: Problem,
    layout: Layout,
    spacing: Spacing,
    start: Ints,
    is_warm: bool,
    rng: np.random.Generator,
    allowance: Allowance,
) -> Run:
    """Go through the stages, from a `start` that may lack some sites."""
    p, q = problem.criterion.powers
    q = Q_FOR_INFINITY if q == np.inf else min(q, STEEPEST_Q)
    rations = Rations.of(problem).at(layout.order) if problem.needs_ledger else None
    levels = Levels(layout, q, allowance.jobs, rations)
    is_local = 0 < levels.axes < LOCAL_AXES and p <= _SOFTEST_LOCAL_P
    # Two tiles could each move a site up to their border, too close to the other's.
    tiles = tile_count(problem.free) if is_local and not problem.spacing else 1
    objective = Objective(p, q, problem.fixed, spacing, tiles, _hot_tolerance(p, q, tiles), rations)
    if problem.criterion.counts_costs:
        objective = objective._replace(opening=1 / (layout.unit * float(problem.weights.sum())))
    stages = plan(problem, allowance.effort, is_local, is_warm)
    shares = np.cumsum([0] + [stage.all_work for stage in stages]) / sum(stage.all_work for stage in stages)
    sites = np.r_[layout.positions(start), np.full(problem.size - len(start), -1)]
    for number, stage in enumerate(stages):
        is_first = number == 0
        if not is_first and allowance.expired:
            break
        level = levels.coarse(stage.rows, sites, rng)
        copies = _independent_copies(stage, is_first, problem.free, tiles)
        for_stage = allowance.part(shares[number], shares[number + 1])
        run, price = _anneal_level(level, sites, objective, stage, copies, rng, for_stage)
        objective = objective._replace(price=price)
        sites = run.design
        if is_first:
            start = layout.order[run.start]
    return Run(start.astype(np.intp), layout.order[sites].astype(np.intp))


def anneal(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """Anneal on coverage at the criterion's powers. `start` may lack some sites, which go where they help most."""
    if allowance.jobs > 1 and not problem.needs_ledger:
        compile_coverage()
    layout = lay_out(problem, allowance.jobs)
    is_warm = start is not None
    if not problem.constraints:
        first = np.arange(problem.fixed) if start is None else start
        return _search(problem, layout, Spacing(), first, is_warm, rng, allowance)
    spacings = spacings_to_try(problem, layout, allowance.jobs)

    def attempt(own: Allowance) -> Run:
        first = random_start(problem, rng, own, start)

        def search(spacing: Spacing) -> Run:
            return _search(problem, layout, spacing, first, is_warm, rng, own)

        return spaced_search(problem, spacings, first, search)

    count = max(1, min(_MOST_CONSTRAINED_STARTS, _SITES_IN_ALL_STARTS // problem.free))
    runs = [attempt(allowance.turn(number, count).with_effort(1 / count)) for number in range(count)]
    return runs[0] if count == 1 else min(runs, key=lambda run: problem.loss(run.design))
