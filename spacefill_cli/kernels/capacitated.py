"""Annealing on sites and assignments under capacities, in rounds of moves between which the prices change."""

from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Floats, Ints
from spacefill_cli.kernels.jit import helper, inline, kernel, whole
from spacefill_cli.kernels.ledger import PRICE, SLACK, Ledger, steer
from spacefill_cli.kernels.proposals import is_allowed, proposal, troubled_row
from spacefill_cli.kernels.random import new_state, uniform
from spacefill_cli.kernels.ruin import WORK, Lifted, conclude, lift_around, lift_for_closing, lift_for_opening, put_back
from spacefill_cli.kernels.service import (
    NEAR_SITES,
    NO_CANDIDATE,
    Candidates,
    Links,
    Rows,
    close_site,
    count_clashes,
    nobody,
    open_site,
    shift_rows,
    show_site,
)
from spacefill_cli.kernels.set_cover import Lists

# One move in this many leaves the sites where they are. Such moves mend the packing that the others leave.
_MOVES_PER_ROW_MOVE = 3
# The share of the moves that open a site which also lift the displaced rows around it. They cost more and see more.
_THOROUGH = 0.5
# The temperature suits a site. Where a site has more rows than this, it would scramble them, so their moves get less.
_ROWS_AT_FULL_HEAT = 16
# A price or a fine rises to at most this multiple of its least. Enough to drive out an overload in the last digit.
_GREATEST_MARKUP = 1e16
# In a round, a price rises by at most this many steps, and falls by at least this part of one. Both keep it steady.
_MOST_STEPS = 8.0
_LEAST_STEP = 0.1
# The work of a move, beside the links that it looks at.
_WORK_PER_MOVE = 60
WORK_PER_ROW = 8
"""In a round, beside that of the moves."""


class Terms(NamedTuple):
    """What is asked of the rows and the candidates."""

    rates: Floats
    """For each row, the energy of a unit of distance."""
    loads: Floats
    least_fines: Floats
    claims: Floats
    """For each row. Those of the unserved may sum to `spare`. The fine of a row with no claim counts in the loss."""
    spare: float
    capacities: Floats
    fees: Floats
    """For each candidate, the energy of being open."""
    fixed: int
    is_size_open: bool


class Pace(NamedTuple):
    """How some rounds are run."""

    temperature: float
    moves: int
    """In each round, unless its `work` is used up first."""
    work: int
    moves_sites: bool
    rise: float
    """The factor on the price of a site that ends a round overloaded."""
    fall: float
    """The factor on the others."""
    fine_rise: float
    """The factor on the fine of an unserved row, where all must be served."""
    fine_fall: float
    grain: float
    """An overload of this much adds a step to a price's rise. Room for this much lets it fall by a whole step."""
    least_price: float


class Record(NamedTuple):
    """The best state so far that overloads no site and meets the claims."""

    loss: Any  # [0]
    owners: Any
    is_open: Any


@inline
def _tolerance(pace: Any, random: Any) -> float:
    """The most that the next move may add to the energy, by Metropolis's rule."""
    return -pace.temperature * np.log(1 - uniform(random))


@helper
def _move_site(rows: Any, candidates: Any, lifted: Any, ledger: Any, pace: Any, is_size_open: bool) -> None:
    old, new = proposal(rows, candidates, is_size_open, lifted.random)
    if not is_allowed(candidates, ledger, is_size_open, old, new):
        return
    allowed = _tolerance(pace, lifted.random)
    expense = 0.0
    if new != NO_CANDIDATE:
        is_thorough = uniform(lifted.random) < _THOROUGH
        candidates.room[new] = candidates.capacities[new]
        candidates.prices[new] = max(candidates.prices[new], pace.least_price)
        allowed += lift_for_opening(rows, candidates, lifted, old, new, is_thorough) - candidates.fees[new]
        expense += ledger.costs[new]
    if old != NO_CANDIDATE:
        allowed += lift_for_closing(rows, candidates, lifted, old) + candidates.fees[old]
        expense -= ledger.costs[old]
    is_accepted = put_back(rows, candidates, lifted, old, new, allowed - ledger.purse[PRICE] * expense)
    if is_accepted and expense:
        is_accepted = expense <= max(ledger.purse[SLACK], 0.0)
        steer(ledger, not is_accepted)
    conclude(rows, candidates, lifted, is_accepted)
    if is_accepted and old != NO_CANDIDATE:
        close_site(rows, candidates, ledger, old)
        lifted.tally[WORK] += NEAR_SITES * (candidates.links.starts[old + 1] - candidates.links.starts[old])
    if is_accepted and new != NO_CANDIDATE:
        open_site(rows, candidates, ledger, new)
        lifted.tally[WORK] += NEAR_SITES * (candidates.links.starts[new + 1] - candidates.links.starts[new])


