"""Draws the moves of the annealing under capacities: which site goes where, or around which row to reassign."""

from typing import Any

from spacefill_cli.kernels.jit import inline, whole
from spacefill_cli.kernels.ledger import quotas_allow
from spacefill_cli.kernels.random import below, uniform
from spacefill_cli.kernels.service import NO_CANDIDATE, cost_of, nobody, relief

# Of the moves of sites, the share that go to a costly row. They settle how many sites each area gets, and mostly fail.
_JUMPS = 0.25
# Where the size is open, the share that open a site, and the same that close one.
_RESIZINGS = 0.12
# A near item is the nearest of up to 2 to this power, drawn from a list. More make shorter steps.
_MOST_DOUBLINGS = 7
# So many rows are drawn in search of a costly one, or of one in trouble.
_DRAWS = 4
# This share of the moves of rows look for an overloaded site, among so many. The last few overloads are hard to hit.
_RESCUES = 0.3
_SITE_DRAWS = 48


@inline
def _near_item(links: Any, holder: int, random: Any) -> int:
    """From a list that is not empty."""
    first, stop = links.starts[holder], links.starts[holder + 1]
    stride = 1 + ((stop - first - 1) >> (1 + below(random, _MOST_DOUBLINGS)))
    nearest = first + below(random, stride)
    for link in range(nearest + stride, stop, stride):
        if links.distances[link] < links.distances[nearest]:
            nearest = link
    return whole(links.items[nearest])


@inline
def _has_links(links: Any, holder: int) -> bool:
    return links.starts[holder + 1] > links.starts[holder]


@inline
def _costly_row(rows: Any, candidates: Any, random: Any) -> int:
    costliest, most = 0, -1.0
    for _ in range(1 + below(random, _DRAWS)):
        row = below(random, len(rows.owners))
        cost = cost_of(rows, row) + relief(candidates, rows.owners[row], rows.loads[row])
        if cost > most:
            costliest, most = row, cost
    return costliest


@inline
def troubled_row(rows: Any, candidates: Any, random: Any) -> int:
    """One near an overloaded site, or one that is not at its own nearest, if a few draws find it."""
    if uniform(random) < _RESCUES:
        for _ in range(min(candidates.count[0], _SITE_DRAWS)):
            site = whole(candidates.sites[below(random, candidates.count[0])])
            if candidates.room[site] < 0 and _has_links(candidates.links, site):
                return _near_item(candidates.links, site, random)
    row = 0
    for _ in range(_DRAWS):
        row = below(random, len(rows.owners))
        if rows.trips[row] > rows.near_trips[row, 0] or candidates.room[rows.owners[row]] < 0:
            break
    return row


@inline
def _free_site(candidates: Any, random: Any) -> int:
    free = candidates.count[0] - candidates.fixed
    return whole(candidates.sites[candidates.fixed + below(random, free)]) if free else NO_CANDIDATE


@inline
def proposal(rows: Any, candidates: Any, is_size_open: bool, random: Any) -> tuple[int, int]:
    """The site to close and the candidate to open. Either may be `NO_CANDIDATE`."""
    old = _free_site(candidates, random)
    if is_size_open:
        kind = uniform(random)
        if kind < _RESIZINGS:
            return old, NO_CANDIDATE
        if kind < 2 * _RESIZINGS:
            old = NO_CANDIDATE
    if old == NO_CANDIDATE or uniform(random) < _JUMPS or not _has_links(candidates.links, old):
        row = _costly_row(rows, candidates, random)
    else:
        row = _near_item(candidates.links, old, random)
    if not _has_links(rows.links, row):
        return NO_CANDIDATE, NO_CANDIDATE
    new = _near_item(rows.links, row, random)
    if candidates.slots[new] >= 0:
        new = _near_item(rows.links, row, random)
    if candidates.slots[new] >= 0:
        # Any candidate may be drawn, since a quota or a spacing can call for one that serves no row.
        new = below(random, nobody(candidates))
    if candidates.clashes[new] == 1 and candidates.slots[candidates.blame[new]] >= candidates.fixed:
        old = whole(candidates.blame[new])
    return old, new


@inline
def is_allowed(candidates: Any, ledger: Any, is_size_open: bool, old: int, new: int) -> bool:
    """By all but the budget, which has to learn what it refuses."""
    if new == NO_CANDIDATE:
        return old != NO_CANDIDATE and candidates.count[0] > 1 and ledger.surplus[ledger.strata[old]] > 0
    clashes = candidates.clashes[new]
    if candidates.slots[new] >= 0 or clashes > 1 or (clashes == 1 and candidates.blame[new] != old):
        return False
    if old == NO_CANDIDATE:
        return is_size_open and ledger.room[ledger.strata[new]] > 0
    return quotas_allow(ledger, old, new)
