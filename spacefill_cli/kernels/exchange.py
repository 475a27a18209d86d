"""Annealing by exchanges: close a few sites, open others where they gain most, and keep the outcome or undo it.

The energy is what the rows pay, plus the sites' costs at the price of money. Every design on the way keeps the quotas,
the budget, the spacing and the range of sizes, and the number of sites changes wherever that range lets it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lanes import WIDTH, bits, first_lane, load
from spacefill_cli.kernels.ledger import PRICE, SLACK, book, is_idle, steer
from spacefill_cli.kernels.offers import (
    NOBODY,
    PAID,
    UNSERVED_WEIGHT,
    close_site,
    is_cover,
    open_site,
    repay,
    sole_site,
)
from spacefill_cli.kernels.random import below, uniform

SIZE, BEST_SIZE, _LACKING, _POOLED, MOVES, _NEEDY, _UNTIL_SWEEP = range(7)
"""The entries of `Design.tally`."""
TALLIES = 7
BEST_SHORTFALL, BEST_SCORE, BEST_COST, SPENT = range(4)
"""The entries of `Design.record`."""
MOST_EXCHANGED = 8
"""Sites that one move may close, and likewise open."""
FEWEST_MOVES_IN_SWEEP = 8

# Of the moves that close several sites, this share close three. A further one is a neighbour of the last this often.
_THREE_SITES = 0.25
_NEIGHBOURLY = 0.6
_LOOKS_FOR_NEIGHBOUR = 8
# The first site is one beside an unserved row this often, and else the least needed of up to so many this often.
_BESIDE_NEED = 0.3
_LITTLE_NEEDED = 0.25
_MOST_SITES_COMPARED = 16
# A move starts by opening a candidate at random this often, and closes the sites that are too close to it.
_INTRUSIONS = 0.1
# The candidates to choose from are those with an offer for so many of a closed site's rows...
_ROWS_FOR_POOL = 3
_STRIDE = 7919  # A prime, which takes those rows from all over the list.
# ...and this often also up to so many blocks from anywhere.
_ROAMING = 0.3
_MOST_ROAMED = 128
# A candidate that is worse by this many temperatures has no odds to speak of.
_HOPELESS = 5
# What a move costs apart from the offers that it looks at.
_WORK_PER_MOVE = 300
# A record must be better by this share of what all would pay without sites, or it may be rounding.
_LEAST_GAIN = 1e-12


class Rules(NamedTuple):
    """What is sought."""

    fixed: int
    fewest: int  # sites, fixed ones included
    most: int
    several: float  # the share of the moves that close more than one site
    opening: float  # what a unit of cost counts for in the objective itself
    target: float  # the most weight that may go unserved, which comes before all else
    counts_paid: bool  # whether what the rows pay is part of the objective, or only guides the search
    stops: bool  # whether to stop at the first design that meets the target
    steers_to_target: bool  # whether the price of money rises while the target is met, and falls while it is not
    rise: float  # in each sweep, an unserved row's penalty is multiplied by this,
    step: float  # and this is added,
    ceiling: float  # up to this,
    fall: float  # and a served row's loses this share of what it has above its floor
    scale: float  # of the objective, for its rounding


class Design(NamedTuple):
    sites: Any  # [slot]; the fixed ones come first
    slots: Any  # [candidate]: its slot while it is a site
    clashes: Any  # [candidate]: the sites that are too close to it
    losses: Any  # [candidate]: what closing it cost when that was last tried
    best: Any  # [slot]
    record: Any
    tally: Any
    pool: Any  # the blocks of candidates that a move chooses from
    stamps: Any  # [block]: the last move that had it in the pool
    needy: Any  # the rows that were unserved at the last sweep
    closed: Any  # by the present move
    opened: Any
    random: Any


class Exchange(NamedTuple):
    market: Any
    too_close: Any  # `Offers` from each candidate to those that may not be sites with it
    ledger: Any
    design: Design


@helper
def _switch(exchange: Any, site: int, step: int) -> int:
    """Open a site (`step` 1) or close it (-1). Returns the work done."""
    market, too_close, ledger, design = exchange
    tally, stratum = design.tally, ledger.strata[site]
    tally[_LACKING] += min(ledger.surplus[stratum], 0)
    book(ledger, site, step)
    tally[_LACKING] -= min(ledger.surplus[stratum], 0)
    design.record[SPENT] += step * ledger.costs[site]
    others = too_close.partners[too_close.starts[site] : too_close.starts[site + 1]]
    for other in others:
        design.clashes[other] += step
    if step > 0:
        design.sites[tally[SIZE]], design.slots[site] = site, tally[SIZE]
        tally[SIZE] += 1
        return len(others) + open_site(market, site)
    tally[SIZE] -= 1
    last = design.sites[tally[SIZE]]
    design.sites[design.slots[site]], design.slots[last] = last, design.slots[site]
    return len(others) + close_site(market, site)


@inline
def _exponential(random: Any) -> float:
    return -math.log(1 - uniform(random))


@inline
def _any_of(offers: Any, item: int, random: Any) -> int:
    count = offers.starts[item + 1] - offers.starts[item]
    return whole(offers.partners[offers.starts[item] + below(random, count)]) if count else whole(NOBODY)


@inline
def _pool(design: Any, block: int) -> None:
    if design.stamps[block] != design.tally[MOVES]:
        design.stamps[block] = design.tally[MOVES]
        design.pool[design.tally[_POOLED]] = block
        design.tally[_POOLED] += 1


@helper
def _pool_offers_to(market: Any, design: Any, row: int) -> None:
    """Those that are better than what the row has."""
    offers, bundles = market.by_row, market.bundles
    if is_cover(market):
        for block in bundles.blocks[bundles.starts[row] : bundles.starts[row + 1]]:
            _pool(design, whole(block))
        return
    for entry in range(offers.starts[row], offers.starts[row + 1]):
        if offers.costs[entry] > market.paid[row]:
            break
        _pool(design, whole(offers.partners[entry]) // WIDTH)


@inline
def _pool_around(market: Any, design: Any, site: int) -> None:
    """For a site that has just closed."""
    offers = market.by_candidate
    first, count = offers.starts[site], offers.starts[site + 1] - offers.starts[site]
    _pool(design, site // WIDTH)
    wanted, offset = _ROWS_FOR_POOL, below(design.random, count)
    for turn in range(count):
        entry = first + (offset + turn * _STRIDE) % count
        row = offers.partners[entry]
        if market.paid[row] > (offers.costs[entry] if len(offers.costs) else 0):
            _pool_offers_to(market, design, whole(row))
            wanted -= 1
            if not wanted:
                break


@inline
def _pool_from_anywhere(design: Any) -> None:
    count = len(design.stamps)
    stride = 1 + count // _MOST_ROAMED
    for block in range(below(design.random, stride), count, stride):
        _pool(design, block)


@helper
def _site_beside(market: Any, design: Any, rules: Any, row: int) -> int:
    """A free site that serves a row near this one, or NOBODY."""
    for _ in range(0 if row == NOBODY else _LOOKS_FOR_NEIGHBOUR):
        candidate = _any_of(market.by_row, row, design.random)
        if candidate == NOBODY:
            break
        site = sole_site(market, _any_of(market.by_candidate, candidate, design.random))
        if site >= rules.fixed:
            return site
    return whole(NOBODY)


@helper
def _some_site(exchange: Any, rules: Any) -> int:
    """A free one, often little needed for what it costs. It is NOBODY if there is none."""
    _, _, ledger, design = exchange
    free = design.tally[SIZE] - rules.fixed
    if not free:
        return whole(NOBODY)
    tries = 1 + below(design.random, _MOST_SITES_COMPARED) if uniform(design.random) < _LITTLE_NEEDED else 1
    site, least_worth = whole(NOBODY), np.inf
    for _ in range(tries):
        other = whole(design.sites[rules.fixed + below(design.random, free)])
        worth = design.losses[other] - (rules.opening + ledger.purse[PRICE]) * ledger.costs[other]
        if worth < least_worth:
            site, least_worth = other, worth
    return site


@inline
def _may_open(exchange: Any, rules: Any, candidate: int) -> bool:
    """By all but the budget. Strata that lack sites go first."""
    market, _, ledger, design = exchange
    stratum = ledger.strata[candidate]
    if market.is_open[candidate] or design.clashes[candidate] or ledger.room[stratum] <= 0:
        return False
    return not design.tally[_LACKING] or ledger.surplus[stratum] < 0


@helper
def _draw(exchange: Any, rules: Any, temperature: float, is_needed: bool) -> tuple[int, bool]:
    """From the pool by the heat bath, or NOBODY if none pays. And whether one that is too dear would have won."""
    market, _, ledger, design = exchange
    price = rules.opening + ledger.purse[PRICE]
    winner = whole(NOBODY)
    best = -np.inf if is_needed else 0.0
    best_too_dear = -np.inf
    for block in design.pool[: design.tally[_POOLED]]:
        first = whole(block) * WIDTH
        worths = load(market.gains, first) - load(ledger.costs, first) * price
        hopefuls = bits(best - _HOPELESS * temperature < worths)
        while hopefuls:
            candidate = first + first_lane(hopefuls)
            hopefuls &= hopefuls - 1
            worth = market.gains[candidate] - price * ledger.costs[candidate]
            if worth <= best - _HOPELESS * temperature or not _may_open(exchange, rules, candidate):
                continue
            # The greatest under Gumbel noise is a draw with odds of exp(worth / temperature).
            worth -= temperature * math.log(_exponential(design.random))
            if ledger.costs[candidate] > max(ledger.purse[SLACK], 0):
                best_too_dear = max(best_too_dear, worth)
            elif worth > best:
                winner, best = candidate, worth
    return winner, best_too_dear > best


@inline
def _close(exchange: Any, site: int, count: int) -> int:
    """As the move's next. Returns the work done."""
    market, _, _, design = exchange
    before = market.totals[PAID]
    work = _switch(exchange, site, whole(-1))
    design.losses[site] = market.totals[PAID] - before
    design.closed[count] = site
    _pool_around(market, design, site)
    return work