@helper
def _move_rows(rows: Any, candidates: Any, lifted: Any, pace: Any) -> None:
    row = troubled_row(rows, candidates, lifted.random)
    coolness = min(_ROWS_AT_FULL_HEAT * candidates.count[0] / len(rows.owners), 1.0)
    allowed = coolness * _tolerance(pace, lifted.random) + lift_around(rows, candidates, lifted, row)
    conclude(rows, candidates, lifted, put_back(rows, candidates, lifted, NO_CANDIDATE, NO_CANDIDATE, allowed))


@inline
def _make_moves(rows: Any, candidates: Any, lifted: Any, ledger: Any, pace: Any, is_size_open: bool) -> None:
    until = lifted.tally[WORK] + pace.work
    for move in range(pace.moves):
        if pace.moves_sites and move % _MOVES_PER_ROW_MOVE:
            _move_site(rows, candidates, lifted, ledger, pace, is_size_open)
        else:
            _move_rows(rows, candidates, lifted, pace)
        lifted.tally[WORK] += _WORK_PER_MOVE
        if lifted.tally[WORK] >= until and move:
            return


@helper
def _take_stock(rows: Any, candidates: Any, terms: Any, record: Any) -> bool:
    """Sum the loads afresh, which sheds rounding errors, and record a best state. Returns whether claims are met."""
    loss = unmet = 0.0
    for slot in range(candidates.count[0]):
        site = candidates.sites[slot]
        candidates.room[site] = 0
        loss += candidates.fees[site]
    for row in range(len(rows.owners)):
        candidates.room[rows.owners[row]] -= rows.loads[row]
        if rows.trips[row] < np.inf:
            loss += rows.rates[row] * rows.trips[row]
        elif terms.claims[row]:
            unmet += terms.claims[row]
        else:
            loss += rows.fines[row]
    is_overloaded = False
    for slot in range(candidates.count[0]):
        site = candidates.sites[slot]
        candidates.room[site] += candidates.capacities[site]
        is_overloaded |= candidates.room[site] < 0
    if unmet <= terms.spare and not is_overloaded and loss < record.loss[0]:
        record.loss[0] = loss
        for row in range(len(rows.owners)):
            record.owners[row] = rows.owners[row]
        for candidate in range(len(record.is_open)):
            record.is_open[candidate] = candidates.slots[candidate] >= 0
    return unmet <= terms.spare


@inline
def _within_range(price: float, least: float) -> float:
    return min(max(price, least), _GREATEST_MARKUP * least)


@inline
def _price_factor(room: float, pace: Any) -> float:
    """The size of an overload has to count: a crowded town can heap all of its excess on one site after another."""
    grains = abs(room) / pace.grain
    if room < 0:
        return pace.rise ** min(1 + grains, _MOST_STEPS)
    return pace.fall ** min(_LEAST_STEP + grains, 1.0)


@helper
def _reprice(rows: Any, candidates: Any, terms: Any, pace: Any, are_claims_met: bool) -> None:
    for slot in range(candidates.count[0]):
        site = candidates.sites[slot]
        price = candidates.prices[site] * _price_factor(candidates.room[site], pace)
        candidates.prices[site] = _within_range(price, pace.least_price)
    for row in range(len(rows.owners)):
        if not terms.claims[row]:
            continue
        if terms.spare > 0:
            # Where some may go without, no row in particular is at fault, so all fines move together.
            factor = pace.fall if are_claims_met else pace.rise
        else:
            factor = pace.fine_fall if rows.trips[row] < np.inf else pace.fine_rise
        rows.fines[row] = _within_range(rows.fines[row] * factor, terms.least_fines[row])


@kernel
def _look_around(rows: Any, candidates: Any) -> None:
    """Make the views afresh, since one that was full has lost sites."""
    for row in range(len(rows.owners)):
        rows.near_counts[row] = 0
    for candidate in range(nobody(candidates)):
        candidates.clashes[candidate] = 0
        candidates.blame[candidate] = 0
    for slot in range(candidates.count[0]):
        show_site(rows, candidates.links, whole(candidates.sites[slot]))
        count_clashes(candidates, whole(candidates.sites[slot]), 1)


@kernel
def _run_rounds(
    rows: Any, candidates: Any, lifted: Any, ledger: Any, terms: Any, record: Any, pace: Any, rounds: int, quota: int
) -> tuple[int, int]:
    lifted.tally[WORK] = 0
    _take_stock(rows, candidates, terms, record)
    done = 0
    while done < rounds and lifted.tally[WORK] < quota:
        shift_rows(rows, candidates)
        _make_moves(rows, candidates, lifted, ledger, pace, terms.is_size_open)
        _reprice(rows, candidates, terms, pace, _take_stock(rows, candidates, terms, record))
        lifted.tally[WORK] += WORK_PER_ROW * len(rows.owners)
        done += 1
    return done, lifted.tally[WORK]


@kernel
def _turn_links(links: Any, ends: Any, items: Any, distances: Any) -> None:
    """Fill the reverse lists backwards from `ends`, which then holds their starts."""
    for holder in range(len(links.starts) - 1):
        for link in range(links.starts[holder], links.starts[holder + 1]):
            item = links.items[link]
            ends[item] -= 1
            items[ends[item]] = holder
            distances[ends[item]] = links.distances[link]


