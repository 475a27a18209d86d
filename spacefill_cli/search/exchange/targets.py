"""The anneals on listed offers that seek the cheapest design to cover a share of the weight, or every row.

Anneals of two kinds take turns. One lets a price hold the design near its target, and the other seeks the target on a
budget just below the cheapest design so far.
"""

from functools import partial

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.exchange import Rules
from spacefill_cli.model.constraints.base import ROUNDING_OF_SUM
from spacefill_cli.search.allowance import Allowance
from spacefill_cli.search.exchange.anneals import (
    COLD,
    FINISHING_SWEEPS,
    HOT,
    REFUSALS,
    WARM,
    best_of_chains,
    pace_for,
    rules_for,
    serve_the_rest,
    serving_all,
)
from spacefill_cli.search.exchange.chain import Chain
from spacefill_cli.search.exchange.lists import Lists

# The price on money holds still where the target is met this share of the time.
_TIME_ON_TARGET = 0.4

# To cover every row, each begins with this penalty, in the cost of a site.
_FIRST_PENALTY = 0.1


def _share_chain(lists: Lists, start: Ints, is_warm: bool, rng: np.random.Generator, allowance: Allowance) -> Chain:
    assert lists.problem.share is not None
    target = float(lists.penalties.sum()) * (1 - lists.problem.share * (1 - ROUNDING_OF_SUM / 2))
    rules = rules_for(lists)._replace(target=target, counts_paid=False, steers_to_target=True)
    chain = Chain(lists, rules, start, rng)
    chain.refusals = _TIME_ON_TARGET
    pace = pace_for(chain, allowance)
    for number in range(pace.anneals):
        chain.undercuts = number % 2 == 1 and chain.has_met_target
        chain.rules = rules._replace(steers_to_target=not chain.undercuts)
        chain.refusals = REFUSALS[0] if chain.undercuts else _TIME_ON_TARGET
        chain.cool(WARM if is_warm and not number else HOT, COLD, pace.work, allowance.turn(number, pace.anneals))
        if allowance.expired:
            break
    if not chain.has_met_target:
        chain.rules, chain.price = rules._replace(stops=True), 0.0
        chain.run(0, 0, FINISHING_SWEEPS * pace.sweep, holds_price=True)
    return chain


def covering_rules(lists: Lists, opening: float) -> Rules:
    """For lists in which every row weighs 1, and has to be covered."""
    return serving_all(rules_for(lists, opening))._replace(counts_paid=False)


def _cover_chain(lists: Lists, start: Ints, is_warm: bool, rng: np.random.Generator, allowance: Allowance) -> Chain:
    chain = Chain(lists, covering_rules(lists, 0.0), start, rng)
    chain.rules = chain.rules._replace(opening=chain.rations.usual_price(start, worth=1))
    # A cover that is good already has each row's need priced high enough to keep it.
    chain.penalties[:] = 1 if is_warm else _FIRST_PENALTY
    chain.restart(start)
    pace = pace_for(chain, allowance)
    for number in range(pace.anneals):
        chain.undercuts, chain.price = number % 2 == 1 and chain.has_met_target, 0.0
        chain.cool(WARM if is_warm and not number else HOT, COLD, pace.work, allowance.turn(number, pace.anneals))
        chain.undercuts, chain.price = False, 0.0
        serve_the_rest(chain, pace)
        if allowance.expired:
            break
    return chain


def cheapest(lists: Lists, start: Ints, is_warm: bool, rng: np.random.Generator, allowance: Allowance) -> Ints:
    """The cheapest design found that covers the problem's share, or else the one that falls least short.

    Args:
        lists: in which every row weighs 1, if all are to be covered.
        start: keeps the constraints. If it `is_warm`, it is too good to be melted at once.
    """
    search = _cover_chain if lists.problem.share == 1 else _share_chain
    return best_of_chains(lists, partial(search, lists, lists.positions(start), is_warm), rng, allowance)