@helper
def _ruin(exchange: Any, rules: Any) -> tuple[int, int, int]:
    """Close some sites, and fill the pool. Returns their number, a candidate to open first, and the work."""
    market, too_close, _, design = exchange
    random, tally = design.random, design.tally
    tally[MOVES] += 1
    tally[_POOLED] = 0
    needy = whole(design.needy[below(random, tally[_NEEDY])]) if tally[_NEEDY] else whole(NOBODY)
    wanted = 1
    if uniform(random) < rules.several:
        wanted = 3 if uniform(random) < _THREE_SITES else 2
    row = needy if uniform(random) < _BESIDE_NEED else whole(NOBODY)
    count = work = 0
    intruder = whole(NOBODY)
    if uniform(random) < _INTRUSIONS:
        row = whole(below(random, len(market.paid))) if row == NOBODY else row
        intruder = _any_of(market.by_row, row, random)
    if intruder != NOBODY and design.clashes[intruder]:
        for other in too_close.partners[too_close.starts[intruder] : too_close.starts[intruder + 1]]:
            if market.is_open[other] and other >= rules.fixed and count < MOST_EXCHANGED:
                work += _close(exchange, whole(other), count)
                count += 1
    while count < wanted:
        site = _site_beside(market, design, rules, row)
        site = _some_site(exchange, rules) if site == NOBODY else site
        if site == NOBODY:
            break
        work += _close(exchange, site, count)
        count += 1
        row = _any_of(market.by_candidate, site, random) if uniform(random) < _NEIGHBOURLY else whole(NOBODY)
    if needy != NOBODY and not market.counts[needy]:
        _pool_offers_to(market, design, needy)
    if uniform(random) < _ROAMING or not count:
        _pool_from_anywhere(design)
    return count, intruder, work