def _turned(links: Links, count: int) -> Links:
    ends = np.cumsum(np.bincount(links.items, minlength=count + 1))
    turned = Links(ends, np.empty_like(links.items), np.empty_like(links.distances))
    _turn_links(links, *turned)
    return turned


class State(NamedTuple):
    """Where a search stands. Sites may be overloaded, and rows unserved."""

    sites: Ints
    """The fixed ones come first."""
    prices: Floats
    """For each site."""
    owners: Ints
    """For each row, a candidate, or `NO_CANDIDATE`."""
    fines: Floats


class CapacityKernel:
    """One chain of annealing, among the pairs of rows and candidates that are linked."""

    def __init__(
        self,
        links: Links,
        too_close: Lists,
        terms: Terms,
        ledger: Ledger,
        state: State,
        stiffness: float,
        rng: np.random.Generator,
    ) -> None:
        """
        Args:
            links: from each row, with uint32 items and float32 distances. A row's owner must be among them.
            too_close: for each candidate, those that may not be sites together with it.
            stiffness: the energy of a squared overload.
        """
        rows, count = len(terms.rates), len(terms.capacities)
        self._terms = terms
        self._ledger = ledger
        trips = np.full(rows, np.inf, np.float32)
        is_held = links.items == np.repeat(state.owners.astype(np.int32), np.diff(links.starts))
        trips[state.owners != NO_CANDIDATE] = links.distances[is_held]
        self._rows = Rows(
            links=links,
            rates=terms.rates,
            loads=terms.loads,
            fines=np.maximum(state.fines, terms.least_fines),
            owners=np.where(state.owners == NO_CANDIDATE, count, state.owners).astype(np.uint32),
            trips=trips,
            near_counts=np.zeros(rows, np.uint32),
            near_sites=np.zeros((rows, NEAR_SITES), np.uint32),
            near_trips=np.zeros((rows, NEAR_SITES), np.float32),
        )
        self._candidates = Candidates(
            links=_turned(links, count),
            too_close=too_close,
            capacities=terms.capacities,
            fees=terms.fees,
            room=np.r_[terms.capacities, np.inf],
            prices=np.r_[np.full(count, np.median(state.prices)), 0.0],
            clashes=np.zeros(count, np.int32),
            blame=np.zeros(count, np.int32),
            slots=np.full(count, -1, np.int32),
            sites=np.zeros(count, np.uint32),
            count=np.array([len(state.sites)]),
            fixed=terms.fixed,
            stiffness=stiffness,
        )
        self._candidates.sites[: len(state.sites)] = state.sites
        self._candidates.slots[state.sites] = np.arange(len(state.sites))
        self._candidates.prices[state.sites] = state.prices
        _look_around(self._rows, self._candidates)
        self._lifted = Lifted(
            rows=np.zeros(rows, np.uint32),
            new_trips=np.zeros(rows, np.float32),
            floors=np.zeros(rows),
            keys=np.zeros(rows),
            order=np.zeros(rows, np.uint32),
            owners=np.zeros(rows, np.uint32),
            trips=np.zeros(rows, np.float32),
            is_lifted=np.zeros(rows, bool),
            tally=np.zeros(16, np.int64),  # Long enough that no other thread's is on its cache line.
            random=new_state(rng),
        )
        self._record = Record(np.array([np.inf]), np.zeros(rows, np.uint32), np.zeros(count, bool))

    def run(self, pace: Pace, rounds: int, quota: int) -> tuple[int, int]:
        """Until so many rounds or so much work is done. Returns the rounds and the work."""
        if pace.moves_sites:
            _look_around(self._rows, self._candidates)
        state = (self._rows, self._candidates, self._lifted, self._ledger)
        return _run_rounds(*state, self._terms, self._record, pace, rounds, quota)

    def _state_of(self, sites: Ints, owners: Ints) -> State:
        owners = owners.astype(np.intp)
        owners[owners == len(self._terms.capacities)] = NO_CANDIDATE
        return State(sites, self._candidates.prices[sites], owners, self._rows.fines.copy())

    @property
    def size(self) -> int:
        return int(self._candidates.count[0])

    @property
    def row_count(self) -> int:
        return len(self._rows.owners)

    @property
    def is_at_ease(self) -> bool:
        """Whether there is room for each row at the nearest site that it sees."""
        rows = self._rows
        is_nearest = (rows.trips <= rows.near_trips[:, 0]) | (rows.near_counts == 0)
        return bool(is_nearest.all() and (self._candidates.room >= 0).all())

    @property
    def state(self) -> State:
        return self._state_of(np.flatnonzero(self._candidates.slots >= 0), self._rows.owners)

    @property
    def least_loss(self) -> float:
        """Of the states so far that overload no site and meet the claims. It is infinite if there was none."""
        return float(self._record.loss[0])

    @property
    def best(self) -> State:
        """The one that has the `least_loss`."""
        return self._state_of(np.flatnonzero(self._record.is_open), self._record.owners)
