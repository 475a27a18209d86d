"""The anneal on listed offers that seeks the best design within the limits, and what all such anneals share."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.exchange import Rules
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.exchange.chain import Chain
from spacefill_cli.search.exchange.lists import Lists
from spacefill_cli.search.streams import copies_of

HOT, WARM, COLD = 0.06, 0.015, 0.006
"""Temperatures, as shares of a site's worth: one that melts a design, one that loosens it, and one that sets it."""
REFUSALS = (0.8, 0.5)
"""For one anneal after another. The best designs spend nearly all, and a price that leaves money idle hides them."""

_CHAINS = 2
# A sweep is a move for each site. A chain makes this many, within a range of work.
_SWEEPS = 5000
_WORK_RANGE = (5e8, 3e9)
# A tiny problem has few designs to visit, and gets only this much work for each candidate squared.
_WORK_PER_PAIR_OF_CANDIDATES = 2e4
# Few sites gain more from several short anneals than from a long one. Each has so many sweeps for each site.
_SWEEPS_PER_SITE = 30
# On a budget, a slow anneal nearly always ends in the same way to spend it, which need not be the best.
_SWEEPS_PER_SITE_ON_BUDGET = 6
# The share of the moves that close several sites. They trade money and room, and else cost more than they gain.
_SEVERAL_UNDER_LIMITS, _SEVERAL_OTHERWISE = 0.4, 0.1
# The last sweeps of an anneal go downhill and spend what is left. Among very many sites, they get only this share.
_LAST_SWEEPS = 5
_MOST_LAST_SHARE = 0.2

# Where every row must be served, penalties change by these in a sweep. Slower ones settle better, and take longer to.
_RISE, _STEP, _FALL = 1.05, 0.001, 0.002
_CEILING = 1e7
_FINISHING_RISE = 1.3
FINISHING_SWEEPS = 150
"""The most that go into meeting a target once an anneal is over."""
# Rows count 1 each, so this is between none and one.
_NO_ROW = 0.5


class Pace(NamedTuple):
    """How a chain's work is spent."""

    sweep: float
    """The work of one."""
    anneals: int
    work: float
    """Of each anneal."""


def rules_for(lists: Lists, opening: float = 0.0) -> Rules:
    """For the least that the rows pay, plus `opening` times the sites' costs."""
    problem = lists.problem
    is_limited = bool(problem.constraints) or not problem.size
    return Rules(
        fixed=problem.fixed,
        fewest=problem.size or max(problem.fixed, 1),
        most=problem.size or len(problem.candidates),
        several=_SEVERAL_UNDER_LIMITS if is_limited else _SEVERAL_OTHERWISE,
        opening=opening,
        target=np.inf,
        counts_paid=True,
        stops=False,
        steers_to_target=False,
        rise=1.0,
        step=0.0,
        ceiling=np.inf,
        fall=0.0,
        scale=float(lists.penalties.sum()),
    )


def serving_all(rules: Rules) -> Rules:
    """For lists in which every row weighs 1. Its penalty rises in each sweep that leaves it unserved."""
    return rules._replace(target=_NO_ROW, rise=_RISE, step=_STEP, ceiling=_CEILING, fall=_FALL)


def serve_the_rest(chain: Chain, pace: Pace) -> None:
    """Go downhill with penalties that soar, until every row is served or that seems hopeless."""
    rules, penalties = chain.rules, chain.penalties.copy()
    chain.rules = rules._replace(rise=_FINISHING_RISE, fall=0.0, stops=True)
    chain.run(0, 0, FINISHING_SWEEPS * pace.sweep)
    chain.rules, chain.penalties[:] = rules, penalties


def pace_for(chain: Chain, allowance: Allowance) -> Pace:
    """From a trial of the chain, downhill, which also opens the sites that pay."""
    sweep = chain.settle_down(allowance)
    work = min(float(np.clip(_SWEEPS * sweep, *_WORK_RANGE)), _WORK_PER_PAIR_OF_CANDIDATES * chain.candidates**2)
    work *= allowance.effort
    sweeps_per_site = _SWEEPS_PER_SITE if chain.rations.budget == np.inf else _SWEEPS_PER_SITE_ON_BUDGET
    anneals = max(1, int(work / (sweeps_per_site * chain.moves_in_sweep * sweep)))
    return Pace(sweep, anneals, work / anneals)


def best_of_chains(
    lists: Lists,
    search: Callable[[np.random.Generator, Allowance], Chain],
    rng: np.random.Generator,
    allowance: Allowance,
) -> Ints:
    """The best design, as the caller counts candidates, of some searches side by side."""
    return lists.members[min(copies_of(search, _CHAINS, rng, allowance), key=lambda chain: chain.record).best]


def _spend_the_rest(chain: Chain, pace: Pace) -> None:
    price, chain.price = chain.price, 0.0
    chain.run(0, 0, min(_LAST_SWEEPS * pace.sweep, _MOST_LAST_SHARE * pace.work), holds_price=True)
    chain.price = price


def _paying_least(
    lists: Lists, rules: Rules, start: Ints, is_warm: bool, rng: np.random.Generator, allowance: Allowance
) -> Chain:
    chain = Chain(lists, rules, start, rng)
    pace = pace_for(chain, allowance)
    for number in range(pace.anneals):
        chain.refusals = REFUSALS[number % len(REFUSALS)]
        chain.cool(WARM if is_warm and not number else HOT, COLD, pace.work, allowance.turn(number, pace.anneals))
        if not chain.meets_target:
            serve_the_rest(chain, pace)
        _spend_the_rest(chain, pace)
        if allowance.expired:
            break
    chain.restart(chain.best)
    _spend_the_rest(chain, pace)
    return chain


def least_paid(
    lists: Lists, start: Ints, is_warm: bool, rng: np.random.Generator, allowance: Allowance, opening: float = 0.0
) -> Ints:
    """The design for which the rows pay least, with `opening` times its cost added.

    Args:
        start: keeps the constraints. If it `is_warm`, it is too good to be melted at once.
    """
    rules = rules_for(lists, opening)
    # Where some pairs cannot be travelled, a row without an offer may have no site at all.
    if not lists.is_cover and not lists.problem.metric.is_complete:
        rules = serving_all(rules)
    search = partial(_paying_least, lists, rules, lists.positions(start), is_warm)
    return best_of_chains(lists, search, rng, allowance)
