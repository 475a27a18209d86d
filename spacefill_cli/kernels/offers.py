"""A design among listed offers, in which each row takes the cheapest offer of an open site, or else goes without.

Each candidate's gain, which is what the rows would save if it opened, is kept up to date as sites come and go.
"""

from typing import Any, NamedTuple

from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.lanes import WIDTH, load, mask_of, splat, store, where

NOBODY = -1
PAID, UNSERVED_WEIGHT = range(2)
"""The entries of `Market.totals`."""
# A unit of work is a look at one offer.
_WORK_PER_ROW, _WORK_PER_BUNDLE = 12, 3


class Offers(NamedTuple):
    """Pairs of a row and a candidate, listed from one side: those of item i are at `starts[i]:starts[i + 1]`."""

    starts: Any
    partners: Any  # unsigned, which spares a test for each look-up
    costs: Any  # empty if every offer is free, as in a cover


class Bundles(NamedTuple):
    """Each row's free offers, by blocks of 16 consecutive candidates, whose gains change in one step."""

    starts: Any
    blocks: Any
    masks: Any  # a bit for each candidate of the block


class Market(NamedTuple):
    """How the rows stand to a design."""

    by_row: Offers  # each row's from the cheapest up
    by_candidate: Offers
    bundles: Bundles
    weights: Any  # [row]: what it counts for if it goes without
    penalties: Any  # [row]: what it then pays
    floors: Any  # [row]: the least that its penalty falls to, which no offer to it exceeds
    paid: Any  # [row]
    owners: Any  # [row]: its site, or NOBODY; with free offers, the exclusive or of all its sites
    counts: Any  # [row]: with free offers its sites, and else 1 if it has one
    gains: Any  # [candidate], padded to whole blocks with minus infinity
    is_open: Any  # [candidate]
    totals: Any


@inline
def is_cover(market: Any) -> bool:
    return len(market.by_row.costs) == 0


@inline
def _add_to_gains(market: Any, row: int, change: float) -> int:
    """With free offers. Returns the work done."""
    bundles, gains = market.bundles, market.gains
    for entry in range(bundles.starts[row], bundles.starts[row + 1]):
        first = bundles.blocks[entry] * WIDTH
        store(gains, first, load(gains, first) + where(mask_of(bundles.masks[entry]), splat(change), 0.0))
    return _WORK_PER_ROW + _WORK_PER_BUNDLE * (bundles.starts[row + 1] - bundles.starts[row])


@inline
def repay(market: Any, row: int, price: float) -> int:
    """Let a row pay another price. Returns the work done."""
    offers, former = market.by_row, market.paid[row]
    market.paid[row] = price
    market.totals[PAID] += price - former
    if is_cover(market):
        return _add_to_gains(market, row, price - former)
    first, last = offers.starts[row], offers.starts[row + 1]
    dearer = max(price, former)
    entry = first
    while entry < last and offers.costs[entry] < dearer:
        cost = offers.costs[entry]
        market.gains[offers.partners[entry]] += max(price, cost) - max(former, cost)
        entry += 1
    return _WORK_PER_ROW + 2 * (entry - first)


@inline
def _fall_back(market: Any, row: int) -> int:
    """Give a row whose site has closed to the cheapest that is open. Returns the work done."""
    offers = market.by_row
    entry, last = offers.starts[row], offers.starts[row + 1]
    while entry < last and not market.is_open[offers.partners[entry]]:
        entry += 1
    if entry < last:
        market.owners[row] = offers.partners[entry]
        return repay(market, row, offers.costs[entry])
    market.owners[row] = NOBODY
    market.counts[row] = 0
    market.totals[UNSERVED_WEIGHT] += market.weights[row]
    return repay(market, row, market.penalties[row])


@helper
def close_site(market: Any, site: int) -> int:
    """Returns the work done."""
    offers = market.by_candidate
    rows = offers.partners[offers.starts[site] : offers.starts[site + 1]]
    market.is_open[site] = False
    work = len(rows)
    if not is_cover(market):
        for row in rows:
            if market.owners[row] == site:
                work += _fall_back(market, whole(row))
        return work
    for row in rows:
        market.counts[row] -= 1
        market.owners[row] ^= site
        if not market.counts[row]:
            market.totals[UNSERVED_WEIGHT] += market.weights[row]
            work += repay(market, whole(row), market.penalties[row])
    return work


@helper
def open_site(market: Any, site: int) -> int:
    """Returns the work done."""
    offers = market.by_candidate
    first, last = offers.starts[site], offers.starts[site + 1]
    market.is_open[site] = True
    work = last - first
    if is_cover(market):
        for row in offers.partners[first:last]:
            if not market.counts[row]:
                market.totals[UNSERVED_WEIGHT] -= market.weights[row]
                work += repay(market, whole(row), 0.0)
            market.counts[row] += 1
            market.owners[row] ^= site
        return work
    for entry in range(first, last):
        row = offers.partners[entry]
        if offers.costs[entry] < market.paid[row] or not market.counts[row]:
            if not market.counts[row]:
                market.totals[UNSERVED_WEIGHT] -= market.weights[row]
            market.counts[row] = 1
            market.owners[row] = site
            work += repay(market, whole(row), offers.costs[entry])
    return work


@inline
def sole_site(market: Any, row: int) -> int:
    """The site that a row depends on, or NOBODY."""
    return whole(market.owners[row]) if market.counts[row] == 1 else whole(NOBODY)


@kernel
def settle(market: Any, sites: Any) -> None:
    """Work the whole state out anew for these sites, which also sheds the rounding errors of earlier changes."""
    offers = market.by_row
    market.is_open[:] = False
    market.gains[: len(market.is_open)] = 0
    market.totals[:] = 0
    for site in sites:
        market.is_open[site] = True
    for row in range(len(market.paid)):
        count, owner, price = 0, 0 if is_cover(market) else NOBODY, market.penalties[row]
        for entry in range(offers.starts[row], offers.starts[row + 1]):
            if not market.is_open[offers.partners[entry]]:
                continue
            count += 1
            if not is_cover(market):
                owner, price = whole(offers.partners[entry]), offers.costs[entry]
                break
            owner ^= whole(offers.partners[entry])
            price = 0.0
        market.counts[row], market.owners[row], market.paid[row] = count, owner, 0
        if not count:
            market.totals[UNSERVED_WEIGHT] += market.weights[row]
        if price:
            repay(market, row, price)


@kernel
def transpose(offers: Any, other: Any) -> None:
    """Fill `other` backwards from its `starts`, which at first hold the ends of its lists."""
    for item in range(len(offers.starts) - 2, -1, -1):
        for entry in range(offers.starts[item], offers.starts[item + 1]):
            partner = offers.partners[entry]
            other.starts[partner] -= 1
            other.partners[other.starts[partner]] = item
            if len(offers.costs):
                other.costs[other.starts[partner]] = offers.costs[entry]
