"""One move under capacities, by ruin and recreate: rows are lifted from their sites, and put back one at a time.

Until a move is accepted, it changes nothing but the sites' room.
"""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.kernels.jit import helper, inline, whole
from spacefill_cli.kernels.random import below, uniform
from spacefill_cli.kernels.service import NO_CANDIDATE, best_offer, cost_of, relief

# A move among the sites as they are lifts rows from up to this many of them, and about this many rows from each...
_MOST_SITES_STIRRED = 4
_ROWS_PER_SITE_STIRRED = 5
# ...found among at most this many of its links, so that large sites do not make it slow.
_MOST_LINKS_STIRRED = 192
# The chance that a row passes its best site over. Some packings are out of reach of any greedy order.
_BLINK = 0.02
# The shares of moves that put rows back by regret for their load, and by load. The rest are in random order.
_BY_REGRET = 0.6
_BY_LOAD = 0.2
# Keys are blurred by up to this share, so that a move that is tried again can end differently.
_BLUR = 0.5
# A lifted row costs about as much work as looking at this many links.
_WORK_PER_ROW = 12
# Each pass of the Shell sort has a gap this many times smaller than the last.
_GAP_RATIO = 3


class Lifted(NamedTuple):
    """The rows of the move under way, in the order in which they were lifted."""

    rows: Any
    new_trips: Any  # to the site that opens, or infinite
    floors: Any  # the least that it can cost
    keys: Any
    order: Any
    owners: Any  # where it was put
    trips: Any
    is_lifted: Any  # [row]
    tally: Any  # rows lifted, rows put back, work done
    random: Any


LIFTED, PLACED, WORK = range(3)
"""The entries of `Lifted.tally`."""


@inline
def _lift(rows: Any, candidates: Any, lifted: Any, row: int, new_trip: float) -> float:
    """Returns the energy that is saved."""
    owner, load = rows.owners[row], rows.loads[row]
    saved = cost_of(rows, row) + relief(candidates, owner, load)
    candidates.room[owner] += load
    lifted.rows[lifted.tally[LIFTED]] = row
    lifted.new_trips[lifted.tally[LIFTED]] = new_trip
    lifted.is_lifted[row] = True
    lifted.tally[LIFTED] += 1
    return saved


@inline
def lift_for_opening(rows: Any, candidates: Any, lifted: Any, old: int, new: int, is_thorough: bool) -> float:
    """Lift the rows that may be better off at `new`, and price it as their sites are. Returns the energy saved.

    A thorough move also lifts the rows around it that are not at their nearest site, since room may come free there.
    """
    links = candidates.links
    saved = price_sum = served = 0.0
    for link in range(links.starts[new], links.starts[new + 1]):
        row, trip = links.items[link], links.distances[link]
        owner, present = rows.owners[row], rows.trips[row]
        if trip < present or owner == old:
            price_sum += candidates.prices[owner]
            served += present < np.inf
        elif not (is_thorough and (candidates.room[owner] < 0 or present > rows.near_trips[row, 0])):
            continue
        saved += _lift(rows, candidates, lifted, row, trip)
    if served:
        candidates.prices[new] = price_sum / served
    lifted.tally[WORK] += links.starts[new + 1] - links.starts[new]
    return saved


@inline
def lift_for_closing(rows: Any, candidates: Any, lifted: Any, old: int) -> float:
    """Lift the rows that a site still has. Returns the energy saved."""
    links = candidates.links
    saved = 0.0
    for link in range(links.starts[old], links.starts[old + 1]):
        row = links.items[link]
        if rows.owners[row] == old and not lifted.is_lifted[row]:
            saved += _lift(rows, candidates, lifted, row, np.inf)
    lifted.tally[WORK] += links.starts[old + 1] - links.starts[old]
    return saved


@inline
def _lift_some(rows: Any, candidates: Any, lifted: Any, site: int) -> float:
    """Of a site's rows, and of those that would rather be there."""
    links = candidates.links
    first, stop = links.starts[site], links.starts[site + 1]
    stride = 1 + (stop - first) // _MOST_LINKS_STIRRED
    expected = len(rows.owners) / (candidates.count[0] * stride)
    chance = 2 * uniform(lifted.random) * _ROWS_PER_SITE_STIRRED / max(expected, _ROWS_PER_SITE_STIRRED)
    saved = 0.0
    for link in range(first + below(lifted.random, stride), stop, stride):
        row = links.items[link]
        is_concerned = rows.owners[row] == site or links.distances[link] < rows.trips[row]
        if is_concerned and not lifted.is_lifted[row] and uniform(lifted.random) < chance:
            saved += _lift(rows, candidates, lifted, row, np.inf)
    lifted.tally[WORK] += (stop - first) // stride
    return saved