@inline
def _energy(exchange: Any, rules: Any) -> float:
    market, _, ledger, design = exchange
    return market.totals[PAID] + (rules.opening + ledger.purse[PRICE]) * design.record[SPENT]


@helper
def _move(exchange: Any, rules: Any, temperature: float) -> int:
    """Returns the work done."""
    _, _, ledger, design = exchange
    tally = design.tally
    before, spent = _energy(exchange, rules), design.record[SPENT]
    closed, intruder, work = _ruin(exchange, rules)
    opened = 0
    was_refused = False
    while tally[SIZE] < rules.most and opened < MOST_EXCHANGED:
        site = intruder
        intruder = whole(NOBODY)
        if site == NOBODY or not _may_open(exchange, rules, site) or ledger.costs[site] > ledger.purse[SLACK]:
            is_needed = tally[SIZE] < rules.fewest or tally[_LACKING] > 0
            site, is_refused = _draw(exchange, rules, temperature, is_needed)
            was_refused |= is_refused
            work += WIDTH * tally[_POOLED]
        if site == NOBODY:
            break
        work += _switch(exchange, site, whole(1))
        design.opened[opened] = site
        opened += 1
    leeway = temperature * _exponential(design.random)
    is_design = tally[SIZE] >= rules.fewest and not tally[_LACKING]
    if not is_design or _energy(exchange, rules) > before + leeway:
        for site in design.opened[:opened]:
            work += _switch(exchange, whole(site), whole(-1))
        for site in design.closed[:closed]:
            work += _switch(exchange, whole(site), whole(1))
    tells_of_price = was_refused or design.record[SPENT] != spent or rules.fewest < rules.most or is_idle(ledger)
    if tells_of_price and not rules.steers_to_target:
        steer(ledger, was_refused)
    return work + _WORK_PER_MOVE


