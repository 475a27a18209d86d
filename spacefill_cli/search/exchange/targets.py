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
from spacefill_cli.search.exchange.anneals import COLD, HOT, REFUSALS, WARM, best_of_chains, pace_for, rules_for
from spacefill_cli.search.exchange.chain import Chain
from spacefill_cli.search.exchange.lists import Lists

# The price on money holds still where the target is met this share of the time.
_TIME_ON_TARGET = 0.4

# To cover every row, each has a penalty, in the cost of a site. It rises in each sweep that leaves the row uncovered.
_FIRST_PENALTY = 0.1
_RISE, _STEP, _FALL = 1.05, 0.001, 0.002
_CEILING = 1e6
# To finish a cover, penalties rise this fast and never fall, for at most so many sweeps.
_FINISHING_RISE = 1.3
_FINISHING_SWEEPS = 150
# Rows count 1 each, so this is between none and one.
_NO_ROW = 0.5


def _share_chain(lists: Lists, start: Ints, is_warm: bool, rng: np.random.Generator, allowance: Allowance) -> Chain:
    assert lists.problem.share is not None
    target = float(lists.penalties.sum()) * (1 - lists.problem.share * (1 - ROUNDING_OF_SUM / 2))
    rules = rules_for(lists)._replace(target=target, steers_to_target=True)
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
        chain.run(0, 0, _FINISHING_SWEEPS * pace.sweep, holds_price=True)
    return chain


def covering_rules(lists: Lists, opening: float) -> Rules:
    """For lists in which every row weighs 1, and has to be covered."""
    return rules_for(lists, opening)._replace(target=_NO_ROW, rise=_RISE, step=_STEP, ceiling=_CEILING, fall=_FALL)


def _finish_cover(chain: Chain, work: float) -> None:
    rules, penalties = chain.rules, chain.penalties.copy()
    chain.rules = rules._replace(rise=_FINISHING_RISE, fall=0.0, stops=True)
    chain.undercuts, chain.price = False, 0.0
    chain.run(0, 0, work)
    chain.rules, chain.penalties[:] = rules, penalties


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
        _finish_cover(chain, _FINISHING_SWEEPS * pace.sweep)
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
