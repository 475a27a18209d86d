"""The least radius within which a number of sites leave everybody."""

from dataclasses import replace
from functools import partial

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.errors import InfeasibleError
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.annealing.schedule import anneal
from spacefill_cli.search.set_cover.methods import is_sharp_in_float32, suits_pricing
from spacefill_cli.search.set_cover.pool import Pool
from spacefill_cli.search.set_cover.pricing import anneal_at_size
from spacefill_cli.search.set_cover.swaps import Swaps, work_for
from spacefill_cli.search.starts import farthest_first, random_start
from spacefill_cli.search.streams import copies_of

_COPIES = 2
# The steep anneal's share of the time and its effort: before swaps alone, and before pricing.
_BEFORE_SWAPS = (0.3, 0.6)
_BEFORE_PRICING = (0.15, 0.1)
_SHARE_FOR_ANNEALING = 0.65
# With fewer free sites, their number moves in steps too coarse to steer a radius by.
_FEWEST_STEERED_SITES = 20
# While the swaps fail at a radius, it widens after each part of their work: by this share, and then ever more.
_FIRST_WIDENING = 0.003
_WIDENING_GROWTH = 1.5
_PARTS_OF_WORK = 10


def _radius_of(problem: Problem, design: Ints) -> float:
    return float(problem.metric.reach(problem.demand, problem.candidates[design], jobs=1).distances.max())


def _tightened(swaps: Swaps, work: float, allowance: Allowance) -> Ints:
    """The present sites, or a cover at a smaller radius. Each one found sets the radius just below its own."""
    problem = swaps.problem
    design = swaps.sites
    while (radius := _radius_of(problem, design)) > 0:
        swaps.shrink(float(np.nextafter(radius, 0)))
        if not swaps.seek(problem.size, work, allowance, work):
            break
        design = swaps.sites
    return design


def _by_swaps(problem: Problem, design: Ints, rng: np.random.Generator, allowance: Allowance) -> Ints:
    try:
        swaps = Swaps(problem, design, _radius_of(problem, design), rng, allowance.jobs)
    except InfeasibleError:
        return design
    return _tightened(swaps, work_for(problem, allowance), allowance)


def _in_pool(pool: Pool, cover: Ints, radius: float, rng: np.random.Generator, allowance: Allowance) -> Ints | None:
    """Bring a cover of about the right size to that size, and then tighten it. None if the swaps never get there."""
    work = pool.work(allowance)
    swaps = pool.swaps(cover, radius, rng, allowance.jobs)
    for part in range(_PARTS_OF_WORK):
        done = part / _PARTS_OF_WORK
        swaps.work = 0
        # With many rows, setting up would use the whole part, and no swap would ever be tried.
        setup = swaps.setup_work
        turn = allowance.turn(part, _PARTS_OF_WORK)
        if swaps.seek(pool.problem.size, setup + work / _PARTS_OF_WORK, turn, setup + work):
            return pool.design_of(_tightened(swaps, work * (1 - done), allowance.part(done, 1)))
        if allowance.expired:
            break
        swaps.widen(swaps.radius * (1 + _FIRST_WIDENING * _WIDENING_GROWTH**part))
    return None


def _by_pricing(problem: Problem, design: Ints, rng: np.random.Generator, allowance: Allowance) -> list[Ints]:
    radius = _radius_of(problem, design)
    annealed = anneal_at_size(problem, design, radius, rng, allowance.part(0, _SHARE_FOR_ANNEALING))
    search = partial(_in_pool, Pool(problem, annealed, annealed.cover), annealed.cover, annealed.radius)
    found = copies_of(search, _COPIES, rng, allowance.part(_SHARE_FOR_ANNEALING, 1))
    return [one for one in found if one is not None]


def _filled_up(problem: Problem, cover: Ints, rng: np.random.Generator, allowance: Allowance) -> Ints:
    design = farthest_first(problem, rng, cover)
    return design if problem.allows(design) else random_start(problem, rng, allowance, cover)


def is_steered(problem: Problem) -> bool:
    """Whether the priced annealing takes part."""
    return suits_pricing(problem) and problem.free >= _FEWEST_STEERED_SITES


def minimax(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None = None) -> Run:
    """A steep anneal, then covers at ever smaller radii. `start` may lack some sites."""
    is_priced = is_steered(problem)
    share, effort = _BEFORE_PRICING if is_priced else _BEFORE_SWAPS
    run = anneal(problem, rng, allowance.part(0, share, effort), start)
    rest = allowance.part(share, 1)
    # The radius that shrinks here is that of a region's nodes, so only they are to be covered.
    problem = replace(problem, region=None)
    if is_priced and is_sharp_in_float32(problem, _radius_of(problem, run.design)):
        found = _by_pricing(problem, run.design, rng, rest)
    else:
        found = copies_of(partial(_by_swaps, problem, run.design), _COPIES, rng, rest)
    best = min([*found, run.design], key=partial(_radius_of, problem))
    if len(best) < problem.size:
        # With a spacing, there may be no room to add to the cover, and another design then takes its place.
        best = min(_filled_up(problem, best, rng, rest), run.design, key=partial(_radius_of, problem))
    return Run(run.start, best)