@helper
def _sweep(exchange: Any, rules: Any) -> int:
    """List the unserved rows, and change the penalties. Returns the work done."""
    market, _, _, design = exchange
    needy = 0
    work = len(market.paid)
    for row in range(len(market.paid)):
        if market.counts[row]:
            market.penalties[row] -= (market.penalties[row] - market.floors[row]) * rules.fall
            continue
        design.needy[needy] = row
        needy += 1
        if rules.rise > 1:
            market.penalties[row] = min(market.penalties[row] * rules.rise + rules.step, rules.ceiling)
            work += repay(market, row, market.penalties[row])
    design.tally[_NEEDY] = needy
    return work


@inline
def _meets_target(exchange: Any, rules: Any) -> bool:
    return exchange.market.totals[UNSERVED_WEIGHT] <= rules.target


@helper
def _keep_if_best(exchange: Any, rules: Any) -> None:
    """By the target first, then by the objective, and last by the cost."""
    market, _, _, design = exchange
    record = design.record
    shortfall = max(market.totals[UNSERVED_WEIGHT] - rules.target, 0)
    score = market.totals[PAID] + rules.opening * record[SPENT] if rules.counts_paid else 0.0
    rounding = _LEAST_GAIN * rules.scale
    if shortfall != record[BEST_SHORTFALL]:
        is_best = shortfall < record[BEST_SHORTFALL]
    elif abs(score - record[BEST_SCORE]) > rounding:
        is_best = score < record[BEST_SCORE]
    else:
        is_best = record[SPENT] < record[BEST_COST] * (1 - _LEAST_GAIN)
    if is_best:
        record[BEST_SHORTFALL], record[BEST_SCORE], record[BEST_COST] = shortfall, score, record[SPENT]
        design.tally[BEST_SIZE] = design.tally[SIZE]
        for slot in range(design.tally[SIZE]):
            design.best[slot] = design.sites[slot]


@kernel
def anneal(exchange: Any, rules: Any, hot: float, cold: float, quota: int) -> int:
    """Make moves while the temperature falls from `hot` to `cold`, until `quota` work is done. Returns the work."""
    tally = exchange.design.tally
    work = 0
    _keep_if_best(exchange, rules)
    while work < quota and not (rules.stops and _meets_target(exchange, rules)):
        if tally[_UNTIL_SWEEP] <= 0:
            work += _sweep(exchange, rules)
            tally[_UNTIL_SWEEP] = max(tally[SIZE] - rules.fixed, FEWEST_MOVES_IN_SWEEP)
        tally[_UNTIL_SWEEP] -= 1
        work += _move(exchange, rules, hot + (cold - hot) * work / quota)
        if rules.steers_to_target:
            steer(exchange.ledger, _meets_target(exchange, rules))
        _keep_if_best(exchange, rules)
    return work