@inline
def lift_around(rows: Any, candidates: Any, lifted: Any, row: int) -> float:
    """Lift a row, and some from each of the sites near it. Returns the energy saved."""
    saved = _lift(rows, candidates, lifted, row, np.inf)
    sites = min(rows.near_counts[row], 2 + below(lifted.random, _MOST_SITES_STIRRED - 1))
    for rank in range(sites):
        saved += _lift_some(rows, candidates, lifted, whole(rows.near_sites[row, rank]))
    return saved


@helper
def _sort_by_falling_key(keys: Any, order: Any, count: int) -> None:
    gap = 1
    while gap * _GAP_RATIO**2 < count:
        gap = gap * _GAP_RATIO + 1
    while gap:
        for last in range(gap, count):
            key, item, place = keys[last], order[last], last
            while place >= gap and keys[place - gap] < key:
                keys[place] = keys[place - gap]
                order[place] = order[place - gap]
                place -= gap
            keys[place] = key
            order[place] = item
        gap //= _GAP_RATIO


@inline
def _choose_order(rows: Any, candidates: Any, lifted: Any, old: int, new: int) -> None:
    rule = uniform(lifted.random)
    for item in range(lifted.tally[LIFTED]):
        row = lifted.rows[item]
        key = 1 + _BLUR * uniform(lifted.random)
        if rule < _BY_REGRET:
            second, _, _ = best_offer(rows, candidates, row, old, new, lifted.new_trips[item], lifted.owners[item])
            key *= (second - lifted.floors[item]) / rows.loads[row] if rows.loads[row] else 0.0
        elif rule < _BY_REGRET + _BY_LOAD:
            key *= rows.loads[row]
        lifted.keys[item] = key
        lifted.order[item] = item
    _sort_by_falling_key(lifted.keys, lifted.order, lifted.tally[LIFTED])


@inline
def put_back(rows: Any, candidates: Any, lifted: Any, old: int, new: int, allowed: float) -> bool:
    """Find the lifted rows places. Returns whether that takes no more than the `allowed` energy.

    A row can only cost more as others take up room, so most moves are given up before any row is placed.
    """
    count = lifted.tally[LIFTED]
    lifted.tally[WORK] += _WORK_PER_ROW * count
    for item in range(count):
        floor, owner, _ = best_offer(
            rows, candidates, lifted.rows[item], old, new, lifted.new_trips[item], NO_CANDIDATE
        )
        lifted.floors[item] = floor
        lifted.owners[item] = owner
        allowed -= floor
    if allowed < 0:
        return False
    lifted.tally[WORK] += 3 * _WORK_PER_ROW * count
    _choose_order(rows, candidates, lifted, old, new)
    # With many rows, a blink for each would spoil every move.
    blink = min(_BLINK, 0.5 / max(count, 1))
    for turn in range(count):
        item = lifted.order[turn]
        row = lifted.rows[item]
        shunned = whole(lifted.owners[item]) if uniform(lifted.random) < blink else NO_CANDIDATE
        energy, owner, trip = best_offer(rows, candidates, row, old, new, lifted.new_trips[item], shunned)
        allowed -= energy - lifted.floors[item]
        if allowed < 0:
            return False
        candidates.room[owner] -= rows.loads[row]
        lifted.owners[item] = owner
        lifted.trips[item] = trip
        lifted.tally[PLACED] += 1
    return True


@inline
def conclude(rows: Any, candidates: Any, lifted: Any, is_accepted: bool) -> None:
    """Give the lifted rows their new owners, or else give the sites their old room."""
    for item in range(lifted.tally[LIFTED]):
        row = lifted.rows[item]
        lifted.is_lifted[row] = False
        if is_accepted:
            rows.owners[row] = lifted.owners[item]
            rows.trips[row] = lifted.trips[item]
        else:
            candidates.room[rows.owners[row]] -= rows.loads[row]
    if not is_accepted:
        for turn in range(lifted.tally[PLACED]):
            item = lifted.order[turn]
            candidates.room[lifted.owners[item]] += rows.loads[lifted.rows[item]]
    lifted.tally[LIFTED] = 0
    lifted.tally[PLACED] = 0
