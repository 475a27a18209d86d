"""The fewest sites that leave nobody beyond a radius."""

from dataclasses import replace

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.set_cover.fusion import fused
from spacefill_cli.search.set_cover.methods import is_sharp_in_float32, suits_pricing
from spacefill_cli.search.set_cover.pool import Pool
from spacefill_cli.search.set_cover.pricing import Annealed, anneal_at_radius
from spacefill_cli.search.set_cover.swaps import Swaps, completed, work_for
from spacefill_cli.search.streams import side_by_side

# A good cover has about this share of a greedy one's sites.
_SHARE_OF_GREEDY = 0.65
_SHARE_FOR_ANNEALING = 0.7
_MOST_AXES_OF_A_MAP = 3
# The annealing sees a region as this many nodes. The radius is cut by the margin over the root of the nodes to a site.
_NODES_PER_SITE = 600
_MOST_NODES = 400_000
_NODE_MARGIN = 0.5
# From a greedy cover, sites first go one in this many at a time. A step that fails has had a part of the work.
_SITES_PER_FIRST_STEP = 30
_PARTS_OF_WORK = 5
_STEP_DIVISOR = 3


def _thinned(swaps: Swaps, step: int, work: float, allowance: Allowance) -> Ints:
    """The smallest cover that swaps find from the present one, with `step` sites fewer each time at first."""
    least = swaps.problem.fixed + 1
    design = swaps.sites
    swaps.work = 0
    while len(design) > least:
        until = work if step == 1 else min(work, swaps.work + work / _PARTS_OF_WORK)
        if swaps.seek(max(len(design) - step, least), until, allowance, work):
            design = swaps.sites
        elif step > 1:
            step = max(step // _STEP_DIVISOR, 1)
        else:
            break
    return design


def _by_swaps(greedy: Swaps, allowance: Allowance) -> Ints:
    step = 1 + len(greedy.sites) // _SITES_PER_FIRST_STEP
    return _thinned(greedy, step, work_for(greedy.problem, allowance), allowance)


def _finely_filled(problem: Problem, radius: float, sites: int) -> tuple[Problem, float]:
    """A region with many more nodes, and a radius short enough that a cover of them leaves few gaps in between."""
    if problem.region is None:
        return problem, radius
    from spacefill_cli.space.lattices.demand import nodes_and_border

    count = min(_NODES_PER_SITE * sites, _MOST_NODES)
    nodes, weights = nodes_and_border(problem.region, count)
    return replace(problem, demand=nodes, weights=weights), radius / (1 + _NODE_MARGIN * np.sqrt(sites / count))


def _annealed(greedy: Swaps, rng: np.random.Generator, allowance: Allowance) -> tuple[Problem, Annealed]:
    """The problem that the priced annealing saw, and its outcome."""
    problem = greedy.problem
    expected = problem.fixed + 1 + int(_SHARE_OF_GREEDY * (len(greedy.sites) - problem.fixed))
    filled, shorter = _finely_filled(problem, greedy.radius, expected)
    return filled, anneal_at_radius(filled, shorter, expected, rng, allowance)


def priced_cover(problem: Problem, radius: float, rng: np.random.Generator, allowance: Allowance) -> Annealed:
    """The priced annealing alone, which minds the costs and no constraint."""
    return _annealed(completed(problem, np.arange(problem.fixed), radius, rng, allowance), rng, allowance)[1]


def _by_pricing(greedy: Swaps, rng: np.random.Generator, allowance: Allowance) -> Ints:
    problem, radius = greedy.problem, greedy.radius
    filled, annealed = _annealed(greedy, rng, allowance.part(0, _SHARE_FOR_ANNEALING))
    cover = min(completed(problem, annealed.cover, radius, rng, allowance).sites, greedy.sites, key=len)
    pool = Pool(filled, annealed, cover)

    def in_pool(stream: np.random.Generator, own: Allowance) -> Ints:
        return pool.design_of(_thinned(pool.swaps(cover, radius, stream, own.jobs), 1, pool.work(own), own))

    def from_greedy(stream: np.random.Generator, own: Allowance) -> Ints:
        return _by_swaps(greedy, own)

    # Where a site has few rows, or many neighbours, swaps alone can beat the annealing.
    is_open_contest = greedy.has_every_row or problem.demand.shape[1] > _MOST_AXES_OF_A_MAP
    tasks = [in_pool, from_greedy if is_open_contest else in_pool]
    one, other = side_by_side(tasks, rng, allowance.part(_SHARE_FOR_ANNEALING, 1))
    # Fusion looks at a region's nodes alone, and could open a gap between them.
    return fused(problem, radius, one, other, allowance.jobs) if problem.region is None else min(one, other, key=len)


def fewest_sites(problem: Problem, radius: float, rng: np.random.Generator, allowance: Allowance) -> Run:
    """The smallest cover found. Every row must have a candidate within `radius`, in the metric's unit."""
    greedy = completed(problem, np.arange(problem.fixed), radius, rng, allowance)
    start = greedy.sites
    is_priced = suits_pricing(problem) and len(start) > problem.fixed + 1 and is_sharp_in_float32(problem, radius)
    return Run(start, _by_pricing(greedy, rng, allowance) if is_priced else _by_swaps(greedy, allowance))
