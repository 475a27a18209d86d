"""Minimax by exchanges, for limits or listed pairs: covers of every row at ever smaller radii."""

from dataclasses import replace
from functools import partial

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.model.problem import Problem
from spacefill_cli.model.run import Run
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.annealing.schedule import anneal
from spacefill_cli.search.exchange.anneals import COLD, HOT, REFUSALS, WARM, pace_for
from spacefill_cli.search.exchange.chain import Chain
from spacefill_cli.search.exchange.coarse import around, is_listable
from spacefill_cli.search.exchange.lists import cover_pairs, lists_of
from spacefill_cli.search.exchange.targets import covering_rules
from spacefill_cli.search.exchange.trips import least_trips
from spacefill_cli.search.rationed_starts import adapted
from spacefill_cli.search.set_cover.minimax import is_steered, minimax
from spacefill_cli.search.streams import copies_of
from spacefill_cli.space.radius_index import Pairs

_COPIES = 2
_SHARE_FOR_STEEP, _STEEP_EFFORT = 0.3, 0.6
_SHARE_BEFORE_EXCHANGES = 0.65
# How much less than the present radius is asked for, as a share of it. Each failure moves on to the next, and 0 asks
# for any gain at all.
_STEPS = (0.04, 0.01, 0.003, 0.0, 0.0)
# One try may take this share of the work, and all together the whole.
_SHARE_PER_TRY = 0.15
# On a large problem, the candidates are those around the sites, within about this share of the radius.
_NEARBY = 0.25
# What it costs to set a try up.
_WORK_PER_PAIR = 40


def _radius_in(pairs: Pairs, design: Ints) -> float:
    """Of a design that leaves each row at least one of its pairs."""
    distances = np.where(np.isin(pairs.partners, design, kind="table"), pairs.distances, np.inf)
    return float(np.minimum.reduceat(distances, pairs.starts[:-1]).max())


def _tighten(
    own: Problem, members: Ints, pairs: Pairs, design: Ints, rng: np.random.Generator, allowance: Allowance
) -> tuple[float, Ints]:
    """The least radius reached, and its design. Candidates are counted as in `own`."""
    ones = np.ones(len(own.demand))
    penalties: Floats = ones
    radius = _radius_in(pairs, design)
    failures, spent, work = 0, 0.0, None
    while failures < len(_STEPS) and radius > 0:
        near = pairs.only(pairs.distances < radius * (1 - _STEPS[failures]))
        if not np.diff(near.starts).all():
            failures += 1
            continue
        lists = lists_of(own, members, near.starts, near.partners, ones)
        chain = Chain(lists, covering_rules(lists, 0.0)._replace(stops=True), design, rng)
        chain.penalties[:] = penalties
        chain.refusals = REFUSALS[-1]
        if work is None:
            pace = pace_for(chain, allowance)
            work = pace.anneals * pace.work
        if allowance.progress(spent / work) == 1:
            break
        one_try = Allowance(seconds=allowance.seconds_left * _SHARE_PER_TRY)
        hot = HOT if failures == len(_STEPS) - 1 else WARM
        spent += chain.cool(hot, COLD, work * _SHARE_PER_TRY, one_try) + _WORK_PER_PAIR * len(pairs.partners)
        if chain.meets_target:
            design, penalties = chain.sites, chain.penalties
            radius = _radius_in(pairs, design)
        else:
            failures += 1
    return radius, design


def _tightened(problem: Problem, design: Ints, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """A design whose worst distance is less than this one's, if one is found."""
    radius = problem.value(design) * (1 + problem.metric.slack)
    problem = replace(problem, radius=radius, share=1)
    if allowance.expired or not 0 < radius < np.inf:
        return design
    own, members, pairs = cover_pairs(problem, None if is_listable(problem) else around(problem, design, _NEARBY, rng))
    start = np.flatnonzero(np.isin(members, design))
    outcomes = copies_of(partial(_tighten, own, members, pairs, start), _COPIES, rng, allowance)
    return members[min(outcomes, key=lambda outcome: outcome[0])[1]]


def minimax_by_exchanges(problem: Problem, rng: np.random.Generator, allowance: Allowance, start: Ints | None) -> Run:
    """A steep anneal, and then exchanges. On a large problem they may start from a design that ignores the limits."""
    # The radius that shrinks here is that of a region's nodes, so only they are to be covered.
    problem = replace(problem, region=None)
    steep = anneal if problem.suits_layout else least_trips
    run = steep(problem, rng, allowance.part(0, _SHARE_FOR_STEEP, _STEEP_EFFORT), start)
    design, done = run.design, _SHARE_FOR_STEEP
    unbound = replace(problem, constraints=())
    if is_steered(unbound):
        free_design = minimax(unbound, rng, allowance.part(done, _SHARE_BEFORE_EXCHANGES)).design
        if problem.allows(free_design):
            return Run(run.start, min(design, free_design, key=problem.loss))
        design = min(design, adapted(problem, free_design, design, rng), key=problem.loss)
        done = _SHARE_BEFORE_EXCHANGES
    return Run(run.start, _tightened(problem, design, rng, allowance.part(done, 1)))
