"""Who serves whom under capacities, inside a kernel.

A site may be overloaded, at a price of its own for each unit of load. The square of the overload counts too, so that
a site whose price is still low cannot take all of a neighbour's rows. A row may go unserved, for a fine. Its owner is
then the last entry of the candidates' arrays, which stands for no site, and has infinite room.
"""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.kernels.jit import helper, inline, whole
from spacefill_cli.kernels.ledger import book

NO_CANDIDATE = -1
NEAR_SITES = 10
"""The most open sites that a row keeps in view. More find room farther off, and slow every move of a site."""


class Links(NamedTuple):
    """Adjacency lists with distances: those of item i are at `starts[i]:starts[i + 1]`."""

    starts: Any
    items: Any
    distances: Any


class Rows(NamedTuple):
    links: Links  # to the candidates that may serve it
    rates: Any  # the energy of a unit of distance
    loads: Any
    fines: Any  # the energy of going unserved
    owners: Any
    trips: Any  # the distance to the owner, which is infinite if there is none
    near_counts: Any
    near_sites: Any  # [row, rank]: the open ones among its links, nearest first
    near_trips: Any  # [row, rank]


class Candidates(NamedTuple):
    links: Links  # to the rows that it may serve
    too_close: Any  # `Lists` of those that may not be sites together with it
    capacities: Any
    fees: Any  # the energy of being open
    room: Any  # negative if it is overloaded
    prices: Any
    clashes: Any  # the sites that are too close to it
    blame: Any  # their exclusive or, which names the site when there is one
    slots: Any  # its position in `sites`, or -1
    sites: Any  # [slot]; the fixed ones come first
    count: Any  # [0]: of the sites
    fixed: int
    stiffness: float  # the energy of a squared overload


@inline
def nobody(candidates: Any) -> int:
    """The owner of an unserved row."""
    return len(candidates.room) - 1


@inline
def cost_of(rows: Any, row: int) -> float:
    """A row's own energy: its travel, or its fine."""
    trip = rows.trips[row]
    return rows.rates[row] * trip if trip < np.inf else rows.fines[row]


@inline
def _overload_between(candidates: Any, site: int, less: float, more: float) -> float:
    return (more - less) * (candidates.prices[site] + candidates.stiffness * (more + less))


@inline
def surcharge(candidates: Any, site: int, load: float) -> float:
    """What the overload costs that one more load brings."""
    room = candidates.room[site]
    return _overload_between(candidates, site, max(-room, 0.0), max(load - room, 0.0))


@inline
def relief(candidates: Any, site: int, load: float) -> float:
    """What a site's overload costs less, once a load has left."""
    room = candidates.room[site]
    return _overload_between(candidates, site, max(-room - load, 0.0), max(-room, 0.0))


@inline
def best_offer(rows: Any, candidates: Any, row: int, closed: int, new: int, new_trip: float, shunned: int) -> Any:
    """Where a row that no site holds costs least: the energy, the owner and the trip.

    `new` is a site that is not yet in the row's view. It may go neither to `closed` nor to `shunned`.
    """
    rate, load = rows.rates[row], rows.loads[row]
    least, owner, trip = rows.fines[row], nobody(candidates), np.inf
    if new_trip < np.inf and new != shunned:
        energy = rate * new_trip + surcharge(candidates, new, load)
        if energy < least:
            least, owner, trip = energy, new, new_trip
    for rank in range(rows.near_counts[row]):
        travel = rate * rows.near_trips[row, rank]
        if travel >= least:
            break
        site = rows.near_sites[row, rank]
        energy = travel + surcharge(candidates, site, load)
        if energy < least and site != closed and site != shunned:
            least, owner, trip = energy, whole(site), rows.near_trips[row, rank]
    return least, owner, trip


@helper
def show_site(rows: Any, links: Any, site: int) -> None:
    """Bring a site into its rows' views. A view that is full loses its farthest."""
    for link in range(links.starts[site], links.starts[site + 1]):
        row, trip = links.items[link], links.distances[link]
        rank = whole(rows.near_counts[row])
        if rank < NEAR_SITES:
            rows.near_counts[row] += 1
        elif trip < rows.near_trips[row, rank - 1]:
            rank -= 1
        else:
            continue
        while rank and rows.near_trips[row, rank - 1] > trip:
            rows.near_sites[row, rank] = rows.near_sites[row, rank - 1]
            rows.near_trips[row, rank] = rows.near_trips[row, rank - 1]
            rank -= 1
        rows.near_sites[row, rank] = site
        rows.near_trips[row, rank] = trip


@helper
def _hide_site(rows: Any, links: Any, site: int) -> None:
    for link in range(links.starts[site], links.starts[site + 1]):
        row = links.items[link]
        kept = 0
        for rank in range(rows.near_counts[row]):
            other = rows.near_sites[row, rank]
            rows.near_sites[row, kept] = other
            rows.near_trips[row, kept] = rows.near_trips[row, rank]
            kept += other != site
        rows.near_counts[row] = kept


@inline
def count_clashes(candidates: Any, site: int, step: int) -> None:
    """Tell the candidates near a site that it opens (`step` 1) or closes (-1)."""
    too_close = candidates.too_close
    for link in range(too_close.starts[site], too_close.starts[site + 1]):
        candidates.clashes[too_close.items[link]] += step
        candidates.blame[too_close.items[link]] ^= site


@inline
def open_site(rows: Any, candidates: Any, ledger: Any, site: int) -> None:
    candidates.slots[site] = candidates.count[0]
    candidates.sites[candidates.count[0]] = site
    candidates.count[0] += 1
    show_site(rows, candidates.links, site)
    count_clashes(candidates, site, 1)
    book(ledger, site, 1)


@inline
def close_site(rows: Any, candidates: Any, ledger: Any, site: int) -> None:
    """Its rows must have left."""
    candidates.count[0] -= 1
    last = candidates.sites[candidates.count[0]]
    candidates.sites[candidates.slots[site]] = last
    candidates.slots[last] = candidates.slots[site]
    candidates.slots[site] = -1
    _hide_site(rows, candidates.links, site)
    count_clashes(candidates, site, -1)
    book(ledger, site, -1)


@helper
def shift_rows(rows: Any, candidates: Any) -> None:
    """Move each row, by itself, to where it costs least."""
    for row in range(len(rows.owners)):
        owner, load = rows.owners[row], rows.loads[row]
        is_at_nearest = rows.trips[row] <= rows.near_trips[row, 0]
        if is_at_nearest and candidates.room[owner] >= 0 and rows.trips[row] < np.inf:
            continue
        present = cost_of(rows, row) + relief(candidates, owner, load)
        energy, other, trip = best_offer(rows, candidates, row, whole(owner), 0, np.inf, NO_CANDIDATE)
        if energy < present:
            candidates.room[owner] += load
            candidates.room[other] -= load
            rows.owners[row] = other
            rows.trips[row] = trip
