"""Set covering by local search, in which rows that stay uncovered grow heavier."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Ints
from spacefill_cli.kernels.jit import helper, kernel, macro, whole
from spacefill_cli.kernels.random import below, new_state

# A step tries at most this many of a row's coverers. More choose better, and make fewer steps.
_MOST_TRIALS = 128
# The step of a candidate that has not moved: long enough ago that it may move at once.
_LONG_AGO = -9


class Lists(NamedTuple):
    """Adjacency lists: those of item i are at `starts[i]:starts[i + 1]`."""

    starts: Any
    items: Any


class Cover(NamedTuple):
    sites: Any  # [slot]; the fixed ones come first
    tally: Any  # sites, uncovered rows, steps taken
    weights: Any  # [row]
    counts: Any  # [row]: the sites that cover it
    owners: Any  # [row]: their exclusive or, which names the site when there is one
    uncovered: Any
    ranks: Any  # [row]: its place in `uncovered`
    losses: Any  # [candidate]: the weight of the rows that it alone covers
    rebates: Any  # [candidate]: scratch
    moved: Any  # [candidate]: the step at which it came or went
    clashes: Any  # [candidate]: the sites that are too close to it
    blame: Any  # [candidate]: their exclusive or
    touched: Any
    random: Any


@macro
def _of(lists: Any, item: int) -> Any:
    return lists.items[lists.starts[item] : lists.starts[item + 1]]


@kernel
def _transpose(lists: Any, ends: Any, items: Any) -> None:
    """Fill the reverse lists backwards from `ends`, which then holds their starts."""
    for row in range(len(lists.starts) - 1):
        for item in _of(lists, row):
            ends[item] -= 1
            items[ends[item]] = row


@helper
def _switch(covers: Any, too_close: Any, state: Any, site: int, step: int) -> None:
    """Add a site (`step` 1) or remove it (-1)."""
    for row in _of(covers, site):
        before = state.counts[row]
        if before == 1:
            state.losses[state.owners[row]] -= state.weights[row]
        state.counts[row] += step
        state.owners[row] ^= site
        if before + step == 1:
            state.losses[state.owners[row]] += state.weights[row]
        if before == 0:
            state.tally[1] -= 1
            last = state.uncovered[state.tally[1]]
            state.uncovered[state.ranks[row]], state.ranks[last] = last, state.ranks[row]
        elif before + step == 0:
            state.uncovered[state.tally[1]], state.ranks[row] = row, state.tally[1]
            state.tally[1] += 1
    for other in _of(too_close, site):
        state.clashes[other] += step
        state.blame[other] ^= site
    state.moved[site] = state.tally[2]


@kernel
def _add_all(covers: Any, too_close: Any, state: Any) -> None:
    for site in state.sites[: state.tally[0]]:
        _switch(covers, too_close, state, whole(site), whole(1))
        state.moved[site] = _LONG_AGO


@helper
def _cheapest(state: Any, fixed: int, newest: int) -> int:
    """The slot whose site is least needed, among those that came no later than step `newest`; -1 if there is none."""
    best, least = -1, 1 << 62
    for slot in range(fixed, state.tally[0]):
        site = state.sites[slot]
        key = (state.losses[site] << 24) + (state.moved[site] & 0xFFFFFF)
        if key < least and state.moved[site] <= newest:
            best, least = slot, key
    return best


@helper
def _gain(covers: Any, state: Any, trial: int, spare: int, fixed: int, newest: int) -> tuple[int, int]:
    """The weight won by putting `trial` in place of the best site for it to replace, and that site."""
    gain = count = 0
    for row in _of(covers, trial):
        if state.counts[row] == 0:
            gain += state.weights[row]
        elif state.counts[row] == 1:
            owner = state.owners[row]
            state.touched[count] = owner
            count += state.rebates[owner] == 0
            state.rebates[owner] += state.weights[row]
    forced = state.clashes[trial] == 1
    out = whole(state.blame[trial]) if forced else spare
    loss = 0 if out < 0 else state.losses[out] - state.rebates[out]
    for owner in state.touched[:count]:
        left = state.losses[owner] - state.rebates[owner]
        if left < loss and not forced and owner >= fixed and state.moved[owner] <= newest:
            out, loss = whole(owner), left
        state.rebates[owner] = 0
    return gain - loss, out


@kernel
def _seek(coverers: Any, covers: Any, too_close: Any, state: Any, fixed: int, size: int, quota: int) -> int:
    tally, work = state.tally, 0
    while tally[0] > size:
        slot = _cheapest(state, fixed, tally[2])
        _switch(covers, too_close, state, whole(state.sites[slot]), whole(-1))
        tally[0] -= 1
        state.sites[slot] = state.sites[tally[0]]
    while tally[1] and work < quota:
        tally[2] += 1
        newest = tally[2] - 2 - below(state.random, 2) if tally[0] - fixed > 2 else tally[2]
        spare = -1
        if tally[0] == size:
            spare = state.sites[max(_cheapest(state, fixed, newest), fixed)]
            work += size // 2
        trials = _of(coverers, state.uncovered[below(state.random, tally[1])])
        best_gain, best_in, best_out, offset = -(1 << 62), -1, -1, below(state.random, len(trials))
        for turn in range(min(len(trials), _MOST_TRIALS)):
            trial = whole(
                trials[
                    below(state.random, len(trials)) if len(trials) > _MOST_TRIALS else (turn + offset) % len(trials)
                ]
            )
            blocked = state.clashes[trial] > 1 or (state.clashes[trial] == 1 and state.blame[trial] < fixed)
            if not blocked and (state.moved[trial] <= newest or len(trials) == 1):
                gain, out = _gain(covers, state, trial, whole(spare), fixed, newest)
                work += 8 + covers.starts[trial + 1] - covers.starts[trial]
                if gain > best_gain or (gain == best_gain and state.moved[trial] < state.moved[best_in]):
                    best_gain, best_in, best_out = gain, trial, out
        if best_in >= 0:
            slot = tally[0]
            if best_out < 0:
                tally[0] += 1
            else:
                _switch(covers, too_close, state, best_out, whole(-1))
                slot = fixed
                while state.sites[slot] != best_out:
                    slot += 1
            state.sites[slot] = best_in
            _switch(covers, too_close, state, best_in, whole(1))
        elif fixed < tally[0] < size and below(state.random, 4) == 0:
            # Sites that are too close to every trial can only be got out of the way.
            slot = fixed + below(state.random, tally[0] - fixed)
            _switch(covers, too_close, state, whole(state.sites[slot]), whole(-1))
            tally[0] -= 1
            state.sites[slot] = state.sites[tally[0]]
        if best_gain <= 0:
            for row in state.uncovered[: tally[1]]:
                state.weights[row] += 1
            work += tally[1]
        work += 50
    return work


class CoverKernel:
    """One set of sites, and the rows that it leaves uncovered."""

    def __init__(self, coverers: Lists, too_close: Lists, weights: Ints, sites: Ints, rng: np.random.Generator) -> None:
        """
        Args:
            coverers: for each row, the candidates that cover it.
            too_close: for each candidate, those that may not be sites together with it.
            weights: an int64 for each row, which the search raises in place.
            sites: to start from, the fixed ones first.
        """
        rows = len(weights)
        count = len(too_close.starts) - 1
        covers = Lists(np.cumsum(np.bincount(coverers.items, minlength=count + 1)), np.empty_like(coverers.items))
        _transpose(coverers, *covers)
        self._lists = (coverers, covers, too_close)
        self._state = Cover(
            sites=np.zeros(count, np.int32),
            tally=np.array([len(sites), rows, 0]),
            weights=weights,
            counts=np.zeros(rows, np.int32),
            owners=np.zeros(rows, np.int32),
            uncovered=np.arange(rows, dtype=np.int32),
            ranks=np.arange(rows, dtype=np.int32),
            losses=np.zeros(count, np.int64),
            rebates=np.zeros(count, np.int64),
            moved=np.full(count, _LONG_AGO),
            clashes=np.zeros(count + 1, np.int32),
            blame=np.zeros(count + 1, np.int32),
            touched=np.zeros(count + 1, np.int32),
            random=new_state(rng),
        )
        self._state.sites[: len(sites)] = sites
        _add_all(covers, too_close, self._state)

    @property
    def sites(self) -> Ints:
        return self._state.sites[: self._state.tally[0]].astype(np.intp)

    @property
    def covers_all(self) -> bool:
        return not self._state.tally[1]

    def seek(self, fixed: int, size: int, quota: int) -> int:
        """Swap sites until every row is covered by at most `size`, or `quota` work is done. Returns the work."""
        return _seek(*self._lists, self._state, fixed, size, quota)
